"""Load the records and cells that the command line names."""

from pathlib import Path
from typing import Any

import pybamm_cvm as cvm
from pybamm_cvm._files import Contents, locate, require_file, write_files
from pybamm_cvm.campaign.plan import DEFAULT_CELL, DEFAULT_CELL_NOTE
from pybamm_cvm.cli.output import Outcome


class Inputs:
    """Loads a command's inputs and remembers their paths, so that no output overwrites one."""

    def __init__(self, outcome: Outcome) -> None:
        self.paths: list[Path] = []
        self._outcome = outcome

    def record(self, path: Path, reading: dict[str, Any]) -> "cvm.Record":
        self.paths.append(require_file(path))
        record = cvm.read_record(self.paths[-1], **reading)
        self._outcome.notes += [f"{record.name}: {note}" for note in record.notes[1:]]
        return record

    def cell(self, name: str | None, capacity: float | None) -> "cvm.Cell":
        if name is None:
            self._outcome.notes.append(DEFAULT_CELL_NOTE)
            name = DEFAULT_CELL
        self.paths.append(path := locate(name))
        cell = cvm.load_cell(name if path == Path(name) else path, capacity_Ah=capacity)
        self._outcome.notes += filter(None, [cell._origin.about])
        return cell

    def write(self, folder: Path, contents: Contents) -> None:
        self._outcome.wrote(write_files(folder, contents, self.paths))
