"""Guess the cell from its records: which belong to it, its chemistry, capacity and initial SoCs."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from pybamm_cvm.campaign.draft.survey import SLOW_RATE, Guess, Survey
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.conversion.loading import load_cell


class Family(NamedTuple):
    """Chemistries whose voltages are alike."""

    words: str
    sets: dict[str, str]  # PyBaMM's sets, with what each is made of
    full_V: float  # a cell that rests above this may be full
    full_spread_V: float  # full cells rest within this of each other
    empty_V: float  # a cell that falls below this under a gentle load is empty


_LAYERED = Family(
    "NMC, NCA or LCO",
    {
        "Chen2020": "NMC or NCA with graphite-silicon",
        "Mohtat2020": "NMC with graphite",
        "Ai2020": "LCO with graphite",
    },
    4.12,
    0.035,
    3.05,
)
_LFP = Family("LFP", {"Prada2013": "LFP with graphite"}, 3.38, 0.5, 2.75)
_SODIUM = Family("sodium-ion", {"Chayambuka2022": "sodium-ion with hard carbon"}, 3.85, 0.06, 2.2)
_TITANATE = Family("titanate (LTO)", {}, 2.55, 0.06, 2.0)

_SOCS = [0.1, 0.2, 0.3, 0.5, 0.7, 0.9]
_GENTLE_RATE = 0.1  # C; at a lower current the voltage is near the open-circuit voltage
_RELAXATION_V = 0.07  # how far a full cell may settle below the voltage that it was charged to
_COUNT_SLACK = 0.03  # of the capacity
_AGED = 0.97  # equal slow curves that give less than this share are not of one cell at one age


def family_of(survey: Survey) -> Family:
    """Tell the family from the voltage. Only a swing over much of the capacity is a sure guide."""
    low, middle, high = survey.voltage_at([0.25, 0.5, 0.75])
    if survey.unloaded.max() < 3.05:
        return _TITANATE
    if middle < 3.5 and abs(high - low) < 0.2 and np.percentile(survey.unloaded, 98) < 3.75:
        return _LFP
    is_low_and_steep = low < 3.05 and middle < 3.4 and high - low > 0.4
    return _SODIUM if is_low_and_steep or high - low > 0.68 else _LAYERED


def _ends(survey: Survey) -> tuple[float, float]:
    """The highest unloaded voltage at the swing's full end, and the lowest voltage at its other."""
    top = survey.unloaded[survey.swing][survey.depth < 0.03].max()
    return float(top), float(survey.voltage[survey.swing][survey.depth > 0.97].min())


def is_whole(survey: Survey) -> bool:
    """Tell whether a record's largest swing goes between full and empty."""
    (top, bottom), family = _ends(survey), family_of(survey)
    # A brief pulse can touch both voltages without moving much charge.
    is_sustained = survey.swing_Ah > survey.typical_A / 30
    return is_sustained and top > family.full_V - 0.05 and bottom < family.empty_V


def _is_slow(survey: Survey) -> bool:
    return survey.typical_A < 2 * SLOW_RATE * survey.swing_Ah


def _capacity_range(survey: Survey) -> tuple[float, float]:
    """The least and the most capacity [Ah] that a cell can have which gave this record."""
    least, most = max(survey.swing_Ah, survey.peak_A / 100), 500 * survey.peak_A
    if is_whole(survey):
        is_warm = (survey.celsius or -np.inf) > 15
        is_gentle = survey.typical_A < 1.2 * survey.swing_Ah
        # Cold and haste leave charge in the cell.
        if is_gentle and is_warm:
            factor = 1.18 if survey.peak_A < 2.5 * survey.swing_Ah else 1.4
        else:
            factor = 1.5 if _is_slow(survey) else 2.5
        most = factor * survey.swing_Ah
    elif np.ptp(survey.voltage_at([0.1, 0.9])) > 0.3:
        most = min(most, 10 * max(survey.swing_Ah, survey.peak_A / 10))
    return least, most


