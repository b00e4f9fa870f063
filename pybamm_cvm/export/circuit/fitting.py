"""Fit circuit tables to synthetic tests of a cell.

The open-circuit voltage, the hysteresis and the series resistance are read from the cell. What is
left of its voltage is linear in the resistances, so they are solved inside a search over the time
constants.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import least_squares, nnls
from scipy.signal import lfilter

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm.circuit.model import Circuit, knot_shares, socs_along
from pybamm_cvm.engine.replay import Schedule, schedule_of
from pybamm_cvm.model.cell import Cell, fitted_range_of, series_resistance, terms_of, voltage_limits
from pybamm_cvm.model.full_terms import curve_grid
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.run import run_checked

SOCS = np.linspace(0, 1, 101)
_KNOTS = np.array([0, 3, 6, 10, 15, 20, 30, 40, 50, 60, 70, 80, 90, 95, 100]) / 100
_STEP_K = 5
_TIMES = 1.0, 3000.0  # s; each pair has its own part of this range, so the pairs keep their order
_LEAST_DROP = 1e-4  # V at 1C; a pair's capacitance is τ/R, so no resistance may be 0
_SMOOTHING = 0.015
# Of the voltage's steps. Without them, R₀ falls to nothing wherever a pair can stand in for it.
_JUMP_WEIGHT = 5
_ROWS = 1000  # of each test, in the fit


class SyntheticTest(NamedTuple):
    """A load in steps of one second, with the cell's voltage."""

    schedule: Schedule
    initial_soc: float
    voltage: Array  # NaN beyond the voltage limits, where a sample does not count


def table_temperatures(cell: Cell) -> Array:
    """Round temperatures that cover the fitted ones. A table needs at least two."""
    fitted = fitted_range_of(cell)
    celsius = (fitted.temperatures if fitted else np.full(2, cell.temperature)) - ZERO_CELSIUS
    low, high = np.floor(celsius[0] / _STEP_K + 0.2), np.ceil(celsius[1] / _STEP_K - 0.2)
    low, high = (low - 1, high + 1) if low == high else (low, high)
    return ZERO_CELSIUS + _STEP_K * np.arange(low, high + 1)


def _drive(cell: Cell, rate: float, rng: np.random.Generator) -> Array:
    """Pulses both ways around a mean C-rate, with a rest after every fortieth."""
    fitted, size = fitted_range_of(cell), int(800 / rate)
    peak = np.clip(fitted.currents[1] / cell.capacity_Ah if fitted else 3, 1, 5)
    rates = np.clip(rate * rng.laplace(1, 1, size), -0.4 * peak, peak)
    seconds = np.exp(rng.uniform(0, np.log(40), size)).astype(int)
    rates[::40], seconds[::40] = 0, 120
    return cell.capacity_Ah * rates.repeat(seconds)


def _test(cell: Cell, current: Array, kelvin: float) -> SyntheticTest:
    """Run a load from full or empty."""
    soc = 0.99 if current.sum() > 0 else 0.02
    within = np.abs(current.cumsum()) < 0.97 * 3600 * cell.capacity_Ah
    current = np.append(0, current[np.logical_and.accumulate(within)])
    held = np.full(current.size, kelvin)
    load = Record(np.arange(current.size, dtype=float), current, temperature=held, ambient=kelvin)
    trace, _ = run_checked(cell, load, "cvm-matched", 8, soc, "exact")
    lowest, highest = voltage_limits(cell)
    is_inside = (trace.voltage > lowest) & (trace.voltage < highest)
    is_inside &= trace.time < (np.inf if trace.trusted_until is None else trace.trusted_until)
    if is_inside.sum() < 100:
        raise InputError(
            f"At {kelvin - ZERO_CELSIUS:.0f} °C, {cell.name} stays between {lowest:g} and "
            f"{highest:g} V for too short a time to fit a circuit. Check its resistance and its "
            "voltage limits."
        )
    end = np.flatnonzero(is_inside)[-1] + 1
    voltage = np.where(is_inside, trace.voltage, np.nan)[:end]
    kept = Record(trace.time[:end], current[:end], temperature=held[:end])
    return SyntheticTest(schedule_of(cell, kept), soc, voltage)


def check_test(cell: Cell, kelvin: float) -> SyntheticTest:
    """A drive cycle that the fit does not use."""
    return _test(cell, _drive(cell, 0.7, np.random.default_rng(1)), kelvin)


def _fitted_tests(cell: Cell, kelvin: float) -> list[SyntheticTest]:
    """Drive cycles and steady discharges. One drive cycle charges, to have pulses near empty."""
    rng, steady = np.random.default_rng(0), np.full(12_000, cell.capacity_Ah)
    tests = [_test(cell, _drive(cell, 0.4, rng), kelvin)]
    for load in (_drive(cell, 1.0, rng), -_drive(cell, 0.3, rng), 0.7 * steady, 1.4 * steady):
        with suppress(InputError):  # a load that the cell cannot carry at this temperature
            tests.append(_test(cell, load, kelvin))
    return tests


