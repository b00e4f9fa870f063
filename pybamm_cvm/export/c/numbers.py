"""Every number that the C needs, taken from where Python keeps it."""

from types import ModuleType
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, warn
from pybamm_cvm.bms import (
    correction,
    filter_design,
    kalman,
    limit_search,
    limits,
    linearisation,
    prediction,
)
from pybamm_cvm.bms.belief import Setup
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.engine import full_kernel
from pybamm_cvm.engine.packing import CELL_NUMBERS, ELECTRODE_NUMBERS, Packed, values_of
from pybamm_cvm.physics import diffusion, electrolyte, hysteresis
from pybamm_cvm.physics.constants import FARADAY, GAS_CONSTANT
from pybamm_cvm.physics.tables import MARGIN
from pybamm_cvm.schemes.modes import get_modes

_FINEST, _COARSEST = 5e-5, 5e-3  # V
_COARSENING = 1.3
_ROUND_OFF = 1e-6
# Of 12 bytes, for both electrodes. A full cell has other tables too.
_MOST_KNOTS = {"spm": 600, "full": 400}
_DOUBTED = {"spm": 1e-4, "full": 5e-4}  # V; a full cell's C is good to a millivolt in all


def _named(module: ModuleType, names: str) -> dict[str, float]:
    return {name: getattr(module, name) for name in names.split()}


def _fitting_tables(cell: Cell, tolerance: float) -> list[Array] | None:
    """Rows of stoichiometry, potential and exchange current, if they fit the flash."""
    tables: list[Array] = []
    room = _MOST_KNOTS[cell.model]
    for electrode in cell.electrodes:
        knots = electrode.knots(tolerance, cell._thermal_voltage, room + 1)
        if (room := room - len(knots)) < 0:
            return None
        tables.append(knots * [1, 1, electrode.exchange_current])
    return tables


def _tables(cell: Cell) -> tuple[list[Array], float]:
    """The finest that fit, and their tolerance."""
    if _fitting_tables(cell, _COARSEST) is None:
        raise InputError(
            f"The potentials of {cell.name} are so rough that no tables that fit the flash follow "
            f"them within {1e3 * _COARSEST:g} mV. Smooth its open-circuit potentials."
        )
    tolerance = _FINEST
    while (tables := _fitting_tables(cell, tolerance)) is None:
        tolerance = min(tolerance * _COARSENING, _COARSEST)
    if tolerance > _DOUBTED[cell.model]:
        warn(
            f"The potentials of {cell.name} are so detailed that tables that fit the "
            f"flash follow them to {1e3 * tolerance:.2g} mV only.",
            stacklevel=8,
        )
    return tables, tolerance


def _modes(cell: Cell, scheme: str, nodes: int) -> dict[str, Any]:
    modes, flux = get_modes(scheme, nodes), np.array([e.flux_per_ampere for e in cell.electrodes])
    gains, feedthrough = np.outer(flux, modes.surface.gains), flux * modes.surface.feedthrough
    return {
        "mode_count": modes.rates.size,
        "modes": {
            "rates": [modes.rates / e.diffusion_time for e in cell.electrodes],
            "gains": gains,
            "feedthrough": feedthrough,
            "settled": gains.sum(axis=1) + feedthrough,
        },
    }


def _shells(model: Packed) -> dict[str, Any]:
    volumes = 1 / model.shells[:, 0]
    numbers = _named(diffusion, "POLE_REAL POLE_IMAGINARY SKEW")
    numbers |= _named(full_kernel, "PART_SOC PART_JUMP PART_SECONDS MOST_PARTS_AT_REST MOST_PARTS")
    return {
        "mode_count": len(volumes) - 1,
        "shells": np.column_stack([model.shells, volumes.cumsum() - volumes]),
        "transport": model.transport,
        "has_surface_node": not model.feedthrough and model.shells[-1, 2] == 1,
        "shell_numbers": {name: float(value) for name, value in numbers.items()}
        | {"FEEDTHROUGH": model.feedthrough},
    }


def _cell(cell: Cell, setup: Setup) -> dict[str, Any]:
    values, (tables, tolerance) = values_of(cell), _tables(cell)
    numbers = {name: float(values[name]) for name in CELL_NUMBERS if name != "capacity_Ah"}
    numbers["per_heat_capacity"] = 1 / numbers.pop("heat_capacity")
    electrodes = [
        {
            "table": tables[index],
            "empty": setup.empty[index],
            "window": setup.window[index],
            "numbers": {
                n: values[f"{n}_{side}"] for n in ELECTRODE_NUMBERS if n != "exchange_current"
            },
            # Only a full cell has these curves.
            "half_gap": values[f"half_gap_{side}"] if cell.full else [0, 0],
            "entropic": values[f"entropic_{side}"] if cell.full else [0, 0],
        }
        for index, side in enumerate("np")
    ]
    return {
        "cell_numbers": numbers | setup.design._asdict(),
        "electrodes": electrodes,
        "tolerance": tolerance,
    }


def _drift_per_coulomb(cell: Cell) -> float:
    """Return how fast the positive's stoichiometry leaves the value that the SoC implies.

    It is 0 where both electrodes' windows hold the same charge, as in any parameter set.
    """
    drift = cell.positive.filling + cell.positive._window / (3600 * cell.capacity_Ah)
    return drift if abs(drift) > _ROUND_OFF * cell.positive.filling else 0.0


def c_numbers(cell: Cell, setup: Setup, model: Packed, scheme: str, nodes: int) -> dict[str, Any]:
    """By the names that the templates use."""
    return {
        **_cell(cell, setup),
        **(_shells(model) if cell.full else _modes(cell, scheme, nodes)),
        "drift_per_coulomb": _drift_per_coulomb(cell),
        "errors": setup.errors._asdict(),
        "start_socs": hysteresis.START_SOCS,
        "start_states": hysteresis.START_STATES,
        "cut_offs": cell._cut_offs,
        "no_plating_margin": limits.NO_PLATING_MARGIN,
        "model_numbers": {"VOLTS_PER_KELVIN": GAS_CONSTANT / FARADAY}
        | _named(electrolyte, "SECOND_SHARE SECOND_SPEED")
        | _named(filter_design, "COLDEST HOTTEST LONGEST_STEP"),
        "filter_numbers": setup.tuning._asdict()
        | _named(prediction, "SLOWEST_MODE")
        | _named(linearisation, "PROBES SETTLED_LAG")
        | _named(correction, "MOST_SHRINKING WILDEST_MISS MOST_OF_ONE_MISS")
        | _named(kalman, "GAP_RATIO GAP_SECONDS HIDING_SECONDS HIDDEN_RATE LEAST_GAP WIDEST_GAP")
        | _named(kalman, "SPIKE_RATE SPIKE_SHARE LEAST_SHRINKAGE MOST_SHRINKAGE"),
        "limit_numbers": {"MARGIN": MARGIN, "LONGEST_HOLD": limits.LONGEST_HOLD}
        | _named(limit_search, "STAGES HALVINGS SMALLEST_SHARE POWER_PASSES"),
    }
