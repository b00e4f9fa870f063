"""The main job: calibrate, validate, and find how many nodes the cell needs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pybamm_cvm._errors import warn
from pybamm_cvm._progress import Progress
from pybamm_cvm.calibration import checks, doubts
from pybamm_cvm.calibration.calibrate import calibrate
from pybamm_cvm.calibration.fit import Fit
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.initial_soc import check_soc
from pybamm_cvm.simulation.run import run, simulate
from pybamm_cvm.simulation.trace import Trace
from pybamm_cvm.studies.comparison import error_table, recommend

Case = tuple[Record, float | None]  # with its initial SoC, or None to infer it


@dataclass(frozen=True, eq=False)
class Job:
    fit: Fit
    validation: tuple[Trace, ...]
    comparison: pd.DataFrame  # each scheme's worst over the records
    recommended: dict[str, Any] | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def _cost_of_guessing(trace: Trace) -> str:
    ends = np.clip([trace.soc_n.min() - 0.005, trace.soc_n.max() + 0.005], 0, 1)
    socs = np.linspace(ends[0], ends[1], 50)
    slope = np.median(np.gradient(trace.cell.open_circuit_voltage(socs), socs))
    return (
        f"{trace.record.name}: the RMSE includes the error of that guess, which is often a few "
        f"points, at about {10 * slope:.0f} mV a point. Give --initial-soc if you know it."
    )


def validate(
    cell: Cell, record: Record, initial_soc: float | None, **settings: Any
) -> tuple[Trace, list[str]]:
    """Run a cell on a measured record, and say why the result may mislead."""
    checks.check_record(cell, record)
    trace = simulate(cell, record, initial_soc=initial_soc, **settings)
    found = doubts.trace_warnings(trace) + doubts.soc_warning(cell, record, initial_soc)
    for doubt in found:
        warn(doubt)
    if initial_soc is None:
        trace = replace(trace, notes=(*trace.notes, _cost_of_guessing(trace)))
    return trace, found


def run_job(
    cell: Cell,
    fitted: list[Case],
    held_out: list[Case],
    tolerance_mV: float,
    progress: Progress,
    notes: tuple[str, ...] = (),
    **settings: Any,
) -> Job:
    for record, soc in held_out:  # before the work, not after it
        checks.check_record(cell, record)
        if soc is not None:
            check_soc(soc)
    records, socs = zip(*fitted, strict=True)
    fit = calibrate(cell, records, socs, progress=progress, **settings)
    used = {"scheme": fit.traces[0].scheme, "nodes": fit.traces[0].nodes}
    runs = [validate(fit.cell, record, soc, **used) for record, soc in held_out]
    validation = tuple(trace for trace, _ in runs)
    tables = [
        error_table(run(fit.cell, trace.record, "exact", 1, trace.initial_soc), progress)
        for trace in (*fit.traces, *validation)
    ]
    worst = pd.concat(tables).groupby(["scheme", "nodes"], as_index=False, sort=False).max()
    return Job(
        fit,
        validation,
        worst,
        recommend(worst, tolerance_mV),
        notes=(*notes, *fit.notes, *(note for trace in validation for note in trace.notes)),
        warnings=(*fit.warnings, *(doubt for _, found in runs for doubt in found)),
    )
