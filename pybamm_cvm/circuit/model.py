"""An equivalent circuit with RC pairs and hysteresis, as tables over SoC and temperature.

    V = OCV − R₀ I − Σ gᵢ Vᵢ + M h        τᵢ dVᵢ/dt = Rᵢ I − Vᵢ        dh/dq = γ (−sign(I) − h)

q is the charge moved in either direction, in capacities, so h is 1 after a charge. The tables are
straight between their points, and keep their last values beyond them.

An export has all of its dependence on SoC and temperature in R and τ. A circuit that is fitted to
records has activations for the temperature, and gains gᵢ for its pairs' dependence on the SoC,
which makes that fit linear in every table.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm.engine.replay import Schedule
from pybamm_cvm.physics.arrhenius import arrhenius_factor, inverse_temperature_difference
from pybamm_cvm.physics.relaxation import first_order_lag

_REFERENCE = 298.15  # K, of the activations


@inlined
def _locate(points: Array, x: float, index: int) -> tuple[int, float]:
    """The interval that holds ``x``, searched from ``index``, and the share of it below ``x``."""
    while index < points.size - 2 and x > points[index + 1]:
        index += 1
    while index > 0 and x < points[index]:
        index -= 1
    share = (x - points[index]) / (points[index + 1] - points[index])
    return index, min(max(share, 0.0), 1.0)


@compiled
def _voltages(
    tables: Array,
    activations: Array,
    axes: tuple[Array, Array],
    capacity_Ah: float,
    rate: float,
    schedule: Schedule,
    soc: float,
    branch: float,
) -> Array:
    """`Circuit.voltages`. The tables' last axis has OCV, M, R₀, and each pair's R, τ and g."""
    time, opening, closing, sampled, kelvin, _, wanted, _ = schedule
    here, pairs = np.empty(tables.shape[2]), np.zeros(tables.shape[2] // 3 - 1)
    out, column, i, j = np.empty((pairs.size + 3, wanted.sum())), 0, 0, 0
    for k in range(time.size):
        dt, current = time[k] - time[max(k - 1, 0)], (opening[k] + closing[k]) / 2
        drawn = current * dt / (3600 * capacity_Ah)
        soc -= drawn
        i, u = _locate(axes[0], soc, i)
        j, v = _locate(axes[1], kelvin[k], j)
        inverse_dT = inverse_temperature_difference(kelvin[k], _REFERENCE)
        for n in range(here.size):
            below = (1 - v) * tables[i, j, n] + v * tables[i, j + 1, n]
            above = (1 - v) * tables[i + 1, j, n] + v * tables[i + 1, j + 1, n]
            here[n] = ((1 - u) * below + u * above) * arrhenius_factor(activations[n], inverse_dT)
        for n in range(pairs.size):
            goal, age = here[3 * n + 3] * current, dt / here[3 * n + 4]
            pairs[n] = first_order_lag(pairs[n], goal * age, age) + 1e-200  # subnormals are slow
        branch = first_order_lag(branch, -rate * drawn, rate * abs(drawn))
        if wanted[k]:
            out[0, column], out[1, column] = here[0], -here[2] * sampled[k]
            for n in range(pairs.size):
                out[n + 2, column] = -here[3 * n + 5] * pairs[n]
            out[-1, column] = here[1] * branch
            column += 1
    return out


def socs_along(schedule: Schedule, initial_soc: float, capacity_Ah: float) -> Array:
    """The SoC at the wanted steps."""
    seconds = np.diff(schedule.time, prepend=schedule.time[0])
    charge = np.cumsum((schedule.opening + schedule.closing) / 2 * seconds)
    return (initial_soc - charge / (3600 * capacity_Ah))[schedule.wanted]


def knot_shares(knots: Array, socs: Array) -> Array:
    """A row for each knot, with its share of a table's value at those SoCs."""
    return np.array([np.interp(socs, knots, row) for row in np.eye(knots.size)])


@dataclass(frozen=True, eq=False)
class Circuit:
    """Each table has a row for each SoC and a column for each temperature, or broadcasts to it."""

    capacity_Ah: float
    socs: Array
    temperatures: Array  # K
    open_circuit: Array  # V
    hysteresis: Array  # M [V]
    hysteresis_rate: float  # γ
    resistances: Array  # R₀, R₁, … [Ohm], along a first axis
    times: Array  # τ₁, … [s], likewise
    gains: Array | float = 1.0  # g₁, …, likewise
    resistance_activations: Array | float = 0.0  # E/R [K] of R₀, R₁, …
    time_activation: float = 0.0  # of every τ

    @cached_property
    def _stacked(self) -> tuple[Array, Array]:
        """The tables and their activations, as `_voltages` takes them."""
        pairs = np.broadcast_arrays(self.resistances[1:], self.times, self.gains)
        tables = [self.open_circuit, self.hysteresis, self.resistances[0]]
        tables += [table for pair in zip(*pairs, strict=True) for table in pair]
        shape = self.socs.size, self.temperatures.size
        stacked, activations = np.empty((*shape, len(tables))), np.zeros(len(tables))
        stacked[:] = np.dstack(np.broadcast_arrays(*tables))
        activations[[2, *range(3, len(tables), 3)]] = self.resistance_activations
        activations[4::3] = self.time_activation
        return stacked, activations

    def voltages(self, schedule: Schedule, initial_soc: float) -> Array:
        """At the wanted steps from rest, a row for each term of the equation, in its order."""
        branch = schedule.branch
        if np.isnan(branch):  # only a charge fills a cell, and only a discharge empties it
            branch = float(initial_soc > 0.95) - float(initial_soc < 0.1)
        axes, numbers = (self.socs, self.temperatures), (self.capacity_Ah, self.hysteresis_rate)
        return _voltages(*self._stacked, axes, *numbers, schedule, float(initial_soc), branch)

    def voltage(self, schedule: Schedule, initial_soc: float) -> Array:
        """The voltage at the wanted steps, from rest."""
        return self.voltages(schedule, initial_soc).sum(axis=0)

    def as_thevenin(self) -> "Circuit":
        """What PyBaMM's Thevenin model can hold: no hysteresis, and one open-circuit voltage."""
        middle = self.open_circuit.mean(axis=1, keepdims=True)
        return replace(self, open_circuit=middle, hysteresis=0 * middle)
