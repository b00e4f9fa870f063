"""Run the full kernel through a record's current and temperature."""

from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array, frozen
from pybamm_cvm._numba.compile import compiled
from pybamm_cvm._numba.lanes import view
from pybamm_cvm.engine.batch import Load, step
from pybamm_cvm.engine.full_kernel import CORE, RISE, State, open_model, open_state
from pybamm_cvm.engine.packing import Mesh, Packed, packed_cell
from pybamm_cvm.engine.state import CellState
from pybamm_cvm.model.cell import Cell, terms_of
from pybamm_cvm.records.record import BRANCHES, Record


class Schedule(NamedTuple):
    """For each sample, the interval that ends there. The first interval has no length."""

    time: Array
    opening: Array  # the current at the start of the interval
    closing: Array  # and at its end
    sampled: Array  # the current at which the voltage is wanted
    kelvin: Array
    is_ambient: bool  # else ``kelvin`` is from a sensor on the cell
    wanted: npt.NDArray[np.bool_]  # whether the sample is written out
    branch: float = np.nan  # the hysteresis at the start, as `rested_start` takes it


def given_temperature(cell: Cell, record: Record) -> Array:
    """The cell's measured temperature, or else its ambient."""
    if record.temperature is not None:
        return record.temperature
    ambient = cell.temperature if record.ambient is None else record.ambient
    return frozen(np.broadcast_to(ambient, len(record)))


def schedule_of(cell: Cell, record: Record) -> Schedule:
    opening = closing = record._closing_current
    if record.hold == "linear":
        opening = frozen(np.append(0.0, closing[:-1]))
    kelvin, every = given_temperature(cell, record), np.ones(len(record), dtype=bool)
    branch = BRANCHES.get(record.initial_branch or "", np.nan)
    return Schedule(
        record.time,
        opening,
        closing,
        record.current,
        kelvin,
        record.temperature is None,
        every,
        branch,
    )


@compiled
def replay_loop(
    packed: Packed, state: State, schedule: Schedule, fineness: float, out: Array
) -> None:
    """Advance ``state``, and write its first outputs at the wanted samples into ``out``."""
    model, now, rows, column = open_model(packed), open_state(state), view(out, 2), 0
    time, opening, closing, sampled, kelvin, is_ambient, wanted, _ = schedule
    for k in range(time.size):
        j = max(k - 1, 0)
        load = Load(
            time[k] - time[j], opening[k], closing[k], sampled[k], kelvin[j], kelvin[k], is_ambient
        )
        step(model, now, load, fineness)
        if wanted[k]:
            for row in range(rows.shape[0]):
                rows[row, column] = now.outputs[row]
            column += 1


def replay_from(
    cell: Cell, schedule: Schedule, state: CellState, rows: int = CORE + 1, fineness: float = 1.0
) -> tuple[Array, CellState]:
    """Return the kernel's first ``rows`` outputs at the wanted samples, and the last state."""
    arrays = state.working_copy(cell, schedule.kelvin[0] if schedule.is_ambient else None)
    out = np.empty((rows, np.count_nonzero(schedule.wanted)))
    replay_loop(packed_cell(cell, state.mesh)[1], arrays, schedule, fineness, out)
    ambient, thermal = schedule.kelvin[-1], terms_of(cell).thermal
    if thermal is not None and not schedule.is_ambient:
        ambient -= thermal.sensor_share * arrays.lags[RISE]
    return out, state.after(arrays, float(schedule.time[-1]), float(ambient))


def replay(
    cell: Cell,
    schedule: Schedule,
    mesh: Mesh,
    soc: float,
    rows: int = CORE + 1,
    fineness: float = 1.0,
    initial_temperature: float | None = None,
) -> tuple[Array, CellState]:
    """`replay_from` a cell that has rested at ``soc``, by default at the first temperature."""
    kelvin = initial_temperature or schedule.kelvin[0]
    start = CellState.rested(cell, mesh, soc, kelvin, schedule.branch)
    return replay_from(cell, schedule, start, rows, fineness)