@dataclass(frozen=True, eq=False)
class Signature:
    """What a record says of the cell that gave it."""

    survey: Survey

    @cached_property
    def _facts(self) -> tuple[Family, bool, tuple[float, float], float, float]:
        survey = self.survey
        low, high = np.percentile(survey.unloaded, [10, 90])
        return family_of(survey), is_whole(survey), _capacity_range(survey), low, high

    @cached_property
    def _top(self) -> float:
        return _ends(self.survey)[0]

    def may_share_a_cell(self, other: "Signature") -> bool:
        """Tell whether ``other``, which swings no further, can be of this record's cell."""
        (family, whole, (least, most), *_), survey = self._facts, self.survey
        its_family, its_whole, (its_least, its_most), low, high = other._facts
        if max(least, its_least) > min(most, its_most):
            return False
        if whole and other.survey.swing_Ah > 0.5 * survey.swing_Ah and its_family != family:
            # A hard or cold run sags, so only a gentle one, or a higher voltage, is evidence.
            return other.survey.typical_A > 0.6 * survey.swing_Ah and high < self._top
        if whole and its_whole and family is _LAYERED and abs(self._top - other._top) > 0.13:
            return False
        return not whole or (high < self._top + 0.3 and low > survey.voltage.min() - 1.0)

    def __str__(self) -> str:
        (family, whole, *_), survey = self._facts, self.survey
        volts = f"{survey.voltage.min():.2f} to {survey.voltage.max():.2f} V"
        if whole:
            return f"{survey.swing_Ah:.3g} Ah from full to empty, {volts}, like {family.words}"
        return f"{survey.swing_Ah:.3g} Ah at up to {survey.peak_A:.3g} A, {volts}"


def group_by_cell(surveys: list[Survey]) -> list[list[Signature]]:
    """Group the records that can be of one cell, with the group of the most records first."""
    groups: list[list[Signature]] = []
    for survey in sorted(surveys, key=lambda each: (not is_whole(each), -each.swing_Ah)):
        signature = Signature(survey)
        group = next((g for g in groups if g[0].may_share_a_cell(signature)), None)
        if group is None:
            groups.append(group := [])
        group.append(signature)
    return sorted(groups, key=len, reverse=True)


def aged_records(surveys: list[Survey]) -> dict[Survey, str]:
    """Find the slow curves that hold clearly less than another under the same conditions."""
    slow = [s for s in surveys if is_whole(s) and s.peak_A < 1.5 * s.typical_A and _is_slow(s)]
    found = {}
    for one in slow:
        alike = [
            other
            for other in slow
            if abs(other.typical_A / one.typical_A - 1) < 0.1
            and abs(other.voltage.min() - one.voltage.min()) < 0.05
            and abs((other.celsius or 0) - (one.celsius or 0)) < 5
            # Without temperatures, a lower voltage throughout may as well be from the cold.
            and (None not in (one.celsius, other.celsius) or other.is_charge == one.is_charge)
        ]
        best = max(alike, key=lambda other: other.swing_Ah)
        if one.swing_Ah < _AGED * best.swing_Ah:
            cause = "the cell has aged" if one.celsius else "the cell has aged or was colder"
            found[one] = (
                f"It holds {100 * (1 - one.swing_Ah / best.swing_Ah):.0f} % less than the same "
                f"test in {best.name}, so {cause}, or it is another cell. List an aged cell's "
                "record as a [[checkup]]."
            )
    return found


@cache
def _set(name: str) -> Cell:
    return load_cell(name)


