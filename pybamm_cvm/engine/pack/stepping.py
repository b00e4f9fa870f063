"""Run a pack through one step or one record, by the rules of a lone cell's step."""

import math
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm._numba.gathers import as_vectors, flat_rows
from pybamm_cvm.engine import stepping as lone
from pybamm_cvm.engine.batch import Load, part_count
from pybamm_cvm.engine.controls import HOLD_VOLTAGE
from pybamm_cvm.engine.pack import arrays as a
from pybamm_cvm.engine.pack.arrays import POINT, PackArrays, uncounted_pack
from pybamm_cvm.engine.pack.interval import AMBIENT, CHARGE, CURRENT, ENERGY, TIME, try_interval
from pybamm_cvm.engine.stepping import NOT_HELD, TIME_IS_UP, Step, event_tolerance

GOES_ON = -4  # a way to end, beside the lone cell's: the caller should call again
AT_POINTS = -1.0  # a period that gives a row at each point of the course
_CELLS_IN_A_CALL = 1e7  # times intervals, after which Ctrl+C has its turn


class Course(NamedTuple):
    """What a pack is asked for. As in a `Schedule`, each point has the stretch that ends there."""

    kind: int
    time: Array  # from 0
    opening: Array
    closing: Array
    sampled: Array
    kelvin: Array
    events: Array  # whose quantities are columns of `POINT`
    duration: float
    period: float
    fineness: float


class Progress(NamedTuple):
    """How far a course has come."""

    side: int
    dt: float = 0.0  # that the next interval should have
    point: int = 0  # the next one of the course
    rows: int = 0
    shortest: int = 0  # intervals in a row
    intervals: int = 0


def course_of(step: Step) -> Course:
    time = np.append(step.times, max(step.times[-1], step.duration) + 1)
    values, kelvin = np.append(step.values, step.values[-1]), np.full(time.size, step.ambient)
    stretches = time, np.roll(values, 1), values, values, kelvin
    return Course(step.kind, *stretches, step.events, step.duration, step.period, step.fineness)


@inlined
def _margin(events: Array, row: int, point: Array) -> float:
    sign = events[row, 1]
    return sign * (point[0 if sign > 0 else 1, int(events[row, 0])] - events[row, 2])


@inlined
def _passed(events: Array, point: Array, slack: float, skipped: int) -> int:
    """The first event that has passed by more than ``slack`` tolerances, or `TIME_IS_UP`."""
    for row in range(len(events)):
        if row != skipped and _margin(events, row, point) < -slack * event_tolerance(events, row):
            return row
    return TIME_IS_UP


@inlined
def _goal(course: Course, point: int, time: float, dt: float) -> tuple[float, float, float]:
    """An interval's length, and the target and the ambient at its end."""
    left = (course.time[point] - time - dt) / (course.time[point] - course.time[point - 1])
    target = course.closing[point] + left * (course.opening[point] - course.closing[point])
    return (
        dt,
        target,
        course.kelvin[point] + left * (course.kelvin[point - 1] - course.kelvin[point]),
    )


@inlined
def _locate_event(pack: PackArrays, side: int, course: Course, point: int, row: int) -> int:
    """Shorten the interval until it ends on the earliest event, or return `NOT_HELD`."""
    events, at, to = course.events, pack.points[side], pack.points[1 - side]
    bracket = lone.Bracket(0.0, _margin(events, row, at), to[0, TIME] - at[0, TIME], 0.0, 0.0)
    for _ in range(100):
        other = _passed(events, to, 1.0, row)
        if other >= 0:  # it may have come first
            row, bracket = (
                other,
                lone.Bracket(0.0, _margin(events, other, at), bracket.late, 0.0, 0.0),
            )
        margin = _margin(events, row, to)
        if lone.is_located(bracket, events, row, margin):
            break
        bracket, dt = lone.narrowed(bracket, to[0, TIME] - at[0, TIME], margin)
        goal = _goal(course, point, at[0, TIME], dt)
        if try_interval(pack, side, course.kind, goal, 0.0) == math.inf:
            return NOT_HELD
    return row


@inlined
def _widen(pack: PackArrays, side: int, extremes: Array) -> None:
    """Count an accepted interval, which ends on ``side``, in the step's and the cells' extremes."""
    point, cells, sides = pack.points[side], as_vectors(pack.cells), as_vectors(pack.sides)
    for k in range(len(POINT)):
        extremes[0, k], extremes[1, k] = (
            min(extremes[0, k], point[0, k]),
            max(extremes[1, k], point[1, k]),
        )
    half = (point[0, TIME] - pack.points[1 - side, 0, TIME]) / 2
    for b in range(cells.shape[1]):
        for row in range(4):
            value, low = sides[side, row, b], a.EXTREMES + 2 * row
            value += point[0, AMBIENT] if row == a.WARMTH else 0.0
            cells[low, b], cells[low + 1, b] = (
                min(cells[low, b], value),
                max(cells[low + 1, b], value),
            )
        opening, closing = sides[1 - side, a.AMPS, b], sides[side, a.AMPS, b]
        cells[a.THROUGHPUT, b] += (abs(opening) + abs(closing)) * half
        cells[a.SQUARES, b] += (opening * opening + closing * closing) * half


