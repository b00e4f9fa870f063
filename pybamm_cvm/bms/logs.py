"""Prepare a field log for the filter. A log may be far longer and rougher than a test record."""

from collections.abc import Iterator

import numpy as np

from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import Notice, note
from pybamm_cvm.bms.filter_settings import Settings
from pybamm_cvm.bms.kalman import GAP_RATIO, LONG_GAP_SECONDS
from pybamm_cvm.model.cell import Cell, fitted_range_of
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.records.record import Record, head, measured_voltage
from pybamm_cvm.simulation.initial_soc import check_voltage_range, starting_soc

_MAX_CAPACITIES = 1.4  # of charge, moved one way between gaps
_MAX_OFFSET = 1 / 25  # of the current sensor, in C


def check_log(cell: Cell, record: Record) -> None:
    """Refuse a log that moves more charge than the cell holds.

    A sensor's offset adds up without end, and a gap may hide a whole charge, so both are allowed.
    """
    measured_voltage(record, "the estimator")
    check_voltage_range(cell, record)
    steps = np.diff(record.time)
    gaps = np.flatnonzero(steps[1:] > np.maximum(GAP_RATIO * steps[:-1], LONG_GAP_SECONDS)) + 2
    drift = _MAX_OFFSET * cell.capacity_Ah * record.time
    for way in (1, -1):
        for stretch in np.split((way * record.charge - drift) / 3600, gaps):
            span = (stretch - np.minimum.accumulate(stretch)).max()
            if span > _MAX_CAPACITIES * cell.capacity_Ah:
                raise InputError(
                    f"{record.name} moves over {span:.3g} Ah at a stretch, but the capacity of "
                    f"{cell.name} is {cell.capacity_Ah:.3g} Ah. Give your cell's capacity with "
                    "--capacity, or check the units of current and time."
                )


def first_guess(cell: Cell, record: Record, given: float | None) -> tuple[float, list[Notice]]:
    """Return a starting SoC and notes. Where no early rest gives one, the first voltage does."""
    try:
        return starting_soc(cell, record, given)
    except InputError:
        if given is not None:
            raise
    soc, _ = starting_soc(cell, head(record, 2), None)
    guessed = note(
        "initial-soc-guessed",
        "{record}: initial SoC {soc:.4f}, a rough guess from the first voltage.",
        record=record.name,
        soc=soc,
    )
    return soc, [guessed]


def assumption_notes(
    cell: Cell, settings: Settings, record: Record, model_error: float | None
) -> Iterator[Notice]:
    """Note the temperature and the model's error, where the filter had to assume them."""
    if not settings.is_isothermal and record.temperature is None:
        if record.ambient is None:
            yield note(
                "ambient-assumed",
                "{record} has no cell temperature, so the filter starts from the cell's default "
                "ambient of {ambient_C:.0f} °C. Give --temperature-column or --ambient-c if that "
                "is wrong.",
                record=record.name,
                ambient_C=cell.temperature - ZERO_CELSIUS,
            )
        else:
            yield note(
                "cell-temperature-from-ambient",
                "{record} has no cell temperature, so the filter starts from the log's ambient of "
                "{ambient_C:.0f} °C.",
                record=record.name,
                ambient_C=float(np.median(record.ambient)) - ZERO_CELSIUS,
            )
    if model_error is None and fitted_range_of(cell) is None:
        yield note(
            "model-error-assumed",
            "The voltage error of {cell} is not known, so the SoC's standard deviation holds only "
            "if that error is about {error_mV:g} mV. Give --model-error, or fit with --model full.",
            cell=cell.name,
            error_mV=1e3 * settings.errors.rest_error[0],
        )
