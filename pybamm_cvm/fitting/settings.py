"""Every prior and every tuning constant of a fit, as one value that is passed in.

No fit reads any other setting, so fits with different priors can run side by side. `Chemistry`
holds what depends on the cell's materials; all the rest holds for every cell.
"""

from math import inf
from typing import Any, NamedTuple

from pybamm_cvm.model.term import Normal
from pybamm_cvm.model.terms import NUMBERS


class Material(NamedTuple):
    """What is true of one electrode's active material."""

    diffusion_times: tuple[float, float]  # the prior is the starting cell's R²/D, held to these [s]
    diffusion_time_deviation: float
    broad_potential_deviation: float  # how far the whole potential curve may differ [V]


# Left free, a slow negative explains any slow relaxation, and then empties at high rates.
GRAPHITE = Material((500, 1500), 0.35, 0.0)
# Hard carbons differ widely. Titanates share one flat potential, but not their particles.
HARD_CARBON = Material((500, 5000), 0.6, 0.1)
TITANATE = Material((200, 5000), 0.8, 0.0)
# Positives differ far more from each other than graphites do.
ANY_POSITIVE = Material((500, 5000), 0.6, 0.1)


class Chemistry(NamedTuple):
    negative: Material = GRAPHITE
    positive: Material = ANY_POSITIVE
    fullest_negative: float = 0.97  # a negative that was full would take no charge pulse

    def material(self, side: str) -> Material:
        return self.negative if side == "n" else self.positive


class Priors(NamedTuple):
    """The single numbers of any cell near room temperature, beside those that the terms declare."""

    exchange_rate: Normal = Normal(3.0, 2.0)  # the exchange current, in C
    electrode_capacity_deviation: float = 0.3
    stoichiometry_deviation: float = 0.1
    record_capacity_deviation: float = 0.03
    record_temperature_deviation: float = 10.0  # K
    rest_voltage_error: float = 0.03  # of the starting cell, from which an SoC is inferred [V]
    sensor_offset: float = 1.0  # from an ambient that is known [K]
    unknown_ambient: float = 10.0  # from the first temperature [K]
    least_specific_heat: float = 800.0  # of a cell, which a fixture only adds to [J/(kg K)]
    heat_capacity_deviation: float = 0.5  # of the logarithm, where the mass is known
    # An 18650's under a chamber's fan. Larger cells are flat, and are tested between plates [s].
    bench_cooling_time: float = 280.0
    changed: tuple[tuple[str, Normal], ...] = ()  # in place of declared priors, by name

    def of(self, name: str) -> Normal:
        """The prior of a number that a term declares."""
        return dict(self.changed).get(name, NUMBERS[name].prior)

    def with_prior(self, name: str, prior: Normal) -> "Priors":
        return self._replace(changed=(*self.changed, (name, prior)))


class CurvePriors(NamedTuple):
    """How far an electrode's curves may leave the starting cell's.

    A reach is the share of the knots over which a correction holds together.
    """

    potential_knots: int = 40
    potential_deviation: float = 0.02  # V
    potential_shift: float = 0.03  # on a steep stretch, also what this much stoichiometry is worth,
    steepest: float = 30.0  # up to this slope [V]
    measured_share: float = 0.2  # of those two, for a potential from a half cell
    potential_reach: float = 0.05
    broad_knots: int = 6
    flat_slope: float = 0.3  # a potential flatter than this gets no fewer knots [V]
    outside_density: float = 0.3  # of knots outside the starting window
    shape_knots: int = 9  # of the other four curves
    diffusivity_deviation: float = 0.9  # of the logarithm
    diffusivity_reach: float = 0.3
    thermodynamic_power: float = 0.5  # the deviation of the power of that factor in D
    kinetic_deviation: float = 0.4  # of the logarithm
    kinetic_power: float = 0.5  # the deviation of the power of √(θ(1−θ))
    gap_deviation: float = 0.6  # of the logarithm
    entropic_deviation: float = 1.5e-4  # V/K
    highest_entropic: float = 1.5e-3  # V/K; a set's dU/dT that passes this is not believed


