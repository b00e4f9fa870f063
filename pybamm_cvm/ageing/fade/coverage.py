"""Say what an ageing test did not cover, and where a duty or a prediction goes beyond it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._notices import Notice, Notices, note, warning
from pybamm_cvm.ageing.fade.surface import Surface, distinct_conditions
from pybamm_cvm.records.gaps import Mask


class Stress(NamedTuple):
    """One stress of the stored or of the cycled cells."""

    label: str
    is_cycled: bool
    weights: tuple[float, ...]  # on the columns of a condition
    unit: str
    slack: float  # a difference that does not count

    def of(self, conditions: Array) -> Array:
        return conditions @ self.weights

    def varies(self, ends: tuple[float, float]) -> bool:
        return ends[1] - ends[0] > 0.99 * self.slack


STRESSES = {
    "storage_temperature": Stress("storage temperature", False, (1, 0, 0, 0, 0), " °C", 3),
    "storage_soc": Stress("storage SoC", False, (0, 50, 50, 0, 0), " %", 5),
    "temperature": Stress("cycling temperature", True, (1, 0, 0, 0, 0), " °C", 3),
    "mean_soc": Stress("mean SoC of a cycle", True, (0, 50, 50, 0, 0), " %", 5),
    "depth": Stress("depth of a cycle", True, (0, -100, 100, 0, 0), " %", 5),
    "charge_rate": Stress("charge rate", True, (0, 0, 0, 1, 0), "C", 0.08),
    "discharge_rate": Stress("discharge rate", True, (0, 0, 0, 0, 1), "C", 0.08),
}
_NEGLIGIBLE = 0.02  # of a duty's time or cycles
_BEYOND = 1.25  # times the longest test
_KNEE = 1.5  # by which the last third of a cell's test must fade faster than the middle one


def is_cycled(conditions: Array) -> Mask:
    return conditions[:, 2] > conditions[:, 1]


def tested_range(tested: Array, stress: Stress) -> tuple[float, float] | None:
    """The lowest and highest value that was tested, or None if no cell was aged in that way."""
    values = stress.of(tested[is_cycled(tested) == stress.is_cycled])
    return (float(values.min()), float(values.max())) if values.size else None


def range_text(low: float, high: float, unit: str) -> str:
    ends = dict.fromkeys(f"{round(end, 2):z.3g}" for end in (low, high))
    return " to ".join(ends) + unit


def has_knee(cell: pd.DataFrame) -> bool:
    """Tell whether a cell's fade sped up in the last third of its test, by over a point."""
    cell = cell.dropna(subset="capacity_ratio")
    if len(cell) < 4:
        return False
    thirds = np.interp(cell.days.max() * np.array([1, 2, 3]) / 3, cell.days, cell.capacity_ratio)
    middle, last = -np.diff(thirds)
    return bool(last > max(_KNEE * middle, middle + 0.01, 0.03))


def limits_of_the_test(rows: pd.DataFrame, surfaces: dict[str, Surface]) -> list[Notice]:
    """What a law cannot know from its test."""
    notes, tested = Notices(), surfaces["capacity_ratio"].conditions
    for name, surface in surfaces.items():
        cycled = is_cycled(surface.conditions)
        if cycled.all() or not cycled.any():
            notes.note(
                "one-kind-of-ageing",
                "The test has {quantity} only for {tested} cells. What {untested} does to it "
                "is a usual cell's, with a wide band.",
                quantity=name,
                tested="cycled" if cycled.any() else "stored",
                untested="storage" if cycled.any() else "cycling",
            )
    ranges = [(stress, tested_range(tested, stress)) for stress in STRESSES.values()]
    fixed = [(stress, ends) for stress, ends in ranges if ends and not stress.varies(ends)]
    if fixed:
        notes.note(
            "stress-not-varied",
            "The test never varied the {stresses}. The law has not measured that effect.",
            stresses=", nor the ".join(f"{s.label} ({range_text(*e, s.unit)})" for s, e in fixed),
        )
    knees = [has_knee(cell) for _, cell in rows.groupby("cell")]
    notes.note(
        "knee-not-predicted",
        "{knees} of the {cells} cells reached a knee, where the fade speeds up. A knee that no "
        "cell has reached is not predicted, so a life beyond the test may be much shorter.",
        knees=sum(knees),
        cells=len(knees),
    )
    return notes


def _beyond_a_stress(name: str, tested: Array, conditions: Array, amounts: Array) -> list[Notice]:
    stress = STRESSES[name]
    ours = is_cycled(conditions) == stress.is_cycled
    if (ends := tested_range(tested, stress)) is None or not amounts[ours].any():
        return []
    values = stress.of(conditions)
    outside = ours & (amounts > 0) & (np.abs(values - np.clip(values, *ends)) > stress.slack)
    if amounts[outside].sum() <= _NEGLIGIBLE * amounts.sum():
        return []
    farthest = values[outside][np.argmax(np.abs(values[outside] - np.mean(ends)))]
    return [
        warning(
            "outside-tested-stress",
            "The {label} reaches {value:z.3g}{unit}, and the ageing test had {tested}. The law is "
            "extrapolated there, and its band is wider.",
            stress=name,
            label=stress.label,
            value=round(float(farthest), 2 if stress.unit == "C" else 0),
            unit=stress.unit,
            tested=range_text(*ends, stress.unit),
        )
    ]


def beyond_the_conditions(
    tested: Array, conditions: Array, days: Array, cycles: Array
) -> list[Notice]:
    """Warn of each stress that is outside the test's, for a fair share of the days or cycles."""
    notices = Notices()
    for name, stress in STRESSES.items():
        notices += _beyond_a_stress(name, tested, conditions, cycles if stress.is_cycled else days)
    resting = days[~is_cycled(conditions)].sum() > 0.5 * days.sum()
    for kind, occurs, was_tested in (
        ("storage", resting, not is_cycled(tested).all()),
        ("cycling", cycles.any(), is_cycled(tested).any()),
    ):
        if occurs and not was_tested:
            notices.warning(
                "untested-kind-of-ageing",
                "The ageing test had no {stress}, so its effect is a guess. Add such cells to "
                "the table.",
                stress=kind,
            )
    return notices


def beyond_the_ages(surface: Surface, days: float, cycles: float) -> list[Notice]:
    """Say if the ages go well past the longest test."""
    tested_days, tested_cycles = surface.last_ages.max(0)
    if days <= _BEYOND * tested_days and cycles <= _BEYOND * (tested_cycles or np.inf):
        return []
    return [
        note(
            "beyond-tested-age",
            "This goes to {days:.0f} days and {cycles:.0f} equivalent cycles, and the ageing test "
            "went to {tested_days:.0f} and {tested_cycles:.0f}. A knee that no cell has reached is "
            "not predicted.",
            days=float(days),
            cycles=float(cycles),
            tested_days=float(tested_days),
            tested_cycles=float(tested_cycles),
        )
    ]


def beyond_the_test(surface: Surface, rows: pd.DataFrame) -> list[Notice]:
    """`beyond_the_conditions` for rows that are to be predicted."""
    conditions = distinct_conditions(rows)[0]
    each = np.ones(len(conditions))
    return beyond_the_conditions(surface.conditions, conditions, each, each * is_cycled(conditions))
