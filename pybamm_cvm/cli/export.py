"""The ``export`` command: write a cell as C, an FMU, BPX or a state space."""

from typing import Annotated, Any

from typer import Option

from pybamm_cvm.cli import options as o
from pybamm_cvm.cli.inputs import Inputs
from pybamm_cvm.cli.output import reporting


def export(
    *,
    kind: Annotated[
        str, Option("--format", metavar="c|state-space|bpx|fmu", help="The format to write.")
    ],
    cell: o.CellName = None,
    capacity: o.Capacity = None,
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
    scheme: o.Scheme = None,
    nodes: o.Nodes = None,
    out: o.Out = o.DEFAULT_OUT,
    as_json: o.Json = False,
    noise: dict[str, Any],
) -> None:
    """Write a cell as C code, FMUs, a BPX file or a state space."""
    with reporting(as_json) as outcome:
        from pybamm_cvm.export.formats import export_files

        inputs = Inputs(outcome)
        settings = o.without_none(dt=dt, prefix=prefix, scheme=scheme, nodes=nodes) | noise
        files, notes = export_files(inputs.cell(cell, capacity), kind, **settings)
        outcome.notes += notes
        inputs.write(out, files)
