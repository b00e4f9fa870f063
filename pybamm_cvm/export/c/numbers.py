"""Gather every number that the C templates need, from where Python keeps it."""

from collections.abc import Callable
from numbers import Real
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, warn
from pybamm_cvm._notices import warning
from pybamm_cvm.bms import (
    aged_model,
    filter_settings,
    kalman,
    limit_search,
    limits,
    refinement,
    remaining,
    rested_start,
    snapshot,
    trial,
)
from pybamm_cvm.bms.estimator import SocEstimator
from pybamm_cvm.engine import batch
from pybamm_cvm.engine.packing import CELL_NUMBERS, ELECTRODE_NUMBERS, values_of
from pybamm_cvm.export.c.export_id import export_ids
from pybamm_cvm.model import plating
from pybamm_cvm.model.cell import (
    Cell,
    notes_for_export,
    terms_of,
    thermal_voltage_of,
    voltage_limits,
)
from pybamm_cvm.model.electrode import window_of
from pybamm_cvm.model.terms import diffusion, electrolyte, heat, hysteresis
from pybamm_cvm.physics.constants import FARADAY, GAS_CONSTANT
from pybamm_cvm.physics.tables import MARGIN
from pybamm_cvm.schemes.modes import get_modes

_FINEST, _COARSEST = 5e-5, 5e-3  # V; the tolerance of the tables of potentials
_COARSENING = 1.3
_ROUND_OFF = 1e-6
_TABLE_PARTS = 64  # a power of 2, so that a float finds its part exactly
_FILTER_CONSTANTS = """SLOWEST_MODE SETTLED_LAG PROBES MAX_VARIANCE_RATIO MAX_RESIDUAL_SIGMAS
MAX_SAMPLE_WEIGHT GAP_RATIO GAP_SECONDS LONG_GAP_SECONDS HIDDEN_C_RATE MIN_GAP_STD MAX_GAP_STD
SPIKE_C_RATE SPIKE_SHARE MIN_ADDED_RESISTANCE MAX_ADDED_RESISTANCE FROZEN_VOLTS LOWEST_READING
HIGHEST_READING SMALL_C_RATE LOWEST_RESISTANCE_RATIO LOWEST_LOSS_RATIO CLEAR_STEP_SIGMAS
REVERSED_SHARE FAULTY_REVERSALS MOST_REVERSALS"""
_AGEING_CONSTANTS = "MIN_CURRENT_SCALE MAX_CURRENT_SCALE MIN_LITHIUM_LOSS MAX_LITHIUM_LOSS"
_TRIAL_CONSTANTS = """POWER_PASSES POWER_TOLERANCE COLLAPSED_VOLTAGE MIN_GAIN MAX_GAIN HEATING_ERROR
STAGE_SHARE SHORTEST_STAGE LONGEST_STAGE_SOC STAGE_HALVINGS MOST_STAGES HOPELESS
LEVELLING LEAST_HEADROOM"""
_SEARCH_CONSTANTS = """GRID_STEPS GRID_OCTAVES SMALLEST_SHARE GUIDED_TRIALS LEAST_PEAK PEAK_SPACING
CLEAR_TRIALS PEAK_TRIALS"""


def _constants(module: ModuleType, names: str) -> dict[str, float]:
    return {name: getattr(module, name) for name in names.split()}


def _mode_shapes(shells: Array, rates: Array) -> Array:
    """Return each mode's settled stoichiometry in each shell, under a unit flux.

    The shells have the scheme's modes, but for those that the surface does not feel.
    """
    own_rates, own_shapes = refinement.modes_of(shells)
    shapes = np.zeros((len(shells), rates.size))
    shapes[:, np.abs(np.log(own_rates[:, None] / rates)).argmin(axis=1)] = own_shapes
    return shapes


def _modes(estimator: SocEstimator) -> dict[str, Any]:
    """Describe particles with a constant diffusivity, for modes.c.j2."""
    modes, electrodes = get_modes(*estimator._scheme), estimator._cell.electrodes
    flux = np.array([e.flux_per_ampere for e in electrodes])
    gains, feedthrough = np.outer(flux, modes.surface.gains), flux * modes.surface.feedthrough
    return {
        "particles": "modes",
        "mode_count": modes.rates.size,
        "rates": [modes.rates / e.diffusion_time for e in electrodes],
        "gains": gains,
        "feedthrough": feedthrough,
        "settled": gains.sum(axis=1) + feedthrough,
        "shell_resistances": estimator._model.shells[:, 1:2],
        "shapes": _mode_shapes(estimator._model.shells, modes.rates),
    }


