"""cell.json: a cell as PyBaMM's own JSON."""

from pathlib import Path

from pybamm_cvm._files import PathLike, write_files
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.conversion.parameter_json import dumps


def cell_json(cell: Cell) -> str:
    return dumps(cell.parameter_values())


def save_cell(cell: Cell, path: PathLike) -> None:
    write_files(Path(path).parent, {Path(path).name: cell_json(cell)})
