"""The initial guess for a fit of the full model, from the parameter set behind a cell."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import Notice
from pybamm_cvm.conversion.forms import read_activation
from pybamm_cvm.conversion.parameter_json import loads
from pybamm_cvm.conversion.pieces import (
    diffusion,
    electrolyte,
    heat,
    hysteresis,
    kinetics,
    potential,
)
from pybamm_cvm.conversion.probe import Probe
from pybamm_cvm.conversion.simplify import hold_constant, to_single_phase
from pybamm_cvm.model.cell import Cell, origin_of
from pybamm_cvm.model.electrode import Electrode
from pybamm_cvm.model.fields import with_leaves
from pybamm_cvm.model.full_terms import ElectrodeTerms, FullTerms, curve_grid

# The notes on what an spm cell loses, and `starting_terms` reads from the set again.
_RESTORED = ("diffusivity-averaged", "hysteresis-left-out")


def notes_on_start(cell: Cell, model: str) -> list[Notice]:
    """The starting cell's notes that hold for a fit of that model."""
    return [note for note in cell.notes if model == "spm" or note.code not in _RESTORED]


def starting_terms(cell: Cell) -> FullTerms:
    """A full cell's terms, or else those that the cell's parameter set gives.

    A set may give dU/dT, D(θ), hysteresis, an electrolyte, heat and activations; what it lacks is
    off. The terms hold at the cell's temperature. D(θ) has a geometric mean of 1 over the window.
    """
    if cell.full:
        return cell.full
    probe = Probe(to_single_phase(loads(origin_of(cell).as_loaded))[0])
    probe.temperature = cell.temperature
    hold_constant(probe)
    found = {"full.resistance_activation": read_activation(probe, "", probe.resistance)}
    for piece in (potential, diffusion, kinetics, hysteresis):
        found |= piece.read(cell, probe)
    for read in (partial(electrolyte.read, cell), heat.read_thermal):
        with suppress(KeyError, InputError):  # a set for the SPM need not have these
            found |= read(probe)
    terms = with_leaves(
        FullTerms(cell.temperature),
        {path.removeprefix("full."): v for path, v in found.items() if path.startswith("full.")},
    )
    negative, positive = (
        replace(each, diffusivity=each.diffusivity / mean_diffusivity(electrode, each))
        for electrode, each in zip(cell.electrodes, terms.electrodes, strict=True)
    )
    return replace(terms, negative=negative, positive=positive)


def mean_diffusivity(electrode: Electrode, terms: ElectrodeTerms) -> float:
    """The geometric mean of the diffusivity's curve, from 0 to 100 % SoC."""
    window = electrode.stoichiometry(np.linspace(0, 1, 201))
    return np.exp(np.log(np.interp(window, curve_grid(), terms.diffusivity)).mean())
