"""Run a PyBaMM experiment in our engine, by the rules of ``pybamm.Simulation.solve``."""

import math
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, require_positive, warn
from pybamm_cvm._notices import Notice, graded, note, warning
from pybamm_cvm.engine.controls import Control
from pybamm_cvm.engine.events import Event
from pybamm_cvm.engine.packing import mesh_for_cell
from pybamm_cvm.engine.state import CellState
from pybamm_cvm.engine.stepping import (
    COLUMNS,
    MOST_ROWS,
    NOT_HELD,
    TIME_IS_UP,
    TOO_MANY_ROWS,
    Step,
    prepare_step,
)
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.physics.tables import MARGIN
from pybamm_cvm.schemes.catalogue import DEFAULT_NODES, DEFAULT_SCHEME, SchemeName, check_scheme
from pybamm_cvm.simulation.conditions import celsius, fitted_range_note, heat_capacity_doubt
from pybamm_cvm.simulation.experiment_plan import (
    ExperimentLike,
    Plan,
    PlannedStep,
    check_ambient,
    plan_experiment,
)
from pybamm_cvm.simulation.initial_soc import check_cell, check_soc
from pybamm_cvm.simulation.state import SimulationState, check_state
from pybamm_cvm.simulation.step_causes import (
    CUT_OFF_SLACK,
    failure_cause,
    highest_voltage,
    pack_cause,
    skip_cause,
)
from pybamm_cvm.simulation.step_log import EXHAUSTION, StepLog, too_many_samples
from pybamm_cvm.simulation.trace import Trace

_SAME_VOLTS, _BEYOND_LIMIT = 1e-5, 0.005  # V
_SAME_KELVIN = 0.5
# A short voltage hold on an LFP cell magnifies the error of the step before it.
_FINENESS = 2.5
_ON_THE_WALL = 5e-6  # stoichiometry beyond the margin, where only a held voltage goes on
_PADDING = "Rest until the next step's start time"
_VOLTAGE, _CURRENT = COLUMNS.index("voltage"), COLUMNS.index("current")
_MORE_CURRENT = 1.05  # times that of the step before a hold
_FEW_SAMPLES = 2000  # in a step, which take no longer than its own time steps


class _Prepared(NamedTuple):
    planned: PlannedStep
    step: Step
    reasons: list[str]  # the ``ended_by`` of each event


def engine_ambient(cell: Cell, kelvin: float) -> float:
    """The ambient at which the engine runs: an ``spm`` cell has only its own temperature."""
    return {"spm": cell.temperature, "full": kelvin}[cell.model]


def temperature_warnings(cell: Cell, asked: list[float]) -> list[str]:
    other = [k for k in asked if abs(engine_ambient(cell, k) - k) > _SAME_KELVIN]
    if not other:
        return []
    return [
        f"An spm cell has one temperature, so this one ran at its own {celsius(cell.temperature)} "
        f'and not at {celsius(other[0])}. The full model (--model full, or model="full" in '
        "Python) follows the temperature."
    ]


def stepped_notes(trace: Trace) -> list[str]:
    """Say what a run of steps had to assume, and where it left the fitted range."""
    notes, (lower, upper) = [], trace.cell._cut_offs
    if trace._core is not None and trace.cell._terms.thermal is None:
        notes.append("The cell's thermal values were not fitted, so it stays at the ambient.")
    assert trace._stepped is not None
    extremes = trace._stepped.extremes
    volts, amperes = extremes["voltage"], extremes["current"]
    low, high = volts[amperes[:, 1] > 0, 0], volts[amperes[:, 0] < 0, 1]
    if low.size and low.min() < lower - _BEYOND_LIMIT:
        notes.append(f"The voltage falls to {low.min():.3f} V, below the cell's {lower:g} V.")
    if high.size and high.max() > upper + _BEYOND_LIMIT:
        notes.append(f"The voltage rises to {high.max():.3f} V, above the cell's {upper:g} V.")
    for side in ("negative", "positive"):
        surface = extremes[f"{side} surface"]
        if (beyond := np.argwhere(np.abs(surface - 0.5) > 0.5 - MARGIN + _ON_THE_WALL)).size:
            step, end = beyond[0]
            level = "full" if surface[step, end] > 0.5 else "empty"
            notes.append(
                f"The {side} electrode's surface is {level} "
                f"in the step that starts at {extremes['time'][step, 0]:.0f} s, and limits the "
                "current that holds the voltage."
            )
    return notes + heat_capacity_doubt(trace.cell) + fitted_range_note(trace)


