"""Run a PyBaMM experiment in our engine, by the rules of ``pybamm.Simulation.solve``."""

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple, overload

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, require_positive, warn
from pybamm_cvm._notices import Notice, graded, note, warning
from pybamm_cvm.engine.controls import Control
from pybamm_cvm.engine.events import Event, event_table
from pybamm_cvm.engine.stepping import COLUMNS, MOST_ROWS, NOT_HELD, TIME_IS_UP, Step, prepare_step
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.pack import Pack
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.schemes.catalogue import DEFAULT_NODES, DEFAULT_SCHEME, SchemeName, check_scheme
from pybamm_cvm.simulation import step_causes as causes
from pybamm_cvm.simulation.conditions import (
    SAME_VOLTS,
    engine_ambient,
    temperature_ignored,
    warnings_of,
    with_notices,
)
from pybamm_cvm.simulation.endings import events_of
from pybamm_cvm.simulation.experiment_plan import (
    ExperimentLike,
    Plan,
    PlannedStep,
    check_ambient,
    plan_experiment,
)
from pybamm_cvm.simulation.heating import check_initial_temperature
from pybamm_cvm.simulation.initial_soc import check_cell, check_soc
from pybamm_cvm.simulation.pack.job import PackJob, limit_events, refuse_pack_options
from pybamm_cvm.simulation.pack.state import PackState
from pybamm_cvm.simulation.pack.trace import PackTrace
from pybamm_cvm.simulation.state import SimulationState, check_state
from pybamm_cvm.simulation.step_log import EXHAUSTION, Start, StepLog
from pybamm_cvm.simulation.trace import Trace

# A short voltage hold on an LFP cell magnifies the error of the step before it.
_FINENESS = 2.5
_VOLTAGE, _CURRENT, _CORE = map(COLUMNS.index, ("voltage", "current", "core temperature"))
_EMPTYING = list(EXHAUSTION.values())[:2]  # the ends of a discharge
_MORE_CURRENT = 1.05  # times that of the step before a hold
_FEW_SAMPLES = 2000  # in a step, which take no longer than its own time steps


class _Prepared(NamedTuple):
    planned: PlannedStep
    step: Step
    events: list[Event]
    reasons: list[str]  # the ``ended_by`` of each event


def _prepare(cell: Cell | Pack, planned: PlannedStep, ambient: float, period: float) -> _Prepared:
    lower, upper = causes.cut_offs_of(cell)
    cut_offs = {
        Event("voltage", "below", lower): "lower voltage cut-off",
        Event("voltage", "above", upper): "upper voltage cut-off",
    }
    planned = planned._replace(terminations=(*planned.terminations, *limit_events(cell)))
    control, exhaustion = planned.control, list(EXHAUSTION)
    if control.kind == "voltage":
        control = control._replace(kind="walled voltage")
    if control.kind == "walled voltage" or (
        control.kind == "current" and not np.any(control.values)
    ):
        exhaustion = [event._replace(threshold=round(event.threshold)) for event in exhaustion]
    events = [*planned.terminations, *cut_offs, *exhaustion]
    reasons = [event.quantity.removeprefix("absolute ") for event in planned.terminations]
    kelvin, period = engine_ambient(cell, planned.ambient or ambient), planned.period or period
    step = prepare_step(control, planned.duration, events, kelvin, period, _FINENESS)
    return _Prepared(planned, step, events, [*reasons, *cut_offs.values(), *EXHAUSTION.values()])


def _with_endings(prepared: _Prepared, log: StepLog) -> _Prepared:
    """Put the events of a step's own endings first. They depend on where the step starts."""
    planned, step, events, reasons = prepared
    if not planned.endings:
        return prepared
    way = float(np.trapezoid(step.values, step.times) if step.times.size > 1 else step.values[0])
    if planned.control.kind == "voltage":
        way = log.at_rest()[0, _VOLTAGE] - step.values[0]
    for ending in planned.endings:
        own = events_of(ending, way, log.soc, log.cell.capacity_Ah, step.ambient)
        planned = planned._replace(terminations=(*own, *planned.terminations))
        events, reasons = own + events, [ending.quantity] * len(own) + reasons
    return _Prepared(planned, step._replace(events=event_table(events)), events, reasons)


