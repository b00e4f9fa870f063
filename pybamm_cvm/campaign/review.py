"""What a finished fit is set against: the spm model, other node counts, and further tests."""

import warnings
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pybamm_cvm._errors import InputError
from pybamm_cvm._progress import Progress
from pybamm_cvm.calibration.calibrate import calibrate
from pybamm_cvm.calibration.full.next_test import NextTest, next_tests
from pybamm_cvm.campaign.job import CampaignResult
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.schemes.catalogue import DEFAULT_NODES, DEFAULT_SCHEME
from pybamm_cvm.simulation.run import run
from pybamm_cvm.simulation.trace import Trace
from pybamm_cvm.studies.comparison import error_table, recommend, reference_run

# A full cell's runs are slower, and the recommendation is always one of these.
_FULL_CASES = [(DEFAULT_SCHEME, nodes) for nodes in (3, 4, 5, 6, 7, 8, 10, 12, 14)]


@dataclass(frozen=True, eq=False)
class Review:
    comparison: pd.DataFrame  # each scheme's worst over the records
    recommended: dict[str, Any] | None
    spm: tuple[Trace, ...]  # in a full fit: on the fitted records, and then on the others
    next_tests: list[NextTest]
    notes: tuple[str, ...]


def _spm_traces(start: Cell, result: CampaignResult, progress: Progress) -> tuple[Trace, ...]:
    records, socs = zip(*((t.record, t.initial_soc) for t in result.fit.traces), strict=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they would be about a cell that nobody gets
        fit = calibrate(start, records, socs, progress=lambda _, x: progress("The spm model", x))
    return fit.traces + tuple(
        run(fit.cell, trace.record, DEFAULT_SCHEME, DEFAULT_NODES, trace.initial_soc)
        for trace in result.validation
    )


def review(start: Cell, result: CampaignResult, tolerance_mV: float, progress: Progress) -> Review:
    fit, is_full = result.fit, result.fit.cell.model == "full"
    traces, tables = (*fit.traces, *result.validation), []
    for done, trace in enumerate(traces):
        progress("Comparing schemes", done / len(traces))
        reference = reference_run(trace.cell, trace.record, trace.initial_soc)
        tables.append(error_table(reference, cases=_FULL_CASES if is_full else None))
    worst = pd.concat(tables).groupby(["scheme", "nodes"], as_index=False, sort=False).max()
    spm: tuple[Trace, ...] = ()
    notes: tuple[str, ...] = ()
    if is_full and start.model == "spm":
        try:
            spm = _spm_traces(start, result, progress)
        except InputError as error:
            notes = (f"The spm model could not be fitted for comparison. {error}",)
    tests = next_tests(fit) if is_full else []
    if is_full and (least := worst["error_mV"].min()) > tolerance_mV:
        # A cold record that ends on the knee often does this, and it is no fault of the fit.
        notes += (
            f"On the hardest record even 14 nodes leave a numerical error of {least:.2g} mV.",
        )
        return Review(worst, None, spm, tests, notes)
    return Review(worst, recommend(worst, tolerance_mV), spm, tests, notes)
