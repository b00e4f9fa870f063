"""The unknowns of a fit: their initial guess, their vector, and the cell that it gives."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import Notice, Notices
from pybamm_cvm.conversion.starting_terms import starting_terms
from pybamm_cvm.engine.packing import Values, terms_with, values_of
from pybamm_cvm.fitting.curves import (
    FROM_TABLE,
    GRID,
    STEPS,
    TO_COARSE,
    Curve,
    believed_entropic,
    curves_of,
    window_weights,
)
from pybamm_cvm.fitting.optimiser import Prior
from pybamm_cvm.fitting.parameter_table import (
    Table,
    full_parameters,
    record_parameters,
    thermal_parameters,
)
from pybamm_cvm.fitting.parameters import Bounds, Parameter, cell_with, constrain
from pybamm_cvm.fitting.settings import FitSettings
from pybamm_cvm.model.cell import Cell, origin_of, terms_of
from pybamm_cvm.model.curve_ends import falling
from pybamm_cvm.model.electrode import table_grid
from pybamm_cvm.model.terms import OFF_WITHOUT_SPECTRA

SIZES, FULLS = ("capacity_n_Ah", "capacity_p_Ah"), ("stoichiometry_100_n", "stoichiometry_100_p")


class Loan(NamedTuple):
    """The electrodes that a member of the ensemble takes from another PyBaMM set."""

    lender: str
    electrodes: list[str]  # "negative", "positive" or both


class Start:
    """The starting cell and the settings, and what a fit works out from them once.

    A cell without terms keeps its curves as they are.
    """

    def __init__(
        self,
        cell: Cell,
        was_fitted: bool,
        settings: FitSettings,
        lent: Loan | None = None,
        notes: tuple[Notice, ...] = (),
    ) -> None:
        self.lent, self.notes = lent, notes
        self.was_fitted = was_fitted  # whether its values are those of an earlier fit
        self.cell, self.settings, self.values = cell, settings, values_of(cell)
        thermal = terms_of(cell).thermal
        self.heat_of_mixing = thermal is None or thermal.heat_of_mixing
        self.curves: dict[str, Curve] = {}
        self.tables: dict[str, tuple[Array, Array]] = {}  # potential and kinetic shape
        self.gaps: dict[str, Array] = {}  # the half gap's shape, with a mean of 1
        for side, e in zip("np", cell.electrodes, strict=True) if cell.full else ():
            self.curves |= curves_of(
                e, side, settings, origin_of(cell).measured_potentials["np".index(side)]
            )
            self.tables[side] = falling(e.curves[:, 0]), e.curves[:, 1]
            gap = self.values[f"half_gap_{side}"]
            mean = float(window_weights(e) @ np.interp(GRID, GRID[::TO_COARSE], gap))
            self.gaps[side] = np.maximum(gap / mean, 0.05) if mean > 0 else np.ones_like(gap)
            self.values[f"hysteresis_{side}"] = max(mean, 0.0)


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The layout of the vector: the parameters' coordinates, and then each curve's coefficients."""

    start: Start
    parameters: Table
    thermal: Table  # these are fitted to the temperature, and are not in the vector
    fixed_curves: frozenset[str]
    capacity_Ah: float  # between 0 and 100 % SoC

    @property
    def settings(self) -> FitSettings:
        return self.start.settings

    @property
    def curves(self) -> dict[str, Curve]:
        return self.start.curves

    @cached_property
    def places(self) -> dict[str, Any]:
        """Each parameter's index, and each curve's slice."""
        places: dict[str, Any] = {name: place for place, name in enumerate(self.parameters)}
        first = len(places)
        for name, curve in self.curves.items():
            places[name] = slice(first, first := first + curve.basis.shape[1])
        return places

    @cached_property
    def prior(self) -> Prior:
        sizes = [curve.basis.shape[1] for curve in self.curves.values()]
        free = [name not in self.fixed_curves for name in self.curves]
        return Prior.of(self.parameters.values(), np.repeat(free, sizes))

    @property
    def size(self) -> int:
        return self.prior.means.size

    def reaching(self, record: int | None) -> Any:
        """The places of the free unknowns that are the cell's, or that record's own."""
        mask = self.prior.free.copy()
        mask[: len(self.parameters)] &= [
            p.record in (None, record) for p in self.parameters.values()
        ]
        return np.flatnonzero(mask)

    def numbers(self, point: Array) -> dict[str, Any]:
        """The parameters' values. ``point`` may have a second axis, of lanes."""
        values = point[: len(self.parameters)].copy()
        logarithmic = [parameter.logarithmic for parameter in self.parameters.values()]
        values[logarithmic] = np.exp(values[logarithmic])
        return dict(zip(self.parameters, values, strict=True))

    def empties(self, points: Array) -> Array:
        """Both electrodes' stoichiometries at 0 % SoC."""
        n, p = (points[self.places[name]] for name in FULLS)
        sizes = [np.exp(points[self.places[name]]) for name in SIZES]
        return np.array([n - self.capacity_Ah / sizes[0], p + self.capacity_Ah / sizes[1]])

    def corrected(self, name: str, given: Array, points: Array, stoichiometry: Array) -> Array:
        """A curve that is ``given`` on `GRID`, with its correction, in lanes."""
        place, basis = stoichiometry * STEPS, self.curves[name].basis
        below = np.clip(place[..., 0], 0, STEPS - 1).astype(int)
        low, high = (
            given[rows, None] + basis[rows] @ points[self.places[name]]
            for rows in (below, below + 1)
        )
        return low + (place - below[..., None]) * (high - low)

    def correction(self, name: str, point: Array, every: int = 1) -> Array:
        return self.curves[name].basis[::every] @ point[self.places[name]]

    def potential(self, side: str, point: Array, every: int = 1) -> Array:
        """The corrected potential on `GRID`."""
        given = self.start.tables[side][0][:: FROM_TABLE * every]
        return given + self.correction(f"potential_{side}", point, every)

    def values(self, point: Array) -> Values:
        """The values for `pack`. All curves but the diffusivity follow the first lane alone."""
        base, lanes = self.start.values, point.ndim > 1
        values = base | self.numbers(point) | {"capacity_Ah": self.capacity_Ah}
        first, spread = (point[:, 0], np.s_[:, None]) if lanes else (point, np.s_[:])
        for side, sign, e in zip("np", (-1, 1), self.start.cell.electrodes, strict=True):
            size = values[f"capacity_{side}_Ah"]
            shape = np.exp(self.correction(f"kinetics_{side}", first))
            gap = np.exp(self.correction(f"half_gap_{side}", first, TO_COARSE))
            speed = np.exp(self.correction(f"diffusivity_{side}", point, TO_COARSE))
            slope = self.correction(f"entropic_{side}", first, TO_COARSE)
            values[f"filling_{side}"] = sign / (3600 * size)
            values[f"exchange_current_{side}"] = (
                e.exchange_current * values[f"rate_constant_{side}"] / e.rate_constant
            ) * (np.ravel(size)[0] / e.capacity_Ah)
            values[f"hysteresis_rate_{side}"] *= size / np.ravel(size)[0]
            values[f"stoichiometry_0_{side}"] = (
                values[f"stoichiometry_100_{side}"] + sign * self.capacity_Ah / size
            )
            values[f"curves_{side}"] = np.column_stack(
                [self.potential(side, first), self.start.tables[side][1][::FROM_TABLE] * shape]
            )
            gap = self.start.gaps[side] * gap
            values[f"half_gap_{side}"] = gap[spread] * values[f"hysteresis_{side}"]
            values[f"diffusivity_{side}"] = base[f"diffusivity_{side}"][spread] * speed
            values[f"entropic_{side}"] = base[f"entropic_{side}"] + slope
        # A fit is given the core's temperature.
        return values | {"heat_capacity": np.inf, "heat_of_mixing": False}

    def cell_at(self, point: Array) -> Cell:
        """The cell at a point, with whole tables and without thermal values."""
        numbers = {name: float(value) for name, value in self.numbers(point).items()}
        cell, electrodes = cell_with(self.start.cell, numbers, self.capacity_Ah), []
        if not self.curves:
            return cell
        for side, electrode in zip("np", cell.electrodes, strict=True):
            rise, growth = (
                np.interp(table_grid(), GRID, self.correction(f"{name}_{side}", point))
                for name in ("potential", "kinetics")
            )
            potential, shape = self.start.tables[side]
            curves = np.column_stack([falling(potential + rise), shape * np.exp(growth)])
            electrodes.append(replace(electrode, curves=curves))
        terms = terms_with(terms_of(self.start.cell), self.values(point))
        return replace(cell, negative=electrodes[0], positive=electrodes[1], full=terms)