def _timetable_start(
    plan: Plan, state: SimulationState | PackState | None
) -> tuple[datetime | None, list[Notice]]:
    """The date at which the run starts: the state's, if the steps' start times can follow it."""
    first, date = plan.first_start, None if state is None else state._date
    if first is None or state is None:
        return first or date, []
    if date is not None and (date.tzinfo is None) == (first.tzinfo is None):
        if (late := (date - first).total_seconds()) < 1e-3:
            return date, []
        if late < plan.timetable[0][0] < math.inf:
            return date, [
                warning(
                    "start-time-passed",
                    "The state is {late:g} s past the first step's start_time, so that step "
                    "starts late. The later start times hold.",
                    late=late,
                )
            ]
    return first, [
        warning(
            "start-time-moved",
            "The first step's start_time, {start}, does not follow from the state, whose date is "
            "{date}. So that step starts at once, and the later start times count from it.",
            start=str(first),
            date=str(date or "unknown"),
        )
    ]


class _Run:
    """One experiment as it runs. ``termination`` is set when it must stop."""

    def __init__(self, log: StepLog, plan: Plan, prepared: list[_Prepared]) -> None:
        self.log, self.plan, self.prepared = log, plan, prepared
        self.date, late = _timetable_start(plan, log.start.state)
        # The times, on the run's clock, of the timetable's start and of the experiment's limit.
        self.first_time, self.last_time = log.stepper.time, plan.termination.get("time", math.inf)
        if plan.first_start is not None and self.date is not None:
            self.first_time += (plan.first_start - self.date).total_seconds()
        self.termination: Notice | None = None
        self.notices = {each.code: each for each in late}  # the first of each kind
        self.skips: dict[str, Notice] = {}  # by the step's description
        self.lowest_voltage = math.inf
        self.before: PlannedStep | None = None

    def _step(self, prepared: _Prepared, cycle: int, number: int, until: float) -> bool:
        """Run one step, at most to the time ``until``. Return whether it was skipped."""
        (planned, step, events, reasons), log = _with_endings(prepared, self.log), self.log
        left = min(until, self.last_time) - log.stepper.time
        is_cut = left < step.duration
        rows, energy, event = log.run(step._replace(duration=max(left, 0.0)) if is_cut else step)
        if left < 1e-6:  # the next start time has come, so the step's load never applies
            event = TIME_IS_UP
        failed = event == NOT_HELD or event >= len(planned.terminations)
        if event == NOT_HELD:
            reason = f"{planned.control.kind} cannot be held"
        elif event != TIME_IS_UP:
            reason = reasons[event] if failed or len(rows) > 1 else "skipped"
        elif log.stepper.time >= self.last_time - 1e-6:
            reason = "experiment's time limit"
        else:
            failed = planned.has_default_duration and not is_cut
            reason = "default duration" if failed else "time"
        log.add_row(cycle, number, planned.description, rows, energy, reason)
        if len(rows) > 1:
            self.lowest_voltage = min(self.lowest_voltage, log.stepper.extremes.item(0, _VOLTAGE))
            if planned.control.kind == "voltage" and self.before is not None:
                self._check_hold(planned, self.before)
        self.before = planned if planned.control.kind == "current" else None
        if failed:
            self._fail(planned, event if event < 0 else events[event], rows.item(-1, _VOLTAGE))
        elif reason == "skipped" and planned.description not in self.skips:
            self._skip(planned, events[event], rows[0])
        return reason == "skipped"

    def _skip(self, planned: PlannedStep, end: Event, row: Array) -> None:
        cell, rested = self.log.cell, self.log.at_rest()[0, _VOLTAGE]
        cause = causes.ending_cause(end, self.log.soc, row.item(_CORE)) or causes.skip_cause(
            cell, planned, end, rested, row[_VOLTAGE], row[_CURRENT]
        )
        notice = note(
            "step-skipped",
            "The step '{step}' was skipped, as {cause}.",
            step=planned.description,
            cause=cause,
        )
        is_pack = causes.pack_cause(cell, causes.highest_voltage(planned))
        self.skips[planned.description] = graded(notice, "warning") if is_pack else notice

    def _check_hold(self, hold: PlannedStep, before: PlannedStep) -> None:
        """Warn if the second half of a CC-CV draws more than the first, as no charger would."""
        limit, volts = before.control.values, hold.control.values
        if not (isinstance(limit, float) and isinstance(volts, float) and limit):
            return
        most = self.log.stepper.extremes.item(int(limit > 0), _CURRENT)
        if (
            most / limit > _MORE_CURRENT
            and abs(causes.highest_voltage(before) - volts) < SAME_VOLTS
        ):
            notice = warning(
                "hold-exceeds-current",
                "The step '{step}' draws up to {current:.3g} A, more than the {limit:.3g} A of the "
                "step before it. As in PyBaMM, a held voltage has no limit on its current, but a "
                "real charger has. fastest_charge and the data sheet keep to one.",
                step=hold.description,
                current=abs(most),
                limit=abs(limit),
            )
            self.notices.setdefault(notice.code, notice)

    def _fail(self, planned: PlannedStep, end: Event | int, volts: float) -> None:
        row, cell = self.log.steps[-1], self.log.cell
        where = f"step {row.step} of cycle {row.cycle} ('{planned.description}')"
        # A real cell's voltage would collapse as an electrode runs out, and so end such a step.
        lower, upper = causes.cut_offs_of(cell)
        way = "below" if row.ended_by in _EMPTYING else "above"
        awaited = [
            each.threshold
            for each in planned.terminations
            if each[:2] == ("voltage", way) and lower < each.threshold < upper
        ]
        if awaited and isinstance(end, Event) and end.quantity != "voltage":
            notice = warning(
                "voltage-not-reached",
                "The cell's model does not reach {awaited:g} V in {where}: {what} at {voltage:.3f} "
                "V. Each such step ends there, and the experiment goes on.",
                awaited=awaited[0],
                where=where,
                what=causes.surface_words(end),
                voltage=volts,
            )
            self.notices.setdefault(row.ended_by, notice)
            return
        self.termination = warning(
            "experiment-stopped",
            "The experiment stopped {time:.5g} s into {where}: {cause}.",
            time=row.duration_s,
            where=where,
            cause=causes.failure_cause(cell, planned, end, volts),
        )

    def _pad(self, after: _Prepared, cycle: int, number: int, until: float) -> None:
        if (seconds := until - self.log.stepper.time) > 1e-6 and self.termination is None:
            words = "Rest until the next step's start time"
            rest = PlannedStep(words, Control("current", 0.0), seconds)
            prepared = _prepare(self.log.cell, rest, after.step.ambient, after.step.period)
            self._step(prepared, cycle, number, math.inf)

    def _all_skipped(self, cycle: int, steps: list[PlannedStep]) -> None:
        names = list(dict.fromkeys(step.description for step in steps))
        if len(steps) > 1 or not steps[0].skip_ok:
            raise InputError(
                f"No step of cycle {cycle} can run. {' '.join(self.skips[name] for name in names)} "
                "Only a step that stands alone in its cycle, without skip_ok=False, may skip it."
            )
        self.skips[names[0]] = graded(self.skips[names[0]], "warning")

    def _end_at(self, cycle: int, limit: str, doubt: str | None = None) -> None:
        notice = note(
            "experiment-limit-reached",
            "The experiment ended in cycle {cycle}, which reached its {limit}.",
            cycle=cycle,
            limit=f"{limit}. {doubt}" if doubt else limit,
        )
        self.termination = graded(notice, "warning") if doubt else notice

    def _end_cycle(self, cycle: int) -> None:
        """Check the experiment's own voltage and capacity, which PyBaMM does after each cycle."""
        limits, cell = self.plan.termination, self.log.cell
        if "capacity" in limits:
            value, unit = limits["capacity"]
            limit = f"capacity limit of {value:g} {unit}"
            if (100 if unit == "%" else cell.capacity_Ah) <= value:
                self._end_at(cycle, f"{limit}, as the cell has {cell.capacity_Ah:.4g} Ah")
            else:
                self.notices["capacity"] = warning(
                    "capacity-limit-unreachable",
                    "The cell does not age during an experiment, so it never reaches the {limit}.",
                    limit=limit,
                )
        if "voltage" in limits and self.lowest_voltage <= (volts := limits["voltage"][0]) + 1e-5:
            self._end_at(cycle, f"voltage limit of {volts:g} V", causes.pack_cause(cell, volts))

    def run(self) -> None:
        plan, stepper, place = self.plan, self.log.stepper, 0
        self._pad(self.prepared[0], 1, 1, self.first_time)
        for cycle, length in enumerate(plan.cycle_lengths, start=1):
            skipped = 0
            for number in range(1, length + 1):
                prepared = self.prepared[plan.order[place]]
                end, next_start = plan.timetable[place] if plan.timetable else (math.inf, 0.0)
                skipped += self._step(prepared, cycle, number, self.first_time + end)
                if next_start:
                    self._pad(prepared, cycle, number, self.first_time + next_start)
                place += 1
                if self.termination is None and stepper.time >= self.last_time - 1e-6:
                    self._end_at(cycle, f"time limit of {stepper.time:g} s")
                if self.termination is not None:
                    return
            if skipped == length:
                self._all_skipped(
                    cycle, [plan.steps[k] for k in plan.order[place - length : place]]
                )
            elif plan.termination:
                self._end_cycle(cycle)
            if self.termination is not None:
                return


