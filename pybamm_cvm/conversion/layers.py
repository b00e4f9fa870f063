"""The negative electrode, the separator and the positive electrode, as the salt meets them."""

from typing import NamedTuple, Self

import numpy as np
import pybamm
from scipy.linalg import eigh_tridiagonal

from pybamm_cvm._arrays import Array
from pybamm_cvm.conversion.probe import Probe

LAYERS = ("Negative electrode", "Separator", "Positive electrode")
_CELLS, _MODES = 200, 20


class Layers(NamedTuple):
    thickness: Array
    porosity: Array
    efficiency: Array  # of transport

    @classmethod
    def of(cls, probe: Probe) -> Self:
        thickness = probe.numbers(f"{layer} thickness [m]" for layer in LAYERS)
        middles = np.cumsum(thickness) - thickness / 2
        porosity = np.array(
            [
                probe.number(pybamm.FunctionParameter(f"{layer} porosity", {"x": pybamm.Scalar(x)}))
                for layer, x in zip(LAYERS, middles, strict=True)
            ]
        )
        powers = probe.numbers(f"{layer} Bruggeman coefficient (electrolyte)" for layer in LAYERS)
        return cls(thickness, porosity, porosity**powers)

    @property
    def path(self) -> float:
        """The length of free electrolyte that resists as much, between the electrodes' means."""
        return float(self.thickness / self.efficiency @ [1 / 3, 1, 1 / 3])

    def modes(self) -> tuple[float, float, float]:
        """The first mode's rate over the diffusivity [1/m²]; and for all the others as one,
        their share of `path` and how many times faster they are.
        """
        held = np.repeat(self.porosity * self.thickness / _CELLS, _CELLS)
        halves = np.repeat(self.thickness / self.efficiency / (2 * _CELLS), _CELLS)
        links = 1 / (halves[1:] + halves[:-1])
        rates, vectors = eigh_tridiagonal(
            (np.append(links, 0) + np.append(0, links)) / held,
            -links / np.sqrt(held[1:] * held[:-1]),
            select="i",
            select_range=(1, _MODES),
        )
        source = np.repeat([1, 0, -1], _CELLS) / (_CELLS * np.sqrt(held))
        shares = (source @ vectors) ** 2 / (rates * self.path)
        rest = float(1 - shares[0])
        return float(rates[0]), rest, rest / float(shares[1:] @ (rates[0] / rates[1:]))
