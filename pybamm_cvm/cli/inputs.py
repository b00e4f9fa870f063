"""What the user names on the command line, loaded."""

from pathlib import Path
from typing import Any

import pybamm_cvm as cvm
from pybamm_cvm._files import Contents, write_files
from pybamm_cvm.campaign.plan import DEFAULT_CELL
from pybamm_cvm.cli.output import Outcome


class Inputs:
    """Remembers each file that was read, so that none is written over."""

    def __init__(self, outcome: Outcome) -> None:
        self.paths: list[Path] = []
        self._outcome = outcome

    def record(self, path: Path, reading: dict[str, Any]) -> "cvm.Record":
        self.paths.append(path)
        record = cvm.read_record(path, **reading)
        self._outcome.notes += [f"{record.name}: {note}" for note in record.notes[1:]]
        return record

    def cell(self, name: str | None, capacity: float | None) -> "cvm.Cell":
        if name is None:
            self._outcome.notes.append(
                f"No --cell was given, so this uses {DEFAULT_CELL}, an LG M50T."
            )
            name = DEFAULT_CELL
        self.paths.append(Path(name).expanduser())
        return cvm.load_cell(name, capacity_Ah=capacity)

    def write(self, folder: Path, contents: Contents) -> None:
        self._outcome.wrote(write_files(folder, contents, self.paths))
