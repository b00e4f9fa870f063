"""Run steps one after another, and join their results into a trace."""

from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm.engine.controls import Control
from pybamm_cvm.engine.events import Event
from pybamm_cvm.engine.full_kernel import SURFACE_N, SURFACE_P
from pybamm_cvm.engine.packing import mesh_for_cell
from pybamm_cvm.engine.state import CellState
from pybamm_cvm.engine.stepping import (
    COLUMNS,
    MOST_ROWS,
    TOO_MANY_ROWS,
    Step,
    Stepper,
    prepare_step,
)
from pybamm_cvm.model.cell import terms_of
from pybamm_cvm.physics.tables import MARGIN
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.conditions import AnyTrace, engine_ambient
from pybamm_cvm.simulation.step_table import StepRow
from pybamm_cvm.simulation.trace import Stepped

# Our potentials stay bounded at an empty or full surface, so no voltage would end such a step.
EXHAUSTION = {
    Event("negative surface", "below", MARGIN): "negative electrode empty",
    Event("positive surface", "above", 1 - MARGIN): "positive electrode full",
    Event("negative surface", "above", 1 - MARGIN): "negative electrode full",
    Event("positive surface", "below", MARGIN): "positive electrode empty",
}
_CORE, _CURRENT, _CHARGE = map(COLUMNS.index, ("core temperature", "current", "charge"))
_JUMP = 1e-6  # s from a step's last sample to the next step's first, as time must increase
SURFACE_SLACK = 2e-6  # how much further a surface that is already empty or full may go


class Start(NamedTuple):
    """What steps run on and from: a cell that has rested at ``soc``, or else ``state``."""

    cell: Any  # a Cell, or for a `PackLog` a Pack
    scheme: str
    nodes: int
    soc: float
    ambient: float
    state: Any = None
    initial_temperature: float | None = None  # of the rested cell, if it is not the ambient

    def cell_state(self) -> CellState:
        if self.state is not None:
            return self.state._cell_state(self.cell)
        mesh = mesh_for_cell(self.cell, self.scheme, self.nodes)
        ambient = engine_ambient(self.cell, self.ambient)
        rested = CellState.rested(self.cell, mesh, self.soc, self.initial_temperature or ambient)
        return rested.after(rested.working_copy(self.cell, ambient), rested.time, ambient)


