"""Before the filter runs over a log, which may be far longer and rougher than a test record."""

import numpy as np

from pybamm_cvm._errors import InputError
from pybamm_cvm.bms.filter_design import UNFITTED_REST_ERROR
from pybamm_cvm.bms.kalman import GAP_RATIO, HIDING_SECONDS
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.records.record import Record, head, measured_voltage
from pybamm_cvm.simulation.conditions import celsius
from pybamm_cvm.simulation.initial_soc import check_voltage_range, starting_soc

_MOST_SPAN = 1.4  # capacities
_MOST_OFFSET = 1 / 25  # C


def check_log(cell: Cell, record: Record) -> None:
    """Refuse a log that moves more charge than the cell holds.

    A sensor's offset adds up without end and a gap may hide a whole charge, so neither counts.
    """
    measured_voltage(record, "the estimator")
    check_voltage_range(cell, record)
    steps = np.diff(record.time)
    gaps = np.flatnonzero(steps[1:] > np.maximum(GAP_RATIO * steps[:-1], HIDING_SECONDS)) + 2
    drift = _MOST_OFFSET * cell.capacity_Ah * record.time
    for way in (1, -1):
        for stretch in np.split((way * record.charge - drift) / 3600, gaps):
            span = (stretch - np.minimum.accumulate(stretch)).max()
            if span > _MOST_SPAN * cell.capacity_Ah:
                raise InputError(
                    f"{record.name} moves over {span:.3g} Ah at a stretch, but the capacity of "
                    f"{cell.name} is {cell.capacity_Ah:.3g} Ah. Give your cell's with --capacity, "
                    "or check the units of current and time."
                )


def first_guess(cell: Cell, record: Record, given: float | None) -> tuple[float, list[str]]:
    """A rest may be too far on to count back from. The first voltage is guess enough."""
    try:
        return starting_soc(cell, record, given)
    except InputError:
        if given is not None:
            raise
    soc, _ = starting_soc(cell, head(record, 2), None)
    return soc, [f"{record.name}: initial SoC {soc:.4f}, a rough guess from the first voltage."]


def temperature_notes(cell: Cell, record: Record) -> list[str]:
    if cell.full is None or record.temperature is not None:
        return []
    whose = "the cell's own" if record.ambient is None else "its"
    ambient = cell.temperature if record.ambient is None else float(np.median(record.ambient))
    cure = " Give --temperature-column or --ambient-c if that is wrong." * (record.ambient is None)
    return [
        f"{record.name} has no cell temperature, so the filter starts from {whose} ambient of "
        f"{celsius(ambient)}.{cure}"
    ]


def model_error_notes(cell: Cell, given: float | None) -> list[str]:
    if given is not None or (cell.full and cell.full.experience):
        return []
    return [
        f"{cell.name} does not say how far it misses, so the deviation holds only if that is "
        f"about {1e3 * UNFITTED_REST_ERROR:g} mV. Give --model-error, or fit with --model full."
    ]
