"""Which further test would tell the most about a drive cycle's voltage.

Each of some usual tests is run on the fitted cell. Its sensitivities say how far it would narrow
the fit's covariance, and with it the prediction of a drive cycle from 0 to 40 °C.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.calibration.fit import Fit
from pybamm_cvm.calibration.full.objective import Objective
from pybamm_cvm.calibration.full.sampling import sample_of
from pybamm_cvm.calibration.parameter_table import capacity_name, soc_name
from pybamm_cvm.engine.packing import ladder
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.records.record import Record, head
from pybamm_cvm.simulation.run import run

_ROWS = 400
_INDEPENDENT_SAMPLES = 30  # that one record's slowly drifting errors are worth
_DRIVE_CELSIUS = (0, 20, 40)
_DRIVE = [(1.5, 20), (0.3, 30), (-0.5, 10), (0, 20)] * 88  # in C, and seconds
_PULSES = [(1, 330), (0, 1800), (2, 10), (0, 40), (-1, 10), (0, 40)] * 11
_TESTS: list[tuple[str, float, float, list[Any]]] = [
    *((f"A pulse test at {celsius} °C", celsius, 1, _PULSES) for celsius in (0, 25, 45)),
    ("A discharge and a charge at C/20, at 25 °C", 25, 1, [(0.05, 70000), (-0.05, 70000)]),
    ("A discharge at C/5 and 0 °C", 0, 1, [(0.2, 18000)]),
    ("A discharge at 1C and 0 °C", 0, 1, [(1, 3600)]),
    ("A discharge at 2C and 25 °C", 25, 1, [(2, 1800)]),
    ("A charge at C/2 and 25 °C", 25, 0.02, [(-0.5, 7000)]),
]


class NextTest(NamedTuple):
    """The standard deviation of the drive cycle's voltage, as far as it comes from the numbers."""

    test: str
    now_mV: float
    after_mV: float


def _load(capacity_Ah: float, celsius: float, steps: list[Any]) -> tuple[Record, int]:
    """And the samples in each step."""
    rates, seconds = np.array([(0, 10), *steps]).T
    parts = max(4, _ROWS // len(steps))
    time = np.cumsum(np.repeat(seconds / parts, parts))
    currents = np.repeat(rates * capacity_Ah, parts)
    return Record(time, currents, ambient=celsius + ZERO_CELSIUS), parts


def _character(record: Record, kelvin: float, capacity_Ah: float) -> Array:
    """Two tests are alike if they lie within 1 in each: temperature, rate, rests and direction."""
    moved, rates = np.diff(record.charge), np.abs(record.current[1:]) / capacity_Ah
    rate = np.average(rates, weights=np.abs(moved))
    resting = np.average(rates < 0.02, weights=np.diff(record.time))
    return np.array(
        [kelvin / 7.5, np.log2(rate), 2 * resting, 1.5 * moved.sum() / abs(moved).sum()]
    )


def _not_done(fit: Fit) -> list[tuple[str, float, float, list[Any]]]:
    size = fit.cell.capacity_Ah
    done = [_character(trace.record, trace.temperature[0], size) for trace in fit.traces]

    def was_done(celsius: float, steps: list[Any]) -> bool:
        wanted = _character(_load(size, celsius, steps)[0], celsius + ZERO_CELSIUS, size)
        return any(np.abs(each - wanted).max() < 1 for each in done)

    return [test for test in _TESTS if not was_done(test[1], test[3])]


def _information(fit: Fit, celsius: float, soc: float, steps: list[Any]) -> Array:
    """JᵀWJ over all unknowns, in mV², of a test that stops at the cell's limits."""
    unknowns, point, _ = fit._posterior
    cell, scheme, nodes = fit.cell, fit.traces[0].scheme, fit.traces[0].nodes
    load, parts = _load(cell.capacity_Ah, celsius, steps)
    voltage = run(cell, load, scheme, nodes, soc).voltage
    empty, full = cell.open_circuit_voltage([0, 1])
    stopped = np.append((voltage < empty) | (voltage > full + 0.15), True)
    record = head(replace(load, voltage=voltage), max(int(stopped.argmax()), parts + 1))
    sample, point = sample_of(cell, _ROWS, record, False), point.copy()
    point[[unknowns.places[name(0)] for name in (soc_name, capacity_name)]] = soc, 0
    shared = unknowns.vector(lambda parameter: parameter.reaches != "record", True)
    objective = Objective(unknowns, [sample], ladder(scheme, nodes))
    places, columns = objective.linearised(point, lambda *found: found[2:])[0]
    rows = np.zeros((unknowns.size, sample.rows.size))
    rows[places] = 1e3 * columns * shared[places, None]
    return rows * sample.weights @ rows.T


def next_tests(fit: Fit) -> list[NextTest]:
    """The most telling comes first. One that was done already is left out, unless all were."""
    covariance = fit._posterior[2]
    drive = np.mean([_information(fit, each, 0.95, _DRIVE) for each in _DRIVE_CELSIUS], axis=0)
    noise, found = max(fit.rmse_mV, 1.0) ** 2 / _INDEPENDENT_SAMPLES, []
    for name, *test in _not_done(fit) or _TESTS:
        gain = np.eye(len(covariance)) + covariance @ _information(fit, *test) / noise  # type: ignore[arg-type]
        before, after = covariance, np.linalg.solve(gain, covariance)
        found.append(NextTest(name, *(float(np.sum(c * drive)) ** 0.5 for c in (before, after))))
    return sorted(found, key=lambda test: test.after_mV)
