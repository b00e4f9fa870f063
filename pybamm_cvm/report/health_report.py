"""The files of the ``health`` command: its page and its tables."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pybamm_cvm._files import Contents
from pybamm_cvm.ageing.fade.forecast import FEWEST_CHECKUPS, forecast_text
from pybamm_cvm.ageing.intervals import NOT_DETERMINED, QUANTITIES
from pybamm_cvm.ageing.result import Health, age_text, estimate_text
from pybamm_cvm.report import health_figures as figures
from pybamm_cvm.report.figures import png
from pybamm_cvm.report.page import render
from pybamm_cvm.report.series import csv
from pybamm_cvm.simulation.trace import Trace

FILE_NAMES = "health.html", "health.csv", "health-curves.csv", "health-electrodes.csv"
_MOST_AGES = 9  # in one figure
_MOST_FIGURES = 6  # of curves
_SAME_RATE = 1.5  # the factor within which two currents are of one kind of test
_CURVE_COLUMNS = ["charge_Ah", "measured_V", "fitted_V", "measured_V_per_Ah", "fitted_V_per_Ah"]


def cell_name(age: float | None) -> str:
    """The name of the cell file for an age, or with None for the fresh cell."""
    return "cell-fresh.json" if age is None else f"cell-age-{age_text(age)}.json"


def summary_table(health: Health) -> pd.DataFrame:
    """The check-ups as text, for the terminal and the page."""
    return pd.DataFrame(
        {"Age": age_text(checkup.age)}
        | {q.label: estimate_text(name, checkup._estimates[name]) for name, q in QUANTITIES.items()}
        | {"RMSE": f"{checkup.rmse_mV:.1f} mV"}
        for checkup in health.checkups
    )


def ages_ahead(health: Health) -> dict[float, str]:
    """The forecast age at each round capacity, as text. It is empty with too few check-ups."""
    if health._capacities.shape[1] < FEWEST_CHECKUPS:
        return {}
    horizon = health._forecast[0][-1]
    return {ratio: forecast_text(health.age_at(ratio), horizon) for ratio in (0.9, 0.8, 0.7)}


def _mean_current(trace: Trace) -> float:
    """The current at which the record moves its charge [A]."""
    return float(np.average(trace.record.current[1:], weights=np.abs(np.diff(trace.record.charge))))


def _curve_figures(ages: list[figures.Age]) -> Iterator[tuple[str, bytes]]:
    """A title and a figure for each kind of test, those that the most ages share first."""
    steady: dict[float, list[Any]] = defaultdict(list)
    varying: dict[int, list[Any]] = defaultdict(list)
    for age in ages:
        others = []
        for trace in age.traces:
            if (curve := figures.steady_curve(trace)) is None:
                others.append(trace)
                continue
            current = _mean_current(trace)
            alike = (known for known in steady if 1 / _SAME_RATE < current / known < _SAME_RATE)
            steady[next(alike, current)].append((age, curve))
        for place, trace in enumerate(others):
            varying[place].append((age, trace))
    kinds = [
        (f"{'Discharge' if amperes > 0 else 'Charge'} at about {abs(amperes):.2g} A", members, 7.0)
        for amperes, members in steady.items()
    ]
    kinds += [("Varying current", members, 4.5) for members in varying.values()]
    for title, members, height in sorted(kinds, key=lambda kind: -len(kind[1]))[:_MOST_FIGURES]:
        draw = figures.draw_varying if title == "Varying current" else figures.draw_steady
        yield title, png(partial(draw, members), (8.5, height), auto_margins=True)


def _curves_table(health: Health) -> pd.DataFrame:
    parts = [pd.DataFrame(columns=["age", "record", *_CURVE_COLUMNS])]
    for age in figures.ages_of(health):
        for number, trace in enumerate(age.traces, 1):
            if (curve := figures.steady_curve(trace)) is not None:
                columns = dict(zip(_CURVE_COLUMNS, np.round(curve, 6), strict=True))
                parts.append(pd.DataFrame({"age": age.label, "record": number} | columns))
    return pd.concat(parts[1:] or parts)


def _electrodes_table(health: Health) -> pd.DataFrame:
    return pd.DataFrame(
        {"age": age.label}
        | {
            name.format(side): value
            for side, e in zip("np", age.cell.electrodes, strict=True)
            for name, value in (
                ("capacity_{}_Ah", e.capacity_Ah),
                ("stoichiometry_0_{}", e.stoichiometry_0),
                ("stoichiometry_100_{}", e.stoichiometry_100),
            )
        }
        for age in figures.ages_of(health)
    )


def health_files(health: Health) -> Contents:
    ages = figures.ages_of(health, _MOST_AGES)
    is_open = any(
        estimate.verdict == NOT_DETERMINED
        for checkup in health.checkups
        for estimate in (checkup.lli, checkup.lam_n, checkup.lam_p)
    )
    page = render(
        "health.html.j2",
        health=health,
        table=summary_table(health),
        voltages=health.cell.open_circuit_voltage([0, 1]).tolist(),
        trends=png(partial(figures.draw_trends, health), (9, 5.2), auto_margins=True),
        ahead=(ahead := ages_ahead(health)),
        forecast=ahead and png(partial(figures.draw_forecast, health), (7.5, 3.6), True),
        curves=list(_curve_figures(ages)),
        electrodes=png(partial(figures.draw_electrodes, ages), (8.5, 7.5), auto_margins=True),
        every_age=figures.ages_of(health),
        shown=len(ages),
        is_open=is_open,
    )
    tables = health.to_dataframe(), _curves_table(health), _electrodes_table(health)
    return dict(zip(FILE_NAMES, (page, *map(csv, tables)), strict=True))
