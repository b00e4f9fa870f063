"""Every number that a fit can vary: its name, unit, meaning, bounds, prior and derivative rule.

An electrode's and a record's own numbers are written here. The others follow from the terms'
declarations, with ``_n`` or ``_p`` after the name of one that each electrode has.
"""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pybamm_cvm.fitting import derivatives
from pybamm_cvm.fitting.parameters import NOT_NEGATIVE, POSITIVE, Domain, Parameter
from pybamm_cvm.fitting.settings import FitSettings, Priors
from pybamm_cvm.model.ageing import EDGE
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.electrode import Electrode, area_of
from pybamm_cvm.model.term import TIGHT_LOGARITHM, Normal, Number
from pybamm_cvm.model.terms import NUMBERS
from pybamm_cvm.physics.constants import SPECIFIC_HEAT

_SIDES = {"n": "negative", "p": "positive"}
_OTHER_MEANINGS = {  # of what follows from the table, and of the paper's own parameters
    "stoichiometry_0": "Stoichiometry at 0 % SoC",
    "radius": "Particle radius",
    "active_fraction": "Active volume fraction",
    "diffusivity": "Diffusivity",
}
_LOG: dict[str, Any] = {"logarithmic": True, "tight": TIGHT_LOGARITHM, "domain": POSITIVE}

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
        _scaled(settings.priors.of("resistance"), ohms),
        (0, 2 * ohms),
        start=cell.resistance,
        usual=(0, 0.15 * ohms),
        tight=0.015 * ohms,
    )
    negative = _electrode_rows(cell.negative, "n", one_c, settings)
    return negative | _electrode_rows(cell.positive, "p", one_c, settings) | _table(resistance)


def _derivative_rule(number: Number, side: str, ending: str) -> dict[str, Any]:
    if number.activates:
        level, sign = number.activates
        return {"chain_rule": partial(derivatives.by_activation, level + ending, sign)}
    if number.reach == "impedance":
        return {"perturbs": None}
    if number.reach == "core":
        return {"chain_rule": derivatives.by_sensor_share}
    return {"perturbs": side} if number.reach == "lithium" else {}


def _declared_row(number: Number, cell: Cell, priors: Priors, side: str = "") -> Parameter:
    """The row of a number that a term declares, for a cell of this size."""
    ending, word = (f"_{side}", f", {_SIDES[side]}") if side else ("", "")
    size = cell.capacity_Ah**number.capacity_power
    if number.per_area:
        size /= area_of(getattr(cell, _SIDES[side]))
    prior = _scaled(priors.of(number.name), size)
    if number.per_cell_capacity:
        prior = _scaled(prior, getattr(cell, _SIDES[side]).capacity_Ah / cell.capacity_Ah)
    domain = NOT_NEGATIVE if number.may_be_zero else POSITIVE
    if number.highest < np.inf:
        words = f"{domain.words} and at most {number.highest:g}"
        domain = Domain(domain.lowest, number.highest, words)
    return _row(
        number.name + ending,
        number.meaning + word,
        number.unit,
        prior,
        (number.bounds[0] * size, number.bounds[1] * size),
        logarithmic=number.logarithmic,
        tight=number.tight,
        domain=domain,
        **_derivative_rule(number, side, ending),
    )


def full_parameters(cell: Cell, settings: FitSettings, has_spectra: bool = False) -> Table:
    """The full model's parameters that are fitted to the voltage, and to any spectra."""
    table = spm_parameters(cell, settings)
    negative = table["stoichiometry_100_n"]
    fullest = max(settings.chemistry.fullest_negative, negative.start)
    declared = (
        _declared_row(number, cell, settings.priors, side)
        for home, side in (("cell", ""), ("electrode", "n"), ("electrode", "p"), ("thermal", ""))
        for number in NUMBERS.values()
        if number.home == home and number.reach != "temperature"
        if has_spectra or not number.needs_spectra
    )
    return table | _table(replace(negative, bounds=(negative.bounds[0], fullest)), *declared)


def thermal_parameters(cell: Cell, settings: FitSettings) -> Table:
    """The parameters that are fitted to the temperature."""
    numbers = (number for number in NUMBERS.values() if number.reach == "temperature")
    table = _table(*(_declared_row(number, cell, settings.priors) for number in numbers))
    if cell.mass is None:
        return table
    priors, row = settings.priors, table["heat_capacity"]
    own, least = SPECIFIC_HEAT * cell.mass, priors.least_specific_heat * cell.mass
    bounds, deviation = (least, max(row.bounds[1], 10 * own)), priors.heat_capacity_deviation
    cooling = own / priors.bench_cooling_time
    return _table(
        replace(row, start=own, prior=own, deviation=deviation, bounds=bounds),
        replace(table["cooling"], start=cooling, prior=cooling),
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
    rows = full_parameters(cell, settings, has_spectra=True) | thermal_parameters(cell, settings)
    rows |= record_parameters(0, 1.0, None, settings.priors)
    if (row := rows.get(re.sub(r"_\d+$", "_1", name))) is not None:
        return row.meaning
    stem, side = name.rsplit("_", 1)
    return f"{_OTHER_MEANINGS[stem]}, {_SIDES[side]}"
