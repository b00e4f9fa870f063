"""Pack a cell into the arrays that the full kernel reads.

A cell's numbers go by name: an electrode's end in ``_n`` or ``_p``. A number that a term
declares reaches the step, the fit and the C export through here, with no more code.
"""

from collections import namedtuple
from dataclasses import fields, replace
from functools import lru_cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pybamm_cvm._arrays import Array, frozen
from pybamm_cvm._errors import InputError
from pybamm_cvm.model.cell import Cell, terms_of
from pybamm_cvm.model.full_terms import ElectrodeTerms, FullTerms
from pybamm_cvm.model.terms import NUMBERS
from pybamm_cvm.model.terms.diffusion import transport_table
from pybamm_cvm.model.terms.hysteresis import starting_hysteresis
from pybamm_cvm.model.thermal import Thermal
from pybamm_cvm.schemes.catalogue import shells_without_blend
from pybamm_cvm.schemes.matched import shells_with_modes
from pybamm_cvm.schemes.modes import get_modes
from pybamm_cvm.schemes.shells import Shells

Values = dict[str, Any]  # by name; in the fit, with a last axis for the lanes


def _floats(kind: Any) -> list[str]:
    return [field.name for field in fields(kind) if field.type is float]


def _in_time(kind: Any) -> list[str]:
    return [n for n in _floats(kind) if n not in NUMBERS or NUMBERS[n].reach != "impedance"]


_OF_ELECTRODE = ["diffusion_time", "exchange_current", "filling"]
ELECTRODE_NUMBERS = [*_OF_ELECTRODE, *_in_time(ElectrodeTerms)]
CELL_NUMBERS = [
    "capacity_Ah",
    "resistance",
    *_in_time(FullTerms),
    *_floats(Thermal),
    "heat_of_mixing",
]
ElectrodeNumbers: Any = namedtuple("ElectrodeNumbers", ELECTRODE_NUMBERS)  # type: ignore[misc]
CellNumbers: Any = namedtuple("CellNumbers", CELL_NUMBERS)  # type: ignore[misc]
_FAINTEST_MODE = 1e-9
_NO_HEAT = {"heat_capacity": np.inf, "cooling": 0.0, "sensor_share": 1.0, "heat_of_mixing": False}


class Mesh(NamedTuple):
    """A particle's shells, from the centre outward."""

    shells: Array  # columns of 1/volume, 1/conductance inward, and weight in the surface value
    feedthrough: float  # of the flux into the surface value


class Packed(NamedTuple):
    """A cell as arrays. Where an array holds both electrodes, they are its first axis."""

    cell: Array  # CellNumbers
    electrodes: Array  # ElectrodeNumbers
    curves_n: Array  # columns of potential and kinetic shape
    curves_p: Array
    extras: Array  # columns of half gap and dU/dT
    transport: Array
    shells: Array  # as in `Mesh`
    feedthrough: float


def values_of(cell: Cell) -> Values:
    """A cell's numbers and curves, by name."""
    terms = terms_of(cell)
    values = {name: getattr(terms, name) for name in _floats(FullTerms)}
    values |= {"capacity_Ah": cell.capacity_Ah, "resistance": cell.resistance}
    values |= vars(terms.thermal) if terms.thermal else _NO_HEAT
    for side, electrode, extra in zip("np", cell.electrodes, terms.electrodes, strict=True):
        for name in (*_OF_ELECTRODE, "curves", "stoichiometry_0", "stoichiometry_100"):
            values[f"{name}_{side}"] = getattr(electrode, name)
        values |= {f"{name}_{side}": value for name, value in vars(extra).items()}
    return values


def terms_with(terms: FullTerms, values: Values) -> FullTerms:
    """Put values by name back into the terms: the inverse of `values_of`."""

    def numbers(kind: Any, ending: str = "") -> Values:
        return {name: float(values[name + ending]) for name in _floats(kind)}

    negative, positive = (
        ElectrodeTerms(
            **{field.name: values[field.name + ending] for field in fields(ElectrodeTerms)}
            | numbers(ElectrodeTerms, ending)
        )
        for ending in ("_n", "_p")
    )
    thermal = Thermal(**numbers(Thermal)) if np.isfinite(values["heat_capacity"]) else None
    return replace(
        terms, negative=negative, positive=positive, thermal=thermal, **numbers(FullTerms)
    )


