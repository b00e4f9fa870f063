"""An ``spm`` cell's rates and curves, as changes to the functions of the set behind it.

So the set keeps its own dependence on temperature and on the electrolyte.
"""

from typing import Any

import numpy as np
import pybamm

from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.cells.electrode import Electrode
from pybamm_cvm.conversion.from_pybamm import read_curves
from pybamm_cvm.conversion.parameter_json import dumps, loads, rewritten, scaled
from pybamm_cvm.conversion.probe import BRANCHES, SIDES, Probe
from pybamm_cvm.conversion.tables import POTENTIAL_TOLERANCE, SHAPE_TOLERANCE, table
from pybamm_cvm.physics.constants import FARADAY

SPM_OPTIONS = {"contact resistance": "true"}


def _electrode_values(probe: Probe, side: str, electrode: Electrode) -> dict[str, Any]:
    values, (potential, exchange) = probe.values, read_curves(probe, side)
    wanted = FARADAY * electrode.rate_constant * electrode.electrolyte_concentration**0.5
    ratio = wanted * electrode.curves[:, 1] / exchange
    factor = table("factor", ratio, SHAPE_TOLERANCE * ratio)
    rate = electrode.radius**2 / electrode.diffusion_time
    diffusivity = f"{side} particle diffusivity [m2.s-1]"
    kinetics = f"{side} electrode exchange-current density [A.m-2]"
    changes = {
        diffusivity: scaled(
            values[diffusivity], rate / probe.diffusivity(probe.phase(side), 0.5)[0], 0.5
        ),
        kinetics: rewritten(
            values[kinetics],
            ["c_e", "c_s_surf", "c_s_max", "T"],
            lambda was, c_e, c_s_surf, c_s_max, T: was * factor(c_s_surf / c_s_max),
        ),
    }
    if np.abs(difference := electrode.curves[:, 0] - potential).max() > 1e-9:
        shift = table("correction", difference, POTENTIAL_TOLERANCE)
        for way in ("", *(f"{way} " for way in BRANCHES)):
            if (name := f"{side} electrode {way}OCP [V]") in values:
                changes[name] = rewritten(values[name], ["sto"], lambda was, sto: was + shift(sto))
    return changes


def write_spm(cell: Cell, geometry: Probe) -> pybamm.ParameterValues:
    entries, name = dict(geometry.values.items()), "Contact resistance [Ohm]"
    for side, electrode in zip(SIDES, cell.electrodes, strict=True):
        entries |= _electrode_values(geometry, side, electrode)
    was = geometry.resistance(geometry.T)
    varies = was > 0 and isinstance(entries[name], pybamm.ExpressionFunctionParameter)
    entries[name] = scaled(entries[name], cell.resistance / was) if varies else cell.resistance
    return loads(dumps(pybamm.ParameterValues(entries)))
