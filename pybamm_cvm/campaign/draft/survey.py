"""What one record shows by itself: its kind of test, its largest swing, and its temperature."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.records.record import Record, measured_voltage

Kind = Literal["slow curve", "rate test", "pulse test", "drive cycle"]
SLOW_RATE = 1 / 8  # C
_REVERSAL = 0.2  # a share of the record's span of charge; a smaller turn does not end a swing
_HARD_RATE, _SUSTAINED_SECONDS = 1.5, 120.0  # C, and how long a load lasts that is no pulse
_THINNED = 4000  # samples, for the search for swings
_SETTLED_SECONDS, _STEADY_KELVIN = 600.0, 3.5
_HELD_V = 0.005  # a voltage that moves less from one sample to the next may be held
_STEADY_SECONDS = 600.0  # no drive cycle keeps its currents for so long
# Such as 25degC, m10C or -5°C. A number after a point or a "p" is part of a rate, as in 0p5C.
_CELSIUS_IN_NAME = re.compile(
    r"(?:(?<![^\W_])(?P<minus>[-–]|[mn]|(?i:minus|neg)[ _-]?)|(?P<sign>−)|(?P<dash>[-–])"
    r"|(?<![^\W_])(?<![.,])|(?<=T))"
    r"(?P<number>\d{1,2})(?:[ _]?(?P<unit>(?i:deg(?:rees?)?[ _]?C?|°C|oC))|C)(?![^\W_])"
)


class Guess(NamedTuple):
    """A value for the campaign, or None, and what it rests on or why it cannot be told."""

    value: float | None
    basis: str


def turning_points(drawn: Array, least: float) -> list[int]:
    """Return the places at which the charge turns by more than ``least``, with both ends."""
    values = drawn.tolist()
    turns, low, high, way = [], 0, 0, 0
    for k, value in enumerate(values):
        low, high = k if value < values[low] else low, k if value > values[high] else high
        if way <= 0 and value - values[low] > least:
            turns.append(low)
            way, high = 1, k
        elif way >= 0 and values[high] - value > least:
            turns.append(high)
            way, low = -1, k
    return [*turns, high if way > 0 else low]


@dataclass(frozen=True, eq=False)
class Survey:
    """A record, with the features by which it is judged. Its name is its path in the folder."""

    record: Record

    @property
    def name(self) -> str:
        return self.record.name

    @property
    def voltage(self) -> Array:
        return measured_voltage(self.record, "a fit")

    @cached_property
    def drawn_Ah(self) -> Array:
        return self.record.charge / 3600

    @cached_property
    def peak_A(self) -> float:
        return float(np.abs(self.record.current).max())

    @cached_property
    def typical_A(self) -> float:
        """The size of the current at which the record moves its charge."""
        moved = np.abs(np.diff(self.drawn_Ah))
        return float(np.abs(self.record._closing_current[1:]) @ moved / (moved.sum() or 1))

    @cached_property
    def swing(self) -> slice:
        """The samples of the largest discharge or charge. Over many cycles the count drifts."""
        rows = np.unique(np.linspace(0, len(self.record) - 1, _THINNED).astype(int))
        drawn, least = self.drawn_Ah[rows], _REVERSAL * float(np.ptp(self.drawn_Ah))
        swings = list(pairwise(turning_points(drawn, least))) or [(0, rows.size - 1)]
        # A charge takes in a little more than a discharge gives, so a discharge is preferred.
        first, last = max(swings, key=lambda s: max(x := drawn[s[1]] - drawn[s[0]], -0.95 * x))
        return slice(rows[first], rows[last] + 1)

    @property
    def swing_Ah(self) -> float:
        return float(np.ptp(self.drawn_Ah[self.swing]))

    @property
    def is_charge(self) -> bool:
        drawn = self.drawn_Ah[self.swing]
        return bool(drawn[-1] < drawn[0])

    @property
    def is_slow(self) -> bool:
        return self.typical_A < 2 * SLOW_RATE * self.swing_Ah

    @cached_property
    def depth(self) -> Array:
        """The share of the swing that is drawn at each of its samples: 0 where it is fullest."""
        drawn = self.drawn_Ah[self.swing]
        return (drawn - drawn.min()) / (self.swing_Ah or 1)

    @cached_property
    def _is_taper(self) -> np.ndarray:
        """Whether each interval is of a voltage hold, in which the current falls without a step."""
        before, after, volts = self.record.current[:-1], self.record.current[1:], self.voltage
        falls = (before * after > 0) & (abs(after) < abs(before)) & (abs(np.diff(volts)) < _HELD_V)
        to_limit = np.where(after < 0, volts.max() - volts[1:], volts[1:] - volts.min())
        goes_on = np.convolve(falls, [1, 0, 1])[1:-1] > 0
        return falls & (goes_on | (to_limit < 4 * _HELD_V))

    @cached_property
    def resistance(self) -> float | None:
        """The median of the voltage's jump over the current's, at the larger steps [Ohm]."""
        jumps = np.diff(self.record.current)
        # Near empty, a step's voltage is mostly not from the resistance.
        is_clear = np.maximum(self.voltage[1:], self.voltage[:-1]) > np.percentile(self.voltage, 25)
        large = is_clear & ~self._is_taper & (np.abs(jumps) > 0.3 * self.typical_A)
        ohms = -np.diff(self.voltage)[large] / jumps[large]
        if not (ohms := ohms[ohms > 0]).size:  # the current was logged before the voltage moved
            return None
        return float(np.median(ohms) if ohms.size > 4 else ohms.min())

    @cached_property
    def unloaded(self) -> Array:
        """The voltage with the resistance's drop taken out, as a rough open-circuit voltage."""
        return self.voltage + (self.resistance or 0.0) * self.record.current

    @cached_property
    def emptiest_rest(self) -> float | None:
        """The voltage of the emptiest rest, if the cell rests near the swing's empty end."""
        above = (self.drawn_Ah[self.swing].max() - self.drawn_Ah) / self.swing_Ah
        rests = (np.abs(self.record.current) < 0.02 * self.swing_Ah) & (np.abs(above) < 0.06)
        if not rests.any():
            return None
        return float(self.voltage[rests & (above < above[rests].min() + 0.005)].max())

    @cached_property
    def ends_in_a_pulse(self) -> bool:
        """Whether the lowest voltage is that of a hard pulse, and not of a sustained load."""
        lowest, (time, drawn) = np.argmin(self.voltage), (self.record.time, self.drawn_Ah)
        before = np.interp(time[lowest] - _SUSTAINED_SECONDS, time, drawn)
        mean_A = 3600 * (drawn[lowest] - before) / _SUSTAINED_SECONDS
        return bool(self.record.current[lowest] > max(_HARD_RATE * self.swing_Ah, 1.5 * mean_A))

    def voltage_at(self, socs: list[float]) -> Array:
        """The unloaded voltage where these shares of the swing are left."""
        order = np.argsort(self.depth, kind="stable")
        return np.interp(1 - np.array(socs), self.depth[order], self.unloaded[self.swing][order])

    def kind(self, capacity_Ah: float) -> Kind:
        """Tell the kind of test from the current's steps."""
        current, peak = self.record.current, self.peak_A
        resting = np.abs(current) < max(0.01 * peak, min(capacity_Ah / 50, 0.2 * peak))
        jumps = np.abs(np.diff(current)) > max(0.05 * peak, capacity_Ah / 50)
        steps = np.flatnonzero((jumps & ~self._is_taper) | np.diff(resting))
        firsts, lasts = (steps[np.diff(steps, **{end: -9}) != 1] for end in ("prepend", "append"))
        sweeps = np.abs(np.diff(self.drawn_Ah)).sum() / max(self.swing_Ah, capacity_Ah / 2)
        rest_share = np.average(resting[1:], weights=np.diff(self.record.time))
        steady: Kind = "slow curve" if self.typical_A < SLOW_RATE * capacity_Ah else "rate test"
        if steps.size <= 4 * min(sweeps, np.ptp(self.record.time) / 600) + 4:
            is_pulse = self.swing_Ah < 0.1 * capacity_Ah and rest_share > 0.3
            return "pulse test" if is_pulse else steady
        # A step that the log spreads over two or three samples is still one step.
        is_brief = lasts - firsts < 3
        from_rest = is_brief & (resting[firsts] | resting[lasts + 1])
        share = (lasts - firsts + 1)[from_rest].sum() / steps.size
        if share > 0.65 and rest_share > 0.25:
            return "pulse test"
        # Shallow cycles have many steps for their charge, but each current lasts.
        edges = np.r_[0, steps, current.size - 1]
        lasts_long = np.diff(self.record.time[edges]) > _STEADY_SECONDS
        moved = np.abs(np.diff(self.drawn_Ah[edges]))
        return steady if moved[lasts_long].sum() > 0.9 * moved.sum() else "drive cycle"

    @property
    def celsius(self) -> float | None:
        """The median measured temperature, of the surroundings or else of the cell."""
        given = self.record.temperature if self.record.ambient is None else self.record.ambient
        return None if given is None else float(np.median(given)) - ZERO_CELSIUS

    def ambient(self, capacity_Ah: float) -> Guess:
        """Guess ``ambient_C`` from the cell's temperature at rest, or else from the file's name."""
        record = self.record
        if record.ambient is not None:
            return Guess(None, f"the file has the ambient temperature, {self.celsius:.0f} °C")
        if record.temperature is None:
            return self._ambient_in_name(capacity_Ah)
        loaded = np.abs(record.current) > SLOW_RATE * capacity_Ah
        since = record.time - np.maximum.accumulate(np.where(loaded, record.time, -np.inf))
        settled = record.temperature[since > _SETTLED_SECONDS] - ZERO_CELSIUS
        basis = "the cell's temperature at rest"
        if not settled.size:
            settled, basis = record.temperature[:1] - ZERO_CELSIUS, "the cell's first temperature"
        value, (low, high) = np.median(settled), np.percentile(record.temperature, [2, 98])
        if value - (low - ZERO_CELSIUS) > _STEADY_KELVIN or (
            np.ptp(np.percentile(settled, [15, 85])) > _STEADY_KELVIN
        ):
            span = f"{low - ZERO_CELSIUS:.0f} to {high - ZERO_CELSIUS:.0f} °C"
            return Guess(None, f"the surroundings seem to change, as the cell goes from {span}")
        # A cell may not cool fully in a rest, but it has usually settled before the test.
        if 0 < value - (first := record.temperature[0] - ZERO_CELSIUS) < _STEADY_KELVIN:
            value, basis = first, "the cell's first temperature"
        return Guess(round(float(value), 1) + 0.0, basis)

    def _ambient_in_name(self, capacity_Ah: float) -> Guess:
        found = {}
        for match in _CELSIUS_IN_NAME.finditer(self.name):
            number = int(match["number"])
            is_rate = 0.7 < number / (self.peak_A / capacity_Ah) < 1.3 or 0 < number < 5
            may_be_minus = match["dash"] and 0 < number <= 20  # as in cell-10C
            is_minus = match["minus"] or match["sign"]
            if (match["unit"] or is_minus or not is_rate) and not may_be_minus:
                found[-number if is_minus else number] = match[0].removeprefix(match["dash"] or "")
        if len(found) != 1 or not -45 <= (value := next(iter(found))) <= 80:
            return Guess(None, "the file has no temperature")
        return Guess(value, f"from '{found[value]}' in the name alone: check it")

    def repeats(self, other: "Survey") -> bool:
        """Tell whether two records are one test, perhaps exported twice."""
        ours, theirs = (each.record.time - each.record.time[0] for each in (self, other))
        if abs(ours[-1] / theirs[-1] - 1) > 0.005 or abs(self.swing_Ah / other.swing_Ah - 1) > 0.01:
            return False
        times = np.linspace(0, ours[-1], 200)
        apart = np.interp(times, ours, self.voltage) - np.interp(times, theirs, other.voltage)
        return bool(np.median(np.abs(apart)) < 2e-4)
