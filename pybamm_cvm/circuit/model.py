"""An equivalent circuit with two RC pairs and hysteresis, and its fit.

    V = OCV(SoC) − R₀ I − R₁ I₁ − R₂ I₂ − M h

I₁ and I₂ are the current through two lags, and h follows the sign of the current as charge moves.
Each coefficient is a table in SoC, and each resistance has an activation energy. The voltage is
linear in the tables, so they are solved inside a search over the seven other numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve
from scipy.optimize import least_squares

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled
from pybamm_cvm.engine.replay import Schedule
from pybamm_cvm.physics.arrhenius import arrhenius_factor, inverse_temperature_difference
from pybamm_cvm.physics.relaxation import first_order_lag

_REFERENCE = 298.15  # K
# The tables' points, as shares of the range of SoC that was fitted.
_FINE = np.concatenate([np.arange(0, 20, 2), np.arange(20, 90, 5), np.arange(90, 101, 2)]) / 100
_COARSE = np.array([0, 5, 10, 20, 35, 50, 65, 80, 90, 100]) / 100
# The lowest and highest value, and two starts. Activations are E/R in 1,000 K; the rest are logs.
_SEARCHED = {
    "fast time": np.log([1, 60, 10, 30]),
    "slow time": np.log([60, 3000, 200, 1000]),
    "hysteresis rate": np.log([2, 200, 20, 80]),
    "activation of both times": [0, 8, 1, 1],
    "activation of R0": [0, 8, 2, 2],
    "activation of R1": [0, 8, 3, 3],
    "activation of R2": [0, 8, 3, 3],
}
_NUDGE = 1e-5


class Measurement(NamedTuple):
    """One record as the fit sees it. The last two have a value for each wanted step."""

    schedule: Schedule
    initial_soc: float
    voltage: Array
    weights: Array


@compiled
def _drops(schedule: Schedule, searched: Array, capacity_Ah: float, branch: float) -> Array:
    """What multiplies each of the four tables, at the wanted steps. Currents are in C."""
    time, opening, closing, sampled, kelvin, _, wanted, _ = schedule
    fast_time, slow_time, switching = np.exp(searched[0]), np.exp(searched[1]), np.exp(searched[2])
    out, column, fast, slow = np.empty((4, wanted.sum())), 0, 0.0, 0.0
    for k in range(time.size):
        dt, rate = time[k] - time[max(k - 1, 0)], (opening[k] + closing[k]) / (2 * capacity_Ah)
        inverse_dT = 1e3 * inverse_temperature_difference(kelvin[k], _REFERENCE)
        age = dt * arrhenius_factor(searched[3], -inverse_dT)
        goal = rate * arrhenius_factor(searched[5], inverse_dT)
        fast = first_order_lag(fast, goal * age / fast_time, age / fast_time) + 1e-200
        goal = rate * arrhenius_factor(searched[6], inverse_dT)
        slow = first_order_lag(slow, goal * age / slow_time, age / slow_time) + 1e-200
        moved = switching * rate * dt / 3600
        branch = first_order_lag(branch, moved, abs(moved))
        if wanted[k]:
            out[0, column] = sampled[k] / capacity_Ah * arrhenius_factor(searched[4], inverse_dT)
            out[1, column], out[2, column], out[3, column] = fast, slow, branch
            column += 1
    return out


def _socs(schedule: Schedule, initial_soc: float, capacity_Ah: float) -> Array:
    seconds = np.diff(schedule.time, prepend=schedule.time[0])
    charge = np.cumsum((schedule.opening + schedule.closing) / 2 * seconds)
    return (initial_soc - charge / (3600 * capacity_Ah))[schedule.wanted]


def _starting_branch(schedule: Schedule, initial_soc: float) -> float:
    if not np.isnan(schedule.branch):
        return -schedule.branch
    return float(initial_soc < 0.1) - float(initial_soc > 0.95)


@dataclass(frozen=True, eq=False)
class Circuit:
    capacity_Ah: float
    socs: tuple[float, float]  # the range that was fitted; beyond it the tables keep their ends
    searched: Array
    open_circuit: Array
    tables: Array  # a row each for R₀, R₁, R₂ (as volts at 1C) and M

    def voltage(self, schedule: Schedule, initial_soc: float) -> Array:
        """The voltage at the wanted steps, from rest."""
        place = (_socs(schedule, initial_soc, self.capacity_Ah) - self.socs[0]) / np.ptp(self.socs)
        drops = _drops(
            schedule, self.searched, self.capacity_Ah, _starting_branch(schedule, initial_soc)
        )
        lost = sum(
            np.interp(place, _COARSE, t) * d for t, d in zip(self.tables, drops, strict=True)
        )
        return np.interp(place, _FINE, self.open_circuit) - lost


def _roughness() -> Array:
    """A penalty that keeps the tables smooth where records are thin, and the hysteresis small."""
    steps, bends = np.diff(np.eye(_COARSE.size), axis=0), np.diff(np.eye(_FINE.size), 2, axis=0)
    hysteresis = np.vstack([steps, np.eye(_COARSE.size)])
    return block_diag(bends / 1000, *(each / 50 for each in (steps, steps, steps, hysteresis)))


def fit_circuit(measurements: Sequence[Measurement], capacity_Ah: float) -> Circuit:
    """Fit by variable projection, from two starts. Each record counts alike."""
    socs = np.concatenate([_socs(*each[:2], capacity_Ah) for each in measurements])
    span = float(socs.min()), float(max(socs.max(), socs.min() + 1e-6))
    root = np.sqrt(np.concatenate([each.weights for each in measurements]) / len(measurements))
    fine, coarse = (
        root * [np.interp(socs, span[0] + np.ptp(span) * knots, row) for row in np.eye(knots.size)]
        for knots in (_FINE, _COARSE)
    )
    wanted = root * np.concatenate([each.voltage for each in measurements])
    rough, matrix = _roughness(), np.vstack([fine, *[coarse] * 4])
    penalty, solved = rough.T @ rough + 1e-14 * np.eye(len(matrix)), {}

    def drops(searched: Array) -> Array:
        return np.hstack(
            [
                _drops(m.schedule, searched, capacity_Ah, _starting_branch(*m[:2]))
                for m in measurements
            ]
        )

    def misfit(searched: Array) -> Array:
        solved["drops"] = drops(searched)
        by_table = matrix[_FINE.size :].reshape(4, *coarse.shape)
        np.multiply(coarse, -solved["drops"][:, None], out=by_table)
        solved["factors"] = cho_factor(matrix @ matrix.T + penalty)
        values = solved["values"] = cho_solve(solved["factors"], matrix @ wanted)
        return 1e3 * np.append(values @ matrix - wanted, rough @ values)

    def jacobian(searched: Array) -> Array:
        """At the point of the last misfit, with what the tables can absorb taken out."""
        sizes = solved["values"][_FINE.size :].reshape(4, -1) @ coarse
        nudged = searched + _NUDGE * np.eye(searched.size)
        rows = np.array([((solved["drops"] - drops(each)) * sizes).sum(axis=0) for each in nudged])
        absorbed = cho_solve(solved["factors"], matrix @ rows.T).T
        return 1e3 / _NUDGE * np.hstack([rows - absorbed @ matrix, -absorbed @ rough.T]).T

    lowest, highest, *starts = np.transpose([*_SEARCHED.values()])
    ends = [least_squares(misfit, x, jacobian, (lowest, highest), ftol=1e-3) for x in starts]
    misfit(best := min(ends, key=lambda end: end.cost).x)
    open_circuit, tables = np.split(solved["values"], [_FINE.size])
    return Circuit(capacity_Ah, span, best, open_circuit, tables.reshape(4, -1))
