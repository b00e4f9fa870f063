"""Guess the cell from its records: its chemistry, capacity and initial SoCs."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from pybamm_cvm.campaign.draft.families import LAYERED, LFP, Family, ends_of, family_of, is_whole
from pybamm_cvm.campaign.draft.survey import Guess, Survey
from pybamm_cvm.conversion.loading import load_cell
from pybamm_cvm.model.cell import Cell

_SOCS = [0.1, 0.2, 0.3, 0.5, 0.7, 0.9]
_GENTLE_RATE = 0.1  # C; at a lower current the voltage is near the open-circuit voltage
_RELAXATION_V = 0.07  # how far a full cell may settle below the voltage that it was charged to
_COUNT_SLACK = 0.03  # of the capacity
_REBOUND_V = 0.25  # how far an empty cell's voltage rises in a rest
_COLD_CELSIUS = 10.0
_LARGEST_CELL_AH = 600.0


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
        if not family.sets or ends_of(reference)[0] > 4.5:
            like = family.words if not family.sets else "a high-voltage chemistry"
            basis = (
                f"The voltage of {reference.name} is that of {like}, and PyBaMM has no such set. "
                "Give a BPX file or a cell.json of your chemistry; the set here is a poor start."
            )
            return next(iter(family.sets or LFP.sets)), basis, False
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
    def capacity_doubts(self) -> list[str]:
        """Why the charge between full and empty may be far from the capacity."""
        reference, doubts = self._reference, []
        rests_empty = (reference.emptiest_rest or np.inf) < self.family.empty_V + _REBOUND_V
        if (celsius := reference.celsius) is not None and celsius < _COLD_CELSIUS:
            doubts.append(
                f"{reference.name} is at {celsius:.0f} °C, where a cell can leave a third of its "
                "charge behind, so the capacity is probably more."
            )
        elif reference.ends_in_a_pulse and not rests_empty:
            doubts.append(
                f"{reference.name} is lowest in a hard pulse, which can reach that voltage well "
                "before the cell is empty, so the capacity may be much more."
            )
        fullest = max(self.surveys, key=lambda each: ends_of(each)[0])
        if (top := ends_of(fullest)[0]) < self.family.surely_full_V and not fullest.record.is_curve:
            is_rest = fullest.resistance or self._is_gentle(fullest)[np.argmax(fullest.voltage)]
            load = "at rest" if is_rest else "under load"
            doubts.append(
                f"No record shows the cell fuller than {top:.2f} V {load}. If yours is charged "
                "further, the capacity is more, and no record starts at an SoC of 1."
            )
        if reference.swing_Ah > _LARGEST_CELL_AH:
            doubts.append(
                "Few cells are so large. If the current is in mA, divide the capacity by 1000, and "
                'write current_unit = "mA" under [defaults].'
            )
        return doubts

    @cached_property
    def capacity(self) -> Guess:
        deepest = self._deepest
        way = "takes in" if deepest.is_charge else "gives"
        volts = "{:.2f} and {:.2f} V".format(*ends_of(deepest))
        basis = f"{deepest.name} {way} {deepest.swing_Ah:.4g} Ah between {volts}"
        if self.is_capacity_measured:
            doubts = self.capacity_doubts
            if not doubts and not deepest.is_slow:
                doubts = ["No slow curve goes as deep, so the capacity may be a few per cent more."]
            return Guess(float(f"{deepest.swing_Ah:.4g}"), " ".join([f"{basis}.", *doubts]))
        # The other families are too flat, or too unlike their set.
        if self.family is LAYERED and ends_of(deepest)[0] < 4.3:
            socs, cell = np.linspace(0, 1, 201), _set(self.start[0])
            low, high = deepest.voltage_at([0, 1])
            rested = max(low, deepest.emptiest_rest or low), high
            ends = np.interp(rested, cell.open_circuit_voltage(socs), socs)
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

    def _resistance(self, survey: Survey) -> float:
        """The record's own, or else the least that another shows, or else zero."""
        known = [s.resistance for s in self.surveys if s.resistance]
        return survey.resistance or min(known, default=0.0)

    def _first_voltage(self, survey: Survey) -> float:
        """The voltage at rest before the record began, as far as the record shows it."""
        return float(survey.voltage[0] + self._resistance(survey) * survey.record.current[0])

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
        if family is not LFP:
            best = max(best, self._highest_rest - _RELAXATION_V + family.full_spread_V)
        return max(family.full_V, best - family.full_spread_V)

    def initial_soc(self, survey: Survey, capacity_Ah: float | None) -> Guess:
        if survey.record.is_curve:
            return Guess(1, "a data sheet's curve counts from full")
        first, drawn = self._first_voltage(survey), survey.drawn_Ah
        load = " without its load" if self._resistance(survey) else " under load"
        load = "" if self._is_gentle(survey)[0] else load
        taken_in = -drawn[survey.swing.start :].min() if survey.is_charge else -drawn.min()
        was_below_full = taken_in > _COUNT_SLACK * self._deepest.swing_Ah
        if first > self._full_start and not was_below_full:
            return Guess(1, f"it starts at {first:.3f} V{load}, as a full cell does")
        # LFP is at its resting full voltage long before a charge ends.
        mark = 3.5 if self.family is LFP else max(self.family.full_V, self._highest_rest - 0.03)
        full = np.flatnonzero(self._is_gentle(survey) & (survey.voltage > mark) & (drawn < 0))
        if full.size and capacity_Ah:
            first_charge = drawn[full] > drawn[full[0]] - 2 * _COUNT_SLACK * capacity_Ah
            taken = -drawn[full[first_charge]].min()
            if taken < (1 + _COUNT_SLACK) * capacity_Ah:
                soc = max(0, round(float(1 - taken / capacity_Ah), 3))
                return Guess(soc, f"it takes in {taken:.4g} Ah until it is full")
        return Guess(None, f"it starts at {first:.3f} V{load} and is never shown to be full")
