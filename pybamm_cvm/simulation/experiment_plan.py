"""Turn a PyBaMM experiment into our controls and events. PyBaMM parses the strings."""

import json
import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import cache, lru_cache
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pybamm

from pybamm_cvm._errors import InputError, is_number
from pybamm_cvm.conversion.parameter_json import loads
from pybamm_cvm.conversion.probe import Probe
from pybamm_cvm.engine.controls import Control, ControlKind
from pybamm_cvm.engine.events import Event
from pybamm_cvm.model.cell import Cell, origin_of, terms_of
from pybamm_cvm.records.record import _checked_kelvin
from pybamm_cvm.simulation.endings import Ending, OwnTermination, read_step

Steps: TypeAlias = str | pybamm.step.BaseStep | tuple[str | pybamm.step.BaseStep, ...]
ExperimentLike: TypeAlias = pybamm.Experiment | Sequence[Steps] | str | pybamm.step.BaseStep

_KINDS: dict[type, ControlKind] = {
    pybamm.step.Current: "current",
    pybamm.step.Rest: "current",
    pybamm.step.CRate: "current",
    pybamm.step.Power: "power",
    pybamm.step.Voltage: "voltage",
    pybamm.step.Resistance: "resistance",
}
_UNITS = {"current": "A", "power": "W", "voltage": "V", "resistance": "Ohm"}
_EXAMPLES = (
    "Write steps such as 'Discharge at 10 W until 3 V', 'Charge at C/2 for 1 hour or until "
    "4.2 V', 'Hold at 4.2 V until 50 mA' and 'Rest for 10 minutes'. A step may also end at "
    "'80% SoC', '2 Ah', '5 Wh' or '45 °C'."
)
_LONGEST = 1e10  # s, or three centuries; beyond it the clock loses its microseconds


class PlannedStep(NamedTuple):
    description: str
    control: Control
    duration: float
    terminations: tuple[Event, ...] = ()
    period: float | None = None
    ambient: float | None = None
    has_default_duration: bool = False
    skip_ok: bool = True
    endings: tuple[Ending, ...] = ()  # which become events as the step starts


class Plan(NamedTuple):
    steps: list[PlannedStep]  # the distinct ones
    order: list[int]  # an index into ``steps`` for each step that is to run
    cycle_lengths: list[int]
    # For each step to run, the times [s] from ``first_start`` at which it must end, and to which a
    # rest then fills up. Empty unless the steps have start times.
    timetable: list[tuple[float, float]]
    termination: dict[str, Any]  # as in ``pybamm.Experiment``
    first_start: datetime | None


@lru_cache(maxsize=8)
def _nominal_capacity(parameters: str) -> float:
    value = json.loads(parameters).get("Nominal cell capacity [A.h]")
    if isinstance(value, int | float):
        return float(value)
    probe = Probe(loads(parameters))
    return probe.number(probe.param.Q)


def nominal_capacity_Ah(cell: Cell) -> float:
    """The capacity that PyBaMM's C-rates refer to, which neither a fit nor ageing changes."""
    return _nominal_capacity(origin_of(cell).plain)


def check_ambient(what: str, kelvin: Any) -> float:
    if not is_number(kelvin):
        raise InputError(f"The {what} must be one number, in kelvin, not {kelvin!r}.")
    return float(_checked_kelvin(what, float(kelvin), 1)[0])


def _cause(error: Exception) -> str:
    """PyBaMM's own words where they help, without its page of examples."""
    if not isinstance(error, ValueError | TypeError) or "could not convert" in str(error):
        return ""
    return " ".join(str(error).split("For example")[0].split()).rstrip(".") + ". "


def _parse(cycles: list[Any]) -> pybamm.Experiment:
    read = cache(read_step)

    def parsed(part: Any) -> Any:
        if isinstance(part, tuple):
            return tuple(map(parsed, part))
        return read(part) if isinstance(part, str) else part

    try:
        return pybamm.Experiment(list(map(parsed, cycles)))
    except Exception as error:  # a mistyped string can raise almost any kind
        cause = _cause(error)
    for step in (s for cycle in cycles for s in (cycle if isinstance(cycle, tuple) else [cycle])):
        if not isinstance(step, str | pybamm.step.BaseStep):
            raise InputError(
                f"A step is a string or comes from pybamm.step, but this is a "
                f"{type(step).__name__}. Put the steps of one cycle in a tuple."
            )
        if isinstance(step, str):
            check_string(step)
    raise InputError(f"PyBaMM cannot read the experiment. {cause}{_EXAMPLES}")


def check_string(text: str) -> None:
    try:
        pybamm.Experiment([read_step(text)])
    except Exception as error:
        raise InputError(
            f"Cannot read the step {text!r:.200}. {_cause(error)}{_EXAMPLES}"
        ) from None


def as_experiment(given: ExperimentLike) -> pybamm.Experiment:
    if isinstance(given, pybamm.Experiment):
        return given
    if isinstance(given, str | pybamm.step.BaseStep):
        return _parse([given])
    if not isinstance(given, Iterable) or isinstance(given, dict | set):
        raise InputError(
            f"An experiment is a list of steps or a pybamm.Experiment, not a "
            f"{type(given).__name__}. To run a Record, use simulate."
        )
    if not (cycles := list(given)) or any(isinstance(c, tuple) and not c for c in cycles):
        raise InputError(f"The experiment, or one of its cycles, has no steps. {_EXAMPLES}")
    return _parse(cycles)


