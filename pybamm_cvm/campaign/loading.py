"""Load and check the cell and the records that a campaign names, before the fit starts."""

import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pybamm_cvm._errors import InputError, flag_or_key, naming_keys, option, require_positive
from pybamm_cvm._files import locate, require_file
from pybamm_cvm._notices import Notice, about, note, without_subject
from pybamm_cvm._progress import Progress
from pybamm_cvm.campaign.plan import (
    DEFAULT_CELL,
    NOTHING_TO_FIT,
    Campaign,
    Entry,
    default_cell_note,
)
from pybamm_cvm.campaign.spectra import LoadedSpectra, load_spectra
from pybamm_cvm.conversion.half_cells import with_half_cell_curves
from pybamm_cvm.conversion.loading import load_cell
from pybamm_cvm.conversion.sources import is_set
from pybamm_cvm.fitting import inputs
from pybamm_cvm.fitting.calibrate import check_settings, require_full_model
from pybamm_cvm.fitting.settings import Evidence
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.readers.reader import read_log, read_record
from pybamm_cvm.readers.selection import KEYS, Log, select, selection_in
from pybamm_cvm.records.record import Record, measured_voltage, repairs
from pybamm_cvm.simulation.initial_soc import check_soc, starting_soc


@dataclass(frozen=True, eq=False)
class LoadedCampaign:
    """A campaign with its starting cell, and a record for each of its entries."""

    campaign: Campaign
    cell: Cell
    records: list[Record]
    notes: tuple[Notice, ...]
    checksums: dict[str, str]  # the SHA-256 of each file that was read, by its name
    spectra: tuple[LoadedSpectra, ...] = ()


@contextmanager
def _collecting(faults: list[str], entry: Entry | None = None) -> Iterator[None]:
    """Add an `InputError` to ``faults``, with the entry's name if the message lacks one."""
    try:
        yield
    except InputError as error:
        if entry is None or any(Path(file).name in str(error) for file in entry.printable_files):
            faults.append(str(error))
        else:
            faults.append(f"{entry.name}: {error}")


def with_data_sheet(cell: Cell, mass_g: float | None = None, **others: float | None) -> Cell:
    """Return the cell with those values that are not None, by their keys in a campaign."""
    if mass_g is not None:
        require_positive("The mass, in grams,", mass_g)
        others["mass"] = mass_g / 1e3
    given: dict[str, Any] = {name: value for name, value in others.items() if value is not None}
    return replace(cell, **given)


def _with_mass_and_ratings(cell: Cell, campaign: Campaign) -> tuple[Cell, list[Notice]]:
    """Also name those that stay the starting cell's, which may be another product."""
    own = {
        "mass_g": cell.mass and 1e3 * cell.mass,
        "max_discharge_A": cell.max_discharge_A,
        "max_charge_A": cell.max_charge_A,
    }
    given = {key: getattr(campaign, key) for key in own}
    kept = [f"{flag_or_key(k)} {v:.3g}" for k, v in own.items() if v and given[k] is None]
    said = note(
        "data-sheet-inherited",
        "The fit keeps these from {cell}: {kept}. Give your cell's, if they differ.",
        cell=cell.name,
        kept=", ".join(kept),
    )
    return with_data_sheet(cell, **given), [said] * bool(kept)


def _load_cell(campaign: Campaign) -> tuple[Cell, Sequence[Notice]]:
    name = campaign.cell or DEFAULT_CELL
    is_path = not re.fullmatch(r"[\w -]{1,80}", name) or (campaign.folder / name).is_file()
    try:
        source = require_file(name, campaign.folder) if is_path and not is_set(name) else name
    except InputError as error:
        raise InputError(f"The cell {error}") from None
    cell = replace(load_cell(source, capacity_Ah=campaign.capacity_Ah), name=name)
    cell, inherited = _with_mass_and_ratings(cell, campaign)
    negative, positive = (
        None if file is None else require_file(file, campaign.folder)
        for file in (campaign.negative_potential, campaign.positive_potential)
    )
    cell, notes = with_half_cell_curves(cell, negative, positive)
    return cell, [*notes, *inherited]


