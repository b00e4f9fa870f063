"""Diagnostics: the notes and warnings that tell a user how far to trust a result."""

import numpy as np

from pybamm_cvm._errors import flag_or_key, option
from pybamm_cvm._notices import Notice, Notices, about, graded, note, warning
from pybamm_cvm.fitting.chemistry import chemistry_of
from pybamm_cvm.fitting.settings import GRAPHITE
from pybamm_cvm.model.cell import Cell, terms_of, voltage_limits
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.records.gaps import gap_remarks
from pybamm_cvm.records.record import Record, counted_soc, measured_voltage
from pybamm_cvm.simulation.conditions import (
    OTHER_KELVIN,
    celsius,
    ending_warning,
    one_temperature_warning,
    typical_temperature,
)
from pybamm_cvm.simulation.initial_soc import first_rest
from pybamm_cvm.simulation.trace import Trace

_POOR_mV, _POOR_WITH_TERMS_mV = 30.0, 60.0  # a cell with terms is also given the hard records
_HIGH_RATE = 1.5  # C
_IMPROVABLE_mV = 15.0
_CAPACITY_TOLERANCE = 0.03
_UNUSABLE_TOLERANCE, _NEAR_EMPTY = 0.015, 0.1  # of the capacity
_FAR_FROM_EMPTY = 0.25  # an SoC of the starting cell
_HIGHEST_LFP, _TELLING_SPAN = 3.7, 0.35  # V, and capacities moved
_REST_TOLERANCE = 0.05  # V
_OTHER_FULL_VOLTAGE = 0.15  # V; a fit moves 100 % SoC to where the user's cell is full
_HIGH_RATE_SHARE = 0.25  # of the charge that a record moves


def capacity_remarks(stated_Ah: float, fitted: float, traces: tuple[Trace, ...]) -> list[Notice]:
    """Remark on a fitted capacity that differs from the stated one."""
    deepest = max(fitted * (1 - t.initial_soc) + t.record.charge.max() / 3600 for t in traces)
    sizes = {"stated_Ah": stated_Ah, "fitted_Ah": fitted}
    cure = f" Check {flag_or_key('capacity_Ah')}, and any {flag_or_key('initial_soc')}."
    if fitted < stated_Ah * (1 - 1e-6):
        is_large = bool(fitted <= (1 - _CAPACITY_TOLERANCE) * stated_Ah)
        remark = note(
            "capacity-reduced",
            "The fitted cell holds {fitted_Ah:.4g} Ah, less than the capacity of {stated_Ah:.4g} "
            "Ah that the fit started with. SoC counts against the fitted value.{cure}",
            cure=cure * is_large,
            **sizes,
        )
        return [graded(remark, "warning" if is_large else "note")]
    if fitted > stated_Ah * (1 + 1e-6):
        return [
            note(
                "capacity-raised",
                "Most records hold more than the stated {stated_Ah:.4g} Ah, so the fitted cell "
                "holds {fitted_Ah:.4g} Ah. SoC counts against the fitted value.",
                **sizes,
            )
        ]
    if deepest > (1 + _CAPACITY_TOLERANCE) * stated_Ah:
        return [
            warning(
                "records-pass-empty",
                "The records reach {deepest_Ah:.3g} Ah below full, past the capacity of "
                "{stated_Ah:.3g} Ah, so the SoC goes below 0.{cure}",
                cure=cure,
                deepest_Ah=deepest,
                **sizes,
            )
        ]
    return []


