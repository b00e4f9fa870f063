"""The search for a cell's capacity. The stated one stays, unless the cell cannot hold it."""

from dataclasses import replace

import numpy as np

from pybamm_cvm.fitting.fit_state import FitState, window_slack
from pybamm_cvm.fitting.optimiser import record_costs
from pybamm_cvm.fitting.parameter_table import capacity_name, soc_name
from pybamm_cvm.fitting.parameters import drawn_at
from pybamm_cvm.fitting.unknowns import FULLS, SIZES
from pybamm_cvm.records.record import Record, measured_voltage


def recounted(
    state: FitState, inferred: tuple[bool, ...], capacity_Ah: float, top_Ah: float = 0.0
) -> FitState:
    """Count SoC against another capacity, from a 100 % that lies ``top_Ah`` lower.

    Inferred SoCs keep their states; given ones stay.
    """
    before, reach, rows = state.unknowns.capacity_Ah, state.settings.search.soc_reach, {}
    moved = {
        full: state.value(full) + sign * top_Ah / state.value(size)
        for full, size, sign in zip(FULLS, SIZES, (-1, 1), strict=True)
    }
    for name in (soc_name(index) for index, was in enumerate(inferred) if was):
        drawn_Ah = (1 - state.value(name)) * before - top_Ah
        soc = moved[name] = float(np.clip(1 - drawn_Ah / capacity_Ah, 0, 1))
        bounds = max(soc - reach, 0.0), min(soc + reach, 1.0)
        rows[name] = {"start": soc, "prior": soc, "bounds": bounds}
    point = state.point.copy()
    point[[state.unknowns.places[name] for name in moved]] = [*moved.values()]
    return replace(state.changed(rows, capacity_Ah=capacity_Ah), point=point)


def _reaches_empty(state: FitState, records: list[Record]) -> bool:
    """Whether a record's voltage gets near the knee. If none does, none shows the capacity."""
    knee = state.unknowns.start.cell.open_circuit_voltage(state.settings.evidence.near_empty)
    return any(measured_voltage(record, "a fit").min() < knee for record in records)


def _likely_scale(state: FitState, records: list[Record]) -> float:
    """Find the cell's size over the stated one, unless the records' depth confirms that.

    A descent from a cell of quite another size would bend the potentials to make up for it.
    """
    unknowns, evidence = state.unknowns, state.settings.evidence
    coulombs = 3600 * unknowns.capacity_Ah
    depth = max(
        1 - state.value(soc_name(k)) + r.charge.max() / coulombs for k, r in enumerate(records)
    )
    low, high = evidence.plausible_depth
    if low < depth < high or any(unknowns.parameters[name].fixed for name in SIZES):
        return 1.0

    def cost(scale: float) -> float:
        point = state.point.copy()
        point[[unknowns.places[capacity_name(k)] for k in range(len(records))]] = np.log(scale)
        return record_costs(state.residuals, point).mean()

    scales = np.geomspace(*evidence.capacity_scales)
    if depth < high:  # only records that cover much of a cell, down to its knee, can resize it
        moved = max(np.ptp(record.charge) for record in records) / coulombs
        scales = scales[(evidence.least_depth * scales < moved) & _reaches_empty(state, records)]
    costs = [cost(scale) for scale in scales]
    is_better = min(costs, default=np.inf) < evidence.rescaled_cost * cost(1.0)
    return float(scales[np.argmin(costs)]) if is_better else 1.0


def fit_capacity(state: FitState, records: list[Record], inferred: tuple[bool, ...]) -> FitState:
    """Descend to a cell whose electrodes hold its capacity."""
    stated, scale, as_stated = state.unknowns.capacity_Ah, _likely_scale(state, records), state
    tolerated = state.settings.evidence.tolerated_cost
    if scale != 1:
        sizes = {name: scale * state.value(name) for name in SIZES}
        rows = {name: {"prior": size} for name, size in sizes.items()}
        state = state.changed(rows, capacity_Ah=min(scale, 1) * stated).moved_to(sizes)
    kept = state.minimised()
    has_slack = window_slack(kept.unknowns, kept.point).min() > 0
    if scale >= 1 and (has_slack or not _reaches_empty(state, records)):
        return kept
    loose = replace(kept, keep_window=False).minimised()
    if scale >= 1 and kept.cost <= tolerated * loose.cost:
        return kept
    empty = float(state.unknowns.start.cell.open_circuit_voltage(0))
    held = min(drawn_at(loose.unknowns.cell_at(loose.point), empty), stated)
    deepest = max(np.ptp(record.charge) for record in records) / 3600
    if scale < 1 and deepest < state.settings.evidence.plausible_depth[0] * held:
        # No record reaches this empty either, so the stated capacity stands if it fits as well.
        as_stated = as_stated.minimised()
        if as_stated.cost <= tolerated * loose.cost + as_stated.prior_weight**2:
            return as_stated
    return replace(recounted(loose, inferred, held), keep_window=True).minimised()
