"""How a term of the full model is declared. The terms themselves are in ``model/terms``."""

from collections.abc import Callable
from math import inf
from typing import Any, Literal, NamedTuple

TIGHT_LOGARITHM = 0.25


class Normal(NamedTuple):
    """A Gaussian prior. For a logarithmic number, ``deviation`` is of the logarithm."""

    mean: float
    deviation: float


class Number(NamedTuple):
    """A parameter of a term. Its prior holds for any cell near room temperature."""

    name: str
    meaning: str
    unit: str
    prior: Normal
    bounds: tuple[float, float]  # of a fit
    # The value at which the term is off. None if the number is no field of its home.
    off: float | None = None
    home: Literal["cell", "electrode", "thermal"] = "cell"
    # The prior and the bounds are of a cell of 1 Ah, and go with this power of the capacity.
    capacity_power: int = 0
    per_area: bool = False  # the number is what those give, over the particles' surface
    per_cell_capacity: bool = False  # the prior counts the cell's charge, not the electrode's
    logarithmic: bool = True
    tight: float = TIGHT_LOGARITHM  # the half width of an interval that counts as determined
    may_be_zero: bool = False
    highest: float = inf  # that a user may give
    # What it changes, which tells the fit how to differentiate by it.
    reach: Literal["voltage", "lithium", "core", "temperature", "impedance"] = "voltage"
    activates: tuple[str, int] | None = None  # see `activation`
    in_pybamm: bool = True  # if PyBaMM has no parameter for it, it is saved as an entry of ours
    # Only a fit with spectra has it. It is an entry of ours too, which is left out while it is off.
    needs_spectra: bool = False


def resistance(name: str, meaning: str, volts_at_1c: Normal, **more: Any) -> Number:
    """A resistance. Its activation must be named ``<name>_activation``."""
    return Number(
        name, meaning, "Ohm", volts_at_1c, (1e-5, 2), capacity_power=-1, may_be_zero=True, **more
    )


def activation(name: str, of: str, prior: Normal, **more: Any) -> Number:
    """An activation E/R [K].

    Where the voltage has no memory of the number that it activates, ``activates`` names that
    number, with +1 if it rises in the cold and −1 if it falls. That saves the fit a lane.
    """
    linear: dict[str, Any] = {"logarithmic": False, "tight": 600.0, "may_be_zero": True}
    return Number(name, f"Activation E/R of {of}", "K", prior, (0, 15e3), 0.0, **linear, **more)


class Interval(NamedTuple):
    """A span of time at one temperature, in which the current runs straight."""

    dt: float
    opening: float
    closing: float
    charge: float
    inverse_dT: float  # 1/T − 1/T_ref


class Instant(NamedTuple):
    """What a term's loss may depend on, beside its own states."""

    current: float
    kelvin: float
    inverse_dT: float
    surface_n: float  # within the tables' margin
    surface_p: float


class Sine(NamedTuple):
    """What a term's impedance may depend on. Each is a number or an array."""

    omega: Any  # rad/s
    kelvin: Any
    inverse_dT: Any


class Term(NamedTuple):
    """One piece of the model's physics.

    ``step(model, state, first, interval)`` advances its states, and
    ``loss(model, state, first, instant)`` returns the voltage that it takes from a discharge.
    Its states are ``state.lags[first]`` and those after it, and are zero in a rested cell.

    Both are `inlined`, and run on lanes as well as on floats.

    ``impedance(cell, sine)`` is its impedance in series with all else. ``faradaic(electrode,
    sine)`` is what it has in each electrode instead, behind the double layer. Both are NumPy, on
    the numbers that ``model/impedance.py`` names.
    """

    label: str  # in the chart of losses
    rank: int  # its place in the state, the fit's table and that chart
    numbers: tuple[Number, ...]
    states: tuple[str, ...] = ()
    step: Callable[..., None] | None = None
    loss: Callable[..., float] | None = None
    impedance: Callable[[Any, Sine], Any] | None = None
    faradaic: Callable[[Any, Sine], Any] | None = None
