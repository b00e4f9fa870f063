"""Each electrode's equilibrium potential, and its change with temperature."""

from functools import partial
from typing import Any

import numpy as np

from pybamm_cvm.conversion.forms import read_curve
from pybamm_cvm.conversion.own_entries import REFERENCE, own_entries
from pybamm_cvm.conversion.probe import SIDES, Probe, barrier
from pybamm_cvm.conversion.tables import POTENTIAL_TOLERANCE, table
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.electrode import table_grid
from pybamm_cvm.model.full_terms import FullTerms, curve_grid

_ENTROPIC_TOLERANCE = 2e-5  # V/K


def write(cell: Cell, terms: FullTerms, probe: Probe) -> dict[str, Any]:
    # PyBaMM's reference temperature stays the set's, as the set's SEI growth is given at it.
    shift = probe.number(probe.param.T_ref) - terms.reference_temperature
    values = own_entries({REFERENCE: terms.reference_temperature} if shift else {})
    for side, electrode, side_terms in zip(SIDES, cell.electrodes, terms.electrodes, strict=True):
        potential = electrode.curves[:, 0] - barrier(table_grid())
        potential += shift * np.interp(table_grid(), curve_grid(), side_terms.entropic)
        values[f"{side} electrode OCP [V]"] = table("potential", potential, POTENTIAL_TOLERANCE)
        values[f"{side} electrode OCP entropic change [V.K-1]"] = table(
            "dU/dT", side_terms.entropic
        )
    return values


def read(cell: Cell, probe: Probe) -> dict[str, Any]:
    return {
        f"full.{side.lower()}.entropic": read_curve(
            probe,
            f"The {side.lower()} entropic change",
            partial(probe.curve, probe.phase(side).dUdT),
            _ENTROPIC_TOLERANCE,
        )
        for side in SIDES
    }
