"""Calibrate a cell on records."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np

from pybamm_cvm._errors import InputError, require_choice, warn
from pybamm_cvm._progress import Progress, silent
from pybamm_cvm.calibration import checks, paper_protocol, remarks
from pybamm_cvm.calibration.fit import Fit
from pybamm_cvm.calibration.least_squares import estimates_at, fit_cell, with_socs
from pybamm_cvm.calibration.parameters import (
    Bounds,
    Fixed,
    constrain,
)
from pybamm_cvm.calibration.problem import Problem, cell_parameters
from pybamm_cvm.calibration.workers import Workers
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.records.record import Record
from pybamm_cvm.schemes.catalogue import DEFAULT_NODES, DEFAULT_SCHEME
from pybamm_cvm.schemes.modes import get_modes
from pybamm_cvm.simulation.initial_soc import check_types, starting_soc
from pybamm_cvm.simulation.run import require_samples, run

Socs = float | Sequence[float | None] | None


def _one_each(initial_soc: Socs, records: list[Record]) -> list[float | None]:
    if not isinstance(initial_soc, list | tuple | np.ndarray):
        return [initial_soc] * len(records)  # type: ignore[list-item]
    if len(initial_soc) != len(records):
        raise InputError(
            f"There are {len(initial_soc)} initial SoCs for {len(records)} records. Give "
            "one for all, or one each, with None for those to infer."
        )
    return list(initial_soc)


def _require_count(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number from {least} up, not {value!r}.")


def _starting_socs(
    cell: Cell, records: list[Record], given: list[float | None]
) -> tuple[list[float], list[str]]:
    """Of records that can be fitted; and notes on what was assumed."""
    socs, notes = [], []
    for record, soc in zip(records, given, strict=True):
        check_types(cell, record)
        checks.check_record(cell, record)
        checks.check_informative(cell, record)
        start, found = starting_soc(cell, record, soc)
        socs.append(start)
        notes += found
    return socs, [*cell.notes, *notes]


def calibrate(
    cell: Cell,
    record: Record | Sequence[Record],
    initial_soc: Socs = None,
    *,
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

    ``initial_soc`` is one value for all, or one each; None infers it. The default
    protocol fits each electrode's R²/D, rate constant, capacity and window, and the
    resistance, by bounded least squares from several ``starts``. ``fixed`` names
    parameters to hold (or maps them to values) and ``bounds`` maps them to
    (low, high); the names are the cell's in ``Fit.estimates``. ``protocol="paper"`` runs the
    paper's swarm, by default with ``cvm`` on 101 nodes. ``progress(stage, share)`` is
    called as the work goes on.
    """
    require_choice("protocol", protocol, ("least-squares", "paper"))
    _require_count("starts", starts, 1)
    _require_count("seed", seed, 0)
    _require_count("threads", 1 if threads is None else threads, 1)
    as_paper = protocol == "paper"
    if as_paper and (fixed or bounds):
        raise InputError(
            "The paper's protocol has its own parameters and bounds. Use the default one "
            "to fix or bound them."
        )
    scheme = scheme or ("cvm" if as_paper else DEFAULT_SCHEME)
    if nodes is None:
        nodes = paper_protocol.NODES if as_paper and scheme != DEFAULT_SCHEME else DEFAULT_NODES
    records = list(record) if isinstance(record, Sequence) else [record]
    if not records:
        raise InputError("There is no record to fit. Give at least one.")
    given = _one_each(initial_soc, records)
    socs, notes = _starting_socs(cell, records, given)
    inferred = tuple(soc is None for soc in given)
    parameters = constrain(cell_parameters(cell), fixed, bounds or {})
    problem = Problem(cell, records, parameters, get_modes(scheme, nodes), cell.capacity_Ah)
    problem, anchor = with_socs(problem, socs, (False,) * len(socs) if as_paper else inferred)

    warnings: list[str] = []
    objective: dict[str, float] = {}
    with Workers(threads, max(map(len, records))) as workers:
        if as_paper:
            fitted, estimates, objective = paper_protocol.fit_as_paper(
                problem, socs, scheme, nodes, seed, workers, progress
            )
        else:
            problem, optimum = fit_cell(problem, anchor, starts, seed, workers, progress)
            fitted, estimates = problem.cell_at(optimum.point), estimates_at(problem, optimum)
            socs = problem.socs(optimum.point)
            if not optimum.converged:
                warnings.append(
                    "The search stopped before it converged. Fix the parameters that "
                    "are not determined."
                )
    fitted = replace(fitted, name=f"fitted {cell.name.removeprefix('fitted ')}")
    traces = tuple(
        require_samples(run(fitted, each, scheme, nodes, soc))
        for each, soc in zip(records, socs, strict=True)
    )
    if as_paper:
        warnings += remarks.window_warning(objective)
    else:
        said, doubts = remarks.capacity_remarks(cell.capacity_Ah, traces)
        notes += remarks.scale_notes(cell, traces, inferred, anchor) + said
        warnings += doubts
    for trace, soc in zip(traces, given, strict=True):
        warnings += remarks.trace_warnings(trace)
        warnings += remarks.soc_warning(cell, trace.record, soc)
    for warning in warnings:
        warn(warning)
    return Fit(fitted, traces, estimates, tuple(notes), tuple(warnings), objective)
