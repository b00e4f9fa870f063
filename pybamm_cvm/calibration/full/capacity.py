"""The charge between 0 and 100 % SoC: the stated one, unless the cell cannot hold it."""

from dataclasses import replace

import numpy as np

from pybamm_cvm.calibration.full.descent import error_cost, window_room
from pybamm_cvm.calibration.full.search import ROUGH, Search
from pybamm_cvm.calibration.parameter_table import capacity_name, soc_name
from pybamm_cvm.calibration.window import drawn_at

_SCALES = np.geomspace(0.35, 1.4, 15)
_PLAUSIBLE_DEPTH = 0.85, 1.05  # of the stated capacity, which the records then confirm
_TOLERATED_LOSS = 1.15  # in cost, for the sake of keeping the stated capacity
_SIZES = "capacity_n_Ah", "capacity_p_Ah"


def _recounted(search: Search, capacity_Ah: float, inferred: tuple[bool, ...]) -> Search:
    """Inferred SoCs keep their states, and given ones their values."""
    ratio, rows = search.unknowns.capacity_Ah / capacity_Ah, {}
    for name in (soc_name(index) for index, was in enumerate(inferred) if was):
        soc = max(1 - (1 - search.value(name)) * ratio, 0.0)
        rows[name] = {"start": soc, "prior": soc}
    moved = search.changed(rows, capacity_Ah=capacity_Ah)
    return moved.at({name: row["start"] for name, row in rows.items()})


def _likely_scale(search: Search, depth: float) -> float:
    """A descent from a cell of quite another size would bend the potentials to make up for it."""
    table = search.unknowns.parameters
    if _PLAUSIBLE_DEPTH[0] < depth < _PLAUSIBLE_DEPTH[1] or any(table[n].fixed for n in _SIZES):
        return 1.0
    places = [
        search.unknowns.places[capacity_name(k)] for k in range(len(search.objective.samples))
    ]

    def cost(scale: float) -> float:
        point = search.point.copy()
        point[places] = np.log(scale)
        return error_cost(search.objective, point)

    costs = [cost(scale) for scale in _SCALES]
    return float(_SCALES[np.argmin(costs)]) if min(costs) < 0.6 * cost(1.0) else 1.0


def first_descent(search: Search, depth: float, inferred: tuple[bool, ...]) -> Search:
    """``depth`` is the share of the stated capacity that the records reach below full."""
    stated, scale = search.unknowns.capacity_Ah, _likely_scale(search, depth)
    if scale != 1:
        sizes = {name: scale * search.value(name) for name in _SIZES}
        rows = {name: {"prior": size} for name, size in sizes.items()}
        search = search.changed(rows, capacity_Ah=min(scale, 1) * stated).at(sizes)
    kept = search.descended(ROUGH)
    if scale >= 1 and min(window_room(kept.unknowns, kept.point)) > 0:
        return kept
    loose = replace(kept, keep_window=False).descended(ROUGH)
    if scale >= 1 and kept.cost <= _TOLERATED_LOSS * loose.cost:
        return kept
    empty = float(search.unknowns.start.cell.open_circuit_voltage(0))
    held = min(drawn_at(loose.unknowns.cell_at(loose.point), empty), stated)
    return replace(_recounted(loose, held, inferred), keep_window=True).descended(ROUGH)
