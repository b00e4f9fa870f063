"""The ``paper`` command: reproduce the paper's tables and figures."""

from pathlib import Path
from typing import Annotated

from typer import Option

from pybamm_cvm._files import check_targets
from pybamm_cvm.cli import options as o
from pybamm_cvm.cli.output import Outcome, table_text


def paper(
    *,
    data: Annotated[
        Path | None,
        Option(metavar="DIR", help="The folder of the M50T records.  [default: download them]"),
    ] = None,
    full: Annotated[
        bool, Option("--full", help="Time the whole records, which takes hours.")
    ] = False,
    seed: Annotated[int, Option(help="The random seed of the particle swarm.")] = 0,
    out: o.Out = o.DEFAULT_OUT,
    outcome: Outcome,
) -> None:
    """Reproduce the paper of Lucero, Xu and Onori (2024)."""
    from pybamm_cvm.report.paper_report import paper_files
    from pybamm_cvm.studies.paper import reproduce

    check_targets([out / "paper.html"])
    results = reproduce(data, seed, full, outcome.progress)
    tables = {name: table.to_dict("records") for name, table in results.tables.items()}
    outcome.values = {"fits": results.fits, "tables": tables}
    outcome.notes += results.notes
    outcome.lines.append(table_text(results.tables["errors"]))
    outcome.write(out, paper_files(results))
