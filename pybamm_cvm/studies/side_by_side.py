"""Several cells' data sheets under the same conditions."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pybamm_cvm._errors import InputError, errors_named
from pybamm_cvm._notices import Notice, about, by_level, note, warning
from pybamm_cvm.model.cell import Cell, origin_of, terms_of, voltage_limits
from pybamm_cvm.studies.datasheet import ROOM_C, DataSheet

_ALIKE_VOLTS = 0.12  # cells that are full within this of each other can share their limits
_TELL_NOTHING = ("", ".", "..", "cell.json", "fit", "pybamm-cvm-out")  # as parts of a path


def _short_names(names: list[str]) -> list[str]:
    """Each file's own name, a cell.json's folder, or the folders that tell namesakes apart."""
    paths, short = [re.split(r"[/\\]", name) for name in names], []
    for path in paths:
        namesakes = [other for other in paths if other[-1] == path[-1]]
        own = [part for part in path if not all(part in other for other in namesakes)]
        taken = {part for other in paths if other != path for part in other}
        telling = [part for part in path if part not in _TELL_NOTHING][-1:]
        short.append(" ".join(own or set(telling) - taken) or path[-1])
    if len(set(short)) < len(short):
        twice = next(name for name, s in zip(names, short, strict=True) if short.count(s) > 1)
        raise InputError(f"{twice} is given twice. Give each --cell once, under its own name.")
    return short


def on_equal_terms(cells: Sequence[Cell], **given: float) -> tuple[list[Cell], list[Notice]]:
    """Give the cells short names and, where they are of like voltage, the same limits.

    ``given`` are voltage limits for all, and currents that none may pass.
    """
    lowers, uppers = np.transpose([voltage_limits(cell) for cell in cells])
    shared, notes = dict[str, Any](), []
    if np.ptp([cell.open_circuit_voltage(1) for cell in cells]) < _ALIKE_VOLTS:
        shared = {"min_voltage": float(lowers.max()), "max_voltage": float(uppers.min())}
        ends = zip(shared, (lowers, uppers), strict=True)
        shared = {name: shared[name] for name, own in ends if np.ptp(own) and name not in given}
    elif not {"min_voltage", "max_voltage"} <= given.keys():
        notes.append(
            note(
                "limits-differ",
                "The cells are of different voltages, so each keeps its own limits, unless a flag "
                "gives one. Compare their Wh, and not their Ah.",
            )
        )
    equal = []
    for cell, name in zip(cells, _short_names([cell.name for cell in cells]), strict=True):
        values: dict[str, Any] = shared | given
        for rating in given.keys() & {"max_discharge_A", "max_charge_A"}:
            values[rating] = min(given[rating], getattr(cell, rating) or np.inf)
        with errors_named(name):
            equal.append(replace(cell, name=name, **values))
    if shared:
        notes.append(
            note(
                "limits-shared",
                "All cells run from {upper:g} to {lower:g} V, which is within each one's limits.",
                lower=voltage_limits(equal[0])[0],
                upper=voltage_limits(equal[0])[1],
            )
        )
    return equal, notes


def _unfair(sheets: Sequence[DataSheet]) -> Iterator[Notice]:
    if cold := [sheet.name for sheet in sheets if terms_of(sheet.cell).thermal is None]:
        yield warning(
            "compared-without-heating",
            "{cells} cannot heat, which changes the figures at high loads and in the cold. Fit the "
            "full model with mass_g.",
            cells=" and ".join(cold),
        )
    if light := [sheet.name for sheet in sheets if sheet.cell.mass is None]:
        yield note(
            "mass-unknown",
            "There are no figures for each kg of {cells}. Give mass_g in the fit.",
            cells=" or ".join(light),
        )


def _merged(sheets: Sequence[DataSheet]) -> Iterator[Notice]:
    """Each notice once, after the names of the cells that have it, unless all do."""
    names: dict[Notice, list[str]] = {}
    for sheet in sheets:
        for notice in (*sheet.notes, *sheet.warnings):
            names.setdefault(notice, []).append(sheet.name)
    credits = [origin_of(sheet.cell).about for sheet in sheets]  # these name their cell
    for notice, some in names.items():
        is_plain = len(some) == len(sheets) or notice in credits
        yield notice if is_plain else about(", ".join(some), notice)


@dataclass(frozen=True, eq=False)
class SideBySide:
    """The sheets, and their tables one under the other, with the column ``cell``."""

    sheets: tuple[DataSheet, ...]
    tables: dict[str, pd.DataFrame]
    notes: tuple[Notice, ...]
    warnings: tuple[Notice, ...]

    @classmethod
    def of(cls, sheets: Sequence[DataSheet], notes: Sequence[Notice] = ()) -> "SideBySide":
        tables = {
            name: pd.concat({sheet.name: sheet.tables[name] for sheet in sheets}, names=["cell"])
            .reset_index("cell")
            .reset_index(drop=True)
            for name in sheets[0].tables
        }
        return cls(tuple(sheets), tables, *by_level([*_merged(sheets), *notes, *_unfair(sheets)]))

    @property
    def ambients(self) -> list[float]:
        return sorted(self.tables["discharge"].ambient_C.unique())

    @property
    def room_ambient(self) -> float:
        """Of the ambients that the most cells ran at, the nearest to a room's."""
        cells = self.tables["discharge"].groupby("ambient_C").cell.nunique()
        return min(self.ambients, key=lambda ambient: (-cells[ambient], abs(ambient - ROOM_C)))
