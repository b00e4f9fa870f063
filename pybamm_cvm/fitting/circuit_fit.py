"""Fit the equivalent circuit to the records of a calibration, and run it on any record."""

from collections.abc import Sequence

from pybamm_cvm._arrays import Array
from pybamm_cvm.circuit.model import Circuit, Measurement, fit_circuit
from pybamm_cvm.engine.replay import schedule_of
from pybamm_cvm.fitting.sampling import sample_of
from pybamm_cvm.fitting.settings import CIRCUIT_SAMPLING
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.trace import Trace


def circuit_for(cell: Cell, records: Sequence[Record], socs: Sequence[float]) -> Circuit:
    """``cell`` gives the capacity, and the temperature of a record that has none."""
    samples = [sample_of(cell, record, False, CIRCUIT_SAMPLING) for record in records]
    measurements = [
        Measurement(sample.schedule, soc, sample.voltage, sample.weights)
        for sample, soc in zip(samples, socs, strict=True)
    ]
    return fit_circuit(measurements, cell.capacity_Ah)


def circuit_voltage(circuit: Circuit, trace: Trace) -> Array:
    """The circuit's voltage at every sample of a trace's record, from the same initial SoC."""
    return circuit.voltage(schedule_of(trace.cell, trace.record), trace.initial_soc)
