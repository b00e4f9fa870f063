"""A cell as a BPX file, with what that format cannot hold."""

from pybamm_cvm._files import Contents
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.conversion.bpx_file import bpx_json


def bpx_files(cell: Cell) -> tuple[Contents, list[str]]:
    text, notes = bpx_json(cell)
    return {"cell.bpx.json": text}, notes
