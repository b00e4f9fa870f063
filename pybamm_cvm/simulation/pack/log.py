"""Run steps on a pack one after another, and keep what they find."""

from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.engine.controls import HOLD_CURRENT, Control
from pybamm_cvm.engine.events import QUANTITIES, Event
from pybamm_cvm.engine.pack.arrays import VOLTS
from pybamm_cvm.engine.pack.stepper import PACK_COLUMNS, PackStepper
from pybamm_cvm.engine.pack.stepping import AT_POINTS, Course
from pybamm_cvm.engine.replay import schedule_of
from pybamm_cvm.engine.stepping import TIME_IS_UP, Step, prepare_step
from pybamm_cvm.model.pack import place_of
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.step_log import EXHAUSTION, SURFACE_SLACK, Start, StepLog

_REST, _AT_ONCE = Control("current", 0.0), Event("charge", "above", 0.0)


class PackLog(StepLog):
    """``groups`` has, for each row of ``steps``, the group whose limit ended it, or None."""

    def __init__(self, start: Start, stepper: PackStepper, only_counts: bool = False) -> None:
        self._stepper = stepper
        super().__init__(start, only_counts)
        self.groups: list[int | None] = []
        self._limit: tuple[int, str] | None = None

    def _new_stepper(self) -> PackStepper:
        return self._stepper

    def _find_limit(self, events: Array, ended_by: int, was_refused: bool) -> None:
        self._limit = None
        if ended_by >= 0 and QUANTITIES[int(events[ended_by, 0])] == "cell limit":
            volts = events[ended_by, 1] * self._stepper.grid(VOLTS, was_refused)
            end = "lower" if events[ended_by, 1] > 0 else "upper"
            self._limit = place_of(volts, volts.argmin())[0], end

    def run(self, step: Step) -> tuple[Array, float, int]:
        rows, energy, ended_by = super().run(step)
        self._find_limit(step.events, ended_by, len(rows) == 1)
        return rows, energy, ended_by

    def follow(self, record: Record, kelvin: Array, events: list[Event]) -> int:
        """Run a record as one step, under this ambient. Return why it ended."""
        time, *currents = schedule_of(self.cell.cell, record)[:4]
        table = self._with_slack(prepare_step(_REST, 0, events, 0)).events
        opening, closing, sampled = map(np.array, currents)
        stretches = time - time[0], opening, closing, sampled, kelvin
        course = Course(HOLD_CURRENT, *stretches, table, float(np.ptp(time)), AT_POINTS, 1.0)
        rows, energy, ended_by = self._stepper.follow(course)
        self._keep(rows, time[0], kelvin[0], ended_by)
        self._find_limit(table, ended_by, len(rows) == 1)
        why = "end of the record" if ended_by == TIME_IS_UP else "current cannot be held"
        why = EXHAUSTION.get(events[ended_by], "cell limit") if ended_by >= 0 else why
        self.add_row(1, 1, record.name, rows, energy, why)
        return ended_by

    def _with_slack(self, step: Step) -> Step:
        events, point = step.events.copy(), self._stepper.arrays.points[self._stepper.side]
        for row in events[-len(EXHAUSTION) :] if point[0, 1] else ():
            surface, sign = point[int(row[1] < 0), int(row[0])], row[1]
            row[2] = sign * min(sign * row[2], sign * surface - SURFACE_SLACK)
        return step._replace(events=events)

    def add_row(
        self, cycle: int, step: int, text: str, rows: Array, energy: float, why: str
    ) -> None:
        limit = self._limit if why in ("cell limit", "skipped") else None
        self.groups.append(limit and limit[0])
        why = "group {} at its {} limit".format(*limit) if limit else why
        super().add_row(cycle, step, text, rows, energy, why)

    def at_rest(self) -> Array:
        extremes = self._stepper.extremes
        rest = prepare_step(_REST, 0, [_AT_ONCE], self._stepper.ambient)
        rows, self._stepper.extremes = self._stepper.run(rest)[0], extremes
        return rows

    def columns(self) -> dict[str, Any]:
        """All samples on one clock, by the names of `PACK_COLUMNS`."""
        return dict(zip(PACK_COLUMNS, np.asarray(self._joined()[0]), strict=True))