class Sampling(NamedTuple):
    """Which rows of a record enter the fit, and how they are reached."""

    rows: int = 1500
    share_by_time: float = 0.5  # of a record's weight
    share_by_change: float = 0.2  # after changes of current; the rest goes by the charge moved
    change_seconds: tuple[float, ...] = (2.0, 20.0, 200.0)
    steady_rate: float = 0.02  # samples whose currents lie within this may become one step [C]
    first_weight: float = 0.005  # of the first sample, which no interval of time leads to
    curve_first_weight: float = 0.0  # no plot shows a curve's first sample
    rest_weight: float = 0.2  # of the rested voltage from which an initial SoC is inferred
    fineness: float = 0.5  # of the kernel's steps


# A circuit is fitted as is usual: by time and charge alone.
CIRCUIT_SAMPLING = Sampling(share_by_time=0.4, share_by_change=0.0, first_weight=0.0)


class Search(NamedTuple):
    """The cost, and when its minimum counts as found.

    A prior weight is the RMS error that costs as much as one deviation from a prior.
    """

    prior_weight: float = 0.7  # mV
    least_prior_weight: float = 0.02  # mV, for records whose errors are small and white
    caution: float = 3.0  # errors that are the model's own are less random than they look
    most_loosenings: int = 4
    temperature_prior_weight: float = 0.25  # K
    temperature_prior_share: float = 0.5  # of the RMS error that is left, if that is less,
    least_temperature_prior_weight: float = 0.02  # down to a good thermometer's noise [K]
    loss_scale: float = 20.0  # of the robust loss: larger errors count in proportion [mV]
    overshoot: float = 1e4  # mV of error for each unit of stoichiometry past empty or full
    rise_stiffness: float = 3e4  # mV of cost for each V that a potential rises
    window_stiffness: float = 3e3  # and for each unit of stoichiometry that a window lacks
    window_margin: float = 0.005
    soc_reach: float = 1.0  # how far an inferred initial SoC may move
    rough: float = 1e-2  # the share of the cost that a step must gain in the early stages
    fine: float = 1e-3  # and in the last
    most_steps: int = 80
    # A descent starts from each, with diffusion so many times faster than its prior.
    head_starts: tuple[float, ...] = (1.0,)
    resistance_weight: float = 0.03  # of a stated DC resistance, against all the records
    temperature_spread: float = 10.0  # between records, to tell a hot core from an activation [K]


class Evidence(NamedTuple):
    """What the records must show before the stated capacity, or a record's own, is given up."""

    plausible_depth: tuple[float, float] = (0.85, 1.05)  # of the stated capacity
    capacity_scales: tuple[float, float, int] = (0.35, 1.4, 15)  # that are tried otherwise
    rescaled_cost: float = 0.6  # the share of the cost that another scale must come under
    tolerated_cost: float = 1.15  # the factor on the cost that keeping the capacity may take
    least_depth: float = 0.5  # of a smaller capacity, that one record must move to show it
    near_empty: float = 0.15  # an SoC whose rested voltage a record must pass, likewise
    worth_trying: float = 6.0  # an RMS error above which every record's capacity is freed [mV]
    freed_deviation: float = 0.01  # of each capacity then
    trial_steps: int = 6  # in which the cost must fall to
    promising_cost: float = 0.88  # this share for the trial to go on,
    freed_cost: float = 0.6  # and in the end to this share for its result to be kept
    shifted_cost: float = 0.4  # the share of a record's cost that may stay at its own temperature
    outlier_kelvin: float = 7.0  # the least shift of a record's temperature that counts
    outlier_gain: float = 15.0**2  # in one record's squared error [mV²]
    outlier_share: float = 0.4  # of that squared error
    outlier_shift: float = 0.01  # of the capacity; twice this for the initial SoC


