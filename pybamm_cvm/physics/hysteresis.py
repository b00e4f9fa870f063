"""Hysteresis: one state for each electrode, from −1 after lithiation to +1 after delithiation."""

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import inlined
from pybamm_cvm.physics.relaxation import first_order_lag

# The positive's state at the start of a record, against the SoC; the negative's is the
# opposite. Only a charge fills a cell and only a discharge empties it. Between those ends, the last
# current may have gone either way.
START_SOCS = (0.1, 0.2, 0.85, 0.95)
START_STATES = (-1.0, 0.0, 0.0, 1.0)


def starting_hysteresis(soc: npt.ArrayLike) -> Array:
    """The positive electrode's state at the start of a record."""
    return np.interp(np.asarray(soc, dtype=float), START_SOCS, START_STATES)


@inlined
def advance_hysteresis(state: float, rate: float, filled: float, moved: float) -> float:
    """Step dh/dt = (γ/2)(r − |r|h), while the mean stoichiometry rises by ``filled``.

    ``moved`` is the same change, but counts lithium that came and went both times.
    """
    return first_order_lag(state, -0.5 * rate * filled, 0.5 * rate * moved)
