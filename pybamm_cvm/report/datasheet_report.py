"""The files of the ``datasheet`` command: one page, and a CSV for each table."""

from collections.abc import Sequence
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
from pybamm_cvm.studies.datasheet import FAST_CHARGE_SOCS, ROOM_C, DataSheet

SIZE = (4.6, 3.5)  # inches; two fit side by side, and one is legible on a phone
OVER_RATING = "over rating"
_OF_A_DISCHARGE = {
    "capacity_Ah": "capacity [Ah]",
    "energy_Wh": "energy [Wh]",
    "energy_Wh_per_kg": "energy [Wh/kg]",
    "minutes": "time [min]",
    "max_core_C": "hottest core [°C]",
}


class Entry(NamedTuple):
    text: str
    outside: str  # what lies beyond the fitted range
    colour: str


class Grid(NamedTuple):
    """A table with a column for each ambient temperature, or for each cell."""

    title: str
    corner: str
    columns: list[str]
    rows: list[tuple[str, list[Entry]]]


def degrees(ambient_C: float) -> str:
    return f"{round(ambient_C, 1):g} °C".replace("-", "−")


def nearest(values: pd.Series, wanted: float) -> float:
    return float(values.iloc[np.argmin(np.abs(values - wanted))])


def _texts(values: Any) -> list[str]:
    """The values with as many decimals as give the largest three digits."""
    largest = np.abs(np.nan_to_num(values)).max()
    digits = int(np.clip(2 - np.floor(np.log10(largest or 1)), 0, 6))
    return ["–" if np.isnan(v) else f"{v:.{digits}f}".replace("-", "−") for v in values]


def main_loads(sheets: Sequence[DataSheet]) -> list[str]:
    """Of the discharges that all cells may take, the nearest to 1C and the hardest."""
    tables = [sheet.tables["discharge"] for sheet in sheets]
    shared = set.intersection(*(set(each.load[~each.above_rating]) for each in tables))
    table = tables[0][tables[0].load.isin(shared)] if shared else tables[0]
    usual = table.load[table.c_rate == nearest(table.c_rate, 1)].iloc[0]
    return list(dict.fromkeys([usual, table.load.iloc[-1]]))


def _main_rows(sheet: DataSheet, ambient_C: float, load: str, is_compared: bool) -> Any:
    """Yield the label, the value and the mark of each figure. A load of "" gives the others."""
    at = {name: table[table.ambient_C == ambient_C] for name, table in sheet.tables.items()}
    if load:
        rows = at["discharge"][at["discharge"].load == load]
        is_over = is_compared and len(at["discharge"]) > 0 and rows.above_rating.all()
        figures = [(f"{load}: {words}", rows, name) for name, words in _OF_A_DISCHARGE.items()]
    else:
        soc, is_over = nearest(sheet.tables["pulse-power"].soc, 0.5), False
        ohms, watts = (
            at[name][(at[name].soc == soc) & (at[name].direction == "discharge")]
            for name in ("pulse-resistance", "pulse-power")
        )
        pulse = f"{sheet.pulse_seconds:g} s pulse, half full"
        charge = "Fastest charge, {:.0f} to {:.0f} % [min]".format(
            *100 * np.array(FAST_CHARGE_SOCS)
        )
        figures = [
            (f"{pulse}: resistance [mΩ]", ohms, "resistance_mOhm"),
            (f"{pulse}: power [W]", watts, "power_W"),
            (f"{pulse}: power [W/kg]", watts, "power_W_per_kg"),
            (charge, at["fastest-charge"], "minutes"),
        ]
    for label, rows, name in figures:
        if is_over or rows.empty:
            yield label, np.nan, OVER_RATING if is_over else ""
        else:
            yield label, rows[name].iloc[0], rows.outside_fit.iloc[0]


def main_figures(
    title: str, columns: dict[str, tuple[DataSheet, float]], loads: Sequence[str]
) -> Grid:
    """The figures by which a cell is chosen. Each column is a sheet at an ambient."""
    is_compared, rows = len({id(sheet) for sheet, _ in columns.values()}) > 1, []
    for load in (*loads, ""):
        found = (_main_rows(*column, load, is_compared) for column in columns.values())
        for across in zip(*found, strict=True):
            labels, values, marks = zip(*across, strict=True)
            entries = [
                Entry(mark, "", "")
                if mark == OVER_RATING
                else Entry(text, mark * (text != "–"), "")
                for text, mark in zip(_texts(values), marks, strict=True)
            ]
            if any(entry.text != "–" for entry in entries) or "charge" in labels[0]:
                rows.append((labels[0], entries))
    return Grid(title, "", list(columns), rows)


def by_ambient(sheet: DataSheet, loads: Sequence[str]) -> Grid:
    ambients = sheet.tables["discharge"].ambient_C.unique()
    return main_figures(sheet.name, {degrees(each): (sheet, each) for each in ambients}, loads)


def _grid(title: str, table: pd.DataFrame, column: str, colours: str = "") -> Grid:
    """Tabulate a column by SoC or rate. With ``colours``, shade each entry as in a map."""
    by_soc = "soc" in table
    values = table[column]
    texts = pd.Series(_texts(values), values.index)
    shades = (values - values.min()) / (values.max() - values.min() or 1)
    rows = []
    for key, part in table.groupby("soc" if by_soc else "load", sort=False):
        entries = [
            Entry(
                text,
                outside,
                to_hex(colormaps[colours](0.55 * shade)) if colours and shade == shade else "",
            )
            for text, outside, shade in zip(
                texts[part.index], part.outside_fit, shades[part.index], strict=True
            )
        ]
        rows.append((f"{100 * key:.0f} %" if by_soc else key, entries))
    columns = [degrees(each) for each in table.ambient_C.unique()]
    return Grid(title, "SoC" if by_soc else "Load", columns, rows)


