"""Where a full cell's voltage is lost."""

from pybamm_cvm._arrays import Array
from pybamm_cvm.physics.tables import MARGIN
from pybamm_cvm.simulation import full_step as seen
from pybamm_cvm.simulation.full_engine import follow, schedule_of
from pybamm_cvm.simulation.full_model import ladder
from pybamm_cvm.simulation.trace import Trace


def losses_of(trace: Trace) -> dict[str, Array]:
    """In V. They sum to the open-circuit voltage of the mean stoichiometries, less the voltage."""
    cell, shells = trace.cell, ladder(trace.scheme, trace.nodes)
    rows, _ = follow(cell, schedule_of(cell, trace.record), shells, trace.initial_soc, seen.SEEN)
    (mean_n, surface_n), (mean_p, surface_p) = (
        [e.potential(at.clip(MARGIN, 1 - MARGIN)) for at in (e.stoichiometry(trace.soc_n), surface)]
        for e, surface in zip(cell.electrodes, rows[[seen.SURFACE_N, seen.SURFACE_P]], strict=True)
    )
    ohmic, unloaded = (
        rows[seen.RESISTANCE] * trace.current,
        rows[seen.POTENTIAL_P] - rows[seen.POTENTIAL_N],
    )
    return {
        "Series resistance": ohmic,
        "Kinetics": unloaded - rows[seen.VOLTAGE] - ohmic - rows[seen.ELECTROLYTE],
        "Electrolyte": rows[seen.ELECTROLYTE],
        "Diffusion, negative": surface_n - mean_n,
        "Diffusion, positive": mean_p - surface_p,
        "Hysteresis and dU/dT": surface_p - surface_n - unloaded,
    }
