"""The state of charge at a record's first sample, given or inferred."""

from numbers import Real

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, flag_or_key, is_number, option, warn
from pybamm_cvm._notices import Notice, about, note
from pybamm_cvm.engine.packing import scheme_mesh
from pybamm_cvm.engine.replay import replay, schedule_of
from pybamm_cvm.engine.spm_kernel import VoltageTerms, voltages
from pybamm_cvm.model.cell import Cell, terms_of
from pybamm_cvm.model.full_terms import curve_grid
from pybamm_cvm.model.terms.hysteresis import START_SOCS
from pybamm_cvm.records.gaps import runs_of
from pybamm_cvm.records.record import Record, head, measured_voltage
from pybamm_cvm.schemes.catalogue import DEFAULT_NODES, DEFAULT_SCHEME

_REST_RATE = 1 / 50  # in C
_LONG_REST = 600.0  # s
_BEYOND_ENDS = 0.7, 0.2  # V below empty and above full that still count as those
_HALF_CELL = 1.0  # V, below which no full cell works
_SOCS = np.linspace(0, 1, 2001)
_NOTICEABLE_GAP = 0.004  # V, half of the hysteresis
_SLACK = 0.05  # how far outside 0 to 1 a count of charge may land


def check_soc(soc: object) -> float:
    if not (is_number(soc) and 0 <= soc <= 1):
        given = str(soc) if isinstance(soc, Real) else repr(soc)
        raise InputError(f"A state of charge runs from 0 to 1, not {given}. Write 80 % as 0.8.")
    return float(soc)


def _same_chemistry() -> str:
    return f"Choose a {flag_or_key('cell')} of the same chemistry"


