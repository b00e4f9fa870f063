"""Fit a campaign's records, and validate the fitted cell on the records that it holds out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pybamm_cvm._errors import InputError, naming_keys, option, warn
from pybamm_cvm._files import PathLike
from pybamm_cvm._notices import Notice, about, by_level, note, warning
from pybamm_cvm._progress import Progress, silent
from pybamm_cvm.campaign.errors import missed_criteria
from pybamm_cvm.campaign.loading import (
    LoadedCampaign,
    check_fittable,
    load_campaign,
    shared_notes,
    with_voltage_limits,
)
from pybamm_cvm.campaign.plan import Campaign
from pybamm_cvm.campaign.toml_file import read_campaign
from pybamm_cvm.fitting import diagnostics, inputs
from pybamm_cvm.fitting.calibrate import ModelName, ProtocolName, calibrate, check_settings
from pybamm_cvm.fitting.data_sheet import crowded_error_notes
from pybamm_cvm.fitting.fit import Fit
from pybamm_cvm.fitting.parameters import Bounds, Fixed
from pybamm_cvm.fitting.spectra import SpectrumFit, beside
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.records.record import Record
from pybamm_cvm.schemes.catalogue import SchemeName
from pybamm_cvm.simulation.run import run_checked
from pybamm_cvm.simulation.trace import Trace


@dataclass(frozen=True, eq=False, repr=False)
class CampaignResult:
    """The result of `fit_campaign`, whose docstring has an example.

    Attributes
    ----------
    fit : Fit
        The fitted cell, its estimates, and a trace for each fitted record. With ``final``, the
        validation records are among those.
    first_fit : Fit
        The fit that made the ``validation`` traces. Without ``final``, it is ``fit``.
    validation : tuple of Trace
        A trace for each validation record, in the campaign's order. A record that could not be
        run has no trace, and is named in ``warnings``.
    notes : tuple of Notice
        What was repaired in the files, and what was assumed.
    warnings : tuple of Notice
        Why the result may mislead, and each of the campaign's ``[criteria]`` that was missed.
    spectra : tuple
        As ``fit.spectra``, followed by those that were held out, whose ``role`` is "validation".
    """

    fit: Fit
    validation: tuple[Trace, ...]
    notes: tuple[Notice, ...]
    warnings: tuple[Notice, ...]
    _failures: dict[int, tuple[str, str]]  # name and cause, by index among the validation records
    _missed: tuple[tuple[str, str], ...] = ()  # the records that miss the criteria, and how
    spectra: tuple[SpectrumFit, ...] = ()
    _first: Fit | None = None  # if ``fit`` is a final one

    @property
    def first_fit(self) -> Fit:
        """The fit that has not seen the validation records."""
        return self._first or self.fit

    @property
    def _traces_by_role(self) -> dict[str, tuple[Trace, ...]]:
        return {"fit": self.first_fit.traces, "validation": self.validation}

    def __repr__(self) -> str:
        lines = [f"Campaign: {self.fit.cell.name}, {self.fit.cell.model} model"] + [
            f"{role.capitalize():10} {trace._rmse_text():>9}  {trace.record.name}"
            for role, traces in self._traces_by_role.items()
            for trace in traces
        ]
        lines += map(repr, self.spectra)
        return "\n  ".join([*lines, *self.notes, *(f"Warning: {w}" for w in self.warnings)])


def mean_error_text(traces: Sequence[Trace]) -> str:
    """Format the traces' mean RMSE, and say how many of them ended early."""
    short = sum(trace.termination is not None for trace in traces)
    mean = np.mean([trace.rmse_mV or 0.0 for trace in traces])
    return f"{mean:.1f} mV" + (f" with {short} of {len(traces)} runs cut short" if short else "")


def spectra_summary(spectra: Sequence[SpectrumFit]) -> str:
    """Give the spectra's mean errors in a sentence or three."""
    groups = {
        "fitted": ["fit"],
        "held-out": ["validation"],
        "left-out": ["drifted", "contradicted"],
    }
    sentences = []
    for word, roles in groups.items():
        if errors := [each.error_percent for each in spectra if each.role in roles]:
            which = f"{len(errors)} {word} spectra" if errors[1:] else f"{word} spectrum"
            sentences.append(f"The mean error on the {which} is {np.mean(errors):.1f} %.")
    return " ".join(sentences)


