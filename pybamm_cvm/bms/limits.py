"""The power limits: check a request, run the search, and note where the result is in doubt."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, Literal, NamedTuple, cast

from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import Notice, graded, note, warning
from pybamm_cvm.bms.filter_settings import COLDEST, HOTTEST
from pybamm_cvm.bms.flags import Flag, notices_of
from pybamm_cvm.bms.limit_search import SMALLEST_SHARE, search_load
from pybamm_cvm.bms.snapshot import Snapshot
from pybamm_cvm.bms.trial import BOUNDS, UNBOUNDED, Demand, separator_after
from pybamm_cvm.model.cell import Cell, fitted_range_of, terms_of, voltage_limits
from pybamm_cvm.model.plating import plating_notice, plating_rule
from pybamm_cvm.simulation.heating import cooling_notes, heating_notes

Bound = Literal["voltage", "plating", "electrode", "temperature", "rating", "sensor range"]

LONGEST_HOLD = 1e6  # s
NO_PLATING_MARGIN = -100.0  # V
MOST_SIGMAS = 10.0
_CLIFF_VOLTS, _CLIFF_SHARE = 0.1, 0.02  # a cliff: the voltage moves so far in this share of a limit
_FAR_BEYOND = 10.0  # times the largest fitted current
_OTHER_CHEMISTRY = 0.25  # V; a cut-off so far above the full cell is not this chemistry's


@dataclass(frozen=True, repr=False)
class Limits:
    """The largest steady current and power that a cell can hold, from `SocEstimator.limits`.

    Attributes
    ----------
    seconds : float
        How long the load is held [s].
    discharge_A, charge_A : float
        The current limits [A]. Neither is negative.
    discharge_W, charge_W : float
        The power limits [W]. Neither is negative. Those of cells in series are the whole string's.
    discharge_bound, charge_bound : str
        What sets each current: "voltage", "plating", "temperature", "rating", "electrode" if a
        particle's surface would run empty or full, or "sensor range" at the search's end of 200C.
    min_voltage, max_voltage : float
        The voltage bounds that were used [V].
    plating_margin : float or None
        The least potential of the negative beside the separator that was allowed [V].
    plating_std : float
        The standard deviation of that potential [V], after ``seconds`` at ``charge_A``. It grows
        with the current, and each of the ``sigmas`` adds it to the margin.
    notes : tuple of Notice
        One for each flag, and where a limit lies outside the fitted range or on a cliff.
    flags : tuple of str
        The reasons to distrust the limits: "no sample", "stale voltage", "stale current",
        "stale temperature", "unknown temperature", "gap", "misfit", "low resistance",
        "out of range", "past a bound" and "no thermal model". It is empty if there are none.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> estimator = cvm.SocEstimator(cvm.load_cell("Chen2020"), 0.5, initial_std=0.01)
    >>> limits = estimator.limits(plating_margin=0, sigmas=2)
    >>> round(limits.charge_A), limits.charge_bound
    (2, 'plating')
    """

    seconds: float
    discharge_A: float
    charge_A: float
    discharge_W: float
    charge_W: float
    discharge_bound: Bound
    charge_bound: Bound
    min_voltage: float
    max_voltage: float
    plating_margin: float | None
    plating_std: float
    notes: tuple[Notice, ...]
    flags: tuple[Flag, ...] = ()

    def __repr__(self) -> str:
        head = (
            f"Limits for {self.seconds:g} s within {self.min_voltage:.4g} to "
            f"{self.max_voltage:.4g} V: discharge {self.discharge_A:.4g} A or "
            f"{self.discharge_W:.4g} W ({self.discharge_bound}), charge {self.charge_A:.4g} A or "
            f"{self.charge_W:.4g} W ({self.charge_bound})"
        )
        return "\n  ".join([head, *self.notes])


def cut_off_warnings(cell: Cell) -> Iterator[Notice]:
    """Warn of an upper cut-off that a fit kept from a starting set of another chemistry."""
    upper, full = voltage_limits(cell)[1], float(cell.open_circuit_voltage(1))
    if cell.max_voltage is None and upper - full >= _OTHER_CHEMISTRY:
        yield warning(
            "cut-off-above-full",
            "{cell} is full at {full:.2f} V, but its parameter set's upper cut-off is {upper:g} V, "
            "so the charge limit could overcharge the cell. Give your data sheet's limit as "
            "max_voltage, or in spm_bounds in C.",
            cell=cell.name,
            full=full,
            upper=upper,
        )


def check_numbers(**given: object) -> None:
    for name, value in given.items():
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"{name} must be a number, not {value!r}.")


class Request(NamedTuple):
    """The arguments of `SocEstimator.limits`. None is no bound, or the cell's own rating."""

    seconds: float
    min_voltage: float
    max_voltage: float
    plating_margin: float | None = None
    max_discharge_A: float | None = None
    max_charge_A: float | None = None
    max_temperature: float | None = None
    min_charge_temperature: float | None = None
    sigmas: float = 0.0

    def check(self) -> None:
        given = {name: value for name, value in self._asdict().items() if value is not None}
        check_numbers(**given | {"seconds": self.seconds, "sigmas": self.sigmas})
        if not 0 <= self.seconds <= LONGEST_HOLD:
            raise InputError(
                f"A limit is for a time from 0 to {LONGEST_HOLD:g} s, not {self.seconds}."
            )
        if not 0 < self.min_voltage < self.max_voltage < 10:
            raise InputError(
                f"The voltage limits cannot be {self.min_voltage:g} and {self.max_voltage:g}. "
                "Give min_voltage below max_voltage, in volts and for one cell."
            )
        kelvin = COLDEST, HOTTEST, "Give it in kelvin, such as 333.15 for 60 °C"
        amperes = 0, math.inf, "Give the data sheet's current in amperes, without a sign"
        for name, (low, high, cure) in {
            "plating_margin": (-0.999, 0.999, "It is in volts, so write 20 mV as 0.02"),
            "max_discharge_A": amperes,
            "max_charge_A": amperes,
            "max_temperature": kelvin,
            "min_charge_temperature": kelvin,
            "sigmas": (0, MOST_SIGMAS, f"Give from 0 to {MOST_SIGMAS:g} standard deviations"),
        }.items():
            if name in given and not low <= given[name] <= high:
                raise InputError(f"{name} cannot be {given[name]}. {cure}.")

    def demand(self, now: Snapshot, way: int) -> Demand:
        """Return the bounds of a discharge (1) or of a charge (-1)."""
        name = "max_discharge_A" if way > 0 else "max_charge_A"
        rating = getattr(now.cell if getattr(self, name) is None else self, name)
        core = self.max_temperature if terms_of(now.cell).thermal else None
        numbers = (
            way,
            self.min_voltage if way > 0 else self.max_voltage,
            UNBOUNDED if rating is None else min(rating, UNBOUNDED),
            UNBOUNDED if core is None else core,
            NO_PLATING_MARGIN if self.plating_margin is None else self.plating_margin,
            self.sigmas,
            now.ambient,
            now.fineness,
        )
        rule = plating_rule(now.cell, self.sigmas)
        return Demand._make([*map(float, numbers), rule, False])


