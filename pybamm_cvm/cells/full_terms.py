"""What the full model adds to the single particle model. Every default turns its term off.

An activation is E/R [K]. With x = 1/T − 1/T_ref, a time or a resistance is exp(activation·x)
times its value at the reference temperature, and a rate is exp(−activation·x) times.
"""

from dataclasses import dataclass, field

import numpy as np

from pybamm_cvm._arrays import Array, FrozenArrays

CURVE_POINTS = 65


def curve_grid() -> Array:
    """The stoichiometries of an electrode's extra curves, which are straight between them."""
    return np.linspace(0, 1, CURVE_POINTS)


@dataclass(frozen=True, eq=False)
class ElectrodeTerms(FrozenArrays):
    """The arrays stand on `curve_grid`."""

    diffusion_activation: float = 0.0
    kinetic_activation: float = 0.0
    hysteresis_rate: float = 0.0  # γ, for each whole capacity of the electrode that is moved
    # D(θ) over the D of the electrode's diffusion_time
    diffusivity: Array = field(default_factory=lambda: np.ones(CURVE_POINTS), repr=False)
    # Half of the delithiation minus the lithiation potential [V]
    half_gap: Array = field(default_factory=lambda: np.zeros(CURVE_POINTS), repr=False)
    # dU/dT [V/K]
    entropic: Array = field(default_factory=lambda: np.zeros(CURVE_POINTS), repr=False)


@dataclass(frozen=True)
class Thermal:
    """C dT/dt = heat − cooling·(T − ambient), for the core."""

    heat_capacity: float  # C [J/K]
    cooling: float  # hA [W/K]
    sensor_share: float = 1.0  # of the core's rise over the ambient, that a sensor on the can sees


@dataclass(frozen=True, eq=False)
class FittedRange(FrozenArrays):
    """What the fit saw: the ranges of its records, and how far the model missed them.

    The voltage's RMS error is hypot(rest_error, load_error·loss)·temperature_error, where the
    loss is all that the voltage lies from the open-circuit voltage of the mean stoichiometries.
    """

    temperatures: Array  # the lowest and the highest [K]
    currents: Array  # likewise [A]
    socs: Array  # likewise
    rest_error: Array  # [V], at even SoCs from 0 to 1
    load_error: Array  # a share of the loss, likewise
    temperature_error: Array  # a factor, at even temperatures over ``temperatures``
    negative_error: Array  # standard deviation of the negative's potential under a 1C charge [V],
    # at even SoCs from 0 to 1


@dataclass(frozen=True, eq=False)
class FullTerms:
    """The electrodes' numbers and the cell's resistance hold at ``reference_temperature``."""

    reference_temperature: float
    negative: ElectrodeTerms = field(default_factory=ElectrodeTerms)
    positive: ElectrodeTerms = field(default_factory=ElectrodeTerms)
    resistance_activation: float = 0.0
    electrolyte_resistance: float = 0.0  # once settled [Ohm]
    electrolyte_resistance_activation: float = 0.0
    electrolyte_time: float = 20.0  # of its first mode [s]
    electrolyte_time_activation: float = 0.0
    thermal: Thermal | None = None  # None where no record showed it: the cell then never heats
    experience: FittedRange | None = None

    @property
    def electrodes(self) -> tuple[ElectrodeTerms, ElectrodeTerms]:
        return self.negative, self.positive
