import numpy as np
import pandas as pd
import pytest

import pybamm_cvm as cvm

CONDITION = ["temperature_C", "soc_low", "soc_high", "charge_C", "discharge_C"]


def true_loss(rows):
    """Generated: an Arrhenius square root of time, and a power of the cycles."""
    heat = np.exp(3000 * (1 / 298.15 - 1 / (rows.temperature_C + 273.15)))
    soc, depth = (rows.soc_low + rows.soc_high) / 2, rows.soc_high - rows.soc_low
    stored = 0.02 * heat * np.exp(soc - 0.5) * np.sqrt(rows.days / 365)
    cycled = 0.03 * heat**0.5 * np.exp(depth + 0.3 * rows.charge_C - 1)
    return stored + cycled * (rows.equivalent_cycles / 1000) ** 0.8


def rows_under(condition, days):
    rows = pd.DataFrame({"days": days} | dict(zip(CONDITION, condition, strict=True)))
    charge, discharge = condition[3:]
    pace = 24 * charge * discharge / (charge + discharge) if charge else 0
    return rows.assign(equivalent_cycles=pace * rows.days)


@pytest.fixture(scope="session")
def under():
    """Rows at these days for a cell that is kept under one condition, with its true capacity."""

    def under(condition, days):
        rows = rows_under(condition, days)
        return rows.assign(capacity_ratio=1 - true_loss(rows))

    return under


@pytest.fixture(scope="session")
def matrix(under):
    stored = [(t, soc, soc, 0, 0) for t in (10, 25, 45) for soc in (0.1, 0.5, 1)]
    windows = (0, 1), (0.1, 0.7), (0.3, 0.9), (0.4, 0.6)
    rates = (0.3, 0.3), (1, 1), (0.5, 1)
    cycled = [(t, *window, *rate) for t in (10, 40) for window in windows for rate in rates]
    parts = (
        under(condition, np.arange(0, 401, 40.0)).assign(cell=f"cell {number}")
        for number, condition in enumerate(stored + cycled)
    )
    table = pd.concat(parts, ignore_index=True)
    noise = np.random.default_rng(0).normal(0, 0.001, len(table)) * (table.days > 0)
    return table.assign(capacity_ratio=table.capacity_ratio + noise)


@pytest.fixture(scope="session")
def law(matrix):
    return cvm.fit_fade(matrix, credit="Generated.", chemistry="nmc")


@pytest.fixture(scope="session")
def detailed_law(matrix):
    """With a resistance and three losses, each in proportion to the capacity's loss."""
    lost = 1 - matrix.capacity_ratio
    more = {"resistance_ratio": 1 + 4 * lost, "lli": lost, "lam_n": 0.2 * lost, "lam_p": 0.7 * lost}
    return cvm.fit_fade(matrix.assign(**more))
