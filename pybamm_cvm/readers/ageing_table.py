"""Read an ageing table: a row for each check-up of each cell, with its age and its condition."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pybamm_cvm._errors import InputError, errors_named, option, require_positive
from pybamm_cvm._files import require_file
from pybamm_cvm._notices import Notice, note
from pybamm_cvm.readers.ageing_columns import (
    AGE,
    CONDITION,
    AgeingColumns,
    read_conditions,
    read_cycles,
)
from pybamm_cvm.readers.table import plural

_COUNTS = "equivalent_cycles", "throughput", "cycles"
_EARLY = 0.03  # the share of a cell's test within which a check-up counts as of the fresh cell
_STEADY = np.array([5, 0.1, 0.1, 0.1, 0.1])  # by which a cell's condition may wander


class AgeingTable(NamedTuple):
    name: str
    rows: pd.DataFrame  # cell, AGE, CONDITION, capacity_ratio and any other quantity
    notes: list[Notice]


def _cell_names(columns: AgeingColumns) -> pd.Series | None:
    if (column := columns.find("cell")) is None:
        return None
    return columns.cells(column)[columns.index].ffill().fillna("").astype(str).str.strip()


def _completed_ages(columns: AgeingColumns, rows: pd.DataFrame) -> pd.DataFrame:
    """Find the days from the cycles, or the cycles from the days, where the table has only one."""
    has_no_rates = (rows.charge_C == 0) & (rows.discharge_C == 0)
    stored = (rows.soc_low == rows.soc_high) & (has_no_rates | (rows.equivalent_cycles == 0))
    rows = rows.assign(**{kind: rows[kind].mask(stored, 0.0) for kind in CONDITION[3:]})
    days_per_cycle = (1 / rows.charge_C + 1 / rows.discharge_C) / 24
    for kind, wrong in (
        ("soc_high", rows.soc_low == rows.soc_high),
        *((kind, rows[kind] == 0) for kind in CONDITION[3:]),
    ):
        cure = (
            "A cycled cell needs a SoC window and both rates. A stored cell has one SoC, and "
            "rates of 0."
        )
        columns.refuse(kind, wrong & ~stored, cure)
    if (rows.equivalent_cycles[stored] > 0).any():
        columns.notes.note(
            "cycles-of-stored-cells",
            "The cycles of the stored cells were taken as their check-ups, and not counted.",
        )
    columns.refuse("days", rows.days.isna() & stored, "A stored cell needs its time.")
    cycles = rows.equivalent_cycles.mask(stored, 0.0)
    estimates = {"days": cycles * days_per_cycle, "equivalent_cycles": rows.days / days_per_cycle}
    rows = rows.assign(equivalent_cycles=cycles)
    for kind, estimate in estimates.items():
        if rows[kind].hasnans:
            if rows[kind][~stored].notna().any():
                columns.refuse(kind, rows[kind].isna(), "Write a number, or delete the row.")
            columns.notes.warning(
                "age-from-rates",
                "The table has no {missing}, so they were found from the rates, as if the "
                "cells never rested. Add them if you have them.",
                missing=kind.replace("_", " "),
            )
            rows[kind] = rows[kind].fillna(estimate)
    columns.refuse("days", rows.days < 0, "An age cannot be negative.")
    columns.refuse("equivalent_cycles", rows.equivalent_cycles < 0, "An age cannot be negative.")
    return rows


def read_ages_and_conditions(source: Any) -> tuple[pd.DataFrame, list[Notice]]:
    """Read rows that are to be predicted. Each stands alone, and none is left out."""
    columns = AgeingColumns(source, {})
    unknown = pd.Series(np.nan, columns.index)
    days, counted = columns.days(), next(filter(columns.find, _COUNTS), None)
    if "date" in columns.used or (days.isna().all() and counted is None):
        raise columns.missing("the age, in days or cycles", "days")
    cycled = None if counted is None else columns.numbers(counted) > 0
    rows = read_conditions(columns, {}, columns.index.to_series(), cycled, unknown)
    rows = rows.assign(days=days, equivalent_cycles=read_cycles(columns, rows, unknown))
    return _completed_ages(columns, rows), columns.notes


def _one_condition_each(rows: pd.DataFrame, age: pd.Series) -> pd.DataFrame:
    """Average a cell's measured conditions, and tell apart cells that share a name."""
    rows, by_cell = rows.copy(), rows.groupby("cell")[CONDITION]
    spread = by_cell.transform("max") - by_cell.transform("min")
    allowed = _STEADY * np.maximum(1, by_cell.transform("max") * [0, 0, 0, 1, 1])
    changes = (spread > allowed).any(axis=1)
    rows.loc[~changes, CONDITION] = by_cell.transform("mean").round(6)[~changes]
    part = rows.groupby(["cell", *CONDITION]).ngroup()
    first, last = (age.groupby(part).transform(end) for end in ("min", "max"))
    if (
        goes_on := changes & (first >= last.groupby(rows.cell).transform("min")) & (first > 0)
    ).any():
        row = goes_on.idxmax()
        raise InputError(
            f"The cell {rows.cell[row]!r} changes its condition in row {row}. The law needs one "
            "condition for each cell. Delete its rows from there on, or name the cells apart."
        )
    rows["cell"] = rows.cell.mask(changes, rows.cell + ", condition " + (part + 1).astype(str))
    return rows