def window_warnings(start: Cell, fitted: Cell, traces: tuple[Trace, ...]) -> list[Notice]:
    """Warn where 0 or 100 % SoC is not where the cell is empty or full."""
    found, socs, empty = Notices(), np.linspace(0, 1, 1001), float(start.open_circuit_voltage(0))
    empty = min(empty, *(measured_voltage(trace.record, "a fit").min() for trace in traces))
    rested = np.maximum.accumulate(fitted.open_circuit_voltage(socs))
    unusable = float(np.interp(empty, rested, socs))
    is_shown = min(trace.soc_n.min() for trace in traces) < unusable + _NEAR_EMPTY
    if is_shown and unusable > _UNUSABLE_TOLERANCE:
        found.warning(
            "empty-above-zero-soc",
            "The fitted cell is down to {voltage:.2f} V at an SoC of {soc:.3f}, and its 0 % "
            "lies at {empty_voltage:.2f} V. If {capacity_Ah:.4g} Ah is the nominal capacity, "
            "give the measured one: about {usable_Ah:.3g} Ah.",
            voltage=empty,
            soc=unusable,
            empty_voltage=rested[0],
            capacity_Ah=fitted.capacity_Ah,
            usable_Ah=(1 - unusable) * fitted.capacity_Ah,
        )
    if rested[0] > start.open_circuit_voltage(_FAR_FROM_EMPTY):
        found.warning(
            "not-empty-at-zero-soc",
            "At 0 % SoC the fitted cell still rests at {voltage:.2f} V, so it is far from "
            "empty there. Unless you meant {capacity_Ah:.4g} Ah as only a part of the cell's "
            "charge, give a larger capacity.",
            voltage=rested[0],
            capacity_Ah=fitted.capacity_Ah,
        )
    if (fullest := max(trace.soc_n.max() for trace in traces)) > 1 + _CAPACITY_TOLERANCE:
        found.warning(
            "records-pass-full",
            "The records reach an SoC of {soc:.2f}, as 100 % lies at {voltage:.2f} V. Give "
            "their initial SoCs, counted from a full charge, and check the capacity.",
            soc=fullest,
            voltage=rested[-1],
        )
    return found


def chemistry_warning(start: Cell, records: list[Record]) -> list[Notice]:
    """Warn where LFP records were fitted from another chemistry.

    A full fit can bend one chemistry into another, and then only its ends are wrong.
    """
    highest = max(np.percentile(measured_voltage(record, "a fit"), 99) for record in records)
    span = max(np.ptp(record.charge) for record in records) / (3600 * start.capacity_Ah)
    if chemistry_of(start).negative != GRAPHITE:
        return []
    if not (highest < _HIGHEST_LFP < start.open_circuit_voltage(0.8) and span > _TELLING_SPAN):
        return []
    return [
        warning(
            "records-look-like-lfp",
            "The records stay below {highest:g} V, but {cell} is full at {full_voltage:.1f} V. If "
            "your cell is LFP, start from Prada2013.",
            highest=_HIGHEST_LFP,
            cell=start.name,
            full_voltage=float(start.open_circuit_voltage(1)),
        )
    ]


def gap_warnings(record: Record) -> list[Notice]:
    return [graded(about(record.name, remark), "warning") for remark in gap_remarks(record)]


def trace_warnings(trace: Trace) -> list[Notice]:
    """Say why a run on a measured record may mislead."""
    record, terms = trace.record, terms_of(trace.cell)
    said = Notices(gap_warnings(record) + ending_warning(trace) + one_temperature_warning(trace))
    # A hard load brings out the electrolyte and the heating.
    has_load_terms = terms.electrolyte_resistance > 0 or terms.thermal is not None
    if not (trace.rmse_mV or 0) <= (_POOR_WITH_TERMS_mV if has_load_terms else _POOR_mV):  # or NaN
        said.warning(
            "poor-match",
            "The model's match to {record} is poor: {error}. Check the initial SoC, the capacity, "
            "the sign of the current and the temperature, and that the cell has your chemistry. "
            "If those are right, fit a record with a load like this one.",
            record=record.name,
            error=trace._rmse_text(0),
            rmse_mV=trace.rmse_mV,
        )
    rate = np.abs(record.current[1:]) / trace.cell.capacity_Ah
    moved = np.abs(np.diff(record.charge))
    if not has_load_terms and moved[rate > _HIGH_RATE].sum() > _HIGH_RATE_SHARE * moved.sum():
        said.warning(
            "load-too-hard-for-spm",
            "{record} runs well above 1C (up to {c_rate:.1f}C). There the electrolyte and heating "
            "matter, and this cell has neither. The full model ({option}) has both, as "
            "have PyBaMM's SPMe and DFN.",
            record=record.name,
            c_rate=rate.max(),
            option=flag_or_key("model", "full"),
        )
    return said