def _finished_run(start: Start, plan: Plan, period: float, new_log: Callable[..., Any]) -> _Run:
    prepared = [_prepare(start.cell, step, start.ambient, period) for step in plan.steps]
    samples = []
    for planned, step, _, _ in prepared:
        most = step.duration / step.period if step.period else 0.0
        samples.append(0.0 if planned.has_default_duration and most < _FEW_SAMPLES else most)
    start = start._replace(ambient=prepared[0].step.ambient)
    if sum(samples[k] for k in plan.order) > MOST_ROWS:  # a quick run finds the steps' lengths
        _Run(new_log(start, only_counts=True), plan, prepared).run()
    run = _Run(new_log(start), plan, prepared)
    run.run()
    return run


def run_plan(start: Start, plan: Plan, period: float = 0.0) -> Trace:
    """Run steps without checks or warnings. The trace has only the steps' own notices."""
    run = _finished_run(start, plan, period, StepLog)
    notes = *run.notices.values(), *run.skips.values()
    trace = run.log.trace(Trace, "The experiment", run.date)
    return replace(trace, termination=run.termination, notes=notes)


def _check_time_limit(plan: Plan, state: SimulationState | PackState | None) -> None:
    if state and (limit := plan.termination.get("time", math.inf)) <= state.time + 1e-6:
        raise InputError(
            f"The experiment's time limit of {limit:g} s has passed, as the state is at "
            f"{state.time:g} s. The limit counts from the start of the first run, as in PyBaMM."
        )


