"""What a campaign asks for, whether it comes from a TOML file or from the command line."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pybamm_cvm._errors import InputError
from pybamm_cvm._files import PathLike, locate

DEFAULT_CELL = "Lucero2024"
NOTHING_TO_FIT = 'There is nothing to fit. Add a record: [[fit]], and under it file = "...".'
DEFAULT_CELL_NOTE = f"No --cell was given, so the cell is {DEFAULT_CELL}, an LG M50T."
ROLES = ("fit", "validate", "checkup")  # the fields of a Campaign that hold entries
CELL_FIELDS = ("cell", "capacity_Ah", "min_voltage", "max_voltage")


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
        return joined_name(self.printable_files)


@dataclass(frozen=True)
class Campaign:
    """The records to fit and to predict, the starting cell, and the settings of the fit."""

    fit: tuple[Entry, ...]
    validate: tuple[Entry, ...] = ()
    cell: str | None = None
    capacity_Ah: float | None = None
    min_voltage: float | None = None
    max_voltage: float | None = None
    checkup: tuple[Entry, ...] = ()  # records of the aged cell, which only `health` reads
    settings: dict[str, Any] = field(default_factory=dict)  # keywords of calibrate
    folder: Path = Path()  # the paths count from here
    faults: tuple[str, ...] = ()  # in the TOML file; they are raised with those of the records
    reword: Callable[[str], str] = str  # for a TOML file, turns the flags in a message into keys

    @property
    def entries(self) -> tuple[Entry, ...]:
        """The records that `fit` reads: the fitted ones, and then those to predict."""
        return (*self.fit, *self.validate)

    @property
    def paths(self) -> list[Path]:
        """Every file that the campaign may read."""
        names = [file for entry in (*self.entries, *self.checkup) for file in entry.files]
        return [locate(name, self.folder) for name in (*names, self.cell or DEFAULT_CELL)]

    def overridden(self, cell: PathLike | None = None, **values: Any) -> "Campaign":
        """Return a copy with the fields and settings replaced that are not None here.

        The path of this ``cell`` counts from the working folder, not from the campaign's.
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
        fields = {key: given.pop(key) for key in CELL_FIELDS if key in given}
        return replace(self, settings=self.settings | given, **fields)
