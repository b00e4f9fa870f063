"""The figures that compare a campaign's records: errors, losses and temperatures."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.report.figures import png
from pybamm_cvm.report.trace_figure import envelope, hours_of
from pybamm_cvm.simulation.losses import voltage_losses
from pybamm_cvm.simulation.trace import Trace

_ROLE_COLOURS = {"fit": "C0", "validation": "C1"}
_BINS = 80
_MOST_BARS = 40


class Row(NamedTuple):
    """One record of a report."""

    role: str
    name: str
    trace: Trace
    spm: Trace | None
    celsius: float | None  # the temperature at the record's start, if the record has one


def _label_bars(axes: Any, rows: Sequence[Row]) -> None:
    labels = [
        (row.name if len(row.name) < 23 else f"…{row.name[-21:]}")
        + ("" if row.celsius is None else f", {round(row.celsius)} °C")
        for row in rows
    ]
    axes.set_yticks(range(len(rows)), labels, parse_math=False, fontsize=9)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.grid(axis="x", color="0.92")
    axes.set_axisbelow(True)


def errors_png(rows: Sequence[Row]) -> bytes:
    """Draw a bar for each of the records with the largest errors, from warm to cold."""
    worst = sorted(rows, key=lambda row: -(row.trace.rmse_mV or 0))[:_MOST_BARS]
    rows = sorted((r for r in rows if r in worst), key=lambda row: -round((row.celsius or 0) / 5))

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for role, colour in _ROLE_COLOURS.items():
            own = [(k, row.trace.rmse_mV) for k, row in enumerate(rows) if row.role == role]
            if own:
                places, errors = np.array(own).T
                axes.barh(places, errors, 0.65, color=colour, label=role)
        for whole, fill, label in ((True, "0.3", "spm model"), (False, "none", "spm, cut short")):
            spm = [
                (row.spm.rmse_mV, k)
                for k, row in enumerate(rows)
                if row.spm is not None and whole == (row.spm.termination is None)
            ]
            if spm:
                axes.plot(*zip(*spm, strict=True), "o", ms=5, mec="0.3", mfc=fill, label=label)
        _label_bars(axes, rows)
        axes.set(xlabel="RMS error [mV]", xlim=(0, None))
        figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize=9)

    return png(draw, (6.0, 1.3 + 0.22 * len(rows)), auto_margins=True)


def losses_png(row: Row) -> bytes:
    """Stack the voltage losses. They are means over equal times, to keep a drive cycle legible."""
    hours, losses = hours_of(row.trace), voltage_losses(row.trace)
    edges = np.linspace(0, hours[-1], _BINS + 1)
    areas = [np.cumsum(1e3 * loss * np.diff(hours, prepend=0)) for loss in losses.values()]
    means = np.array([np.diff(np.interp(edges, hours, area)) for area in areas]) / edges[1]
    means = np.column_stack([means, means[:, -1]])

    def draw(figure: Figure) -> None:
        axes, colours = figure.subplots(), [f"C{k}" for k in range(len(losses))]
        axes.stackplot(edges, means.clip(min=0), labels=list(losses), colors=colours, step="post")
        axes.stackplot(edges, means.clip(max=0), colors=colours, step="post")
        axes.set(xlabel="Time [h]", ylabel="Voltage lost [mV]", xlim=edges[[0, -1]])
        figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize=9)

    return png(draw, (6.0, 3.8), auto_margins=True)


def temperatures_png(pairs: Sequence[tuple[Row, Trace]]) -> bytes:
    """Draw each record's measured temperature, and that predicted from the ambient alone."""
    panel_rows = math.ceil(len(pairs) / 2)

    def draw(figure: Figure) -> None:
        grid = figure.subplots(panel_rows, min(len(pairs), 2), squeeze=False)
        for axes, (row, predicted) in zip(grid.flat, pairs, strict=False):
            lines = (
                (row.trace.temperature, "0.2", "measured"),
                (predicted.temperature, "C1", "predicted"),
                (predicted.core_temperature, "C3", "core, predicted"),
            )
            hot_core = bool(np.any(np.abs(lines[2][0] - lines[1][0]) > 0.01))
            for kelvin, colour, label in lines[: 2 + hot_core]:
                points = envelope(hours_of(predicted), kelvin - ZERO_CELSIUS, 400)
                axes.plot(*points, colour, lw=0.9, label=label)
            axes.set_title(row.name, parse_math=False, fontsize=9)
        for axes in grid.flat[len(pairs) :]:
            axes.remove()
        figure.supxlabel("Time [h]", fontsize=10)
        figure.supylabel("Temperature [°C]", fontsize=10)
        handles = grid[0, 0].get_legend_handles_labels()
        figure.legend(*handles, loc="outside upper center", ncols=3, frameon=False, fontsize=9)

    return png(draw, (6.0, 1.0 + 1.9 * panel_rows), auto_margins=True)
