"""The files of ``datasheet`` for several cells: one page, and a CSV for each table."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from pybamm_cvm._files import Contents
from pybamm_cvm.report.datasheet_report import (
    SIZE,
    Grid,
    degrees,
    facts_of,
    finish,
    main_figures,
    main_loads,
    nearest,
    table_files,
)
from pybamm_cvm.report.figures import png
from pybamm_cvm.report.page import render
from pybamm_cvm.simulation.conditions import RANGE_SLACK
from pybamm_cvm.studies.datasheet import RATES
from pybamm_cvm.studies.side_by_side import SideBySide

_AXES = {
    "charge_Ah": "Charge [Ah]",
    "voltage_V": "Voltage [V]",
    "core_C": "Core [°C]",
    "power_W": "Power [W]",
    "energy_Wh": "Energy [Wh]",
    "power_W_per_kg": "Power [W/kg]",
    "energy_Wh_per_kg": "Energy [Wh/kg]",
    "ambient_C": "Ambient [°C]",
    "percent": "SoC [%]",
    "charge_A": "Charging current [A]",
}


def by_cell(result: SideBySide, ambient_C: float, loads: Sequence[str]) -> Grid:
    columns = {sheet.name: (sheet, ambient_C) for sheet in result.sheets}
    return main_figures(f"At {degrees(ambient_C)}", columns, loads)


def _draw(names: list[str], table: pd.DataFrame, x: str, y: str, figure: Figure) -> None:
    """A line for each cell, dashed outside its fitted range."""
    axes, is_test_by_test = figure.subplots(), "time_s" not in table
    for index, name in enumerate(names):
        if len(rows := table[table.cell == name]):
            look: Any = {"color": f"C{index % 10}", "lw": 1.4, "ms": 3.5}
            look["marker"] = "o" * is_test_by_test
            label = "\u200b" + name.replace("$", r"\$")  # neither hidden by a _ nor a formula
            axes.plot(rows[x], rows[y], "--", mfc="white", **look)
            axes.plot(rows[x], rows[y].where(rows.outside_fit == ""), label=label, **look)
    if x.startswith("power"):
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    if is_test_by_test or y == "charge_A":
        axes.set_ylim(0, 1.08 * axes.dataLim.ymax if axes.dataLim.ymax > 0 else 1)
    finish(axes, _AXES[x], _AXES[y], columns=3)


def figures_of(result: SideBySide, loads: Sequence[str]) -> dict[str, Any]:
    """Each figure's drawing by its title. The discharges are at the last of ``loads``."""
    tables, room, load = result.tables, result.room_ambient, loads[-1]
    rated = tables["discharge"][~tables["discharge"].above_rating][["cell", "ambient_C", "load"]]
    energies, curves = (
        tables[name][tables[name].load == load].merge(rated)
        for name in ("discharge", "discharge-curves")
    )
    pulses = tables["pulse-power"].query("direction == 'discharge'")
    pulses = pulses[pulses.soc == nearest(pulses.soc, 0.5)]
    curves, ragone, charges = (
        table[table.ambient_C == room]
        for table in (curves, tables["ragone"], tables["fastest-charge-curves"])
    )
    per_kg = "_per_kg" * all(sheet.cell.mass for sheet in result.sheets)
    energy, power, at = f"energy_Wh{per_kg}", f"power_W{per_kg}", degrees(room)
    drawn = {
        f"Discharge at {load} and {at}": (curves, "charge_Ah", "voltage_V"),
        "The core in that discharge": (curves, "charge_Ah", "core_C"),
        f"Energy against power, at {at}": (ragone, power, energy),
        f"The fastest charge, at {at}": (
            charges.assign(percent=100 * charges.soc),
            "percent",
            "charge_A",
        ),
    }
    if result.ambients[1:]:
        drawn[f"Energy at {load}"] = energies, "ambient_C", energy
        drawn["Pulse power, half full"] = pulses, "ambient_C", power
    names = [sheet.name for sheet in result.sheets]
    return {title: partial(_draw, names, *each) for title, each in drawn.items() if len(each[0])}


def side_by_side_files(result: SideBySide, asked: Sequence[str]) -> Contents:
    """``asked`` are the user's loads, if any."""
    run = set(result.tables["discharge"].load)
    loads = asked or [f"{rate:g}C" for rate in RATES if f"{rate:g}C" in run]
    facts, main = [facts_of(sheet) for sheet in result.sheets], main_loads(result.sheets)
    labels = dict.fromkeys(label for each in sorted(facts, key=len, reverse=True) for label in each)
    drawings = figures_of(result, main).items()
    page = render(
        "side_by_side.html.j2",
        result=result,
        main=by_cell(result, result.room_ambient, asked or main),
        facts={label: [each.get(label, "–") for each in facts] for label in labels},
        figures=[(title, png(draw, SIZE, auto_margins=True)) for title, draw in drawings],
        grids=[by_cell(result, ambient, loads) for ambient in result.ambients],
        slack=RANGE_SLACK,
    )
    return {"datasheet.html": page, **table_files(result.tables)}
