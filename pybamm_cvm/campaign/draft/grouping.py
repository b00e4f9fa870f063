"""Find which of a folder's records can be of one cell, at one age."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pybamm_cvm.campaign.draft.families import (
    LAYERED,
    Family,
    ends_of,
    family_of,
    is_slow,
    is_whole,
)
from pybamm_cvm.campaign.draft.survey import Survey

_AGED = 0.97  # equal slow curves that give less than this share are not of one cell at one age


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
            factor = 1.5 if is_slow(survey) else 2.5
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
        return ends_of(self.survey)[0]

    def may_share_a_cell(self, other: "Signature") -> bool:
        """Tell whether ``other``, which swings no further, can be of this record's cell."""
        (family, whole, (least, most), *_), survey = self._facts, self.survey
        its_family, its_whole, (its_least, its_most), low, high = other._facts
        if max(least, its_least) > min(most, its_most):
            return False
        if whole and other.survey.swing_Ah > 0.5 * survey.swing_Ah and its_family != family:
            # A hard or cold run sags, so only a gentle one, or a higher voltage, is evidence.
            return other.survey.typical_A > 0.6 * survey.swing_Ah and high < self._top
        if whole and its_whole and family is LAYERED and abs(self._top - other._top) > 0.13:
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
    slow = [s for s in surveys if is_whole(s) and s.peak_A < 1.5 * s.typical_A and is_slow(s)]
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
