"""The ``fade`` command: fit a fade law to an ageing table."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pybamm_cvm._errors import warn
from pybamm_cvm._files import check_targets, require_file
from pybamm_cvm.cli import options as o
from pybamm_cvm.cli.output import Outcome, table_text


def fade(
    table: Annotated[
        Path,
        Argument(metavar="TABLE", help="A row for each check-up: age, capacity and condition."),
    ],
    *,
    credit: Annotated[
        str, Option(metavar="TEXT", help="Whose measurements these are. It stays with the law.")
    ] = "",
    chemistry: Annotated[
        str | None,
        Option(metavar="X", help="The tested cell's: NMC, NCA, LCO, LMO, LFP, LTO or sodium-ion."),
    ] = None,
    columns: Annotated[
        list[str] | None,
        Option(
            metavar="KIND=NAME", help="A column that is not found, as in cell=Probe; repeat it."
        ),
    ] = None,
    conditions: Annotated[
        list[str] | None,
        Option(metavar="KIND=X", help="What the table omits, as in temperature_C=30; repeat it."),
    ] = None,
    capacity_ah: Annotated[
        float | None, Option(metavar="AH", help="The fresh capacity, if the table needs it.")
    ] = None,
    sheet: Annotated[str | None, Option(metavar="X", help="The workbook's sheet.")] = None,
    decimal: Annotated[str | None, Option(metavar="X", help=o.READING["decimal"][1])] = None,
    out: o.Out = o.DEFAULT_OUT,
    outcome: Outcome,
) -> None:
    """Fit a fade law to an ageing test, and say how far to trust it.

    This writes fade.html, fade.csv, and fade.json for the life command.
    """
    from pybamm_cvm.ageing.fade.job import fit_table
    from pybamm_cvm.readers.ageing_table import read_ageing_table
    from pybamm_cvm.report.fade_report import FILE_NAMES, errors_table, fade_files

    outcome.inputs.append(require_file(table))
    check_targets([out / name for name in FILE_NAMES], outcome.inputs)
    names = o.named_values("--columns", columns, str, "a pair, such as cell=Probe")
    given = o.named_values("--conditions", conditions, float, "a number, as in temperature_C=30")
    read = read_ageing_table(table, names, given, capacity_ah, sheet=sheet, decimal=decimal)
    fit = fit_table(read, credit, chemistry, outcome.progress)
    warn(*fit.law.warnings)
    counts = {
        "checkups": len(fit.rows),
        "cells": fit.rows.cell.nunique(),
        "conditions": len(fit.law._capacity.conditions),
    }
    outcome.notes += fit.law.notes
    outcome.values = counts | {
        "quantities": list(fit.law._surfaces),
        "errors": fit.law.errors.to_dict("records"),
    }
    summary = "Fitted {} to {checkups} check-ups of {cells} cells under {conditions} conditions."
    outcome.lines.append(summary.format(", ".join(fit.law._surfaces), **counts))
    if len(errors := errors_table(fit.law)):
        outcome.lines += ["The mean error in points of capacity:", "", table_text(errors)]
    outcome.write(out, fade_files(fit))
