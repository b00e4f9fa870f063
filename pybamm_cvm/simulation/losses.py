"""Split a cell's overpotential into its causes."""

from pybamm_cvm._arrays import Array
from pybamm_cvm.engine.full_kernel import LOSS, OUTPUTS, SURFACE_N, SURFACE_P, VOLTAGE
from pybamm_cvm.model.cell import terms_of
from pybamm_cvm.model.terms import LOSSES
from pybamm_cvm.physics.tables import MARGIN
from pybamm_cvm.simulation.state import replayed
from pybamm_cvm.simulation.trace import Trace


def voltage_losses(trace: Trace) -> dict[str, Array]:
    """Each loss [V]. They sum to the mean stoichiometries' rested voltage less the voltage."""
    rows, _ = replayed(trace, OUTPUTS)
    (mean_n, surface_n), (mean_p, surface_p) = (
        [e.potential(at.clip(MARGIN, 1 - MARGIN)) for at in (e.stoichiometry(trace.soc_n), surface)]
        for e, surface in zip(trace.cell.electrodes, rows[[SURFACE_N, SURFACE_P]], strict=True)
    )
    # The kernel's voltage is the surfaces' equilibrium voltage, less the terms' losses.
    equilibrium = rows[VOLTAGE] + rows[LOSS:].sum(axis=0)
    losses = dict(zip(LOSSES, rows[LOSS:], strict=True))
    if not terms_of(trace.cell).film_resistance:
        del losses["Film"]
    return losses | {
        "Diffusion, negative": surface_n - mean_n,
        "Diffusion, positive": mean_p - surface_p,
        "dU/dT": surface_p - surface_n - equilibrium,
    }
