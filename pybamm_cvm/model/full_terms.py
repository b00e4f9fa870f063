"""What the full model adds to the single particle model. Every default turns its term off.

An activation is E/R [K]. With x = 1/T − 1/T_ref, a time or a resistance is exp(activation·x)
times its value at the reference temperature, and a rate is exp(−activation·x) times.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from inspect import cleandoc
from typing import TYPE_CHECKING, Any

import numpy as np

from pybamm_cvm._arrays import Array, FrozenArrays
from pybamm_cvm.model.terms import NUMBERS
from pybamm_cvm.model.thermal import Thermal

CURVE_POINTS = 65
_DECLARED: Any = object()


def curve_grid() -> Array:
    """The stoichiometries of the curves in `ElectrodeTerms`, which are straight between them."""
    return np.linspace(0, 1, CURVE_POINTS)


def _with_numbers(home: str) -> Callable[[Any], Any]:
    """Give a class a field, and a line of help, for each number that a term declares for it.

    A released field is marked `_DECLARED` where it stands among the arguments. Any other is
    added, and is given by keyword.
    """

    def add(kind: Any) -> Any:
        for name, number in NUMBERS.items():
            if number.home == home and number.off is not None:
                setattr(kind, name, field(default=number.off, kw_only=not hasattr(kind, name)))
                kind.__annotations__ = kind.__annotations__ | {name: float}
                meaning = f"{number.meaning} [{number.unit}]".removesuffix(" []")
                kind.__doc__ = cleandoc(kind.__doc__ or "") + f"\n{name} : float\n    {meaning}."
        return kind

    return add


@dataclass(frozen=True, eq=False)
@_with_numbers("electrode")
class ElectrodeTerms(FrozenArrays):
    """What the full model adds to one electrode. The arrays are over 65 even stoichiometries.

    The hysteresis state decays at its rate for each electrode capacity of charge that is moved.

    Attributes
    ----------
    diffusivity : numpy.ndarray
        D(θ) divided by the D in the electrode's ``diffusion_time``.
    half_gap : numpy.ndarray
        Half of the delithiation potential minus the lithiation potential [V].
    entropic : numpy.ndarray
        dU/dT [V/K].
    fitted_range : numpy.ndarray or None
        The lowest and the highest stoichiometry that the fit reached. Beyond them the electrode's
        curves were continued by a rule. None if the cell was not fitted, and before format 4.
    """

    diffusion_activation: float = _DECLARED
    kinetic_activation: float = _DECLARED
    hysteresis_rate: float = _DECLARED
    diffusivity: Array = field(default_factory=lambda: np.ones(CURVE_POINTS), repr=False)
    half_gap: Array = field(default_factory=lambda: np.zeros(CURVE_POINTS), repr=False)
    entropic: Array = field(default_factory=lambda: np.zeros(CURVE_POINTS), repr=False)
    fitted_range: Array | None = field(default=None, kw_only=True, repr=False)

    if TYPE_CHECKING:

        def __getattr__(self, declared: str) -> float: ...


@dataclass(frozen=True, eq=False)
class FittedRange(FrozenArrays):
    """The range of the fitted records, and a model of the fit's voltage error over that range.

    The voltage's RMS error is hypot(rest_error, load_error·loss)·temperature_error. The loss is
    the voltage's distance from the open-circuit voltage of the mean stoichiometries.

    Attributes
    ----------
    temperatures, currents, socs : numpy.ndarray
        The lowest and the highest temperature [K], current [A] and SoC.
    rest_error, load_error : numpy.ndarray
        The error at rest [V], and as a share of the loss, at even SoCs from 0 to 1.
    temperature_error : numpy.ndarray
        A factor on the error, at even temperatures over ``temperatures``.
    negative_error : numpy.ndarray
        The standard deviation of the negative's potential under a 1C charge [V], at even SoCs.
    sustained_currents : numpy.ndarray or None
        The lowest and the highest mean current over five minutes [A]. None in format 2.
    rms_error, records, has_pulses : float, int and bool, or None
        The fit's RMS error [V], the number of its records, and whether any of them steps its
        current. They say how far a new record may differ. None before format 4.
    frequencies, spectra_temperatures, spectra_socs : numpy.ndarray or None
        The lowest and the highest [Hz, K] of the fitted spectra. None without any.
    """

    temperatures: Array
    currents: Array
    socs: Array
    rest_error: Array
    load_error: Array
    temperature_error: Array
    negative_error: Array
    sustained_currents: Array | None = None
    rms_error: float | None = None
    records: int | None = None
    has_pulses: bool | None = None
    frequencies: Array | None = None
    spectra_temperatures: Array | None = None
    spectra_socs: Array | None = None


@dataclass(frozen=True, eq=False)
@_with_numbers("cell")
class FullTerms:
    """What the full model adds to the single particle model: a full cell's ``cell.full``.

    The electrolyte's resistance is that of the salt's settled gradient, and its time is that of
    the slowest mode.

    Attributes
    ----------
    reference_temperature : float
        The temperature [K] at which all of the cell's rates, times and resistances are given.
    negative, positive : ElectrodeTerms
        Each electrode's activations, D(θ), hysteresis and dU/dT.
    thermal : Thermal or None
        None if the fit had neither the cell's temperature nor its mass. It then never heats.
    experience : FittedRange or None
        The fitted range and error model. None for a cell that was not fitted.
    """

    reference_temperature: float
    negative: ElectrodeTerms = field(default_factory=ElectrodeTerms)
    positive: ElectrodeTerms = field(default_factory=ElectrodeTerms)
    resistance_activation: float = _DECLARED
    electrolyte_resistance: float = _DECLARED
    electrolyte_resistance_activation: float = _DECLARED
    electrolyte_time: float = _DECLARED
    electrolyte_time_activation: float = _DECLARED
    thermal: Thermal | None = None
    experience: FittedRange | None = None

    @property
    def electrodes(self) -> tuple[ElectrodeTerms, ElectrodeTerms]:
        """The negative's and the positive's terms."""
        return self.negative, self.positive

    if TYPE_CHECKING:

        def __getattr__(self, declared: str) -> float: ...