def temperature_note(cell: Cell, records: list[Record]) -> list[Notice]:
    """Name the records that were fitted at the cell's temperature, for lack of their own."""
    if not (names := [r.name for r in records if r.temperature is None and r.ambient is None]):
        return []
    return [
        note(
            "fit-temperature-assumed",
            "No temperature is known for {records}, so the fit took {temperature_C:z.0f} °C. Give "
            "{option} if that is wrong.",
            records=", ".join(names),
            temperature_C=cell.temperature - ZERO_CELSIUS,
            option=option("ambient_C"),
        )
    ]


def convergence_warning(converged: bool) -> list[Notice]:
    unfinished = warning(
        "not-converged",
        "The search stopped before it converged. Check the capacity, the initial SoCs and that the "
        "cell has your chemistry, or fix the parameters that are not determined.",
    )
    return [] if converged else [unfinished]


def soc_warning(
    cell: Cell, record: Record, given: float | None, is_fitted_next: bool = False
) -> list[Notice]:
    """Warn where the SoC that the user gave and the first rested voltage are far apart."""
    rest = first_rest(cell, record)
    if given is None or rest is None or record.voltage is None:
        return []
    there = counted_soc(record, given, cell.capacity_Ah)[rest]
    # Within a tenth either way, as the ends of the curve are steep.
    low, high = cell.open_circuit_voltage(np.clip([there - 0.1, there + 0.1], 0, 1))
    top = high
    if there + 0.1 >= 1:  # just after a charge, a cell rests near the voltage that it was held at
        top = max(high, voltage_limits(cell)[1]) + _OTHER_FULL_VOLTAGE * is_fitted_next
    if low - _REST_TOLERANCE < record.voltage[rest] < top + _REST_TOLERANCE:
        return []
    return [
        warning(
            "initial-soc-contradicted",
            "{record} rests at {voltage:.3f} V, but from the initial SoC of {soc:g} {cell} would "
            "rest at {low:.2f} to {high:.2f} V. Check this record's {option}, and that the cell "
            "has your chemistry.",
            record=record.name,
            voltage=record.voltage[rest],
            soc=given,
            cell=cell.name,
            low=low,
            high=high,
            option=option("initial_soc"),
        )
    ]


def inferred_notes(traces: tuple[Trace, ...], inferred: tuple[bool, ...]) -> list[Notice]:
    return [
        about(
            trace.record.name,
            note(
                "initial-soc-fitted",
                "on the fitted cell the initial SoC is {soc:.4f}.",
                soc=trace.initial_soc,
            ),
        )
        for trace, was_inferred in zip(traces, inferred, strict=True)
        if was_inferred
    ]


def wants_full_model(traces: tuple[Trace, ...]) -> str | None:
    """Say why an ``spm`` fit should be repeated with the full model, if it should."""
    if traces[0].cell.model != "spm":
        return None
    kelvins = [k for trace in traces if (k := typical_temperature(trace.record)) is not None]
    if kelvins and np.ptp(kelvins) >= OTHER_KELVIN:
        span = f"{celsius(min(kelvins))} to {celsius(max(kelvins))}"
        return f"The records run from {span}, and the spm model has one temperature."
    if (worst := max(trace.rmse_mV or 0 for trace in traces)) > _IMPROVABLE_mV:
        return f"The spm model misses by up to {worst:.0f} mV."
    return None
