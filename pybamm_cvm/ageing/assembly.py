"""Turn the finished fits into cells, traces and estimates, with their notes and warnings."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pybamm_cvm._notices import about, by_level
from pybamm_cvm.ageing import diagnostics
from pybamm_cvm.ageing.intervals import QUANTITIES, Spread, estimate_of, unknown_estimate
from pybamm_cvm.ageing.joint_fit import JointFit, Test, aged_cell_of, fit_alone, shows_resistance
from pybamm_cvm.ageing.result import Checkup, Health, StartSummary, age_text
from pybamm_cvm.ageing.starts import has_flat_positive
from pybamm_cvm.engine.full_kernel import CORE
from pybamm_cvm.fitting.diagnostics import gap_warnings, temperature_note
from pybamm_cvm.fitting.fit import Fit
from pybamm_cvm.fitting.full.result import cell_of_record
from pybamm_cvm.fitting.parameter_table import soc_name
from pybamm_cvm.model.ageing import missed_voltages
from pybamm_cvm.model.cell import Cell, fitted_range_of, terms_of
from pybamm_cvm.model.curve_ends import with_continued_ends
from pybamm_cvm.records.record import measured_voltage
from pybamm_cvm.simulation.ageing import pulse_drop
from pybamm_cvm.simulation.run import run
from pybamm_cvm.simulation.trace import Trace


def _fresh_cell(best: JointFit, plain: Fit) -> Cell:
    """The fresh cell, with its curves continued beyond all that any age has reached."""
    cell, state, residuals = best.fresh_cell, best.fresh_state, best.residuals
    reached = [o[1:] for o in state.residuals.outputs(state.point, CORE)]
    reached += [residuals.outputs(placed, CORE)[1:] for placed in residuals.placed(best.point)]
    for aged in residuals.cells(best.point):
        reached += [np.array([end, aged.positive_at(end)]) for end in aged.window]
    records = [trace.record for trace in plain.traces] + [t.record for a in best.tests for t in a]
    voltages = np.hstack([measured_voltage(record, "a fit") for record in records])
    cell = with_continued_ends(cell, np.hstack(reached), voltages)
    terms = replace(terms_of(cell), experience=fitted_range_of(plain.cell))
    return replace(cell, name=plain.cell.name, temperature=plain.cell.temperature, full=terms)


def _fresh_traces(fresh: Cell, best: JointFit, plain: Fit) -> tuple[Trace, ...]:
    """The fresh records' runs. One that disagrees with the others has its own capacity."""
    state = best.fresh_state
    return tuple(
        run(cell_of_record(fresh, state, k), t.record, t.scheme, t.nodes, state.value(soc_name(k)))
        for k, t in enumerate(plain.traces)
    )


def _aged(
    age: float, fit: JointFit, index: int, fresh: Cell, method: tuple[str, int]
) -> tuple[dict[str, Any], list[float]]:
    """A check-up's age, cell and traces, and the value of each of the `QUANTITIES`."""
    aged = fit.residuals.cells(fit.point)[index]
    cell = replace(aged_cell_of(fresh, aged), name=f"{fresh.name} at age {age_text(age)}")
    starts = zip(fit.tests[index], fit.socs(index, cell), strict=True)
    traces = tuple(run(cell, test.record, *method, soc) for test, soc in starts)
    ratio = pulse_drop(cell, fresh.capacity_Ah) / pulse_drop(fresh, fresh.capacity_Ah)
    values = [cell.capacity_Ah / fresh.capacity_Ah, *np.ravel(aged.losses), ratio]
    return {"age": age, "cell": cell, "traces": traces}, [float(value) for value in values]


def _unexplained_checkup(
    age: float, tests: list[Test], best: JointFit, fresh: Cell, method: tuple[str, int]
) -> Checkup:
    """Fit a check-up alone, to the fresh cell that the others gave."""
    start = best.start._replace(state=best.fresh_state)
    fields, values = _aged(age, fit_alone(start, tests, best.settings), 0, fresh, method)
    pairs = zip(QUANTITIES, values, strict=True)
    fields |= {name: unknown_estimate(name, value) for name, value in pairs}
    return Checkup(**fields)


def health_from(
    own_name: str,
    plain: Fit,
    ages: dict[float, list[Test]],
    kept: list[float],
    fits: list[JointFit],
    spreads: list[Spread],
) -> Health:
    """``fits`` are of the ``kept`` ages, the best first. Those that count have ``spreads``."""
    best, method = fits[0], (plain.traces[0].scheme, plain.traces[0].nodes)
    fresh, state = _fresh_cell(best, plain), best.start.state
    flat = has_flat_positive(fresh)
    records = [test.record for tests in ages.values() for test in tests]
    notes, warned = temperature_note(fresh, records), [w for r in records for w in gap_warnings(r)]
    checkups, slow, unmatched = {}, [], []
    is_fast = partial(shows_resistance, capacity_Ah=fresh.capacity_Ah, settings=best.settings)
    fresh_is_fast = is_fast(state.residuals.samples)
    for index, age in enumerate(kept):
        fast = [is_fast([test.sample]) for test in ages[age]]
        slow += [age] * (not (fresh_is_fast and any(fast)))
        unmatched += [age] * (not fresh_is_fast and all(fast))
        shown = dict.fromkeys(QUANTITIES, age not in unmatched)
        shown["resistance_ratio"] &= age not in slow
        shown["lam_p"] &= not flat
        fields, values = _aged(age, best, index, fresh, method)
        for name, value in zip(QUANTITIES, values, strict=True):
            fields[name] = estimate_of(name, value, spreads, index, shown[name])
        checkups[age] = checkup = Checkup(**fields)
        warned += diagnostics.start_warnings(checkup, ages[age])
        missed = missed_voltages(checkup.cell.electrodes, fresh.open_circuit_voltage([0, 1]))
        notes += [about(f"Age {age_text(age)}", note) for note in missed]
    notes += diagnostics.open_notes(list(checkups.values()), slow, unmatched, flat)
    for age in (age for age in ages if age not in kept):
        checkups[age] = _unexplained_checkup(age, ages[age], best, fresh, method)
        warned.append(diagnostics.unexplained_warning(checkups[age]))
    starts = [
        StartSummary(
            fit.start.name,
            fit.cost**0.5,
            rank < len(spreads),
            tuple(np.ravel(fit.residuals.cells(fit.point)[-1].losses)) if kept else (),
        )
        for rank, fit in enumerate(fits)
    ]
    remarks = diagnostics.start_remarks(own_name, starts, spreads, flat)
    start_notes, start_warnings = by_level(remarks)
    return Health(
        fresh,
        _fresh_traces(fresh, best, plain),
        tuple(checkups[age] for age in ages),
        (*start_notes, *notes),
        (*start_warnings, *warned),
        tuple(starts),
    )
