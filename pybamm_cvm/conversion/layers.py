"""The three layers that the electrolyte fills: negative electrode, separator and positive."""

from typing import NamedTuple, Self

import numpy as np
import pybamm
from scipy.linalg import eigh_tridiagonal

from pybamm_cvm._arrays import Array
from pybamm_cvm.conversion.probe import Probe

LAYERS = ("Negative electrode", "Separator", "Positive electrode")
_CELLS, _MODES = 200, 20


class Layers(NamedTuple):
    """Each array has a value for each of `LAYERS`."""

    thickness: Array
    porosity: Array
    efficiency: Array  # transport efficiency

    @classmethod
    def of(cls, probe: Probe) -> Self:
        """Read the layers from a parameter set, each at its middle."""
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
        """The length [m] of free electrolyte with the resistance between the electrodes' means."""
        return float(self.thickness / self.efficiency @ [1 / 3, 1, 1 / 3])

    def modes(self) -> tuple[float, float, float]:
        """The salt's diffusion modes, as three numbers.

        They are the first mode's rate divided by the diffusivity [1/m²]; the share of `path` in all
        other modes; and how many times faster than the first those are, taken as one mode.
        """
        volumes = np.repeat(self.porosity * self.thickness / _CELLS, _CELLS)
        half_resistances = np.repeat(self.thickness / self.efficiency / (2 * _CELLS), _CELLS)
        conductances = 1 / (half_resistances[1:] + half_resistances[:-1])
        rates, vectors = eigh_tridiagonal(
            (np.append(conductances, 0) + np.append(0, conductances)) / volumes,
            -conductances / np.sqrt(volumes[1:] * volumes[:-1]),
            select="i",
            select_range=(1, _MODES),
        )
        source = np.repeat([1, 0, -1], _CELLS) / (_CELLS * np.sqrt(volumes))
        shares = (source @ vectors) ** 2 / (rates * self.path)
        rest = float(1 - shares[0])
        return float(rates[0]), rest, rest / float(shares[1:] @ (rates[0] / rates[1:]))
