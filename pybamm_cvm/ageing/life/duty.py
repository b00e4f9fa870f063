"""Run a duty on a cell until it repeats itself, and tell whether the cell can meet it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._errors import InputError, flag, option, require_positive
from pybamm_cvm._notices import Notice, Notices
from pybamm_cvm.ageing.life.exposure import Exposure, Samples, exposure_of
from pybamm_cvm.model.cell import Cell, terms_of, voltage_limits
from pybamm_cvm.model.pack import Pack
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.records.record import Record
from pybamm_cvm.schemes.catalogue import DEFAULT_NODES, DEFAULT_SCHEME
from pybamm_cvm.simulation.experiment import run_plan
from pybamm_cvm.simulation.experiment_plan import (
    ExperimentLike,
    Plan,
    PlannedStep,
    nominal_capacity_Ah,
    plan_experiment,
)
from pybamm_cvm.simulation.initial_soc import check_soc
from pybamm_cvm.simulation.run import run_checked
from pybamm_cvm.simulation.state import SimulationState
from pybamm_cvm.simulation.step_log import EXHAUSTION, Start
from pybamm_cvm.simulation.trace import Trace

_BEYOND_LIMIT = 0.01  # V
_BEYOND_SOC = 0.02
_CLOSED_SOC, _CLOSED_SHARE = 0.01, 0.02  # the drift that counts as none; or of the charge moved
_NO_DRIFT = 0.003
_SETTLED_KELVIN = 0.2  # in an hour, or in one repeat if that is longer
_MOST_REPEATS = 300
_OUT_OF_CHARGE = {"voltage", "skipped", *EXHAUSTION.values()}


class Repeat(NamedTuple):
    """One repeat of a duty, with its rest."""

    samples: Samples
    trace: Trace  # without the rest
    state: SimulationState
    shortfall: str | None  # how the cell failed to meet the duty
    is_whole: bool  # whether it ran to its end all the same
    warming: float  # of the core [K]

    @property
    def drift(self) -> float:
        return float(self.samples.soc[-1] - self.samples.soc[0])

    @property
    def returns(self) -> bool:
        """Whether it ends at its starting SoC, as nearly as a current sensor would allow."""
        moved = np.abs(np.diff(self.samples.soc)).sum() / 2
        return abs(self.drift) <= 1e-6 + max(min(_CLOSED_SOC, moved / 3), _CLOSED_SHARE * moved)

    @property
    def is_settled(self) -> bool:
        allowed = _SETTLED_KELVIN * min(1.0, float(self.samples.time[-1]) / 3600)
        return self.returns and abs(self.warming) <= allowed


class Outcome(NamedTuple):
    """How a cell takes a duty that goes on and on."""

    exposure: Exposure | None  # None if the duty cannot even be run
    shortfall: str | None
    last: Repeat


def _samples(traces: list[Trace]) -> Samples:
    """Join traces, each of which starts at the last sample of the one before."""
    time = np.cumsum(np.concatenate([[0], *(np.diff(each.time) for each in traces)]))
    columns = (
        np.concatenate([getattr(each, name)[n > 0 :] for n, each in enumerate(traces)])
        for name in ("soc_n", "voltage", "temperature")
    )
    return Samples(time, *columns)


def _is_charged_to_a_voltage(repeat: Repeat) -> bool:
    """Whether the last step that moves charge is such a charge, and the repeat ends lower."""
    stepped = repeat.trace._stepped
    moving = [step for step in stepped.steps if abs(step.charge_Ah) > 1e-6] if stepped else []
    if not (moving and repeat.is_whole and repeat.drift < 0):
        return False
    return moving[-1].charge_Ah < 0 and moving[-1].ended_by == "voltage"


def _share_of(step: PlannedStep, series: int, parallel: int) -> PlannedStep:
    """One cell's share of a step in a pack's units."""
    sizes = dict.fromkeys(("current", "absolute current", "charge"), float(parallel))
    sizes |= dict.fromkeys(("power", "energy"), series * parallel)
    sizes |= {"voltage": series, "resistance": series / parallel}

    def shared(ends: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(e._replace(threshold=e.threshold / sizes.get(e.quantity, 1)) for e in ends)

    control = step.control._replace(values=step.control.values / sizes[step.control.kind])
    return step._replace(
        control=control, terminations=shared(step.terminations), endings=shared(step.endings)
    )


def _within(step: PlannedStep, limits: tuple[float, float]) -> PlannedStep:
    """End a step at a pack's ``cell_limits``, if its own voltage lies beyond them."""
    ends = (
        e._replace(threshold=float(np.clip(e.threshold, *limits))) if e.quantity == "voltage" else e
        for e in step.terminations
    )
    return step._replace(terminations=tuple(ends))


