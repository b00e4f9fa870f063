"""The files of the ``life`` command: its page and its table."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pybamm_cvm._files import Contents
from pybamm_cvm.ageing.fade.coverage import STRESSES, is_cycled, range_text
from pybamm_cvm.ageing.fade.forecast import forecast_text
from pybamm_cvm.ageing.life.result import Life
from pybamm_cvm.ageing.life.seasons import YEAR
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.report.fade_figures import LABELS
from pybamm_cvm.report.fade_report import errors_table, tested_text
from pybamm_cvm.report.figures import png
from pybamm_cvm.report.page import render
from pybamm_cvm.report.series import csv

_MOST_ROWS = 10
_MOST_STEPS_SHOWN = 20


def answers(life: Life) -> list[str]:
    """When the cell reaches 80 %, and for how long it meets the duty."""
    horizon, days = life._table.days.iloc[-1], life.days_to(0.8)
    years = replace(days, value=days.value / YEAR, low=days.low / YEAR, high=days.high / YEAR)
    text = forecast_text(years, horizon / YEAR, " years")
    fails = life.duty_fails_day
    return [
        f"The capacity takes {forecast_text(days, horizon, ' days') if years.value < 1 else text} "
        "to reach 80 %.",
        "The cell meets the duty throughout."
        if fails is None
        else f"The cell meets the duty until day {fails:.0f}.",
    ]


def years_table(life: Life) -> pd.DataFrame:
    """The life at round years, as text for the terminal and the page."""
    table, end = life._table, life._table.days.iloc[-1] / YEAR
    step = next(each for each in (0.1, 0.25, 0.5, 1, 2, 5, 10) if end <= each * _MOST_ROWS + 1e-9)
    years = np.append(np.arange(step, end - step / 10, step), end)

    def at(values: pd.Series | np.ndarray) -> np.ndarray:
        return np.interp(years * YEAR, table.days, values)

    band = np.transpose([100 * (1 - at(each).clip(max=1)) for each in life._loss.band_in_time()])
    columns = {
        "Years": [f"{each:.3g}" for each in years],
        "Cycles": [f"{each:.0f}" for each in at(table.equivalent_cycles)],
        "Capacity": ["{0:.1f} % ({2:.1f} to {1:.1f})".format(*each) for each in band],
    }
    for name in list(life.law._surfaces)[1:]:
        columns[LABELS[name]] = [f"{100 * each:.0f} %" for each in at(table[name])]
    return pd.DataFrame(columns)


def _stresses_table(life: Life) -> pd.DataFrame:
    """Each stress's range over all but the rarest of the days or cycles, beside the test's."""
    conditions, days, cycles, _ = life._exposure
    rows = []
    for (name, stress), tested in zip(
        STRESSES.items(), tested_text(life.law).values(), strict=True
    ):
        weights = cycles if stress.is_cycled else days * ~is_cycled(conditions)
        if weights.any():
            values = stress.of(conditions).round(2 if stress.unit == "C" else 0)
            ends = np.quantile(values, [0.01, 0.99], weights=weights, method="inverted_cdf")
            outside = any(each.values.get("stress") == name for each in life.warnings)
            rows.append((stress.label, range_text(ends[0], ends[1], stress.unit), tested, outside))
    return pd.DataFrame(rows, columns=["label", "duty", "tested", "outside"])


def draw_capacity(life: Life, figure: Figure) -> None:
    axes, years = figure.subplots(), life._table.days / YEAR
    value, most, least = 100 * (1 - life._loss.band_in_time())
    axes.fill_between(years, least, most, color="C0", alpha=0.2, lw=0, label="95 % band")
    axes.plot(years, value, "C0", label="capacity")
    axes.axhline(80, color="0.4", ls=":")
    if (tested := life.law._capacity.last_ages[:, 0].max() / YEAR) < years.iloc[-1]:
        axes.axvline(tested, color="0.4", ls="--", lw=0.9, label="end of the ageing test")
    if life.duty_fails_day is not None:
        axes.axvline(life.duty_fails_day / YEAR, color="#b3261e", label="duty no longer met")
    axes.set(xlim=(0, years.iloc[-1]), ylim=(np.clip(least[-1] - 2, 50, 78), 100.5))
    axes.set(xlabel="Years", ylabel="Capacity [%]")
    axes.grid(color="0.92")
    axes.legend()


def draw_repeats(life: Life, figure: Figure) -> None:
    panels = figure.subplots(3, sharex=True)
    for (day, (time, soc, voltage, kelvin)), colour in zip(
        life._repeats, ("C0", "C3"), strict=True
    ):
        for axes, values in zip(panels, (100 * soc, voltage, kelvin - ZERO_CELSIUS), strict=True):
            axes.plot(time / 3600, values, colour, lw=1.1, label=f"the cell of day {day:.0f}")
    for axes, label in zip(panels, ("SoC [%]", "Voltage [V]", "Cell [°C]"), strict=True):
        axes.set_ylabel(label)
        axes.grid(color="0.92")
    panels[0].legend()
    panels[-1].set_xlabel("Hours")


def life_files(life: Life, steps: Sequence[str]) -> Contents:
    page = render(
        "life.html.j2",
        life=life,
        answers=answers(life),
        steps=steps[:_MOST_STEPS_SHOWN],
        more_steps=max(len(steps) - _MOST_STEPS_SHOWN, 0),
        hours=float(life._repeats[0][1].time[-1] / 3600),
        years=years_table(life),
        stresses=_stresses_table(life),
        errors=errors_table(life.law),
        capacity=png(partial(draw_capacity, life), (8.5, 4.2), auto_margins=True),
        repeats=png(partial(draw_repeats, life), (8.5, 5), auto_margins=True),
    )
    return {"life.html": page, "life.csv": csv(life.to_dataframe().round(6))}
