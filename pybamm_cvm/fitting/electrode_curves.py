"""An electrode's fitted curves at some SoCs, as functions of the unknowns that run in lanes."""

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.fitting.curves import FROM_TABLE, GRID, TO_COARSE
from pybamm_cvm.fitting.unknowns import Unknowns
from pybamm_cvm.model.electrode import area_of
from pybamm_cvm.physics.tables import MARGIN


class ElectrodeCurves:
    """The last axis of each array runs over lanes."""

    def __init__(self, unknowns: Unknowns, points: Array, side: str, socs: Array) -> None:
        self._unknowns, self._points, self._side = unknowns, points, side
        self._numbers, start = unknowns.numbers(points), unknowns.start
        self.size = self._numbers[f"capacity_{side}_Ah"]
        drawn = (1 - socs[:, None]) * unknowns.capacity_Ah / self.size
        self.mean = self.number("stoichiometry_100") + (-drawn if side == "n" else drawn)
        potential, shape = (curve[::FROM_TABLE] for curve in start.tables[side])
        coarse = start.values[f"diffusivity_{side}"], start.gaps[side]
        diffusivity, gap = (np.interp(GRID, GRID[::TO_COARSE], curve) for curve in coarse)
        self._given = {
            "potential": potential,
            "kinetics": np.log(np.maximum(shape, 1e-9)),
            "diffusivity": np.log(diffusivity),
            "half_gap": np.log(gap),
            "entropic": np.interp(GRID, GRID[::TO_COARSE], start.values[f"entropic_{side}"]),
        }
        electrode = start.cell.electrodes["np".index(side)]
        self.area = area_of(electrode) * self.size / electrode.capacity_Ah
        self._per_rate = electrode.exchange_current / (
            electrode.rate_constant * electrode.capacity_Ah
        )

    def number(self, name: str) -> Array:
        return self._numbers[f"{name}_{self._side}"]

    def curve(self, name: str, stoichiometry: Array) -> Array:
        inside, given = np.clip(stoichiometry, MARGIN, 1 - MARGIN), self._given[name]
        return self._unknowns.corrected(f"{name}_{self._side}", given, self._points, inside)

    def diffusion_time(self) -> Array:
        return self.number("diffusion_time") / np.exp(self.curve("diffusivity", self.mean))

    def half_gap(self) -> Array:
        return self.number("hysteresis") * np.exp(self.curve("half_gap", self.mean))

    def exchange(self, stoichiometry: Array) -> Array:
        rate = self._per_rate * self.size * self.number("rate_constant")
        return rate * np.exp(self.curve("kinetics", stoichiometry))