def _plating_std(now: Snapshot, request: Request, amperes: float) -> float:
    """Return the rule's own deviation, at the end of this charge."""
    demand = request.demand(now, -1)._replace(current=UNBOUNDED)
    start = now.start(demand)
    now.try_load(demand, start, float(request.seconds) if amperes else 0.0, amperes)
    start = start._replace(by_voltage=0.0, cross=0.0, by_current=0.0)
    plain, careful = (
        separator_after(now.model, now.spares[1], demand.plating._replace(sigmas=sigmas), start)
        for sigmas in (0.0, 1.0)
    )
    return plain - careful


class _OneWay(NamedTuple):
    amperes: float
    watts: float
    bound: Bound
    weakest: int = 0  # the cell that sets the current
    flags: tuple[Flag, ...] = ()
    is_on_cliff: bool = False


def _doubts(now: Snapshot, way: str, found: _OneWay) -> Iterator[Notice]:
    """Note a limit that is above the currents that the cell was fitted on, or is on a cliff."""
    band = now.settings.band
    most = band.peak_charge if way == "charge" else band.peak_discharge
    if fitted_range_of(now.cell) and found.amperes > most:
        notice = note(
            "outside-fitted-current",
            "The {way} limit is above the {fitted:.3g} A that the cell was fitted on.",
            way=way,
            value=found.amperes,
            fitted=most,
        )
        is_far = found.amperes > _FAR_BEYOND * max(band.peak_charge, band.peak_discharge)
        yield graded(notice, "warning") if is_far else notice
    if found.is_on_cliff:
        yield note(
            "limit-on-cliff",
            "An electrode's surface runs almost empty or full at the {way} limit, so a little more "
            "current would take the voltage far past its bound. Keep a margin.",
            way=way,
        )


