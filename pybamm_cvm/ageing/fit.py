"""Fit a fresh cell and its check-ups from every start, and leave out those that do not fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

from pybamm_cvm._errors import InputError, warn
from pybamm_cvm._notices import Notice
from pybamm_cvm._progress import Progress
from pybamm_cvm.ageing import diagnostics
from pybamm_cvm.ageing.assembly import health_from
from pybamm_cvm.ageing.intervals import spread_of
from pybamm_cvm.ageing.joint_fit import JointFit, Test, fit_series
from pybamm_cvm.ageing.result import Health
from pybamm_cvm.ageing.settings import HealthSettings
from pybamm_cvm.ageing.starts import (
    FreshFit,
    FreshRecords,
    fit_fresh,
    of_right_chemistry,
    sampled,
    starts_for,
)
from pybamm_cvm.engine.packing import scheme_mesh
from pybamm_cvm.fitting.calibrate import calibrate
from pybamm_cvm.fitting.parameters import as_mapping
from pybamm_cvm.fitting.screening import screen
from pybamm_cvm.fitting.workers import Workers
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.initial_soc import infer_soc

Tests = Sequence[tuple[Record, float | None]]  # each record with its initial SoC, if given
_USUAL_STEPS = 20  # of the optimiser from one start, for the progress bar
_MOST_ROUNDS = 3  # of leaving check-ups out


def _test(fresh: Cell, record: Record, soc: float | None, settings: HealthSettings) -> Test:
    sample = sampled(fresh, record, soc is None, settings)
    if soc is not None:
        return Test(record, sample, float(soc), True)
    try:
        return Test(record, sample, infer_soc(fresh, record)[0], False)
    except InputError:  # the fresh capacity is not the aged one; the first guess tries other starts
        return Test(record, sample, 0.5, False)


def _fit_explained(
    starts: list[FreshFit],
    ages: dict[float, list[Test]],
    settings: HealthSettings,
    workers: Workers,
    progress: Progress,
) -> tuple[list[float], list[JointFit]]:
    """The ages that the losses explain, and their fits from every start, the best first.

    A check-up that is not explained bends the potentials for all, so the fit is repeated without.
    """
    kept, steps = list(ages), count(1)

    def on_step() -> None:
        workers.checkpoint()
        progress("Fitting the check-ups", 1 - 0.3 ** (next(steps) / (_USUAL_STEPS * len(starts))))

    def from_start(start: FreshFit) -> JointFit:
        return fit_series(start, [ages[age] for age in kept], settings, on_step)

    for attempt in count(1):
        fits = sorted(workers.map(from_start, starts), key=lambda fit: fit.cost)
        misfits = diagnostics.misfits(fits)
        if (worst := max(misfits, default=0)) <= 1:
            break
        # The worst go first, as they may be all that is wrong with the others.
        limit = max(1, 0.7 * worst) if attempt < _MOST_ROUNDS else 1
        kept = [age for age, misfit in zip(kept, misfits, strict=True) if misfit <= limit]
    return kept, fits


def fit_checkups(
    cell: Cell,
    fresh: Tests,
    checkups: Mapping[float, Tests],
    options: Mapping[str, Any],
    progress: Progress,
    settings: HealthSettings,
) -> Health:
    """Fit the fresh records and the check-ups, by age. ``options`` are keywords of `calibrate`."""
    records, given = [record for record, _ in fresh], [soc for _, soc in fresh]
    options = {**options, "model": "full", "starts": 1}
    cell, notes = of_right_chemistry(cell, records)
    plain = calibrate(cell, records, given, progress=progress, **options)
    records, ages, faults = [trace.record for trace in plain.traces], {}, list[Notice]()
    for age in sorted(checkups):
        screened, found = screen(plain.cell, [record for record, _ in checkups[age]])
        for record in screened:
            diagnostics.require_same_size(plain.cell, records, age, record)
        pairs = zip(screened, (soc for _, soc in checkups[age]), strict=True)
        ages[age], faults = [_test(plain.cell, *pair, settings) for pair in pairs], faults + found
    inferred = tuple(soc is None for soc in given)
    prepared = FreshRecords(
        records,
        [sampled(cell, *pair, settings) for pair in zip(records, inferred, strict=True)],
        [trace.initial_soc for trace in plain.traces],
        inferred,
        scheme_mesh(plain.traces[0].scheme, plain.traces[0].nodes),
        as_mapping(options.get("fixed") or ()),
        options.get("bounds") or {},
    )
    starts = starts_for(cell, plain, settings)
    with Workers(options.get("threads"), max(map(len, records))) as workers:
        from_start = partial(fit_fresh, fresh=prepared, settings=settings)
        fresh_fits = list(workers.map(from_start, starts, starts.values()))
        kept, fits = _fit_explained(fresh_fits, ages, settings, workers, progress)
        counted = [fit for fit in fits if fit.cost <= settings.plausible_cost * fits[0].cost]
        spreads = list(workers.map(spread_of, counted))
    progress("Fitting the check-ups", 1.0)
    health = health_from(cell.name, plain, ages, kept, fits, spreads)
    warn(*faults, *health.warnings, stacklevel=5)  # `calibrate` has issued its own
    return replace(
        health,
        notes=(*notes, *plain.notes, *health.notes),
        warnings=(*plain.warnings, *faults, *health.warnings),
    )