def _read_from(cell: Cell, temperatures: Array) -> Circuit:
    """The tables with what is read from the cell. The fit can only add to this R₀."""
    gaps, rates, entropic = [], [], 0 * SOCS
    for sign, electrode, terms in zip(
        (-1, 1), cell.electrodes, terms_of(cell).electrodes, strict=True
    ):
        place = electrode.stoichiometry(SOCS)
        entropic += sign * np.interp(place, curve_grid(), terms.entropic)
        gaps.append(np.interp(place, curve_grid(), terms.half_gap))
        rates.append(terms.hysteresis_rate / 2 * cell.capacity_Ah / electrode.capacity_Ah)
    # One state stands for both electrodes' hysteresis, so the larger gap weighs more in its rate.
    rate = np.average(rates, weights=np.mean(gaps, axis=1) + 1e-12)
    warmer = temperatures - terms_of(cell).reference_temperature
    voltage = cell.open_circuit_voltage(SOCS)[:, None] + np.outer(entropic, warmer)
    gap = np.sum(gaps, axis=0)[:, None] + 0 * voltage
    series = series_resistance(cell, temperatures) + 0 * gap[None]
    return Circuit(
        cell.capacity_Ah, SOCS, temperatures, voltage, gap, float(rate), series, series[:0]
    )


class _Column:
    """The linear problem at one temperature: the resistances, for given time constants."""

    def __init__(self, known: Circuit, tests: list[SyntheticTest]) -> None:
        self.loads, drops = [], []
        for schedule, soc, voltage in tests:
            shares = knot_shares(_KNOTS, socs_along(schedule, soc, known.capacity_Ah))
            current, drop = schedule.sampled, known.voltage(schedule, soc) - voltage
            inside = np.flatnonzero(np.isfinite(drop))
            rows = inside[np.linspace(0, inside.size - 1, _ROWS).astype(int)]
            jumps = np.flatnonzero((np.diff(current) != 0) & np.isfinite(np.diff(drop)))
            self.loads.append((shares * current / known.capacity_Ah, rows, jumps))
            drops.append(self._sampled(drop, rows, jumps))
        self.drop = np.concatenate(drops)

    @staticmethod
    def _sampled(volts: Array, rows: Any, jumps: Any) -> Array:
        """The voltage at those rows, and its steps where the current jumps."""
        steps = volts[..., jumps + 1] - volts[..., jumps]
        return np.concatenate([volts[..., rows], _JUMP_WEIGHT * steps], axis=-1)

    def solve(self, times: Array) -> tuple[Array, Array]:
        """The drops at 1C for each element and knot [V], and the errors over the RMS drop."""
        kept = [0, *np.exp(-1 / times)]  # of a pair's voltage, after one second
        columns = [
            np.vstack([self._sampled(lfilter([1 - k], [1, -k], load), *rows) for k in kept])
            for load, *rows in self.loads
        ]
        steps = _SMOOTHING * np.sqrt(self.drop.size) * np.diff(np.eye(_KNOTS.size), axis=0)
        rough = block_diag(*[steps] * len(kept))
        matrix = np.vstack([np.hstack(columns).T, rough])
        wanted = np.append(self.drop, np.zeros(len(rough))) - _LEAST_DROP * matrix.sum(axis=1)
        root = np.linalg.cholesky(matrix.T @ matrix + 1e-9 * np.eye(matrix.shape[1]))
        volts, _ = nnls(root.T, np.linalg.solve(root, matrix.T @ wanted))
        errors = (matrix @ volts - wanted) / np.linalg.norm(self.drop)
        return volts.reshape(len(kept), -1) + _LEAST_DROP, errors


def _fit_times(columns: list[_Column], pairs: int) -> Array:
    """The time constants [s], with a row for each temperature.

    Each follows one exponential from the coldest to the warmest. Fitted apart, they jump between
    neighbouring temperatures, and the tables are then wrong in between.
    """
    edges = np.log(np.geomspace(*_TIMES, pairs + 1))
    low, high = np.tile(edges[:-1], 2), np.tile(edges[1:], 2)
    judged = np.unique([0, len(columns) // 2, len(columns) - 1])

    def times(ends: Array) -> Array:
        return np.exp(np.linspace(ends[:pairs], ends[pairs:], len(columns)))

    def errors(ends: Array) -> Array:
        found = [columns[k].solve(times(ends)[k])[1] for k in judged]
        return 1e3 * np.concatenate(found)

    best = least_squares(errors, (low + high) / 2, bounds=(low, high), ftol=1e-3, diff_step=1e-4)
    return times(best.x)


def fit_tables(cell: Cell, pairs: int) -> Circuit:
    known = _read_from(cell, table_temperatures(cell))
    columns = [_Column(known, _fitted_tests(cell, kelvin)) for kelvin in known.temperatures]
    times = _fit_times(columns, pairs)
    drops = [column.solve(each)[0] for column, each in zip(columns, times, strict=True)]
    resistances = np.einsum("tek,ks->est", drops, knot_shares(_KNOTS, SOCS)) / known.capacity_Ah
    resistances[0] += known.resistances[0]
    return replace(known, resistances=resistances, times=times.T[:, None] + 0 * resistances[1:])
