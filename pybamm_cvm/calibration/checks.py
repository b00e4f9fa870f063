"""What makes a record unfit to run or calibrate a cell on."""

import numpy as np

from pybamm_cvm._errors import InputError
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.records.record import Record, measured_voltage
from pybamm_cvm.simulation.initial_soc import check_voltage_range

_FEWEST_SAMPLES = 20


def check_record(cell: Cell, record: Record) -> None:
    """Refuse a record that ``cell`` cannot have given."""
    measured_voltage(record, "a comparison with the model")
    check_voltage_range(cell, record)
    span = float(np.ptp(record.charge)) / 3600
    if span > 1.4 * cell.capacity_Ah:
        raise InputError(
            f"{record.name} moves {span:.3g} Ah, but the capacity of {cell.name} is "
            f"{cell.capacity_Ah:.3g} Ah. Give your cell's with --capacity (capacity_Ah= in "
            "load_cell), or check the units of current and time."
        )


def check_informative(cell: Cell, record: Record) -> None:
    voltage, peak = measured_voltage(record, "a fit"), np.abs(record.current).max()
    if len(record) < _FEWEST_SAMPLES:
        raise InputError(
            f"{record.name} has {len(record)} samples, too few to fit. Use a record of "
            f"{_FEWEST_SAMPLES} or more."
        )
    if peak < cell.capacity_Ah / 500 and np.ptp(voltage) > 0.3 and peak > 0:
        raise InputError(
            f"{record.name} never draws more than {peak:.2g} A, next to nothing for the "
            f"capacity of {cell.name}, {cell.capacity_Ah:.3g} Ah. Give your cell's with "
            "--capacity (capacity_Ah= in load_cell)."
        )
    if peak < cell.capacity_Ah / 500:
        raise InputError(
            f"{record.name} is at rest throughout (at most {peak:.2g} A for a capacity of "
            f"{cell.capacity_Ah:.3g} Ah), so there is nothing to fit. Use a record with "
            "pulses or a discharge."
        )
