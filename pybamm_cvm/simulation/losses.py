"""Split a full cell's overpotential into its causes."""

from pybamm_cvm._arrays import Array
from pybamm_cvm.engine import full_kernel as outputs
from pybamm_cvm.physics.tables import MARGIN
from pybamm_cvm.simulation.state import replayed
from pybamm_cvm.simulation.trace import Trace


def voltage_losses(trace: Trace) -> dict[str, Array]:
    """Each loss [V]. They sum to the mean stoichiometries' rested voltage less the voltage."""
    cell, (rows, _) = trace.cell, replayed(trace, outputs.OUTPUTS)
    (mean_n, surface_n), (mean_p, surface_p) = (
        [e.potential(at.clip(MARGIN, 1 - MARGIN)) for at in (e.stoichiometry(trace.soc_n), surface)]
        for e, surface in zip(
            cell.electrodes, rows[[outputs.SURFACE_N, outputs.SURFACE_P]], strict=True
        )
    )
    ohmic, unloaded = (
        rows[outputs.RESISTANCE] * trace.current,
        rows[outputs.POTENTIAL_P] - rows[outputs.POTENTIAL_N],
    )
    return {
        "Series resistance": ohmic,
        "Kinetics": unloaded - rows[outputs.VOLTAGE] - ohmic - rows[outputs.ELECTROLYTE],
        "Electrolyte": rows[outputs.ELECTROLYTE],
        "Diffusion, negative": surface_n - mean_n,
        "Diffusion, positive": mean_p - surface_p,
        "Hysteresis and dU/dT": surface_p - surface_n - unloaded,
    }