def _only_in_pybamm(what: str, other_cure: str = "") -> InputError:
    return InputError(
        f"Only PyBaMM can run {what}. {other_cure}To run it there, use pybamm.Simulation("
        "pybamm.lithium_ion.SPMe(cell.pybamm_options), experiment, "
        "parameter_values=cell.parameter_values()).solve(), with SPM for an spm cell."
    )


def _number(value: Any, what: str) -> float:
    if isinstance(value, pybamm.Symbol):
        if not value.is_constant():
            raise _only_in_pybamm(f"a {what} that is an expression or an input: {value}")
        value = value.evaluate()
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"A {what} must be a finite number, not {value!r}.")
    return float(value)


def _control(step: Any, one_c: float) -> tuple[Control, str]:
    """A step's control, and words for it."""
    if (kind := _KINDS.get(type(step))) is None:
        raise _only_in_pybamm(f"a custom step, here a {type(step).__name__}")
    if step.is_python_function:
        raise _only_in_pybamm(
            f"a {kind} that is a Python function", "Give it as two columns of time and value. "
        )
    scale = one_c if type(step) is pybamm.step.CRate else 1.0
    if not step.is_drive_cycle:
        value = scale * _number(step.value, f"step's {kind}")
        is_rest = kind == "current" and value == 0
        return Control(kind, value), "Rest" if is_rest else f"Hold {value:g} {_UNITS[kind]}"
    times, values = np.ravel(step.value.x[0]), scale * np.ravel(step.value.y)
    if not (np.isfinite([times, values]).all() and (np.diff(times) > 0).all()):
        raise InputError(
            f"A profile of {kind} needs finite numbers, and times that increase. Write a jump as a "
            "short ramp."
        )
    return Control(kind, values, times), f"A profile of {kind}"


def _event(termination: Any, step: Any, one_c: float) -> Event | None:
    kind, known = type(termination), pybamm.step
    if kind not in (known.VoltageTermination, known.CurrentTermination, known.CRateTermination):
        name = getattr(termination, "name", "").removesuffix(" [experiment]")
        raise _only_in_pybamm(f"a custom termination, here the {kind.__name__} {name}".strip())
    value, operator = _number(termination.value, "termination"), termination.operator
    if kind is known.CRateTermination:
        return Event("absolute current", "below", value * one_c)
    if kind is known.CurrentTermination and operator is None:
        return Event("absolute current", "below", value)
    if kind is known.CurrentTermination:
        return Event("current", "below" if operator == "<" else "above", value)
    # PyBaMM ignores a voltage that has no direction, and has warned of that.
    operator = operator or {"charge": ">", "discharge": "<"}.get(step.direction)
    return Event("voltage", "below" if operator == "<" else "above", value) if operator else None


def _planned(step: Any, one_c: float) -> PlannedStep:
    control, words = _control(step, one_c)
    description = " ".join((step.description or words).split())
    endings = tuple(each.value for each in step.termination if isinstance(each, OwnTermination))
    theirs = (each for each in step.termination if not isinstance(each, OwnTermination))
    events = tuple(filter(None, (_event(each, step, one_c) for each in theirs)))
    duration = _number(step.duration, "step's duration")
    if duration > _LONGEST:
        raise InputError(
            f"The step '{description}' could last {duration:g} s. Give a shorter time."
        )
    period = None if step.period is None else _number(step.period, "period")
    kelvin = step.temperature
    ambient = None if kelvin is None else check_ambient("step's temperature", kelvin)
    default = step.uses_default_duration
    return PlannedStep(
        description, control, duration, events, period, ambient, default, step.skip_ok, endings
    )


def _timetable(experiment: pybamm.Experiment) -> list[tuple[float, float]]:
    if (first := experiment.initial_start_time) is None:
        return []
    starts = [step.start_time for step in experiment.steps if step.start_time is not None]
    if starts != sorted(set(starts)):
        raise InputError("Each step's start_time must be later than that of the steps before it.")
    return [
        (
            math.inf if step.end_time is None else (step.end_time - first).total_seconds(),
            ((step.next_start_time or first) - first).total_seconds(),
        )
        for step in experiment.steps
    ]


def plan_of(*steps: PlannedStep) -> Plan:
    """Steps of our own, each as a cycle."""
    return Plan(list(steps), list(range(len(steps))), [1] * len(steps), [], {}, None)


def plan_experiment(cell: Cell, given: ExperimentLike, parallel: int = 1) -> Plan:
    """Read an experiment. A step that is repeated is converted once."""
    experiment, one_c = as_experiment(given), parallel * nominal_capacity_Ah(cell)
    places: dict[tuple[Any, ...], int] = {}
    steps: list[PlannedStep] = []
    order = []
    for step in experiment.steps:
        # The repeats are shallow copies, so they share their list of terminations.
        key = id(step.termination), id(step.value), step.duration, step.period, step.temperature
        if key not in places:
            places[key] = len(steps)
            steps.append(_planned(step, one_c))
        order.append(places[key])
    for step in steps if terms_of(cell).thermal is None else ():
        if any(ending.quantity == "temperature" for ending in step.endings):
            raise InputError(
                f"The step '{step.description}' waits for a temperature, but this cell has no "
                "thermal model. Use a cell from a full fit, or one that we fitted, such as LG_HG2."
            )
    lengths, first = experiment.cycle_lengths, experiment.initial_start_time
    return Plan(steps, order, lengths, _timetable(experiment), experiment.termination, first)
