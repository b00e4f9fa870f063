"""Tell a record's family of chemistries by its voltage, and whether it goes from full to empty."""

from typing import NamedTuple

import numpy as np

from pybamm_cvm.campaign.draft.survey import Survey


class Family(NamedTuple):
    """Chemistries whose voltages are alike."""

    words: str
    sets: dict[str, str]  # PyBaMM's sets, with what each is made of
    full_V: float  # a cell that rests above this may be full
    surely_full_V: float  # and one that rests above this is
    full_spread_V: float  # full cells rest within this of each other
    empty_V: float  # a cell that falls below this under a gentle load is empty


LAYERED = Family(
    "NMC, NCA or LCO",
    {
        "Chen2020": "NMC or NCA with graphite-silicon",
        "Mohtat2020": "NMC with graphite",
        "Ai2020": "LCO with graphite",
    },
    full_V=4.12,
    surely_full_V=4.15,
    full_spread_V=0.035,
    empty_V=3.05,
)
LFP = Family(
    "LFP",
    {"Prada2013": "LFP with graphite"},
    full_V=3.38,
    surely_full_V=3.38,
    full_spread_V=0.5,
    empty_V=2.75,
)
_SODIUM = Family(
    "sodium-ion",
    {"Chayambuka2022": "sodium-ion with hard carbon"},
    full_V=3.85,
    surely_full_V=3.85,
    full_spread_V=0.06,
    empty_V=2.2,
)
_TITANATE = Family(
    "titanate (LTO)", {}, full_V=2.55, surely_full_V=2.55, full_spread_V=0.06, empty_V=2.0
)
_NOT_EMPTY_V = 3.5  # at rest, for a layered cell whose lowest voltage was only a pulse's
_ABOVE_LFP_V, _FIRST_FALL_V = 4.0, 0.2


def family_of(survey: Survey) -> Family:
    """Tell the family from the voltage. Only a swing over much of the capacity is a sure guide."""
    low, middle, high = survey.voltage_at([0.25, 0.5, 0.75])
    if survey.unloaded.max() < 3.05:
        return _TITANATE
    # No chemistry falls so far in its first few per cent. That is the load's drop, which the log's
    # steps did not show, and it lowers the whole curve.
    if (top := ends_of(survey)[0]) > _ABOVE_LFP_V:
        drop = max(0.0, top - survey.voltage_at([0.95])[0] - _FIRST_FALL_V)
        low, middle, high = low + drop, middle + drop, high + drop
    plateau = 3.5 if survey.is_charge else 3.36  # the highest at which LFP's lies
    if middle < plateau and abs(high - low) < 0.2 and np.percentile(survey.unloaded, 98) < 3.75:
        return LFP
    is_low_and_steep = low < 3.05 and middle < 3.4 and high - low > 0.4
    return _SODIUM if is_low_and_steep or high - low > 0.68 else LAYERED


def ends_of(survey: Survey) -> tuple[float, float]:
    """The highest unloaded voltage at the swing's full end, and the lowest voltage at its other."""
    top = survey.unloaded[survey.swing][survey.depth < 0.03].max()
    return float(top), float(survey.voltage[survey.swing][survey.depth > 0.97].min())


def is_whole(survey: Survey) -> bool:
    """Tell whether a record's largest swing goes between full and empty."""
    (top, bottom), family = ends_of(survey), family_of(survey)
    # A brief pulse can touch both voltages without moving much charge.
    is_sustained = survey.swing_Ah > survey.typical_A / 30
    if family is LAYERED and survey.ends_in_a_pulse and (survey.emptiest_rest or 0) > _NOT_EMPTY_V:
        return False
    starts_full = survey.record.is_curve or top > family.full_V - 0.05
    return is_sustained and starts_full and bottom < family.empty_V


def skips_a_charge(survey: Survey) -> bool:
    """Tell whether a discharge reaches empty and then, with no charge, has a full voltage."""
    volts, family = survey.voltage[survey.swing], family_of(survey)
    taken_in = np.diff(survey.depth).clip(max=0).sum()  # a charge pulse also lifts the voltage
    if taken_in < -0.01:
        return False
    was_low = np.minimum.accumulate(volts) < family.empty_V
    return bool(np.any(was_low & (volts > family.full_V) & (abs(survey.depth - 0.5) < 0.3)))
