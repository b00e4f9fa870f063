"""Check a calibration's arguments, and refuse records that cannot be fitted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from pybamm_cvm._errors import InputError, is_number, option
from pybamm_cvm._notices import Notice
from pybamm_cvm.fitting.parameters import Bounds
from pybamm_cvm.fitting.settings import FitSettings
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.terms import NUMBERS
from pybamm_cvm.records.record import Record, measured_voltage
from pybamm_cvm.records.spectrum import Spectrum
from pybamm_cvm.simulation.initial_soc import check_types, check_voltage_range, starting_soc

Socs = float | Sequence[float | None] | None
_FEWEST_SAMPLES = 20
_LEAST_DRAWN, _GENTLE_RATE = 0.25, 0.2  # of the capacity, and in C


@dataclass(frozen=True, eq=False)
class Request:
    """What a fit is asked to do."""

    cell: Cell
    records: list[Record]
    socs: list[float]
    inferred: tuple[bool, ...]  # for each record, whether its initial SoC was inferred
    scheme: str
    nodes: int
    fixed: dict[str, float | None]
    bounds: Bounds
    starts: int
    seed: int
    settings: FitSettings
    spectra: tuple[Spectrum, ...] = ()  # each with its SoC and temperature
    dc_resistance: float | None = None  # Ohm

    @property
    def fitted_name(self) -> str:
        return f"fitted {self.cell.name.removeprefix('fitted ')}"

    def without_spectra(self) -> "Request":
        """The same fit to the records alone, without the user's choices for the spectra's terms."""
        gone = tuple(name for name, number in NUMBERS.items() if number.needs_spectra)
        fixed = {name: value for name, value in self.fixed.items() if not name.startswith(gone)}
        bounds = {name: ends for name, ends in self.bounds.items() if not name.startswith(gone)}
        return replace(self, spectra=(), fixed=fixed, bounds=bounds)


def one_each(initial_soc: Socs, records: list[Record]) -> list[float | None]:
    if not isinstance(initial_soc, list | tuple | np.ndarray):
        return [initial_soc] * len(records)  # type: ignore[list-item]
    if len(initial_soc) != len(records):
        raise InputError(
            f"There are {len(initial_soc)} initial SoCs for {len(records)} records. Give "
            "one for all, or one each, with None for those to infer."
        )
    return list(initial_soc)


def require_count(name: str, value: object, least: int) -> None:
    if not (is_number(value, Integral) and value >= least):
        raise InputError(f"{name} must be a whole number from {least} up, not {value!r}.")


def check_record(cell: Cell, record: Record) -> None:
    """Refuse a record that ``cell`` cannot have given."""
    measured_voltage(record, "a comparison with the model")
    check_voltage_range(cell, record)
    span = float(np.ptp(record.charge)) / 3600
    if span > 1.4 * cell.capacity_Ah:
        raise InputError(
            f"{record.name} moves {span:.3g} Ah, but the capacity of {cell.name} is "
            f"{cell.capacity_Ah:.3g} Ah. Give your cell's with {option('capacity_Ah')}, "
            "or check the units of current and time."
        )


def check_informative(cell: Cell, record: Record) -> None:
    """Refuse a record that has too few samples, or too little current, to fit."""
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
            f"{option('capacity_Ah')}."
        )
    if peak < cell.capacity_Ah / 500:
        raise InputError(
            f"{record.name} is at rest throughout (at most {peak:.2g} A for a capacity of "
            f"{cell.capacity_Ah:.3g} Ah), so there is nothing to fit. Use a record with "
            "pulses or a discharge."
        )


def check_capacity(cell: Cell, records: list[Record]) -> None:
    """Refuse a capacity that is many times what the records draw between full and empty."""
    socs = np.linspace(0, 1, 201)
    rested = np.maximum.accumulate(cell.open_circuit_voltage(socs))
    drawn = max(np.ptp(record.charge) for record in records) / 3600 if records else 0.0
    for record in records if drawn < _LEAST_DRAWN * cell.capacity_Ah else ():
        gentle = np.abs(record.current) < _GENTLE_RATE * cell.capacity_Ah
        if gentle.sum() > 1:
            low, high = np.percentile(measured_voltage(record, "a fit")[gentle], [0.1, 99.9])
            if np.ptp(np.interp([low + 0.05, max(high, low + 0.1) - 0.05], rested, socs)) > 0.65:
                raise InputError(
                    f"{record.name} goes between {high:.2f} and {low:.2f} V, from nearly full to "
                    f"nearly empty, but no record draws more than {drawn:.3g} Ah, and the capacity "
                    f"is given as {cell.capacity_Ah:.3g} Ah. Give your cell's with "
                    f"{option('capacity_Ah')}, or check the units of current and time."
                )


def starting_socs(
    cell: Cell, records: list[Record], given: list[float | None]
) -> tuple[list[float], list[Notice]]:
    """Check each record, and return the initial SoCs with notes on those that were inferred."""
    socs, notes = [], []
    for record, soc in zip(records, given, strict=True):
        check_types(cell, record)
        check_record(cell, record)
        check_informative(cell, record)
        start, found = starting_soc(cell, record, soc)
        socs.append(start)
        notes += found
    check_capacity(cell, records)
    return socs, notes