def with_voltage_limits(cell: Cell, campaign: Campaign) -> Cell:
    """Return the cell with those of the data sheet's limits that the campaign gives."""
    return with_data_sheet(cell, min_voltage=campaign.min_voltage, max_voltage=campaign.max_voltage)


def _check_voltage_limits(campaign: Campaign, records: list[Record]) -> None:
    """Refuse limits that most of the measured voltages lie beyond."""
    usual = np.median([np.median(measured_voltage(record, "a fit")) for record in records])
    for name, limit, sign in (("min", campaign.min_voltage, 1), ("max", campaign.max_voltage, -1)):
        if limit is not None and sign * (limit - usual) > 0:
            raise InputError(
                f"{option(name + '_voltage')} is {limit:g} V, but the records "
                f"are typically at {usual:.2f} V. Give the data sheet's limit for one cell."
            )


def _load_record(campaign: Campaign, entry: Entry, logs: dict[str, Log]) -> Record:
    """``logs`` keeps the last long file, as its check-ups are usually listed together."""
    paths = [require_file(file, campaign.folder) for file in entry.files]
    if selection_in(entry.reading):
        whole = {key: value for key, value in entry.reading.items() if key not in KEYS}
        if (key := repr((paths, whole))) not in logs:
            logs.clear()
            logs[key] = read_log(paths, **whole)
        return replace(select(logs[key], entry.reading), name=entry.name)
    nominal: dict[str, Any] = {"nominal_Ah": campaign.capacity_Ah}  # for a curve in per cent
    return replace(read_record(paths, **nominal | entry.reading), name=entry.name)


def check_fittable(cell: Cell, record: Record, initial_soc: float | None) -> None:
    """Refuse a record as `calibrate` would."""
    inputs.check_record(cell, record)
    inputs.check_informative(cell, record)
    starting_soc(cell, record, initial_soc)


def shared_notes(notes: Iterable[Notice], count: int) -> Iterator[Notice]:
    """Yield the notes, as one where three or more of the ``count`` records have the same."""
    names_by_note, others = defaultdict(list), []
    for each in notes:
        if "subject" in each.values:
            names_by_note[without_subject(each)].append(each.values["subject"])
        else:
            others.append(each)
    for each, names in names_by_note.items():
        if len(names) == count > 2:
            names = [f"All {count} records"]
        yield from (about(name, each) for name in ([", ".join(names)] if names[2:] else names))
    yield from dict.fromkeys(others)


def _identities(campaign: Campaign, entry: Entry, record: Record) -> list[Hashable]:
    """Return values that two listings of one test share: its samples, or a file and its part."""
    samples = np.concatenate([measured_voltage(record, "a fit"), np.abs(record.current)])
    part = [entry.reading.get(key) for key in ("sheet", "voltage_column", "current_column")]
    part.append(repr(selection_in(entry.reading)))
    files = [(locate(file, campaign.folder).resolve(), *part) for file in entry.files]
    return [hashlib.sha256(samples.tobytes()).digest(), *files]


def _repeat_notes(campaign: Campaign, records: list[Record]) -> Iterator[Notice]:
    """Yield a note for each record that repeats an earlier one, even as a copy or in part."""
    first_index: dict[Hashable, int] = {}
    for index, (entry, record) in enumerate(zip(campaign.entries, records, strict=True)):
        first = min(first_index.setdefault(k, index) for k in _identities(campaign, entry, record))
        if first == index:
            continue
        alias = "" if records[first].name == record.name else f" (as {records[first].name})"
        if first < len(campaign.fit) <= index:
            yield note(
                "validation-record-is-fitted",
                "{record} is also fitted{alias}, so its error is not that of a prediction.",
                record=record.name,
                alias=alias,
            )
        else:
            yield note(
                "record-listed-twice",
                "{record} is listed more than once{alias}, so it counts twice or more in "
                "{where}. Remove the repeat if that was not meant.",
                record=record.name,
                alias=alias,
                where="the fit" if index < len(campaign.fit) else "the mean validation error",
            )


