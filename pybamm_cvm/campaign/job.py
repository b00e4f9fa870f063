"""Fit a campaign's records, and predict those that it holds out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pybamm_cvm._errors import InputError, warn
from pybamm_cvm._files import PathLike
from pybamm_cvm._progress import Progress, silent
from pybamm_cvm.calibration.calibrate import calibrate
from pybamm_cvm.calibration.fit import Fit
from pybamm_cvm.campaign.gathering import Gathered, gather
from pybamm_cvm.campaign.toml_file import read_campaign
from pybamm_cvm.campaign.validation import validate
from pybamm_cvm.simulation.trace import Trace


@dataclass(frozen=True, eq=False, repr=False)
class CampaignResult:
    """The fit, and a trace for each validation record, in the campaign's order.

    A validation record that could not be run has no trace, and is named in ``warnings``.
    """

    fit: Fit
    validation: tuple[Trace, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _failures: dict[int, tuple[str, str]]  # by place among those records, its name and the cause

    def __repr__(self) -> str:
        roles = {"Fit": self.fit.traces, "Validation": self.validation}
        lines = [f"Campaign: {self.fit.cell.name}, {self.fit.cell.model} model"] + [
            f"{role:10} {trace._rmse_text():>9}  {trace.record.name}"
            for role, traces in roles.items()
            for trace in traces
        ]
        return "\n  ".join([*lines, *self.notes, *(f"Warning: {w}" for w in self.warnings)])


def mean_error_text(traces: tuple[Trace, ...]) -> str:
    short = sum(trace.termination is not None for trace in traces)
    mean = np.mean([trace.rmse_mV or 0.0 for trace in traces])
    return f"{mean:.1f} mV" + f" with {short} of {len(traces)} runs cut short" * bool(short)


def run_job(gathered: Gathered, progress: Progress, **settings: Any) -> CampaignResult:
    records, socs = zip(*gathered.fit, strict=True)
    fit = calibrate(gathered.cell, records, socs, progress=progress, **settings)
    used = {"scheme": fit.traces[0].scheme, "nodes": fit.traces[0].nodes}
    traces, warnings, failures = [], list(fit.warnings), {}
    for index, (record, soc) in enumerate(gathered.validate):
        progress("Validating", index / len(gathered.validate))
        try:
            trace, doubts = validate(fit.cell, record, soc, **used)
            traces.append(trace)
        except InputError as error:  # it must not cost the finished fit
            failures[index] = record.name, str(error)
            doubts = [f"{record.name} could not be validated, but the fit stands. {error}"]
            warn(doubts[0])
        warnings += doubts
    notes = (*gathered.notes, *fit.notes, *(note for trace in traces for note in trace.notes))
    return CampaignResult(fit, tuple(traces), notes, tuple(warnings), failures)


def fit_campaign(
    path: PathLike, *, threads: int | None = None, progress: Progress = silent, **settings: Any
) -> CampaignResult:
    """Fit the ``[[fit]]`` records of a TOML file, and predict its ``[[validate]]`` records.

    Every file is read and checked first, and one `InputError` lists all their faults. The result
    has the ``fit``, the ``validation`` traces, ``notes`` and ``warnings``; nothing is written.
    Other keywords override the file: ``cell``, ``capacity_Ah``, and those of `calibrate`.
    """
    campaign = read_campaign(path).overridden(
        settings.pop("cell", None), settings.pop("capacity_Ah", None)
    )
    campaign.settings.update(settings, threads=threads)
    return run_job(gather(campaign, progress), progress, **campaign.settings)
