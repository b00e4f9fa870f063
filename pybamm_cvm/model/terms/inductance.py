"""The inductance of the winding, the tabs and the leads. In time it counts as settled."""

from pybamm_cvm.model.term import Normal, Number, Term

TERM = Term(
    "Inductance",
    rank=5,
    numbers=(
        Number(
            "inductance",
            "Inductance",
            "H",
            Normal(2e-7, 2.0),
            (1e-11, 1e-3),
            off=0.0,
            may_be_zero=True,
            reach="impedance",
            needs_spectra=True,
        ),
    ),
    impedance=lambda cell, at: 1j * at.omega * cell.inductance,
)
