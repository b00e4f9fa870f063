"""A film on the particles: a resistance with an activation of its own, across a capacitance.

Only spectra tell it from the series resistance. In time its capacitance counts as settled.
"""

from typing import Any

import numpy as np

from pybamm_cvm._numba.compile import inlined
from pybamm_cvm._numba.vectors import any_lane
from pybamm_cvm.model.term import Instant, Normal, Number, Sine, Term, activation, resistance
from pybamm_cvm.model.terms.double_layer import admittance
from pybamm_cvm.physics.arrhenius import arrhenius_factor


@inlined
def _loss(model: Any, state: Any, first: int, at: Instant) -> float:
    cell = model.cell
    if any_lane(cell.film_resistance > 0):
        factor = arrhenius_factor(cell.film_resistance_activation, at.inverse_dT)
        return cell.film_resistance * factor * at.current
    return cell.film_resistance


def _impedance(cell: Any, at: Sine) -> Any:
    ohms = cell.film_resistance * np.exp(cell.film_resistance_activation * at.inverse_dT)
    return ohms / (1 + ohms * admittance(cell.film_capacitance, cell, at))


TERM = Term(
    "Film",
    rank=60,  # last in the sum of losses, whose round-off it then leaves as it is without a film
    numbers=(
        resistance(
            "film_resistance", "Film resistance", Normal(0.01, 1.5), off=0.0, needs_spectra=True
        ),
        activation(
            "film_resistance_activation",
            "the film's resistance",
            Normal(3e3, 2e3),
            activates=("film_resistance", 1),
            needs_spectra=True,
        ),
        Number(
            "film_capacitance",
            "Film capacitance",
            "F",
            Normal(0.1, 2.0),
            (1e-5, 1e3),
            off=0.0,
            capacity_power=1,
            may_be_zero=True,
            reach="impedance",
            needs_spectra=True,
        ),
    ),
    loss=_loss,
    impedance=_impedance,
)
