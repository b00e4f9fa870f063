"""Read an Electrode from a parameter set that has one material in each electrode."""

from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm.conversion.probe import Probe
from pybamm_cvm.model.electrode import TABLE_STEPS, Electrode, table_grid
from pybamm_cvm.physics.constants import FARADAY
from pybamm_cvm.physics.tables import MARGIN

_TABLE_TOLERANCE = 5e-5  # V


def read_curves(probe: Probe, side: str) -> tuple[Array, Array]:
    """The potential and the exchange-current density on `table_grid`."""
    phase, grid = probe.phase(side), table_grid()
    exchange = probe.exchange_current_density(phase, grid)
    potential = probe.potential(phase, grid)
    # The exchange current vanishes at the very ends, where the trace stops anyway.
    exchange[[0, -1]] = exchange[[1, -2]]
    for end, inside in ((0, 1), (-1, -2)):
        if not np.isfinite(potential[end]):
            potential[end] = potential[inside]
    return potential, exchange


def read_electrode(probe: Probe, side: str, window: tuple[float, float]) -> Electrode:
    """Read one electrode, given its stoichiometries at 0 and 100 % SoC."""
    phase, (potential, exchange) = probe.phase(side), read_curves(probe, side)
    radius, middle = probe.number(phase.R_typ), exchange[TABLE_STEPS // 2]
    numbers: dict[str, Any] = {
        "radius": radius,
        "active_fraction": probe.number(phase.epsilon_s_av),
        "diffusion_time": float(radius**2 / probe.diffusivity(phase, 0.5)[0]),
        "rate_constant": float(2 * middle / (FARADAY * probe.c_e.value**0.5)),
        "capacity_Ah": probe.number(phase.Q_init),
    }
    usable = np.isfinite(potential) & np.isfinite(exchange) & (exchange > 0)
    if not usable.all() or not all(0 < value < np.inf for value in numbers.values()):
        where = "" if usable.all() else f" at stoichiometry {np.argmin(usable) / TABLE_STEPS:.4g}"
        raise InputError(
            f"The {side.lower()} electrode needs a finite potential, and a positive "
            f"radius, diffusivity, capacity and exchange current, but lacks one{where}. "
            "Correct the parameter set."
        )
    electrode = Electrode(
        **numbers,
        stoichiometry_0=window[0],
        stoichiometry_100=window[1],
        max_concentration=probe.number(phase.c_max),
        electrolyte_concentration=float(probe.c_e.value),
        curves=np.column_stack([potential, exchange / (2 * middle)]),
    )
    _note_table_error(probe, side, electrode)
    return electrode


def _note_table_error(probe: Probe, side: str, electrode: Electrode) -> None:
    """Add a note if the potential is too sharp for the electrode's table."""
    between = table_grid()[:-1] + 0.5 / TABLE_STEPS
    low, high = sorted(electrode.stoichiometry([0, 1]))
    # Some published fits have poles, far from where the cell ever goes.
    low, high = max(low - 0.01, 5 * MARGIN), min(high + 0.01, 1 - 5 * MARGIN)
    between = between[(low < between) & (between < high)]
    error = np.abs(electrode.potential(between) - probe.potential(probe.phase(side), between))
    if error.max() > _TABLE_TOLERANCE:
        probe.notes.note(
            "potential-too-sharp",
            "The {side} potential is so sharp at stoichiometry {stoichiometry:.4f} that its "
            "table is {error_mV:.2g} mV off there.",
            side=side.lower(),
            stoichiometry=between[error.argmax()],
            error_mV=1e3 * error.max(),
        )
