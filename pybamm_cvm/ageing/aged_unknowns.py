"""An age's own unknowns, and the aged cell that they make of a point of the fresh fit.

Every number here is an array over lanes, so that `linearise` can give its derivatives.
"""

from functools import cached_property
from math import inf

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.ageing.settings import HealthSettings
from pybamm_cvm.fitting.curves import FROM_TABLE, GRID
from pybamm_cvm.fitting.derivatives import PERTURBATION
from pybamm_cvm.fitting.parameters import Parameter
from pybamm_cvm.fitting.unknowns import FULLS, SIZES, Unknowns
from pybamm_cvm.model.ageing import crossings, rested_path

# The added resistance is a share of the fresh cell's 10 s resistance, and the last three are
# logarithms of factors on the fresh cell's values.
LOSSES = "lli", "lam_n", "lam_p"
OWN = *LOSSES, "added_resistance", "kinetics", "electrolyte", "diffusion"

_SCALED = {  # the parameters that those factors scale, and the sign that slows the cell
    "rate_constant_n": ("kinetics", -1),
    "rate_constant_p": ("kinetics", -1),
    "electrolyte_resistance": ("electrolyte", 1),
    "diffusion_time_n": ("diffusion", 1),
    "diffusion_time_p": ("diffusion", 1),
}
CHANGED = (*_SCALED, "resistance", *SIZES, *FULLS)
_PATH_POINTS = 1500
_LEAST_SLOPE = 1e-3  # V for the whole negative


def age_parameters(
    settings: HealthSettings, records: int, freedom: float, hold_material: bool
) -> list[Parameter]:
    """An age's `OWN`, and a shift of each record's start. ``freedom`` is that of its slowing."""

    def row(name: str, deviation: float, bounds: tuple[float, float] = (-inf, inf)) -> Parameter:
        fixed = hold_material and name in ("lam_n", "lam_p")
        return Parameter(
            name, "", 0, bounds, bounds, inf, fixed=fixed, prior=0, deviation=deviation
        )

    return [
        *(row(name, settings.loss_deviation, settings.loss_bounds) for name in LOSSES),
        row("added_resistance", freedom * settings.added_resistance_deviation),
        row("kinetics", freedom * settings.kinetic_deviation),
        row("electrolyte", freedom * settings.electrolyte_deviation),
        row("diffusion", freedom * settings.diffusion_deviation),
        *[row("start", settings.start_deviation)] * records,
    ]


class FreshCell:
    """What all ages share: the potentials, and the voltages at 0 and 100 % SoC."""

    def __init__(self, unknowns: Unknowns, points: Array, pulse_resistance: float) -> None:
        self.unknowns, self.points, self.pulse_resistance = unknowns, points, pulse_resistance
        self.sizes = np.exp([self.coordinate(name) for name in SIZES])
        self.fulls = [self.coordinate(name) for name in FULLS]
        self.empties = unknowns.empties(points)

    def coordinate(self, name: str) -> Array:
        return self.points[self.unknowns.places[name]]

    @cached_property
    def voltages(self) -> list[Array]:
        return [self.rested(*self.empties), self.rested(*self.fulls)]

    @cached_property
    def potentials(self) -> list[Array]:
        """Both potentials on `GRID`, in the first lane."""
        return [self.unknowns.potential(side, self.points[:, 0]) for side in "np"]

    def rested(self, negative: Array, positive: Array) -> Array:
        """The open-circuit voltage at these stoichiometries."""
        u_n, u_p = (
            self.unknowns.corrected(f"potential_{side}", table[::FROM_TABLE], self.points, at)
            for (side, (table, _)), at in zip(
                self.unknowns.start.tables.items(), (negative, positive), strict=True
            )
        )
        return u_p - u_n


class AgedCell:
    """The fresh cell after one age's losses, as `model.ageing` defines them."""

    def __init__(self, fresh: FreshCell, own: Array) -> None:
        self.fresh, self.own = fresh, dict(zip(OWN, own, strict=False))
        self.losses = lli, lam_n, lam_p = [self.own[name] for name in LOSSES]
        self.sizes = fresh.sizes * [1 - lam_n, 1 - lam_p]
        self.cyclable = fresh.sizes[0] * fresh.fulls[0] * (1 - lli)
        self.lithium = self.cyclable + self.sizes[1] * fresh.fulls[1]

    def positive_at(self, negative: Array) -> Array:
        return (self.lithium - negative * self.sizes[0]) / self.sizes[1]

    def rested(self, negative: Array) -> Array:
        return self.fresh.rested(negative, self.positive_at(negative))

    @cached_property
    def window(self) -> list[Array]:
        """The negative's stoichiometry at 0 and 100 % SoC.

        It is searched for in the first lane. From there, one Newton step gives the others.
        """
        fresh, ends = self.fresh, []
        x, y = rested_path(self.sizes[:, 0], self.lithium[0], _PATH_POINTS)
        rested = np.interp(y, GRID, fresh.potentials[1]) - np.interp(x, GRID, fresh.potentials[0])
        found = crossings(x, rested, np.array(fresh.voltages)[:, 0])
        for end, voltage in zip(found, fresh.voltages, strict=True):
            negative = np.full_like(voltage, end)
            positive = self.positive_at(negative)
            if x[0] < end < x[-1]:
                miss, further = (self.rested(negative + d) - voltage for d in (0, PERTURBATION))
                slope = max((further[0] - miss[0]) / PERTURBATION, _LEAST_SLOPE)
                negative -= (miss - miss[0]) / slope
            elif abs(positive[0] - 0.5) > abs(end - 0.5):  # the positive ends before the voltage
                negative += (positive - positive[0]) * self.sizes[1] / self.sizes[0]
            ends.append(negative)
        return ends

    @property
    def capacity_Ah(self) -> Array:
        return (self.window[1] - self.window[0]) * self.sizes[0]

    def start(self, nominal_soc: float) -> Array:
        """The negative's stoichiometry at about that SoC.

        The true window needs a search, which may jump where a potential is flat. So a record
        starts at this smooth stand-in, plus a shift of its own.
        """
        full, empty = self.cyclable / self.sizes[0], self.fresh.empties[0]
        return empty + nominal_soc * (full - empty)

    def soc_at(self, negative: Array) -> Array:
        empty, full = self.window
        return (negative - empty) / (full - empty)

    def _log_resistance(self) -> Array:
        """Growth is added, as the series part may be tiny. A fall is a factor, to stay above 0."""
        before = self.fresh.coordinate("resistance")
        share = self.own["added_resistance"] * self.fresh.pulse_resistance / np.exp(before)
        return before + np.sign(share) * np.log1p(np.abs(share))

    def coordinates(self) -> dict[str, Array]:
        """The coordinates that ageing changes, apart from the stoichiometries."""
        found = {
            name: self.fresh.coordinate(name) + sign * self.own[factor]
            for name, (factor, sign) in _SCALED.items()
        }
        sizes = dict(zip(SIZES, np.log(self.sizes), strict=True))
        return found | {"resistance": self._log_resistance()} | sizes

    def changed(self, negative: Array, branch_soc: float) -> list[Array]:
        """The `CHANGED` coordinates, for a record that starts at that stoichiometry.

        The fresh fit counts SoC against the fresh capacity, and takes a record's hysteresis from
        its SoC. So the record gets ``branch_soc``, and the windows are moved to make up for it.
        """
        drawn = (1 - branch_soc) * self.fresh.unknowns.capacity_Ah / self.sizes
        fulls = negative + drawn[0], self.positive_at(negative) - drawn[1]
        return [*self.coordinates().values(), *fulls]