def _checksums(campaign: Campaign) -> dict[str, str]:
    names = [*campaign.cell_sources, *(file for entry in campaign.entries for file in entry.files)]
    names += [entry.file for entry in campaign.spectrum]
    paths = {campaign.file.name: campaign.file} if campaign.file else {}
    paths |= {name: locate(name, campaign.folder) for name in names}
    if is_set(cell := campaign.cell_sources[0]):
        del paths[cell]
    checksums = {}
    for name, path in paths.items():
        if os.path.isfile(path):  # noqa: PTH113
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            checksums[name.encode(errors="replace").decode()] = digest
    return checksums


def _capacity_note(campaign: Campaign, cell: Cell, records: list[Record]) -> Iterator[Notice]:
    """Say where the capacity is only the starting set's, and the records do not bear it out."""
    moved = max((np.ptp(record.charge) for record in records), default=0.0) / 3600
    is_confirmed = moved > Evidence().plausible_depth[0] * cell.capacity_Ah
    if not campaign.capacity_Ah and is_set(cell.name) and not is_confirmed:
        yield note(
            "capacity-not-confirmed",
            "No capacity was given, so the fit starts from the {capacity_Ah:.4g} Ah of {cell}. "
            "The records move at most {moved_Ah:.3g} Ah, which does not confirm that. Give your "
            "cell's with {option}.",
            capacity_Ah=cell.capacity_Ah,
            cell=cell.name,
            moved_Ah=float(moved),
            option=flag_or_key("capacity_Ah"),
        )


def load_campaign(campaign: Campaign, progress: Progress) -> LoadedCampaign:
    """Load everything that a campaign names, or raise one error that lists every fault."""
    faults, cell, records, logs = list(campaign.faults), None, [], dict[str, Log]()
    spectra, fits_spectra = [], not all(entry.validate for entry in campaign.spectrum)
    if not campaign.fit and not fits_spectra and not faults:  # it has only check-ups
        faults.append(NOTHING_TO_FIT)
    if campaign.criteria and not campaign.validate and not faults:
        faults.append(
            "[criteria] apply to the validation records, and there is none. Add a [[validate]], "
            "or remove [criteria]."
        )
    with naming_keys(campaign.names_keys):
        with _collecting(faults):
            cell, curve_notes = _load_cell(campaign)
            check_settings(cell, **campaign.settings)
            if fits_spectra:
                require_full_model(campaign.settings["model"])
        if cell is not None:
            with _collecting(faults):
                with_voltage_limits(cell, campaign)
        for index, entry in enumerate(campaign.entries):
            progress("Reading", index / len(campaign.entries))
            with _collecting(faults, entry):
                records.append(record := _load_record(campaign, entry, logs))
                check_soc(1 if entry.initial_soc is None else entry.initial_soc)
                if cell is None or campaign.is_cell_in_doubt:
                    continue  # or every record would be blamed for the mismatch
                if index < len(campaign.fit):
                    check_fittable(cell, record, entry.initial_soc)
                else:
                    inputs.check_record(cell, record)
        for each in campaign.spectrum:
            with _collecting(faults, Entry((each.file,))):
                sure = None if campaign.is_cell_in_doubt else cell
                spectra.append(load_spectra(each, campaign.folder, sure))
        if len(faults := list(dict.fromkeys(faults))) > 1:
            raise InputError("\n- ".join([f"There are {len(faults)} things to mend:", *faults]))
        if faults or cell is None:
            raise InputError(faults[0])
        if records:
            _check_voltage_limits(campaign, records)
        notes = [*shared_notes((each for r in records for each in repairs(r)), len(records))]
        notes += [*([] if campaign.cell else [default_cell_note()]), *curve_notes]
        notes += [*_repeat_notes(campaign, records), *_capacity_note(campaign, cell, records)]
    return LoadedCampaign(campaign, cell, records, tuple(notes), _checksums(campaign), (*spectra,))