@dataclass(frozen=True, eq=False)
class CellGuess:
    """The guesses that rest on all the records of one cell."""

    surveys: list[Survey]

    @cached_property
    def _deepest(self) -> Survey:
        return max(self.surveys, key=lambda each: each.swing_Ah)

    @cached_property
    def _reference(self) -> Survey:
        """The gentlest of the records that go nearly as deep as any."""
        deep = [s for s in self.surveys if s.swing_Ah > 0.93 * self._deepest.swing_Ah]
        return min(deep, key=lambda each: (not is_whole(each), each.is_charge, each.typical_A))

    @cached_property
    def family(self) -> Family:
        return family_of(self._reference)

    @cached_property
    def start(self) -> tuple[str, str, bool]:
        """The starting set, what the choice rests on, and whether the records settle it."""
        reference, family = self._reference, self.family
        if not family.sets or _ends(reference)[0] > 4.5:
            like = family.words if not family.sets else "a high-voltage chemistry"
            basis = (
                f"The voltage of {reference.name} is that of {like}, and PyBaMM has no such set. "
                "Give a BPX file or a cell.json of your chemistry; the set here is a poor start."
            )
            return next(iter(family.sets or _LFP.sets)), basis, False
        if not is_whole(reference):
            basis = (
                f"The voltage of {reference.name} suggests {family.words}, but no record goes from "
                "full to empty, so the chemistry cannot be told for sure."
            )
            return next(iter(family.sets)), basis, False
        measured = reference.voltage_at(_SOCS)
        name = next(iter(family.sets))
        if len(family.sets) > 1:  # by shape, as a load lowers the whole curve
            name = min(
                family.sets, key=lambda n: np.std(_set(n).open_circuit_voltage(_SOCS) - measured)
            )
        basis = (
            f"{reference.name} has {measured[0]:.2f}, {measured[3]:.2f} and {measured[5]:.2f} V at "
            f"10, 50 and 90 % SoC, which is nearest to {family.sets[name]}."
        )
        return name, basis, True

    @cached_property
    def capacity(self) -> Guess:
        deepest = self._deepest
        way = "takes in" if deepest.is_charge else "gives"
        volts = "{:.2f} and {:.2f} V".format(*_ends(deepest))
        basis = f"{deepest.name} {way} {deepest.swing_Ah:.4g} Ah between {volts}"
        if is_whole(deepest) or is_whole(self._reference):
            doubt = " No slow curve goes as deep, so the capacity may be a few per cent more."
            value = float(f"{deepest.swing_Ah:.4g}")
            return Guess(value, f"{basis}.{'' if _is_slow(deepest) else doubt}")
        # The other families are too flat, or too unlike their set.
        if self.family is _LAYERED and _ends(deepest)[0] < 4.3:
            socs, cell = np.linspace(0, 1, 201), _set(self.start[0])
            ends = np.interp(deepest.voltage_at([0, 1]), cell.open_circuit_voltage(socs), socs)
            if (share := ends[1] - ends[0]) > 0.3:
                basis += (
                    f", where {cell.name} has {100 * share:.0f} % of its capacity. That is rough."
                )
                return Guess(float(f"{deepest.swing_Ah / share:.3g}"), basis)
        return Guess(None, f"{basis}, and no record goes from full to empty.")

    @property
    def is_capacity_measured(self) -> bool:
        return is_whole(self._deepest) or is_whole(self._reference)

    def _is_gentle(self, survey: Survey) -> np.ndarray:
        return np.abs(survey.record.current) < _GENTLE_RATE * self._deepest.swing_Ah

    def _first_voltage(self, survey: Survey) -> float:
        """The voltage at rest before the record began, as far as the record shows it."""
        known = [s.resistance for s in self.surveys if s.resistance is not None]
        ohms = min(known, default=0.0) if survey.resistance is None else survey.resistance
        return float(survey.voltage[0] + ohms * survey.record.current[0])

    @cached_property
    def _highest_rest(self) -> float:
        """The highest voltage at a gentle current, which is about where a charge ends."""
        return max(s.voltage[self._is_gentle(s)].max(initial=0.0) for s in self.surveys)

    @cached_property
    def _full_start(self) -> float:
        """The voltage above which a record starts full."""
        family = self.family
        rested = [self._first_voltage(s) for s in self.surveys if self._is_gentle(s)[0]]
        # A voltage under load is corrected only roughly, so it sets the mark only if it must.
        best = max(rested, default=0.0)
        best = best if best > family.full_V else max(map(self._first_voltage, self.surveys))
        if family is not _LFP:
            best = max(best, self._highest_rest - _RELAXATION_V + family.full_spread_V)
        return max(family.full_V, best - family.full_spread_V)

    def initial_soc(self, survey: Survey, capacity_Ah: float | None) -> Guess:
        first, drawn = self._first_voltage(survey), survey.drawn_Ah
        load = "" if self._is_gentle(survey)[0] else " without its load"
        room = -drawn[survey.swing.start :].min() if survey.is_charge else -drawn.min()
        has_room = room > _COUNT_SLACK * self._deepest.swing_Ah
        if first > self._full_start and not has_room:
            return Guess(1, f"it starts at {first:.3f} V{load}, as a full cell does")
        # LFP is at its resting full voltage long before a charge ends.
        mark = 3.5 if self.family is _LFP else max(self.family.full_V, self._highest_rest - 0.03)
        full = np.flatnonzero(self._is_gentle(survey) & (survey.voltage > mark) & (drawn < 0))
        if full.size and capacity_Ah:
            first_charge = drawn[full] > drawn[full[0]] - 2 * _COUNT_SLACK * capacity_Ah
            taken = -drawn[full[first_charge]].min()
            if taken < (1 + _COUNT_SLACK) * capacity_Ah:
                soc = max(0, round(float(1 - taken / capacity_Ah), 3))
                return Guess(soc, f"it takes in {taken:.4g} Ah until it is full")
        return Guess(None, f"it starts at {first:.3f} V{load} and is never shown to be full")