class ErrorModel(NamedTuple):
    """How the fit's misses become the errors that a cell carries with it."""

    soc_points: int = 11
    temperature_points: int = 4
    samples: int = 1000  # of each record
    unseen_rest_error: float = 0.03  # where no record went [V]
    unseen_load_error: float = 0.2  # likewise, as a share of the loss
    unseen_weight: float = 1e-4  # the share of all samples that those two are worth
    pooling: float = 0.03  # the same, for the pull of each point to its curve's typical value
    spread_share: float = 0.25  # of the variance between the ensemble's members, that is added
    least_rest_error: float = 5e-4  # V
    most_deviations: float = 3.0  # a larger miss counts as this, or one glitch would make a bulge
    # A record has pulses if its current jumps so often by a share of its peak, and by a C-rate,
    # between these SoCs. The steps of a plain cycle lie outside them.
    least_jumps: int = 4
    jump_seconds: float = 5.0
    jump_share: float = 0.2
    jump_rate: float = 0.05
    jump_socs: tuple[float, float] = (0.1, 0.9)


class Ensemble(NamedTuple):
    """How the members' predictions are weighted."""

    weight_power: float = 2.0  # a member's weight falls with this power of its error on the records
    circuit_shares: tuple[float, float] = (0.25, 0.9)  # where the members agree, and where not
    disagreement: float = 0.04  # the spread between members that gives the middle share [V]
    circuit_handicap: float = 4.0  # the circuit loses weight if its error over ours passes this
    limit_margin: float = 0.02  # a consensus this near a voltage limit does not count [V]
    switching_cost: float = 0.9  # of the cost, below which other electrodes replace the user's
    consensus_weight: float = 1.0  # of all the synthetic loads, against all the records


class Loads(NamedTuple):
    """The synthetic loads. A share is of the records' highest sustained current."""

    steady_shares: tuple[float, ...] = (0.2, 0.7, 1.3, 2.0)
    drive_shares: tuple[float, ...] = (0.15, 0.4, 0.8, 1.4)  # of a drive cycle's mean
    late_start: float = 0.2  # every other drive cycle starts this share of the way down
    least_rate: float = 0.7  # that current counts as at least this [C]
    highest_drive_rate: float = 1.5  # and, for the drive cycles, at most this [C]
    steady_rows: int = 80
    drive_rows: int = 250
    temperature_range: float = 10.0  # records that span more get loads at three temperatures [K]
    seed: int = 0


class Spectra(NamedTuple):
    """What impedance spectra weigh, and when one is left out. An error is in per cent."""

    mV_per_percent: float = 3.0  # the error on all the records that costs as much as 1 % on them
    loss_scale: float = 5.0  # larger errors count in proportion
    most_drift: float = 2.5  # that the Kramers-Kronig test may leave
    outlier_error: float = 10.0  # a spectrum is an outlier if its error passes this,
    outlier_factor: float = 4.0  # and the others' median times this
    most_error: float = 15.0  # the records contradict the spectra if that median passes this,
    harm_factor: float = 1.5  # or if the spectra raise the records' error by this factor
    harm_mV: float = 3.0  # and by this on top


class FitSettings(NamedTuple):
    chemistry: Chemistry = Chemistry()
    priors: Priors = Priors()
    curves: CurvePriors = CurvePriors()
    sampling: Sampling = Sampling()
    search: Search = Search()
    evidence: Evidence = Evidence()
    error_model: ErrorModel = ErrorModel()
    coarse_sampling: Sampling = Sampling(rows=500, steady_rate=0.1)  # for the members, and early on
    ensemble: Ensemble = Ensemble()
    loads: Loads = Loads()
    spectra: Spectra = Spectra()


