"""The state at the end of a run: how it is found, and how it is checked before a run goes on."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import Notice, Notices
from pybamm_cvm.engine.full_kernel import CORE, EXCHANGE_N, POTENTIAL_N
from pybamm_cvm.engine.packing import mesh_for_cell
from pybamm_cvm.engine.replay import Schedule, given_temperature, replay_from, schedule_of
from pybamm_cvm.engine.spm_state import (
    ModalState,
    modes_after,
    modes_from_shells,
    rested_modes,
    shells_from_modes,
)
from pybamm_cvm.engine.state import CellState
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.electrode import table_grid
from pybamm_cvm.model.fields import FROM_DATA_SHEET, leaves
from pybamm_cvm.physics.constants import FARADAY, GAS_CONSTANT
from pybamm_cvm.records.record import Record
from pybamm_cvm.schemes.catalogue import DEFAULT_NODES, DEFAULT_SCHEME, shells_without_blend
from pybamm_cvm.schemes.modes import get_modes

_HISTORY = 600.0  # s of SoC that a state keeps, for the error band
_SAME_CELL = 2e-4  # a share of each value; saving and loading a cell changes it by less
_COOLING = tuple(f"full.thermal.{name}" for name in ("cooling", "sensor_share", "heat_capacity"))
_NOT_PHYSICS = (*FROM_DATA_SHEET, *_COOLING, "temperature", "full.experience.")
_NEXT_SAMPLE = 1.5  # times the longest interval of either record


@dataclass(frozen=True, eq=False, repr=False)
class SimulationState:
    """All that a cell remembers at the end of a run: ``trace.state``.

    Give it as ``state=`` to `simulate` or `run_experiment`, with the same cell, scheme and nodes.
    No run changes it, so several can start from one state. It can be pickled, to go on in another
    process with the same version of this package.

    Attributes
    ----------
    time : float
        The time of the run's last sample [s].
    soc : float
        The state of charge, by the negative particle's mean.
    core_temperature, ambient : float
        The temperature of the cell's core and of its surroundings [K].
    scheme : str
        How each particle is discretised.
    nodes : int
        The nodes in each particle.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> cell = cvm.load_cell("Chen2020")
    >>> state = cvm.run_experiment(cell, ["Discharge at 5 A for 30 minutes"]).state
    >>> state.time, round(state.soc, 2)
    (1800.0, 0.51)
    >>> float(cvm.run_experiment(cell, ["Rest for 1 hour"], state=state).time[-1])
    5400.0
    """

    time: float
    soc: float
    core_temperature: float
    ambient: float
    scheme: str
    nodes: int
    _cell_name: str
    _cell_values: dict[str, Array]
    _means: tuple[float, float]  # both particles' mean stoichiometries
    _shells: CellState | None  # of a full cell
    _modes: ModalState | None  # of an spm cell
    _history: Array  # rows of the time before the end, and of the SoC then
    _last_sample: tuple[float, float, float]  # current, given temperature, longest interval
    _date: datetime | None  # known once a step has had a start time
    _ambient_is_inferred: bool  # from a measured cell temperature

    def _cell_state(self, cell: Cell) -> CellState:
        """The state as the full kernel takes it."""
        if self._shells is not None:
            return self._shells
        assert self._modes is not None
        mesh = mesh_for_cell(cell, self.scheme, self.nodes)
        shells = shells_from_modes(mesh, get_modes(self.scheme, self.nodes), self._modes)
        rested = CellState.rested(cell, mesh, self.soc, cell.temperature)
        return replace(rested, time=self.time, stoichiometries=shells)

    def __repr__(self) -> str:
        return (
            f"SimulationState of {self._cell_name} at {self.time:g} s: SoC {self.soc:.3f}, core "
            f"{self.core_temperature:.2f} K, {self.scheme} with {self.nodes} nodes"
        )


def cell_values(cell: Cell) -> dict[str, Array]:
    """The numbers by which a state knows its cell. Long curves are thinned."""
    values = {}
    for path, value in leaves(cell).items():
        if not path.startswith(_NOT_PHYSICS):
            array = np.array(value, dtype=float, ndmin=1, copy=None)
            values[path] = (array[512::1024] if len(array) > 1024 else array).copy()
    return values


def first_difference(ours: dict[str, Array], theirs: dict[str, Array]) -> str | None:
    if ours.keys() != theirs.keys():
        return "the terms of their models"
    for path, values in ours.items():
        if np.abs(values - theirs[path]).max() > _SAME_CELL * np.abs(values).max() + 1e-12:
            return f"'{path}'"
    return None


def check_state(state: object, cell: Cell, scheme: str, nodes: int, initial_soc: object) -> None:
    """Refuse a state from which this run cannot go on."""
    if not isinstance(state, SimulationState):
        raise InputError(
            f"state= takes the .state of an earlier trace, not a {type(state).__name__}."
        )
    check_continuation(state, scheme, nodes, initial_soc)
    if difference := first_difference(state._cell_values, cell_values(cell)):
        raise InputError(
            f"The state is of another cell: its {state._cell_name} and this {cell.name} differ in "
            f"{difference}. Use the cell that made the state, or start this one from rest with "
            f"initial_soc={min(max(state.soc, 0), 1):.4f}."
        )


def check_continuation(state: Any, scheme: str, nodes: int, initial_soc: object) -> None:
    if initial_soc is not None:
        raise InputError(
            "Give state= or initial_soc=, not both: a state has its own SoC, and initial_soc "
            "starts a cell from rest."
        )
    if (state.scheme, state.nodes) != (scheme, nodes):
        raise InputError(
            f"The state is on the scheme '{state.scheme}' with {state.nodes} nodes, but this run "
            f"has '{scheme}' with {nodes}. Give scheme='{state.scheme}' and nodes={state.nodes}."
        )


def bridge_to(cell: Cell, record: Record, state: Any) -> Record | None:
    """The interval from a state to a record that begins with the next sample of the state's own."""
    (current, kelvin, longest), gap = state._last_sample, record.time[0] - state.time
    if not 0 < gap <= _NEXT_SAMPLE * min(longest, np.diff(record.time).max()):
        return None
    given = [
        state.ambient if record.temperature is None else kelvin,
        given_temperature(cell, record)[0],
    ]
    return Record(
        [state.time, record.time[0]],
        [current, record.current[0]],
        hold=record.hold,
        temperature=None if record.temperature is None else given,
        ambient=given if record.temperature is None else None,
    )