def check_voltage_range(cell: Cell, record: Record) -> None:
    """Refuse a voltage that no state of this one cell comes near."""
    if record.voltage is None:
        return
    empty, full = cell.open_circuit_voltage([0, 1])
    typical = float(np.median(record.voltage[:: 1 + len(record) // 1000]))
    if not empty - 0.7 < typical < full + 0.7:
        cure = f"{_same_chemistry()}, or check the voltage column and unit."
        if typical > 1.5 * full:
            series = round(typical / cell.open_circuit_voltage(0.5).item())
            cure = (
                f"It looks like a pack of about {series} in series: give the number as "
                f"{flag_or_key('series')}."
            )
        elif typical < _HALF_CELL:
            cure = (
                "It looks like a half cell: one electrode against lithium. A fit needs a full "
                "cell's record; with_scheme runs half cells in PyBaMM."
            )
        raise InputError(
            f"{record.name}: the voltage is about {typical:.3g} V, but {cell.name} rests "
            f"between {empty:.2f} and {full:.2f} V. {cure}"
        )


def first_rest(cell: Cell, record: Record) -> int | None:
    """Find the last sample of the opening rest, or else of the first long one."""
    resting = np.abs(record.current) < _REST_RATE * cell.capacity_Ah
    starts, ends = runs_of(resting).T
    usable = (starts == 0) | (record.time[ends] - record.time[starts] >= _LONG_REST)
    if not usable.any():
        return None
    # A trickle counts as rest, but only for so long.
    start, end = starts[usable][0], ends[usable][0]
    moved = np.abs(record.charge[start : end + 1] - record.charge[start])
    return int(start + np.count_nonzero(moved <= 0.01 * 3600 * cell.capacity_Ah) - 1)


def _static_voltages(cell: Cell, record: Record, sample: int) -> Array:
    """The voltage at that sample for each of `_SOCS`, from the current alone."""
    negative, positive = (electrode.stoichiometry(_SOCS) for electrode in cell.electrodes)
    load = np.full_like(_SOCS, record.current[sample])
    return voltages(VoltageTerms.of(cell), load, negative, positive)


def _replayed_voltages(cell: Cell, record: Record, sample: int) -> Array:
    """The same by running the record, as hysteresis and heat depend on the way there."""
    schedule = schedule_of(cell, head(record, max(sample + 1, 2)))
    schedule = schedule._replace(wanted=np.arange(schedule.time.size) == sample)
    shells, socs = scheme_mesh(DEFAULT_SCHEME, DEFAULT_NODES), _SOCS[::50]
    starts = np.clip(socs + record.charge[sample] / (3600 * cell.capacity_Ah), 0, 1)
    reached = np.clip(starts - record.charge[sample] / (3600 * cell.capacity_Ah), 0, 1)
    found = np.array([replay(cell, schedule, shells, soc, 1)[0][0, 0] for soc in starts])
    offsets = found - cell.open_circuit_voltage(reached)
    return cell.open_circuit_voltage(_SOCS) + np.interp(_SOCS, socs, offsets)


def infer_soc(cell: Cell, record: Record) -> tuple[float, Notice]:
    """Infer the initial SoC from the first rest. Also return a note that says how."""
    voltage = measured_voltage(record, f"finding the initial SoC without {option('initial_soc')}")
    rest = first_rest(cell, record)
    sample = rest or 0
    voltages_by_soc = _static_voltages if cell.full is None else _replayed_voltages
    curve = np.maximum.accumulate(voltages_by_soc(cell, record, sample))
    there = float(np.interp(voltage[sample], curve, _SOCS))
    if not curve[0] - _BEYOND_ENDS[0] < voltage[sample] < curve[-1] + _BEYOND_ENDS[1]:
        raise InputError(
            f"{record.name}: no SoC of {cell.name} gives this {voltage[sample]:.3f} V, only "
            f"{curve[0]:.2f} to {curve[-1]:.2f} V. {_same_chemistry()}, or "
            f"give {option('initial_soc')}."
        )
    soc = there + record.charge[sample] / (3600 * cell.capacity_Ah)
    if not -_SLACK < soc < 1 + _SLACK:
        raise InputError(
            f"{record.name}: counting back from its first rest gives an initial SoC of "
            f"{soc:.2f} for a cell of {cell.capacity_Ah:.3g} Ah. Give the cell's "
            f"{flag_or_key('capacity_Ah')}, or {option('initial_soc')}."
        )
    source = f"the rested {voltage[sample]:.4f} V at {record.time[sample]:g} s"
    if rest is None:
        source = f"the first {voltage[0]:.4f} V, under load as there is no rest. That is rough"
    elif (pause := record.time[rest] - record.time[0]) < _LONG_REST:
        source += (
            f". That pause lasts only {f'{pause:.0f} s' if rest else 'one sample'}, so the guess "
            "is rough unless the cell had already settled"
        )
    if not curve[0] <= voltage[sample] <= curve[-1] or not 0 <= soc <= 1:
        source += "; that lies outside the cell's window, so the SoC is the nearest end"
    soc = min(max(float(soc), 0.0), 1.0)
    notice = note(
        "initial-soc-inferred",
        "initial SoC {soc:.4f}, inferred from {source}.",
        soc=soc,
        source=source,
    )
    return soc, about(record.name, notice)


def check_cell(cell: object) -> None:
    if not isinstance(cell, Cell):
        raise InputError(f"Expected a Cell, not a {type(cell).__name__}. Get one from load_cell.")


def require_cell(cell: Cell) -> None:
    """Check the type, and warn of what was simplified when the cell was loaded."""
    check_cell(cell)
    warn(*cell.notes, stacklevel=4)


def check_types(cell: object, record: object) -> None:
    check_cell(cell)
    if not isinstance(record, Record):
        raise InputError(
            f"Expected a Record, not a {type(record).__name__}. Get one from read_record."
        )


def branch_note(cell: Cell, record: Record, soc: float) -> list[Notice]:
    """Say where the hysteresis at the start had to be assumed, if that moves the voltage."""
    if record.initial_branch is not None or not START_SOCS[0] < soc < START_SOCS[-1]:
        return []
    pairs = zip(cell.electrodes, terms_of(cell).electrodes, strict=True)
    gap = sum(np.interp(e.stoichiometry(soc), curve_grid(), terms.half_gap) for e, terms in pairs)
    if gap < _NOTICEABLE_GAP:
        return []
    return [
        note(
            "initial-branch-assumed",
            "{record} starts at an SoC of {soc:.2f}, so the hysteresis was assumed to start "
            "between its two branches, which lie {gap_mV:.0f} mV apart there. If you know whether "
            "the cell was last charged or discharged, give {option}.",
            record=record.name,
            soc=soc,
            gap_mV=float(2e3 * gap),
            option=option("initial_branch"),
        )
    ]


def starting_soc(cell: Cell, record: Record, given: float | None) -> tuple[float, list[Notice]]:
    check_types(cell, record)
    if given is not None:
        return check_soc(given), branch_note(cell, record, given)
    check_voltage_range(cell, record)
    if record.is_curve:  # its capacity counts from full
        return 1.0, []
    soc, how = infer_soc(cell, record)
    return soc, [how, *branch_note(cell, record, soc)]
