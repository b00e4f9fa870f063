"""Share a pack's current among its cells, in a time that is linear in their number.

Each cell is a straight line of voltage against current. A sweep from the far end of a group folds
its ladder of cells and busbars into one Norton source. The groups add up to one line for the pack,
on which the control is held, and a sweep back gives each cell's current. All groups go side by
side, in vector instructions.
"""

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled
from pybamm_cvm._numba.gathers import flat_rows
from pybamm_cvm.engine.controls import HOLD_CURRENT, solve_on_line
from pybamm_cvm.engine.pack.arrays import (
    NORTON_AMPS,
    NORTON_SIEMENS,
    OHMS,
    SOLVED,
    SOURCE,
    THROUGH,
    Wiring,
)


@compiled
def share_current(
    wiring: Wiring, table: Array, groups: Array, kind: int, target: float
) -> tuple[float, float]:
    """Fill ``SOLVED``, and ``THROUGH`` each cell's busbar. Return the pack's A and V."""
    cells, series = flat_rows(table), np.uint64(wiring.series)
    link, busbar, count = wiring.link, wiring.busbar, np.uint64(wiring.series * wiring.parallel)
    source, ohms, amps, siemens = (
        cells[SOURCE],
        cells[OHMS],
        cells[NORTON_AMPS],
        cells[NORTON_SIEMENS],
    )
    solved, through, volts = cells[SOLVED], cells[THROUGH], groups[0]
    for position in range(wiring.parallel - 1, -1, -1):
        first = np.uint64(position) * series
        beyond = first + series if first + series < count else first
        weight = 1.0 if beyond > first else 0.0
        far_amps, far_siemens = (amps[beyond:], siemens[beyond:]) if weight else (volts, volts)
        for group in range(series):
            k = first + group
            own, others = ohms[k] + link, weight * far_siemens[group]
            share = 1 / (own + busbar * (1 + own * others))
            amps[k] = (source[k] + own * weight * far_amps[group]) * share
            siemens[k] = (1 + own * others) * share
    open_circuit, resistance = 0.0, 0.0
    for group in range(series):
        resistance += 1 / siemens[group]
        open_circuit += amps[group] / siemens[group]
    current = target
    if kind != HOLD_CURRENT:
        current = solve_on_line(kind, target, open_circuit, resistance)
    for group in range(series):
        volts[group], through[group] = (amps[group] - current) / siemens[group], current
    for position in range(wiring.parallel - 1):
        first = np.uint64(position) * series
        for group in range(series):
            k = first + group
            volts[group] += busbar * through[k]
            onward = amps[k + series] - siemens[k + series] * volts[group]
            solved[k], through[k + series] = through[k] - onward, onward
    for last in range(count - series, count):
        solved[last] = through[last]
    for spare in range(count, np.uint64(solved.size)):
        solved[spare], through[spare] = solved[count - np.uint64(1)], through[count - np.uint64(1)]
    volts[:] = 0.0  # the next fold reads them, and a NaN would stay
    return current, open_circuit - resistance * current