def _prepare(cell: Cell, planned: PlannedStep, ambient: float, period: float) -> _Prepared:
    lower, upper = cell._cut_offs
    cut_offs = {
        Event("voltage", "below", lower - CUT_OFF_SLACK): "lower voltage cut-off",
        Event("voltage", "above", upper + CUT_OFF_SLACK): "upper voltage cut-off",
    }
    control, exhaustion = planned.control, list(EXHAUSTION)
    if control.kind == "voltage":
        control = control._replace(kind="walled voltage")
    if control.kind == "walled voltage" or (
        control.kind == "current" and not np.any(control.values)
    ):
        exhaustion = [event._replace(threshold=round(event.threshold)) for event in exhaustion]
    events = [*planned.terminations, *cut_offs, *exhaustion]
    reasons = [event.quantity.removeprefix("absolute ") for event in planned.terminations]
    kelvin = engine_ambient(cell, planned.ambient or ambient)
    period = planned.period or period
    step = prepare_step(control, planned.duration, events, kelvin, period, _FINENESS)
    return _Prepared(planned, step, [*reasons, *cut_offs.values(), *EXHAUSTION.values()])


def _awaited_voltage(cell: Cell, planned: PlannedStep, reason: str) -> float | None:
    """The step's own voltage that a real cell would reach as this electrode runs out."""
    falls = reason in list(EXHAUSTION.values())[:2]
    lower, upper = cell._cut_offs
    for quantity, direction, volts in planned.terminations:
        awaited = quantity == "voltage" and (direction == "below") == falls
        if awaited and lower - CUT_OFF_SLACK < volts < upper + CUT_OFF_SLACK:
            return volts
    return None


