"""Calibrate a cell on records."""

from collections.abc import Sequence
from dataclasses import replace

from pybamm_cvm._errors import InputError, require_choice, warn
from pybamm_cvm._progress import Progress, silent
from pybamm_cvm.calibration import doubts
from pybamm_cvm.calibration.fit import Fit
from pybamm_cvm.calibration.full.result import fit_full
from pybamm_cvm.calibration.parameters import Bounds, Fixed, as_mapping
from pybamm_cvm.calibration.request import Request, Socs, one_each, require_count, starting_socs
from pybamm_cvm.calibration.spm import paper_protocol
from pybamm_cvm.calibration.spm.result import fit_paper, fit_spm
from pybamm_cvm.calibration.workers import Workers
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.records.record import Record
from pybamm_cvm.schemes.catalogue import DEFAULT_NODES, DEFAULT_SCHEME, check_scheme
from pybamm_cvm.simulation.initial_soc import check_cell

MODELS = ("spm", "full")


def _check_method(cell: Cell, model: str, protocol: str, constrained: bool) -> None:
    require_choice("model", model, MODELS)
    require_choice("protocol", protocol, ("least-squares", "paper"))
    if protocol == "paper" and (constrained or model == "full"):
        raise InputError(
            "The paper's protocol has its own parameters, bounds and model. Use the default one "
            f"to {'fit the full model' if model == 'full' else 'fix or bound them'}."
        )
    if model == "spm" and cell.model == "full":
        raise InputError(
            f"{cell.name} is a full cell, and an spm fit would drop most of it. Fit it with "
            '--model full (model="full" in Python), or start from a parameter set.'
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
) -> tuple[str, int]:
    """What can be checked without the records. Returns the scheme and its nodes."""
    check_cell(cell)
    _check_method(cell, model, protocol, bool(fixed or bounds))
    require_count("starts", starts, 1)
    require_count("seed", seed, 0)
    require_count("threads", 1 if threads is None else threads, 1)
    as_paper = protocol == "paper"
    scheme = scheme or ("cvm" if as_paper else DEFAULT_SCHEME)
    if nodes is None:
        nodes = paper_protocol.NODES if as_paper and scheme != DEFAULT_SCHEME else DEFAULT_NODES
    check_scheme(scheme, nodes)
    return scheme, nodes


def _with_remarks(fit: Fit, request: Request, assumed: list[str], as_paper: bool) -> Fit:
    cell, notes, warnings = request.cell, [*assumed, *fit.notes], list(fit.warnings)
    if not as_paper:
        said, doubted = doubts.capacity_remarks(cell.capacity_Ah, fit.cell.capacity_Ah, fit.traces)
        notes += doubts.inferred_notes(fit.traces, request.inferred) + said
        warnings += doubts.chemistry_warning(cell, request.records) + doubted
        if fit.cell.model == "full":
            warnings += doubts.window_warnings(cell, fit.cell, fit.traces)
    for trace, soc, inferred in zip(fit.traces, request.socs, request.inferred, strict=True):
        warnings += doubts.trace_warnings(trace)
        warnings += doubts.soc_warning(cell, trace.record, None if inferred else soc)
    return replace(fit, notes=tuple(notes), warnings=tuple(warnings))


def calibrate(
    cell: Cell,
    record: Record | Sequence[Record],
    initial_soc: Socs = None,
    *,
    model: str = "spm",
    protocol: str = "least-squares",
    scheme: str | None = None,
    nodes: int | None = None,
    fixed: Fixed = (),
    bounds: Bounds | None = None,
    starts: int = 6,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress = silent,
) -> Fit:
    """Fit ``cell`` to one record or several, each of which counts alike.

    ``initial_soc`` is one value for all, or one each; None infers it. The ``"spm"`` model has
    each electrode's R²/D, rate constant, capacity and window, and the resistance, and is fitted
    by bounded least squares from several ``starts``. The ``"full"`` model adds temperature, the
    electrolyte, hysteresis and the electrodes' curves. It leaves at its prior what the records
    do not show, and has one start, so ``starts`` and ``seed`` do not change it.

    ``fixed`` names parameters to hold (or maps them to values) and ``bounds`` maps them to
    (low, high); the names are the cell's in ``Fit.estimates``. ``protocol="paper"`` runs the
    paper's swarm, by default with ``cvm`` on 101 nodes. ``progress(stage, share)`` is
    called as the work goes on.
    """
    fixed, as_paper = as_mapping(fixed), protocol == "paper"
    scheme, nodes = check_settings(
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
    )
    records = list(record) if isinstance(record, Sequence) else [record]
    if not records:
        raise InputError("There is no record to fit. Give at least one.")
    given = one_each(initial_soc, records)
    socs, assumed = starting_socs(cell, records, given)
    inferred = tuple(soc is None for soc in given)
    request = Request(
        cell, records, socs, inferred, scheme, nodes, fixed, bounds or {}, starts, seed
    )
    method = fit_paper if as_paper else fit_full if model == "full" else fit_spm
    with Workers(threads, max(map(len, records))) as workers:
        fit = method(request, workers, progress)
    fit = _with_remarks(fit, request, [*cell.notes, *assumed], as_paper)
    for warning in fit.warnings:
        warn(warning)
    return fit
