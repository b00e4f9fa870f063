"""The ambient over the years: a constant, the parts of a year, or a function of the day."""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import TypeAlias

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm.simulation.experiment_plan import check_ambient

Ambient: TypeAlias = float | Sequence[float] | Array | Callable[[float], float]

YEAR = 365.25
_STEPS_A_YEAR = 48
_FIRST_STEP, _GROWTH = 0.02, 1.15  # the fade is fastest at first, so the steps start short
_MOMENTS = 13  # in each step, at which the ambient is looked up
_MOST_LEVELS = 24


def time_steps(years: float) -> Array:
    """The days at which the steps end, from 0."""
    step = YEAR / _STEPS_A_YEAR
    early = _FIRST_STEP * _GROWTH ** np.arange(np.log(6 * step / _FIRST_STEP) / np.log(_GROWTH))
    days = np.union1d(early, np.arange(0, years * YEAR, step))
    return np.append(days[days < years * YEAR * (1 - 1e-9)], years * YEAR)


def _checked(values: object) -> Array:
    kelvin = np.asarray(values)
    if kelvin.ndim != 1 or not kelvin.size or kelvin.dtype.kind not in "fiu":
        raise InputError(
            "The ambient must be one temperature in kelvin, a list of them for equal parts of the "
            "year, or a function from the day to one."
        )
    for extreme in (kelvin.min(), kelvin.max()):
        check_ambient("ambient", float(extreme))
    return kelvin.astype(float)


def _at(ambient: Ambient, days: Array) -> Array:
    if callable(ambient):
        return _checked([ambient(day) for day in days.tolist()])
    if isinstance(ambient, Real | str):
        return np.full(days.size, check_ambient("ambient", ambient))
    parts = _checked(ambient)
    return parts[(days % YEAR / YEAR * parts.size).astype(int)]


def ambient_shares(ambient: Ambient, days: Array) -> tuple[Array, Array]:
    """A few ambients [K], and the share of each step that is spent at each."""
    within = (np.arange(_MOMENTS) + 0.5) / _MOMENTS
    moments = days[:-1, None] + np.diff(days)[:, None] * within
    kelvin = _at(ambient, moments.ravel()).reshape(moments.shape)
    levels = np.unique(kelvin)
    if levels.size > _MOST_LEVELS:
        levels = np.linspace(levels[0], levels[-1], _MOST_LEVELS)
    nearest = np.abs(kelvin[:, :, None] - levels).argmin(2)
    return levels, (nearest[:, :, None] == np.arange(levels.size)).mean(1)
