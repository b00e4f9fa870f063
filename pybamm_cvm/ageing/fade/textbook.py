"""The textbook fade law, as the baseline beside which a law's errors are shown.

    loss = a·days^p + b·cycles^q

ln a is linear in 1/T and the mean SoC. ln b is linear in all five stresses, and has a square of
1/T, since cycling is worse both in the cold and in the heat. The powers are constants.
"""

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from pybamm_cvm._arrays import Array
from pybamm_cvm.ageing.fade.basis import stresses
from pybamm_cvm.ageing.fade.surface import distinct_conditions
from pybamm_cvm.readers.ageing_columns import AGE, CONDITION

_PULL = 1e-3  # towards the start, which settles the coefficients that the test leaves open
_LARGEST_LOSS = 0.5


def _designs(rows: pd.DataFrame) -> tuple[Array, Array]:
    """What the logarithm of each term is linear in. The power comes first, and then a constant."""
    stress, ones = stresses(rows[CONDITION].to_numpy(float)), np.ones(len(rows))
    days, cycles = np.log(np.maximum(rows[AGE].to_numpy(float) / [365, 1000], 1e-30)).T
    return (
        np.column_stack([days, ones, stress[:, :2]]),
        np.column_stack([cycles, ones, stress, stress[:, 0] ** 2]),
    )


def _terms(designs: tuple[Array, Array], x: Array) -> list[Array]:
    parts = zip(designs, np.split(x, [4]), strict=True)
    return [np.exp(np.minimum(design @ part, 5)) for design, part in parts]


def textbook_capacity(known: pd.DataFrame, unseen: pd.DataFrame) -> Array:
    """Fit the known rows by least squares, each condition alike, and predict the unseen ones."""
    designs, index = _designs(known), distinct_conditions(known)[1]
    weight = 1 / np.sqrt(np.bincount(index)[index] * (index.max() + 1))
    loss = 1 - known.capacity_ratio.to_numpy()
    start = np.array([0.5, np.log(0.03), 0.6, 0.3, 0.8, np.log(0.08), 0, 0, 0, 0, 0, 0])
    is_power = np.isin(np.arange(start.size), [0, 4])

    def misfit(x: Array) -> Array:
        return np.append(weight * (sum(_terms(designs, x)) - loss), _PULL * (x - start))

    def jacobian(x: Array) -> Array:
        parts = zip(designs, _terms(designs, x), strict=True)
        slopes = np.hstack([design * (weight * term)[:, None] for design, term in parts])
        return np.vstack([slopes, _PULL * np.eye(x.size)])

    bounds = np.where(is_power, 0.2, -np.inf), np.where(is_power, 2, np.inf)
    best = least_squares(misfit, start, jacobian, bounds, ftol=1e-4).x
    return 1 - np.minimum(sum(_terms(_designs(unseen), best)), _LARGEST_LOSS)
