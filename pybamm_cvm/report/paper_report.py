"""The files of the ``paper`` command: its page, figures and tables."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pybamm_cvm._files import Contents
from pybamm_cvm.records.record import counted_soc, measured_voltage
from pybamm_cvm.report.figures import error_by_nodes, log_axis, node_axis, png, style
from pybamm_cvm.report.page import render
from pybamm_cvm.report.series import csv
from pybamm_cvm.report.trace_figure import envelope
from pybamm_cvm.simulation.trace import Trace
from pybamm_cvm.studies.paper import PRINTED_ERRORS, CAPACITY_Ah, Reproduction

_TABLE_TITLES = {
    "borrowed": "Table 2: borrowed parameters",
    "errors": "Table 3: errors (J in per cent)",
    "parameters": "Table 4: fitted parameters",
    "nodes": "Errors by node count",
    "timing": "Run times",
    "drift": "Relative lithium drift over 100 cycles",
}
_FIGURE_TITLES = {
    "figure-1-fvm-udds.png": "Figure 1: finite volumes on UDDS",
    "figure-2-cvm-udds.png": "Figure 2: control volumes on UDDS",
    "figure-3-nodes.png": "Figure 3: error against nodes",
    "figure-4-time.png": "Figure 4: the cost of control volumes",
    "figure-5-drift.png": "Lithium drift at six nodes (not in the paper)",
}


def _draw_validation(trace: Trace, figure: Figure) -> None:
    grid = figure.subplots(2, 2, sharex=True, height_ratios=[1, 2.5])
    (voltage_error, soc_error), (voltage, soc) = grid
    hours, counted = trace.time / 3600, counted_soc(trace.record, trace.initial_soc, CAPACITY_Ah)
    measured = measured_voltage(trace.record, "the paper's figure")[: hours.size]
    voltage_error.plot(*envelope(hours, 1e3 * (trace.voltage - measured)), "C3", lw=0.6)
    voltage.plot(*envelope(hours, measured), "0.2", lw=1, label="measured")
    voltage.plot(*envelope(hours, trace.voltage), "C1", lw=0.6, label="model")
    soc.plot(hours, 100 * counted[: hours.size], "0.2", lw=2, label="coulomb counting")
    lines = (trace.soc_n, "C1--", "negative"), (trace.soc_p, "C0:", "positive")
    for values, dashes, label in lines:
        soc.plot(hours, 100 * values, dashes, lw=1.5, label=label)
        soc_error.plot(hours, 100 * (values - counted[: hours.size]), dashes)
    theirs = PRINTED_ERRORS[trace.scheme, "udds"]["rmse_mV"]
    title = f"{trace.scheme}: {trace.rmse_mV:.2f} mV (printed: {theirs})"
    voltage_error.set(ylabel="Error [mV]", title=title)
    soc_error.set(ylabel="Error [points]", ylim=(-0.02, 0.02))
    voltage.set(xlabel="Time [h]", ylabel="Voltage [V]")
    soc.set(xlabel="Time [h]", ylabel="SoC [%]")
    voltage.legend(frameon=False)
    soc.legend(frameon=False)


def _draw_nodes(table: pd.DataFrame, figure: Figure) -> None:
    grid = figure.subplots(2, 4)
    for row, (name, rows) in zip(grid, table.groupby("record"), strict=True):
        for axes, against in zip(row[:2], ("own", "exact"), strict=True):
            error_by_nodes(axes, rows, f"voltage_{against}_mV")
            title = "its own 101 nodes" if against == "own" else "exact"
            axes.set(title=f"{name.upper()}, against {title}", ylabel="Voltage RMSE [mV]")
        for axes, side, word in zip(row[2:], "np", ("negative", "positive"), strict=True):
            column = f"soc_{side}_exact_percent"
            for scheme, part in rows.groupby("scheme", sort=False):
                axes.plot(part["nodes"], part[column], **style(scheme))
            node_axis(axes, rows["nodes"])
            axes.set(title=f"{name.upper()}, {word} SoC", ylabel="SoC RMSE [points]")
            largest = rows[column].max()
            # This is the paper's scale. On a finer one, round-off would look like a trend.
            axes.set_ylim(-0.001, max(0.01, 1.1 * largest))
            axes.text(0.5, 0.5, f"at most {largest:.0e}", ha="center", transform=axes.transAxes)
    handles = grid[0, 1].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=4, frameon=False)


def _draw_timing(table: pd.DataFrame, figure: Figure) -> None:
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (name, rows) in zip(panels, table.groupby("record"), strict=True):
        for solver, part in rows.groupby("solver"):
            points = part["nodes"], part["ratio"], part["standard_error"]
            axes.errorbar(*points, marker="o", ms=4, label=solver)
        if name == "udds":
            axes.plot(81, 1.9, "k*", ms=9, label="the largest printed")
        log_axis(axes)
        axes.set_yticks([1, 2, 5, 10, 20])
        axes.axhline(1, color="0.6", lw=0.8)
        node_axis(axes, rows["nodes"])
        axes.set(title=name.upper(), ylabel="cvm time / fvm-hermite time")
        axes.legend(frameon=False)


def _draw_drift(drift: dict[str, np.ndarray], figure: Figure) -> None:
    axes = figure.subplots()
    for scheme, values in drift.items():
        worst = np.abs(values).max(axis=0).reshape(100, -1).max(axis=1)
        axes.semilogy(np.arange(1, 101), np.maximum(worst, 1e-17), **style(scheme), markevery=10)
    axes.set(xlabel="Cycle", ylabel="Largest relative lithium error in the cycle")
    figure.legend(loc="outside right upper", frameon=False)


def paper_files(results: Reproduction) -> Contents:
    tables, traces = results.tables, results.validation
    drawings = (
        (partial(_draw_validation, traces["fvm-hermite"]), (10, 4.5)),
        (partial(_draw_validation, traces["cvm"]), (10, 4.5)),
        (partial(_draw_nodes, tables["nodes"]), (13, 6.5)),
        (partial(_draw_timing, tables["timing"]), (10, 4)),
        (partial(_draw_drift, results.drift), (10, 4.5)),
    )
    images = [png(draw, size, auto_margins=True) for draw, size in drawings]
    figures = zip(_FIGURE_TITLES.values(), images, strict=True)
    titled = {_TABLE_TITLES[name]: table for name, table in tables.items()}
    return {
        "paper.html": render("paper.html.j2", notes=results.notes, tables=titled, figures=figures),
        **dict(zip(_FIGURE_TITLES, images, strict=True)),
        **{f"table-{name}.csv": csv(table) for name, table in tables.items()},
    }
