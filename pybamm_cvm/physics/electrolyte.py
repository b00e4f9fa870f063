"""The voltage lost to the salt's gradient, in a linear electrolyte.

Each of two modes holds a charge z, with dz/dt = I − z/τ, and costs its share of R_e·z/τ.
"""

from pybamm_cvm._numba.compile import inlined
from pybamm_cvm.physics.relaxation import mean_decay

# The three layers fix how the second mode stands to the first. These are Chen2020's.
SECOND_SHARE = 0.0193  # of the resistance; the first mode has the rest
SECOND_SPEED = 6.49  # times the first mode's


@inlined
def advance_electrolyte_mode(
    charge: float, opening: float, closing: float, dt: float, rate: float
) -> float:
    """Advance one mode over a step in which the current goes straight from opening to closing."""
    x = rate * dt
    mean = mean_decay(x)
    after = charge + (opening * dt - x * charge) * mean
    if closing != opening:
        after += (closing - opening) * (1 - mean) / rate
    return after + 1e-200  # holds a resting mode above the slow, subnormal numbers


@inlined
def electrolyte_loss(first: float, second: float, resistance_over_time: float) -> float:
    """The voltage lost, from the charges of both modes and R_e/τ."""
    weighted = (1 - SECOND_SHARE) * first + SECOND_SHARE * SECOND_SPEED * second
    return resistance_over_time * weighted
