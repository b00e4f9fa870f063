"""cell.json: a cell as PyBaMM's own JSON."""

import json
from pathlib import Path

from pybamm_cvm._errors import InputError, warn
from pybamm_cvm._files import PathLike, write_files
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.conversion.parameter_json import dumps
from pybamm_cvm.conversion.safe_json import check_formulas
from pybamm_cvm.conversion.windows import lowered_cut_off, unreachable_windows


def cell_json(cell: Cell) -> str:
    values = cell.parameter_values()
    values.update(lowered_cut_off(cell, values))
    for doubt in unreachable_windows(cell, values):
        warn(doubt, 5)
    text = dumps(values)
    try:
        check_formulas(json.loads(text))
    except InputError as error:
        warn(f"PyBaMM can read this cell's file, but load_cell will refuse it: {error}", 5)
    return text


def save_cell(cell: Cell, path: PathLike) -> None:
    write_files(Path(path).parent, {Path(path).name: cell_json(cell)})
