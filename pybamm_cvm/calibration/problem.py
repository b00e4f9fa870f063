"""The least-squares problem: the mean squared voltage error, each record counting alike."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.calibration import jacobian
from pybamm_cvm.calibration.parameters import Parameter, cell_with
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.records.record import Record, measured_voltage
from pybamm_cvm.schemes.modes import Modes
from pybamm_cvm.simulation import engine
from pybamm_cvm.simulation.voltage import Circuit

_CHUNK = 4096  # samples at a time, so that no whole Jacobian is ever held
_WINDOW_MARGIN = 0.005
_WINDOW_STIFFNESS = 10.0  # V per unit of stoichiometry


@dataclass(frozen=True)
class Problem:
    """``parameters`` are the cell's nine, and then each record's initial SoC."""

    cell: Cell
    records: list[Record]
    parameters: list[Parameter]
    modes: Modes
    capacity_Ah: float
    inferred: tuple[bool, ...] = ()  # for each record, whether its initial SoC was
    keep_window: bool = False  # whether both electrodes must hold that capacity
    relative: bool = False  # whether the error is a share of the measured voltage

    def values(self, point: Array) -> Array:
        return np.array([p.value(x) for p, x in zip(self.parameters, point, strict=True)])

    def cell_at(self, point: Array) -> Cell:
        return cell_with(self.cell, self.values(point), self.capacity_Ah)

    def places(self, index: int) -> list[int]:
        """Where one record's rows stand among all parameters; the error comes last."""
        return [*range(jacobian.SOC_ROW), jacobian.SOC_ROW + index, len(self.parameters)]

    def rows(self, cell: Cell, index: int, soc: float, stride: int = 1) -> Iterator[Array]:
        """One record's derivatives and error, chunk by chunk."""
        record, surface = self.records[index], self.modes.surface
        measured = measured_voltage(record, "a fit")
        particles, fills = np.empty((2, 2, len(record))), np.empty((2, 4))
        for side, e in enumerate(cell.electrodes):
            start = float(e.stoichiometry(soc))
            engine.stoichiometry(e, start, record, self.modes, surface, *particles[side])
            window = e.stoichiometry_100 - e.stoichiometry_0
            fills[side] = (e.stoichiometry_100, start, surface.throughput * e.filling, window)
        inputs = (Circuit.of(cell), particles, fills, record.charge, record.current, measured)
        for first in range(0, len(record), _CHUNK * stride):
            count = min(_CHUNK, len(range(first, len(record), stride)))
            rows = np.empty((jacobian.ROWS, count))
            jacobian.error_rows(*inputs, first, stride, rows)
            if self.relative:
                rows /= measured[first::stride][:count]
            yield rows

    def gram(self, point: Array, samples: int | None = None) -> Array:
        """[J e]ᵀ[J e], from about ``samples`` of each record or from all of them."""
        cell, size = self.cell_at(point), len(point) + 1
        total = np.zeros((size, size))
        for index, record in enumerate(self.records):
            # An odd stride, as an even one can lock on to a periodic current.
            stride = 1 if samples is None else len(record) // samples | 1
            chunks = self.rows(cell, index, point[jacobian.SOC_ROW + index], stride)
            part = sum(jacobian.products(rows, rows) for rows in chunks)
            weight = 1 / (len(self.records) * len(range(0, len(record), stride)))
            total[np.ix_(self.places(index), self.places(index))] += weight * part
        if self.keep_window:
            for side, electrode in enumerate(cell.electrodes):
                row = _WINDOW_STIFFNESS * self.window_row(cell, side)
                empty = electrode.stoichiometry_0
                row[-1] = _WINDOW_STIFFNESS * (
                    empty - np.clip(empty, _WINDOW_MARGIN, 1 - _WINDOW_MARGIN)
                )
                total += np.outer(row, row) * (row[-1] != 0)
        return total

    def window_row(self, cell: Cell, side: int) -> Array:
        """The derivatives of an electrode's stoichiometry at 0 % SoC."""
        electrode, row = cell.electrodes[side], np.zeros(len(self.parameters) + 1)
        row[4 * side + 2] = electrode.stoichiometry_100 - electrode.stoichiometry_0
        row[4 * side + 3] = 1
        return row
