"""The quickest charge within bounds on the current, voltage, temperature and plating.

The charge holds one bound until it meets another, and then holds that one. That is the quickest
way unless the temperature rules: heat grows with the square of the current, so a high current early
can cost more later. A lower opening current is then searched for.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._errors import InputError, require_positive, warn
from pybamm_cvm._notices import Notice, graded, note, warning
from pybamm_cvm.engine.controls import Control, ControlKind
from pybamm_cvm.engine.events import Event
from pybamm_cvm.engine.stepping import COLUMNS, NOT_HELD, prepare_step
from pybamm_cvm.model.cell import Cell, terms_of, voltage_limits
from pybamm_cvm.model.plating import (
    NO_RULE,
    SAFE_SIGMAS,
    cautious_potential,
    plating_notice,
    plating_rule,
)
from pybamm_cvm.schemes.catalogue import DEFAULT_NODES, DEFAULT_SCHEME, SchemeName, check_scheme
from pybamm_cvm.simulation.conditions import celsius, temperature_ignored, warnings_of, with_notices
from pybamm_cvm.simulation.experiment_plan import check_ambient
from pybamm_cvm.simulation.heating import check_initial_temperature
from pybamm_cvm.simulation.initial_soc import check_cell, check_soc
from pybamm_cvm.simulation.step_causes import surface_words
from pybamm_cvm.simulation.step_log import EXHAUSTION, Start, StepLog
from pybamm_cvm.simulation.trace import Trace, rms

# A bound is met so far inside it, and then held twice as far inside. So a bound that has just been
# left is not met again at once, and a replay with other time steps keeps it too.
_INSIDE_VOLTS, _INSIDE_KELVIN = 1.5e-4, 0.01
_FINENESS = 4.0
_SURFACE_MARGIN, _SURFACE_SLACK = 0.005, 1e-5  # stoichiometry
_CURRENT_SLACK = 2e-6  # a share of the current
_STALLED_RATE = 1e-3  # in C
_MOST_SWITCHES = 2000
_LEAST_GAIN = 0.02  # of the time, for which a lower opening current is worth its extra stage
_LOWERED = "lowered current"


@dataclass(frozen=True, eq=False, repr=False)
class ChargeTrace(Trace):
    """The result of `fastest_charge`: a `Trace` with the charge's time.

    Its ``steps`` have one more column, ``bound``, which says what limits the current in each:
    "current", "voltage", "temperature" or "plating". "negative surface" and "positive surface" mean
    that a particle's surface is about to run full or empty. "lowered current" is an opening current
    below ``max_current``, where the heat that it saves makes the whole charge quicker.

    Attributes
    ----------
    seconds : float
        The time of the charge [s].
    plating_std : float or None
        The standard deviation of ``separator_potential`` [V], as a root mean square over the
        charge's SoCs. None without ``plating_margin``.
    seconds_range : tuple of float, or None
        The times [s] with one deviation less and one more than ``sigmas``. The second is infinite
        if the charge then cannot finish.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> charge = cvm.fastest_charge(cvm.load_cell("Chen2020"), 0.1, 0.8, max_current=5)
    >>> round(charge.seconds / 60), charge.seconds_range
    (43, None)
    """

    plating_std: float | None = None
    seconds_range: tuple[float, float] | None = None

    @property
    def seconds(self) -> float:
        """The time of the charge [s]."""
        return float(self.time[-1] - self.time[0])

    @cached_property
    def steps(self) -> Any:
        """The table of `Trace.steps`, with the ``bound`` that rules in each step."""
        return super().steps.assign(bound=lambda table: table.description)

    def __repr__(self) -> str:
        assert self._stepped is not None
        stages = (f"{row.description} for {row.duration_s:.0f} s" for row in self._stepped.steps)
        head = (
            f"Charge of {self.cell.name} from SoC {self.initial_soc:.3g} to {self.soc_n[-1]:.3g} "
            f"in {self.seconds / 60:.1f} minutes, limited by: {', '.join(stages)}"
        )
        return "\n  ".join([head, *self.notes])


class Bounds(NamedTuple):
    current: float
    voltage: float
    temperature: float | None
    plating: float | None
    sigmas: float


class _Attempt(NamedTuple):
    log: StepLog
    failure: str | None

    @property
    def seconds(self) -> float:
        return math.inf if self.failure else self.log.stepper.time


def _holds(bounds: Bounds, amperes: float) -> dict[str, tuple[Control, Event]]:
    """For each bound, the control that holds it and the event of meeting it."""
    name = "current" if amperes == bounds.current else _LOWERED
    holds = {name: (Control("current", -amperes), Event("current", "below", -amperes))}
    others: list[tuple[str, ControlKind, float | None, float]] = [
        ("voltage", "voltage", bounds.voltage, -_INSIDE_VOLTS),
        ("plating", "separator potential", bounds.plating, _INSIDE_VOLTS),
        ("temperature", "core temperature", bounds.temperature, -_INSIDE_KELVIN),
    ]
    for name, kind, bound, inside in others:
        if bound is not None:
            quantity: Any = kind
            event = Event(quantity, "below" if inside > 0 else "above", bound + inside)
            holds[name] = Control(kind, bound + 2 * inside), event
    return holds


def _surface_hold(name: Any, stoichiometry: float) -> tuple[Control, Event]:
    """Hold a surface where it is. Once it has been left, it is met again a little further on."""
    if name == "negative surface":
        return Control(name, stoichiometry), Event(name, "above", stoichiometry + _SURFACE_SLACK)
    return Control(name, stoichiometry), Event(name, "below", stoichiometry - _SURFACE_SLACK)


def _charge(start: Start, coulombs: float, bounds: Bounds, opening: float) -> _Attempt:
    """Charge on the tightest bound, with at most ``opening`` amperes until the cell is hot."""
    log, (negative, positive) = StepLog(start), start.cell.electrodes
    levels = {
        "negative surface": max(1 - _SURFACE_MARGIN, negative.stoichiometry_100),
        "positive surface": min(_SURFACE_MARGIN, positive.stoichiometry_100),
    }
    holds = _holds(bounds, opening) | {name: _surface_hold(name, levels[name]) for name in levels}
    ruling = next(iter(holds))
    rule = NO_RULE if bounds.plating is None else plating_rule(start.cell, bounds.sigmas)
    stalled = Event("current", "above", -_STALLED_RATE * min(start.cell.capacity_Ah, opening))
    longest = coulombs / -stalled.threshold
    for _ in range(_MOST_SWITCHES):
        others = {name: event for name, (_, event) in holds.items() if name != ruling}
        if ruling in levels:  # the current does not jump here, so it starts on its bound
            name, event = next((n, e) for n, e in others.items() if e.quantity == "current")
            others[name] = event._replace(threshold=event.threshold * (1 + _CURRENT_SLACK))
        target = Event("charge", "below", -coulombs - log.charge)
        events = [*others.values(), target, stalled, *EXHAUSTION]
        control, ambient = holds[ruling][0], log.stepper.ambient
        step = prepare_step(control, longest, events, ambient, 0.0, _FINENESS, rule)
        rows, energy, ended_by = log.run(step)
        reasons = [*others, "SoC", "stalled", *EXHAUSTION.values()]
        reason = "stalled" if ended_by < 0 else reasons[ended_by]
        if len(rows) > 1:
            log.add_row(1, len(log.steps) + 1, ruling, rows, energy, reason)
        if reason == "SoC":
            return _Attempt(log, None)
        if reason == "stalled":
            verb = "cannot be held" if ended_by == NOT_HELD else "allows next to no current"
            return _Attempt(log, f"the {ruling} bound {verb}")
        if reason not in others:
            return _Attempt(log, surface_words(events[ended_by]))
        if (ruling := reason) == "temperature":
            holds.pop(_LOWERED, None)
            holds |= _holds(bounds, bounds.current)
        elif ruling in levels:
            holds[ruling] = _surface_hold(ruling, rows[-1, COLUMNS.index(ruling)])
    return _Attempt(log, "the bounds leave no steady current")


def _quickest(start: Start, coulombs: float, bounds: Bounds) -> _Attempt:
    first = _charge(start, coulombs, bounds, bounds.current)
    if not any(row.ended_by == "temperature" for row in first.log.steps):
        return first
    # The time can jump and be infinite, so a grid is narrowed instead of following a slope.
    best, highest = first, min(bounds.current, -first.log.extremes()["current"].min())
    low, high = highest / 200, highest
    for _ in range(5):
        openings = np.geomspace(low, high, 9)
        attempts = [_charge(start, coulombs, bounds, float(each)) for each in openings]
        k = int(np.argmin([attempt.seconds for attempt in attempts]))
        best = min(best, attempts[k], key=lambda attempt: attempt.seconds)
        low, high = openings[max(k - 1, 0)], openings[min(k + 1, 8)]
    return best if best.seconds < (1 - _LEAST_GAIN) * first.seconds else first


def charge_without_plating(start: Start, final_soc: float, amperes: float) -> tuple[Trace, bool]:
    """The quickest such charge, as far as it gets, and whether it reaches ``final_soc``."""
    bounds = Bounds(amperes, voltage_limits(start.cell)[1], None, 0.0, SAFE_SIGMAS)
    log, failure = _quickest(start, 3600 * start.cell.capacity_Ah * (final_soc - start.soc), bounds)
    return log.trace(Trace, "The charge"), not failure


def _checked_bounds(
    cell: Cell, bounds: Bounds, ambient: float, initial: float | None
) -> tuple[Bounds, list[Notice]]:
    require_positive("max_current, in amperes,", bounds.current)
    require_positive("max_voltage", bounds.voltage)
    if bounds.voltage >= 10:
        raise InputError(f"max_voltage cannot be {bounds.voltage:g}. Give volts, for one cell.")
    margin = bounds.plating
    if margin is not None and not (isinstance(margin, Real) and abs(margin) < 1):
        raise InputError(
            f"plating_margin is in volts, so it cannot be {margin!r}. Write 20 mV as 0.02."
        )
    if not (isinstance(bounds.sigmas, Real) and 0 <= bounds.sigmas < math.inf):
        raise InputError(f"sigmas must be a number from 0 upward, not {bounds.sigmas!r}.")
    if bounds.temperature is None:
        return bounds, []
    warmest = max(ambient, initial or ambient)
    if check_ambient("max_temperature", bounds.temperature) < warmest + 10 * _INSIDE_KELVIN:
        raise InputError(
            f"The cell or its ambient starts at {celsius(warmest)}, which leaves no room below "
            f"max_temperature ({celsius(bounds.temperature)}). Lower that, or allow more."
        )
    if terms_of(cell).thermal is not None:
        return bounds, []
    return bounds._replace(temperature=None), [
        warning(
            "max-temperature-unused",
            "{cell} has no thermal values, so it never heats and max_temperature limits nothing. "
            "Fit the full model to records that have the cell's temperature.",
            cell=cell.name,
        )
    ]


def _with_time_range(trace: ChargeTrace, start: Start, last: float, bounds: Bounds) -> ChargeTrace:
    """Add what the doubt of the potential beside the separator does to the time."""
    socs = np.linspace(start.soc, last, 50)
    std = rms(np.interp(socs, trace.soc_n, trace.separator_potential_std))
    coulombs = 3600 * start.cell.capacity_Ah * (last - start.soc)
    quick, slow = (
        _quickest(start, coulombs, bounds._replace(sigmas=bounds.sigmas + more)).seconds
        for more in (-1, 1)
    )
    times = min(quick, trace.seconds), max(slow, trace.seconds)
    notes = *trace.notes, plating_notice(start.cell, std, bounds.sigmas)
    return replace(trace, notes=notes, plating_std=std, seconds_range=times)


def _unbounded_plating_notes(trace: Trace) -> list[Notice]:
    lowest = np.min(cautious_potential(trace))
    if lowest >= 0:
        return []
    return [
        note(
            "charge-may-plate",
            "This charge may plate lithium: beside the separator, the negative may fall to "
            "{lowest_mV:.0f} mV. Give plating_margin=0 for a charge that keeps it above 0 V.",
            lowest_mV=1e3 * float(lowest),
        )
    ]


def fastest_charge(
    cell: Cell,
    initial_soc: float,
    final_soc: float,
    *,
    max_current: float,
    max_voltage: float | None = None,
    max_temperature: float | None = None,
    plating_margin: float | None = None,
    sigmas: float = SAFE_SIGMAS,
    ambient: float | None = None,
    initial_temperature: float | None = None,
    scheme: SchemeName = DEFAULT_SCHEME,
    nodes: int = DEFAULT_NODES,
) -> ChargeTrace:
    """Find the quickest charge of a rested cell that keeps within bounds.

    Parameters
    ----------
    cell : Cell
        From `load_cell` or from a fit.
    initial_soc, final_soc : float
        The SoC at the start and at the end, from 0 to 1.
    max_current : float
        The largest charging current [A], as a positive number. A charge that passes the cell's
        ``max_charge_A`` warns of it.
    max_voltage : float, optional
        The highest voltage [V]. The default is the cell's upper limit.
    max_temperature : float, optional
        The highest temperature of the core [K].
    plating_margin : float, optional
        The least potential of the negative beside the separator, against lithium [V]. Lithium
        plates below 0 V. Without it, plating limits nothing.
    sigmas : float
        How many of its standard deviations ``separator_potential`` must keep above
        ``plating_margin``. The default of 2 is the one that was checked, and that on generated
        cells only.
    ambient : float, optional
        The temperature around the cell [K]. By default the cell's own.
    initial_temperature : float, optional
        The temperature of the rested cell's core at the start [K], from which it drifts towards
        the ambient. By default it is the ambient.
    scheme : str
        How each particle is discretised.
    nodes : int
        The nodes in each particle.

    Returns
    -------
    ChargeTrace
        A `Trace`, whose current is negative and straight between its samples. ``seconds`` is the
        time, and ``steps`` says which bound rules when.

    Raises
    ------
    InputError
        If no charge within the bounds reaches ``final_soc``. The message says where it stalls.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> cell = cvm.load_cell("Chen2020")
    >>> charge = cvm.fastest_charge(cell, 0.1, 0.8, max_current=10)
    >>> round(charge.seconds / 60), list(charge.steps.bound)
    (25, ['current', 'voltage'])
    """
    check_cell(cell)
    check_scheme(scheme, nodes)
    first, last = check_soc(initial_soc), check_soc(final_soc)
    kelvin = check_ambient("ambient", cell.temperature if ambient is None else ambient)
    if not first + 1e-6 < last:
        raise InputError(f"A charge must end above its start, not go from SoC {first} to {last}.")
    volts = voltage_limits(cell)[1] if max_voltage is None else max_voltage
    initial, unused = check_initial_temperature(cell, initial_temperature)
    bounds = Bounds(max_current, volts, max_temperature, plating_margin, sigmas)
    bounds, notes = _checked_bounds(cell, bounds, kelvin, initial)
    start = Start(cell, scheme, nodes, first, kelvin, initial_temperature=initial)
    capacity = 3600 * cell.capacity_Ah
    log, failure = _quickest(start, capacity * (last - first), bounds)
    if failure:
        raise InputError(
            f"No charge within these bounds reaches SoC {last:g}: at SoC "
            f"{first - log.charge / capacity:.3f} {failure}. Ask for a lower final SoC, or loosen "
            "the bounds."
        )
    trace = log.trace(ChargeTrace, "The charge")
    if (hottest := trace.core_temperature.max()) > (bounds.temperature or math.inf):
        notes.append(
            warning(
                "max-temperature-passed",
                "The core reaches {hottest:.2f} K, above max_temperature, as the particles go on "
                "heating it after the current has fallen. Lower max_current.",
                hottest=float(hottest),
            )
        )
    if plating_margin is None:
        notes += _unbounded_plating_notes(trace)
    trace = with_notices(trace, *notes, *unused, *temperature_ignored(cell, [kelvin]))
    # A protocol is for use, so to pass the data sheet is worse here than in an experiment.
    notes = [graded(n, "warning") if n.code == "above-rated-current" else n for n in trace.notes]
    trace = replace(trace, notes=tuple(notes))
    warn(*warnings_of(trace))
    return trace if plating_margin is None else _with_time_range(trace, start, last, bounds)
