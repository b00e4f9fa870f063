"""Check what a pack is to start from, run a record on it, and make its trace."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from numbers import Integral
from typing import Any

import numba
import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, is_number
from pybamm_cvm._notices import Notice, Notices, warning
from pybamm_cvm._numba.threads import usable_cores
from pybamm_cvm.engine.events import Event
from pybamm_cvm.engine.pack import arrays as a
from pybamm_cvm.engine.pack.stepper import USUAL_SAMPLES, PackStepper
from pybamm_cvm.engine.packing import mesh_for_cell
from pybamm_cvm.engine.stepping import TIME_IS_UP
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.pack import Pack, members_of
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.conditions import temperature_ignored
from pybamm_cvm.simulation.experiment_plan import check_ambient
from pybamm_cvm.simulation.heating import check_initial_temperature
from pybamm_cvm.simulation.initial_soc import check_soc, check_types, starting_soc
from pybamm_cvm.simulation.pack.log import PackLog
from pybamm_cvm.simulation.pack.notices import pack_notices
from pybamm_cvm.simulation.pack.state import PackState, check_pack_state
from pybamm_cvm.simulation.pack.trace import Findings, PackTrace
from pybamm_cvm.simulation.state import bridge_to, gap_notes
from pybamm_cvm.simulation.step_log import EXHAUSTION, Start

_CELLS_FOR_A_THREAD = 4000  # with fewer, waking it and sharing caches cost much of what it saves
_LIMIT_SLACK = 2e-5  # V, so that an even pack can be held at its cells' limit


def limit_events(cell: Cell | Pack) -> list[Event]:
    if not isinstance(cell, Pack) or cell.cell_limits is None:
        return []
    lower, upper = cell.cell_limits
    return [
        Event("cell limit", "below", lower - _LIMIT_SLACK),
        Event("cell limit", "above", upper + _LIMIT_SLACK),
    ]


def refuse_pack_options(cell_samples: object, threads: object) -> None:
    if cell_samples is not None or threads is not None:
        raise InputError("cell_samples and threads are for a Pack. Leave them out for one cell.")


def _given_socs(pack: Pack, given: Any) -> Array:
    shape = pack.series, pack.parallel
    if not isinstance(given, np.ndarray | list | tuple):
        return np.full(shape, check_soc(given))
    socs = np.array(given, dtype=object)
    socs = socs[:, None] if socs.ndim == 1 and pack.series > 1 else np.atleast_2d(socs)
    if socs.ndim > 2 or any(size not in (1, n) for size, n in zip(socs.shape, shape, strict=True)):
        raise InputError(
            f"initial_soc has the shape {np.array(given, dtype=object).shape}. Give one number, "
            f"one for each of the {pack.series} groups, or an array of the shape {shape}."
        )
    return np.broadcast_to(np.vectorize(check_soc, otypes=[float])(socs), shape)


@dataclass
class PackJob:
    """The arguments of one run of a pack."""

    pack: Pack
    scheme: str
    nodes: int
    initial_soc: Any
    initial_temperature: float | None
    state: Any
    cell_samples: bool | None
    threads: int | None
    notes: Notices = field(default_factory=Notices)

    def __post_init__(self) -> None:
        if numba.config.DISABLE_JIT:
            raise InputError("A pack needs compiled code. Unset NUMBA_DISABLE_JIT.")
        if self.state is not None:
            check_pack_state(self.state, self.pack, self.scheme, self.nodes, self.initial_soc)
        if not (self.threads is None or (is_number(self.threads, Integral) and self.threads > 0)):
            raise InputError(f"threads cannot be {self.threads!r}. Give a whole number, 1 or more.")
        if not isinstance(self.cell_samples, bool | None):
            raise InputError(f"cell_samples is True or False, not {self.cell_samples!r}.")

    def _rested_socs(self) -> Array:
        given = _given_socs(self.pack, 1 if self.initial_soc is None else self.initial_soc)
        socs = given + members_of(self.pack).soc_offset
        if np.ptp(socs) > 1:
            raise InputError(
                f"The cells' initial SoCs would run from {socs.min():.2f} to {socs.max():.2f}. "
                "Give a smaller soc_std or soc_offsets."
            )
        if shift := min(1 - socs.max(), 0) + max(-socs.min(), 0):
            self.notes.note(
                "initial-socs-shifted",
                "With their spread the cells would not all lie between empty and full, so all "
                "start {points:.2g} points {way}, at {lowest:z.1%} to {highest:.1%} SoC.",
                points=float(100 * abs(shift)),
                way="lower" if shift < 0 else "higher",
                lowest=float(socs.min() + shift),
                highest=float(socs.max() + shift),
            )
        return socs + shift

    def start(self, ambient: Any, of_steps: Sequence[float | None] = (None,)) -> Start:
        """Check the temperatures, and find the cells' SoCs."""
        pack, state, members = self.pack, self.state, members_of(self.pack)
        own = pack.cell.temperature if state is None else state.ambient
        kelvin, initial = check_ambient("ambient", own if ambient is None else ambient), None
        for cell in members.kinds:
            found, unused = check_initial_temperature(cell, self.initial_temperature, state)
            initial = initial or found
            self.notes += unused + temperature_ignored(cell, [each or kelvin for each in of_steps])
        self._socs = self._rested_socs() if state is None else np.zeros(members.kind.shape)
        soc = state.soc if state else float(np.average(self._socs, weights=members.capacity_Ah))
        return Start(pack, self.scheme, self.nodes, soc, kelvin, state, initial)

    def _new_stepper(self, start: Start, keeps: bool | None) -> PackStepper:
        pack, kinds = self.pack, members_of(self.pack).kinds
        mesh = mesh_for_cell(next((c for c in kinds if c.full), kinds[0]), self.scheme, self.nodes)
        most = max(self._socs.size // (_CELLS_FOR_A_THREAD if self.threads is None else 64), 1)
        threads = min(self.threads or usable_cores(), most, 64)
        core = start.initial_temperature or start.ambient
        arrays = a.rested_pack(pack, mesh, self._socs, start.ambient, core, threads)
        stepper = PackStepper(arrays, keeps, self.state.time if self.state else 0.0)
        if self.state:
            for array, kept in zip(stepper.memory(), self.state._memory, strict=True):
                array[:] = kept
            self._socs = stepper.grid(a.SOC).copy()
        return stepper

    def new_log(self, start: Start, only_counts: bool = False) -> PackLog:
        keeps = False if only_counts else self.cell_samples
        return PackLog(start, self._new_stepper(start, keeps), only_counts)

    def _cells(self, stepper: PackStepper, seconds: float) -> dict[str, Array]:
        members, table = members_of(self.pack), stepper.arrays.cells
        grids = [a.on_grid(stepper.arrays.wiring, row) for row in table[a.EXTREMES :]]
        least, most, low, high, emptiest, fullest, _, hottest, moved, squares = grids
        group, position = np.indices(members.kind.shape)
        return {
            "group": group,
            "position": position,
            "capacity_Ah": members.capacity_Ah,
            "resistance_factor": members.resistance_ratio,
            "initial_soc": self._socs,
            "final_soc": stepper.grid(a.SOC),
            "min_soc": emptiest,
            "max_soc": fullest,
            "min_voltage_V": low,
            "max_voltage_V": high,
            "max_discharge_A": np.maximum(most, 0),
            "max_charge_A": np.maximum(-least, 0) + 0.0,
            "rms_current_A": np.sqrt(squares / (seconds or 1)),
            "throughput_Ah": moved / 3600,
            "max_core_temperature_K": hottest,
        }

    def trace(
        self,
        log: Any,
        name: str,
        termination: Notice | None,
        own: Sequence[Notice],
        date: datetime | None,
        record: Record | None = None,
    ) -> PackTrace:
        """``date`` is that of the first sample. A ``record`` is the one that was run."""
        pack, stepper, rows = self.pack, log.stepper, log.columns()
        time, seconds = rows["time"], float(np.ptp(rows["time"]))
        found = Findings(
            rows, stepper.samples, self._cells(stepper, seconds), log.steps, log.groups
        )
        if stepper.samples is None and self.cell_samples is None:
            self.notes.note(
                "cell-samples-dropped",
                "The run has over {most:,} samples of a cell, so it keeps only each cell's "
                "extremes. cell_samples=True keeps all, at 32 bytes each.",
                most=USUAL_SAMPLES,
            )
        longest = float(np.diff(record.time).max()) if record else 0.0
        state = PackState(
            *(float(time[-1]), log.soc, stepper.ambient, self.scheme, self.nodes, pack),
            [each.copy() for each in stepper.memory()],
            (float(rows["current"][-1]), stepper.ambient, longest),
            date and date + timedelta(seconds=seconds),
        )
        if record is None:  # a record has two samples or more
            times, current = np.append(time, time[-1] + 1), np.append(rows["current"], 0)
            size = max(time.size, 2)
            record = Record(times[:size], current[:size], hold="linear", name=name)
        notes = dict.fromkeys([*pack_notices(pack, found, name), *self.notes, *own])
        return PackTrace(pack, record, state, log.start.soc, termination, tuple(notes), found)

    def _ambient_of(self, record: Record) -> Any:
        """A pack predicts its own temperatures, so a measured one can only stand for the air."""
        if record.ambient is not None:
            return record.ambient
        kelvin = self.state.ambient if self.state else self.pack.cell.temperature
        if record.temperature is not None and not self.state:
            kelvin = float(record.temperature[0])
        if self.pack.cell.full is not None:
            self.notes.note(
                "pack-ambient-assumed",
                "{record} gives no ambient, so it is taken as {ambient_C:.0f} °C. A pack predicts "
                "its cells' temperatures, and follows no measured one.",
                record=record.name,
                ambient_C=kelvin - ZERO_CELSIUS,
            )
        return kelvin

    def replay(self, record: Record) -> PackTrace:
        """`simulate`."""
        pack, state = self.pack, self.state
        check_types(pack.cell, record)
        kelvin = np.array(np.broadcast_to(self._ambient_of(record), len(record)), dtype=float)
        if state is None and self.initial_soc is None:
            volts = None if record.voltage is None else record.voltage / pack.series
            mean = Record(
                record.time,
                record.current / pack.parallel,
                volts,
                name=record.name,
                hold=record.hold,
                ambient=kelvin,
            )
            self.initial_soc, said = starting_soc(pack.cell, mean, None)
            self.notes += said
        start = self.start(float(kelvin[0]))
        if state is not None:
            bridge = bridge_to(
                pack.cell,
                Record(record.time, record.current, hold=record.hold, ambient=kelvin),
                state,
            )
            self.notes += gap_notes(record, state, bridge)
            if bridge is not None:
                unlimited = replace(pack, cell_limits=None)
                self.state = replace(self, pack=unlimited, notes=Notices()).replay(bridge).state
                start = start._replace(soc=self.state.soc, state=self.state)
        log = self.new_log(start)
        log.stepper.time = float(record.time[0])
        events = [*limit_events(pack), *EXHAUSTION]
        ended_by = log.follow(record, kelvin, events)
        ending = None
        if ended_by != TIME_IS_UP:
            ending = warning(
                "pack-trace-ends-early",
                "The run of {record} ends at {time:g} s of {last:g} s: {cause}. Check the initial "
                "SoC, the size of the pack and the sign of the current.",
                record=record.name,
                time=log.stepper.time,
                last=float(record.time[-1]),
                cause=log.steps[-1].ended_by,
            )
        return self.trace(log, record.name, ending, (), state and state._date, record)