def _from_start(row: Parameter, start: Start) -> Parameter:
    """Start a row at the cell's value. A full cell's values are better priors than ours."""
    value = start.values.get(row.name, row.start)
    if not row.domain.holds(value):
        return row
    known = start.was_fitted and row.bounds[0] <= value <= row.bounds[1]
    known &= value != OFF_WITHOUT_SPECTRA.get(f"full.{row.name}")
    return replace(row, start=value, prior=value if known else row.prior)


def _inferred_soc_deviation(cell: Cell, soc: float, voltage_error: float) -> float:
    """How far off an inferred SoC may be. On a flat curve, a rested voltage says little."""
    socs = np.linspace(0, 1, 201)
    rested = cell.open_circuit_voltage(socs)
    alike = socs[np.abs(rested - np.interp(soc, socs, rested)) < voltage_error]
    return float(np.abs(alike - soc).max(initial=0.02))


def anchor_of(socs: list[float], inferred: tuple[bool, ...]) -> int | None:
    """The record whose SoC is held where none is given, as nothing else would fix 100 %."""
    return int(np.argmax(socs)) if all(inferred) else None


def start_from(cell: Cell, settings: FitSettings, refits_heat: bool = False) -> Start:
    """Start from a cell's own terms, or from those that its parameter set offers."""
    offered, thermal, notes = starting_terms(cell), terms_of(cell).thermal, Notices()
    # A parameter set's cooling is that of its authors' test bench, so only a full cell's is kept.
    if thermal and refits_heat:  # or else the values keep the law that they were fitted to
        thermal = replace(thermal, heat_of_mixing=True)
    terms, was_fitted = (
        replace(offered, experience=None, thermal=thermal),
        offered is terms_of(cell),
    )
    highest = settings.curves.highest_entropic
    for side in () if was_fitted else ("negative", "positive"):
        given = getattr(terms, side)
        entropic = believed_entropic(getattr(cell, side), given.entropic, highest)
        if entropic is None:
            entropic = 0 * given.entropic
            notes.note(
                "entropic-start-dropped",
                "The {side} electrode's dU/dT in {cell} passes {highest_mV_per_K:g} mV/K, "
                "which is far beyond real materials, so the fit started from 0 instead.",
                side=side,
                cell=cell.name,
                highest_mV_per_K=1e3 * highest,
            )
        terms = replace(terms, **{side: replace(given, entropic=entropic)})
    return Start(replace(cell, full=terms), was_fitted, settings, notes=tuple(notes))


