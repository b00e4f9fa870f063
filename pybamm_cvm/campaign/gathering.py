"""Read and check all that a campaign names, before any work is done."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

from pybamm_cvm._errors import InputError
from pybamm_cvm._progress import Progress
from pybamm_cvm.calibration import checks
from pybamm_cvm.calibration.calibrate import check_settings
from pybamm_cvm.campaign.plan import DEFAULT_CELL, Campaign, Entry
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.conversion.loading import load_cell
from pybamm_cvm.conversion.sources import is_set
from pybamm_cvm.readers.reader import read_record
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.initial_soc import check_soc, starting_soc


class Case(NamedTuple):
    record: Record
    initial_soc: float | None  # None to infer it


@dataclass(frozen=True, eq=False)
class Gathered:
    cell: Cell
    fit: list[Case]
    validate: list[Case]
    notes: tuple[str, ...]


@contextmanager
def _noting(faults: list[str], subject: str = "") -> Iterator[None]:
    try:
        yield
    except InputError as error:
        faults.append(str(error) if subject in str(error) else f"{subject}: {error}")


def _cell(campaign: Campaign) -> Cell:
    name = campaign.cell or DEFAULT_CELL
    source = name if is_set(name) or not campaign.path_of(name).exists() else campaign.path_of(name)
    if source is name and name.lower().endswith(".json"):
        source = campaign.path_of(name)  # and not a file of that name in the working folder
    return replace(load_cell(source, capacity_Ah=campaign.capacity_Ah), name=name)


def _case(campaign: Campaign, entry: Entry, cell: Cell | None, is_fitted: bool) -> Case:
    record = read_record(campaign.path_of(entry.file), **entry.reading)
    record = replace(record, name=entry.file.encode(errors="replace").decode())
    if cell is not None:
        checks.check_record(cell, record)
        if is_fitted:
            checks.check_informative(cell, record)
            starting_soc(cell, record, entry.initial_soc)
    return Case(record, entry.initial_soc)


def _notes(campaign: Campaign, cases: list[Case]) -> Iterator[str]:
    said_of = defaultdict(list)
    for record, _ in cases:
        for note in record.notes[1:]:
            said_of[note].append(record.name)
    for note, names in said_of.items():
        if len(names) == len(cases) > 2:
            names = [f"All {len(cases)} records"]
        yield from (f"{name}: {note}" for name in ([", ".join(names)] if names[2:] else names))
    if campaign.cell is None:
        yield f"No --cell was given, so this uses {DEFAULT_CELL}, an LG M50T."
    fitted = [(campaign.path_of(entry.file).resolve(), entry.reading) for entry in campaign.fit]
    for entry in campaign.validate:
        if (campaign.path_of(entry.file).resolve(), entry.reading) in fitted:
            yield f"{entry.file} is also fitted, so its error says nothing about prediction."


def gather(campaign: Campaign, progress: Progress) -> Gathered:
    """Raises one error that lists every fault."""
    faults, cell, cases = list(campaign.faults), None, []
    entries = [*campaign.fit, *campaign.validate]
    with _noting(faults):
        cell = _cell(campaign)
        check_settings(cell, **campaign.settings)
    # A mistyped key may be the cell's, and then its records would all be blamed.
    known = None if any(fault.startswith("At the top") for fault in faults) else cell
    for index, entry in enumerate(entries):
        progress("Reading", index / len(entries))
        subject = entry.file.removeprefix("./").removeprefix("~")
        with _noting(faults, subject):
            check_soc(1 if entry.initial_soc is None else entry.initial_soc)
        with _noting(faults, subject):
            cases.append(_case(campaign, entry, known, index < len(campaign.fit)))
    if len(faults := list(dict.fromkeys(faults))) > 1:
        raise InputError("\n- ".join([f"There are {len(faults)} things to mend:", *faults]))
    if faults or cell is None:
        raise InputError(faults[0])
    split = len(campaign.fit)
    return Gathered(cell, cases[:split], cases[split:], tuple(_notes(campaign, cases)))
