"""The loop that takes the full model through a record."""

from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array, frozen
from pybamm_cvm._numba.compile import compiled
from pybamm_cvm._numba.lanes import view
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.engine.full_kernel import (
    CORE,
    Load,
    State,
    new_state,
    open_model,
    open_state,
    step,
)
from pybamm_cvm.engine.packing import Packed, at_rest, packed
from pybamm_cvm.records.record import Record


class Schedule(NamedTuple):
    """At each sample, the step that ends there. The first has no length."""

    time: Array
    opening: Array  # current
    closing: Array
    sampled: Array
    kelvin: Array
    is_ambient: bool
    wanted: npt.NDArray[np.bool_]  # whether the sample is written out


def given_temperature(cell: Cell, record: Record) -> Array:
    """The cell's own if it was measured, or else its ambient."""
    if record.temperature is not None:
        return record.temperature
    ambient = cell.temperature if record.ambient is None else record.ambient
    return frozen(np.broadcast_to(ambient, len(record)))


def schedule_of(cell: Cell, record: Record) -> Schedule:
    opening = closing = record._closing_current
    if record.hold == "linear":
        opening = frozen(np.append(0.0, closing[:-1]))
    kelvin, every = given_temperature(cell, record), np.ones(len(record), dtype=bool)
    return Schedule(
        record.time, opening, closing, record.current, kelvin, record.temperature is None, every
    )


@compiled
def drive(packed: Packed, state: State, schedule: Schedule, fineness: float, out: Array) -> None:
    """``out`` receives a row for each of the first so many of `State.outputs`."""
    model, now, rows, column = open_model(packed), open_state(state), view(out, 2), 0
    time, opening, closing, sampled, kelvin, is_ambient, wanted = schedule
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


def follow(
    cell: Cell,
    schedule: Schedule,
    shells: tuple[Array, float],
    soc: float,
    rows: int = CORE + 1,
    fineness: float = 1.0,
) -> tuple[Array, State]:
    """What is seen at the wanted samples, from rest; and the last state."""
    values, model = packed(cell, shells)
    state = new_state(at_rest(values, soc), len(model.shells))
    out = np.empty((rows, np.count_nonzero(schedule.wanted)))
    drive(model, state, schedule, fineness, out)
    return out, state
