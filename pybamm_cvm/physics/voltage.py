"""The terminal voltage. Its twin in C is ``terminal_voltage`` in export/c/templates."""

from pybamm_cvm._numba.compile import inlined
from pybamm_cvm.physics.kinetics import overpotential


@inlined
def terminal_voltage(
    potential_n: float,
    potential_p: float,
    current: float,
    ratio: float,
    thermal_voltage: float,
    resistance: float,
    electrolyte_loss: float,
) -> float:
    """The voltage. ``ratio`` is the `kinetic_ratio`, which the spm kernel finds in bulk."""
    kinetics = overpotential(current, ratio, thermal_voltage)
    return potential_p - potential_n - kinetics - resistance * current - electrolyte_loss