def initial_unknowns(
    start: Start,
    socs: list[float],
    inferred: tuple[bool, ...],
    fixed: Mapping[str, float | None],
    bounds: Bounds,
    has_spectra: bool = False,
) -> Unknowns:
    """Lay out what a fit may vary. Its initial guess is the mean of the priors."""
    cell, settings = start.cell, start.settings
    for name in start.curves:
        if name in bounds or fixed.get(name) is not None:
            raise InputError(
                f"{name} is a curve, so it takes no value or bounds. Fix it by its name alone, "
                "to keep the starting cell's."
            )
    thermal = thermal_parameters(cell, settings)
    given = full_parameters(cell, settings, has_spectra) | thermal
    rows = [_from_start(row, start) for row in given.values()]
    numbers = {name: value for name, value in fixed.items() if name not in start.curves}
    table = {
        row.name: replace(row, prior=float(np.clip(row.prior, *row.bounds)))
        for row in constrain(rows, numbers, bounds, also_known=tuple(start.curves))
    }
    thermal = {name: table.pop(name) for name in thermal}
    for index, soc in enumerate(socs):
        deviation = None
        if inferred[index] and index != anchor_of(socs, inferred):
            deviation = _inferred_soc_deviation(cell, soc, settings.priors.rest_voltage_error)
        table |= record_parameters(index, soc, deviation, settings.priors)
    fixed_curves = frozenset(fixed) & frozenset(start.curves)
    return Unknowns(start, table, thermal, fixed_curves, cell.capacity_Ah)
