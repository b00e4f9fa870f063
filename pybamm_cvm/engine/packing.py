"""A full cell as the arrays that the compiled step reads.

A cell's numbers go by name: an electrode's end in ``_n`` or ``_p``. A new field of `FullTerms`
or `ElectrodeTerms` reaches the step, the fit and the C export through here, with no more code.
"""

from collections import namedtuple
from dataclasses import fields, replace
from functools import lru_cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pybamm_cvm._arrays import Array, frozen
from pybamm_cvm._errors import InputError
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.cells.full_terms import ElectrodeTerms, FullTerms, Thermal
from pybamm_cvm.physics.diffusion import transport_table
from pybamm_cvm.physics.hysteresis import starting_hysteresis
from pybamm_cvm.schemes.catalogue import shells_without_blend
from pybamm_cvm.schemes.shells import Shells

Values = dict[str, Any]  # by name; in the fit, with a last axis for the lanes


def _floats(kind: Any) -> list[str]:
    return [field.name for field in fields(kind) if field.type is float]


_OF_ELECTRODE = ["diffusion_time", "exchange_current", "filling"]
ELECTRODE_NUMBERS = [*_OF_ELECTRODE, *_floats(ElectrodeTerms)]
CELL_NUMBERS = ["capacity_Ah", "resistance", *_floats(FullTerms), *_floats(Thermal)]
ElectrodeNumbers: Any = namedtuple("ElectrodeNumbers", ELECTRODE_NUMBERS)  # type: ignore[misc]
CellNumbers: Any = namedtuple("CellNumbers", CELL_NUMBERS)  # type: ignore[misc]
_NO_HEAT = {"heat_capacity": np.inf, "cooling": 0.0, "sensor_share": 1.0}


class Packed(NamedTuple):
    """The first axis of the pairs is the electrode."""

    cell: Array  # CellNumbers
    electrodes: Array  # ElectrodeNumbers
    curves_n: Array  # columns of potential and kinetic shape
    curves_p: Array
    extras: Array  # columns of half gap and dU/dT
    transport: Array
    shells: Array  # columns of 1/volume, 1/conductance inward, and weight in the surface value
    feedthrough: float


def values_of(cell: Cell) -> Values:
    terms = cell._terms
    values = {name: getattr(terms, name) for name in _floats(FullTerms)}
    values |= {"capacity_Ah": cell.capacity_Ah, "resistance": cell.resistance}
    values |= vars(terms.thermal) if terms.thermal else _NO_HEAT
    for side, electrode, extra in zip("np", cell.electrodes, terms.electrodes, strict=True):
        for name in (*_OF_ELECTRODE, "curves", "stoichiometry_0", "stoichiometry_100"):
            values[f"{name}_{side}"] = getattr(electrode, name)
        values |= {f"{name}_{side}": value for name, value in vars(extra).items()}
    return values


def terms_with(terms: FullTerms, values: Values) -> FullTerms:
    """The inverse of `values_of`, for the terms."""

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


@lru_cache(maxsize=32)
def ladder(scheme: str, nodes: int) -> tuple[Array, float]:
    """`Packed.shells` and the feedthrough."""
    if (shells := shells_without_blend(scheme, nodes)) is None:
        others = 'solver="diffsol" runs it through PyBaMM; or use' if scheme != "exact" else "Use"
        raise InputError(
            f"Our engine for a full cell cannot run the scheme '{scheme}', as it needs plain "
            f"shells. {others if scheme != 'fdm' else 'Use'} cvm-matched, fvm-hermite, "
            "fvm-linear or fvm-quadratic."
        )
    return ladder_of(shells)


def ladder_of(shells: Shells) -> tuple[Array, float]:
    resistances = np.append(0.0, np.diff(shells.points) / shells.faces[1:-1] ** 2)
    columns = 1 / shells.volumes, resistances, shells.surface
    return frozen(np.column_stack(columns)), float(shells.feedthrough)


def pack(values: Values, shells: tuple[Array, float], lanes: tuple[int, ...] = ()) -> Packed:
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
        *shells,
    )


_PACKED: WeakKeyDictionary[Cell, tuple[Values, Packed]] = WeakKeyDictionary()


def packed(cell: Cell, shells: tuple[Array, float]) -> tuple[Values, Packed]:
    if cell not in _PACKED:
        values = values_of(cell)
        _PACKED[cell] = values, pack(values, shells)
    values, model = _PACKED[cell]
    return values, model._replace(shells=shells[0], feedthrough=shells[1])


def at_rest(values: Values, soc: Any) -> Array:
    """Both stoichiometries and the positive's hysteresis, as a record starts."""
    n, p = (
        values[f"stoichiometry_0_{s}"] * (1 - soc) + values[f"stoichiometry_100_{s}"] * soc
        for s in "np"
    )
    return np.array([n, p, starting_hysteresis(soc)])