class Duty:
    """Steps or a record, which start again at a fixed interval or as soon as they end."""

    def __init__(
        self,
        battery: Cell | Pack,
        load: ExperimentLike | Record,
        repeat_every: float | None,
        soc: float,
    ) -> None:
        self.pack = pack = battery if isinstance(battery, Pack) else None
        cell: Any = pack.cell if pack else battery
        series, parallel = (pack.series, pack.parallel) if pack else (1, 1)
        if repeat_every is not None:
            require_positive("repeat_every, in seconds,", repeat_every)
        self.repeat_every, self.initial_soc = repeat_every, check_soc(soc)
        self.soc = self.initial_soc  # at which the repeats have come to start
        self._ends: dict[float | None, float] = {}  # by ambient, the SoC that was last mended to
        self._nominal_Ah, self._limits = nominal_capacity_Ah(cell), voltage_limits(cell)
        self._rest = plan_experiment(cell, ["Rest for 1 hour"])
        self._fresh_endings: list[str] = []
        self.load: Plan | Record
        if isinstance(load, Record):
            self.load = replace(load, current=load.current / parallel)
        else:
            plan = plan_experiment(cell, load, parallel)
            steps = [_share_of(step, series, parallel) for step in plan.steps]
            if pack and pack.cell_limits:
                steps = [_within(step, pack.cell_limits) for step in steps]
            self.load = plan._replace(steps=steps, termination={}, first_start=None)
            # A voltage that the steps name is within the user's limits.
            named = list(self._limits)
            named += [e.threshold for s in steps for e in s.terminations if e.quantity == "voltage"]
            named += [float(np.max(s.control.values)) for s in steps if s.control.kind == "voltage"]
            self._limits = min(named), max(named)
        if pack and pack.cell_limits:  # at which its BMS would end the step
            self._limits = pack.cell_limits

    def _run_load(self, start: Start, keeps_own_ambient: bool) -> Trace:
        load, state = self.load, start.state
        if not isinstance(load, Record):
            return run_plan(start, load)
        time = load.time - load.time[0] + (state.time if state else 0)
        temperature = load.temperature if keeps_own_ambient else None
        ambient = load.ambient if keeps_own_ambient else start.ambient
        record = Record(
            time, load.current, hold=load.hold, temperature=temperature, ambient=ambient
        )
        return run_checked(
            start.cell, record, initial_soc=None if state else start.soc, state=state
        )[0]

    def _first_measured(self) -> float | None:
        """The ambient of the rest after a record that has only the cell's temperature [K].

        One that is inferred from the last sample's heat is far too cold after a load.
        """
        load = self.load
        if not isinstance(load, Record) or load.ambient is not None or load.temperature is None:
            return None
        return float(load.temperature[0])

    def _cut_short(self, trace: Trace) -> str | None:
        """Find a discharge that the fresh cell finished, and this one did not."""
        if trace._stepped is None:
            return None
        steps = trace._stepped.steps
        self._fresh_endings = self._fresh_endings or [
            step.ended_by if step.charge_Ah > 0 else "skipped" for step in steps
        ]
        for step, fresh in zip(steps, self._fresh_endings, strict=False):
            if step.ended_by in _OUT_OF_CHARGE and fresh not in _OUT_OF_CHARGE:
                return f"the step '{step.description}' runs out of charge before its end"
        return None

    def _beyond_limits(self, trace: Trace) -> str | None:
        lowest, highest = self._limits
        if (trace.voltage[trace.current > 0] < lowest - _BEYOND_LIMIT).any():
            return f"the voltage falls below {lowest:g} V"
        # A record's charge was ended by a charger, which would follow the worn cell.
        if trace._stepped and (trace.voltage[trace.current < 0] > highest + _BEYOND_LIMIT).any():
            return f"the voltage rises above {highest:g} V"
        return None

    def _repeat(self, cell: Cell, ambient: float | None, state: SimulationState | None) -> Repeat:
        soc = state.soc if state else self._ends.get(ambient, self.soc)
        kelvin = ambient or cell.temperature
        start = Start(cell, DEFAULT_SCHEME, DEFAULT_NODES, soc, kelvin, state)
        traces = [trace := self._run_load(start, ambient is None)]
        spare = (self.repeat_every or 0) - float(np.ptp(trace.time))
        if spare > 1e-3 and trace.termination is None:
            rest = self._rest._replace(steps=[self._rest.steps[0]._replace(duration=spare)])
            end = trace.state
            if ambient is None and trace._stepped is None:
                kelvin = self._first_measured() or end.ambient
            traces.append(run_plan(start._replace(soc=end.soc, ambient=kelvin, state=end), rest))
        broken = None
        if trace.termination:
            step = trace._stepped.steps[-1] if trace._stepped else None
            broken = (
                f"'{step.description}' cannot be finished ({step.ended_by})" if step else "it stops"
            )
        elif np.abs(trace.soc_n - 0.5).max() > 0.5 + _BEYOND_SOC and trace._stepped is None:
            broken = f"the cell runs {'empty' if trace.soc_n.min() < 0 else 'full'}"
        shortfall = broken or self._cut_short(trace) or self._beyond_limits(trace)
        if self.repeat_every and spare < -1e-3 * self.repeat_every:
            shortfall = shortfall or (
                f"it takes {np.ptp(trace.time):.0f} s, but starts every {self.repeat_every:g} s"
            )
        end = traces[-1].state
        before = state.core_temperature if state else trace.core_temperature[0]
        warming = end.core_temperature - before
        return Repeat(_samples(traces), trace, end, shortfall, broken is None, warming)

    def _repeats(self, cell: Cell, ambient: float | None) -> tuple[Repeat, Repeat, int]:
        """The first repeat from rest, the one that settles or breaks off, and their count."""
        cell = cell if cell.full else replace(cell, full=terms_of(cell))  # it follows the ambient
        first = last = self._repeat(cell, ambient, None)
        # Steps that end at a voltage mend even a small drift, which a record cannot.
        may_mend = first.trace._stepped is not None and abs(first.drift) > _NO_DRIFT
        count = 1
        while last.is_whole and count < _MOST_REPEATS:
            if last.is_settled and (count > 1 or not may_mend):
                break
            if count > 1 and last.shortfall and not last.returns:
                break
            last, count = self._repeat(cell, ambient, last.state), count + 1
        return first, last, count

    def _outcome(self, last: Repeat) -> Outcome:
        if not last.is_whole:
            return Outcome(None, last.shortfall, last)
        if not last.is_settled:
            unsettled = (
                "the cell keeps warming" if last.returns else "it does not return to its SoC"
            )
            return Outcome(None, last.shortfall or unsettled, last)
        capacity = last.trace.cell.capacity_Ah / self._nominal_Ah
        return Outcome(exposure_of(last.samples, capacity), last.shortfall, last)

    def run(self, cell: Cell, ambient: float | None) -> Outcome:
        """Repeat the duty on a worn cell. With no ambient, a record keeps its own temperatures."""
        first, last, _ = self._repeats(cell, ambient)
        if abs(last.drift) < abs(first.drift) / 2 and not last.shortfall:
            self._ends[ambient] = float(np.clip(last.samples.soc[-1], 0, 1))
        return self._outcome(last)

    def run_fresh(self, cell: Cell, ambient: float | None) -> tuple[Outcome, list[Notice]]:
        """`run` for the first time. Raise an error for a duty that cannot be repeated."""
        first, last, count = self._repeats(cell, ambient)
        outcome, soc = self._outcome(last), first.samples.soc
        only_drains = first.drift < 0 and np.diff(soc).clip(0).sum() < 1e-6
        drifts_off = outcome.shortfall and (count > 2 or not last.returns)
        # After a charge to a voltage, more repeats do not drift: the duty asks too much from there.
        if drifts_off and not first.returns and _is_charged_to_a_voltage(first):
            raise InputError(
                f"The fresh cell cannot repeat this duty. Its charge ends at {100 * soc[-1]:.0f} % "
                f"SoC, and then {outcome.shortfall}. Charge further, as with a hold at the last "
                "voltage, or take less."
            )
        if first.is_whole and not first.returns and (drifts_off or only_drains):
            raise InputError(
                f"The duty does not return to its SoC: it goes from {100 * soc[0]:.1f} to "
                f"{100 * soc[-1]:z.1f} %, so it cannot be repeated. Make it put back what it "
                f"takes, best with a charge that ends at a voltage, or check "
                f"{option('initial_soc')}."
            )
        if self.repeat_every and np.ptp(last.trace.time) > 1.001 * self.repeat_every:
            raise InputError(
                f"The duty takes {np.ptp(last.trace.time):.0f} s, so it cannot start every "
                f"{self.repeat_every:g} s. Give a longer {option('repeat_every')}."
            )
        if outcome.exposure is None:
            raise InputError(
                f"The fresh cell cannot run this duty: {outcome.shortfall}. Ask for less, or check "
                f"{option('initial_soc')} and the cooling."
            )
        if abs(last.drift) < abs(first.drift) / 2:
            self.soc = float(np.clip(last.samples.soc[0], 0, 1))
        notices = self._notices(last, outcome.exposure)
        if ambient is None and self.repeat_every and (kelvin := self._first_measured()):
            notices.note(
                "rest-ambient-assumed",
                "The record gives no ambient, so between its repeats the cell rests at its first "
                "temperature, {ambient_C:.0f} °C. Give the ambient if you know it.",
                ambient_C=kelvin - ZERO_CELSIUS,
            )
        elif ambient is None and not isinstance(self.load, Record):
            notices.note(
                "ambient-assumed",
                "No ambient was given, so it is the cell's own {ambient_C:.0f} °C, unless a step "
                "names one. A life depends much on it: give {option}.",
                ambient_C=cell.temperature - ZERO_CELSIUS,
                option=flag("ambient_C") + " or ambient=",
            )
        return outcome, notices

    def _notices(self, last: Repeat, exposure: Exposure) -> Notices:
        notices = Notices()
        if self.pack:
            notices.note(
                "life-of-mean-cell",
                "This is the life of one cell under an even share of the duty of the {pack}. The "
                "pack's spread, its cells named by place, its wiring and its shared heat are left "
                "out, so some cells age sooner, and the duty may fail sooner.",
                pack=self.pack.name,
            )
        if abs(self.soc - self.initial_soc) > _BEYOND_SOC:
            notices.note(
                "duty-settles",
                "After its first repeats the duty starts at {soc_percent:.0f} % SoC, and not "
                "at the initial {initial_percent:.0f} %.",
                soc_percent=100 * self.soc,
                initial_percent=100 * self.initial_soc,
            )
        if abs(last.drift) > _NO_DRIFT:
            notices.note(
                "duty-drifts",
                "The duty ends {drift_percent:+.1f} points of SoC from its start. That was "
                "taken to be made up for before each repeat.",
                drift_percent=100 * last.drift,
            )
        if exposure.ripple > 0.1 * exposure.cycles.sum() + 0.01:
            notices.warning(
                "shallow-cycles-not-counted",
                "{cycles:.2g} equivalent cycles a day are under 1 % deep. They warm the cell, "
                "but are not counted, as an ageing test does not show what they do.",
                cycles=exposure.ripple,
            )
        return notices
