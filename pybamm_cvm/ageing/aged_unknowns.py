"""An aged cell as a point among the fresh fit's unknowns, with its derivatives.

Derivatives are by a local vector: the fresh cell's unknowns, the age's own, and a record's start.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.fitting.curves import GRID, STEPS
from pybamm_cvm.fitting.parameter_table import capacity_name, soc_name, temperature_name
from pybamm_cvm.fitting.unknowns import Unknowns
from pybamm_cvm.model.ageing import crossings, rested_path

# An age's own unknowns. The added resistance is a share of the fresh cell's 10 s resistance, and
# the last three are logarithms of factors on the fresh cell's values.
LLI, LAM_N, LAM_P, RESISTANCE, KINETICS, ELECTROLYTE, DIFFUSION, OWN = range(8)

_SCALED = {  # the parameters that those factors scale, and the sign that slows the cell
    "rate_constant_n": (KINETICS, -1),
    "rate_constant_p": (KINETICS, -1),
    "electrolyte_resistance": (ELECTROLYTE, 1),
    "diffusion_time_n": (DIFFUSION, 1),
    "diffusion_time_p": (DIFFUSION, 1),
}
_SIZES, _FULLS = ("capacity_n_Ah", "capacity_p_Ah"), ("stoichiometry_100_n", "stoichiometry_100_p")
CHANGED = (*_SCALED, "resistance", *_SIZES, *_FULLS)
_OF_A_RECORD = soc_name, capacity_name, temperature_name
_PATH_POINTS = 1500
_LEAST_SLOPE = 1e-3  # V for the whole negative


class Dual(NamedTuple):
    """A number, and its derivatives by the local vector."""

    value: float
    gradient: Array

    def plus(self, other: "Dual", times: float = 1.0) -> "Dual":
        return Dual(self.value + times * other.value, self.gradient + times * other.gradient)

    def times(self, other: "Dual") -> "Dual":
        gradient = self.value * other.gradient + other.value * self.gradient
        return Dual(self.value * other.value, gradient)

    def over(self, other: "Dual") -> "Dual":
        return self.times(Dual(1 / other.value, -other.gradient / other.value**2))

    def exp(self) -> "Dual":
        return Dual(np.exp(self.value), np.exp(self.value) * self.gradient)

    def log(self) -> "Dual":
        return Dual(np.log(self.value), self.gradient / self.value)


class FreshCell:
    """What all ages share at one point: the potentials, and the voltages at 0 and 100 % SoC."""

    def __init__(self, unknowns: Unknowns, point: Array, pulse_resistance: float) -> None:
        self.unknowns, self.point, self.pulse_resistance = unknowns, point, pulse_resistance
        self.potentials = {side: unknowns.potential(side, point) for side in "np"}
        self.sizes = [self.coordinate(name).exp() for name in _SIZES]
        self.fulls = [self.coordinate(name) for name in _FULLS]
        capacity = self.constant(unknowns.capacity_Ah)
        x_0 = self.fulls[0].plus(capacity.over(self.sizes[0]), -1)
        y_0 = self.fulls[1].plus(capacity.over(self.sizes[1]))
        self.empty, self.voltages = x_0, [self.rested(x_0, y_0), self.rested(*self.fulls)]

    def constant(self, value: float) -> Dual:
        return Dual(value, np.zeros(self.point.size + OWN + 1))

    def variable(self, value: float, place: int) -> Dual:
        number = self.constant(value)
        number.gradient[place] = 1
        return number

    def coordinate(self, name: str) -> Dual:
        place = self.unknowns.places[name]
        return self.variable(self.point[place], place)

    def _potential(self, side: str, stoichiometry: Dual) -> Dual:
        table, name = self.potentials[side], f"potential_{side}"
        below = int(np.clip(stoichiometry.value * STEPS, 0, STEPS - 1))
        gradient = (table[below + 1] - table[below]) * STEPS * stoichiometry.gradient
        share = np.clip(stoichiometry.value * STEPS - below, 0, 1)
        basis = self.unknowns.curves[name].basis[below : below + 2]
        gradient[self.unknowns.places[name]] += (1 - share) * basis[0] + share * basis[1]
        return Dual(float(np.interp(stoichiometry.value, GRID, table)), gradient)

    def rested(self, negative: Dual, positive: Dual) -> Dual:
        """The open-circuit voltage at these stoichiometries."""
        return self._potential("p", positive).plus(self._potential("n", negative), -1)


class AgedCell:
    """The fresh cell after one age's losses, as `cells.ageing` defines them."""

    def __init__(self, fresh: FreshCell, own: Array) -> None:
        self.fresh = fresh
        self.own = [fresh.variable(value, fresh.point.size + k) for k, value in enumerate(own)]
        kept = [fresh.constant(1).plus(self.own[loss], -1) for loss in (LLI, LAM_N, LAM_P)]
        self.sizes = [size.times(share) for size, share in zip(fresh.sizes, kept[1:], strict=True)]
        self.cyclable = fresh.sizes[0].times(fresh.fulls[0]).times(kept[0])
        self.lithium = self.cyclable.plus(self.sizes[1].times(fresh.fulls[1]))

    def positive_at(self, negative: Dual) -> Dual:
        return self.lithium.plus(negative.times(self.sizes[0]), -1).over(self.sizes[1])

    @cached_property
    def window(self) -> list[Dual]:
        """The negative's stoichiometry at 0 and 100 % SoC, differentiated implicitly."""
        fresh, sizes = self.fresh, np.array([size.value for size in self.sizes])
        x, y = rested_path(sizes, self.lithium.value, _PATH_POINTS)
        rested = np.interp(y, GRID, fresh.potentials["p"]) - np.interp(
            x, GRID, fresh.potentials["n"]
        )
        found = crossings(x, rested, np.array([voltage.value for voltage in fresh.voltages]))
        ends = []
        for end, voltage in zip(found, fresh.voltages, strict=True):
            # The last place, which is for a record's start, is borrowed for the end itself.
            negative = fresh.variable(end, -1)
            positive = self.positive_at(negative)
            if x[0] < end < x[-1]:
                held = fresh.rested(negative, positive).plus(voltage, -1).gradient
                held[-1] = max(held[-1], _LEAST_SLOPE)
            else:  # an electrode ends before the voltage is reached
                held = max(negative, positive, key=lambda each: abs(each.value - 0.5)).gradient
            ends.append(Dual(end, np.append(-held[:-1] / held[-1], 0)))
        return ends

    @property
    def capacity_Ah(self) -> Dual:
        return self.window[1].plus(self.window[0], -1).times(self.sizes[0])

    def start(self, nominal_soc: float) -> Dual:
        """The negative's stoichiometry at about that SoC.

        The true window needs a search, which may jump where a potential is flat. So a record
        starts at this smooth stand-in, plus a shift of its own.
        """
        full, empty = self.cyclable.over(self.sizes[0]), self.fresh.empty
        return empty.plus(full.plus(empty, -1), nominal_soc)

    def soc_at(self, negative: Dual) -> Dual:
        empty, full = self.window
        return negative.plus(empty, -1).over(full.plus(empty, -1))

    def _log_resistance(self) -> Dual:
        """Growth is added, as the series part may be tiny. A fall is a factor, to stay above 0."""
        before = self.fresh.coordinate("resistance")
        added = self.own[RESISTANCE].times(self.fresh.constant(self.fresh.pulse_resistance))
        if added.value >= 0:
            return before.exp().plus(added).log()
        return before.plus(self.fresh.constant(1).plus(added.over(before.exp()), -1).log(), -1)

    def coordinates(self) -> dict[str, Dual]:
        """The coordinates that ageing changes, apart from the stoichiometries."""
        found = {
            name: self.fresh.coordinate(name).plus(self.own[factor], sign)
            for name, (factor, sign) in _SCALED.items()
        }
        sizes = {name: size.log() for name, size in zip(_SIZES, self.sizes, strict=True)}
        return found | sizes | {"resistance": self._log_resistance()}

    def point_for(self, negative: Dual, branch_soc: float) -> tuple[Array, Array]:
        """The point whose first record starts at that stoichiometry, and the `CHANGED` gradients.

        The fresh fit counts SoC against the fresh capacity, and takes a record's hysteresis from
        its SoC. So the record gets ``branch_soc``, and the windows are moved to make up for it.
        """
        fresh, places = self.fresh, self.fresh.unknowns.places
        drawn = fresh.constant((1 - branch_soc) * fresh.unknowns.capacity_Ah)
        changed = self.coordinates() | {
            _FULLS[0]: negative.plus(drawn.over(self.sizes[0])),
            _FULLS[1]: self.positive_at(negative).plus(drawn.over(self.sizes[1]), -1),
        }
        point = fresh.point.copy()
        point[[places[name] for name in CHANGED]] = [changed[name].value for name in CHANGED]
        point[[places[name(0)] for name in _OF_A_RECORD]] = branch_soc, 0.0, 0.0
        return point, np.array([changed[name].gradient for name in CHANGED])
