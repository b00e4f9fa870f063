"""Find which of a folder's records can be of one cell, at one age."""

from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from pybamm_cvm.campaign.draft.families import LAYERED, Family, ends_of, family_of, is_whole
from pybamm_cvm.campaign.draft.survey import Survey

# A record that gives less than these shares of another's charge is not of that cell at that age:
_AGED_SLOW = 0.97  # if both are the same slow curve
_AGED = 0.88  # if its load is no harder, and it is no colder
_WORN_OUT = 0.4  # if its load is gentle, and it is not known to be cold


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
            factor = 1.5 if survey.is_slow else 2.5
        most = factor * survey.swing_Ah
    elif np.ptp(survey.voltage_at([0.1, 0.9])) > 0.3:
        most = min(most, 10 * max(survey.swing_Ah, survey.peak_A / 10))
    return least, most


def _may_share_a_cell(one: Survey, other: Survey) -> bool:
    """Tell whether ``other``, which swings no further, can be of ``one``'s cell."""
    if one.record.is_curve and other.record.is_curve:  # no rest shows how far their loads sag
        return one.name.rpartition("/")[0] == other.name.rpartition("/")[0]
    (least, most), (its_least, its_most) = _capacity_range(one), _capacity_range(other)
    if max(least, its_least) > min(most, its_most):
        return False
    if not is_whole(one):
        return True
    family, top = family_of(one), ends_of(one)[0]
    low, high = np.percentile(other.unloaded, [10, 90])
    if other.swing_Ah > 0.5 * one.swing_Ah and family_of(other) != family:
        # A hard or cold run sags, so only a gentle one, or a higher voltage, is evidence.
        return other.typical_A > 0.6 * one.swing_Ah and high < top
    if is_whole(other) and family is LAYERED and abs(top - ends_of(other)[0]) > 0.13:
        return False
    return high < top + 0.3 and low > one.voltage.min() - 1.0


def signature(survey: Survey) -> str:
    """What a record says of the cell that gave it."""
    size, family = f"{survey.swing_Ah:.3g} Ah", family_of(survey)
    volts = f"{survey.voltage.min():.2f} to {survey.voltage.max():.2f} V"
    if is_whole(survey):
        return f"{size} from full to empty, {volts}, like {family.words}"
    return f"{size} at up to {survey.peak_A:.3g} A, {volts}"


def group_by_cell(surveys: list[Survey]) -> list[list[Survey]]:
    """Group the records that can be of one cell, with the group of the most records first."""
    groups: list[list[Survey]] = []
    for survey in sorted(surveys, key=lambda each: (not is_whole(each), -each.swing_Ah)):
        group = next((g for g in groups if _may_share_a_cell(g[0], survey)), None)
        if group is None:
            groups.append(group := [])
        group.append(survey)
    return sorted(groups, key=len, reverse=True)


class _Sweep(NamedTuple):
    """The charge that a record moves between full and its cut-off, and what that depends on."""

    survey: Survey
    charge_Ah: float
    typical_A: float
    peak_A: float
    top_V: float
    celsius: float | None
    is_slow_curve: bool


def _sweep(survey: Survey, family: Family, capacity_Ah: float) -> _Sweep | None:
    """A slow curve's swing, or else the largest discharge from full to the cut-off, if any."""
    celsius = survey.ambient(capacity_Ah).value if survey.celsius is None else survey.celsius
    if is_whole(survey) and survey.peak_A < 1.5 * survey.typical_A and survey.is_slow:
        amperes, top = survey.typical_A, ends_of(survey)[0]
        return _Sweep(survey, survey.swing_Ah, amperes, amperes, top, celsius, True)
    drawn, volts, sweeps = survey.drawn_Ah, survey.voltage, []
    is_empty = volts < min(volts.min() + 0.02, family.empty_V)
    ends = np.flatnonzero(is_empty & ~np.append(is_empty[1:], False))
    for before, end in pairwise([0, *ends]):
        start = before + np.argmin(drawn[before : end + 1])
        top = survey.unloaded[before : end + 1][drawn[before : end + 1] <= drawn[start]].max()
        if top > family.full_V - 0.05 and (charge := drawn[end] - drawn[start]) > 0:
            current = survey.record.current[start + 1 : end + 1]
            typical = current @ np.diff(drawn[start : end + 1]) / charge
            sweeps.append(_Sweep(survey, charge, typical, current.max(), top, celsius, False))
    return max(sweeps, key=lambda each: each.charge_Ah, default=None)


def _least_share(one: _Sweep, other: _Sweep) -> tuple[float, float]:
    """The shares of ``other``'s charge below which ``one`` is, and may be, of another age."""
    colder = None if one.celsius is None or other.celsius is None else other.celsius - one.celsius
    shallower = one.survey.voltage.min() - other.survey.voltage.min()
    is_same_test = abs(other.typical_A / one.typical_A - 1) < 0.1 and abs(shallower) < 0.05
    if one.is_slow_curve and other.is_slow_curve and is_same_test:
        # Without temperatures, a charge and a discharge are too unlike to compare.
        is_same_way = one.survey.is_charge == other.survey.is_charge
        if is_same_way if colder is None else abs(colder) < 5:
            return _AGED_SLOW, _AGED_SLOW
    is_cold = one.celsius is not None and one.celsius < 15
    is_gentle = one.peak_A < 1.2 * other.charge_Ah and one.top_V > other.top_V - 0.1
    worn = _WORN_OUT if is_gentle and not is_cold else 0.0
    is_no_harder = one.peak_A < 1.1 * other.typical_A and one.top_V > other.top_V - 0.03
    if not is_no_harder or shallower > 0.05 or (is_cold if colder is None else colder > 5):
        return worn, worn
    return _WORN_OUT if colder is None else _AGED, _AGED


def aged_records(surveys: list[Survey]) -> tuple[dict[str, str], list[str]]:
    """Find the records that hold clearly less than another, under conditions that are no harder.

    Returns the cause by each one's name, and a doubt for each that the cold could explain as well.
    """
    deepest = max(surveys, key=lambda each: each.swing_Ah)
    sweeps = [s for each in surveys if (s := _sweep(each, family_of(deepest), deepest.swing_Ah))]
    sweeps.sort(key=lambda each: -each.charge_Ah)
    aged, doubts = {}, dict[str, str]()
    for best, one in combinations(sweeps, 2):
        (surely, perhaps), name = _least_share(one, best), one.survey.name
        if (share := one.charge_Ah / best.charge_Ah) >= perhaps or name in aged:
            continue
        colder = " or was colder" if None in (one.celsius, best.celsius) else ""
        cause = (
            f"It holds {100 * (1 - share):.0f} % less between full and empty than in "
            f"{best.survey.name}, so the cell has aged{colder}, or it is another cell. List an "
            "aged cell's record as a [[checkup]]."
        )
        if share < surely:
            aged[name] = cause
        else:
            doubts.setdefault(name, f"Whether {name} belongs here. {cause}")
    return aged, [doubt for name, doubt in doubts.items() if name not in aged]