class StepLog:
    """Runs steps on a cell, and keeps their samples and their rows of `Trace.steps`.

    With ``only_counts`` it takes no samples within a step, but refuses too many all the same.
    """

    def __init__(self, start: Start, only_counts: bool = False) -> None:
        self.start, self.cell, self._only_counts = start, start.cell, only_counts
        self.stepper = self._new_stepper()
        self.steps: list[StepRow] = []
        self.charge, self._count = 0.0, 0  # drawn so far [C], and samples
        self._samples: list[Array] = []
        self._extremes: list[Array] = []
        self._offsets: list[tuple[float, float, float]] = []  # of time and charge; the ambient

    def _new_stepper(self) -> Any:
        return Stepper(self.cell, self.start.cell_state())

    @property
    def soc(self) -> float:
        return self.start.soc - self.charge / (3600 * self.cell.capacity_Ah)

    def run(self, step: Step) -> tuple[Array, float, int]:
        """Run a step whose last events are those of `EXHAUSTION`, and keep its samples."""
        stepper, start = self.stepper, self.stepper.time
        step = self._with_slack(step)
        if self._only_counts and step.period:
            rows, energy, ended_by = stepper.run(step._replace(period=np.inf))
            self._count += int(rows.item(-1, 0) / step.period) - 1
        else:
            rows, energy, ended_by = stepper.run(step)
        self._keep(rows, start, step.ambient, ended_by)
        return rows, energy, ended_by

    def _keep(self, rows: Array, start: float, ambient: float, ended_by: int) -> None:
        if len(rows) > 1:
            self._samples.append(rows)
            self._extremes.append(self.stepper.extremes)
            self._offsets.append((start, self.charge, ambient))
            self.charge, self._count = self.charge + rows.item(-1, _CHARGE), self._count + len(rows)
        if self._count > MOST_ROWS or ended_by == TOO_MANY_ROWS:
            raise InputError(
                f"The run needs more than {MOST_ROWS:,} samples or time steps. Give a longer "
                "period, or run it in parts with state=."
            )

    def _with_slack(self, step: Step) -> Step:
        """Let a step start from an empty or full surface, so that it can lead away from there."""
        stepper = self.stepper
        negative, positive = map(stepper.arrays.outputs.item, (SURFACE_N, SURFACE_P))
        if max(abs(negative - 0.5), abs(positive - 0.5)) <= 0.5 - MARGIN - SURFACE_SLACK:
            return step
        events = step.events.copy()
        last = self._samples[-1][-1, 1:] if self._samples else stepper.arrays.outputs
        for row in events[-len(EXHAUSTION) :]:
            surface, sign = last[int(row[0])] or stepper.arrays.nodes[-1, int(row[0]) - 1], row[1]
            row[2] = sign * min(sign * row[2], sign * surface - SURFACE_SLACK)
        return step._replace(events=events)

    def add_row(
        self, cycle: int, step: int, text: str, rows: Array, energy: float, why: str
    ) -> None:
        """Add the step that has just run to the table."""
        seconds, charge_Ah = rows.item(-1, 0), rows.item(-1, _CHARGE) / 3600
        start, hottest = self.stepper.time - seconds, self.stepper.extremes.item(1, _CORE)
        self.steps.append(
            StepRow(cycle, step, seconds, charge_Ah, energy / 3600, why, start, hottest, text)
        )

    def extremes(self) -> dict[str, Array]:
        """`Stepped.extremes`, with the sensor's temperature and the SoC."""
        named = dict(zip(COLUMNS, np.transpose(self._extremes, (2, 0, 1)), strict=True))
        start, charge, ambient = np.transpose(self._offsets)[:, :, None]
        share = thermal.sensor_share if (thermal := terms_of(self.cell).thermal) else 0.0
        drawn = (charge + named["charge"][:, ::-1]) / (3600 * self.cell.capacity_Ah)
        return named | {
            "time": start + named["time"],
            "temperature": ambient + share * (named["core temperature"] - ambient),
            "soc_n": self.start.soc - drawn,
        }

    def at_rest(self) -> Array:
        """One row of `COLUMNS`, for the cell as it is now but without a current."""
        rest = prepare_step(Control("current", 0.0), 0, (), self.stepper.ambient)
        return Stepper(self.cell, self.stepper.state).run(rest)[0]

    def _joined(self) -> tuple[Array, Array]:
        """All samples as `COLUMNS`, on one clock, and each sample's ambient."""
        if not self._samples:  # no step ran, so the trace is the one moment of the start
            rest = prepare_step(Control("current", 0.0), 0, (), self.stepper.ambient)
            self._samples.append(self.stepper.run(rest)[0])
            self._extremes.append(self.stepper.extremes)
            self._offsets.append((self.stepper.time, 0.0, rest.ambient))
        counts = [len(rows) for rows in self._samples]
        columns = np.concatenate(self._samples).T.copy()
        start, charge, ambient = np.repeat(np.transpose(self._offsets), counts, axis=1)
        time, firsts = columns[0], np.cumsum(counts[:-1], dtype=int)
        time += start
        columns[_CHARGE] += charge
        time[firsts] += np.maximum(_JUMP, 4 * np.spacing(time[firsts]))
        # An event can end a step within that jump, or within round-off of a sample.
        kept = np.append(time[:-1] < np.minimum.accumulate(time[:0:-1])[::-1], True)
        return (columns, ambient) if kept.all() else (columns[:, kept], ambient[kept])

    def trace(self, kind: type[AnyTrace], name: str, date: datetime | None = None) -> AnyTrace:
        """The steps so far, as yet without notes. ``date`` is that of the first sample."""
        (cell, scheme, nodes, soc, _, state, _), (columns, ambient) = self.start, self._joined()
        time, voltage, n, p, core, potential, current, charge = columns
        if time.size == 1:  # a record has two samples or more, of which a trace may reach one
            time, current, ambient = np.append(time, time + 1), current.repeat(2), ambient[0]
        elif ambient.min() == ambient.max():
            ambient = ambient[0]
        record = Record(time, current, hold="linear", name=name, ambient=ambient)
        first = state._means if state else [e.stoichiometry(soc) for e in cell.electrodes]
        means = first[0] + cell.negative.filling * charge, first[1] + cell.positive.filling * charge
        stepped = Stepped(tuple(self.steps), potential, self.stepper.state, self.extremes(), date)
        results = voltage, n, p, None, (), means, None if cell.full is None else core
        return kind(cell, record, scheme, nodes, "exact", soc, *results, None, state, stepped)
