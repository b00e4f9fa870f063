"""A cell as files for a BMS or another tool."""

from pybamm_cvm._errors import require_choice
from pybamm_cvm._files import Contents
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.schemes.catalogue import BMS_NODES, DEFAULT_SCHEME


def export_files(
    cell: Cell,
    kind: str,
    scheme: str = DEFAULT_SCHEME,
    nodes: int = BMS_NODES,
    dt: float | None = None,
    **noise: float,
) -> tuple[Contents, list[str]]:
    """The files' contents by name, and what the user should know of them."""
    require_choice("format", kind, ("c", "state-space", "bpx"))
    if kind == "bpx":
        from pybamm_cvm.cells.bpx_file import bpx_json

        text, notes = bpx_json(cell)
        return {"cell.bpx.json": text}, notes
    if kind == "state-space":
        from pybamm_cvm.bms.linear_model import matlab_file, state_space

        model = state_space(cell, scheme, nodes, dt)
        return {"state_space.mat": matlab_file(cell, model)}, [repr(model).strip("<>")]
    from pybamm_cvm.bms.c_export import c_sources

    step = 1.0 if dt is None else dt
    note = (
        f"The code has {scheme} with {nodes} nodes (--nodes) and steps by {step:g} s (--dt); "
        "a positive current discharges."
    )
    return c_sources(cell, step, scheme, nodes, **noise), [note]
