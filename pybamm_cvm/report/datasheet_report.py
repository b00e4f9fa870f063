"""The files of the ``datasheet`` command: one page, and a CSV for each table."""

import re
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from pybamm_cvm._files import Contents
from pybamm_cvm.model.cell import fitted_range_of, terms_of, voltage_limits
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.report.figures import png
from pybamm_cvm.report.page import render
from pybamm_cvm.report.series import csv
from pybamm_cvm.simulation.conditions import RANGE_SLACK
from pybamm_cvm.studies.datasheet import DataSheet

_SIZE = (4.6, 3.5)  # inches; two fit side by side, and one is legible on a phone
_ROOM_C = 25


class Entry(NamedTuple):
    text: str
    outside: str  # what lies beyond the fitted range
    colour: str


class Grid(NamedTuple):
    """A table with a column for each ambient temperature."""

    title: str
    corner: str
    columns: list[str]
    rows: list[tuple[str, list[Entry]]]


def _degrees(ambient_C: float) -> str:
    return f"{round(ambient_C, 1):g} °C".replace("-", "−")


def _rate(c_rate: float) -> str:
    return f"{c_rate:g}C"


def _grid(title: str, table: pd.DataFrame, column: str, colours: str = "") -> Grid:
    """Tabulate a column by SoC or rate. With ``colours``, shade each entry as in a map."""
    by_soc = "soc" in table
    values = table[column]
    largest = np.abs(values.fillna(0)).max()
    digits = int(np.clip(2 - np.floor(np.log10(largest or 1)), 0, 6))
    shades = (values - values.min()) / (values.max() - values.min() or 1)
    rows = []
    for key, part in table.groupby("soc" if by_soc else "c_rate", sort=False):
        entries = [
            Entry(
                "–" if np.isnan(value) else f"{value:.{digits}f}".replace("-", "−"),
                outside,
                to_hex(colormaps[colours](0.55 * shade)) if colours and shade == shade else "",
            )
            for value, outside, shade in zip(
                part[column], part.outside_fit, shades[part.index], strict=True
            )
        ]
        rows.append((f"{100 * key:.0f} %" if by_soc else _rate(key), entries))
    columns = [_degrees(each) for each in table.ambient_C.unique()]
    return Grid(title, "SoC" if by_soc else "Rate", columns, rows)


def _colours(by: str, count: int) -> Any:
    if by == "c_rate":
        return colormaps["viridis"](np.linspace(0, 0.85, count))
    return colormaps["turbo"](np.linspace(0.08, 0.92, count)) * [0.85, 0.85, 0.85, 1]


def _finish(axes: Any, xlabel: str, ylabel: str) -> None:
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.grid(color="0.92")
    legend = {
        "frameon": False,
        "ncols": 6,
        "fontsize": 8,
        "columnspacing": 0.9,
        "handlelength": 1.4,
    }
    axes.figure.legend(loc="outside upper center", handletextpad=0.4, **legend)


def _draw_curves(curves: pd.DataFrame, by: str, column: str, label: str, figure: Figure) -> None:
    axes, groups = figure.subplots(), curves.groupby(by)
    for (key, curve), colour in zip(groups, _colours(by, len(groups)), strict=True):
        style = "--" if curve.outside_fit.iloc[0] else "-"
        name = _rate(key) if by == "c_rate" else _degrees(key)
        axes.plot(curve.charge_Ah, curve[column], style, color=colour, lw=1.4, label=name)
    _finish(axes, "Charge [Ah]", label)


def _draw_ragone(table: pd.DataFrame, figure: Figure) -> None:
    axes, groups = figure.subplots(), table.groupby("ambient_C")
    for (key, rows), colour in zip(groups, _colours("ambient_C", len(groups)), strict=True):
        inside = rows.energy_Wh.where(rows.outside_fit == "")
        axes.plot(rows.power_W, rows.energy_Wh, "o--", color=colour, lw=1, ms=3.5, mfc="white")
        axes.plot(rows.power_W, inside, "o-", color=colour, lw=1.4, ms=3.5, label=_degrees(key))
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_ylim(bottom=0)
    _finish(axes, "Power [W]", "Energy [Wh]")


def _nearest(values: pd.Series, wanted: float) -> float:
    return float(values.iloc[np.argmin(np.abs(values - wanted))])