def mesh_of(shells: Shells) -> Mesh:
    resistances = np.append(0.0, np.diff(shells.points) / shells.faces[1:-1] ** 2)
    columns = 1 / shells.volumes, resistances, shells.surface
    return Mesh(frozen(np.column_stack(columns)), float(shells.feedthrough))


@lru_cache(maxsize=32)
def scheme_mesh(scheme: str, nodes: int) -> Mesh:
    """The mesh of a scheme that is made of plain shells."""
    if (shells := shells_without_blend(scheme, nodes)) is None:
        in_pybamm = ' solver="diffsol" runs this one through PyBaMM.' * (
            scheme not in ("exact", "fdm")
        )
        raise InputError(
            f"Our engine cannot run the scheme '{scheme}' for a full cell, whose varying "
            "diffusivity needs plain shells. Use cvm-matched, fvm-hermite, fvm-linear or "
            f"fvm-quadratic.{in_pybamm}"
        )
    return mesh_of(shells)


@lru_cache(maxsize=32)
def _equivalent_mesh(scheme: str, nodes: int) -> Mesh:
    """Shells with the scheme's own modes. With a constant diffusivity they answer as it does."""
    modes = get_modes(scheme, nodes)
    if not modes.conserves:
        raise InputError(
            f"'{scheme}' does not conserve lithium, so it cannot count charge. Use 'cvm-matched'."
        )
    if (shells := shells_without_blend(scheme, nodes)) is None:
        felt = modes.surface.gains > _FAINTEST_MODE
        shells = shells_with_modes(modes.rates[felt], modes.surface.gains[felt])
    return mesh_of(shells)


def mesh_for_cell(cell: Cell, scheme: str, nodes: int) -> Mesh:
    """The mesh on which the full kernel runs either kind of cell."""
    return {"spm": _equivalent_mesh, "full": scheme_mesh}[cell.model](scheme, nodes)


def pack(values: Values, mesh: Mesh, lanes: tuple[int, ...] = ()) -> Packed:
    def rows(names: list[str]) -> Array:
        table = np.empty((len(names), *lanes))
        for row, name in enumerate(names):
            table[row] = values[name]
        return table

    points = len(values["diffusivity_n"])
    extras = np.empty((2, points, 2, *lanes))
    for index, side in enumerate("np"):
        for column, name in enumerate(("half_gap", "entropic")):
            curve = values[f"{name}_{side}"]
            extras[index, :, column] = curve.reshape(points, -1) if lanes else curve
    return Packed(
        rows(CELL_NUMBERS),
        np.stack([rows([f"{name}_{side}" for name in ELECTRODE_NUMBERS]) for side in "np"]),
        frozen(values["curves_n"]),
        frozen(values["curves_p"]),
        extras,
        np.stack([transport_table(values[f"diffusivity_{side}"]) for side in "np"]),
        *mesh,
    )


_PACKED: WeakKeyDictionary[Cell, tuple[Values, Packed]] = WeakKeyDictionary()


def packed_cell(cell: Cell, mesh: Mesh) -> tuple[Values, Packed]:
    """A cell's values and its arrays, which are kept for as long as the cell is."""
    if cell not in _PACKED:
        values = values_of(cell)
        _PACKED[cell] = values, pack(values, mesh)
    values, model = _PACKED[cell]
    return values, model._replace(shells=mesh.shells, feedthrough=mesh.feedthrough)


def rested_start(values: Values, soc: Any, branch: float = np.nan) -> Array:
    """Both stoichiometries and the positive's hysteresis, for a cell that has rested at ``soc``.

    ``branch`` is that hysteresis, or NaN to take it from the SoC.
    """
    n, p = (
        values[f"stoichiometry_0_{s}"] * (1 - soc) + values[f"stoichiometry_100_{s}"] * soc
        for s in "np"
    )
    return np.array([n, p, starting_hysteresis(soc) if np.isnan(branch) else branch + 0 * soc])
