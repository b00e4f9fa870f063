"""Find the age at which a capacity is reached, and carry one series of check-ups forward."""

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, is_number
from pybamm_cvm.ageing.fade.surface import Loss, fit_surface
from pybamm_cvm.fitting.fit import Estimate
from pybamm_cvm.readers.ageing_columns import CONDITION

FEWEST_CHECKUPS = 2
_FURTHEST = 30  # times the last check-up's age
_WEAK = 2.0  # the ratio of an interval's ends from which an age is only weakly determined
# A series has an age in the user's unit and no condition, so it stands in for a usual test.
_USUAL_TEST = dict(zip(CONDITION, (25, 0.1, 0.9, 1, 1), strict=True))
_USUAL_DAYS, _USUAL_CYCLES, _USUAL_LOSS = 365, 1000, 0.11


def check_capacity_ratio(ratio: float) -> None:
    if not (is_number(ratio) and 0 < ratio < 1):
        raise InputError(f"Give a capacity between 0 and 1, such as 0.8 for 80 %, not {ratio!r}.")


def age_at_loss(ages: Array, loss: Loss, wanted: float, unit: str) -> Estimate:
    """When the loss and the edges of its band reach a value. It is infinite if they do not."""

    def crossing(curve: Array) -> float:
        after = int(np.searchsorted(curve, wanted))
        between = slice(max(after - 1, 0), after + 1)
        return (
            np.inf
            if after == ages.size
            else float(np.interp(wanted, curve[between], ages[between]))
        )

    value, high, low = map(crossing, loss.band_in_time())
    verdict = "determined" if high < _WEAK * low else "weakly determined"
    return Estimate(
        value, low, high, unit, verdict if value < np.inf else "not determined by this data"
    )


def forecast_text(estimate: Estimate, horizon: float, unit: str = "") -> str:
    """An age with its interval, where infinity stands for anything beyond the horizon."""

    def text(age: float) -> str:
        digits = float(f"{min(age, horizon):.3g}")
        return f"over {digits:g}" if age == np.inf else f"{digits:g}"

    if estimate.low == np.inf:
        return f"{text(estimate.value)}{unit}"
    return f"{text(estimate.value)}{unit} ({text(estimate.low)} to {text(estimate.high)})"


def carried_forward(ages: Array, capacity_ratios: Array) -> tuple[Array, Loss]:
    """Ages from 0 to far beyond the check-ups, with the loss at each."""
    if (ages > 0).sum() < FEWEST_CHECKUPS:
        raise InputError(
            f"A forecast needs at least {FEWEST_CHECKUPS} check-ups that show the capacity, at "
            "ages above 0, as one cannot show how the fade goes on. Add check-ups."
        )
    # The stand-in test is as long as it takes a usual cell to lose as much.
    length = (max(1 - capacity_ratios.min(), 0.005) / _USUAL_LOSS) ** 1.4 / ages.max()

    def rows(at: Array) -> pd.DataFrame:
        days, cycles = _USUAL_DAYS * length * at, _USUAL_CYCLES * length * at
        return pd.DataFrame({"days": days, "equivalent_cycles": cycles} | _USUAL_TEST)

    surface = fit_surface(rows(ages).assign(capacity_ratio=capacity_ratios), "capacity_ratio")
    ahead = ages.max() * np.append(0, np.geomspace(1e-3, _FURTHEST, 600))
    return ahead, surface.loss(rows(ahead))
