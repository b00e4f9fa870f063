"""The ``compare`` command: compare the schemes on a record."""

from typing import Annotated, Any

from typer import Option

import pybamm_cvm as cvm
from pybamm_cvm.cli import options as o
from pybamm_cvm.cli.output import Outcome, recommendation_text, table_text


def compare(
    file: o.File,
    *,
    cell: o.CellName = None,
    capacity: o.Capacity = None,
    initial_soc: o.InitialSoc = None,
    scheme: Annotated[list[str] | None, Option(help="Only this scheme. May be repeated.")] = None,
    nodes: Annotated[
        list[int] | None, Option(help="Only this node count. May be repeated.")
    ] = None,
    tolerance_mv: o.Tolerance = o.DEFAULT_TOLERANCE_mV,
    out: o.OptionalOut = None,
    outcome: Outcome,
    reading: dict[str, Any],
) -> None:
    """Compare the schemes' error, lithium drift and run time."""
    record, model = outcome.read_record(file, reading), outcome.load_cell(cell, capacity)
    from pybamm_cvm.studies.comparison import recommend

    chosen = o.without_none(schemes=scheme, nodes=nodes)
    table = cvm.compare(model, record, initial_soc, progress=outcome.progress, **chosen)
    recommended = recommend(table, tolerance_mv)
    outcome.values = {"rows": table.to_dict("records"), "recommended": recommended}
    outcome.notes += table.attrs["notes"]
    outcome.lines += [table_text(table), "", recommendation_text(recommended)]
    if out is not None:
        from pybamm_cvm.report.figures import comparison_png
        from pybamm_cvm.report.series import csv

        figure = comparison_png(table, recommended)
        outcome.write(out, {"comparison.csv": csv(table), "comparison.png": figure})