@inlined
def _write(pack: PackArrays, side: int, rows: Array, samples: Array, count: int) -> None:
    for k in range(len(POINT)):
        rows[count, 0, k], rows[count, 1, k] = pack.points[side, 0, k], pack.points[side, 1, k]
    if len(samples):
        size, now = pack.wiring.series * pack.wiring.parallel, flat_rows(pack.sides[side])
        for row in range(4):
            kept, values = samples[count, row * size :], now[row]
            for k in range(size):
                kept[k] = values[k]
        for group in range(pack.wiring.series):
            samples[count, 4 * size + group] = (
                pack.groups[1, group] + pack.groups[1, group + 1]
            ) / 2


@inlined
def _held_change(pack: PackArrays, side: int, course: Course) -> float:
    opening, closing = pack.points[side, 0, CURRENT], pack.points[1 - side, 0, CURRENT]
    size = abs(opening) + 10 * lone.NEGLIGIBLE_RATE * pack.wiring.capacity_Ah
    return abs(closing - opening) / (size * lone.MOST_CURRENT_SHARE) * course.fineness


@inlined
def _next_stop(course: Course, point: int, sample: float) -> float:
    stop = course.duration if sample > course.duration - 1e-9 else sample
    return course.time[point] if course.time[point] < stop + 1e-9 else stop


@inlined
def _part_length(course: Course, point: int, capacity_Ah: float) -> float:
    """The length of the parts in which a lone cell would take a record's stretch."""
    length = course.time[point] - course.time[point - 1]
    load = Load(length, course.opening[point], course.closing[point], 0.0, 0.0, 0.0, True)
    return length / part_count(load, course.sampled[point - 1], capacity_Ah, 1.0)


@compiled
def run_course(
    arrays: PackArrays,
    course: Course,
    progress: Progress,
    rows: Array,
    samples: Array,
    extremes: Array,
) -> tuple[Progress, int, int]:
    """Go on until the course ends or ``rows`` is full. Return the rows written, and why it ended.

    Each row is a point. If ``samples`` has rows, they get each cell's current, voltage, SoC and
    rise, and then the coolant's rise at each group. A course that ends at once changes nothing.
    """
    pack, events, count, ended_by = uncounted_pack(arrays), course.events, 0, GOES_ON
    side, dt, point, written, shortest, intervals = progress
    last = intervals + max(_CELLS_IN_A_CALL // pack.cells[0].size, 1)
    if point == 0:
        for column in (TIME, CHARGE, ENERGY):
            pack.points[side, 0, column] = 0.0
        dt = math.inf if course.period == AT_POINTS else lone.FIRST_INTERVAL / course.fineness
    # Each turn is a jump at the start of a stretch, an interval within it, or a jump at its end.
    has_jumped = False
    while ended_by == GOES_ON and (has_jumped or (count < len(rows) and intervals < last)):
        time, fineness, to = pack.points[side, 0, TIME], course.fineness, pack.points[1 - side]
        sample = written * course.period if course.period > 0 else math.inf
        stop, closes = _next_stop(course, point, sample), time >= course.time[point]
        opens = not (closes or has_jumped) and time == course.time[point - 1]
        if opens and course.period == AT_POINTS:
            dt = min(dt, _part_length(course, point, pack.wiring.capacity_Ah))
        if closes:
            goal, fineness = (0.0, course.sampled[point], course.kelvin[point]), 0.0
        elif opens and course.opening[point] != course.sampled[point - 1]:
            goal, has_jumped = (0.0, course.opening[point], course.kelvin[point - 1]), True
        else:
            dt = max(dt, lone.SHORTEST_INTERVAL / 2)
            pieces = max(math.ceil((stop - time) / dt - 0.2), 1)
            goal = _goal(course, point, time, (stop - time) / pieces)
        length, intervals = goal[0], intervals + 1
        change = try_interval(pack, side, course.kind, goal, fineness)
        if length > 0 and course.kind >= HOLD_VOLTAGE:
            change = max(change, _held_change(pack, side, course))
        may_shorten, event = length > lone.SHORTEST_INTERVAL, NOT_HELD
        if change < (2 if may_shorten else math.inf):
            event = _passed(events, to, -1.0 if point == 0 else 0.0, len(events))
        if event >= 0 and length > 0:
            event = _locate_event(pack, side, course, point, event)
        elif length == stop - time:
            to[0, TIME] = to[1, TIME] = stop
        if event == NOT_HELD and may_shorten:
            dt = length / min(max(change, 2.0), 10.0)
            continue
        if length > 0:
            shortest, has_jumped = shortest + 1 if dt < lone.SHORTEST_INTERVAL else 0, False
            dt = min(max(dt, lone.GROWTH * length), length / (change + 1e-12))
        if event != TIME_IS_UP or shortest > lone.MOST_SHORTEST:
            ended_by = event if event >= 0 else NOT_HELD
        if point == 0 and ended_by != GOES_ON:
            _write(pack, 1 - side, rows, samples, count)
            return Progress(side, dt, point, 1, shortest, intervals), 1, ended_by
        if ended_by != NOT_HELD:
            side = 1 - side
            _widen(pack, side, extremes)
        time = pack.points[side, 0, TIME]
        reached = time >= course.time[point] and course.sampled[point] == course.closing[point]
        reached, on_points = reached or closes, course.period == AT_POINTS
        if ended_by == GOES_ON and time >= course.duration - 1e-9 and (reached or not on_points):
            ended_by = TIME_IS_UP
        is_due = reached if on_points else time >= sample - 1e-9 or course.period == 0
        if is_due or point == 0 or ended_by != GOES_ON:
            _write(pack, side, rows, samples, count)
            count, written = count + 1, written + 1
        point += reached
    return Progress(side, dt, point, written, shortest, intervals), count, ended_by
