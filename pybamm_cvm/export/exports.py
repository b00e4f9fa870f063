"""A cell as files for a BMS or another tool."""

from collections.abc import Callable
from typing import Any

from pybamm_cvm._errors import require_choice
from pybamm_cvm._files import Contents
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.schemes.catalogue import BMS_NODES, DEFAULT_SCHEME

Export = tuple[Contents, list[str], dict[str, Any]]  # files, notes, and the settings left over


def _c(
    cell: Cell,
    scheme: str = DEFAULT_SCHEME,
    nodes: int = BMS_NODES,
    dt: float = 1.0,
    **noise: Any,
) -> Export:
    from pybamm_cvm.bms.limits import cut_offs
    from pybamm_cvm.export.c_export import c_sources

    note = (
        f"The code has {scheme} with {nodes} nodes (--nodes); spm_step moves by {dt:g} s (--dt), "
        "and spm_advance by any time; a positive current discharges."
    )
    bounds = (
        "Without an spm_bounds of your own, its limits keep the cell within {:g} to {:g} V. Those "
        "are the parameter set's cut-offs: check them against your data sheet."
    ).format(*cut_offs(cell))
    return c_sources(cell, dt, scheme, nodes, **noise), [note, bounds], {}


def _fmu(
    cell: Cell, scheme: str = DEFAULT_SCHEME, nodes: int = BMS_NODES, dt: float = 1.0, **unused: Any
) -> Export:
    from pybamm_cvm.export.fmu import fmu_file

    note = (
        f"The unit has {scheme} with {nodes} nodes (--nodes). Its temperature is in K, and a "
        "positive current discharges."
    )
    return {"spm.fmu": fmu_file(cell, dt, scheme, nodes)}, [note], unused


def _state_space(
    cell: Cell,
    scheme: str = DEFAULT_SCHEME,
    nodes: int = BMS_NODES,
    dt: float | None = None,
    **unused: Any,
) -> Export:
    from pybamm_cvm.export.linear_model import matlab_file, state_space

    model = state_space(cell, scheme, nodes, dt)
    return {"state_space.mat": matlab_file(cell, model)}, [repr(model).strip("<>")], unused


def _bpx(cell: Cell, **unused: Any) -> Export:
    from pybamm_cvm.export.bpx_export import bpx_files

    return *bpx_files(cell), unused


_FORMATS: dict[str, Callable[..., Export]] = {
    "c": _c,
    "state-space": _state_space,
    "bpx": _bpx,
    "fmu": _fmu,
}


def export_files(cell: Cell, kind: str, **settings: Any) -> tuple[Contents, list[str]]:
    """The files' contents by name, and what the user should know of them."""
    require_choice("format", kind, _FORMATS)
    files, notes, unused = _FORMATS[kind](cell, **settings)
    idle = [f"--{name.replace('_', '-')} has no effect on --format {kind}." for name in unused]
    return files, notes + idle
