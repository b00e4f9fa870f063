"""The figures of a fade law: its curves, the effect of each stress, and its errors."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pybamm_cvm._arrays import Array
from pybamm_cvm.ageing.fade.basis import stresses
from pybamm_cvm.ageing.fade.coverage import STRESSES, is_cycled, range_text, tested_range
from pybamm_cvm.ageing.fade.surface import Surface
from pybamm_cvm.readers.ageing_columns import AGE, CONDITION

LABELS = {
    "capacity_ratio": "Capacity",
    "resistance_ratio": "Resistance",
    "lli": "Lost lithium",
    "lam_n": "Lost negative material",
    "lam_p": "Lost positive material",
}
PANELS_ACROSS = 4
_AHEAD = 1.5  # times a condition's last check-up, to which its curve is drawn
_POINTS = 40
_SWEEP_MARGIN = {" °C": 10, " %": 20, "C": 0.5}


def condition_text(condition: Array) -> str:
    celsius, low, high, charge, discharge = condition
    text = f"{celsius:z.0f} °C, {range_text(round(100 * low), round(100 * high), ' %')}"
    return text + (f", {charge:.2g}C/{discharge:.2g}C" if high > low else ", stored")


def _band(surface: Surface, conditions: Array, ages: Array, in_time: bool = False) -> Array:
    """The quantity and the ends of its 95 % band, in per cent."""
    loss = surface.loss_at(conditions, np.arange(len(conditions)), ages)
    return 100 * surface.scale.value(loss.band_in_time() if in_time else loss.band())


def _draw_band(axes: Any, x: Array, band: Array) -> None:
    axes.fill_between(x, band[1], band[2], color="C0", alpha=0.2, lw=0)
    axes.plot(x, band[0], color="C0", lw=1.3)
    axes.tick_params(labelsize=8)
    axes.locator_params(nbins=4)


def _panels(figure: Figure, count: int, **options: Any) -> Any:
    across = min(count, PANELS_ACROSS)
    panels = figure.subplots(-(-count // across), across, squeeze=False, **options).ravel()
    for spare in panels[count:]:
        spare.remove()
    return panels[:count]


def shown_conditions(surface: Surface, most: int) -> Array:
    """The places of up to ``most`` conditions, spread over the test, with storage first."""
    order = np.argsort(is_cycled(surface.conditions), kind="stable")
    return order[np.unique(np.linspace(0, order.size - 1, most).round().astype(int))]


def draw_curves(
    surface: Surface, rows: pd.DataFrame, name: str, shown: Array, figure: Figure
) -> None:
    for axes, place in zip(_panels(figure, len(shown), sharey=True), shown, strict=True):
        condition = surface.conditions[place]
        own = rows[(rows[CONDITION] == condition).all(axis=1)]
        # Cycles need not keep pace with the days, so the curve follows the cells' own counts.
        pace = own.groupby("days").equivalent_cycles.mean().cummax()
        days = np.linspace(0, _AHEAD**0.5, _POINTS) ** 2 * surface.last_ages[place, 0]
        cycles = np.interp(days, [0, *pace.index], [0, *pace]) * np.maximum(
            1, days / pace.index[-1]
        )
        ages = np.column_stack([days, cycles])
        band = _band(surface, np.tile(condition, (_POINTS, 1)), ages, in_time=True)
        cycled = condition[2] > condition[1]
        _draw_band(axes, cycles if cycled else days, band)
        axes.plot(own[AGE[int(cycled)]], 100 * own[name], "k.", ms=2.5)
        axes.set_title(condition_text(condition), fontsize=8)
        axes.set_xlabel("Equivalent cycles" if cycled else "Days", fontsize=8, labelpad=1)
    low, high = 100 * rows[name].min(), 100 * rows[name].max()
    low = max(low, 55) if name == "capacity_ratio" else low
    margin = 0.1 * (high - low) + 0.5
    axes.set_ylim(low - margin, high + margin)
    figure.supylabel(f"{LABELS[name]} [%]", fontsize=10)


def reference(surface: Surface, cycled: bool) -> tuple[Array, Array] | None:
    """The most central of the stored or the cycled conditions, and the ages that it reached."""
    if not (places := np.flatnonzero(is_cycled(surface.conditions) == cycled)).size:
        return None
    points = stresses(surface.conditions[places])
    place = places[np.abs(points - np.median(points, axis=0)).sum(1).argmin()]
    return surface.conditions[place], surface.last_ages[place]


def _swept(condition: Array, name: str, values: Array) -> Array:
    """The condition with one stress at each value. A window is moved or cut to stay in 0 to 1."""
    weights, stress = np.array(STRESSES[name].weights), STRESSES[name]
    swept = condition + np.outer(values - stress.of(condition), weights / (weights @ weights))
    if name == "depth":
        swept[:, 1:3] -= (swept[:, 1:3] - swept[:, 1:3].clip(0, 1)).sum(1, keepdims=True)
    elif name == "mean_soc":
        over = np.abs(swept[:, 1:3] - swept[:, 1:3].clip(0, 1)).max(1)
        swept[:, 1:3] += np.outer(over, [1, -1])
    return swept


def draw_stresses(surface: Surface, figure: Figure) -> None:
    shown = [name for name, stress in STRESSES.items() if reference(surface, stress.is_cycled)]
    for axes, name in zip(_panels(figure, len(shown)), shown, strict=True):
        stress = STRESSES[name]
        centre, ends = (
            reference(surface, stress.is_cycled),
            tested_range(surface.conditions, stress),
        )
        assert centre and ends
        limits = {" °C": (-40, 90), " %": (0, 100), "C": (0.05, np.inf)}[stress.unit]
        span = np.clip(ends + _SWEEP_MARGIN[stress.unit] * np.array([-1, 1]), *limits)
        values = np.linspace(span[0], span[1], _POINTS)
        ages = np.tile(centre[1], (_POINTS, 1))
        _draw_band(axes, values, _band(surface, _swept(centre[0], name, values), ages))
        tested = stress.of(surface.conditions[is_cycled(surface.conditions) == stress.is_cycled])
        marks = {"transform": axes.get_xaxis_transform(), "color": "k", "ms": 9}
        axes.plot(tested, np.full(tested.size, 0.02), "|", **marks)
        axes.set_ylim(max(axes.get_ylim()[0], 40), 100)
        label = f"{stress.label[0].upper()}{stress.label[1:]} [{stress.unit.strip()}]"
        axes.set_xlabel(label, fontsize=9)
        if not stress.varies(ends):
            axes.set_title("never varied", fontsize=9, color="#b3261e")
    figure.supylabel("Capacity [%]", fontsize=10)


def draw_unseen(unseen: pd.DataFrame, figure: Figure) -> None:
    trials = list(unseen.groupby("trial", sort=False))
    for axes, (trial, rows) in zip(_panels(figure, len(trials)), trials, strict=True):
        measured = 100 * rows.capacity_ratio
        axes.plot(measured, 100 * rows.textbook, ".", color="C1", ms=2.5, label="textbook law")
        axes.plot(measured, 100 * rows.predicted, ".", color="C0", ms=2.5, label="this law")
        axes.axline((100, 100), slope=1, color="k", lw=0.7)
        axes.set(title=str(trial).capitalize(), xlabel="Measured capacity [%]")
        axes.set_ylabel("Predicted capacity [%]")
        axes.legend(frameon=False, markerscale=3)
