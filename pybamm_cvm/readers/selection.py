"""Cut a record out of a long log, by its cycles, its steps or a span of time."""

import re
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pybamm_cvm._errors import InputError, errors_named, flag_or_key, is_number, option
from pybamm_cvm._notices import note
from pybamm_cvm.records.gaps import gap_remarks
from pybamm_cvm.records.record import Record, part, with_notes

Numbers = int | Sequence[int] | str | None
Span = tuple[float, float] | Sequence[float] | str | None
KEYS = ("cycles", "steps", "time_span_s")
_LARGEST = 1e9
_REST_SHARE = 0.002  # of the selection's charge, that may flow in the rows between its parts


class Log(NamedTuple):
    """All of a test. ``labels`` has the file's "cycle" and "step" numbers, if any, by time [s]."""

    record: Record
    labels: pd.DataFrame


def _numbers(keyword: str, value: Any) -> list[int]:
    """Read 3, [3, 4] or "3,5-7"."""
    numbers = list(value) if isinstance(value, Iterable) else [value]
    if isinstance(value, str):
        found = [re.fullmatch(r" *(\d{1,6})(?: *- *(\d{1,6}))? *", p) for p in value.split(",")]
        ranges = [range(int(m[1]), int(m[2] or m[1]) + 1) if m else range(0) for m in found]
        numbers = [n for each in ranges for n in each] if all(ranges) else []
    if not numbers or not all(is_number(n, Integral) and 0 <= n < _LARGEST for n in numbers):
        raise InputError(
            f'{option(keyword)} must be whole numbers, such as [300, 301] or "300-305", not '
            f"{value!r:.60}."
        )
    return sorted(set(map(int, numbers)))


def _span(value: Any) -> list[float]:
    """Read [100, 200] or "100:200"."""
    try:
        ends = list(map(float, re.split("[:,]", value))) if isinstance(value, str) else list(value)
    except (TypeError, ValueError):
        ends = []
    if len(ends) != 2 or not all(map(is_number, ends)) or not ends[0] < ends[1]:
        raise InputError(
            f"{option('time_span_s')} must be a start and a later end in seconds, such as "
            f'[3600, 7200] or "3600:7200", not {value!r:.60}.'
        )
    return list(map(float, ends))


def _ranges(numbers: Iterable[Any]) -> str:
    values = np.unique(list(numbers))
    runs = np.split(values, np.flatnonzero(np.diff(values) != 1) + 1)
    texts = [f"{run[0]:g}" + f"-{run[-1]:g}" * (run.size > 1) for run in runs]
    return ", ".join(texts if len(texts) < 8 else [*texts[:3], "…", texts[-1]])


def selection_in(keywords: dict[str, Any]) -> dict[str, list[Any]]:
    """Return the keywords that select, checked and as lists."""
    given = {key: keywords[key] for key in KEYS if keywords.get(key) is not None}
    return {k: _span(v) if k == "time_span_s" else _numbers(k, v) for k, v in given.items()}


def selected_name(name: str, keywords: dict[str, Any]) -> str:
    """Such as "life.csv (cycle 300, steps 4-6)"."""
    words = [
        "{:.10g} to {:.10g} s".format(*values)
        if key == "time_span_s"
        else f"{key if values[1:] else key[:-1]} {_ranges(values)}"
        for key, values in selection_in(keywords).items()
    ]
    return f"{name} ({', '.join(words)})" if words else name


def _labelled_span(log: Log, selection: dict[str, list[Any]]) -> tuple[float, float]:
    """Return the first and the last time of the rows that are selected."""
    labels, (record, _) = log.labels, log
    time = labels.index.to_numpy()
    start, end = selection.get("time_span_s", (-np.inf, np.inf))
    chosen = (time >= start) & (time <= end)
    for role in ("cycle", "step"):
        if f"{role}s" not in selection or not chosen.any():
            continue
        if role not in labels or labels[role].isna().all():
            raise InputError(
                f"No column numbers the {role}s. Name it with {option(role + '_column')}, or "
                f"select by {flag_or_key('time_span_s')}."
            )
        there = labels[role][chosen].dropna().unique()
        if missing := set(selection[f"{role}s"]) - set(there):
            where = "the file has" if chosen.all() else "that part of the file has"
            raise InputError(f"There is no {role} {_ranges(missing)}; {where} {_ranges(there)}.")
        chosen &= labels[role].isin(selection[f"{role}s"]).to_numpy()
    if (rows := np.flatnonzero(chosen)).size < 2:
        raise InputError(
            f"The selection has fewer than two samples. The file goes from {time[0]:.10g} to "
            f"{time[-1]:.10g} s."
        )
    moved = np.abs(np.diff(np.interp(time, record.time, record.charge)))[rows[0] : rows[-1]]
    between = ~chosen[rows[0] + 1 : rows[-1] + 1] & ~chosen[rows[0] : rows[-1]]
    if (flowed := moved[between].sum()) > _REST_SHARE * moved.sum():
        raise InputError(
            f"The selection has {np.count_nonzero(np.diff(rows) > 1) + 1} separate parts, with "
            f"{flowed / 3600:.3g} Ah between them, but a record is one stretch of time. Make each "
            f"part a record of its own, by {flag_or_key('cycles')} or "
            f'{flag_or_key("time_span_s")}, or select all that lies between, as in "3-7".'
        )
    return time[rows[0]], time[rows[-1]]


def select(log: Log, keywords: dict[str, Any]) -> Record:
    """Return the part that the keywords select, on the file's clock. With none, that is all."""
    record = log.record
    if not (selection := selection_in(keywords)):
        return record
    with errors_named(record.name):
        start, end = _labelled_span(log, selection)
    first, last = np.searchsorted(record.time, [start, end])
    cut = part(record, slice(first, last + 1))
    said = note(
        "part-selected",
        "Took the samples from {start:.10g} to {end:.10g} s. Other notes on the reading are of the "
        "whole file.",
        start=float(start),
        end=float(end),
    )
    kept = [each for each in record.notes if each.code not in ("gap-under-load", "gap-at-rest")]
    notes = (*kept, said, *gap_remarks(cut))
    return with_notes(cut, selected_name(record.name, selection), notes, len(cut))