def _timetable_start(
    plan: Plan, state: SimulationState | None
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

    def __init__(
        self, log: StepLog, plan: Plan, prepared: list[_Prepared], date: datetime | None
    ) -> None:
        self.log, self.plan, self.prepared = log, plan, prepared
        # The times, on the run's clock, of the timetable's start and of the experiment's limit.
        self.first_time, self.last_time = log.stepper.time, plan.termination.get("time", math.inf)
        if plan.first_start is not None and date is not None:
            self.first_time += (plan.first_start - date) / timedelta(seconds=1)
        self.termination: str | None = None
        self.warnings: dict[str, str] = {}  # the first of each kind
        self.skips: dict[str, Notice] = {}  # by the step's description
        self.lowest_voltage = math.inf
        self.steady: PlannedStep | None = None  # the step before, if it held a current

    def _step(self, prepared: _Prepared, cycle: int, number: int, until: float) -> bool:
        """Run one step, at most to the time ``until``. Return whether it was skipped."""
        (planned, step, reasons), log = prepared, self.log
        left = min(until, self.last_time) - log.stepper.time
        is_cut = left < step.duration
        rows, energy, event = log.run(step._replace(duration=max(left, 0.0)) if is_cut else step)
        if event == TOO_MANY_ROWS:
            raise too_many_samples()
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
            if planned.control.kind == "voltage" and self.steady is not None:
                self._check_hold(planned, self.steady)
        self.steady = planned if planned.control.kind == "current" else None
        if failed:
            self._fail(planned, reason, rows[-1, _VOLTAGE])
        elif reason == "skipped" and planned.description not in self.skips:
            self._skip(planned, planned.terminations[event], rows[0])
        return reason == "skipped"

    def _skip(self, planned: PlannedStep, end: Event, row: Array) -> None:
        cell, rested = self.log.cell, self.log.at_rest()[0, _VOLTAGE]
        notice = note(
            "step-skipped",
            "The step '{step}' was skipped, as {cause}.",
            step=planned.description,
            cause=skip_cause(cell, planned, end, rested, row[_VOLTAGE], row[_CURRENT]),
        )
        is_pack = pack_cause(cell, highest_voltage(planned))
        self.skips[planned.description] = graded(notice, "warning") if is_pack else notice

    def _check_hold(self, hold: PlannedStep, before: PlannedStep) -> None:
        """Warn if the second half of a CC-CV draws more than the first, as no charger would."""
        limit, volts = before.control.values, hold.control.values
        if not (isinstance(limit, float) and isinstance(volts, float) and limit):
            return
        most = self.log.stepper.extremes.item(int(limit > 0), _CURRENT)
        if most / limit > _MORE_CURRENT and abs(highest_voltage(before) - volts) < _BEYOND_LIMIT:
            notice = warning(
                "hold-exceeds-current",
                "The step '{step}' draws up to {current:.3g} A, more than the {limit:.3g} A of the "
                "step before it. As in PyBaMM, a held voltage has no limit on its current, but a "
                "real charger has. fastest_charge and the data sheet keep to one.",
                step=hold.description,
                current=abs(most),
                limit=abs(limit),
            )
            self.warnings.setdefault(notice.code, notice)

    def _fail(self, planned: PlannedStep, reason: str, volts: float) -> None:
        row = self.log.steps[-1]
        where = f"step {row.step} of cycle {row.cycle} ('{planned.description}')"
        exhausted = reason in EXHAUSTION.values()
        if exhausted and (awaited := _awaited_voltage(self.log.cell, planned, reason)):
            side, _, end = reason.split()
            self.warnings.setdefault(
                reason,
                f"The cell's model does not reach {awaited:g} V in {where}: the {side} "
                f"electrode's surface ran {end} at {volts:.3f} V. Each such step ends there, and "
                "the experiment goes on.",
            )
            return
        self.termination = self.warnings["stop"] = (
            f"The experiment stopped {row.duration_s:.5g} s into {where}: "
            f"{failure_cause(self.log.cell, planned, reason, volts)}."
        )

    def _pad(self, after: _Prepared, cycle: int, number: int, until: float) -> None:
        if (seconds := until - self.log.stepper.time) > 1e-6 and self.termination is None:
            rest = PlannedStep(
                _PADDING, Control("current", 0.0), seconds, (), None, None, False, True
            )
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

    def _end_cycle(self, cycle: int) -> None:
        """Check the experiment's own voltage and capacity, which PyBaMM does after each cycle."""
        limits, capacity_Ah = self.plan.termination, self.log.cell.capacity_Ah
        if "capacity" in limits:
            value, unit = limits["capacity"]
            if (100 if unit == "%" else capacity_Ah) <= value:
                self.termination = (
                    f"The experiment ended after cycle {cycle}, as the cell's {capacity_Ah:.4g} Ah "
                    f"are at or below its capacity limit of {value:g} {unit}."
                )
            else:
                self.warnings["capacity"] = (
                    "The cell does not age during an experiment, so it never reaches the "
                    f"capacity limit of {value:g} {unit}."
                )
        if "voltage" in limits and self.lowest_voltage <= limits["voltage"][0] + _SAME_VOLTS:
            self.termination = (
                f"The experiment ended after cycle {cycle}, which reached its voltage limit of "
                f"{limits['voltage'][0]:g} V."
            )
            if pack := pack_cause(self.log.cell, limits["voltage"][0]):
                self.termination = self.warnings["stop"] = f"{self.termination} {pack}."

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
                    self.termination = (
                        f"The experiment reached its time limit of {stepper.time:g} s."
                    )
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


def _refuse_too_many_samples(run: _Run, start: CellState, date: datetime | None) -> None:
    """If the periods may give too many samples, find the steps' lengths by a run without any."""
    plan, samples = run.plan, []
    for planned, step, _ in run.prepared:
        most = step.duration / step.period if step.period else 0.0
        samples.append(0.0 if planned.has_default_duration and most < _FEW_SAMPLES else most)
    if sum(samples[k] for k in plan.order) > MOST_ROWS:
        _Run(StepLog(run.log.cell, start, only_counts=True), plan, run.prepared, date).run()


def run_checked_experiment(
    cell: Cell,
    experiment: ExperimentLike | Plan,
    initial_soc: float | None = None,
    ambient: float | None = None,
    state: SimulationState | None = None,
    period: float | None = None,
    scheme: str = DEFAULT_SCHEME,
    nodes: int = DEFAULT_NODES,
) -> tuple[Trace, list[str]]:
    """`run_experiment`, but return the warnings instead of raising them."""
    check_cell(cell)
    check_scheme(scheme, nodes)
    if period is not None:
        require_positive("The period, in seconds,", period)
    if state is not None:
        check_state(state, cell, scheme, nodes, initial_soc)
    assumed = []
    if ambient is None:
        ambient = cell.temperature if state is None else state.ambient
        if state is not None and state._ambient_is_inferred:
            assumed.append(
                note(
                    "ambient-inferred",
                    "The state's record gave no ambient, so {ambient_C:.1f} °C was inferred from "
                    "the cell's last temperature and its heat. Give ambient= if you know it.",
                    ambient_C=ambient - ZERO_CELSIUS,
                )
            )
    ambient = check_ambient("ambient", ambient)
    plan = experiment if isinstance(experiment, Plan) else plan_experiment(cell, experiment)
    asked = [step.ambient or ambient for step in plan.steps]
    if state is None:
        soc = check_soc(1 if initial_soc is None else initial_soc)
        mesh = mesh_for_cell(cell, scheme, nodes)
        start = CellState.rested(cell, mesh, soc, engine_ambient(cell, asked[0]))
        means = start.stoichiometries[0, 0], start.stoichiometries[0, 1]
    else:
        soc, start, means = state.soc, state._cell_state(cell), state._means
    if (limit := plan.termination.get("time", math.inf)) <= start.time + 1e-6:
        raise InputError(
            f"The experiment's time limit of {limit:g} s has passed, as the state is at "
            f"{start.time:g} s. The limit counts from the start of the first run, as in PyBaMM."
        )
    date, late = _timetable_start(plan, state)
    prepared = [_prepare(cell, step, ambient, period or 0.0) for step in plan.steps]
    run = _Run(StepLog(cell, start), plan, prepared, date)
    _refuse_too_many_samples(run, start, date)
    run.run()
    fields = run.log.trace_fields("The experiment", means, soc, date)
    trace = Trace(**fields, scheme=scheme, nodes=nodes, termination=run.termination, _start=state)
    skips = run.skips.values()
    warnings = [*temperature_warnings(cell, asked), *late, *run.warnings.values()]
    warnings += [skip for skip in skips if skip.level == "warning"]
    notes = [*cell.notes, *assumed, *stepped_notes(trace), *(s for s in skips if s.level == "note")]
    notes += [each for each in warnings if each != run.termination]
    return replace(trace, notes=tuple(notes)), cell._warnings + warnings


def run_experiment(
    cell: Cell,
    experiment: ExperimentLike,
    *,
    initial_soc: float | None = None,
    ambient: float | None = None,
    state: SimulationState | None = None,
    period: float | None = None,
    scheme: SchemeName = DEFAULT_SCHEME,
    nodes: int = DEFAULT_NODES,
) -> Trace:
    """Run a PyBaMM experiment on a cell, in our own engine.

    A step that cannot be finished ends the run with a warning. ``trace.termination`` and the last
    ``ended_by`` of ``trace.steps`` then give the reason.

    Parameters
    ----------
    cell : Cell
        From `load_cell` or from a fit.
    experiment : pybamm.Experiment or list
        The list holds what ``pybamm.Experiment`` takes: strings, steps from ``pybamm.step``, and
        tuples of them as cycles. A C-rate refers to the set's nominal capacity, as in PyBaMM.
    initial_soc : float, optional
        The SoC of the rested cell at the start, from 0 to 1. The default is 1.
    ambient : float, optional
        The temperature around the cell [K], in steps that have none of their own. The default is
        the state's, or else the cell's. A rested cell starts at the first step's temperature.
    state : SimulationState, optional
        An earlier trace's ``state``, to go on from there instead of from rest.
    period : float, optional
        The time between samples [s], in steps that have no period of their own. By default there
        is a sample at each of the engine's time steps.
    scheme : str
        How each particle is discretised.
    nodes : int
        The nodes in each particle.

    Returns
    -------
    Trace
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
    trace, warnings = run_checked_experiment(
        cell, experiment, initial_soc, ambient, state, period, scheme, nodes
    )
    for each in warnings:
        warn(each)
    return trace