def _run_pack(job: PackJob, experiment: ExperimentLike, ambient: Any, period: float) -> PackTrace:
    plan = plan_experiment(job.pack.cell, experiment, job.pack.parallel)
    _check_time_limit(plan, job.state)
    start = job.start(ambient, [step.ambient for step in plan.steps])
    run = _finished_run(start, plan, period, job.new_log)
    notes = *run.notices.values(), *run.skips.values()
    return job.trace(run.log, "The experiment", run.termination, notes, run.date)


@overload
def run_experiment(cell: Pack, experiment: ExperimentLike, **options: Any) -> PackTrace: ...
@overload
def run_experiment(cell: Cell, experiment: ExperimentLike, **options: Any) -> Trace: ...
def run_experiment(  # type: ignore[misc]
    cell: Cell | Pack,
    experiment: ExperimentLike,
    *,
    initial_soc: npt.ArrayLike | None = None,
    ambient: float | None = None,
    initial_temperature: float | None = None,
    state: Any = None,
    period: float | None = None,
    scheme: SchemeName = DEFAULT_SCHEME,
    nodes: int = DEFAULT_NODES,
    cell_samples: bool | None = None,
    threads: int | None = None,
) -> Trace | PackTrace:
    """Run a PyBaMM experiment on a cell or a pack, in our own engine.

    A step that cannot be finished ends the run with a warning. ``trace.termination`` and the last
    ``ended_by`` of ``trace.steps`` then give the reason.

    Parameters
    ----------
    cell : Cell or Pack
        From `load_cell` or from a fit. A pack's steps are in its own volts, amperes and watts.
    experiment : pybamm.Experiment or list
        The list holds what ``pybamm.Experiment`` takes: strings, steps from ``pybamm.step``, and
        tuples of them as cycles. A C-rate refers to the set's nominal capacity, as in PyBaMM.
        A string in the list may also end at an SoC, a charge, an energy or the core's temperature,
        as in "Charge at 2C until 80% SoC or 45 °C", "until 2 Ah" and "until 5 Wh".
    initial_soc : float, optional
        The SoC of the rested cell at the start, from 0 to 1. The default is 1. A pack also
        takes an array by group and position, or one for each group.
    ambient : float, optional
        The temperature around the cell [K], in steps that have none of their own. The default is
        the state's, or else the cell's.
    initial_temperature : float, optional
        The temperature of the rested cell's core at the start [K], from which it drifts towards
        the ambient. By default it is the first step's ambient.
    state : SimulationState or PackState, optional
        An earlier trace's ``state``, to go on from there instead of from rest.
    period : float, optional
        The time between samples [s], in steps that have no period of their own. By default there
        is a sample at each of the engine's time steps.
    scheme : str
        How each particle is discretised.
    nodes : int
        The nodes in each particle.
    cell_samples : bool, optional
        Whether a pack's trace keeps each cell's samples, beside its extremes. By default it does
        up to ten million samples of a cell, which take 320 MB.
    threads : int, optional
        The most threads that step a pack. By default one for each 4,000 cells, up to the cores.

    Returns
    -------
    Trace or PackTrace
        The samples, with ``steps`` as a table of each step's duration, charge and energy.

    Raises
    ------
    InputError
        If a step cannot be read, or needs what only PyBaMM can do, such as a custom step.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> steps = ["Discharge at 17 W until 3.1 V", "Rest for 7 minutes"]
    >>> trace = cvm.run_experiment(cvm.load_cell("Chen2020"), steps, initial_soc=0.9)
    >>> trace.steps[["duration_s", "ended_by"]].round(-1)
       duration_s ended_by
    0      3080.0  voltage
    1       420.0     time
    """
    check_scheme(scheme, nodes)
    if period is not None:
        require_positive("The period, in seconds,", period)
    if isinstance(cell, Pack):
        options = initial_soc, initial_temperature, state, cell_samples, threads
        run = _run_pack(PackJob(cell, scheme, nodes, *options), experiment, ambient, period or 0.0)
        warn(*warnings_of(run))
        return run
    check_cell(cell)
    refuse_pack_options(cell_samples, threads)
    plan = plan_experiment(cell, experiment)
    initial, notes = check_initial_temperature(cell, initial_temperature, state)
    if state is None:
        soc, kelvin = check_soc(1 if initial_soc is None else initial_soc), cell.temperature
    else:
        check_state(state, cell, scheme, nodes, initial_soc)
        soc, kelvin = state.soc, state.ambient
        _check_time_limit(plan, state)
        if ambient is None and state._ambient_is_inferred:
            notes.append(
                note(
                    "ambient-inferred",
                    "The state's record gave no ambient, so {ambient_C:.1f} °C was inferred from "
                    "the cell's last temperature and its heat. Give ambient= if you know it.",
                    ambient_C=kelvin - ZERO_CELSIUS,
                )
            )
    kelvin = check_ambient("ambient", kelvin if ambient is None else ambient)
    notes += temperature_ignored(cell, [step.ambient or kelvin for step in plan.steps])
    trace = run_plan(Start(cell, scheme, nodes, soc, kelvin, state, initial), plan, period or 0.0)
    trace = with_notices(trace, *notes, *trace.notes)
    warn(*warnings_of(trace))
    return trace
