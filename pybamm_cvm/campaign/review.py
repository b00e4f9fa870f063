"""Compare a finished fit with other node counts and the spm model, and rank further tests."""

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
    """What the report shows beside a campaign's result."""

    comparison: pd.DataFrame  # each scheme's largest numerical error over the records
    recommended: dict[str, Any] | None
    spm: tuple[Trace, ...] = ()  # the spm model on the fitted records, and then on the others
    next_tests: tuple[NextTest, ...] = ()
    notes: tuple[str, ...] = ()


def _largest_errors(
    result: CampaignResult, cases: list[tuple[str, int]] | None, progress: Progress
) -> pd.DataFrame:
    traces, tables = (*result.fit.traces, *result.validation), []
    for done, trace in enumerate(traces):
        progress("Comparing schemes", done / len(traces))
        reference = reference_run(trace.cell, trace.record, trace.initial_soc)
        tables.append(error_table(reference, cases=cases))
    return pd.concat(tables).groupby(["scheme", "nodes"], as_index=False, sort=False).max()


def _spm_traces(start: Cell, result: CampaignResult, progress: Progress) -> tuple[Trace, ...]:
    records, socs = zip(*((t.record, t.initial_soc) for t in result.fit.traces), strict=True)
    with warnings.catch_warnings(action="ignore"):  # the user does not get this cell
        fit = calibrate(start, records, socs, progress=lambda _, x: progress("The spm model", x))
    return fit.traces + tuple(
        run(fit.cell, trace.record, DEFAULT_SCHEME, DEFAULT_NODES, trace.initial_soc)
        for trace in result.validation
    )


def _review_spm(_: Cell, result: CampaignResult, tolerance_mV: float, progress: Progress) -> Review:
    errors = _largest_errors(result, None, progress)
    return Review(errors, recommend(errors, tolerance_mV))


def _review_full(
    start: Cell, result: CampaignResult, tolerance_mV: float, progress: Progress
) -> Review:
    errors, notes = _largest_errors(result, _FULL_CASES, progress), []
    spm: tuple[Trace, ...] = ()
    if start.model != result.fit.cell.model:  # a full cell cannot start an spm fit
        try:
            spm = _spm_traces(start, result, progress)
        except InputError as error:
            notes.append(f"The spm model could not be fitted for comparison. {error}")
    # A cold record that ends on the knee often misses the tolerance. The fit is not at fault, so
    # that gets a note, where `recommend` would warn.
    if (least := errors["error_mV"].min()) > tolerance_mV:
        notes.append(
            f"On the hardest record even 14 nodes leave a numerical error of {least:.2g} mV."
        )
    recommended = None if least > tolerance_mV else recommend(errors, tolerance_mV)
    return Review(errors, recommended, spm, tuple(next_tests(result.fit)), tuple(notes))


def review(start: Cell, result: CampaignResult, tolerance_mV: float, progress: Progress) -> Review:
    """Review the fit that began from the cell ``start``."""
    method = {"spm": _review_spm, "full": _review_full}[result.fit.cell.model]
    return method(start, result, tolerance_mV, progress)
