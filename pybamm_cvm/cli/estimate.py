"""The ``estimate`` command: run the Kalman filter over a log."""

from typing import Any

import pybamm_cvm as cvm
from pybamm_cvm.cli import options as o
from pybamm_cvm.cli.output import Outcome


def estimate(
    file: o.File,
    *,
    cell: o.CellName = None,
    capacity: o.Capacity = None,
    initial_soc: o.InitialSoc = None,
    numerics: dict[str, Any],
    out: o.Out = o.DEFAULT_OUT,
    outcome: Outcome,
    noise: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Estimate the state of charge, the capacity and the resistance from a log."""
    record, model = outcome.read_record(file, reading), outcome.load_cell(cell, capacity)
    from pybamm_cvm.bms.logs import assumption_notes, check_log, first_guess
    from pybamm_cvm.report.series import series_files

    check_log(model, record)
    guess, notes = first_guess(model, record, initial_soc)
    estimator = cvm.SocEstimator(model, guess, **numerics, **noise)
    result = estimator.run(record)
    outcome.values = {
        "final_soc": estimator.soc,
        "final_std": estimator.std,
        "initial_soc": guess,
        "capacity_Ah": estimator.capacity_Ah,
        "capacity_std_Ah": estimator.capacity_std_Ah,
        "resistance_ratio": estimator.resistance_ratio,
    }
    assumed = assumption_notes(model, estimator._settings, record, noise.get("model_error"))
    outcome.notes += [*notes, *assumed]
    outcome.lines += [
        f"Final SoC {estimator.soc:.4f} ± {estimator.std:.4f}; coulomb counting from "
        f"{guess:.4f} gives {result.counted_soc[-1]:.4f}.",
        f"Capacity {estimator.capacity_Ah:.4g} ± {estimator.capacity_std_Ah:.2g} Ah; the "
        f"model has {model.capacity_Ah:.4g} Ah.",
        f"Resistance {estimator.resistance_ratio:.2f} times the model's.",
    ]
    outcome.write(out, series_files("soc", result))