def criteria_summary(campaign: Campaign, result: CampaignResult) -> str:
    """Say in a sentence whether the validation records meet the campaign's criteria."""
    words = {"rmse_mV": "an RMS error", "peak_mV": "a peak error"}
    limits = " and ".join(f"{words[k]} of at most {v:g} mV" for k, v in campaign.criteria.items())
    if result._missed:
        share = f"{len(result._missed)} of {len(campaign.validate)} validation records"
        return f"The criteria are missed on {share}: {limits}."
    return f"The criteria are met on every validation record: {limits}."


def _inferred_soc_note(trace: Trace) -> Notice:
    ends = np.clip([trace.soc_n.min() - 0.005, trace.soc_n.max() + 0.005], 0, 1)
    socs = np.linspace(ends[0], ends[1], 50)
    slope = np.median(np.gradient(trace.cell.open_circuit_voltage(socs), socs))
    notice = note(
        "error-includes-initial-soc",
        "the RMSE includes the error of the guessed initial SoC. A guess is often a few percentage "
        "points off, and each point costs about {cost_mV:.0f} mV. Give {option} if you know it.",
        cost_mV=10 * float(slope),
        option=option("initial_soc"),
    )
    return about(trace.record.name, notice)


def validate(
    cell: Cell, record: Record, initial_soc: float | None, **settings: Any
) -> tuple[Trace, list[Notice]]:
    """Run a cell on a measured record. Returns the trace and the warnings that were issued."""
    inputs.check_record(cell, record)
    trace, warnings = run_checked(cell, record, initial_soc=initial_soc, **settings)
    warnings += diagnostics.trace_warnings(trace)
    warnings += diagnostics.soc_warning(cell, record, initial_soc)
    warnings = list(dict.fromkeys(warnings))
    warn(*warnings)
    codes = {each.code for each in warnings}
    notes = [each for each in trace.notes if each.code not in codes] + crowded_error_notes(trace)
    if initial_soc is None:
        notes.append(_inferred_soc_note(trace))
    return replace(trace, notes=tuple(notes)), warnings


def _fit(loaded: LoadedCampaign, progress: Progress, final: bool = False) -> Fit:
    campaign = loaded.campaign
    socs = [entry.initial_soc for entry in (campaign.entries if final else campaign.fit)]
    records, cell = loaded.records[: len(socs)], with_voltage_limits(loaded.cell, campaign)
    spectra = [s for f in loaded.spectra if final or not f.entry.validate for s in f.spectra]
    return calibrate(cell, records, socs, spectra=spectra, progress=progress, **campaign.settings)


def _not_validated(name: str, cause: str) -> Notice:
    return warning(
        "not-validated",
        "{record} could not be validated, but the fit is kept. {cause}",
        record=name,
        cause=cause,
    )


def _misses_criteria(name: str, cause: str) -> Notice:
    return warning(
        "criteria-missed", "{record} misses the criteria: {cause}.", record=name, cause=cause
    )


def _validated(loaded: LoadedCampaign, progress: Progress) -> CampaignResult:
    campaign = loaded.campaign
    with naming_keys(campaign.names_keys):
        read_notes, doubts = by_level([each for file in loaded.spectra for each in file.notes])
        warn(*doubts)
        fit = _fit(loaded, progress)
        scheme, nodes = check_settings(loaded.cell, **campaign.settings)
        numerics = {"scheme": scheme, "nodes": nodes}
        traces, warnings, failures, missed = [], [*doubts, *fit.warnings], {}, []
        for index, entry in enumerate(campaign.validate):
            progress("Validating", index / len(campaign.validate))
            record = loaded.records[len(campaign.fit) + index]
            try:
                trace, found = validate(fit.cell, record, entry.initial_soc, **numerics)
                traces.append(trace)
                misses = missed_criteria(trace, campaign.criteria)
            except InputError as error:  # one record must not cost the user the finished fit
                failures[index] = record.name, str(error)
                found = [_not_validated(*failures[index])]
                warn(found[0])
                misses = ["the record could not be run"] if campaign.criteria else []
            if misses:
                missed.append((record.name, "; ".join(misses)))
                found.append(_misses_criteria(*missed[-1]))
                warn(found[-1])
            warnings += found
    of_runs = shared_notes((each for trace in traces for each in trace.notes), len(loaded.records))
    notes = (*loaded.notes, *shared_notes(read_notes, 0), *fit.notes, *of_runs)
    held_out = [each for file in loaded.spectra if file.entry.validate for each in file.spectra]
    spectra = *fit.spectra, *(beside(fit.cell, each, "validation") for each in held_out)
    return CampaignResult(fit, (*traces,), notes, (*warnings,), failures, (*missed,), spectra)