def without_priors(base: FitSettings) -> FitSettings:
    """For plain least squares from several starts, which find the cell's size by themselves."""
    search = base.search._replace(
        window_stiffness=3e4, soc_reach=0.1, rough=1e-3, fine=1e-6, most_steps=300
    )
    evidence = base.evidence._replace(
        plausible_depth=(-inf, inf), near_empty=1.0, tolerated_cost=1.05**2
    )
    return base._replace(search=search, evidence=evidence)


def for_curves(base: FitSettings, kelvin_span: float) -> FitSettings:
    """For a data sheet's curves alone, whose ambients span so many K.

    Steady discharges show the whole loss, but not what it is made of, nor how hot the cell was.
    """
    # Cells that were fitted to pulses have losses in proportion to the current, and diffusion that
    # slows much in the cold. At one ambient, only the guessed heating would show that activation,
    # and it would be bent to explain the knees.
    is_seen = kelvin_span >= base.search.temperature_spread
    activation = Normal(5e3, 700.0) if is_seen else Normal(4e3, 150.0)
    priors = base.priors._replace(exchange_rate=Normal(30.0, 1.0), bench_cooling_time=450.0)
    cooling = Normal(base.priors.of("heat_capacity").mean / priors.bench_cooling_time, 1.5)
    return base._replace(
        priors=priors.with_prior("diffusion_activation", activation).with_prior("cooling", cooling),
        curves=base.curves._replace(diffusivity_deviation=1.4),
        sampling=base.sampling._replace(curve_first_weight=0.003),
        coarse_sampling=base.coarse_sampling._replace(curve_first_weight=0.003),
        # A knee is read off a plot to tens of mV, and the rest of a curve to a few.
        # With so soft a loss, a descent that starts with an empty surface may leave it there.
        search=base.search._replace(loss_scale=6.0, head_starts=(1.0, 4.0, 15.0, 50.0)),
    )


class Variant(NamedTuple):
    """How a member of the ensemble starts."""

    starting_set: str | None  # whose electrodes it takes, where their chemistry is the cell's
    smoothing: float  # of the potentials, in stoichiometry
    kinetic_floor: float  # under √(θ(1−θ)), whose collapse makes a wall near empty


_SETS = (
    None,
    "Ecker2015",
    "Chen2020",
    "MolicelP45B_AboutEnergy2026",
    "Mohtat2020",
    None,
    "NCA_Kim2011",
)


def member_settings(base: FitSettings, index: int) -> tuple[FitSettings, Variant]:
    """The settings of a further member, from 1 up. Each choice takes its options in turn."""

    def turn(*options: Any) -> Any:
        return options[(index - 1) % len(options)]

    diffusion, kinetics, potential = turn(1, 2, 1, 2, 0.5), turn(2, 1, 1), turn(0.5, 1, 0.5, 1, 2)
    curves, negative = base.curves, base.chemistry.negative
    time = base.priors.of("electrolyte_time")
    time = time._replace(mean=turn(5, 1) * time.mean)
    low, high = (turn(0.35, 1, 1) * end for end in negative.diffusion_times)
    settings = base._replace(
        chemistry=base.chemistry._replace(negative=negative._replace(diffusion_times=(low, high))),
        priors=base.priors.with_prior("electrolyte_time", time),
        curves=curves._replace(
            potential_deviation=potential * curves.potential_deviation,
            potential_shift=potential * curves.potential_shift,
            diffusivity_deviation=diffusion * curves.diffusivity_deviation,
            thermodynamic_power=diffusion * curves.thermodynamic_power,
            kinetic_deviation=kinetics * curves.kinetic_deviation,
            kinetic_power=kinetics * curves.kinetic_power,
        ),
        search=base.search._replace(
            prior_weight=turn(0.5, 1) * base.search.prior_weight,
            loss_scale=turn(2.5, 2.5, 1, 1) * base.search.loss_scale,
        ),
    )
    return settings, Variant(turn(*_SETS), turn(0.015, 0.02, 0.008), turn(0.3, 0.5, 0, 0.3))
