"""The voltage's error [mV] at every sample, for a cell without terms, in closed form.

This is the fast path of `VoltageResiduals`, and runs on every scheme. Its derivatives are written
out, since on a pulse test one pass of the lanes takes seven times as long as all of a step here.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm.engine.spm_kernel import VoltageTerms, stoichiometry, voltage_at
from pybamm_cvm.fitting.optimiser import Use
from pybamm_cvm.fitting.parameter_table import soc_name
from pybamm_cvm.fitting.unknowns import Unknowns
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.electrode import window_of
from pybamm_cvm.model.terms.kinetics import kinetic_slope
from pybamm_cvm.physics.tables import MARGIN, look_up
from pybamm_cvm.records.record import Record, measured_voltage, part
from pybamm_cvm.schemes.modes import Modes

_OF_ELECTRODE = "diffusion_time_{}", "rate_constant_{}", "capacity_{}_Ah", "stoichiometry_100_{}"
_DIFFUSION, _RATE, _CAPACITY, _FULL, _EACH = range(len(_OF_ELECTRODE) + 1)
_NAMES = (*(name.format(side) for side in "np" for name in _OF_ELECTRODE), "resistance")
_RESISTANCE, _SOC, _COLUMNS = range(len(_NAMES) - 1, len(_NAMES) + 2)
_RETURN_SLOPE = 100.0  # V per unit of stoichiometry
_WORTH_THINNING = 0.3  # of the rows; uneven steps cost about three times as much as even ones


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
def _errors(
    terms: VoltageTerms, particles: Array, current: Array, measured: Array, rows: Any
) -> Array:
    curves_n, curves_p, exchange_n, exchange_p, _, _ = terms
    errors = np.empty(rows.size)
    for row, k in enumerate(rows):
        u_n, shape_n, _, _ = _extended(curves_n, particles[0, 0, k])
        u_p, shape_p, _, _ = _extended(curves_p, particles[1, 0, k])
        i_n, i_p = exchange_n * shape_n, exchange_p * shape_p
        errors[row] = 1e3 * (voltage_at(terms, current[k], u_n, u_p, i_n, i_p) - measured[k])
    return errors


@compiled
def _columns(
    terms: VoltageTerms, particles: Array, fills: Array, charge: Array, current: Array, rows: Any
) -> Array:
    curves_n, curves_p, exchange_n, exchange_p, _, thermal_voltage = terms
    columns = np.empty((_COLUMNS, rows.size))
    for row, k in enumerate(rows):
        _, shape_n, rise_n, growth_n = _extended(curves_n, particles[0, 0, k])
        _, shape_p, rise_p, growth_p = _extended(curves_p, particles[1, 0, k])
        by_rate = (
            1e3 * kinetic_slope(current[k], exchange_n * shape_n, thermal_voltage),
            1e3 * kinetic_slope(current[k], exchange_p * shape_p, thermal_voltage),
        )
        by_surface = (
            by_rate[0] * growth_n / shape_n - 1e3 * rise_n,
            by_rate[1] * growth_p / shape_p + 1e3 * rise_p,
        )
        for side in range(2):
            surface, slope = particles[side, 0, k], particles[side, 1, k]
            lag = surface - fills[side, 1] - fills[side, 2] * charge[k]
            columns[_EACH * side + _DIFFUSION, row] = by_surface[side] * (lag + slope)
            columns[_EACH * side + _RATE, row] = by_rate[side]
            columns[_EACH * side + _CAPACITY, row] = by_rate[side] - by_surface[side] * (
                surface - fills[side, 0]
            )
            columns[_EACH * side + _FULL, row] = by_surface[side]
        columns[_RESISTANCE, row] = -1e3 * current[k]
        columns[_SOC, row] = by_surface[0] * fills[0, 3] + by_surface[1] * fills[1, 3]
    return columns


class Rows(NamedTuple):
    """The samples of a record that are fitted."""

    record: Record
    samples: Any
    weights: Array

    @classmethod
    def of(cls, record: Record, rest: int | None = None, about: int | None = None) -> "Rows":
        """Every measured sample, or ``about`` so many, all alike.

        An inferred SoC comes from the voltage at ``rest``, so that sample counts as much as the
        whole record: else the SoC would soak up errors under load.
        """
        samples = (
            np.arange(len(record)) if record.measured is None else record.measured.nonzero()[0]
        )
        # An odd stride, as an even one can lock on to a periodic current.
        samples = samples[:: samples.size // about | 1].copy() if about else samples
        weights = np.broadcast_to(1 / samples.size, samples.size)
        if rest is not None:
            place = np.searchsorted(samples, rest)
            samples, weights = np.insert(samples, place, rest), np.insert(weights, place, 1.0)
        if about and record.hold == "backward":
            # The closed form crosses a steady current in one step, so the rows within it can go.
            needed = np.append(np.diff(record.current) != 0, True)
            needed[0] = needed[samples] = True
            if needed.mean() < _WORTH_THINNING:
                record, samples = part(record, needed), needed.cumsum()[samples] - 1
        return cls(record, samples, weights)


class _Run:
    """One record at one point. It gives its columns a few rows at a time, to save memory."""

    def __init__(self, cell: Cell, rows: Rows, soc: float, modes: Modes) -> None:
        record, self._samples = rows.record, rows.samples
        # For each electrode: the surface and the kernel's slope; and the stoichiometry at 100 %
        # and at the start, with its change for each coulomb and for each unit of SoC.
        particles, fills = np.empty((2, 2, len(record))), np.empty((2, 4))
        for side, e in enumerate(cell.electrodes):
            start = float(e.stoichiometry(soc))
            stoichiometry(e, start, record, modes, modes.surface, *particles[side])
            fills[side] = (
                e.stoichiometry_100,
                start,
                modes.surface.throughput * e.filling,
                window_of(e),
            )
        terms, measured = VoltageTerms.of(cell), measured_voltage(record, "a fit")
        self._inputs = terms, particles, fills, record.charge, record.current
        self.error = _errors(terms, particles, record.current, measured, rows.samples)

    def __getitem__(self, where: tuple[slice, slice]) -> Array:
        return _columns(*self._inputs, self._samples[where[1]])[where[0]]


@dataclass(eq=False)
class ClosedFormResiduals:
    unknowns: Unknowns
    rows: list[Rows]
    modes: Modes
    loss_scale = np.inf
    # The optimiser asks for the derivatives where it has just asked for the errors.
    _last: dict[bytes, list[_Run]] = field(default_factory=dict, init=False)

    @cached_property
    def weights(self) -> list[Array]:
        return [each.weights for each in self.rows]

    def _runs(self, point: Array) -> list[_Run]:
        if (key := point.tobytes()) not in self._last:
            self._last.clear()
            cell, places = self.unknowns.cell_at(point), self.unknowns.places
            self._last[key] = [
                _Run(cell, each, point[places[soc_name(index)]], self.modes)
                for index, each in enumerate(self.rows)
            ]
        return self._last[key]

    def errors(self, point: Array) -> list[Array]:
        return [run.error for run in self._runs(point)]

    def linearised(self, point: Array, use: Use) -> list[Any]:
        return [
            use(k, run.error, [self.unknowns.places[name] for name in (*_NAMES, soc_name(k))], run)
            for k, run in enumerate(self._runs(point))
        ]
