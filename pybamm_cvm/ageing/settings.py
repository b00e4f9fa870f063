"""The priors and the tuning constants of a health fit. One set serves every cell."""

from typing import NamedTuple

from pybamm_cvm.fitting.settings import Sampling


class Tolerance(NamedTuple):
    """The RMS error up to which the losses explain a check-up."""

    mV: float
    drop_share: float  # of its resistive drop, which is added
    over_fresh: float  # and at least this many times the error of the fresh cell's own fit


class HealthSettings(NamedTuple):
    # The priors on each age's own unknowns lie about the fresh cell, with these deviations.
    loss_deviation: float = 0.3
    loss_bounds: tuple[float, float] = (-0.1, 0.85)
    added_resistance_deviation: float = 1.5  # as a share of the fresh cell's 10 s resistance
    kinetic_deviation: float = 0.3  # these three are of a logarithm
    electrolyte_deviation: float = 0.15
    diffusion_deviation: float = 0.15
    # Below this rate [C] the records show no resistance, which would absorb the curve's shape.
    resistive_rate: float = 0.15
    slow_freedom: float = 0.2  # the share of the last four deviations that is left there

    given_soc_deviation: float = 0.015
    start_deviation: float = 0.3  # in stoichiometry, about the first guess

    sampling: Sampling = Sampling(rows=400, steady_rate=0.05)
    last_weight: float = 0.01  # of a record's last sample, which shows the capacity
    prior_weight: float = 0.7  # mV, for one record
    potential_knots: int = 60
    borrowed_freedom: float = 1.4  # of a potential that was not measured, over that in `calibrate`

    other_sets: tuple[str, ...] = ("Chen2020", "Ecker2015", "Mohtat2020")
    plausible_cost: float = 1.4**2  # over the best start's; a start with more is not used

    rough: float = 2e-2  # the share of the cost that a step must gain in the early stages
    fine: float = 5e-3  # and in the last
    early_steps: int = 10
    most_steps: int = 40

    tolerance: Tolerance = Tolerance(4.0, 0.1, 3.0)  # of a check-up in the joint fit
    tolerance_alone: Tolerance = Tolerance(20.0, 0.25, 5.0)  # and with the fresh cell held
    strained_mV: float = 1.8  # the root of the joint cost, above which the second is tested
    strained_over_fresh: float = 1.5  # if it is also this many times the fresh cell's own


DEFAULTS = HealthSettings()