def _check_order(rows: pd.DataFrame, measured: pd.Series) -> None:
    """Refuse ages that run backwards, unless the rows are merely not sorted."""
    by_age = rows.sort_values(AGE, kind="stable")
    days, cycles = (rows[kind].groupby(rows.cell).diff() < 0 for kind in AGE)
    wander = [
        measured[order].dropna().groupby(rows.cell).diff().abs().groupby(rows.cell).sum()
        for order in (rows.index, by_age.index)
    ]
    is_worse_sorted = rows.cell.map(wander[1] > 1.001 * wander[0]).eq(True)
    disagree = (by_age.equivalent_cycles.groupby(rows.cell).diff() < 0).groupby(rows.cell)
    backwards = (days | cycles) & (is_worse_sorted | disagree.transform("any")[rows.index])
    if backwards.any():
        row = backwards.idxmax()
        raise InputError(
            f"The age of the cell {rows.cell[row]!r} runs backwards in row {row}. Count the days "
            "and the cycles from the start of its test, and give each cell its own name."
        )


def _fresh(values: pd.Series, cell: pd.Series, age: pd.Series, within: float) -> pd.Series:
    """Each cell's value at its first check-up, if that is within a share of its test."""
    age = age.where(values.notna())
    first, last = (age.groupby(cell).transform(end) for end in ("min", "max"))
    return values.where((age == first) & (first <= within * last)).groupby(cell).transform("mean")


def _as_ratio(
    columns: AgeingColumns, kind: str, values: pd.Series, rows: pd.DataFrame, given: float | None
) -> pd.Series:
    """A capacity or a resistance over the fresh cell's, in whatever unit it was written."""
    columns.refuse(kind, values <= 0, "It must be above zero. Leave a failed check-up empty.")
    usual = values.where(rows.days == rows.days.groupby(rows.cell).transform("min")).median()
    usual = values.median() if np.isnan(usual) else usual
    has_unit = columns.amp_hours(kind) or columns.says(kind, "m?(ohms?|Ω)")
    highest = 1.05 if kind == "capacity_ratio" else 3
    whole = next((w for w in (1, 100) if 0.6 <= usual / w <= highest and not has_unit), None)
    if kind == "resistance_ratio" and not columns.says(kind, "ratio|rel\\w*|norm\\w*|soh.?r"):
        whole = whole if "%" in columns.name(kind) else None
    fresh = _fresh(values, rows.cell, rows.days, 0 if whole else _EARLY)
    fresh = fresh.fillna(whole or given or np.nan)
    if (unknown := fresh.isna() & values.notna()).any():
        cure = f", or give {option('capacity_Ah')}" * (kind == "capacity_ratio")
        raise InputError(
            f"{columns.name(kind)!r} is no ratio, and the cell {rows.cell[unknown.idxmax()]!r} has "
            f"no check-up at the start to divide it by. Add that check-up{cure}."
        )
    if not np.allclose(fresh.dropna(), whole or 0, rtol=1e-3):
        columns.notes.note(
            "relative-to-first-checkup",
            "{column!r} was divided by each cell's value when fresh, about {fresh:.4g}.",
            column=columns.name(kind),
            fresh=float(fresh.median()),
        )
    return values / fresh


def _quantities(
    columns: AgeingColumns, rows: pd.DataFrame, capacity_Ah: float | None
) -> dict[str, pd.Series]:
    if columns.find("capacity_ratio"):
        given = capacity_Ah and capacity_Ah / (columns.amp_hours("capacity_ratio") or 1)
        capacity = _as_ratio(
            columns, "capacity_ratio", columns.numbers("capacity_ratio"), rows, given
        )
        columns.refuse("capacity_ratio", capacity > 1.3, "That is far above the fresh cell's.")
    elif columns.amp_hours("capacity_loss"):
        raise columns.missing("the capacity that is left", "capacity_ratio")
    else:
        lost = columns.share("capacity_loss")
        capacity = 1 - lost * (-1 if lost.median() < 0 else 1)
    found = {"capacity_ratio": capacity}
    if columns.says(kind := "resistance_ratio", "increase|growth|rise|change"):
        found[kind] = 1 + columns.share(kind)
    elif columns.find(kind):
        found[kind] = _as_ratio(columns, kind, columns.numbers(kind), rows, None)
    return found | {k: columns.share(k) for k in ("lli", "lam_n", "lam_p") if columns.find(k)}