def _shells(estimator: SocEstimator) -> dict[str, Any]:
    """Describe particles with a diffusivity that varies, for shells.c.j2."""
    model = estimator._model
    volumes = 1 / model.shells[:, 0]
    numbers = _constants(diffusion, "POLE_REAL POLE_IMAGINARY SKEW")
    numbers |= _constants(batch, "PART_SOC PART_JUMP PART_SECONDS")
    numbers |= _constants(batch, "MOST_PARTS_AT_REST MOST_PARTS")
    numbers["FEEDTHROUGH"] = model.feedthrough
    return {
        "particles": "shells",
        "mode_count": len(volumes) - 1,
        "shells": np.column_stack([model.shells, volumes.cumsum() - volumes]),
        "transport": model.transport[..., :3],
        "transport_rows": np.pad(model.transport[..., :2], ((0, 0), (0, 1), (0, 0)), "edge"),
        "has_surface_node": not model.feedthrough and model.shells[-1, 2] == 1,
        "shell_numbers": {name: float(value) for name, value in numbers.items()},
    }


class _Variant(NamedTuple):
    """How the C differs between the two models."""

    particles: Callable[[SocEstimator], dict[str, Any]]
    max_rows: int  # of 12 bytes, in both electrodes' tables; a full cell has other tables too
    warned_tolerance: float  # V; a full cell's C is good to about a millivolt in all
    curve_points: slice  # of the half gap and dU/dT, which are zero in an spm cell


_VARIANTS = {
    "spm": _Variant(_modes, 600, 1e-4, slice(2)),
    "full": _Variant(_shells, 400, 5e-4, slice(None)),
}


def _tables_within(cell: Cell, tolerance: float, max_rows: int) -> list[Array] | None:
    """Return rows of stoichiometry, potential and exchange current, or None if too many."""
    tables: list[Array] = []
    for electrode in cell.electrodes:
        rows = electrode.knots(tolerance, thermal_voltage_of(cell), max_rows + 1)
        if (max_rows := max_rows - len(rows)) < 0:
            return None
        tables.append(rows * [1, 1, electrode.exchange_current])
    return tables


def _finest_tables(cell: Cell, variant: _Variant) -> tuple[list[Array], float]:
    """Return the finest tables that fit the flash, and their tolerance [V]."""
    if _tables_within(cell, _COARSEST, variant.max_rows) is None:
        raise InputError(
            f"The open-circuit potentials of {cell.name} are so rough that no tables that fit the "
            f"flash follow them within {1e3 * _COARSEST:g} mV. Smooth the potentials."
        )
    tolerance = _FINEST
    while (tables := _tables_within(cell, tolerance, variant.max_rows)) is None:
        tolerance = min(tolerance * _COARSENING, _COARSEST)
    if tolerance > variant.warned_tolerance:
        notice = warning(
            "coarse-c-tables",
            "The open-circuit potentials of {cell} are so detailed that tables that fit the flash "
            "follow them to {error_mV:.2g} mV only.",
            cell=cell.name,
            error_mV=1e3 * tolerance,
        )
        warn(notice, stacklevel=6)
    return tables, tolerance


def _rows_below(table: Array) -> list[int]:
    """Return the row that starts the table's stretch at each of some even stoichiometries."""
    inner = table[1:-1, 0].astype(np.float32)
    return np.searchsorted(inner, np.linspace(0, 1, _TABLE_PARTS + 1), side="right").tolist()


def _drift_per_coulomb(cell: Cell) -> float:
    """Return how fast the positive's stoichiometry leaves the value that the SoC implies.

    It is 0 where both electrodes' windows hold the same charge, as in any parameter set.
    """
    drift = cell.positive.filling + window_of(cell.positive) / (3600 * cell.capacity_Ah)
    return drift if abs(drift) > _ROUND_OFF * cell.positive.filling else 0.0


