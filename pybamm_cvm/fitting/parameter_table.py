"""Every number that a fit can vary: its name, unit, meaning, bounds, prior and derivative rule.

A row that is named like a field of `FullTerms` or `ElectrodeTerms` (with ``_n`` or ``_p``) sets
that field. The priors' values come from `FitSettings`.
"""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pybamm_cvm.fitting import derivatives
from pybamm_cvm.fitting.parameters import EDGE, NOT_NEGATIVE, POSITIVE, Domain, Parameter
from pybamm_cvm.fitting.settings import FitSettings, Normal, Priors
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.electrode import Electrode

_SIDES = {"n": "negative", "p": "positive"}
_OTHER_MEANINGS = {  # of what follows from the table, and of the paper's own parameters
    "stoichiometry_0": "Stoichiometry at 0 % SoC",
    "radius": "Particle radius",
    "active_fraction": "Active volume fraction",
    "diffusivity": "Diffusivity",
}
_LOG: dict[str, Any] = {"logarithmic": True, "tight": 0.25, "domain": POSITIVE}

Table = dict[str, Parameter]


def _row(name: str, meaning: str, unit: str, prior: Normal, bounds: Any, **more: Any) -> Parameter:
    """By default a row starts at its prior, and its perturbation reaches only the voltage."""
    perturbs = None if "chain_rule" in more else "voltage"
    more = {"start": prior.mean, "usual": bounds, "perturbs": perturbs, "meaning": meaning} | more
    return Parameter(name, unit, bounds=bounds, prior=prior.mean, deviation=prior.deviation, **more)


def _table(*rows: Parameter) -> Table:
    return {row.name: row for row in rows}


def _scaled(prior: Normal, factor: float) -> Normal:
    return Normal(prior.mean * factor, prior.deviation)


def _activation(name: str, of: str, prior: Normal, **rule: Any) -> Parameter:
    return _row(name, f"Activation E/R of {of}", "K", prior, (0, 15e3), tight=600.0, **rule)


def _electrode_rows(e: Electrode, side: str, one_c: float, settings: FitSettings) -> Table:
    word, size, full = _SIDES[side], e.capacity_Ah, e.stoichiometry_100
    priors, material = settings.priors, settings.chemistry.material(side)
    diffusion_time = float(np.clip(e.diffusion_time, *material.diffusion_times))
    k_at_1c = e.rate_constant * one_c / e.exchange_current
    return _table(
        _row(
            f"diffusion_time_{side}",
            f"Diffusion time R²/D, {word}",
            "s",
            Normal(diffusion_time, material.diffusion_time_deviation),
            (1, 1e6),
            start=e.diffusion_time,
            usual=(300, 3e4),
            perturbs=side,
            **_LOG,
        ),
        _row(
            f"rate_constant_{side}",
            f"Rate constant, {word}",
            "mol/(m² s)",
            _scaled(priors.exchange_rate, k_at_1c),
            (min(0.01 * k_at_1c, e.rate_constant), max(1000 * k_at_1c, e.rate_constant)),
            start=e.rate_constant,
            usual=(0.5 * k_at_1c, 20 * k_at_1c),
            **_LOG,
        ),
        _row(
            f"capacity_{side}_Ah",
            f"Electrode capacity, {word}",
            "Ah",
            Normal(size, priors.electrode_capacity_deviation),
            (size / 3, 3 * size),
            usual=(size, 1.15 * size),
            perturbs=side,
            chain_rule=partial(derivatives.by_electrode_capacity, side),
            **_LOG | {"tight": 0.05},
        ),
        _row(
            f"stoichiometry_100_{side}",
            f"Stoichiometry at 100 % SoC, {word}",
            "",
            Normal(full, priors.stoichiometry_deviation),
            (0.2, 1 - EDGE) if side == "n" else (EDGE, 0.8),
            usual=(full - 0.03, full + 0.03),
            tight=0.02,
            perturbs=side,
            domain=Domain(EDGE, 1 - EDGE, f"from {EDGE} to {1 - EDGE}"),
        ),
    )


def spm_parameters(cell: Cell, settings: FitSettings) -> Table:
    """The parameters of an ``spm`` cell that its voltage can tell apart."""
    one_c = cell.capacity_Ah
    ohms = 1 / one_c  # that lose a volt at 1C
    resistance = _row(
        "resistance",
        "Series resistance",
        "Ohm",
        _scaled(settings.priors.series_drop, ohms),
        (0, 2 * ohms),
        start=cell.resistance,
        usual=(0, 0.15 * ohms),
        tight=0.015 * ohms,
    )
    negative = _electrode_rows(cell.negative, "n", one_c, settings)
    return negative | _electrode_rows(cell.positive, "p", one_c, settings) | _table(resistance)


def _full_electrode_rows(e: Electrode, side: str, one_c: float, priors: Priors) -> list[Parameter]:
    word = _SIDES[side]
    return [
        _activation(
            f"diffusion_activation_{side}",
            f"diffusion, {word}",
            priors.diffusion_activation,
            perturbs=side,
        ),
        _activation(
            f"kinetic_activation_{side}",
            f"the kinetics, {word}",
            priors.kinetic_activation,
            chain_rule=partial(derivatives.by_activation, f"rate_constant_{side}", -1),
        ),
        _row(
            f"hysteresis_{side}",
            f"Mean half gap, {word}",
            "V",
            priors.half_gap,
            (0, 0.3),
            tight=2e-3,
        ),
        _row(
            f"hysteresis_rate_{side}",
            f"Hysteresis rate, {word}",
            "",
            _scaled(priors.hysteresis_rate, e.capacity_Ah / one_c),
            (0.5, 2000),
            **_LOG,
        ),
    ]


