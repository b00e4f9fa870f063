"""Fit circuit tables to made-up tests of a cell, one temperature at a time.

The open-circuit voltage and the hysteresis are read from the cell. What is left of its voltage is
linear in the resistances, so they are solved inside a search over the time constants.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import least_squares, nnls
from scipy.signal import lfilter

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.cells.full_terms import curve_grid
from pybamm_cvm.export.circuit.tables import SOCS, CircuitTables
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.run import run_checked

_KNOTS = np.array([0, 3, 6, 10, 15, 20, 30, 40, 50, 60, 70, 80, 90, 95, 100]) / 100
_STEP_K = 5
_TIMES = 1.0, 3000.0  # s; each pair has its own part of this range, so the pairs keep their order
_LEAST_DROP = 1e-4  # V at 1C; a pair's capacitance is τ/R, so no resistance may be 0
_SMOOTHING = 0.01
_ROWS = 1000  # of each test, in the fit


class MadeUpTest(NamedTuple):
    """A load in steps of one second, with the cell's voltage."""

    record: Record
    initial_soc: float
    kelvin: Array
    voltage: Array  # NaN beyond the voltage limits, where a sample does not count


def table_temperatures(cell: Cell) -> Array:
    """Round temperatures that cover the fitted ones. A table needs at least two."""
    fitted = cell._fitted_range
    celsius = (fitted.temperatures if fitted else np.full(2, cell.temperature)) - 273.15
    low, high = np.floor(celsius[0] / _STEP_K + 0.2), np.ceil(celsius[1] / _STEP_K - 0.2)
    low, high = (low - 1, high + 1) if low == high else (low, high)
    return 273.15 + _STEP_K * np.arange(low, high + 1)


def _drive(cell: Cell, rate: float, rng: np.random.Generator) -> Array:
    """Pulses both ways around a mean C-rate, with a rest after every fortieth."""
    fitted, size = cell._fitted_range, int(800 / rate)
    peak = np.clip(fitted.currents[1] / cell.capacity_Ah if fitted else 3, 1, 5)
    rates = np.clip(rate * rng.laplace(1, 1, size), -0.4 * peak, peak)
    seconds = np.exp(rng.uniform(0, np.log(40), size)).astype(int)
    rates[::40], seconds[::40] = 0, 120
    return cell.capacity_Ah * rates.repeat(seconds)


def _test(cell: Cell, current: Array, kelvin: float) -> MadeUpTest:
    """Run a load from full or empty."""
    soc = 0.99 if current.sum() > 0 else 0.02
    within = np.abs(current.cumsum()) < 0.97 * 3600 * cell.capacity_Ah
    current = np.append(0, current[np.logical_and.accumulate(within)])
    held = np.full(current.size, kelvin)
    load = Record(np.arange(current.size, dtype=float), current, temperature=held, ambient=kelvin)
    trace, _ = run_checked(cell, load, "cvm-matched", 8, soc, "exact")
    lowest, highest = cell._cut_offs
    is_inside = (trace.voltage > lowest) & (trace.voltage < highest)
    is_inside &= trace.time < (np.inf if trace.trusted_until is None else trace.trusted_until)
    if is_inside.sum() < 100:
        raise InputError(
            f"At {kelvin - 273.15:.0f} °C, {cell.name} stays between {lowest:g} and {highest:g} V "
            "for too short a time to fit a circuit. Check its resistance and its voltage limits."
        )
    end = np.flatnonzero(is_inside)[-1] + 1
    voltage = np.where(is_inside, trace.voltage, np.nan)[:end]
    return MadeUpTest(Record(trace.time[:end], current[:end]), soc, held[:end], voltage)


def check_test(cell: Cell, kelvin: float) -> MadeUpTest:
    """A drive cycle that the fit does not use."""
    return _test(cell, _drive(cell, 0.7, np.random.default_rng(1)), kelvin)


def _fitted_tests(cell: Cell, kelvin: float) -> list[MadeUpTest]:
    rng, steady = np.random.default_rng(0), np.full(12_000, cell.capacity_Ah)
    loads = _drive(cell, 0.4, rng), _drive(cell, 1.0, rng), 0.7 * steady, -0.3 * steady
    return [_test(cell, current, kelvin) for current in loads]


