"""Tell a starting cell's chemistry from its potentials, and find other electrodes that suit it."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm.fitting.settings import GRAPHITE, HARD_CARBON, TITANATE, Chemistry
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.electrode import Electrode, negative_material, table_grid
from pybamm_cvm.model.full_terms import ElectrodeTerms, curve_grid

_SOCS = np.linspace(0.15, 0.95, 17)
_ALIKE = 0.15  # V RMS between two electrodes of one chemistry
_ROOM_TEMPERATURE = 298.15

# The stoichiometries at 0 and 100 % SoC of the negative and the positive, in the PyBaMM sets that
# lend their electrodes. With these at hand a set takes 5 ms to read, where load_cell takes 700.
WINDOWS = {
    "Chen2020": ((0.026, 0.911), (0.854, 0.264)),
    "Ecker2015": ((0.004, 0.848), (0.929, 0.235)),
    "Mohtat2020": ((0.002, 0.833), (0.891, 0.034)),
    "MolicelP45B_AboutEnergy2026": ((0.004, 0.877), (0.944, 0.215)),
    "NCA_Kim2011": ((0.068, 0.697), (0.983, 0.342)),
}


def _potentials(electrode: Electrode) -> Array:
    return electrode.potential(electrode.stoichiometry(_SOCS))


def chemistry_of(cell: Cell) -> Chemistry:
    materials = {"graphite": GRAPHITE, "hard carbon": HARD_CARBON, "titanate": TITANATE}
    return Chemistry(negative=materials[negative_material(cell.negative)])


@cache
def _read_electrode(name: str, side: str) -> tuple[Array, Array]:
    """A set's potential and kinetic shape on `table_grid`, and its R²/D on `curve_grid`."""
    # One set imports bpx, which warns of its own parser. The user did not ask for that set.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        values, grid = pybamm.ParameterValues(name), np.linspace(0.001, 0.999, 1997)
    phase = side if f"{side} electrode OCP [V]" in values else f"Primary: {side}"

    def curve(parameter: str, **more: pybamm.Symbol) -> Array:
        inputs = {"x": pybamm.Vector(grid)} | more
        return grid * 0 + np.ravel(values.evaluate(pybamm.FunctionParameter(parameter, inputs)))

    fine = table_grid()
    potential = np.interp(fine, grid, curve(f"{phase} electrode OCP [V]"))
    diffusivity = curve(
        f"{phase} particle diffusivity [m2.s-1]", T=pybamm.Scalar(_ROOM_TEMPERATURE)
    )
    times = values[f"{phase} particle radius [m]"] ** 2 / np.interp(curve_grid(), grid, diffusivity)
    return np.column_stack([potential, np.sqrt(fine * (1 - fine))]), times


def electrodes_like(cell: Cell, name: str) -> list[tuple[Electrode, ElectrodeTerms] | None]:
    """A set's two electrodes at the cell's size, or None for one of another chemistry."""
    if (
        chemistry_of(cell).negative == HARD_CARBON
    ):  # a sodium positive only looks like a lithium one
        return [None, None]
    found: list[tuple[Electrode, ElectrodeTerms] | None] = []
    sides = zip(("Negative", "Positive"), cell.electrodes, WINDOWS[name], strict=True)
    for side, ours, (empty, full) in sides:
        curves, times = _read_electrode(name, side)
        time = np.exp(np.log(np.interp(np.linspace(empty, full), curve_grid(), times)).mean())
        theirs = replace(
            ours,
            curves=curves,
            diffusion_time=float(time),
            capacity_Ah=cell.capacity_Ah / abs(full - empty),
            stoichiometry_0=empty,
            stoichiometry_100=full,
        )
        apart = np.sqrt(np.mean((_potentials(ours) - _potentials(theirs)) ** 2))
        found.append((theirs, ElectrodeTerms(diffusivity=time / times)) if apart < _ALIKE else None)
    return found