def gap_notes(record: Record, state: Any, bridge: Record | None) -> list[Notice]:
    """Say what became of the time between a state and a record."""
    notes, gap = Notices(), float(record.time[0] - state.time)
    if bridge is not None:
        notes.note(
            "gap-after-state-run",
            "{record} starts one sample after the state, so the {gap:g} s between them "
            "were run too.",
            record=record.name,
            gap=gap,
        )
    elif gap > 1e-6:
        notes.note(
            "gap-after-state-not-run",
            "{record} starts {gap:g} s after the state. That time was not run.",
            record=record.name,
            gap=gap,
        )
    return notes


def soc_history(trace: Any) -> tuple[Array, Array]:
    """The times and SoCs of a trace, after those that its starting state keeps."""
    if trace._start is None:
        return trace.time, trace.soc_n
    before, soc = trace._start._history[:, :-1]
    return np.append(trace.time[0] + before, trace.time), np.append(soc, trace.soc_n)


def _engine_scheme(trace: Any) -> tuple[str, int]:
    """The trace's scheme and nodes, or the default where only PyBaMM runs that scheme."""
    if trace._core is None or shells_without_blend(trace.scheme, trace.nodes) is not None:
        return trace.scheme, trace.nodes
    return DEFAULT_SCHEME, DEFAULT_NODES


def replayed(trace: Any, rows: int) -> tuple[Array, CellState]:
    """Run a trace again in the full kernel, for its first ``rows`` outputs and its last state."""
    cell, schedule = trace.cell, schedule_of(trace.cell, trace.record)
    columns: Any = schedule
    reached = [each[: trace.voltage.size] if np.ndim(each) else each for each in columns]
    if trace._start is None:
        mesh = mesh_for_cell(cell, *_engine_scheme(trace))
        kelvin = trace.core_temperature[0]
        start = CellState.rested(cell, mesh, trace.initial_soc, kelvin, schedule.branch)
    else:
        start = trace._start._cell_state(cell)
    return replay_from(cell, Schedule(*reached), start, rows)


def negative_potential(trace: Any) -> Array:
    """The negative's potential against lithium [V], for a trace of a record."""
    if trace._core is None:
        negative, kelvin, grid = trace.cell.negative, trace.cell.temperature, table_grid()
        potential, shape = (np.interp(trace.surface_n, grid, curve) for curve in negative.curves.T)
        exchange = negative.exchange_current * shape
    else:
        potential, exchange, kelvin = replayed(trace, EXCHANGE_N + 1)[0][
            [POTENTIAL_N, EXCHANGE_N, CORE]
        ]
    return potential + 2 * GAS_CONSTANT / FARADAY * kelvin * np.arcsinh(
        trace.current / (2 * exchange)
    )


def _final_modes(trace: Any) -> ModalState:
    cell, modes = trace.cell, get_modes(trace.scheme, trace.nodes)
    if trace._stepped is not None:
        end = trace._stepped.end
        return modes_from_shells(end.mesh, modes, end.stoichiometries)
    start = trace._start._modes if trace._start else rested_modes(cell, modes, trace.initial_soc)
    return modes_after(cell, trace.record, trace.voltage.size, modes, start)


def _final_date(trace: Any) -> datetime | None:
    date = trace._stepped.date if trace._stepped else trace._start and trace._start._date
    return date and date + timedelta(seconds=float(trace.time[-1] - trace.time[0]))


def final_state(trace: Any) -> SimulationState:
    """The state at a trace's last sample. Our own engine finds it, whichever solver ran."""
    cell, last, shells, modes = trace.cell, trace.voltage.size - 1, None, None
    if trace._core is None:
        modes = _final_modes(trace)
    else:
        shells = replayed(trace, 0)[1] if trace._stepped is None else trace._stepped.end
    time, soc = soc_history(trace)
    first = max(int(np.searchsorted(time, time[-1] - _HISTORY)) - 1, 0)
    socs = trace.soc_n[-1], trace.soc_p[-1]
    mean_n, mean_p = (float(e.stoichiometry(s)) for e, s in zip(cell.electrodes, socs, strict=True))
    longest = 0.0 if trace._stepped else float(np.diff(trace.record.time).max())
    stated, ambient = trace.record.ambient, cell.temperature
    if shells is not None:
        measured = trace.record.temperature is not None and stated is not None
        ambient = np.broadcast_to(stated, len(trace.record))[last] if measured else shells.ambient
    return SimulationState(
        float(time[-1]),
        float(soc[-1]),
        float(trace.core_temperature[-1]),
        float(ambient),
        *_engine_scheme(trace),
        _cell_name=cell.name,
        _cell_values=cell_values(cell),
        _means=(mean_n, mean_p),
        _shells=shells,
        _modes=modes,
        _history=np.array([time[first:] - time[-1], soc[first:]]),
        _last_sample=(trace.current[-1], given_temperature(cell, trace.record)[last], longest),
        _date=_final_date(trace),
        _ambient_is_inferred=shells is not None
        and stated is None
        and trace.record.temperature is not None,
    )
