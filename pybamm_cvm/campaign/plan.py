"""What a campaign asks for, whether a file or the command line said it."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pybamm_cvm._errors import InputError
from pybamm_cvm._files import PathLike

DEFAULT_CELL = "Lucero2024"


@dataclass(frozen=True)
class Entry:
    file: str  # as the user wrote it
    initial_soc: float | None = None
    reading: dict[str, Any] = field(default_factory=dict)  # keywords of read_record


@dataclass(frozen=True)
class Campaign:
    fit: tuple[Entry, ...]
    validate: tuple[Entry, ...] = ()
    cell: str | None = None
    capacity_Ah: float | None = None
    settings: dict[str, Any] = field(default_factory=dict)  # keywords of calibrate
    folder: Path = Path()  # from which its paths count
    faults: tuple[str, ...] = ()  # of its file, which are told together with those of the records

    def path_of(self, name: str) -> Path:
        return self.folder / Path(name).expanduser()

    def overridden(self, cell: PathLike | None, capacity_Ah: float | None) -> "Campaign":
        """A cell's file counts from the working folder here, not from the campaign's."""
        if not isinstance(cell, str | os.PathLike | None):
            raise InputError(
                f"A campaign's cell is a set's name or a file, not a {type(cell).__name__}. "
                "Save it, and give the path."
            )
        if cell is not None and Path(cell).expanduser().is_file():
            cell = Path(cell).expanduser().absolute()
        return replace(
            self,
            cell=self.cell if cell is None else str(cell),
            capacity_Ah=self.capacity_Ah if capacity_Ah is None else capacity_Ah,
        )

    @property
    def paths(self) -> list[Path]:
        """Every file that it may read."""
        names = [entry.file for entry in (*self.fit, *self.validate)]
        return [self.path_of(name) for name in (*names, self.cell or DEFAULT_CELL)]
