"""The series resistance: collectors, contacts, and the ohmic drop in the electrolyte."""

from typing import Any

import numpy as np

from pybamm_cvm._numba.compile import inlined
from pybamm_cvm.model.term import Instant, Normal, Sine, Term, activation, resistance
from pybamm_cvm.physics.arrhenius import arrhenius_factor


@inlined
def _loss(model: Any, state: Any, first: int, at: Instant) -> float:
    cell = model.cell
    factor = arrhenius_factor(cell.resistance_activation, at.inverse_dT)
    return cell.resistance * factor * at.current


def _impedance(cell: Any, at: Sine) -> Any:
    return cell.resistance * np.exp(cell.resistance_activation * at.inverse_dT)


TERM = Term(
    "Series resistance",
    rank=10,
    numbers=(
        resistance("resistance", "Series resistance", Normal(0.05, 1.5)),
        activation(
            "resistance_activation",
            "the series resistance",
            Normal(1e3, 1e3),
            activates=("resistance", 1),
        ),
    ),
    loss=_loss,
    impedance=_impedance,
)
