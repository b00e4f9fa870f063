"""What a user should know about a result before trusting it."""

import numpy as np

from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.records.gaps import gap_remarks
from pybamm_cvm.records.record import Record, counted_soc
from pybamm_cvm.simulation.initial_soc import first_rest
from pybamm_cvm.simulation.trace import Trace

_POOR_FIT_mV = 30.0
_CAPACITY_DOUBT = 0.03
_REST_DOUBT = 0.05  # V
_HIGH_RATE = 1.5  # C
_HIGH_RATE_SHARE = 0.25  # of the charge that a record moves


def capacity_remarks(stated_Ah: float, traces: tuple[Trace, ...]) -> tuple[list[str], list[str]]:
    """Notes and warnings, where the fit's capacity is not the one that it started with."""
    fitted = traces[0].cell.capacity_Ah
    deepest = max(fitted * (1 - t.initial_soc) + t.record.charge.max() / 3600 for t in traces)
    cure = "Check --capacity, and any --initial-soc."
    if fitted < stated_Ah * (1 - 1e-6):
        remark = (
            f"The fitted cell holds {fitted:.4g} Ah, less than the capacity of "
            f"{stated_Ah:.4g} Ah that it started with, and its SoC counts against that."
        )
        small = fitted > (1 - _CAPACITY_DOUBT) * stated_Ah
        return ([remark], []) if small else ([], [f"{remark} {cure}"])
    if deepest > (1 + _CAPACITY_DOUBT) * stated_Ah:
        return [], [
            f"The records reach {deepest:.3g} Ah below full, past the capacity of "
            f"{stated_Ah:.3g} Ah, so the SoC goes below 0. {cure}"
        ]
    return [], []


def _rate_warning(trace: Trace) -> list[str]:
    record = trace.record
    rate, moved = (
        np.abs(record.current[1:]) / trace.cell.capacity_Ah,
        np.abs(np.diff(record.charge)),
    )
    if not moved[rate > _HIGH_RATE].sum() > _HIGH_RATE_SHARE * moved.sum():
        return []
    return [
        f"{record.name} runs well above 1C (up to {rate.max():.1f}C). There the "
        "electrolyte and heating matter, and the single particle model has neither: "
        "consider PyBaMM's SPMe or DFN."
    ]


def _error_warning(trace: Trace) -> list[str]:
    if trace.rmse_mV is None or trace.rmse_mV <= _POOR_FIT_mV:
        return []
    return [
        f"The model's match to {trace.record.name} is poor: {trace.rmse_mV:.0f} mV. Check the "
        "initial SoC, the capacity, the sign of the current and the temperature, and that "
        "the cell has your chemistry."
    ]


def trace_warnings(trace: Trace) -> list[str]:
    """Why a run on a measured record may mislead."""
    gaps = [f"{trace.record.name}: {remark}" for remark in gap_remarks(trace.record)]
    ended = [trace.termination] if trace.termination else []
    return gaps + ended + _error_warning(trace) + _rate_warning(trace)


def soc_warning(cell: Cell, record: Record, given: float | None) -> list[str]:
    """Where the SoC that the user gave and the first rested voltage are far apart."""
    rest = first_rest(cell, record)
    if given is None or rest is None or record.voltage is None:
        return []
    there = counted_soc(record, given, cell.capacity_Ah)[rest]
    # Within a tenth either way, as the ends of the curve are steep.
    low, high = cell.open_circuit_voltage(np.clip([there - 0.1, there + 0.1], 0, 1))
    if low - _REST_DOUBT < record.voltage[rest] < high + _REST_DOUBT:
        return []
    return [
        f"{record.name} rests at {record.voltage[rest]:.3f} V, but from the initial SoC of "
        f"{given:g} {cell.name} would rest at {low:.2f} to {high:.2f} V. Check that "
        "--initial-soc is given in the order of the files."
    ]


def scale_notes(
    start: Cell, traces: tuple[Trace, ...], inferred: tuple[bool, ...], anchored: bool
) -> list[str]:
    """What the fit has made of the state of charge."""
    full, notes = float(traces[0].cell.open_circuit_voltage(1)), []
    if anchored:
        notes.append(
            f"No initial SoC was given, so 100 % is put at a rested {full:.3f} V: the starting "
            "cell's, or the fullest that the records get."
        )
    elif full > start.open_circuit_voltage(1) + 0.02:
        notes.append(
            f"The fitted cell rests at {full:.3f} V when full, above the starting cell's "
            f"{start.open_circuit_voltage(1):.3f} V; its upper cut-off is no lower than that."
        )
    return notes + [
        f"{trace.record.name}: on the fitted cell the initial SoC is {trace.initial_soc:.4f}."
        for trace, was_inferred in zip(traces, inferred, strict=True)
        if was_inferred
    ]


def window_warning(objective: dict[str, float]) -> list[str]:
    if (worst := max(objective["J_SoC_n"], objective["J_SoC_p"])) < 1:
        return []
    return [
        f"Within the paper's bounds the two windows cannot hold the same charge (J_SoC is "
        f"{worst:.0f} %), so this cell's SoC is not consistent. Use the default protocol."
    ]
