"""Join the files that a cycler split one test into."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import Notices
from pybamm_cvm.readers.rules.dates import any_dates, time_is_dates
from pybamm_cvm.readers.table import Table, plural
from pybamm_cvm.records.record import Record

_DAY = 86400


@dataclass
class FilePart:
    """The samples of one file, and their place in the whole test."""

    name: str
    table: Table  # time, current and voltage are in SI units
    date_cells: Table  # a few rows as the file has them, from the first sample to the last
    dates: Array | None = None  # of those rows [s], with one origin for all files
    shift: float = 0.0  # the test's time less the file's [s]
    pause: float = 0.0  # how long the cycler stood still before this file [s]

    @property
    def time(self) -> Array:
        return self.table.values("time")

    @property
    def step(self) -> float:
        """The longest interval near either end of the file [s]."""
        steps = np.diff(self.time)
        return float(max(steps[:10].max(), steps[-10:].max()))


def _read_dates(parts: list[FilePart]) -> None:
    """Set the dates of all parts, if all have dates.

    The files are parsed together, so that all of them put the day and the month in one order.
    """
    cells = pd.concat([part.date_cells.cells for part in parts], ignore_index=True)
    dates = any_dates(replace(parts[0].date_cells, cells=cells))
    if dates is None:
        return
    each = np.split(dates, np.cumsum([len(part.date_cells.cells) for part in parts])[:-1])
    if all(np.isfinite(own[[0, -1]]).all() for own in each) and (np.diff(dates) % _DAY).any():
        for part, own in zip(parts, each, strict=True):
            part.dates = own


def _repeats(earlier: FilePart, later: FilePart, offset: float) -> bool:
    """Tell whether two files hold the same samples where they overlap in time.

    ``offset`` turns the later file's time into the earlier file's.
    """
    time = later.time + offset
    shared = (time >= earlier.time[0] - 1e-3) & (time <= earlier.time[-1] + 1e-3)
    role = "voltage" if all("voltage" in p.table.columns for p in (earlier, later)) else "current"
    known, again = earlier.table.values(role), later.table.values(role)[shared]
    # The next cycle of a test repeats this one within millivolts. Dates are a second out at best.
    within = (1e-3 if offset else 2e-5) * np.abs(known).max()
    differs = np.abs(np.interp(time[shared], earlier.time, known) - again) > within
    return bool(shared.any() and differs.mean() < 0.1)


def _continues(earlier: FilePart, later: FilePart) -> bool:
    """Tell whether the later file's clock goes on from the earlier file's."""
    return later.time[0] >= earlier.time[-1] - 1e-3 or _repeats(earlier, later, 0.0)


def _follows_by_days(earlier: FilePart, later: FilePart) -> bool:
    """Tell whether the clocks meet if both show the time of day."""
    return (later.time[0] - earlier.time[-1]) % _DAY <= 2 * earlier.step


def _in_order(parts: list[FilePart]) -> list[FilePart]:
    """Sort the files by their dates, or else by their clocks if these go on from file to file."""
    if parts[0].dates is not None:
        return sorted(parts, key=lambda part: part.dates[0])  # type: ignore[index]
    if all(_follows_by_days(*pair) for pair in pairwise(parts)):
        return parts
    by_clock = sorted(parts, key=lambda part: (part.time[0], part.time[-1]))
    return by_clock if all(_continues(*pair) for pair in pairwise(by_clock)) else parts


def _overlap_error(earlier: FilePart, later: FilePart) -> InputError:
    return InputError(
        f"{later.name} begins before {earlier.name} ends, and holds other samples for that time. "
        "A list of files must be one test of one cell, in order. Read different tests one by one; "
        "if the clock was changed between the files, correct the times."
    )


def _offset_by_dates(earlier: FilePart, later: FilePart, between: float, notes: Notices) -> float:
    """Place a file whose first sample is dated ``between`` seconds after the last file's end."""
    tick = 60 if later.dates is not None and not (np.diff(later.dates) % 60).any() else 1
    offset = earlier.time[-1] + between - later.time[0]
    if between <= 0 and _repeats(earlier, later, offset):
        return offset
    if between < -tick:
        raise _overlap_error(earlier, later)
    if between < tick:  # too close for the dates to resolve
        between = between if between > 0 else min(tick, later.time[1] - later.time[0])
    if not time_is_dates(later.date_cells):
        notes.note(
            "file-placed-by-dates",
            "The clock starts again in {file}; by the dates, that file begins "
            "{between:.6g} s after {earlier} ends.",
            file=later.name,
            between=between,
            earlier=earlier.name,
        )
        if (pause := between - np.clip(later.time[0], 0, later.step)) > 2 * later.step + tick:
            later.pause = pause
    return earlier.time[-1] + between - later.time[0]


