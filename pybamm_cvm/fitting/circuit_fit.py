"""Fit an equivalent circuit with two RC pairs to the records of a calibration.

Each coefficient is a table in SoC, and each resistance has an activation energy. The voltage is
linear in the tables, so they are solved inside a search over the seven other numbers.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve
from scipy.optimize import least_squares

from pybamm_cvm._arrays import Array
from pybamm_cvm.circuit.model import Circuit, knot_shares, socs_along
from pybamm_cvm.engine.replay import schedule_of
from pybamm_cvm.fitting.sampling import sample_of
from pybamm_cvm.fitting.settings import CIRCUIT_SAMPLING
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.trace import Trace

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
_PERTURBATION = 1e-5


def _unit_circuit(searched: Array, capacity_Ah: float) -> Circuit:
    """The circuit in which each element has 1 V, at 1C and the reference temperature."""
    return Circuit(
        capacity_Ah,
        socs=np.array([0.0, 1.0]),
        temperatures=np.array([0.0, 1e3]),
        open_circuit=np.zeros((1, 1)),
        hysteresis=np.ones((1, 1)),
        hysteresis_rate=np.exp(searched[2]),
        resistances=np.full((3, 1, 1), 1 / capacity_Ah),
        times=np.exp(searched[:2, None, None]),
        resistance_activations=1e3 * searched[4:],
        time_activation=1e3 * searched[3],
    )


def _with_tables(unit: Circuit, span: tuple[float, float], values: Array) -> Circuit:
    """``values`` has the open-circuit voltage, then the sizes of R₀, both pairs and M."""
    points = np.union1d(_FINE, _COARSE)
    sizes = (values[_FINE.size :].reshape(4, -1) @ knot_shares(_COARSE, points))[..., None]
    resistances = unit.resistances.repeat(points.size, axis=1)
    resistances[0] *= sizes[0]
    return replace(
        unit,
        socs=span[0] + np.ptp(span) * points,
        open_circuit=np.interp(points, _FINE, values[: _FINE.size])[:, None],
        resistances=resistances,
        gains=sizes[1:3],
        hysteresis=sizes[3],
    )


def _roughness() -> Array:
    """A penalty that keeps the tables smooth where records are thin, and the hysteresis small."""
    steps, bends = np.diff(np.eye(_COARSE.size), axis=0), np.diff(np.eye(_FINE.size), 2, axis=0)
    hysteresis = np.vstack([steps, np.eye(_COARSE.size)])
    return block_diag(bends / 1000, *(each / 50 for each in (steps, steps, steps, hysteresis)))


def circuit_for(cell: Cell, records: Sequence[Record], socs: Sequence[float]) -> Circuit:
    """Fit by variable projection, from two starts. Each record counts alike.

    ``cell`` gives the capacity, and the temperature of a record that has none.
    """
    samples = [sample_of(cell, record, False, CIRCUIT_SAMPLING) for record in records]
    runs = [(sample.schedule, soc) for sample, soc in zip(samples, socs, strict=True)]
    reached = np.concatenate([socs_along(*run, cell.capacity_Ah) for run in runs])
    span = float(reached.min()), float(max(reached.max(), reached.min() + 1e-6))
    root = np.sqrt(np.concatenate([sample.weights for sample in samples]) / len(samples))
    fine, coarse = (
        root * knot_shares(span[0] + np.ptp(span) * knots, reached) for knots in (_FINE, _COARSE)
    )
    wanted = root * np.concatenate([sample.voltage for sample in samples])
    rough, matrix = _roughness(), np.vstack([fine, *[coarse] * 4])
    penalty, solved = rough.T @ rough + 1e-14 * np.eye(len(matrix)), {}

    def unit_voltages(searched: Array) -> Array:
        unit = _unit_circuit(searched, cell.capacity_Ah)
        return np.hstack([unit.voltages(*run)[1:] for run in runs])

    def misfit(searched: Array) -> Array:
        solved["units"] = unit_voltages(searched)
        by_table = matrix[_FINE.size :].reshape(4, *coarse.shape)
        np.multiply(coarse, solved["units"][:, None], out=by_table)
        solved["factors"] = cho_factor(matrix @ matrix.T + penalty)
        values = solved["values"] = cho_solve(solved["factors"], matrix @ wanted)
        return 1e3 * np.append(values @ matrix - wanted, rough @ values)

    def jacobian(searched: Array) -> Array:
        """At the point of the last misfit, with what the tables can absorb taken out."""
        sizes = solved["values"][_FINE.size :].reshape(4, -1) @ coarse
        perturbed = map(unit_voltages, searched + _PERTURBATION * np.eye(searched.size))
        rows = np.array([((each - solved["units"]) * sizes).sum(axis=0) for each in perturbed])
        absorbed = cho_solve(solved["factors"], matrix @ rows.T).T
        return 1e3 / _PERTURBATION * np.hstack([rows - absorbed @ matrix, -absorbed @ rough.T]).T

    lowest, highest, *starts = np.transpose([*_SEARCHED.values()])
    ends = [least_squares(misfit, x, jacobian, (lowest, highest), ftol=1e-3) for x in starts]
    misfit(best := min(ends, key=lambda end: end.cost).x)
    return _with_tables(_unit_circuit(best, cell.capacity_Ah), span, solved["values"])


def circuit_voltage(circuit: Circuit, trace: Trace) -> Array:
    """The circuit's voltage at every sample of a trace's record, from the same initial SoC."""
    return circuit.voltage(schedule_of(trace.cell, trace.record), trace.initial_soc)
