"""The heat that passes between a pack's cells, and into its coolant.

Half of it passes before each interval and half after, in reverse order, which is second order.
Each exchange is exact for its pair, so none is unstable, and what one side loses the other gains.
"""

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm._numba.gathers import flat_rows
from pybamm_cvm.engine.pack.arrays import COOLING, COOLING_GAIN, PER_JOULE, Wiring
from pybamm_cvm.physics.relaxation import mean_decay


@inlined
def _conduct(touching: Array, per_joule: Array, rise: Array, is_reversed: bool) -> None:
    for index in range(len(touching)):
        pair = len(touching) - 1 - index if is_reversed else index
        one, other = np.uint32(touching[pair, 0]), np.uint32(touching[pair, 1])
        joules = (rise[one] - rise[other]) * touching[pair, 3]
        rise[one] -= joules * per_joule[one]
        rise[other] += joules * per_joule[other]


@inlined
def _cool(wiring: Wiring, cells: Array, coolant: Array, rise: Array, seconds: float) -> None:
    """Pass the coolant along the groups. It holds no heat of its own."""
    gain, per_joule, series = cells[COOLING_GAIN], cells[PER_JOULE], wiring.series
    per_kelvin = 1 / (wiring.coolant_flow * seconds)
    for group in range(series):
        places, gains, joules = range(group, series * wiring.parallel, series), 0.0, 0.0
        for k in places:
            gains, joules = gains + gain[k], joules + gain[k] * (rise[k] - coolant[group])
        warming = joules * per_kelvin * mean_decay(gains * per_kelvin)
        # Its mean temperature in this group, at which the cells give it just that heat.
        mean = coolant[group] + (joules - warming / per_kelvin) / gains if gains else 0.0
        for k in places:
            rise[k] -= gain[k] * (rise[k] - mean) * per_joule[k]
        coolant[group + 1] = coolant[group] + warming


@compiled
def pass_heat(
    wiring: Wiring,
    table: Array,
    touching: Array,
    coolant: Array,
    rise: Array,
    seconds: float,
    gains_are_for: float,
    is_reversed: bool,
) -> None:
    """Change each core's ``rise``. The gains are kept while the intervals are equally long."""
    cells = flat_rows(table)
    per_joule = cells[PER_JOULE]
    if seconds != gains_are_for:
        for pair in range(len(touching)):
            both = per_joule[int(touching[pair, 0])] + per_joule[int(touching[pair, 1])]
            gain = touching[pair, 2] * seconds
            touching[pair, 3] = gain * mean_decay(gain * both)
        for k in range(rise.size if wiring.coolant_flow else 0):
            gain = cells[COOLING, k] * seconds
            cells[COOLING_GAIN, k] = gain * mean_decay(gain * per_joule[k])
    for turn in range(2):
        if turn == is_reversed:
            _conduct(touching, per_joule, rise, is_reversed)
        elif wiring.coolant_flow:
            _cool(wiring, cells, coolant, rise, seconds)
    count = wiring.series * wiring.parallel
    for spare in range(count, rise.size):
        rise[spare] = rise[count - 1]