def full_parameters(cell: Cell, settings: FitSettings) -> Table:
    """The full model's parameters that are fitted to the voltage."""
    table, one_c, priors = spm_parameters(cell, settings), cell.capacity_Ah, settings.priors
    ohms = {"bounds": (1e-5 / one_c, 2 / one_c), **_LOG, "domain": NOT_NEGATIVE}
    negative = table["stoichiometry_100_n"]
    fullest = max(settings.chemistry.fullest_negative, negative.start)
    drop = _scaled(priors.electrolyte_drop, 1 / one_c)
    return table | _table(
        replace(negative, bounds=(negative.bounds[0], fullest)),
        replace(table["resistance"], **ohms),
        _activation(
            "resistance_activation",
            "the series resistance",
            priors.resistance_activation,
            chain_rule=partial(derivatives.by_activation, "resistance", 1),
        ),
        _row("electrolyte_resistance", "Electrolyte resistance", "Ohm", drop, **ohms),
        _activation(
            "electrolyte_resistance_activation",
            "the electrolyte's resistance",
            priors.electrolyte_resistance_activation,
            chain_rule=partial(derivatives.by_activation, "electrolyte_resistance", 1),
        ),
        _row(
            "electrolyte_time",
            "Electrolyte time",
            "s",
            priors.electrolyte_time,
            (0.2, 2000),
            **_LOG,
        ),
        _activation(
            "electrolyte_time_activation",
            "the electrolyte's time",
            priors.electrolyte_time_activation,
        ),
        *_full_electrode_rows(cell.negative, "n", one_c, priors),
        *_full_electrode_rows(cell.positive, "p", one_c, priors),
        _row(
            "sensor_share",
            "Share of the core's rise that the sensor sees",
            "",
            priors.sensor_share,
            (0.1, 1.0),
            chain_rule=derivatives.by_sensor_share,
            **_LOG | {"domain": Domain(POSITIVE.lowest, 1, "above 0 and at most 1")},
        ),
    )


def thermal_parameters(cell: Cell, settings: FitSettings) -> Table:
    """The parameters that are fitted to the temperature."""
    heat, time = (
        _scaled(settings.priors.heat_capacity, cell.capacity_Ah),
        settings.priors.cooling_time,
    )
    size, cooling = heat.mean, Normal(heat.mean / time.mean, time.deviation)
    return _table(
        _row("heat_capacity", "Heat capacity", "J/K", heat, (size / 50, 100 * size), **_LOG),
        _row("cooling", "Cooling hA", "W/K", cooling, (size / 1e6, size), **_LOG),
    )


def soc_name(index: int) -> str:
    return f"initial_soc_{index + 1}"


def capacity_name(index: int) -> str:
    return f"relative_capacity_{index + 1}"


def temperature_name(index: int) -> str:
    return f"temperature_shift_{index + 1}"


def soc_parameter(index: int, soc: float, free: bool, highest: float = 1.0) -> Parameter:
    return _row(
        soc_name(index),
        "Initial SoC of that record",
        "",
        Normal(soc, 0.1),
        (max(0.0, soc - 0.1), min(highest, soc + 0.1)),
        usual=(soc, soc),
        tight=0.02,
        fixed=not free,
        chain_rule=derivatives.by_initial_soc,
        record=index,
    )


def record_parameters(index: int, soc: float, deviation: float | None, priors: Priors) -> Table:
    """One record's own parameters in a full fit. Its SoC is free if that has a ``deviation``."""
    start = soc_parameter(index, soc, deviation is not None)
    capacity = _row(
        capacity_name(index),
        "Capacity in that record, over the cell's",
        "",
        Normal(1.0, priors.record_capacity_deviation),
        (0.6, 1.4),
        fixed=True,
        chain_rule=derivatives.by_record_capacity,
        record=index,
        **_LOG | {"tight": 0.01},
    )
    shift = _row(
        temperature_name(index),
        "Temperature that the record behaves as, less the stated one",
        "K",
        Normal(0.0, priors.record_temperature_deviation),
        (-60, 60),
        tight=2.0,
        fixed=True,
        chain_rule=derivatives.by_record_temperature,
        record=index,
    )
    return _table(replace(start, bounds=(0.0, 1.0), deviation=deviation or 0.1), capacity, shift)


def meaning_of(name: str, cell: Cell) -> str:
    """Describe any estimate in words."""
    settings = FitSettings()
    rows = full_parameters(cell, settings) | thermal_parameters(cell, settings)
    rows |= record_parameters(0, 1.0, None, settings.priors)
    if (row := rows.get(re.sub(r"_\d+$", "_1", name))) is not None:
        return row.meaning
    stem, side = name.rsplit("_", 1)
    return f"{_OTHER_MEANINGS[stem]}, {_SIDES[side]}"
