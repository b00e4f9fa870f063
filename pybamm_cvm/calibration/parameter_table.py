"""Every number that a fit can vary: its name, unit, meaning, bounds and prior.

A row named like a field of `FullTerms` or `ElectrodeTerms` (with ``_n`` or ``_p``) sets that
field. The priors say what is true of lithium-ion cells at large, near room temperature.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from pybamm_cvm.calibration.parameters import EDGE, Parameter, Reach
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.cells.electrode import Electrode

_SIDES: dict[Reach, str] = {"n": "negative", "p": "positive"}
_NOT_IN_THE_TABLE = {  # what follows from it, and the paper's own
    "stoichiometry_0": "Stoichiometry at 0 % SoC",
    "radius": "Particle radius",
    "active_fraction": "Active volume fraction",
    "diffusivity": "Diffusivity",
}
_LOG = {"logarithmic": True, "tight": 0.25}


def _row(
    name: str, meaning: str, unit: str, prior: float, deviation: float, bounds: Any, **more: Any
) -> Parameter:
    more = {"start": prior, "usual": bounds} | more
    return Parameter(
        name, unit, bounds=bounds, prior=prior, deviation=deviation, meaning=meaning, **more
    )


def _activation(name: str, of: str, prior: float, deviation: float, **more: Any) -> Parameter:
    meaning = f"Activation E/R of {of}"
    return _row(name, meaning, "K", prior, deviation, (0, 15e3), tight=600.0, **more)


def _electrode_rows(e: Electrode, side: Reach, one_c: float) -> list[Parameter]:
    word, size, full = _SIDES[side], e.capacity_Ah, e.stoichiometry_100
    # Left free, a slow negative explains any slow relaxation, and then empties at high rates.
    slowest, deviation = (1500, 0.35) if side == "n" else (5000, 0.6)
    k_at_1c = e.rate_constant * one_c / e.exchange_current
    return [
        _row(
            f"diffusion_time_{side}",
            f"Diffusion time R²/D, {word}",
            "s",
            float(np.clip(e.diffusion_time, 500, slowest)),
            deviation,
            (1, 1e6),
            start=e.diffusion_time,
            usual=(300, 3e4),
            reaches=side,
            **_LOG,
        ),
        _row(
            f"rate_constant_{side}",
            f"Rate constant, {word}",
            "mol/(m² s)",
            3 * k_at_1c,
            2.0,
            (min(0.01 * k_at_1c, e.rate_constant), max(1000 * k_at_1c, e.rate_constant)),
            start=e.rate_constant,
            usual=(0.5 * k_at_1c, 20 * k_at_1c),
            **_LOG,
        ),
        _row(
            f"capacity_{side}_Ah",
            f"Electrode capacity, {word}",
            "Ah",
            size,
            0.3,
            (size / 3, 3 * size),
            usual=(size, 1.15 * size),
            tight=0.05,
            logarithmic=True,
            reaches=side,
        ),
        _row(
            f"stoichiometry_100_{side}",
            f"Stoichiometry at 100 % SoC, {word}",
            "",
            full,
            0.1,
            (0.2, 1 - EDGE) if side == "n" else (EDGE, 0.8),
            usual=(full - 0.03, full + 0.03),
            tight=0.02,
            reaches=side,
        ),
    ]


def spm_parameters(cell: Cell) -> dict[str, Parameter]:
    """Only what the voltage can tell apart."""
    one_c = cell.capacity_Ah
    ohms = 1 / one_c  # that lose a volt at 1C
    rows = [
        *_electrode_rows(cell.negative, "n", one_c),
        *_electrode_rows(cell.positive, "p", one_c),
        _row(
            "resistance",
            "Series resistance",
            "Ohm",
            0.05 * ohms,
            1.5,
            (0, 2 * ohms),
            start=cell.resistance,
            usual=(0, 0.15 * ohms),
            tight=0.015 * ohms,
        ),
    ]
    return {row.name: row for row in rows}


def _full_electrode_rows(e: Electrode, side: Reach, one_c: float) -> list[Parameter]:
    word = _SIDES[side]
    return [
        _activation(f"diffusion_activation_{side}", f"diffusion, {word}", 3e3, 1.5e3, reaches=side),
        _activation(f"kinetic_activation_{side}", f"the kinetics, {word}", 6e3, 2e3),
        _row(
            f"hysteresis_{side}", f"Mean half gap, {word}", "V", 2.5e-3, 4e-3, (0, 0.3), tight=2e-3
        ),
        _row(
            f"hysteresis_rate_{side}",
            f"Hysteresis rate, {word}",
            "",
            20 * e.capacity_Ah / one_c,
            1.0,
            (0.5, 2000),
            **_LOG,
        ),
    ]


def full_parameters(cell: Cell) -> dict[str, Parameter]:
    """Those of the voltage. The thermal ones are fitted to the temperature."""
    table, one_c = spm_parameters(cell), cell.capacity_Ah
    ohms = 1e-5 / one_c, 2 / one_c
    # A real negative is never full, and one that was would take no charge pulse.
    negative = table["stoichiometry_100_n"]
    rows = [
        replace(negative, bounds=(negative.bounds[0], max(0.97, negative.start))),
        replace(table["resistance"], bounds=ohms, logarithmic=True, tight=0.25),
        _activation("resistance_activation", "the series resistance", 1e3, 1e3),
        _row(
            "electrolyte_resistance",
            "Electrolyte resistance",
            "Ohm",
            0.02 / one_c,
            1.5,
            ohms,
            **_LOG,
        ),
        _activation(
            "electrolyte_resistance_activation", "the electrolyte's resistance", 2e3, 1.5e3
        ),
        _row("electrolyte_time", "Electrolyte time", "s", 20.0, 1.0, (0.2, 2000), **_LOG),
        _activation("electrolyte_time_activation", "the electrolyte's time", 1.5e3, 1e3),
        *_full_electrode_rows(cell.negative, "n", one_c),
        *_full_electrode_rows(cell.positive, "p", one_c),
        _row(
            "sensor_share",
            "Share of the core's rise that the sensor sees",
            "",
            1.0,
            0.5,
            (0.1, 1.0),
            reaches="all",
            **_LOG,
        ),
    ]
    return table | {row.name: row for row in rows}


def thermal_parameters(cell: Cell) -> dict[str, Parameter]:
    """A cell holds about 16 J/K for each Ah, and cools in about ten minutes."""
    heat = 16 * cell.capacity_Ah
    rows = [
        _row("heat_capacity", "Heat capacity", "J/K", heat, 1.0, (heat / 50, 100 * heat), **_LOG),
        _row("cooling", "Cooling hA", "W/K", heat / 600, 1.5, (heat / 1e6, heat), **_LOG),
    ]
    return {row.name: row for row in rows}


def soc_name(index: int) -> str:
    return f"initial_soc_{index + 1}"


def capacity_name(index: int) -> str:
    return f"relative_capacity_{index + 1}"


def soc_parameter(index: int, soc: float, free: bool, highest: float = 1.0) -> Parameter:
    bounds = max(0.0, soc - 0.1), min(highest, soc + 0.1)
    more = {"usual": (soc, soc), "tight": 0.02, "fixed": not free, "reaches": "record"}
    return _row(soc_name(index), "Initial SoC of that record", "", soc, 0.1, bounds, **more)


def record_parameters(index: int, soc: float, deviation: float | None) -> dict[str, Parameter]:
    """One record's own in a full fit. Its SoC is free if that has a ``deviation``."""
    start = replace(soc_parameter(index, soc, deviation is not None), bounds=(0.0, 1.0))
    capacity = _row(
        capacity_name(index),
        "Capacity in that record, over the cell's",
        "",
        1.0,
        0.03,
        (0.6, 1.4),
        tight=0.01,
        logarithmic=True,
        fixed=True,
        reaches="record",
    )
    return {start.name: replace(start, deviation=deviation or 0.1), capacity.name: capacity}


def meaning_of(name: str, cell: Cell) -> str:
    """Of any estimate, in words."""
    own = record_parameters(0, 1.0, None)
    rows = full_parameters(cell) | thermal_parameters(cell) | own
    if (row := rows.get(re.sub(r"_\d+$", "_1", name))) is not None:
        return row.meaning
    stem, side = name.rsplit("_", 1)
    return f"{_NOT_IN_THE_TABLE[stem]}, {_SIDES[side]}"  # type: ignore[index]