def _refusal(now: Snapshot, request: Request, demand: Demand) -> tuple[Bound, Flag] | None:
    """Allow no load where a reading is already past its bound, or cannot be checked."""
    coldest = request.min_charge_temperature if demand.way < 0 else None
    if now.reads_past(demand):
        return "voltage", "past a bound"
    if coldest is not None and not now.has_temperature:
        return "temperature", "stale temperature"
    if now.core >= (request.max_temperature or math.inf) or now.kelvin < (coldest or 0):
        return "temperature", "past a bound"
    return None


def _one_way(cells: list[Snapshot], requests: list[Request], way: int) -> _OneWay:
    demands = [request.demand(now, way) for now, request in zip(cells, requests, strict=True)]
    refusals = {k: why for k, why in enumerate(map(_refusal, cells, requests, demands)) if why}
    if refusals:
        first = min(refusals)
        return _OneWay(0.0, 0.0, refusals[first][0], first, tuple(f for _, f in refusals.values()))
    # Once the measured voltage fixes the start, any SoC within the sigmas may be the worst one.
    seconds, reach = float(requests[0].seconds), math.ceil(requests[0].sigmas)
    starts = [
        (k, now.start(demands[k], way * shift))
        for k, now in enumerate(cells)
        for shift in range(-reach, reach + 1)
    ]
    constants = cells[0].settings.constants
    least = SMALLEST_SHARE * constants.highest_current

    def largest(most: float, guess: float, **changes: Any) -> tuple[float, int | None, int]:
        """After the first search, a start needs only one trial, unless it is the worst so far."""
        bound, weakest = None, 0
        for k, start in starts:
            trial = partial(cells[k].try_load, demands[k]._replace(**changes), start, seconds)
            most, passed = search_load(trial, least, most, guess)
            bound, weakest, guess = (bound, weakest, most) if passed is None else (passed, k, most)
        return most, bound, weakest

    rating, guess = min(each.current for each in demands), cells[0].cell.capacity_Ah
    highest = min(now.settings.constants.highest_current for now in cells)
    amperes, passed, weakest = largest(min(rating, highest), guess, current=UNBOUNDED)
    # Cells in series share a current, and not a power. None is overloaded if the cell with the
    # lowest voltage can take an even share of the power within the string's current.
    within, guess = rating if len(cells) == 1 else amperes, amperes * demands[0].voltage
    watts = largest(highest * constants.highest_voltage, guess, current=within, is_power=True)[0]
    watts *= len(cells)
    if passed is None:
        return _OneWay(amperes, watts, "rating" if rating <= highest else "sensor range")
    # On a cliff, a much tighter voltage bound would hardly lower the limit.
    tighter = demands[weakest]._replace(voltage=demands[weakest].voltage + way * _CLIFF_VOLTS)
    is_on_cliff = (BOUNDS[passed] == "voltage" and amperes > 0) and all(
        cells[k].try_load(tighter, start, seconds, (1 - _CLIFF_SHARE) * amperes)[0] <= 0
        for k, start in starts
        if k == weakest
    )
    return _OneWay(amperes, watts, cast(Bound, BOUNDS[passed]), weakest, (), is_on_cliff)


def find_limits(cells: list[Snapshot], requests: list[Request]) -> Limits:
    """Search for all four limits of cells in series, whose requests differ only in the voltages."""
    for request in requests:
        request.check()
    discharge, charge = (_one_way(cells, requests, way) for way in (1, -1))
    notes = [*_doubts(cells[charge.weakest], "charge", charge)]
    notes += _doubts(cells[discharge.weakest], "discharge", discharge)
    flags: list[Flag] = []
    for now, request in zip(cells, requests, strict=True):
        own = [*now.flags(), *discharge.flags, *charge.flags]
        if request.max_temperature is not None and terms_of(now.cell).thermal is None:
            own.append("no thermal model")
        new = [flag for flag in dict.fromkeys(own) if flag not in flags]
        flags += new
        notes += notices_of(new, now.kelvin)
        notes += (cooling_notes if request.max_temperature is None else heating_notes)(now.cell)
    now, request = cells[charge.weakest], requests[0]
    std = _plating_std(now, requests[charge.weakest], charge.amperes)
    if (margin := request.plating_margin) is not None:
        notes.append(plating_notice(now.cell, std, request.sigmas))
    return Limits(
        seconds=float(request.seconds),
        discharge_A=discharge.amperes,
        charge_A=charge.amperes,
        discharge_W=discharge.watts,
        charge_W=charge.watts,
        discharge_bound=discharge.bound,
        charge_bound=charge.bound,
        min_voltage=float(request.min_voltage),
        max_voltage=float(request.max_voltage),
        plating_margin=None if margin is None else float(margin),
        plating_std=std,
        notes=tuple(dict.fromkeys(notes)),
        flags=tuple(flags),
    )
