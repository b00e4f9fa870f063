"""The figures of a campaign's records: errors, voltages, losses and temperatures."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pybamm_cvm._progress import Progress
from pybamm_cvm.campaign.assessment import Assessment
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.report.figures import offscreen_figure, png
from pybamm_cvm.report.trace_figure import draw_run, envelope, hours_of, logged_voltage
from pybamm_cvm.simulation.losses import voltage_losses
from pybamm_cvm.simulation.trace import Trace

_ROLE_COLOURS = {"fit": "C0", "validation": "C1"}
_BINS = 80
_MOST_BARS = 40
_COLUMNS = 600  # of a record's figure; a longer series is thinned to these


def _label_bars(axes: Any, rows: Sequence[Assessment]) -> None:
    labels = [
        (row.name if len(row.name) < 23 else f"…{row.name[-21:]}")
        + ("" if row.celsius is None else f", {round(row.celsius)} °C")
        for row in rows
    ]
    axes.set_yticks(range(len(rows)), labels, parse_math=False, fontsize=9)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.grid(axis="x", color="0.92")
    axes.set_axisbelow(True)


def errors_png(rows: Sequence[Assessment]) -> bytes:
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
        circuit = [row.circuit.rmse_mV for row in rows]
        axes.plot(circuit, range(len(rows)), "o", ms=5, color="0.2", label="equivalent circuit")
        _label_bars(axes, rows)
        axes.set(xlabel="RMS error [mV]", xlim=(0, None))
        figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize=9)

    return png(draw, (6.0, 1.3 + 0.22 * len(rows)), auto_margins=True)


def _draw_record(panels: Any, found: Assessment) -> None:
    (volts, errors, amperes), trace, record = panels, found.trace, found.trace.record
    hours, size = hours_of(trace), trace.voltage.size
    measured = logged_voltage(record)
    ours = 1e3 * (trace.voltage - measured[:size])
    circuit = 1e3 * (found.circuit_voltage - measured)
    errors.plot(*envelope(hours, circuit, _COLUMNS), "C0", lw=0.6, label="circuit")
    draw_run(volts, errors, amperes, trace, _COLUMNS)
    # The knee's error would flatten the rest, so the axis is cut; the tables have the peak.
    reach = 1.5 * max(np.nanpercentile(np.abs(each), 98) for each in (ours, circuit)) or 1
    errors.set_ylim(-reach, reach)
    for axes, values in ((volts, np.append(measured, trace.voltage)), (amperes, record.current)):
        low, high = np.nanmin(values), np.nanmax(values)
        margin = 0.06 * (high - low or abs(high) or 1)
        axes.set_ylim(low - margin, high + margin)
    for axes in panels:
        axes.set_xlim(-0.01 * hours[-1], 1.01 * hours[-1])


def record_figures(assessments: Sequence[Assessment], progress: Progress) -> Iterator[Figure]:
    """Draw each record's voltage, errors and current.

    One figure serves all the records, as making its axes takes longer than drawing in them.
    """
    figure = offscreen_figure((7.5, 4.6))
    figure.subplots_adjust(left=0.1, right=0.98, bottom=0.105, top=0.93, hspace=0.1)
    panels = figure.subplots(3, height_ratios=(2.4, 1.8, 1))
    for axes, label in zip(panels, ("Voltage [V]", "Error [mV]", "Current [A]"), strict=True):
        axes.set_ylabel(label)
        axes.yaxis.set_label_coords(-0.08, 0.5)
        axes.locator_params(axis="y", nbins=4)
        axes.xaxis.set_visible(axes is panels[-1])
    panels[-1].set_xlabel("Time [h]")
    panels[-1].xaxis.set_label_coords(0.5, -0.38)
    for done, found in enumerate(assessments):
        progress("Writing the report", done / len(assessments))
        _draw_record(panels, found)
        figure.legend(loc="upper center", ncols=5, frameon=False, fontsize=9)
        yield figure
        drawn = [artist for a in panels for artist in (*a.lines, *a.collections)]
        for artist in (*drawn, *figure.legends):
            artist.remove()


def losses_png(row: Assessment) -> bytes:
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


def temperatures_png(pairs: Sequence[tuple[Assessment, Trace]]) -> bytes:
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
