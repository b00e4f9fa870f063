"""Diagnostics: the notes and warnings that tell a user how far to trust a result."""

from typing import NamedTuple

import numpy as np

from pybamm_cvm._errors import option
from pybamm_cvm.fitting.chemistry import chemistry_of
from pybamm_cvm.fitting.settings import GRAPHITE
from pybamm_cvm.model.cell import Cell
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


class _Expectations(NamedTuple):
    """What a model is expected to manage."""

    poor_mV: float  # a larger error gets a warning
    highest_rate: float  # C
    has_richer_model: bool


# The full model is also given the hard records.
_EXPECTED = {"spm": _Expectations(30.0, 1.5, True), "full": _Expectations(60.0, np.inf, False)}
_IMPROVABLE_mV = 15.0
_CAPACITY_TOLERANCE = 0.03
_UNUSABLE_TOLERANCE, _NEAR_EMPTY = 0.015, 0.1  # of the capacity
_FAR_FROM_EMPTY = 0.25  # an SoC of the starting cell
_HIGHEST_LFP, _TELLING_SPAN = 3.7, 0.35  # V, and capacities moved
_REST_TOLERANCE = 0.05  # V
_OTHER_FULL_VOLTAGE = 0.15  # V; a fit moves 100 % SoC to where the user's cell is full
_HIGH_RATE_SHARE = 0.25  # of the charge that a record moves


def capacity_remarks(
    stated_Ah: float, fitted: float, traces: tuple[Trace, ...]
) -> tuple[list[str], list[str]]:
    """Return notes and warnings on a fitted capacity that differs from the stated one."""
    deepest = max(fitted * (1 - t.initial_soc) + t.record.charge.max() / 3600 for t in traces)
    cure = "Check --capacity, and any --initial-soc."
    if fitted < stated_Ah * (1 - 1e-6):
        remark = (
            f"The fitted cell holds {fitted:.4g} Ah, less than the capacity of "
            f"{stated_Ah:.4g} Ah that the fit started with. SoC counts against the fitted value."
        )
        small = fitted > (1 - _CAPACITY_TOLERANCE) * stated_Ah
        return ([remark], []) if small else ([], [f"{remark} {cure}"])
    if fitted > stated_Ah * (1 + 1e-6):
        return [
            f"Most records hold more than the stated {stated_Ah:.4g} Ah, so the fitted cell holds "
            f"{fitted:.4g} Ah. SoC counts against the fitted value."
        ], []
    if deepest > (1 + _CAPACITY_TOLERANCE) * stated_Ah:
        return [], [
            f"The records reach {deepest:.3g} Ah below full, past the capacity of "
            f"{stated_Ah:.3g} Ah, so the SoC goes below 0. {cure}"
        ]
    return [], []


def window_warnings(start: Cell, fitted: Cell, traces: tuple[Trace, ...]) -> list[str]:
    """Warn where 0 or 100 % SoC is not where the cell is empty or full."""
    found, socs, empty = [], np.linspace(0, 1, 1001), float(start.open_circuit_voltage(0))
    empty = min(empty, *(measured_voltage(trace.record, "a fit").min() for trace in traces))
    rested = np.maximum.accumulate(fitted.open_circuit_voltage(socs))
    unusable = float(np.interp(empty, rested, socs))
    is_shown = min(trace.soc_n.min() for trace in traces) < unusable + _NEAR_EMPTY
    if is_shown and unusable > _UNUSABLE_TOLERANCE:
        found.append(
            f"The fitted cell is down to {empty:.2f} V at an SoC of {unusable:.3f}, and its 0 % "
            f"lies at {rested[0]:.2f} V. If {fitted.capacity_Ah:.4g} Ah is the nominal capacity, "
            f"give the measured one: about {(1 - unusable) * fitted.capacity_Ah:.3g} Ah."
        )
    if rested[0] > start.open_circuit_voltage(_FAR_FROM_EMPTY):
        found.append(
            f"At 0 % SoC the fitted cell still rests at {rested[0]:.2f} V, so it is far from empty "
            f"there. Unless you meant {fitted.capacity_Ah:.4g} Ah as only a part of the cell's "
            "charge, give a larger capacity."
        )
    if (fullest := max(trace.soc_n.max() for trace in traces)) > 1 + _CAPACITY_TOLERANCE:
        found.append(
            f"The records reach an SoC of {fullest:.2f}, as 100 % lies at {rested[-1]:.2f} V. Give "
            "their initial SoCs, counted from a full charge, and check the capacity."
        )
    return found


