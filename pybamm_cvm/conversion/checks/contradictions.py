"""Where a parameter set says one thing twice, and differently."""

from collections.abc import Iterator

import numpy as np
import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.conversion.probe import BRANCHES, SIDES, Material, Probe

_NOMINAL_FACTOR = 1.4  # published sets hold up to 1.3 times their nominal capacity
_WINDOW_SHARE = 0.02
_VOLTS = 0.005
_MIDDLE = np.linspace(0.05, 0.95, 91)


def _tables(value: object) -> Iterator[Array]:
    """The points of each table whose argument is the function's first input."""
    if isinstance(value, pybamm.ExpressionFunctionParameter):
        for part in value.child.pre_order():
            if isinstance(part, pybamm.Interpolant) and part.children[0].name == value.func_args[0]:
                yield part.x[0]


def short_tables(probe: Probe, material: Material, window: Array | None = None) -> list[str]:
    """Without a window, only the tables that are not over a stoichiometry at all."""
    notes = []
    for part in (
        "electrode OCP [V]",
        "electrode OCP entropic change [V.K-1]",
        "particle diffusivity [m2.s-1]",
    ):
        name = f"{material.prefix}{material.side} {part}"
        for x in _tables(probe.values.get(name)):
            span = f"The table of '{name}' runs from {x.min():.4g} to {x.max():.4g}"
            if window is None and x.max() > 2:
                notes.append(f"{span}, but is read as a stoichiometry from 0 to 1.")
            if window is not None and (
                x.min() > min(window) + 1e-3 or x.max() < max(window) - 1e-3
            ):
                notes.append(
                    f"{span}, and is extrapolated over the cell's window, {min(window):.4g} to "
                    f"{max(window):.4g}."
                )
    return notes


def crossed_branches(probe: Probe, material: Material) -> list[str]:
    if probe.full or not probe.has_branches(material.side, material.prefix):
        return []
    middle, lower, upper = (
        probe.potential(material.phase, _MIDDLE, way) for way in (None, *BRANCHES)
    )
    if np.median(lower - upper) > _VOLTS:
        return [f"The {material.label} lithiation OCP lies above the other; they may be swapped."]
    if (off := np.median(np.maximum(lower - middle, middle - upper))) > _VOLTS:
        return [f"The {material.label} OCP lies {1e3 * off:.0f} mV outside its own two branches."]
    return []


def swapped_electrodes(probe: Probe) -> list[str]:
    negative, positive = (np.median(probe.potential(probe.phase(s), _MIDDLE)) for s in SIDES)
    if not negative > positive:
        return []
    return ["The negative's potential lies above the positive's; the electrodes may be swapped."]


def _stated_windows(cell: Cell, values: pybamm.ParameterValues) -> list[str]:
    """BPX states stoichiometry limits beside the voltages from which they follow."""
    notes = []
    for side, electrode in zip(SIDES, cell.electrodes, strict=True):
        stated = [values.get(f"{side} electrode {end}imum stoichiometry") for end in ("min", "max")]
        found = np.sort(electrode.stoichiometry([0, 1]))
        if None not in stated and np.abs(found - stated).max() > _WINDOW_SHARE * np.ptp(found):
            notes.append(
                f"The {side.lower()} stoichiometry limits are {stated[0]:.4g} to {stated[1]:.4g}, "
                f"but the voltage limits give {found[0]:.4g} to {found[1]:.4g}. SoC follows the "
                "voltages, as in PyBaMM."
            )
    return notes


def against_the_cell(cell: Cell, values: pybamm.ParameterValues) -> list[str]:
    notes = _stated_windows(cell, values)
    nominal = values.get("Nominal cell capacity [A.h]")
    if isinstance(nominal, int | float) and not (
        1 / _NOMINAL_FACTOR < nominal / cell.capacity_Ah < _NOMINAL_FACTOR
    ):
        notes.append(
            f"The nominal capacity is {nominal:.4g} Ah, but the electrodes hold "
            f"{cell.capacity_Ah:.4g} Ah between the voltage limits, and that is used."
        )
    for side, electrode in zip(SIDES, cell.electrodes, strict=True):
        porosity = values.get(f"{side} electrode porosity")
        if (
            isinstance(porosity, int | float)
            and (filled := porosity + electrode.active_fraction) > 1.021
        ):
            notes.append(
                f"The {side.lower()} electrode's porosity and active material fill "
                f"{filled:.0%} of it. The active material is used as given."
            )
    start = values.get("Initial temperature [K]")
    if isinstance(start, int | float) and not abs(start - cell.temperature) < 0.5:
        notes.append(
            f"The initial temperature of {start:g} K is left out: the cell starts at its "
            f"ambient, {cell.temperature:g} K."
        )
    return notes