def c_numbers(estimator: SocEstimator, dt: float) -> dict[str, Any]:
    """Return the numbers of an estimator's cell and filter, by the names in the templates."""
    if not (isinstance(dt, Real) and 1e-4 <= dt <= 3600):
        raise InputError(f"The step dt must be from 0.0001 to 3600 s, not {dt}.")
    cell, settings, (scheme, nodes) = estimator._cell, estimator._settings, estimator._scheme
    variant, values = _VARIANTS[cell.model], values_of(cell)
    tables, tolerance = _finest_tables(cell, variant)
    rule = plating.plating_rule(cell)
    numbers = {name: float(values[name]) for name in CELL_NUMBERS if name != "capacity_Ah"}
    if not numbers["film_resistance"]:
        del numbers["film_resistance"], numbers["film_resistance_activation"]
    numbers["per_heat_capacity"] = 1 / numbers.pop("heat_capacity")
    numbers["pulse_resistance"] = settings.ageing.pulse_resistance
    # Thermal values keep the law that they were fitted to. Without any, the heat is the whole.
    counts_mixing = numbers.pop("heat_of_mixing") or terms_of(cell).thermal is None
    scalars = [name for name in ELECTRODE_NUMBERS if name != "exchange_current"]
    electrodes = [
        {
            "table": tables[index],
            "rows_below": _rows_below(tables[index]),
            "empty": settings.empty[index],
            "window": settings.window[index],
            "numbers": {name: values[f"{name}_{side}"] for name in scalars},
            "half_gap": values[f"half_gap_{side}"][variant.curve_points],
            "entropic": values[f"entropic_{side}"][variant.curve_points],
        }
        for index, side in enumerate("np")
    ]
    context = variant.particles(estimator) | {
        "cell": cell,
        "thermal": terms_of(cell).thermal,
        "notes": notes_for_export(cell),
        "voltage_limits": voltage_limits(cell),
        "scheme": scheme,
        "nodes": nodes,
        "dt": dt,
        "noise": estimator._noise,
        "counts_mixing": counts_mixing,
        "is_isothermal": settings.is_isothermal,
        "cell_numbers": numbers | settings.constants._asdict(),
        "electrodes": electrodes,
        "tolerance": tolerance,
        "drift_per_coulomb": _drift_per_coulomb(cell),
        "errors": settings.errors._asdict(),
        "start_socs": hysteresis.START_SOCS,
        "start_states": hysteresis.START_STATES,
        "no_plating_margin": limits.NO_PLATING_MARGIN,
        "model_numbers": {"VOLTS_PER_KELVIN": GAS_CONSTANT / FARADAY}
        | _constants(heat, "MOST_MIXING_VOLTS")
        | _constants(electrolyte, "SECOND_SHARE SECOND_SPEED")
        | _constants(filter_settings, "COLDEST HOTTEST LONGEST_STEP"),
        "ageing_numbers": _constants(aged_model, _AGEING_CONSTANTS)
        | _constants(kalman, "LITHIUM_STEP"),
        "ageing_curves": {
            name: getattr(settings.ageing, name)
            for name in ("pulse_drops", "window_starts", "window_spans")
        },
        "filter_numbers": settings.tuning._asdict()
        | settings.band._asdict()
        | _constants(rested_start, "BELOW_EMPTY ABOVE_FULL RESTED_SECONDS")
        | _constants(kalman, _FILTER_CONSTANTS),
        "plating_error": rule.rest_error,
        "limit_numbers": {"MARGIN": MARGIN, "FINENESS": trial.trial_fineness(cell, in_c=True)}
        | {"PLATING_SHARE": rule.share, "PLATING_COLDEST": rule.coldest}
        | _constants(plating, "PER_KELVIN BEYOND_ERROR")
        | {"SHARE_ERROR": rule.share_error, "PLATING_CHARGE": rule.fitted_charge}
        | _constants(trial, _TRIAL_CONSTANTS)
        | _constants(limit_search, _SEARCH_CONSTANTS)
        | _constants(limits, "LONGEST_HOLD MOST_SIGMAS")
        | _constants(remaining, "SMALLEST_POWER")
        | _constants(snapshot, "NOISE_SIGMAS"),
    }
    return context | export_ids(context)
