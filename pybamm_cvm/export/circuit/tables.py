"""An equivalent circuit as tables over SoC and temperature.

    V = OCV + M h − R₀ I − Σ Vᵢ        τᵢ dVᵢ/dt = Rᵢ I − Vᵢ        dh/dq = γ (−sign(I) − h)

q is the charge moved in either direction, in capacities. The tables are straight between their
points, and keep their last values beyond them.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from pybamm_cvm._arrays import Array
from pybamm_cvm.model.terms.hysteresis import starting_hysteresis
from pybamm_cvm.records.record import Record

SOCS = np.linspace(0, 1, 101)


def _lagged(start: float, goals: Array, ages: Array) -> Array:
    """A state that decays toward each goal for that many time constants."""
    states = []
    for goal, left in zip(goals.tolist(), np.exp(-ages).tolist(), strict=True):
        states.append(start := goal + (start - goal) * left)
    return np.array(states)


@dataclass(frozen=True, eq=False)
class CircuitTables:
    """Each table has a row for each of `SOCS`, and a column for each temperature."""

    capacity_Ah: float
    temperatures: Array  # K
    open_circuit: Array  # V
    hysteresis: Array  # M [V]
    hysteresis_rate: float  # γ
    resistances: Array  # R₀, R₁, … [Ohm], along a first axis
    times: Array  # τ₁, … [s], likewise

    def as_thevenin(self) -> "CircuitTables":
        """What PyBaMM's Thevenin model can hold: no hysteresis, and one open-circuit voltage."""
        middle = self.open_circuit.mean(axis=1, keepdims=True) + 0 * self.open_circuit
        return replace(self, open_circuit=middle, hysteresis=0 * self.hysteresis)

    def voltage(self, record: Record, initial_soc: float, kelvin: Array) -> Array:
        """The voltage at the record's samples, from rest."""
        moved = np.diff(record.charge, prepend=record.charge[0]) / (3600 * self.capacity_Ah)
        seconds = np.diff(record.time, prepend=record.time[0])
        mean = np.divide(3600 * self.capacity_Ah * moved, seconds, out=0 * moved, where=seconds > 0)
        socs = np.clip(initial_soc - moved.cumsum(), 0, 1)
        places = np.column_stack([socs, np.clip(kelvin, *self.temperatures[[0, -1]])])

        def at(table: Array) -> Array:
            return RegularGridInterpolator((SOCS, self.temperatures), table)(places)

        start = float(starting_hysteresis(initial_soc))
        branch = _lagged(start, -np.sign(moved), self.hysteresis_rate * np.abs(moved))
        drop = at(self.resistances[0]) * record.current
        for resistance, time in zip(self.resistances[1:], self.times, strict=True):
            drop += _lagged(0.0, at(resistance) * mean, seconds / at(time))
        return at(self.open_circuit) + at(self.hysteresis) * branch - drop