def _at_rest(cell: Cell, temperatures: Array) -> CircuitTables:
    """The tables without their resistances."""
    gaps, rates, entropic = [], [], 0 * SOCS
    for sign, electrode, terms in zip(
        (-1, 1), cell.electrodes, cell._terms.electrodes, strict=True
    ):
        place = electrode.stoichiometry(SOCS)
        entropic += sign * np.interp(place, curve_grid(), terms.entropic)
        gaps.append(np.interp(place, curve_grid(), terms.half_gap))
        rates.append(terms.hysteresis_rate / 2 * cell.capacity_Ah / electrode.capacity_Ah)
    # One state stands for both electrodes' hysteresis, so the larger gap has more say in its rate.
    rate = np.average(rates, weights=np.mean(gaps, axis=1) + 1e-12)
    warmer = temperatures - cell._terms.reference_temperature
    voltage = cell.open_circuit_voltage(SOCS)[:, None] + np.outer(entropic, warmer)
    gap, none = np.sum(gaps, axis=0)[:, None] + 0 * voltage, np.zeros((1, *voltage.shape))
    return CircuitTables(cell.capacity_Ah, temperatures, voltage, gap, float(rate), none, none[:0])


def _fit_column(rested: CircuitTables, tests: list[MadeUpTest], pairs: int) -> tuple[Array, Array]:
    """At one temperature, the resistances over `SOCS` and the time constants."""
    loads, drops = [], []
    for record, soc, kelvin, voltage in tests:
        socs = soc - record.charge / (3600 * rested.capacity_Ah)
        shares = np.array([np.interp(socs, _KNOTS, row) for row in np.eye(_KNOTS.size)])
        inside = np.flatnonzero(np.isfinite(voltage))
        rows = inside[np.linspace(0, inside.size - 1, _ROWS).astype(int)]
        loads.append((shares * record.current / rested.capacity_Ah, rows))
        drops.append((rested.voltage(record, soc, kelvin) - voltage)[rows])
    drop = np.concatenate(drops)
    steps = _SMOOTHING * np.sqrt(drop.size) * np.diff(np.eye(_KNOTS.size), axis=0)
    rough = block_diag(*[steps] * (pairs + 1))

    def solve(log_times: Array) -> tuple[Array, Array]:
        kept = [0, *np.exp(-1 / np.exp(log_times))]  # of a pair's voltage, after one second
        columns = [
            np.vstack([lfilter([1 - k], [1, -k], load)[:, rows] for k in kept])
            for load, rows in loads
        ]
        matrix = np.vstack([np.hstack(columns).T, rough])
        wanted = np.append(drop, np.zeros(len(rough))) - _LEAST_DROP * matrix.sum(axis=1)
        root = np.linalg.cholesky(matrix.T @ matrix + 1e-9 * np.eye(matrix.shape[1]))
        volts, _ = nnls(root.T, np.linalg.solve(root, matrix.T @ wanted))
        return volts + _LEAST_DROP, 1e3 * (matrix @ volts - wanted)

    edges = np.log(np.geomspace(*_TIMES, pairs + 1))
    middles, bounds = (edges[:-1] + edges[1:]) / 2, (edges[:-1], edges[1:])
    best = least_squares(lambda x: solve(x)[1], middles, bounds=bounds, ftol=1e-3, diff_step=1e-4).x
    at_knots = solve(best)[0].reshape(pairs + 1, -1) / rested.capacity_Ah
    return np.array([np.interp(SOCS, _KNOTS, row) for row in at_knots]), np.exp(best)


def fit_tables(cell: Cell, pairs: int) -> CircuitTables:
    rested = _at_rest(cell, table_temperatures(cell))
    columns = [_fit_column(rested, _fitted_tests(cell, T), pairs) for T in rested.temperatures]
    resistances, times = (np.stack(each, axis=-1) for each in zip(*columns, strict=True))
    return replace(rested, resistances=resistances, times=times[:, None] + 0 * resistances[1:])
