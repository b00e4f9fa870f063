"""Run one step: hold a control from a state, until a time or an event.

The current is straight over each interval of time, and holds the control at both its ends. An
interval is as long as the changes in voltage, SoC, temperature and current allow.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm.engine.batch import Load
from pybamm_cvm.engine.controls import (
    HOLD_VOLTAGE,
    KINDS,
    Control,
    charge_at_limit,
    current_resolution,
    hold_control,
    typical_resistance,
)
from pybamm_cvm.engine.events import (
    QUANTITIES,
    Event,
    event_margin,
    event_table,
    first_event,
    quantity_value,
)
from pybamm_cvm.engine.full_kernel import (
    CURRENT,
    RISE,
    VOLTAGE,
    Model,
    State,
    copy_shifted,
    open_model,
    open_state,
    update_outputs,
)
from pybamm_cvm.engine.packing import Packed, packed_cell
from pybamm_cvm.engine.state import CellState
from pybamm_cvm.model.cell import Cell, terms_of
from pybamm_cvm.model.plating import NO_RULE, PlatingRule

COLUMNS = ("time", *QUANTITIES[: QUANTITIES.index("absolute current")])
# How a step can end, besides at the index of an event.
TIME_IS_UP, NOT_HELD, TOO_MANY_ROWS = -1, -2, -3
MOST_ROWS = 10_000_000

# The most that one interval may change.
MOST_VOLTS, MOST_SOC, MOST_KELVIN = 0.015, 0.01, 0.5
MOST_CURRENT_SHARE, NEGLIGIBLE_RATE = 0.06, 1e-4  # while a bound is held; the latter in C
FIRST_INTERVAL, SHORTEST_INTERVAL, GROWTH = 0.5, 1e-6, 2.0  # s, s, and a factor
MOST_SHORTEST = 1000  # of the shortest intervals in a row, after which a control is not held
_EVENT_TOLERANCE, _LEAST_THRESHOLD = 1e-6, 1e-3  # the first is a share of the threshold
_SIZE = len(COLUMNS)
_NO_EXTREMES = np.repeat([[math.inf], [-math.inf]], _SIZE, axis=1)


class StepResult(NamedTuple):
    rows: Array  # `COLUMNS` at the start, at each multiple of the period, and at the end
    energy: float  # that the cell gave [J]
    ended_by: int  # the index of an event, `TIME_IS_UP`, `NOT_HELD` or `TOO_MANY_ROWS`
    state: CellState

    def column(self, name: str) -> Array:
        return self.rows[:, COLUMNS.index(name)]


class Step(NamedTuple):
    """A step as compiled code reads it, from `prepare_step`."""

    kind: int
    times: Array
    values: Array
    max_charge: float
    events: Array
    duration: float
    period: float
    ambient: float
    fineness: float
    plating: PlatingRule


class _Point(NamedTuple):
    """Where the step stands, beside the state."""

    time: float
    current: float
    charge: float
    energy: float
    slope: float  # of the current over the last interval
    resistance: float  # that the last search found


@compiled
def _try_interval(
    model: Model, now: State, after: State, step: Step, corner: int, at: _Point, dt: float
) -> tuple[_Point, bool]:
    """Step ``now`` into ``after``. ``corner`` is the profile's last point that has been reached."""
    target = step.values[corner]
    if corner + 1 < step.times.size:
        share = (at.time + dt - step.times[corner]) / (step.times[corner + 1] - step.times[corner])
        target += share * (step.values[corner + 1] - target)
    guess = at.current + at.slope * dt
    load = Load(dt, at.current, guess, guess, step.ambient, step.ambient, True)
    current, resistance, held = hold_control(
        model, now, after, step.kind, target, load, at.resistance, step.plating
    )
    if current < -step.max_charge:
        current, held = -step.max_charge, True
        load = Load(dt, at.current, current, current, step.ambient, step.ambient, True)
        charge_at_limit(model, now, after, step.kind, load, step.plating)
    charge = at.charge + (at.current + current) * (dt / 2)
    slope = (current - at.current) / dt if dt > 0 else 0.0
    powers = at.current * now.outputs[VOLTAGE] + current * after.outputs[VOLTAGE]
    energy = at.energy + powers * (dt / 2)
    return _Point(at.time + dt, current, charge, energy, slope, resistance), held


