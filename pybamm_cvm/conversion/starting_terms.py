"""What the parameter set behind a cell offers to a fit of the full model."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from pybamm_cvm._errors import InputError
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.cells.fields import with_leaves
from pybamm_cvm.cells.full_terms import FullTerms, curve_grid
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
from pybamm_cvm.conversion.simplify import one_phase, uniform_and_steady


def starting_terms(cell: Cell) -> FullTerms:
    """The set's dU/dT, D(θ), hysteresis, electrolyte, heat and activations; off where it has none.

    They hold at the cell's temperature, and D(θ) has a geometric mean of 1 over the window.
    A full cell gives its own terms.
    """
    if cell.full is not None:
        return cell.full
    probe = Probe(one_phase(loads(cell._origin.as_loaded))[0])
    probe.temperature = cell.temperature
    uniform_and_steady(probe)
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
    sides = []
    for electrode, extra in zip(cell.electrodes, terms.electrodes, strict=True):
        window = electrode.stoichiometry(np.linspace(0, 1, 201))
        mean = np.exp(np.log(np.interp(window, curve_grid(), extra.diffusivity)).mean())
        sides.append(replace(extra, diffusivity=extra.diffusivity / mean))
    return replace(terms, negative=sides[0], positive=sides[1])
