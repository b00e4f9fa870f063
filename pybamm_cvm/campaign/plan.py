"""What a campaign asks for, whether a file or the command line said it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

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

    @property
    def paths(self) -> list[Path]:
        """Every file that it may read."""
        names = [entry.file for entry in (*self.fit, *self.validate)]
        return [self.path_of(name) for name in (*names, self.cell or DEFAULT_CELL)]