def chemistry_warning(start: Cell, records: list[Record]) -> list[str]:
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
        f"The records stay below {_HIGHEST_LFP} V, but {start.name} is full at "
        f"{start.open_circuit_voltage(1):.1f} V. If your cell is LFP, start from Prada2013."
    ]


def _rate_warning(trace: Trace) -> list[str]:
    record = trace.record
    rate, moved = (
        np.abs(record.current[1:]) / trace.cell.capacity_Ah,
        np.abs(np.diff(record.charge)),
    )
    fast = (
        moved[rate > _EXPECTED[trace.cell.model].highest_rate].sum()
        > _HIGH_RATE_SHARE * moved.sum()
    )
    if not fast:
        return []
    return [
        f"{record.name} runs well above 1C (up to {rate.max():.1f}C). There the "
        "electrolyte and heating matter, and the spm model has neither. The full model "
        "(--model full) has both, as have PyBaMM's SPMe and DFN."
    ]


def _error_warning(trace: Trace) -> list[str]:
    if trace.rmse_mV is None or trace.rmse_mV <= _EXPECTED[trace.cell.model].poor_mV:
        return []
    return [
        f"The model's match to {trace.record.name} is poor: {trace._rmse_text(0)}. Check the "
        "initial SoC, the capacity, the sign of the current and the temperature, and that "
        "the cell has your chemistry. If those are right, fit a record with a load like this one."
    ]


def trace_warnings(trace: Trace) -> list[str]:
    """Say why a run on a measured record may mislead."""
    gaps = [f"{trace.record.name}: {remark}" for remark in gap_remarks(trace.record)]
    ended = ending_warning(trace) + one_temperature_warning(trace)
    return gaps + ended + _error_warning(trace) + _rate_warning(trace)


def soc_warning(
    cell: Cell, record: Record, given: float | None, is_fitted_next: bool = False
) -> list[str]:
    """Warn where the SoC that the user gave and the first rested voltage are far apart."""
    rest = first_rest(cell, record)
    if given is None or rest is None or record.voltage is None:
        return []
    there = counted_soc(record, given, cell.capacity_Ah)[rest]
    # Within a tenth either way, as the ends of the curve are steep.
    low, high = cell.open_circuit_voltage(np.clip([there - 0.1, there + 0.1], 0, 1))
    top = high
    if there + 0.1 >= 1:  # just after a charge, a cell rests near the voltage that it was held at
        top = max(high, cell._cut_offs[1]) + _OTHER_FULL_VOLTAGE * is_fitted_next
    if low - _REST_TOLERANCE < record.voltage[rest] < top + _REST_TOLERANCE:
        return []
    return [
        f"{record.name} rests at {record.voltage[rest]:.3f} V, but from the initial SoC of "
        f"{given:g} {cell.name} would rest at {low:.2f} to {high:.2f} V. Check this "
        f"record's {option('initial_soc')}, and that the cell has your chemistry."
    ]


def inferred_notes(traces: tuple[Trace, ...], inferred: tuple[bool, ...]) -> list[str]:
    return [
        f"{trace.record.name}: on the fitted cell the initial SoC is {trace.initial_soc:.4f}."
        for trace, was_inferred in zip(traces, inferred, strict=True)
        if was_inferred
    ]


def wants_full_model(traces: tuple[Trace, ...]) -> str | None:
    """Say why an ``spm`` fit should be repeated with the full model, if it should."""
    if not _EXPECTED[traces[0].cell.model].has_richer_model:
        return None
    kelvins = [k for trace in traces if (k := typical_temperature(trace.record)) is not None]
    if kelvins and np.ptp(kelvins) >= OTHER_KELVIN:
        span = f"{celsius(min(kelvins))} to {celsius(max(kelvins))}"
        return f"The records run from {span}, and the spm model has one temperature."
    if (worst := max(trace.rmse_mV or 0 for trace in traces)) > _IMPROVABLE_mV:
        return f"The spm model misses by up to {worst:.0f} mV."
    return None
