"""Each particle's diffusivity, as a curve times an Arrhenius factor."""

from typing import Any

import numpy as np

from pybamm_cvm.conversion.forms import FINE_GRID, arrhenius_factor, read_activation, read_curve
from pybamm_cvm.conversion.own_entries import own_entries
from pybamm_cvm.conversion.probe import SIDES, Probe
from pybamm_cvm.conversion.tables import table
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.electrode import Electrode, diffusivity_of
from pybamm_cvm.model.full_terms import ElectrodeTerms, FullTerms, curve_grid

# PyBaMM has only D(θ). This entry records how D(θ) splits into diffusion_time and the curve.
_SPLIT = "{} diffusivity curve at half filling"


def _diffusivity(electrode: Electrode, terms: ElectrodeTerms, reference: float) -> Any:
    curve = table("diffusivity", terms.diffusivity)
    scale = diffusivity_of(electrode)

    def diffusivity(sto: Any, T: Any) -> Any:
        return scale * curve(sto) * arrhenius_factor(-terms.diffusion_activation, reference, T)

    return diffusivity


def write(cell: Cell, terms: FullTerms, probe: Probe) -> dict[str, Any]:
    values, reference = {}, terms.reference_temperature
    for side, electrode, side_terms in zip(SIDES, cell.electrodes, terms.electrodes, strict=True):
        values[f"{side} particle diffusivity [m2.s-1]"] = _diffusivity(
            electrode, side_terms, reference
        )
        middle = np.interp(0.5, curve_grid(), side_terms.diffusivity)
        values |= own_entries({_SPLIT.format(side.lower()): middle})
    return values


def _read(probe: Probe, side: str) -> dict[str, Any]:
    phase, name = probe.phase(side), side.lower()
    what = f"The {name} diffusivity"
    scale = probe.diffusivity(phase, 0.5)[0] / probe.own.get(_SPLIT.format(name), 1.0)
    return {
        f"{name}.diffusion_time": float(probe.number(phase.R_typ) ** 2 / scale),
        f"full.{name}.diffusivity": read_curve(
            probe, what, lambda sto: probe.diffusivity(phase, sto) / scale
        ),
        f"full.{name}.diffusion_activation": read_activation(
            probe, what, lambda T: 1 / probe.diffusivity(phase, FINE_GRID, T)
        ),
    }


def read(cell: Cell, probe: Probe) -> dict[str, Any]:
    return _read(probe, "Negative") | _read(probe, "Positive")