@inlined
def _change(model: Model, now: State, after: State, step: Step, at: _Point, to: _Point) -> float:
    """The largest change over an interval, as a share of what is allowed."""
    one_c = model.cell.capacity_Ah
    change = max(
        abs(after.outputs[VOLTAGE] - now.outputs[VOLTAGE]) / MOST_VOLTS,
        abs(to.charge - at.charge) / (3600 * one_c * MOST_SOC),
        abs(after.lags[RISE] - now.lags[RISE]) / MOST_KELVIN,
    )
    if step.kind >= HOLD_VOLTAGE:
        size = abs(at.current) + NEGLIGIBLE_RATE * one_c
        # No interval is short enough to remove the search's own scatter.
        scatter = 2 * step.fineness * current_resolution(to.resistance)
        allowed = max(size * MOST_CURRENT_SHARE, scatter)
        change = max(change, abs(to.current - at.current) / allowed)
    return change * step.fineness


@inlined
def event_tolerance(events: Array, row: int) -> float:
    return _EVENT_TOLERANCE * max(abs(events[row, 2]), _LEAST_THRESHOLD)


class Bracket(NamedTuple):
    """Two lengths of an interval, with an event's margin before it and beyond it."""

    early: float
    before: float
    late: float
    beyond: float
    moved: float  # the sign of the last margin


@inlined
def narrowed(bracket: Bracket, length: float, margin: float) -> tuple[Bracket, float]:
    """Take in one trial by the Illinois method. Also return the length to try next."""
    early, before, late, beyond, moved = bracket
    if margin < 0:
        late, beyond, before, moved = length, margin, before / (1 + (moved < 0)), -1.0
    else:
        early, before, beyond, moved = length, margin, beyond / (1 + (moved > 0)), 1.0
    length = early + (late - early) * before / (before - beyond)
    return Bracket(early, before, late, beyond, moved), max(length, 1e-12)


@inlined
def is_located(bracket: Bracket, events: Array, row: int, margin: float) -> bool:
    return abs(margin) <= 0.1 * event_tolerance(events, row) or bracket.late - bracket.early < 1e-12


@inlined
def _locate_event(
    model: Model, now: State, after: State, step: Step, corner: int, at: _Point, to: _Point
) -> tuple[_Point, int]:
    """Shorten the interval until it ends on the earliest event."""
    events, row = step.events, -1
    bracket = Bracket(0.0, 0.0, to.time - at.time, 0.0, 0.0)
    for _ in range(100):
        for other in range(events.shape[0]):
            slack = event_tolerance(events, other) if row >= 0 else 0.0
            passed = not event_margin(events, other, after, to) >= -slack
            if passed and other != row:  # it may have come first
                before = event_margin(events, other, now, at)
                row, bracket = other, Bracket(0.0, before, bracket.late, bracket.beyond, 0.0)
                break
        margin = event_margin(events, row, after, to)
        if is_located(bracket, events, row, margin):
            break
        bracket, dt = narrowed(bracket, to.time - at.time, margin)
        to, _ = _try_interval(model, now, after, step, corner, at, dt)
    return to, row


@compiled
def _with_row(rows: Array, count: int, state: State, at: _Point) -> Array:
    """Write a row of results, into a longer table if this one is full."""
    if count * _SIZE == rows.size:
        longer = np.empty(2 * rows.size)
        for k in range(rows.size):
            longer[k] = rows[k]
        rows = longer
    rows[count * _SIZE] = at.time
    for k in range(_SIZE - 1):
        rows[count * _SIZE + k + 1] = quantity_value(k, state, at.current, at.charge)
    return rows


@compiled
def _widen(extremes: Array, state: State, at: _Point) -> None:
    for k in range(_SIZE):
        value = quantity_value(k - 1, state, at.current, at.charge) if k else at.time
        extremes[0, k], extremes[1, k] = min(extremes[0, k], value), max(extremes[1, k], value)


