"""Hysteresis: one state for each electrode, from −1 after lithiation to +1 after delithiation."""

from typing import Any

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import inlined
from pybamm_cvm._numba.vectors import any_lane, where
from pybamm_cvm.model.term import Instant, Interval, Normal, Number, Sine, Term
from pybamm_cvm.physics.relaxation import first_order_lag
from pybamm_cvm.physics.tables import look_up

# The positive's state at the start of a record, against the SoC; the negative's is the
# opposite. Only a charge fills a cell and only a discharge empties it. Between those ends, the last
# current may have gone either way.
START_SOCS = (0.1, 0.2, 0.85, 0.95)
START_STATES = (-1.0, 0.0, 0.0, 1.0)


def starting_hysteresis(soc: npt.ArrayLike) -> Array:
    """The positive electrode's state at the start of a record."""
    return np.interp(np.asarray(soc, dtype=float), START_SOCS, START_STATES)


@inlined
def _step(model: Any, state: Any, first: int, over: Interval) -> None:
    """Step dh/dt = (γ/2)(r − |r|h), where r is the rise of the mean stoichiometry."""
    opening, closing = over.opening, over.closing
    moved = abs(over.charge)  # counts charge that came and went both times
    if any_lane(opening * closing < 0):
        both = (opening * opening + closing * closing) / abs(closing - opening) * (over.dt / 2)
        moved = where(opening * closing < 0, both, moved)
    for place, electrode in ((first, model.negative), (first + 1, model.positive)):
        rate = 0.5 * electrode.hysteresis_rate * electrode.filling
        state.lags[place] = first_order_lag(
            state.lags[place], -rate * over.charge, abs(rate) * moved
        )


@inlined
def potential_shift(model: Any, side: int, branch: float, surface: float) -> float:
    """How far an electrode's potential lies above the middle of its two branches [V]."""
    return branch * look_up(model.extras[side], surface)[0]


@inlined
def _loss(model: Any, state: Any, first: int, at: Instant) -> float:
    negative = potential_shift(model, 0, state.lags[first], at.surface_n)
    return negative - potential_shift(model, 1, state.lags[first + 1], at.surface_p)


def _faradaic(electrode: Any, at: Sine) -> Any:
    """A small sine leads the state to 0, about which it follows the charge."""
    volts_per_coulomb = electrode.half_gap * electrode.hysteresis_rate / 2 * abs(electrode.filling)
    return volts_per_coulomb / (1j * at.omega)


TERM = Term(
    "Hysteresis",
    rank=40,
    numbers=(
        Number(
            "hysteresis",
            "Mean half gap",
            "V",
            Normal(2.5e-3, 4e-3),
            (0, 0.3),
            home="electrode",
            logarithmic=False,
            tight=2e-3,
            may_be_zero=True,
        ),
        # γ, for each electrode capacity of charge that is moved
        Number(
            "hysteresis_rate",
            "Hysteresis rate",
            "",
            Normal(20.0, 1.0),
            (0.5, 2000),
            off=0.0,
            home="electrode",
            per_cell_capacity=True,
        ),
    ),
    states=("hysteresis_n", "hysteresis_p"),
    step=_step,
    loss=_loss,
    faradaic=_faradaic,
)
