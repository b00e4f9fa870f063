"""What a campaign asks for, whether it comes from a TOML file or from the command line."""

import os
import re
from dataclasses import dataclass, field, replace
from math import inf
from pathlib import Path
from typing import Any

from pybamm_cvm._errors import InputError, flag_or_key
from pybamm_cvm._files import PathLike, locate
from pybamm_cvm._notices import Notice, note

FILE_NAME = "campaign.toml"  # of the campaign in a folder
OUTPUT_CSV = re.compile(r"(fit|validation)-\d+-[A-Za-z0-9-]+\.csv")  # the traces that `fit` writes
SPECTRA_CSV = "spectra-fit.csv"
# The spectra that our commands write, each with a file that they write beside it.
OUTPUT_SPECTRA = {SPECTRA_CSV: "report.html"}
OUTPUT_SPECTRA |= dict.fromkeys(["impedance.csv", "impedance-causes.csv"], "impedance-causes.png")
DEFAULT_CELL = "Lucero2024"
NOTHING_TO_FIT = 'There is nothing to fit. Add a record: [[fit]], and under it file = "...".'
ROLES = ("fit", "validate", "checkup")  # the fields of a Campaign that hold entries
HALF_CELL_FIELDS = ("negative_potential", "positive_potential")
DATA_SHEET_FIELDS = ("min_voltage", "max_voltage", "mass_g", "max_discharge_A", "max_charge_A")
CELL_FIELDS = ("cell", "capacity_Ah", *DATA_SHEET_FIELDS, *HALF_CELL_FIELDS)


def default_cell_note() -> Notice:
    text = {"option": flag_or_key("cell"), "cell": DEFAULT_CELL}
    return note("default-cell", "No {option} was given, so the cell is {cell}, an LG M50T.", **text)


def joined_name(parts: list[str]) -> str:
    """Return the name of a test from the names of its files."""
    return f"{parts[0]} + {len(parts) - 1} more" if parts[2:] else " + ".join(parts)


@dataclass(frozen=True)
class Entry:
    """One record of a campaign."""

    files: tuple[str, ...]  # as the user wrote them; several are the parts of one test
    initial_soc: float | None = None  # None to infer it
    reading: dict[str, Any] = field(default_factory=dict)  # keywords of read_record
    age: float | None = None  # of a check-up, in the user's own unit, such as cycles

    @property
    def printable_files(self) -> list[str]:
        """The files' names, with a ? for each byte that is not text."""
        return [file.encode(errors="replace").decode() for file in self.files]

    @property
    def name(self) -> str:
        from pybamm_cvm.readers.selection import selected_name  # which --help need not load

        return selected_name(joined_name(self.printable_files), self.reading)


@dataclass(frozen=True)
class SpectrumEntry:
    """One file of impedance spectra."""

    file: str
    soc: float | list[float] | None = None  # for all its spectra, or for each; None for the file's
    temperature_C: float | list[float] | None = None
    soc_range: list[float] | None = None  # of the spectra to take, like the next
    temperature_range_C: list[float] | None = None
    min_frequency_Hz: float = 0.0
    max_frequency_Hz: float = inf
    validate: bool = False  # whether they are only predicted
    reading: dict[str, Any] = field(default_factory=dict)  # keywords of read_spectra

    @property
    def name(self) -> str:
        return self.file.encode(errors="replace").decode()


@dataclass(frozen=True)
class Campaign:
    """The records to fit and to predict, the starting cell, and the settings of the fit."""

    fit: tuple[Entry, ...]
    validate: tuple[Entry, ...] = ()
    cell: str | None = None
    capacity_Ah: float | None = None
    min_voltage: float | None = None
    max_voltage: float | None = None
    mass_g: float | None = None
    max_discharge_A: float | None = None
    max_charge_A: float | None = None
    negative_potential: str | None = None  # the path of a half-cell curve
    positive_potential: str | None = None
    criteria: dict[str, float] = field(default_factory=dict)  # limits on each validation record
    checkup: tuple[Entry, ...] = ()  # records of the aged cell, which only `health` reads
    settings: dict[str, Any] = field(default_factory=dict)  # keywords of calibrate
    spectrum: tuple[SpectrumEntry, ...] = ()
    folder: Path = Path()  # the paths count from here
    file: Path | None = None  # the TOML file, if the campaign is from one
    faults: tuple[str, ...] = ()  # in the TOML file; they are raised with those of the records
    is_cell_in_doubt: bool = False  # a faulty key at the top of the file may be meant for the cell
    names_keys: bool = False  # whether messages name a TOML file's keys, and not flags

    @property
    def entries(self) -> tuple[Entry, ...]:
        """The records that `fit` reads: the fitted ones, and then those to predict."""
        return (*self.fit, *self.validate)

    @property
    def paths(self) -> list[Path]:
        """Every file that the campaign may read."""
        names = [file for entry in (*self.entries, *self.checkup) for file in entry.files]
        names += [entry.file for entry in self.spectrum]
        return [locate(name, self.folder) for name in (*names, *self.cell_sources)]

    @property
    def cell_sources(self) -> list[str]:
        """The set or the file of the starting cell, and the files of its half-cell curves."""
        curves = filter(None, (self.negative_potential, self.positive_potential))
        return [self.cell or DEFAULT_CELL, *curves]

    def overridden(self, cell: PathLike | None = None, **values: Any) -> "Campaign":
        """Return a copy with the fields and settings replaced that are not None here.

        The paths given here count from the working folder, not from the campaign's.
        """
        if not isinstance(cell, str | os.PathLike | None):
            raise InputError(
                f"A campaign's cell is a set's name or a file, not a {type(cell).__name__}. "
                "Save the cell, and give its path."
            )
        if cell is not None:
            is_local = self.folder != Path() and os.path.isfile(locate(cell))  # noqa: PTH113
            values["cell"] = str(locate(cell).absolute() if is_local else cell)
        given = {key: value for key, value in values.items() if value is not None}
        for key in given.keys() & HALF_CELL_FIELDS:
            if not isinstance(given[key], str | os.PathLike):
                raise InputError(f"{key} is the path of a CSV, not a {type(given[key]).__name__}.")
            given[key] = str(given[key] if self.folder == Path() else locate(given[key]).absolute())
        fields = {key: given.pop(key) for key in CELL_FIELDS if key in given}
        return replace(self, settings=self.settings | given, **fields)
