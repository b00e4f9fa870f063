"""Keep a pack's arrays from step to step, and gather what compiled code writes."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numba
import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm._numba.threads import helpers
from pybamm_cvm.engine.pack import arrays as a
from pybamm_cvm.engine.pack.arrays import POINT, SPREAD, PackArrays, on_grid
from pybamm_cvm.engine.pack.interval import AMBIENT, ENERGY, IS_OVER, serve
from pybamm_cvm.engine.pack.stepping import GOES_ON, Course, Progress, course_of, run_course
from pybamm_cvm.engine.stepping import COLUMNS, MOST_ROWS, TOO_MANY_ROWS, Step

# A pack's rows have a lone cell's columns first. The last is the place of the cells' samples.
PACK_COLUMNS = (
    *COLUMNS,
    "coolant",
    "ambient",
    *(f"{end} {name}" for name in SPREAD for end in ("lowest", "highest")),
    "sample",
)
_FROM_POINT = [
    POINT.index(name.partition("est ")[2] or name) + len(POINT) * name.startswith("highest")
    for name in PACK_COLUMNS[:-1]
]
_OF_STEP = _FROM_POINT[: len(COLUMNS)]
USUAL_SAMPLES, _MOST_SAMPLES = 10_000_000, 200_000_000  # of a cell, at 32 bytes each
_ROWS_AT_ONCE, _UNKNOWN_ROWS = 100_000, 500
_REMEMBERED = [a.INSTANT_OHMS, a.SLOW_OHMS]


class PackStepper:
    """As `Stepper`. ``samples`` has blocks of the cells' samples, or is None if none are kept.

    ``keeps`` is whether to keep them, or None to do so while they are few.
    """

    def __init__(self, arrays: PackArrays, keeps: bool | None, time: float = 0.0) -> None:
        self.arrays, self.time, self.side = arrays, time, 0
        self.samples: list[Array] | None = None if keeps is False else []
        self.extremes = np.empty((2, len(COLUMNS)))
        self._keeps, self._count = keeps, 0

    @property
    def ambient(self) -> float:
        return self.arrays.points.item(self.side, 0, AMBIENT)

    def grid(self, row: int, is_next: bool = False) -> Array:
        """A row of the cells' side, or of the side that was tried and not accepted."""
        return on_grid(self.arrays.wiring, self.arrays.sides[self.side ^ is_next, row])

    def memory(self) -> list[Array]:
        """Views of all that the pack remembers."""
        pack, rows = self.arrays, (self.arrays.cells[row] for row in _REMEMBERED)
        sided = pack.nodes, pack.lags, pack.sides, pack.points
        return [*(each[self.side] for each in sided), *rows]

    @contextmanager
    def _threaded(self) -> Iterator[PackArrays]:
        pack = self.arrays
        if len(pack.scratch) == 1:
            yield pack
            return
        serve.compile((numba.typeof(pack), numba.intp))  # type: ignore[attr-defined]
        pack.job[IS_OVER] = False
        with helpers(
            len(pack.scratch) - 1,
            lambda locks, thread: serve(pack._replace(locks=locks), thread),
            lambda: pack.job.put(IS_OVER, True),
        ) as locks:
            yield pack._replace(locks=locks)

    def _room_for(self, rows: int, are_sure: bool) -> tuple[int, Array]:
        """How many rows the next call may write, and a table for their samples."""
        series, parallel = self.arrays.wiring[:2]
        left = (_MOST_SAMPLES if self._keeps else USUAL_SAMPLES) // (
            series * parallel
        ) - self._count
        if self.samples is not None and left < (rows if are_sure else 1):
            if self._keeps:
                raise InputError(
                    f"The cells' samples would take over {32e-9 * _MOST_SAMPLES:.0f} GB. Give a "
                    "longer period, or cell_samples=False to keep each cell's extremes alone."
                )
            self.samples = None
        rows = min(rows, _ROWS_AT_ONCE, rows if self.samples is None else left)
        return rows, np.empty((0 if self.samples is None else rows, series * (4 * parallel + 1)))

    def follow(self, course: Course) -> tuple[Array, float, int]:
        """Return rows of `PACK_COLUMNS` with times from the start, the energy, and the ending."""
        expected = int(min(course.duration / course.period + 2, 1e9)) if course.period > 0 else 0
        expected = course.time.size if course.period < 0 else expected
        extremes = np.repeat([[math.inf], [-math.inf]], len(POINT), axis=1)
        progress, ended_by, blocks = Progress(self.side), GOES_ON, []
        with self._threaded() as pack:
            while ended_by == GOES_ON:
                wanted = max(expected - progress.rows, 1) if expected else _UNKNOWN_ROWS
                room, samples = self._room_for(wanted, course.period < 0)
                rows = np.empty((room, 2, len(POINT)))
                progress, count, ended_by = run_course(
                    pack, course, progress, rows, samples, extremes
                )
                places = np.arange(self._count, self._count + count)
                blocks.append(
                    np.column_stack([rows[:count].reshape(count, -1)[:, _FROM_POINT], places])
                )
                if self.samples is not None:
                    self.samples.append(
                        samples[:count].copy() if count < room / 2 else samples[:count]
                    )
                self._count += count
                if progress.intervals > MOST_ROWS:
                    ended_by = TOO_MANY_ROWS
        table, self.side = np.concatenate(blocks), progress.side
        self.extremes = extremes[:, _OF_STEP] if progress.point else table[[0, 0], : len(COLUMNS)]
        self.time += table.item(-1, 0)
        return table, self.arrays.points.item(self.side, 0, ENERGY), ended_by

    def run(self, step: Step) -> tuple[Array, float, int]:
        return self.follow(course_of(step))
