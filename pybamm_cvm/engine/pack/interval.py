"""Try one interval on a pack: find the closing currents at which all its voltages agree.

The currents are predicted from each cell's drift, the kernel steps every cell with them, and the
ladder corrects them. A small correction is taken without another step. The charge that it stands
for is then put into the particles at the next interval, so none is lost.
"""

import math
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm._numba.gathers import as_vectors, flat_rows
from pybamm_cvm._numba.threads import acquire, release
from pybamm_cvm._numba.vectors import highest, lowest, where
from pybamm_cvm.engine.batch import Load, take_part
from pybamm_cvm.engine.controls import HOLD_POWER, HOLD_VOLTAGE, add_walls
from pybamm_cvm.engine.full_kernel import (
    RISE,
    SURFACE_N,
    SURFACE_P,
    VOLTAGE,
    State,
    instant_resistance,
    shift_into,
)
from pybamm_cvm.engine.pack import arrays as a
from pybamm_cvm.engine.pack.arrays import POINT, PackArrays, block_model, uncounted_pack
from pybamm_cvm.engine.pack.heat import pass_heat
from pybamm_cvm.engine.pack.ladder import share_current
from pybamm_cvm.engine.stepping import MOST_KELVIN, MOST_SOC, MOST_VOLTS
from pybamm_cvm.physics.tables import MARGIN

CORE, CURRENT, CHARGE, ABSOLUTE, ENERGY = map(
    POINT.index, ("core temperature", "current", "charge", "absolute current", "energy")
)
# The seconds since the heat of mixing was found anew, and the pack's current then.
_MIXED, _MIXED_AT = POINT.index("mixed"), POINT.index("mixed at")
LIMITED, TIME, AMBIENT, COOLANT, SPREAD = map(
    POINT.index, ("cell limit", "time", "ambient", "coolant", a.SPREAD[0])
)
_SIDE, _DT, _KELVIN, _ITERATION, _MIXES, IS_OVER, _HALF = range(7)  # in `PackArrays.job`

_MOST_ITERATIONS, _UNDAMPED = 80, 20
# Newton's method overshoots on the kinetics' bend. So no current moves by more than this share of
# itself at once, plus what gives this many volts.
_MOST_SHARE, _MOST_MOVE = 0.5, 0.1
_LEAST_OHM_AH = 1e-4  # of a line, whose slope must stay positive
_STRAIGHT = 0.005  # V, within which a cell counts as a straight line
# A correction needs no other step if it is below the first [C], plus the second times 1C and the
# cell's current. The second fades with the square of an interval above 1 s.
_TOLERANCE, _SHORT_TOLERANCE = 1e-6, 6e-3
# A current may miss its prediction by this share of it, and by this charge [s at 1C].
_MISSED_SHARE, _MISSED_CHARGE = 0.01, 0.01
# The heat of mixing is a third of a step's cost, and slow. It is kept for so long [s], or until the
# pack's current has moved so far [C].
_MIXING_SECONDS, _MIXING_RATE = 4.0, 0.02
_JUMP_OVER_RAMP = 1.5  # the response of diffusion to a jump, over that to a ramp of the same height
_FAR = 10.0  # V by which a cell is from a limit that does not apply


