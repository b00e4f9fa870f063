"""Choose which records to fit, and which to hold out and predict."""

import math
from typing import NamedTuple

from pybamm_cvm.campaign.draft.survey import Kind, Survey

_ROOM_CELSIUS = 25.0
_BEYOND_KELVIN = 7.0
_DEEPER = 1.15  # times the charge


class Test(NamedTuple):
    """A record, with what decides its role."""

    survey: Survey
    kind: Kind
    celsius: float | None

    @property
    def order(self) -> tuple[int, float]:
        """From cold to warm in steps of 5 K, and then from gentle to hard."""
        celsius = _ROOM_CELSIUS if self.celsius is None else self.celsius
        if self.celsius is None and self.kind == "drive cycle":  # the cold shows in the resistance
            return round(celsius / 5), -(self.survey.resistance or 0)
        return round(celsius / 5), self.survey.typical_A


def _drives_to_fit(tests: list[Test], drives: list[Test]) -> dict[Test, str]:
    """Pick the drive cycles that show what no other test does, and leave one to predict."""
    chosen: dict[Test, str] = {}
    if drives[1:] and not any(test.kind == "pulse test" for test in tests):
        deepest = max(drives, key=lambda test: test.survey.swing_Ah)
        some = [*drives[::2], drives[-1]] if drives[2:] else [deepest]
        chosen = dict.fromkeys(some, "Fitted, as there is no pulse test.")
    for drive, sign, word in ((drives[0], -1, "cold"), (drives[-1], 1, "warm")):
        loaded = [t for t in tests if t.kind in ("pulse test", "rate test") or t in chosen]
        reach = max((sign * t.celsius for t in loaded if t.celsius is not None), default=math.inf)
        is_beyond = drive.celsius is not None and sign * drive.celsius > reach + _BEYOND_KELVIN
        if is_beyond and len(chosen) + 1 < len(drives):
            chosen[drive] = f"Fitted, as no other fitted test is so {word}."
    deepest = max(drives, key=lambda test: test.survey.swing_Ah)
    reach = max((t.survey.swing_Ah for t in tests if t not in drives or t in chosen), default=0)
    if deepest.survey.swing_Ah > _DEEPER * reach and len(chosen) + 1 < len(drives):
        chosen[deepest] = "Fitted, as no other fitted test goes so deep."
    return chosen


def _others_to_predict(tests: list[Test]) -> list[Test]:
    """Without a drive cycle, pick tests that lie between others in rate or in temperature."""
    for kind in ("rate test", "pulse test"):
        alike = [test for test in tests if test.kind == kind and not test.survey.is_charge]
        steps = sorted({test.order[0] for test in alike})
        by_step = [[test for test in alike if test.order[0] == step] for step in steps]
        if between := [test for group in by_step for test in group[1:-1][::2]]:
            return between
        if between := alike[1:-1][::2]:
            return between
    loaded = [test for test in tests if test.kind != "slow curve"]
    rates = [test for test in loaded if test.kind == "rate test"]
    return [min(rates, key=lambda test: test.order[1])] if rates and loaded[1:] else []


def split(tests: list[Test]) -> dict[Test, tuple[str, str]]:
    """Return each test's role, ``fit`` or ``validate``, and the reason if it is not the usual."""
    logged = [
        test for test in tests if not test.survey.record.is_curve
    ]  # curves are too few to spare
    ordered = sorted(logged, key=lambda test: test.order)
    roles = dict.fromkeys(tests, ("fit", ""))
    if len(tests) == 1:
        return roles
    if drives := [test for test in ordered if test.kind == "drive cycle"]:
        roles |= dict.fromkeys(drives, ("validate", ""))
        return roles | {test: ("fit", why) for test, why in _drives_to_fit(tests, drives).items()}
    why = "Held out, as there is no drive cycle to predict."
    return roles | dict.fromkeys(_others_to_predict(ordered), ("validate", why))