def _keep_dated_rows(columns: AgeingColumns, counted: str | None, capacity: str) -> None:
    """Leave out what is no check-up, such as an empty row, a repeated header or a total."""
    has_age = columns.days().notna()
    if counted:
        has_age |= columns.numbers(counted, strict=False).notna()
    if (names := _cell_names(columns)) is not None:
        has_age &= ~names.str.fullmatch(r"(?i:(grand )?total|sum)")
    if not has_age.any():
        raise columns.missing("the age, in days or cycles", "days")
    if (lost := ~has_age & columns.numbers(capacity, strict=False).notna()).any():
        columns.notes.warning(
            "checkup-without-age",
            "Left out {rows} of a total or without an age, the first at row {first_row}.",
            rows=plural(lost.sum()),
            first_row=int(lost.idxmax()),
        )
    columns.keep(has_age)


def _read(
    columns: AgeingColumns, conditions: Mapping[str, float], capacity_Ah: float | None
) -> pd.DataFrame:
    if (capacity := next(filter(columns.find, ("capacity_ratio", "capacity_loss")), None)) is None:
        raise columns.missing("the capacity", "capacity_ratio")
    counted = next(filter(columns.find, _COUNTS), None)
    _keep_dated_rows(columns, counted, capacity)
    names, days, measured = _cell_names(columns), columns.days(), columns.numbers(capacity)
    count = columns.numbers(counted) if counted else pd.Series(np.nan, columns.index)
    age = days.fillna(count)
    # Without names, a cell's rows stand together, and the next cell starts at a lower age.
    cell = (age.diff() < 0).cumsum().astype(str) if names is None else names
    if "date" in columns.used:
        age = days = days - days.groupby(cell).transform("min")
    size = pd.Series(capacity_Ah or np.nan, columns.index)
    size = size.fillna(
        _fresh(measured, cell, age, _EARLY) * (columns.amp_hours(capacity) or np.nan)
    )
    cycled = None
    if counted and not any(map(columns.find, ("charge_C", "discharge_C", "rate"))):
        cycled = count.groupby(cell).transform("max") > 0
    rows = read_conditions(columns, conditions, cell, cycled, size)
    if names is None:
        condition = rows.groupby(CONDITION, sort=False).ngroup()
        repeat = (age == 0).groupby(condition).cumsum().clip(lower=1)
        cell = "condition " + (condition + 1).astype(str) + ", cell " + repeat.astype(str)
    rows = _one_condition_each(rows.assign(cell=cell), age)
    cycles = read_cycles(columns, rows, size).mask((age == 0) & bool(counted), 0.0)
    rows = _completed_ages(columns, rows.assign(days=days, equivalent_cycles=cycles))
    last = rows.groupby("cell")[AGE].transform("max")
    uncounted = (rows.charge_C > 0) & (last.days > 0) & (last.equivalent_cycles == 0)
    columns.refuse(counted or "cycles", uncounted, "Count this cycled cell's cycles.")
    if names is not None:
        _check_order(rows, measured)
    rows = rows[["cell", *AGE, *CONDITION]].assign(**_quantities(columns, rows, capacity_Ah))
    if renamed := {kind: name for kind, name in columns.used.items() if name != kind}:
        pairs = ", ".join(f"{name!r} as {kind}" for kind, name in renamed.items())
        columns.notes.insert(0, note("ageing-columns", "Read {columns}.", columns=pairs))
    return rows.sort_values(["cell", *AGE], kind="stable").drop_duplicates()


def read_ageing_table(
    source: Any,
    columns: Mapping[str, str] | None = None,
    conditions: Mapping[str, float] | None = None,
    capacity_Ah: float | None = None,
    **options: Any,
) -> AgeingTable:
    """Read a file or a data frame. The other options are ``sheet`` and ``decimal``."""
    if capacity_Ah is not None:
        require_positive("The capacity", capacity_Ah)
    is_file = isinstance(source, str | os.PathLike)
    source, name = (require_file(source), Path(source).name) if is_file else (source, "The table")
    with errors_named(name):
        found = AgeingColumns(source, columns or {}, **options)
        return AgeingTable(name, _read(found, conditions or {}, capacity_Ah), found.notes)