def run_campaign(loaded: LoadedCampaign, progress: Progress, final: bool = False) -> CampaignResult:
    """Fit and validate a campaign that has been loaded. If ``final``, then fit all of it."""
    if not final:
        return _validated(loaded, progress)
    campaign = loaded.campaign
    with naming_keys(campaign.names_keys):
        for entry, record in zip(campaign.entries, loaded.records, strict=True):
            check_fittable(loaded.cell, record, entry.initial_soc)  # before any long work
        result = _validated(loaded, progress)
        if not campaign.validate and not any(file.entry.validate for file in loaded.spectra):
            said = note("nothing-held-out", "Nothing was held out, so the first fit is final.")
            return replace(result, notes=(*result.notes, said))
        fit = _fit(loaded, progress, final=True)
    said = note(
        "final-fit",
        "The cell was fitted again with the validation records too, and its estimates and curves "
        "are from that final fit. The errors are those of the first fit, which had not seen them.",
    )
    notes = dict.fromkeys([*result.notes, said, *fit.notes])
    warnings = dict.fromkeys([*result.warnings, *fit.warnings])
    return replace(result, fit=fit, notes=(*notes,), warnings=(*warnings,), _first=result.fit)


def fit_campaign(
    path: PathLike,
    *,
    cell: PathLike | None = None,
    capacity_Ah: float | None = None,
    min_voltage: float | None = None,
    max_voltage: float | None = None,
    mass_g: float | None = None,
    max_discharge_A: float | None = None,
    max_charge_A: float | None = None,
    negative_potential: PathLike | None = None,
    positive_potential: PathLike | None = None,
    model: ModelName | None = None,
    protocol: ProtocolName | None = None,
    scheme: SchemeName | None = None,
    nodes: int | None = None,
    fixed: Fixed | None = None,
    bounds: Bounds | None = None,
    starts: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    final: bool = False,
    progress: Progress = silent,
) -> CampaignResult:
    """Fit the ``[[fit]]`` records of a TOML file, and predict its ``[[validate]]`` records.

    Any ``[[spectrum]]`` is fitted with the records, or alone if there are none.
    Every file is read and checked first, and one `InputError` lists all the faults. Nothing is
    written. A keyword that is not None overrides the file's key of the same name.

    Parameters
    ----------
    path : str or path
        The campaign's TOML file, or a folder that holds a campaign.toml.
    cell : str or path, optional
        The starting cell: the name of a PyBaMM parameter set, a cell.json or a BPX file.
    capacity_Ah : float, optional
        The charge between 0 and 100 % SoC [Ah].
    min_voltage, max_voltage : float, optional
        The data sheet's limits [V], which are stored with the fitted cell.
    mass_g : float, optional
        The cell's mass [g]. It guides the heat capacity, and lets a cell heat itself even if no
        record has its temperature.
    max_discharge_A, max_charge_A : float, optional
        The data sheet's rated currents [A], which are stored with the fitted cell too.
    negative_potential, positive_potential : str or path, optional
        A CSV of that electrode's half-cell curve, to replace the starting cell's.
    model, protocol, scheme, nodes, fixed, bounds, starts, seed, threads, progress : optional
        As in `calibrate`, except that a campaign's default model is ``"full"``.
    final : bool
        After the validation, fit the cell again with the validation records too. ``fit`` is then
        that fit, and ``validation`` is still the first one's.

    Returns
    -------
    CampaignResult
        The ``fit``, the ``validation`` traces, ``notes`` and ``warnings``.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> import pathlib, tempfile
    >>> current = ([0.0] * 20 + [4.0] * 40) * 6
    >>> load = cvm.Record(range(0, 3600, 10), current)
    >>> trace = cvm.simulate(cvm.load_cell("Lucero2024"), load, initial_soc=0.9)
    >>> generated = cvm.Record(load.time, current, trace.voltage).to_dataframe()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     generated.to_csv(f"{folder}/pulses.csv", index=False)
    ...     path = pathlib.Path(folder, "campaign.toml")
    ...     _ = path.write_text('[[fit]]\\nfile = "pulses.csv"\\ninitial_soc = 0.9')
    ...     result = cvm.fit_campaign(path, model="spm", min_voltage=2.5)
    >>> round(result.fit.rmse_mV), result.fit.cell.min_voltage
    (0, 2.5)
    """
    keywords = {k: value for k, value in locals().items() if k not in ("path", "final", "progress")}
    campaign = read_campaign(path).overridden(**keywords)
    return run_campaign(load_campaign(campaign, progress), progress, final)
