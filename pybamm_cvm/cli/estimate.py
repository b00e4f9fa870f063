"""Run the filter over a log."""

from typing import Any

import pybamm_cvm as cvm
from pybamm_cvm.cli import options as o
from pybamm_cvm.cli.inputs import Inputs
from pybamm_cvm.cli.output import reporting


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
