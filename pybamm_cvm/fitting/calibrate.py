"""Calibrate a cell on records."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, get_args

from pybamm_cvm._errors import InputError, option, require_choice, warn
from pybamm_cvm._notices import Notice, Notices, by_level
from pybamm_cvm._progress import Progress, silent
from pybamm_cvm.conversion.starting_terms import notes_on_start
from pybamm_cvm.fitting import diagnostics
from pybamm_cvm.fitting.chemistry import chemistry_of
from pybamm_cvm.fitting.data_sheet import (
    check_dc_resistance,
    check_fitted_resistance,
    suited_to_curves,
)
from pybamm_cvm.fitting.fit import Fit
from pybamm_cvm.fitting.full.result import fit_full
from pybamm_cvm.fitting.inputs import Request, Socs, one_each, require_count, starting_socs
from pybamm_cvm.fitting.parameters import Bounds, Fixed, as_mapping
from pybamm_cvm.fitting.screening import screen
from pybamm_cvm.fitting.settings import FitSettings
from pybamm_cvm.fitting.spectra import placed, results, steady
from pybamm_cvm.fitting.spm_fit import fit_spm
from pybamm_cvm.fitting.workers import Workers
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.records.record import Record
from pybamm_cvm.records.spectrum import Spectrum
from pybamm_cvm.schemes.catalogue import DEFAULT_NODES, DEFAULT_SCHEME, SchemeName, check_scheme
from pybamm_cvm.simulation.initial_soc import check_cell

ModelName = Literal["spm", "full"]
ProtocolName = Literal["least-squares", "paper"]
MODELS = get_args(ModelName)
PAPER_NODES = 101


def _fit_paper(request: Request, workers: Workers, progress: Progress) -> Fit:
    from pybamm_cvm.studies.swarm import fit_paper

    return fit_paper(request, workers, progress)


_METHODS = {
    ("spm", "least-squares"): fit_spm,
    ("spm", "paper"): _fit_paper,
    ("full", "least-squares"): fit_full,
}


def _check_method(cell: Cell, model: str, protocol: str, constrained: bool) -> None:
    require_choice("model", model, MODELS)
    require_choice("protocol", protocol, get_args(ProtocolName))
    if (model, protocol) not in _METHODS or (protocol == "paper" and constrained):
        raise InputError(
            "The paper's protocol has its own parameters, bounds and model. Use the default one "
            f"to {'fix or bound them' if (model, protocol) in _METHODS else 'fit the full model'}."
        )
    if MODELS.index(model) < MODELS.index(cell.model):
        raise InputError(
            f"{cell.name} is a full cell, and an spm fit would drop most of it. Fit it with "
            f"{option('model', 'full')}, or start from a parameter set."
        )


def check_settings(
    cell: Cell,
    *,
    model: str = "spm",
    protocol: str = "least-squares",
    scheme: str | None = None,
    nodes: int | None = None,
    fixed: Fixed = (),
    bounds: Bounds | None = None,
    starts: int = 1,
    seed: int = 0,
    threads: int | None = None,
    dc_resistance_mOhm: float | None = None,
) -> tuple[str, int]:
    """Check what can be checked without the records. Return the scheme and its nodes."""
    check_cell(cell)
    _check_method(cell, model, protocol, bool(fixed or bounds))
    require_count("starts", starts, 1)
    check_dc_resistance(cell, dc_resistance_mOhm)
    require_count("seed", seed, 0)
    require_count("threads", 1 if threads is None else threads, 1)
    as_paper = protocol == "paper"
    scheme = scheme or ("cvm" if as_paper else DEFAULT_SCHEME)
    if nodes is None:
        nodes = PAPER_NODES if as_paper and scheme != DEFAULT_SCHEME else DEFAULT_NODES
    check_scheme(scheme, nodes)
    return scheme, nodes


def _with_remarks(fit: Fit, request: Request, assumed: list[Notice], as_paper: bool) -> Fit:
    cell, notes, warnings = request.cell, [*assumed, *fit.notes], list(fit.warnings)
    if request.records and not as_paper:
        notes += diagnostics.inferred_notes(fit.traces, request.inferred)
        warnings += diagnostics.chemistry_warning(cell, request.records)
        for each in diagnostics.capacity_remarks(
            cell.capacity_Ah, fit.cell.capacity_Ah, fit.traces
        ):
            (notes if each.level == "note" else warnings).append(each)
    for trace, soc, inferred in zip(fit.traces, request.socs, request.inferred, strict=True):
        warnings += diagnostics.trace_warnings(trace)
        warnings += diagnostics.soc_warning(
            cell, trace.record, None if inferred else soc, is_fitted_next=True
        )
    return replace(fit, notes=tuple(notes), warnings=tuple(warnings))


def require_full_model(model: str) -> None:
    if model != "full":
        raise InputError(
            f"Only the full model has arcs. Fit spectra with {option('model', 'full')}."
        )


def _placed_spectra(cell: Cell, spectra: Any, model: str) -> tuple[list[Spectrum], Notices]:
    pairs = [
        placed(cell, each) for each in (spectra if isinstance(spectra, Sequence) else [spectra])
    ]
    if pairs:
        require_full_model(model)
    return [each for each, _ in pairs], Notices(each for _, notes in pairs for each in notes)


def calibrate(
    cell: Cell,
    record: Record | Sequence[Record],
    initial_soc: Socs = None,
    *,
    spectra: Sequence[Spectrum] = (),
    model: ModelName = "spm",
    protocol: ProtocolName = "least-squares",
    scheme: SchemeName | None = None,
    nodes: int | None = None,
    fixed: Fixed = (),
    bounds: Bounds | None = None,
    starts: int = 6,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress = silent,
    dc_resistance_mOhm: float | None = None,
) -> Fit:
    """Fit a cell to one record or several. Each record counts alike.

    Parameters
    ----------
    cell : Cell
        The starting cell, of roughly your chemistry and with your capacity.
    record : Record or sequence of Record
        The measurements. The list may be empty if there are spectra.
    initial_soc : float or sequence, optional
        The SoC at each record's first sample, from 0 to 1: one value for all, or one each.
        None infers it from the voltage.
    spectra : sequence of Spectrum
        Impedance spectra to fit too, with the full model. One that drifted, or that the other
        measurements contradict, is left out with a warning.
    model : {"spm", "full"}
        ``"spm"`` fits each electrode's R²/D, rate constant, capacity and window, and the
        resistance. ``"full"`` adds temperature, the electrolyte, hysteresis and the electrodes'
        curves, and leaves at its prior whatever the records do not show.
    protocol : {"least-squares", "paper"}
        ``"paper"`` runs the paper's particle swarm, by default with ``cvm`` on 101 nodes.
    scheme, nodes : optional
        How each particle is discretised. By default ``cvm-matched`` on 8 nodes.
    fixed : iterable of str, or mapping, optional
        Parameters to hold at the starting cell's values, or at the values given. The names and
        units are those of ``Fit.estimates``.
    bounds : mapping, optional
        ``(low, high)`` for each parameter to bound.
    starts : int
        The number of starting points of an ``spm`` fit, or the size of a full fit's ensemble.
        With 1, a full fit is a single fit from ``cell``, which is quicker and predicts less well.
        A full fit to a data sheet's curves alone is always a single one.
    seed : int
        For the starting points of an ``spm`` fit, and for the swarm. A full fit is the same for
        every seed.
    threads : int, optional
        By default one for each core, up to 8. The result does not depend on it.
    progress : callable, optional
        Called with the name of a stage and the share of it that is done.
    dc_resistance_mOhm : float, optional
        For a full fit to a data sheet's curves: the voltage's drop over the current [mΩ], after
        10 s at 1C, from rest at half charge and 25 °C.

    Returns
    -------
    Fit
        The fitted cell, its estimates, and a trace for each record.

    Examples
    --------
    >>> import numpy as np
    >>> import pybamm_cvm as cvm
    >>> cell = cvm.load_cell("Chen2020")
    >>> load = cvm.Record(np.arange(3000.0), np.tile(np.repeat([0.0, 5.0], 300), 5))
    >>> voltage = cvm.simulate(cell, load, initial_soc=0.9).voltage - 0.02 * load.current
    >>> fit = cvm.calibrate(cell, cvm.Record(load.time, load.current, voltage), 0.9)
    >>> round(fit.cell.resistance, 3)
    0.02
    """
    fixed, as_paper = as_mapping(fixed), protocol == "paper"
    method = check_settings(
        cell,
        model=model,
        protocol=protocol,
        scheme=scheme,
        nodes=nodes,
        fixed=fixed,
        bounds=bounds,
        starts=starts,
        seed=seed,
        threads=threads,
        dc_resistance_mOhm=dc_resistance_mOhm,
    )
    records = list(record) if isinstance(record, Sequence) else [record]
    spectra, said = _placed_spectra(cell, spectra, model)
    kept = steady(spectra, FitSettings().spectra, said)
    if not records and not kept:
        cause = " ".join(by_level(said)[1]) or "Give at least one."
        raise InputError(f"There is no record{' or spectrum' * bool(spectra)} to fit. {cause}")
    given = one_each(initial_soc, records)
    given = [1.0 if r.is_curve and s is None else s for r, s in zip(records, given, strict=True)]
    socs, assumed = starting_socs(cell, records, given)
    records, faults = (records, []) if as_paper or not records else screen(cell, records)
    inferred = tuple(soc is None for soc in given)
    request = Request(
        cell,
        records,
        socs,
        inferred,
        *method,
        fixed,
        bounds or {},
        starts,
        seed,
        FitSettings(chemistry_of(cell)),
        kept,
    )
    request = suited_to_curves(request, model, dc_resistance_mOhm, said)
    with Workers(threads, max(map(len, records), default=1)) as workers:
        fit = _METHODS[model, protocol](request, workers, progress)
    assumed = [*notes_on_start(cell, model), *assumed]
    check_fitted_resistance(request, fit.cell, said)
    fit = _with_remarks(replace(fit, warnings=(*faults, *fit.warnings)), request, assumed, as_paper)
    roles = dict.fromkeys(kept, "contradicted") | dict.fromkeys(fit._fitted_spectra, "fit")
    beside, (notes, warnings) = results(fit.cell, spectra, roles, said), by_level(said)
    fit = replace(fit, spectra=beside, notes=fit.notes + notes, warnings=fit.warnings + warnings)
    warn(*fit.warnings)
    return fit