@compiled
def _run(
    packed: Packed, state: State, spare: State, step: Step, extremes: Array
) -> tuple[Array, float, int]:
    model, now, after = open_model(packed), open_state(state), open_state(spare)
    update_outputs(model, now, now.lags[CURRENT], step.ambient + now.lags[RISE])
    corner: Any = np.intp(0)  # a plain 0 would be a type of its own, and compile twice
    dt, taken, shortest = FIRST_INTERVAL / step.fineness, 0, 0
    at = _Point(0.0, now.lags[CURRENT], 0.0, 0.0, 0.0, typical_resistance(model))
    at, held = _try_interval(model, now, now, step, corner, at, 0.0)
    ended_by = TIME_IS_UP if held else NOT_HELD
    for row in range(step.events.shape[0] - 1, -1, -1):
        margin = event_margin(step.events, row, now, at)
        if held and margin <= event_tolerance(step.events, row):
            ended_by = row
    rows, count = _with_row(np.empty(256 * _SIZE), corner, now, at), 1
    _widen(extremes, now, at)
    if ended_by == TIME_IS_UP:
        now.lags[CURRENT] = at.current
    while ended_by == TIME_IS_UP and at.time < step.duration:
        while corner + 1 < step.times.size and step.times[corner + 1] <= at.time + 1e-9:
            corner += 1
        sample = count * step.period if step.period > 0 else math.inf
        stop = step.duration if sample > step.duration - 1e-9 else sample
        if corner + 1 < step.times.size and step.times[corner + 1] < stop - 1e-9:
            stop = step.times[corner + 1]
        dt = max(dt, SHORTEST_INTERVAL / 2)
        intervals = math.ceil((stop - at.time) / dt - 0.2) if stop - at.time > dt else 1
        length = (stop - at.time) / intervals
        to, held = _try_interval(model, now, after, step, corner, at, length)
        change = _change(model, now, after, step, at, to) if held else 4.0
        if not change < 2 and length > SHORTEST_INTERVAL:
            dt = length / min(change, 10.0) if change < math.inf else length / 10
            continue
        shortest = shortest + 1 if dt < SHORTEST_INTERVAL else 0
        if not (held and change < math.inf) or shortest > MOST_SHORTEST:
            ended_by = NOT_HELD
            break
        dt = min(max(dt, GROWTH * length), length / (change + 1e-12))
        if first_event(step.events, after, to) >= 0:
            to, ended_by = _locate_event(model, now, after, step, corner, at, to)
        elif intervals == 1:
            to = _Point(stop, to.current, to.charge, to.energy, to.slope, to.resistance)
        at = to
        copy_shifted(after, now, 0.0, 0.0)
        _widen(extremes, now, at)
        if step.period == 0 or at.time >= sample - 1e-9:
            rows, count = _with_row(rows, count, now, at), count + 1
        taken += 1
        if taken >= MOST_ROWS:
            ended_by = TOO_MANY_ROWS
    if rows[(count - 1) * _SIZE] < at.time:
        rows, count = _with_row(rows, count, now, at), count + 1
    return rows[: count * _SIZE].copy(), at.energy, ended_by


def prepare_step(
    control: Control,
    duration: float,
    events: Sequence[Event],
    ambient: float,
    period: float = 0.0,
    fineness: float = 1.0,
    plating: PlatingRule = NO_RULE,
) -> Step:
    """Pack the arguments of `run_step` once, for a step that may be run many times.

    A control or an event of the "separator potential" needs the cell's ``plating`` rule.
    """
    times, values = (
        np.array(each, dtype=float, ndmin=1) for each in (control.times, control.values)
    )
    numbers = float(duration), float(period), float(ambient), float(fineness)
    kind, most = KINDS.index(control.kind), float(control.max_charge)
    return Step(kind, times, values, most, event_table(events), *numbers, plating)


class Stepper:
    """Runs step after step on one cell, in arrays that it keeps.

    A step that ends at once changes nothing that a later step depends on. ``extremes`` has the
    last step's lowest and highest `COLUMNS`, over all its intervals and not only its rows.
    """

    def __init__(self, cell: Cell, state: CellState) -> None:
        self.time, self.ambient = state.time, state.ambient
        self.arrays, self._spare = state.working_copy(cell), state.working_copy(cell)
        self._packed, self._start = packed_cell(cell, state.mesh)[1], state
        self._heats = terms_of(cell).thermal is not None
        self.extremes = _NO_EXTREMES

    def run(self, step: Step) -> tuple[Array, float, int]:
        """Return the first three of a `StepResult`, but with times from the step's start."""
        if self._heats and step.ambient != self.ambient:  # the core stays as warm as it is
            self.arrays.lags[RISE] += self.ambient - step.ambient
        self.extremes = _NO_EXTREMES.copy()
        flat, energy, ended_by = _run(self._packed, self.arrays, self._spare, step, self.extremes)
        self.time, self.ambient = self.time + flat.item(-_SIZE), step.ambient
        return flat.reshape(-1, _SIZE), energy, ended_by

    @property
    def state(self) -> CellState:
        arrays = State(*(each.copy() for each in self.arrays))
        return self._start.after(arrays, self.time, self.ambient)


def run_step(
    cell: Cell,
    state: CellState,
    control: Control,
    duration: float,
    events: Sequence[Event] = (),
    *,
    period: float = 0.0,
    ambient: float | None = None,
    fineness: float = 1.0,
) -> StepResult:
    """Hold ``control`` for ``duration`` seconds, or until the first of ``events``.

    An event that is already reached ends the step at once. With no ``period`` every interval
    gives a row. ``fineness`` divides the changes that an interval may make.
    """
    ambient = state.ambient if ambient is None else ambient
    stepper = Stepper(cell, state)
    step = prepare_step(control, duration, events, ambient, period, fineness)
    rows, energy, ended_by = stepper.run(step)
    rows[:, 0] += state.time
    return StepResult(rows, energy, ended_by, stepper.state)