def _colours(by: str, count: int) -> Any:
    if by == "load":
        return colormaps["viridis"](np.linspace(0, 0.85, count))
    return colormaps["turbo"](np.linspace(0.08, 0.92, count)) * [0.85, 0.85, 0.85, 1]


def finish(axes: Any, xlabel: str, ylabel: str, columns: int = 6) -> None:
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.grid(color="0.92")
    legend = {
        "frameon": False,
        "ncols": columns,
        "fontsize": 8,
        "columnspacing": 0.9,
        "handlelength": 1.4,
    }
    axes.figure.legend(loc="outside upper center", handletextpad=0.4, **legend)


def _draw_curves(curves: pd.DataFrame, by: str, column: str, label: str, figure: Figure) -> None:
    axes, groups = figure.subplots(), curves.groupby(by, sort=False)
    for (key, curve), colour in zip(groups, _colours(by, len(groups)), strict=True):
        style = "--" if curve.outside_fit.iloc[0] else "-"
        name = key if by == "load" else degrees(key)
        axes.plot(curve.charge_Ah, curve[column], style, color=colour, lw=1.4, label=name)
    finish(axes, "Charge [Ah]", label)


def _draw_ragone(table: pd.DataFrame, figure: Figure) -> None:
    axes, groups = figure.subplots(), table.groupby("ambient_C")
    for (key, rows), colour in zip(groups, _colours("ambient_C", len(groups)), strict=True):
        inside = rows.energy_Wh.where(rows.outside_fit == "")
        axes.plot(rows.power_W, rows.energy_Wh, "o--", color=colour, lw=1, ms=3.5, mfc="white")
        axes.plot(rows.power_W, inside, "o-", color=colour, lw=1.4, ms=3.5, label=degrees(key))
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_ylim(bottom=0)
    finish(axes, "Power [W]", "Energy [Wh]")


def _draw_charges(curves: pd.DataFrame, figure: Figure) -> None:
    axes, groups = figure.subplots(), curves.groupby("ambient_C")
    for (key, curve), colour in zip(groups, _colours("ambient_C", len(groups)), strict=True):
        style = "--" if curve.outside_fit.iloc[0] else "-"
        axes.plot(100 * curve.soc, curve.charge_A, style, color=colour, lw=1.4, label=degrees(key))
    axes.set_ylim(0, 1.05 * curves.charge_A.max() or 1)
    finish(axes, "SoC [%]", "Charging current [A]")


def _figures(sheet: DataSheet) -> dict[str, list[tuple[str, bytes]]]:
    curves, charges = sheet.tables["discharge-curves"], sheet.tables["fastest-charge-curves"]
    ambient, load = nearest(curves.ambient_C, ROOM_C), main_loads([sheet])[0]
    by_rate = partial(_draw_curves, curves[curves.ambient_C == ambient], "load")
    at_load = partial(_draw_curves, curves[curves.load == load], "ambient_C")
    voltage, core = ("voltage_V", "Voltage [V]"), ("core_C", "Core [°C]")
    drawings: dict[str, dict[str, Any]] = {
        "discharge": {f"By rate, at {degrees(ambient)}": partial(by_rate, *voltage)},
        "ragone": {"Energy against power": partial(_draw_ragone, sheet.tables["ragone"])},
        "heat": {},
        "charge": {"The fastest charge": partial(_draw_charges, charges)},
    }
    if curves.ambient_C.nunique() > 1:
        drawings["discharge"][f"By ambient, at {load}"] = partial(at_load, *voltage)
    if terms_of(sheet.cell).thermal is not None:
        drawings["heat"][f"Discharge by rate, at {degrees(ambient)}"] = partial(by_rate, *core)
    return {
        section: [(title, png(draw, SIZE, auto_margins=True)) for title, draw in titled.items()]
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
        "main": [by_ambient(sheet, main_loads([sheet]))._replace(title="")],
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
            _grid("Lowest potential beside the separator [mV]", charge, "lowest_negative_mV"),
        ],
        "heat": heat,
    }


def facts_of(sheet: DataSheet) -> dict[str, str]:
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
            degrees(round(kelvin - ZERO_CELSIUS)) for kelvin in fitted.temperatures
        )
        currents = {"currents": fitted.currents, "5-minute means": fitted.sustained_currents}
        for name, ends in currents.items():
            if ends is not None:
                charge, discharge = max(0.0, -ends[0]), max(0.0, ends[1])
                facts[f"Fitted {name}"] = f"{discharge:.3g} A discharge, {charge:.3g} A charge"
    return facts


def _rounded(value: Any) -> Any:
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"  # a spreadsheet would take a cell's name for a formula
    return float(f"{value:.7g}") if isinstance(value, float) else value


def table_files(tables: dict[str, pd.DataFrame]) -> Contents:
    return {f"datasheet-{name}.csv": csv(each.map(_rounded)) for name, each in tables.items()}


def datasheet_files(sheet: DataSheet) -> Contents:
    page = render(
        "datasheet.html.j2",
        sheet=sheet,
        facts=facts_of(sheet),
        figures=_figures(sheet),
        grids=_grids(sheet),
        slack=RANGE_SLACK,
        has_range=fitted_range_of(sheet.cell) is not None,
    )
    return {"datasheet.html": page, **table_files(sheet.tables)}
