"""The commands that calibrate."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pybamm_cvm._files import check_targets, write_files
from pybamm_cvm.cli import options as o
from pybamm_cvm.cli.inputs import Inputs
from pybamm_cvm.cli.output import Outcome, recommendation_text, reporting, table_text, trace_values


def _finish(job: Any, outcome: Outcome, inputs: Inputs, out: Path) -> None:
    from pybamm_cvm.report.job_report import job_files

    for key, traces in (("fit", job.fit.traces), ("validation", job.validation)):
        outcome.values[key] = [{"file": t.record.name} | trace_values(t) for t in traces]
        outcome.lines += [
            f"{key.capitalize():10} {t.rmse_mV:7.2f} mV  {t.record.name}" for t in traces
        ]
    outcome.values |= {
        "estimates": {name: asdict(estimate) for name, estimate in job.fit.estimates.items()},
        "capacity_Ah": job.fit.cell.capacity_Ah,
        "recommended": job.recommended,
    }
    outcome.notes += job.notes
    outcome.lines += [
        "",
        "Estimates, with 95 % intervals:",
        *(f"  {name:20} {estimate}" for name, estimate in job.fit.estimates.items()),
        "",
        recommendation_text(job.recommended),
    ]
    if job.fit.objective:
        outcome.values["objective"] = job.fit.objective
        outcome.lines.append(
            "J is {J:.4f} %, and {J_swarm:.4f} % before the polish.".format(**job.fit.objective)
        )
    outcome.progress("Writing the report", 1.0)
    inputs.write(out, job_files(job))


def fit(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="Cycler exports to fit together.")
    ],
    *,
    validate: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A record to predict, not to fit. May be repeated."),
    ] = None,
    cell: o.CellName = None,
    capacity: o.Capacity = None,
    initial_soc: Annotated[
        list[str] | None,
        Option(metavar="X", help="Once for each file, fitted files first; auto infers it."),
    ] = None,
    fix: Annotated[
        list[str] | None, Option(metavar="NAME[=VALUE]", help="Hold a parameter. May be repeated.")
    ] = None,
    bound: Annotated[
        list[str] | None,
        Option(metavar="NAME=LOW:HIGH", help="Bound a parameter. May be repeated."),
    ] = None,
    protocol: Annotated[str, Option(help="least-squares, or paper.")] = "least-squares",
    scheme: o.Scheme = None,
    nodes: o.Nodes = None,
    tolerance_mv: o.Tolerance = o.DEFAULT_TOLERANCE_mV,
    seed: o.Seed = 0,
    out: o.Out = o.DEFAULT_OUT,
    as_json: o.Json = False,
    reading: dict[str, Any],
) -> None:
    """Calibrate, validate, and write cell.json and report.html."""
    with reporting(as_json) as outcome:
        inputs, paths = Inputs(outcome), [*files, *(validate or [])]
        socs = o.soc_for_each(initial_soc or [], len(paths))
        limits: dict[str, Any] = {
            "fixed": o.parse_fixed(fix or []),
            "bounds": o.parse_bounds(bound or []),
        }
        cases = [(inputs.record(path, reading), soc) for path, soc in zip(paths, socs, strict=True)]
        start = inputs.cell(cell, capacity)
        check_targets([out / "cell.json", out / "report.html"], inputs.paths)
        from pybamm_cvm.studies.job import run_job

        job = run_job(
            start,
            cases[: len(files)],
            cases[len(files) :],
            tolerance_mv,
            outcome.progress,
            protocol=protocol,
            scheme=scheme,
            nodes=nodes,
            seed=seed,
            **limits,
        )
        _finish(job, outcome, inputs, out)


def demo(
    *,
    scheme: o.Scheme = None,
    nodes: o.Nodes = None,
    out: o.Out = o.DEFAULT_OUT,
    as_json: o.Json = False,
) -> None:
    """Run the whole of fit on generated data, offline."""
    with reporting(as_json) as outcome:
        from pybamm_cvm.studies.demo import run_demo

        job = run_demo(o.DEFAULT_TOLERANCE_mV, outcome.progress, scheme=scheme, nodes=nodes)
        _finish(job, outcome, Inputs(outcome), out)


def paper(
    *,
    data: Annotated[
        Path | None, Option(metavar="DIR", help="The M50T records; else they are downloaded.")
    ] = None,
    full: Annotated[
        bool, Option("--full", help="Time the whole records, which takes hours.")
    ] = False,
    seed: o.Seed = 0,
    out: o.Out = o.DEFAULT_OUT,
    as_json: o.Json = False,
) -> None:
    """Reproduce the paper of Lucero, Xu and Onori (2024)."""
    with reporting(as_json) as outcome:
        from pybamm_cvm.report.paper_report import paper_files
        from pybamm_cvm.studies.paper import reproduce

        check_targets([out / "paper.html"])
        results = reproduce(data, seed, full, outcome.progress)
        tables = {name: table.to_dict("records") for name, table in results.tables.items()}
        outcome.values = {"fits": results.fits, "tables": tables}
        outcome.notes += results.notes
        outcome.lines.append(table_text(results.tables["errors"]))
        outcome.wrote(write_files(out, paper_files(results)))
