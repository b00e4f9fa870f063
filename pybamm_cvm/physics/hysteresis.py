"""One state for each electrode, from −1 after lithiation to +1 after delithiation."""

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import inlined
from pybamm_cvm.physics.relaxation import lagged

# The positive's state at the start of a record, against the SoC; the negative's is the
# opposite. Only a charge fills a cell and only a discharge empties it. Between, either may have.
START_SOCS = (0.1, 0.2, 0.85, 0.95)
START_STATES = (-1.0, 0.0, 0.0, 1.0)


def starting_hysteresis(soc: npt.ArrayLike) -> Array:
    """The positive's state."""
    return np.interp(np.asarray(soc, dtype=float), START_SOCS, START_STATES)


@inlined
def hysteresis_after(state: float, rate: float, filled: float, moved: float) -> float:
    """dh/dt = (γ/2)(r − |r|h), over a step that raises the mean stoichiometry by ``filled``.

    ``moved`` is the same with lithium that came and went counted both times.
    """
    return lagged(state, -0.5 * rate * filled, 0.5 * rate * moved)
