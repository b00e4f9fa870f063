"""Age a cell: apply its losses, and set the 10 s voltage drop that defines a resistance ratio."""

from dataclasses import replace
from numbers import Real

import numpy as np
from scipy.optimize import brentq

from pybamm_cvm._errors import InputError, require_positive, warn
from pybamm_cvm.model.ageing import Losses, missed_voltages, with_losses, without_level_ends
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.records.record import Record
from pybamm_cvm.schemes.catalogue import DEFAULT_NODES, DEFAULT_SCHEME
from pybamm_cvm.simulation.run import require_samples, run

PULSE_SECONDS = 10.0
_LARGEST_GAIN = 0.05  # early check-ups often show a small gain
_FASTEST = 1e4  # the most by which the kinetics are sped up


def pulse_drop(cell: Cell, current: float) -> float:
    """The voltage's drop [V] after 10 s of discharge, from rest at half charge.

    The cell is held at its reference temperature.
    """
    time = np.linspace(0, PULSE_SECONDS, 11)
    kelvin = cell._terms.reference_temperature
    pulse = Record(time, np.full(time.size, current), name="The 10 s pulse", temperature=kelvin)
    trace = require_samples(run(cell, pulse, DEFAULT_SCHEME, DEFAULT_NODES, 0.5))
    return float(cell.open_circuit_voltage(0.5) - trace.voltage[-1])


def with_faster_kinetics(cell: Cell, factor: float) -> Cell:
    negative, positive = (
        replace(e, rate_constant=e.rate_constant * factor) for e in cell.electrodes
    )
    return replace(cell, negative=negative, positive=positive)


def _with_pulse_drop(cell: Cell, current: float, wanted: float) -> Cell:
    """Change the series resistance. Once none is left, speed up the kinetics instead."""
    resistance = cell.resistance + (wanted - pulse_drop(cell, current)) / current
    if resistance >= 0:
        return replace(cell, resistance=resistance)
    bare = replace(cell, resistance=0.0)

    def excess(log_factor: float) -> float:
        return pulse_drop(with_faster_kinetics(bare, np.exp(log_factor)), current) - wanted

    if (least := excess(np.log(_FASTEST))) > 0:
        raise InputError(
            f"That resistance_ratio means a drop of {1e3 * wanted:.3g} mV, but diffusion alone "
            f"drops {1e3 * (least + wanted):.3g} mV. Give a larger ratio, such as 1.4 for 40 % "
            "more resistance."
        )
    return with_faster_kinetics(bare, float(np.exp(brentq(excess, 0, np.log(_FASTEST)))))


def aged_cell(cell: Cell, losses: Losses, resistance_ratio: float | None) -> Cell:
    """`Cell.aged`."""
    for name, loss in losses._asdict().items():
        is_number = isinstance(loss, Real) and not isinstance(loss, bool)
        if not is_number or not -_LARGEST_GAIN <= float(loss) < 1:
            raise InputError(
                f"{name} is the share that was lost, from 0 to below 1, not {loss!r}. Write 12 % "
                f"as 0.12. A gain, written as a negative loss, may reach {_LARGEST_GAIN}."
            )
    if resistance_ratio is not None:
        require_positive("resistance_ratio", resistance_ratio)
    aged = cell
    if any(losses):
        voltages = cell.open_circuit_voltage([0, 1])
        electrodes = without_level_ends(*cell.electrodes) if cell._fitted_range else cell.electrodes
        negative, positive = with_losses(electrodes, losses, voltages)
        notes = missed_voltages((negative, positive), voltages)
        for note in notes:
            warn(note, stacklevel=4)
        aged = replace(cell, negative=negative, positive=positive, notes=(*cell.notes, *notes))
    if resistance_ratio is not None:
        wanted = resistance_ratio * pulse_drop(cell, cell.capacity_Ah)
        aged = _with_pulse_drop(aged, cell.capacity_Ah, wanted)
    return aged if aged is cell else replace(aged, name=f"{cell.name}, aged")
