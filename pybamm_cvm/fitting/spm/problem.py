"""The spm fit's problem: the voltage's error and its derivatives. Each record counts alike."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm.engine.spm_kernel import VoltageTerms, stoichiometry, voltage_at
from pybamm_cvm.fitting.parameter_table import soc_name, spm_parameters
from pybamm_cvm.fitting.parameters import Parameter, cell_with
from pybamm_cvm.fitting.settings import FitSettings
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.terms.kinetics import kinetic_slope
from pybamm_cvm.physics.tables import MARGIN, look_up
from pybamm_cvm.records.record import Record, measured_voltage
from pybamm_cvm.schemes.modes import Modes

_CHUNK = 4096  # samples at a time, so that no whole Jacobian is ever held
_WINDOW_STIFFNESS = 10.0  # V per unit of stoichiometry
_OF_ELECTRODE = "diffusion_time_{}", "rate_constant_{}", "capacity_{}_Ah", "stoichiometry_100_{}"
_DIFFUSION, _RATE, _CAPACITY, _FULL, _EACH = range(len(_OF_ELECTRODE) + 1)
CELL_ROWS = (*(name.format(side) for side in "np" for name in _OF_ELECTRODE), "resistance")
_RESISTANCE_ROW, _SOC_ROW, ERROR_ROW, ROWS = range(len(CELL_ROWS) - 1, len(CELL_ROWS) + 3)

_RETURN_SLOPE = 100.0  # V per unit of stoichiometry


@inlined
def _extended(curves: Array, surface: float) -> tuple[float, float, float, float]:
    """`look_up`, continued past empty and full by a slope that leads the search back."""
    inside = surface if surface > MARGIN else MARGIN
    inside = min(inside, 1 - MARGIN)
    potential, shape, rise, growth = look_up(curves, inside)
    if inside != surface:
        return potential - _RETURN_SLOPE * (surface - inside), shape, -_RETURN_SLOPE, 0.0
    return potential, shape, rise, growth


@compiled
def error_rows(
    terms: VoltageTerms,
    particles: Array,
    fills: Array,
    charge: Array,
    current: Array,
    measured: Array,
    first: int,
    stride: int,
    rows: Array,
) -> None:
    """Fill ``rows`` for every ``stride``-th sample from ``first``.

    ``particles[electrode]`` holds the surface and the kernel's slope, and
    ``fills[electrode]`` the stoichiometry at 100 % and at the start, its change per
    coulomb, and its change per unit of SoC.
    """
    curves_n, curves_p, exchange_n, exchange_p, _, thermal_voltage = terms
    for column in range(rows.shape[1]):
        k = first + column * stride
        u_n, shape_n, rise_n, growth_n = _extended(curves_n, particles[0, 0, k])
        u_p, shape_p, rise_p, growth_p = _extended(curves_p, particles[1, 0, k])
        i_n, i_p = exchange_n * shape_n, exchange_p * shape_p
        by_rate = (
            kinetic_slope(current[k], i_n, thermal_voltage),
            kinetic_slope(current[k], i_p, thermal_voltage),
        )
        by_surface = (
            by_rate[0] * growth_n / shape_n - rise_n,
            by_rate[1] * growth_p / shape_p + rise_p,
        )
        for side in range(2):
            surface, slope = particles[side, 0, k], particles[side, 1, k]
            lag = surface - fills[side, 1] - fills[side, 2] * charge[k]
            rows[_EACH * side + _DIFFUSION, column] = by_surface[side] * (lag + slope)
            rows[_EACH * side + _RATE, column] = by_rate[side]
            rows[_EACH * side + _CAPACITY, column] = by_rate[side] - by_surface[side] * (
                surface - fills[side, 0]
            )
            rows[_EACH * side + _FULL, column] = by_surface[side]
        rows[_RESISTANCE_ROW, column] = -current[k]
        rows[_SOC_ROW, column] = by_surface[0] * fills[0, 3] + by_surface[1] * fills[1, 3]
        rows[ERROR_ROW, column] = voltage_at(terms, current[k], u_n, u_p, i_n, i_p) - measured[k]


@compiled
def products(left: Array, right: Array) -> Array:
    """``left @ right.T`` for rows of one length, summed the same way on any machine load."""
    result = np.empty((left.shape[0], right.shape[0]))
    for i in range(left.shape[0]):
        for j in range(right.shape[0]):
            total = 0.0
            for k in range(left.shape[1]):
                total += left[i, k] * right[j, k]
            result[i, j] = total
    return result


def cell_parameters(cell: Cell, settings: FitSettings) -> list[Parameter]:
    """The cell's parameters, in the order of the Jacobian's rows."""
    table = spm_parameters(cell, settings)
    return [table[name] for name in CELL_ROWS]


def bounds_of(parameters: list[Parameter]) -> Array:
    """The lower and the upper bounds, as coordinates."""
    return np.array([[p.coordinate(end) for end in p.bounds] for p in parameters]).T


@dataclass(frozen=True)
class Problem:
    """``parameters`` are `cell_parameters`, and then each record's initial SoC."""

    cell: Cell
    records: list[Record]
    parameters: list[Parameter]
    modes: Modes
    capacity_Ah: float
    settings: FitSettings
    inferred: tuple[bool, ...] = ()  # for each record, whether its initial SoC was inferred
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
        return [*range(len(CELL_ROWS)), self.soc_place(index), len(self.parameters)]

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
            stoichiometry(e, start, record, self.modes, surface, *particles[side])
            fills[side] = e.stoichiometry_100, start, surface.throughput * e.filling, e._window
        inputs = VoltageTerms.of(cell), particles, fills, record.charge, record.current, measured
        weight = 1.0 if record.measured is None else record.measured.mean() ** -0.5

        def chunk(first: int, most: int) -> Array:
            count = min(most, len(range(first, len(record), stride)))
            rows = np.empty((ROWS, count))
            error_rows(*inputs, first, stride, rows)
            if (real := record.measured) is not None:  # rows that bridge a gap count for nothing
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
            part = sum(products(rows, rows) for rows in chunks)
            part = part / len(range(0, len(record), stride)) + products(rest, rest)
            total[np.ix_(self.places(index), self.places(index))] += part / len(self.records)
        if self.keep_window:
            margin = self.settings.search.window_margin
            for side, electrode in zip("np", cell.electrodes, strict=True):
                row = _WINDOW_STIFFNESS * self.window_row(cell, side)
                empty = electrode.stoichiometry_0
                row[-1] = _WINDOW_STIFFNESS * (empty - np.clip(empty, margin, 1 - margin))
                total += np.outer(row, row) * (row[-1] != 0)
        return total

    def window_row(self, cell: Cell, side: str) -> Array:
        """The derivatives of an electrode's stoichiometry at 0 % SoC."""
        electrode, row = cell.electrodes["np".index(side)], np.zeros(len(self.parameters) + 1)
        row[self.place(f"capacity_{side}_Ah")] = electrode._window
        row[self.place(f"stoichiometry_100_{side}")] = 1
        return row
