"""The ``export`` command: write a cell for another tool."""

from typing import Annotated, Any

from typer import Option

from pybamm_cvm.cli import options as o
from pybamm_cvm.cli.output import Outcome


def export(
    *,
    kind: Annotated[
        str,
        Option("--format", metavar="F", help="c, fmu, circuit, state-space, bpx or package."),
    ],
    cell: o.CellName = None,
    capacity: o.Capacity = None,
    cooling: o.Cooling = None,
    dt: Annotated[
        float | None,
        Option(
            metavar="S", help="The time step.  [default: 1 for c and fmu; none for state-space]"
        ),
    ] = None,
    prefix: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Begins the C's file and symbol names, and names the FMUs.  [default: spm]",
        ),
    ] = None,
    rc_pairs: Annotated[
        int | None, Option(metavar="N", help="The circuit's RC pairs, 1 to 3.  [default: 2]")
    ] = None,
    name: Annotated[
        str | None, Option(metavar="N", help="The name that a package gives the cell in PyBaMM.")
    ] = None,
    numerics: dict[str, Any],
    out: o.Out = o.DEFAULT_OUT,
    outcome: Outcome,
    noise: dict[str, Any],
) -> None:
    """Write a cell as C, FMUs, circuit tables, a state space, BPX or a package."""
    from pybamm_cvm.cli.cooling import with_cooling_flag
    from pybamm_cvm.export.formats import export_files

    settings = o.without_none(dt=dt, prefix=prefix, rc_pairs=rc_pairs, name=name) | numerics | noise
    cooled = with_cooling_flag(outcome.load_cell(cell, capacity), cooling)
    files, notes = export_files(cooled, kind, **settings)
    outcome.notes += notes
    outcome.write(out, files)
