"""The double layer of each electrode, which a fast current crosses without any reaction.

It and the film's capacitance are constant-phase elements with one exponent, whose capacitances
are those at 1 rad/s. In time they count as settled.
"""

from typing import Any

from pybamm_cvm.model.term import Normal, Number, Sine, Term


def admittance(capacitance: Any, cell: Any, at: Sine) -> Any:
    """The admittance [1/Ohm] of a constant-phase element."""
    return capacitance * (1j**cell.phase_exponent * at.omega**cell.phase_exponent)


TERM = Term(
    "Double layer",
    rank=35,
    numbers=(
        Number(
            "double_layer",
            "Double-layer capacitance",
            "F/m²",
            Normal(1.0, 2.0),
            (1e-4, 1e4),
            off=0.0,
            home="electrode",
            capacity_power=1,
            per_area=True,
            may_be_zero=True,
            reach="impedance",
            needs_spectra=True,
        ),
        Number(
            "phase_exponent",
            "Constant-phase exponent of the capacitances",
            "",
            Normal(0.85, 0.1),
            (0.5, 1.0),
            off=1.0,
            logarithmic=False,
            tight=0.05,
            highest=1.0,
            reach="impedance",
            needs_spectra=True,
        ),
    ),
)