def _figures(sheet: DataSheet) -> dict[str, list[tuple[str, bytes]]]:
    curves = sheet.tables["discharge-curves"]
    ambient, rate = _nearest(curves.ambient_C, _ROOM_C), _nearest(curves.c_rate, 1)
    by_rate = partial(_draw_curves, curves[curves.ambient_C == ambient], "c_rate")
    by_ambient = partial(_draw_curves, curves[curves.c_rate == rate], "ambient_C")
    voltage, core = ("voltage_V", "Voltage [V]"), ("core_C", "Core [°C]")
    drawings: dict[str, dict[str, Any]] = {
        "discharge": {f"By rate, at {_degrees(ambient)}": partial(by_rate, *voltage)},
        "ragone": {"Energy against power": partial(_draw_ragone, sheet.tables["ragone"])},
        "heat": {},
    }
    if curves.ambient_C.nunique() > 1:
        drawings["discharge"][f"By ambient, at {_rate(rate)}"] = partial(by_ambient, *voltage)
    if terms_of(sheet.cell).thermal is not None:
        drawings["heat"][f"Discharge by rate, at {_degrees(ambient)}"] = partial(by_rate, *core)
    return {
        section: [(title, png(draw, _SIZE, auto_margins=True)) for title, draw in titled.items()]
        for section, titled in drawings.items()
    }


def _grids(sheet: DataSheet) -> dict[str, list[Grid]]:
    discharge, charge = sheet.tables["discharge"], sheet.tables["charge"]
    resistance, power = (
        sheet.tables[name].groupby("direction", sort=False)
        for name in ("pulse-resistance", "pulse-power")
    )
    heat = [
        _grid("Heat of a discharge [Wh]", discharge, "heat_Wh"),
        _grid("Heat of a charge [Wh]", charge, "heat_Wh"),
    ]
    if terms_of(sheet.cell).thermal is not None:
        heat += [
            _grid("Hottest core in a discharge [°C]", discharge, "max_core_C"),
            _grid("Hottest core in a charge [°C]", charge, "max_core_C"),
        ]
    return {
        "capacity": [
            _grid("Capacity [Ah]", discharge, "capacity_Ah"),
            _grid("Energy [Wh]", discharge, "energy_Wh"),
        ],
        "resistance": [
            _grid(f"{way.capitalize()} [mΩ]", rows, "resistance_mOhm", "Oranges")
            for way, rows in resistance
        ],
        "power": [
            _grid(f"{way.capitalize()} [W]", rows, "power_W", "Blues") for way, rows in power
        ],
        "charge": [
            _grid("Time to 80 % [min]", charge, "minutes_to_80"),
            _grid("Time to C/20 [min]", charge, "minutes"),
            _grid("SoC at the end [%]", charge.assign(percent=100 * charge.final_soc), "percent"),
            _grid("Lowest potential of the negative [mV]", charge, "lowest_negative_mV"),
        ],
        "heat": heat,
    }


def _facts(sheet: DataSheet) -> dict[str, str]:
    cell = sheet.cell
    facts = {
        "Voltage limits": "{:g} to {:g} V".format(*voltage_limits(cell)),
        "Capacity, 0 to 100 % SoC": f"{cell.capacity_Ah:.4g} Ah",
        "1C, from the nominal capacity": f"{sheet.nominal_Ah:.4g} A",
    }
    if cell.mass is not None:
        facts["Mass"] = f"{1e3 * cell.mass:.4g} g"
    for way, rating in (("discharge", cell.max_discharge_A), ("charge", cell.max_charge_A)):
        facts[f"Rated {way} current"] = "not known" if rating is None else f"{rating:.3g} A"
    if (thermal := terms_of(cell).thermal) is not None:
        facts["Heat capacity"] = f"{thermal.heat_capacity:.3g} J/K"
        facts["Cooling"] = f"{thermal.surroundings}, {thermal.can_cooling:.2g} W/K from the can"
    if (fitted := fitted_range_of(cell)) is not None:
        facts["Fitted temperatures"] = " to ".join(
            _degrees(round(kelvin - ZERO_CELSIUS)) for kelvin in fitted.temperatures
        )
        currents = {"currents": fitted.currents, "5-minute means": fitted.sustained_currents}
        for name, ends in currents.items():
            if ends is not None:
                charge, discharge = max(0.0, -ends[0]), max(0.0, ends[1])
                facts[f"Fitted {name}"] = f"{discharge:.3g} A discharge, {charge:.3g} A charge"
    return facts


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    return table.map(lambda value: float(f"{value:.7g}") if isinstance(value, float) else value)


def datasheet_files(sheet: DataSheet) -> Contents:
    page = render(
        "datasheet.html.j2",
        sheet=sheet,
        name=re.split(r"[/\\]", sheet.cell.name)[-1],  # no folders, as the page may be passed on
        facts=_facts(sheet),
        figures=_figures(sheet),
        grids=_grids(sheet),
        slack=RANGE_SLACK,
        has_range=fitted_range_of(sheet.cell) is not None,
    )
    tables = {f"datasheet-{name}.csv": csv(_rounded(each)) for name, each in sheet.tables.items()}
    return {"datasheet.html": page, **tables}
