"""Write a Cell's numbers back into the parameter set that it came from."""

import pybamm

from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.cells.electrode import Electrode
from pybamm_cvm.conversion.from_pybamm import rates_and_capacity
from pybamm_cvm.conversion.parameter_json import loads, scaled
from pybamm_cvm.conversion.probe import SIDES, Probe


def _electrode_values(probe: Probe, side: str, electrode: Electrode) -> dict[str, object]:
    values, was = probe.values, rates_and_capacity(probe, side)
    active = electrode.active_fraction
    thicker = electrode.capacity_Ah / was["capacity_Ah"] * was["active_fraction"] / active
    diffusivity = f"{side} particle diffusivity [m2.s-1]"
    kinetics = f"{side} electrode exchange-current density [A.m-2]"
    thickness, porosity = f"{side} electrode thickness [m]", f"{side} electrode porosity"
    faster = was["diffusion_time"] / electrode.diffusion_time
    return {
        f"{side} particle radius [m]": electrode.radius,
        diffusivity: scaled(values[diffusivity], faster * (electrode.radius / was["radius"]) ** 2),
        kinetics: scaled(values[kinetics], electrode.rate_constant / was["rate_constant"]),
        f"{side} electrode active material volume fraction": active,
        porosity: min(values[porosity], 1 - active),
        thickness: values[thickness] * thicker,
        f"Initial concentration in {side.lower()} electrode [mol.m-3]": (
            electrode.stoichiometry_100 * electrode.max_concentration
        ),
    }


def plain_parameter_values(cell: Cell) -> pybamm.ParameterValues:
    """The set that PyBaMM's SPM runs just as our own solvers run ``cell``."""
    probe = Probe(loads(cell._origin.plain))
    values = probe.values
    changes: dict[str, object] = {}
    for side, electrode in zip(SIDES, cell.electrodes, strict=True):
        changes |= _electrode_values(probe, side, electrode)

    def rested_voltage(soc: float) -> float:
        """At the reference temperature, where PyBaMM solves for ``initial_soc``."""
        negative, positive = (
            probe.number(
                probe.phase(side).U(pybamm.Scalar(float(e.stoichiometry(soc))), probe.param.T_ref)
            )
            for side, e in zip(SIDES, cell.electrodes, strict=True)
        )
        return positive - negative

    full = rested_voltage(1)
    changes |= {
        "Open-circuit voltage at 0% SOC [V]": rested_voltage(0),
        "Open-circuit voltage at 100% SOC [V]": full,
        # PyBaMM cannot start a cell that rests above its cut-off.
        "Upper voltage cut-off [V]": max(values["Upper voltage cut-off [V]"], full + 1e-3),
        "Contact resistance [Ohm]": cell.resistance,
    }
    # BPX brings these. No model reads them, and they would contradict the new numbers.
    stale = ("minimum stoichiometry", "maximum stoichiometry", "surface area per unit volume [m-1]")
    kept = {name: value for name, value in values.items() if not name.endswith(stale)}
    return pybamm.ParameterValues(kept | changes)


def to_parameter_values(cell: Cell) -> pybamm.ParameterValues:
    return loads(cell._origin.as_loaded) if cell._is_as_loaded else plain_parameter_values(cell)
