"""The commands that use a cell as it is."""

from typing import Annotated, Any

from typer import Option

import pybamm_cvm as cvm
from pybamm_cvm.cli import options as o
from pybamm_cvm.cli.inputs import Inputs
from pybamm_cvm.cli.output import recommendation_text, reporting, table_text, trace_values


def validate(
    file: o.File,
    *,
    cell: o.CellName = None,
    capacity: o.Capacity = None,
    initial_soc: o.InitialSoc = None,
    scheme: o.Scheme = None,
    nodes: o.Nodes = None,
    solver: Annotated[str, Option(help="exact, cvodes, idas, idaklu or diffsol.")] = "exact",
    out: o.OptionalOut = None,
    as_json: o.Json = False,
    reading: dict[str, Any],
) -> None:
    """Run a cell on a record, and give its voltage error."""
    with reporting(as_json) as outcome:
        inputs = Inputs(outcome)
        record, model = inputs.record(file, reading), inputs.cell(cell, capacity)
        from pybamm_cvm.studies import job

        settings = o.without_none(scheme=scheme, nodes=nodes, solver=solver)
        trace, _ = job.validate(model, record, initial_soc, **settings)
        outcome.values = trace_values(trace)
        outcome.notes += trace.notes
        outcome.lines.append(f"RMSE {trace.rmse_mV:.2f} mV from SoC {trace.initial_soc:.4f}")
        if out is not None:
            from pybamm_cvm.report.series import series_files

            inputs.write(out, series_files("validation", trace))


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
    as_json: o.Json = False,
    reading: dict[str, Any],
) -> None:
    """Error, lithium drift and time by scheme and node count."""
    with reporting(as_json) as outcome:
        inputs = Inputs(outcome)
        record, model = inputs.record(file, reading), inputs.cell(cell, capacity)
        from pybamm_cvm.studies.comparison import recommend

        table = cvm.compare(
            model,
            record,
            initial_soc,
            schemes=scheme or None,
            nodes=nodes or None,
            progress=outcome.progress,
        )
        recommended = recommend(table, tolerance_mv)
        outcome.values = {"rows": table.to_dict("records"), "recommended": recommended}
        outcome.notes += table.attrs["notes"]
        outcome.lines += [table_text(table), "", recommendation_text(recommended)]
        if out is not None:
            from pybamm_cvm.report.figures import comparison_png
            from pybamm_cvm.report.series import csv

            inputs.write(
                out,
                {
                    "comparison.csv": csv(table),
                    "comparison.png": comparison_png(table, recommended),
                },
            )


def export(
    *,
    kind: Annotated[str, Option("--format", metavar="c|state-space|bpx", help="What to write.")],
    cell: o.CellName = None,
    capacity: o.Capacity = None,
    dt: Annotated[
        float | None,
        Option(metavar="S", help="The step.  [default: 1 for c; continuous for state-space]"),
    ] = None,
    scheme: o.Scheme = None,
    nodes: o.Nodes = None,
    out: o.Out = o.DEFAULT_OUT,
    as_json: o.Json = False,
    noise: dict[str, Any],
) -> None:
    """Write files for a BMS or another tool."""
    with reporting(as_json) as outcome:
        from pybamm_cvm.bms.exports import export_files

        inputs = Inputs(outcome)
        settings = o.without_none(dt=dt, scheme=scheme, nodes=nodes) | noise
        files, notes = export_files(inputs.cell(cell, capacity), kind, **settings)
        outcome.notes += notes
        inputs.write(out, files)


def estimate(
    file: o.File,
    *,
    cell: o.CellName = None,
    capacity: o.Capacity = None,
    initial_soc: o.InitialSoc = None,
    scheme: o.Scheme = None,
    nodes: o.Nodes = None,
    out: o.Out = o.DEFAULT_OUT,
    as_json: o.Json = False,
    noise: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Estimate the state of charge from current and voltage."""
    with reporting(as_json) as outcome:
        inputs = Inputs(outcome)
        record, model = inputs.record(file, reading), inputs.cell(cell, capacity)
        from pybamm_cvm.calibration.checks import check_record
        from pybamm_cvm.report.series import series_files
        from pybamm_cvm.simulation.initial_soc import starting_soc

        check_record(model, record)
        guess, notes = starting_soc(model, record, initial_soc)
        estimator = cvm.SocEstimator(
            model, guess, **o.without_none(scheme=scheme, nodes=nodes), **noise
        )
        result = estimator.run(record)
        outcome.values = {
            "final_soc": estimator.soc,
            "final_std": estimator.std,
            "initial_soc": guess,
        }
        outcome.notes += notes
        outcome.lines.append(
            f"Final SoC {estimator.soc:.4f} ± {estimator.std:.4f}; coulomb counting from "
            f"{guess:.4f} gives {result.counted_soc[-1]:.4f}."
        )
        inputs.write(out, series_files("soc", result))
