"""The least-squares problem: the mean squared voltage error, each record counting alike."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.calibration.parameter_table import soc_name, spm_parameters
from pybamm_cvm.calibration.parameters import Parameter, cell_with
from pybamm_cvm.calibration.spm import jacobian
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.records.record import Record, measured_voltage
from pybamm_cvm.schemes.modes import Modes
from pybamm_cvm.simulation import exact_engine
from pybamm_cvm.simulation.exact_voltage import Circuit

_CHUNK = 4096  # samples at a time, so that no whole Jacobian is ever held
_WINDOW_MARGIN = 0.005
_WINDOW_STIFFNESS = 10.0  # V per unit of stoichiometry


def cell_parameters(cell: Cell) -> list[Parameter]:
    """In the order of the Jacobian's rows."""
    table = spm_parameters(cell)
    return [table[name] for name in jacobian.CELL_ROWS]


@dataclass(frozen=True)
class Problem:
    """``parameters`` are `cell_parameters`, and then each record's initial SoC."""

    cell: Cell
    records: list[Record]
    parameters: list[Parameter]
    modes: Modes
    capacity_Ah: float
    inferred: tuple[bool, ...] = ()  # for each record, whether its initial SoC was
    rests: dict[int, int] = field(default_factory=dict)  # by record, the sample that gave it
    keep_window: bool = False  # whether both electrodes must hold that capacity
    relative: bool = False  # whether the error is a share of the measured voltage

    def place(self, name: str) -> int:
        return [parameter.name for parameter in self.parameters].index(name)

    def soc_place(self, index: int) -> int:
        return self.place(soc_name(index))

    def socs(self, point: Array) -> list[float]:
        return [float(point[self.soc_place(index)]) for index in range(len(self.records))]

    def values(self, point: Array) -> dict[str, float]:
        return {p.name: p.value(x) for p, x in zip(self.parameters, point, strict=True)}

    def cell_at(self, point: Array) -> Cell:
        return cell_with(self.cell, self.values(point), self.capacity_Ah)

    def places(self, index: int) -> list[int]:
        """Where one record's rows stand among all parameters; the error comes last."""
        return [*range(len(jacobian.CELL_ROWS)), self.soc_place(index), len(self.parameters)]

    def rows(
        self, cell: Cell, index: int, soc: float, stride: int = 1
    ) -> tuple[Iterator[Array], Array]:
        """One record's derivatives and error, chunk by chunk; and those at its first rest.

        An inferred SoC comes from that rested voltage, so that sample counts as much as the
        whole record: else the SoC would soak up errors under load. It has no column otherwise.
        """
        record, surface = self.records[index], self.modes.surface
        measured = measured_voltage(record, "a fit")
        particles, fills = np.empty((2, 2, len(record))), np.empty((2, 4))
        for side, e in enumerate(cell.electrodes):
            start = float(e.stoichiometry(soc))
            exact_engine.stoichiometry(e, start, record, self.modes, surface, *particles[side])
            fills[side] = e.stoichiometry_100, start, surface.throughput * e.filling, e._window
        inputs = Circuit.of(cell), particles, fills, record.charge, record.current, measured
        weight = 1.0 if record.measured is None else record.measured.mean() ** -0.5

        def chunk(first: int, most: int) -> Array:
            count = min(most, len(range(first, len(record), stride)))
            rows = np.empty((jacobian.ROWS, count))
            jacobian.error_rows(*inputs, first, stride, rows)
            if (real := record.measured) is not None:  # rows that were made up count for nothing
                rows *= real[first::stride][:count] * weight
            return rows / measured[first::stride][:count] if self.relative else rows

        chunks = (chunk(first, _CHUNK) for first in range(0, len(record), _CHUNK * stride))
        return chunks, chunk(self.rests[index], 1) if index in self.rests else chunk(0, 0)

    def gram(self, point: Array, samples: int | None = None) -> Array:
        """[J e]ᵀ[J e], from about ``samples`` of each record or from all of them."""
        cell, size = self.cell_at(point), len(point) + 1
        total = np.zeros((size, size))
        for index, record in enumerate(self.records):
            # An odd stride, as an even one can lock on to a periodic current.
            stride = 1 if samples is None else len(record) // samples | 1
            chunks, rest = self.rows(cell, index, point[self.soc_place(index)], stride)
            part = sum(jacobian.products(rows, rows) for rows in chunks)
            part = part / len(range(0, len(record), stride)) + jacobian.products(rest, rest)
            total[np.ix_(self.places(index), self.places(index))] += part / len(self.records)
        if self.keep_window:
            for side, electrode in zip("np", cell.electrodes, strict=True):
                row = _WINDOW_STIFFNESS * self.window_row(cell, side)
                empty = electrode.stoichiometry_0
                row[-1] = _WINDOW_STIFFNESS * (
                    empty - np.clip(empty, _WINDOW_MARGIN, 1 - _WINDOW_MARGIN)
                )
                total += np.outer(row, row) * (row[-1] != 0)
        return total

    def window_row(self, cell: Cell, side: str) -> Array:
        """The derivatives of an electrode's stoichiometry at 0 % SoC."""
        electrode, row = cell.electrodes["np".index(side)], np.zeros(len(self.parameters) + 1)
        row[self.place(f"capacity_{side}_Ah")] = electrode._window
        row[self.place(f"stoichiometry_100_{side}")] = 1
        return row