@compiled
def step_blocks(arrays: PackArrays, thread: Any) -> None:
    """Step one thread's cells with the ``SOLVED`` currents, and draw their new lines."""
    pack = uncounted_pack(arrays)
    nodes, lags = as_vectors(pack.nodes), as_vectors(pack.lags)
    outputs = as_vectors(pack.outputs)[thread]
    job, cells, scratch = pack.job, as_vectors(pack.cells), as_vectors(pack.scratch)[thread]
    side, dt, kelvin, is_again = int(job[_SIDE]), job[_DT], job[_KELVIN], job[_ITERATION] > 0
    now, after = as_vectors(pack.sides)[side], as_vectors(pack.sides)[1 - side]
    blocks, threads, root = cells.shape[1], len(pack.locks) + 1, math.sqrt(dt)
    part = 0 if dt > 0 else -1
    for b in range(blocks * thread // threads, blocks * (thread + 1) // threads):
        model, amps, debt = block_model(pack, b), cells[a.SOLVED, b], now[a.DEBT, b]
        before = State(nodes[side, b], lags[side, b], outputs[:0], scratch)
        state = State(nodes[1 - side, b], lags[1 - side, b], outputs, scratch)
        shift_into(before, state, model.negative.filling * debt, model.positive.filling * debt)
        state.lags[RISE] = cells[a.OPENING_WARMTH, b]
        for k, row in enumerate(a.KEPT_OUTPUTS):
            outputs[row] = now[a.KEPT + k, b]
        load = Load(dt, now[a.AMPS, b], amps, amps, kelvin, kelvin, True)
        take_part(model, state, load, part, 1, part, job[_MIXES] > 0)
        if dt == 0 or is_again:
            cells[a.INSTANT_OHMS, b] = max(
                _LEAST_OHM_AH / model.cell.capacity_Ah, instant_resistance(model, state, amps)
            )
        add_walls(model, state, amps, dt)
        for k, row in enumerate(a.KEPT_OUTPUTS):
            after[a.KEPT + k, b] = outputs[row]
        through = cells[a.THROUGH, b]
        watts = pack.wiring.link * amps * amps + pack.wiring.busbar * through * through
        per_watt = (dt / 2) / (model.cell.heat_capacity + model.cell.cooling * (dt / 2))
        after[a.WARMTH, b] = state.lags[RISE] + (now[a.LINK_HEAT, b] + watts) * per_watt
        after[a.LINK_HEAT, b] = watts
        volts, instant = state.outputs[VOLTAGE], cells[a.INSTANT_OHMS, b]
        ohms = instant + cells[a.SLOW_OHMS, b] * root
        if is_again:
            moved = amps - cells[a.TRIED, b]
            secant = max(0.5 * instant, (cells[a.FOUND, b] - volts) / moved)
            ohms = where(abs(moved) > 1e-9 * model.cell.capacity_Ah, secant, cells[a.OHMS, b])
            if dt > 0:
                slow, is_straight = max(ohms - instant, 0.0) / root, abs(moved) * ohms < _STRAIGHT
                cells[a.SLOW_OHMS, b] = where(
                    is_straight, min(slow, instant), cells[a.SLOW_OHMS, b]
                )
        cells[a.TRIED, b], cells[a.FOUND, b] = amps, volts
        cells[a.OHMS, b], cells[a.SOURCE, b] = ohms, volts + ohms * amps


@compiled
def serve(pack: PackArrays, thread: int) -> None:
    """Step this thread's cells whenever `try_interval` asks, until the job `IS_OVER`."""
    while True:
        acquire(pack.locks[thread - 1, 0])
        if pack.job[IS_OVER]:
            return
        step_blocks(pack, thread)
        release(pack.locks[thread - 1, 1])


@inlined
def _predict(now: Array, cells: Array, dt: float, warming: float) -> None:
    root = math.sqrt(dt)
    for b in range(cells.shape[1]):
        ohms = cells[a.INSTANT_OHMS, b] + cells[a.SLOW_OHMS, b] * root
        cells[a.OHMS, b] = ohms
        cells[a.SOURCE, b] = now[a.VOLTS, b] + now[a.DRIFT, b] * dt + ohms * now[a.AMPS, b]
        cells[a.OPENING_WARMTH, b] = now[a.WARMTH, b] - warming * cells[a.KEEPS_WARMTH, b]


@inlined
def _mixes(pack: PackArrays, side: int, dt: float, amps: float) -> bool:
    at, to = pack.points[side, 0], pack.points[1 - side, 0]
    has_moved = abs(amps - at[_MIXED_AT]) > _MIXING_RATE * pack.wiring.capacity_Ah
    mixes = dt > 0 and (has_moved or at[_MIXED] + dt >= _MIXING_SECONDS)
    to[_MIXED], to[_MIXED_AT] = (0.0, amps) if mixes else (at[_MIXED] + dt, at[_MIXED_AT])
    return mixes


@inlined
def _is_settled(cells: Array, slack: float, iteration: int) -> bool:
    """Whether the ladder's correction is small. If not, leave the currents to try next."""
    worst = excess = 0.0 * cells[a.CAPACITY, 0]
    for b in range(cells.shape[1]):
        tried, one_c = cells[a.TRIED, b], cells[a.CAPACITY, b]
        if iteration == 0:
            cells[a.PREDICTED, b] = tried
        allowed = _TOLERANCE * one_c + (slack + 1e-9) * (one_c + abs(tried))
        allowed = min(allowed, (0.2 * _STRAIGHT) / cells[a.OHMS, b])
        worst = max(worst, abs(cells[a.SOLVED, b] - tried) - allowed)
    if highest(worst) <= 0:
        return True
    for b in range(cells.shape[1]):
        most = _MOST_SHARE * abs(cells[a.TRIED, b]) + _MOST_MOVE / cells[a.OHMS, b]
        excess = max(excess, abs(cells[a.SOLVED, b] - cells[a.TRIED, b]) / most)
    share = 1 / max(highest(excess), 1.0 if iteration < _UNDAMPED else 2.0)
    for b in range(cells.shape[1] if share < 1 else 0):
        cells[a.SOLVED, b] += (1 - share) * (cells[a.TRIED, b] - cells[a.SOLVED, b])
    return False


@inlined
def _close(now: Array, after: Array, cells: Array, dt: float, fineness: float) -> float:
    """Fill the side ``after``. Return the largest change, as a share of what is allowed."""
    change = 0.0 * cells[a.CAPACITY, 0]
    for b in range(cells.shape[1]):
        amps, ohms, one_c = cells[a.SOLVED, b], cells[a.OHMS, b], cells[a.CAPACITY, b]
        volts, opening = cells[a.SOURCE, b] - ohms * amps, now[a.AMPS, b]
        risen, drawn = volts - now[a.VOLTS, b], (opening + amps) * (dt / 7200) / one_c
        if dt > 0:
            drift = (risen + ohms * (amps - opening)) * (1 / dt)
        else:
            drift = now[a.DRIFT, b] - _JUMP_OVER_RAMP * cells[a.SLOW_OHMS, b] * (amps - opening)
        after[a.AMPS, b], after[a.VOLTS, b], after[a.SOC, b] = amps, volts, now[a.SOC, b] - drawn
        after[a.DRIFT, b], after[a.DEBT, b] = drift, (amps - cells[a.TRIED, b]) * (dt / 2)
        warmed = abs(after[a.WARMTH, b] - now[a.WARMTH, b]) * (1 / MOST_KELVIN)
        own = max(max(abs(risen) * (1 / MOST_VOLTS), abs(drawn) * (1 / MOST_SOC)), warmed)
        allowed = _MISSED_SHARE * abs(amps) + one_c * (_MISSED_CHARGE / (1 + dt) + 10 * _TOLERANCE)
        change = max(change, max(own * fineness, abs(amps - cells[a.PREDICTED, b]) / allowed))
    return highest(change)


@inlined
def _span(values: Any, point: Array, column: int) -> None:
    low = high = values[0]
    for b in range(values.size):
        low, high = min(low, values[b]), max(high, values[b])
    point[0, column], point[1, column] = lowest(low), highest(high)


@inlined
def _span_of_groups(wiring: a.Wiring, values: Array, point: Array, surface: int) -> None:
    """A cell that runs empty or full leaves its current to the others, until its group has none."""
    point[0, surface], point[1, surface] = math.inf, -math.inf
    for group in range(wiring.series):
        low, high = math.inf, -math.inf
        for k in range(group, wiring.series * wiring.parallel, wiring.series):
            low, high = min(low, values[k]), max(high, values[k])
        point[0, surface], point[1, surface] = (
            min(point[0, surface], high),
            max(point[1, surface], low),
        )


@inlined
def _describe(
    pack: PackArrays, side: int, dt: float, kelvin: float, amps: float, volts: float
) -> None:
    """Fill the point after the interval, from which events and rows are read."""
    at, to, after = pack.points[side, 0], pack.points[1 - side], as_vectors(pack.sides)[1 - side]
    for row in range(4):
        _span(after[row], to, SPREAD + row)
    for k, surface in enumerate((SURFACE_N, SURFACE_P)):
        _span(after[a.KEPT + k], to, surface)
        if to[0, surface] < MARGIN or to[1, surface] > 1 - MARGIN:
            _span_of_groups(pack.wiring, flat_rows(pack.sides[1 - side])[a.KEPT + k], to, surface)
    hottest = kelvin + to[1, SPREAD + a.WARMTH]
    for k in range(2):
        to[k, SPREAD + a.WARMTH] += kelvin
        to[k, VOLTAGE], to[k, CURRENT], to[k, ABSOLUTE], to[k, CORE] = (
            volts,
            amps,
            abs(amps),
            hottest,
        )
        to[k, CHARGE] = at[CHARGE] + (at[CURRENT] + amps) * (dt / 2)
        to[k, ENERGY] = at[ENERGY] + (at[CURRENT] * at[VOLTAGE] + amps * volts) * (dt / 2)
        to[k, TIME], to[k, AMBIENT] = at[TIME] + dt, kelvin
        to[k, COOLANT] = kelvin + pack.groups[1, pack.wiring.series]
    # A limit stops only the current that drives the cell towards it.
    to[0, LIMITED] = to[0, SPREAD + a.VOLTS] + (0.0 if amps > 0 else _FAR)
    to[1, LIMITED] = to[1, SPREAD + a.VOLTS] - (0.0 if amps < 0 else _FAR)


@inlined
def _pass_heat(pack: PackArrays, rise: Array, dt: float, is_reversed: bool) -> None:
    if dt > 0 and (len(pack.touching) or pack.wiring.coolant_flow):
        wiring, coolant, last = pack.wiring, pack.groups[1], pack.job[_HALF]
        pass_heat(wiring, pack.cells, pack.touching, coolant, rise, dt / 2, last, is_reversed)
        pack.job[_HALF] = dt / 2


@compiled
def try_interval(
    pack: PackArrays, side: int, kind: int, goal: tuple[float, float, float], fineness: float
) -> float:
    """Step ``side`` into the other one. ``goal`` is the length, and the closing target and ambient.

    A ``fineness`` of 0 asks for the tightest currents. Returns the largest change as a share of
    what is allowed, which is infinite if the control is not held.
    """
    (dt, target, kelvin), job, cells = goal, pack.job, as_vectors(pack.cells)
    now, after = as_vectors(pack.sides)[side], as_vectors(pack.sides)[1 - side]
    _predict(now, cells, dt, kelvin - pack.points[side, 0, AMBIENT])
    _pass_heat(pack, flat_rows(pack.cells)[a.OPENING_WARMTH], dt, dt < 0)
    job[_SIDE], job[_DT], job[_KELVIN] = side, dt, kelvin
    slack = _SHORT_TOLERANCE / (1 + dt * dt) if fineness and kind < HOLD_VOLTAGE else 0.0
    amps, volts, held = 0.0, 0.0, False
    for iteration in range(-1, _MOST_ITERATIONS):
        if iteration == 0:
            job[_MIXES] = _mixes(pack, side, dt, amps)
        if iteration >= 0:
            job[_ITERATION] = iteration
            for helper in range(len(pack.locks)):
                release(pack.locks[helper, 0])
            step_blocks(pack, np.intp(0))
            for helper in range(len(pack.locks)):
                acquire(pack.locks[helper, 1])
        amps, volts = share_current(pack.wiring, pack.cells, pack.groups, kind, target)
        if not math.isfinite(amps * volts):
            break
        if iteration >= 0 and _is_settled(cells, slack, iteration):
            held = kind != HOLD_POWER or abs(amps * volts - target) <= 1e-9 * abs(target)
            break
    _pass_heat(pack, flat_rows(pack.sides[1 - side])[a.WARMTH], dt, dt > 0)
    change = _close(now, after, cells, dt, fineness)
    _describe(pack, side, dt, kelvin, amps, volts)
    return change if held else math.inf
