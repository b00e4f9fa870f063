"""From a plain parameter set to the numbers of a Cell."""

from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._errors import InputError
from pybamm_cvm.cells.electrode import TABLE_STEPS, Electrode, table_grid
from pybamm_cvm.conversion.probe import Probe
from pybamm_cvm.physics.constants import FARADAY
from pybamm_cvm.physics.tables import MARGIN

_TABLE_TOLERANCE = 5e-5  # V


def rates_and_capacity(probe: Probe, side: str) -> dict[str, float]:
    phase = probe.phase(side)
    radius = probe.number(phase.R_typ)
    exchange = probe.exchange_current_density(phase, 0.5)[0]
    return {
        "radius": radius,
        "active_fraction": probe.number(phase.epsilon_s_av),
        "diffusion_time": float(radius**2 / probe.diffusivity(phase, 0.5)[0]),
        "rate_constant": float(2 * exchange / (FARADAY * probe.c_e.value**0.5)),
        "capacity_Ah": probe.number(phase.Q_init),
    }


def windows(probe: Probe) -> list[tuple[float, float]]:
    """Each electrode's stoichiometry at 0 and 100 %, as PyBaMM's ``initial_soc`` has it."""
    x_0, x_100, y_100, y_0 = pybamm.lithium_ion.get_min_max_stoichiometries(
        probe.values, param=probe.param
    )
    return [(float(x_0), float(x_100)), (float(y_0), float(y_100))]


def series_resistance(probe: Probe) -> float:
    name = "Contact resistance [Ohm]"
    if name not in probe.values:
        return 0.0
    return probe.number(pybamm.FunctionParameter(name, {"Temperature [K]": probe.T}))


def read_electrode(
    probe: Probe, side: str, window: tuple[float, float]
) -> tuple[Electrode, list[str]]:
    phase, grid = probe.phase(side), table_grid()
    exchange = probe.exchange_current_density(phase, grid)
    potential = probe.potential(phase, grid)
    # The exchange current vanishes at the very ends, where the trace stops anyway.
    exchange[[0, -1]] = exchange[[1, -2]]
    for end, inside in ((0, 1), (-1, -2)):
        if not np.isfinite(potential[end]):
            potential[end] = potential[inside]
    numbers: dict[str, Any] = rates_and_capacity(probe, side)
    usable = np.isfinite(potential) & np.isfinite(exchange) & (exchange > 0)
    if not usable.all() or not all(0 < value < np.inf for value in numbers.values()):
        where = f" at stoichiometry {grid[np.argmin(usable)]:.4g}" if not usable.all() else ""
        raise InputError(
            f"The {side.lower()} electrode needs a finite potential, and a positive "
            f"radius, diffusivity, capacity and exchange current, but lacks one{where}. "
            "Mend the parameter set."
        )
    electrode = Electrode(
        **numbers,
        stoichiometry_0=window[0],
        stoichiometry_100=window[1],
        max_concentration=probe.number(phase.c_max),
        electrolyte_concentration=float(probe.c_e.value),
        curves=np.column_stack([potential, exchange / (2 * exchange[TABLE_STEPS // 2])]),
    )
    between = grid[:-1] + 0.5 / TABLE_STEPS
    # Some published fits have poles, far from where the cell ever goes.
    low, high = max(min(window) - 0.01, 5 * MARGIN), min(max(window) + 0.01, 1 - 5 * MARGIN)
    between = between[(low < between) & (between < high)]
    error = np.abs(electrode.potential(between) - probe.potential(phase, between))
    if error.max() <= _TABLE_TOLERANCE:
        return electrode, []
    return electrode, [
        f"The {side.lower()} potential is so sharp at stoichiometry "
        f"{between[error.argmax()]:.4f} that its table is {1e3 * error.max():.2g} mV off there."
    ]