def _offset(earlier: FilePart, later: FilePart, notes: Notices) -> float:
    """Return what to add to the later file's time to give the earlier file's [s]."""
    by_clock = later.time[0] - earlier.time[-1]
    if earlier.dates is not None and later.dates is not None:
        between = later.dates[0] - earlier.dates[-1]
        agree = abs(between - by_clock) <= 120
        if time_is_dates(later.date_cells) or not (
            _continues(earlier, later) and (agree or later.time[0] > earlier.time[0] + later.step)
        ):
            return _offset_by_dates(earlier, later, between, notes)
        if not agree:
            notes.note(
                "dates-disagree-between-files",
                "The dates put {by_dates:.6g} s between {earlier} and {file}, and the test "
                "time {by_time:.6g} s (a pause or a clock change); kept the test time.",
                by_dates=between,
                earlier=earlier.name,
                file=later.name,
                by_time=by_clock,
            )
        return 0.0
    if _continues(earlier, later):
        return 0.0
    if later.time[0] > max(60, 2 * later.step):
        if later.time[0] < _DAY and _follows_by_days(earlier, later):
            return -_DAY * (by_clock // _DAY)
        raise _overlap_error(earlier, later)
    between = later.time[0] if later.time[0] > 0 else later.time[1] - later.time[0]
    notes.note(
        "file-placed-as-listed",
        "The clock starts again in {file}, and the files have no dates; took that "
        "file to follow {earlier} with no pause.",
        file=later.name,
        earlier=earlier.name,
    )
    if all("voltage" in part.table.columns for part in (earlier, later)):
        jump = later.table.values("voltage")[0] - earlier.table.values("voltage")[-1]
        if abs(jump) > 0.02:
            notes.note(
                "voltage-jumps-between-files",
                "The voltage jumps by {jump_mV:.0f} mV from {earlier} to {file}, so check the "
                "files' order.",
                jump_mV=1e3 * jump,
                earlier=earlier.name,
                file=later.name,
            )
    return between - by_clock


def arrange(parts: list[FilePart], notes: Notices) -> list[FilePart]:
    """Put the files in order on one clock, and drop the samples that two files share."""
    _read_dates(parts)
    first, *others = ordered = _in_order(parts)
    reordered = [part.name for part in ordered] != [part.name for part in parts]
    how = ", in the order of their times and not as listed" if reordered else ""
    notes.note(
        "files-joined",
        "Joined {files} as one test{how}.",
        files=", ".join(part.name for part in ordered),
        how=how,
        reordered=reordered,
    )
    placed = [first]
    for later in others:
        earlier = placed[-1]
        offset = _offset(earlier, later, notes)
        later.shift = earlier.shift + offset
        if later.time[-1] + offset <= earlier.time[-1] + 1e-3:
            notes.note(
                "file-within-another",
                "Left out {file}, as all its samples are in {earlier}.",
                file=later.name,
                earlier=earlier.name,
            )
            continue
        if (gap := later.time[0] + offset - earlier.time[-1]) > 5 * max(earlier.step, later.step):
            notes.note(
                "gap-between-files",
                "No file covers the {gap:.6g} s between {earlier} and {file}; check that none "
                "is missing.",
                gap=gap,
                earlier=earlier.name,
                file=later.name,
            )
        placed.append(later)
    end, last_current = -np.inf, 0.0
    for part in placed:
        time = part.time + part.shift
        # Both files may hold the last instant, on either side of a step change.
        if abs(time[0] - end) < 1e-6 and part.table.values("current")[0] != last_current:
            time[0] = min(end + 2e-6, (end + time[1]) / 2)
        fresh = time > end + 1e-6
        if not fresh.all():
            notes.note(
                "shared-rows-dropped",
                "Dropped {rows} of {file} that two files share.",
                rows=plural((~fresh).sum()),
                file=part.name,
            )
        part.table.cells = part.table.cells.assign(time=time)[fresh]
        end, last_current = time[-1], part.table.values("current")[-1]
    return placed


def concatenate_tables(tables: list[Table]) -> Table:
    """Join tables that have the same columns. The added column "file" numbers them."""
    cells = [table.cells.assign(file=number) for number, table in enumerate(tables)]
    return replace(tables[0], cells=pd.concat(cells), notes=Notices())


def concatenate_records(records: list[Record], notes: Notices) -> Record:
    """Join records that follow each other in time. A column that one of them lacks is left out."""
    if len(records) == 1:
        return records[0]
    columns: dict[str, Array] = {}
    for field in ("time", "current", "voltage", "temperature", "ambient"):
        lacking = [record.name for record in records if getattr(record, field) is None]
        if not lacking:
            each = [np.broadcast_to(getattr(record, field), len(record)) for record in records]
            columns[field] = np.concatenate(each)
        elif len(lacking) < len(records):
            notes.note(
                "column-not-in-all-files",
                "Left out the {quantity} of all files, as {file} has none.",
                quantity=field,
                file=lacking[0],
            )
    if "ambient" in columns and not np.ptp(columns["ambient"]):
        columns["ambient"] = columns["ambient"][0]
    measured = [np.ones(len(r), bool) if r.measured is None else r.measured for r in records]
    return Record(**columns, hold=records[0].hold, measured=np.concatenate(measured))  # type: ignore[arg-type]
