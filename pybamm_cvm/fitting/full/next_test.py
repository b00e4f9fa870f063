"""Find the further test that would tell the most about a drive cycle's voltage.

Each of some usual tests is run on the fitted cell. The sensitivities say how far that test would
narrow the fit's covariance, and with it the prediction of a drive cycle from 0 to 40 °C.
"""

from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.engine.packing import scheme_mesh
from pybamm_cvm.engine.replay import replay, schedule_of
from pybamm_cvm.fitting.fit import Fit
from pybamm_cvm.fitting.residuals.voltage import VoltageResiduals
from pybamm_cvm.fitting.sampling import sample_of
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.records.record import Record

_ROWS = 400
_INDEPENDENT_SAMPLES = 30  # that one record's slowly drifting errors are worth
_DRIVE_CELSIUS = (0, 20, 40)
_DRIVE = [(1.5, 20), (0.3, 30), (-0.5, 10), (0, 20)] * 88  # in C, and seconds
_PULSES = [(1, 330), (0, 1800), (2, 10), (0, 40), (-1, 10), (0, 40)] * 11
_TESTS: list[tuple[str, float, float, list[Any]]] = [
    *((f"A pulse test at {celsius} °C", celsius, 1, _PULSES) for celsius in (0, 25, 45)),
    ("A discharge and a charge at C/20 and 25 °C", 25, 1, [(0.05, 70000), (-0.05, 70000)]),
    ("A discharge at C/5 and 0 °C", 0, 1, [(0.2, 18000)]),
    ("A discharge at 1C and 0 °C", 0, 1, [(1, 3600)]),
    ("A discharge at 2C and 25 °C", 25, 1, [(2, 1800)]),
    ("A charge at C/2 and 25 °C", 25, 0.02, [(-0.5, 7000)]),
]


class NextTest(NamedTuple):
    """The standard deviation of the drive cycle's voltage, before and after a test."""

    test: str
    now_mV: float
    after_mV: float


def _run_test(fit: Fit, celsius: float, soc: float, steps: list[Any]) -> Record:
    """Run steps of (C-rate, seconds) on the fitted cell, until it reaches a voltage limit."""
    cell, kelvin, first = fit.cell, celsius + ZERO_CELSIUS, fit.traces[0]
    rates, seconds = np.transpose([(0, 10), *steps])
    parts = max(4, _ROWS // len(steps))
    time, current = (seconds / parts).repeat(parts).cumsum(), cell.capacity_Ah * rates.repeat(parts)
    # A replay, as the engine for experiments would have to be compiled for this alone.
    schedule = schedule_of(cell, Record(time, current, ambient=kelvin))
    (voltage,), _ = replay(cell, schedule, scheme_mesh(first.scheme, first.nodes), soc, rows=1)
    empty, full = cell.open_circuit_voltage([0, 1])
    within = (np.arange(time.size) < parts) | ((voltage > empty) & (voltage < full + 0.15))
    kept = np.logical_and.accumulate(within)
    return Record(time[kept], current[kept], voltage[kept], ambient=kelvin)


def _character(record: Record, kelvin: float, capacity_Ah: float) -> Array:
    """Scores of temperature, rate, rests and direction. Tests within 1 in each are alike."""
    moved, rates = np.diff(record.charge), np.abs(record.current[1:]) / capacity_Ah
    rate = np.average(rates, weights=np.abs(moved))
    resting = np.average(rates < 0.02, weights=np.diff(record.time))
    return np.array(
        [kelvin / 7.5, np.log2(rate), 2 * resting, 1.5 * moved.sum() / abs(moved).sum()]
    )


def _information(fit: Fit, record: Record, soc: float) -> Array:
    """JᵀWJ of one test over all the unknowns, in mV²."""
    (unknowns, point, _), first = fit._posterior, fit.traces[0]
    sample = sample_of(fit.cell, record, False, unknowns.settings.sampling._replace(rows=_ROWS))
    mesh = scheme_mesh(first.scheme, first.nodes)
    residuals = VoltageResiduals(unknowns, [sample], mesh, initial_socs=[soc])
    places, columns = residuals.linearised(point, lambda *found: found[2:])[0]
    rows = np.zeros((unknowns.size, sample.rows.size))
    rows[places] = columns
    return rows * sample.weights @ rows.T


def next_tests(fit: Fit) -> list[NextTest]:
    """Rank the tests, the most telling first. Those already done are left out, unless all were."""
    covariance, size = fit._posterior[2], fit.cell.capacity_Ah
    drives = [_run_test(fit, celsius, 0.95, _DRIVE) for celsius in _DRIVE_CELSIUS]
    drive = np.mean([_information(fit, record, 0.95) for record in drives], axis=0)
    done = [_character(trace.record, trace.temperature[0], size) for trace in fit.traces]
    noise, found = max(fit.rmse_mV, 1.0) ** 2 / _INDEPENDENT_SAMPLES, {}
    for name, celsius, soc, steps in _TESTS:
        record = _run_test(fit, celsius, soc, steps)
        if not record.current.any():  # the cell cannot take this load at all
            continue
        gain = np.eye(len(covariance)) + covariance @ _information(fit, record, soc) / noise
        before, after = covariance, np.linalg.solve(gain, covariance)
        test = NextTest(name, *(float(np.sum(c * drive)) ** 0.5 for c in (before, after)))
        character = _character(record, celsius + ZERO_CELSIUS, size)
        found[test] = any(np.abs(each - character).max() < 1 for each in done)
    new = [test for test, was_done in found.items() if not was_done]
    return sorted(new or found, key=lambda test: test.after_mV)
