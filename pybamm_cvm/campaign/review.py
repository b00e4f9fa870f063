"""Compare a finished fit with a circuit, the spm model and other node counts, and rank tests."""

import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import Notice, Notices
from pybamm_cvm._progress import Progress
from pybamm_cvm.campaign.assessment import Assessment, assess
from pybamm_cvm.campaign.job import CampaignResult
from pybamm_cvm.fitting.calibrate import calibrate
from pybamm_cvm.fitting.full.next_test import NextTest, next_tests
from pybamm_cvm.fitting.workers import Workers
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.schemes.catalogue import DEFAULT_NODES, DEFAULT_SCHEME
from pybamm_cvm.simulation.run import run
from pybamm_cvm.simulation.trace import Trace, rms
from pybamm_cvm.studies.comparison import difference, error_table, recommend, reference_run

# A full cell's runs are slower, and the recommendation is always one of these.
_FULL_NODES = (3, 4, 5, 6, 7, 8, 10, 12, 14)
_HARMLESS_SHARE = 0.25  # of the fit's RMS error; a numerical error so small adds 3 % to it


class Grids(NamedTuple):
    """Each scheme's numerical error on the hardest record, and what follows from it."""

    errors: pd.DataFrame
    recommended: dict[str, Any] | None
    notes: tuple[Notice, ...] = ()


@dataclass(frozen=True, eq=False)
class Review:
    """What the report shows beside a campaign's result."""

    assessments: tuple[Assessment, ...]  # of the fitted records, and then of the others
    grids: Callable[[], Grids]  # waits for them, so draw the other figures first
    next_tests: tuple[NextTest, ...] = ()
    own_notes: tuple[Notice, ...] = ()

    @property
    def comparison(self) -> pd.DataFrame:
        return self.grids().errors

    @property
    def recommended(self) -> dict[str, Any] | None:
        return self.grids().recommended

    @property
    def notes(self) -> tuple[Notice, ...]:
        return self.own_notes + self.grids().notes


def _every_scheme(traces: tuple[Trace, ...], progress: Progress) -> pd.DataFrame:
    tables = []
    for done, trace in enumerate(traces):
        progress("Comparing schemes", done / len(traces))
        tables.append(error_table(reference_run(trace.cell, trace.record, trace.initial_soc)))
    return pd.concat(tables).groupby(["scheme", "nodes"], as_index=False, sort=False).max()


def _default_scheme(traces: tuple[Trace, ...], tolerance_mV: float) -> pd.DataFrame:
    """Tabulate the default scheme's numerical error by node count, with few runs.

    Most counts fail on the hardest record alone. Only a count that passes there is run on all the
    records, so the smallest count within the tolerance, and its error, hold for every record.
    """

    def reference(trace: Trace) -> Array:
        return reference_run(trace.cell, trace.record, trace.initial_soc).voltage

    @cache
    def error_mV(index: int, nodes: int) -> float:
        trace = traces[index]
        if (trace.scheme, trace.nodes) != (DEFAULT_SCHEME, nodes):
            trace = run(trace.cell, trace.record, DEFAULT_SCHEME, nodes, trace.initial_soc)
        return 1e3 * rms(difference(trace.voltage, references[index]))

    def on_every_record(nodes: int) -> list[float]:
        return list(workers.map(partial(error_mV, nodes=nodes), range(len(traces))))

    with Workers(None, max(len(trace.record) for trace in traces)) as workers:
        references = list(workers.map(reference, traces))
        hardest = int(np.argmax(on_every_record(DEFAULT_NODES)))
        errors = list(workers.map(partial(error_mV, hardest), _FULL_NODES))
        for place, nodes in enumerate(_FULL_NODES):
            if errors[place] <= tolerance_mV:
                errors[place] = max(on_every_record(nodes))
                if errors[place] <= tolerance_mV:
                    break
    return pd.DataFrame({"scheme": DEFAULT_SCHEME, "nodes": _FULL_NODES, "error_mV": errors})


def _full_grids(traces: tuple[Trace, ...], tolerance_mV: float, rmse_mV: float) -> Grids:
    errors, notes = _default_scheme(traces, tolerance_mV), Notices()
    # A cold record that ends on the knee often misses the tolerance. That matters only if the
    # numerical error is not small beside the fit's own.
    least = float(errors["error_mV"].min())
    if least > max(tolerance_mV, _HARMLESS_SHARE * rmse_mV):
        notes.note(
            "no-grid-within-tolerance",
            "On the hardest record even 14 nodes leave a numerical error of {error_mV:.2g} mV.",
            error_mV=least,
        )
    return Grids(
        errors, None if least > tolerance_mV else recommend(errors, tolerance_mV), (*notes,)
    )


def _spm_traces(start: Cell, result: CampaignResult, progress: Progress) -> tuple[Trace, ...]:
    records, socs = zip(*((t.record, t.initial_soc) for t in result.first_fit.traces), strict=True)
    with warnings.catch_warnings(action="ignore"):  # the user does not get this cell
        fit = calibrate(start, records, socs, progress=lambda _, x: progress("The spm model", x))
    return fit.traces + tuple(
        run(fit.cell, trace.record, DEFAULT_SCHEME, DEFAULT_NODES, trace.initial_soc)
        for trace in result.validation
    )


def review(start: Cell, result: CampaignResult, tolerance_mV: float, progress: Progress) -> Review:
    """Review the fit that began from the cell ``start``."""
    traces = (*result.first_fit.traces, *result.validation)
    if not result.first_fit.traces:  # of spectra alone; a circuit and the spm model need records
        return Review((), lambda: Grids(pd.DataFrame(), None))
    if result.fit.cell.model == "spm":  # which alone runs every scheme
        errors = _every_scheme(traces, progress)
        grids = Grids(errors, recommend(errors, tolerance_mV))
        return Review(assess(result), lambda: grids)
    spm: tuple[Trace, ...] = ()
    notes = Notices()
    if start.model == "spm":  # a full cell cannot start an spm fit
        try:
            spm = _spm_traces(start, result, progress)
        except InputError as error:
            notes.note(
                "no-spm-comparison",
                "The spm model could not be fitted for comparison. {cause}",
                cause=str(error),
            )
    progress("The equivalent circuit", 0)
    # These runs release the interpreter's lock, so they go on while the report is drawn.
    pool = ThreadPoolExecutor(1)
    job = pool.submit(_full_grids, traces, tolerance_mV, result.first_fit.rmse_mV)
    pool.shutdown(wait=False)
    return Review(assess(result, spm), job.result, tuple(next_tests(result.fit)), tuple(notes))
