"""The figure of a pack's run: the spread of its cells over time, and maps of the pack."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.report.trace_figure import MOST_MARKED_STEPS, envelope, mark_steps, new_figure

SIZE = (10, 7)  # inches
_LETTERS = 75  # that fit across the panels over time
_LEAST_SPAN = 0.01  # of a panel over time, in its own unit
# For each quantity: its heading in the trace's table, its label, its scale and zero, its colour.
_BANDS = (
    ("voltage [V]", "Cells'\nvoltage [V]", 1, 0, "C1"),
    ("current [A]", "Cells'\ncurrent [A]", 1, 0, "C0"),
    ("SoC", "Cells'\nSoC [%]", 100, 0, "C4"),
    ("core [K]", "Cells'\ncore [°C]", 1, ZERO_CELSIUS, "C3"),
)
# For each map: its column of ``cells``, its title, its zero, its colours, and the least span.
_MAPS = (
    ("min_voltage_V", "Lowest voltage [V]", 0, "Oranges_r", 0.01),
    ("rms_current_A", "RMS current [A]", 0, "Blues", 0.02),
    ("max_core_temperature_K", "Hottest core [°C]", ZERO_CELSIUS, "Reds", 0.2),
)
_ON_CHARGE = ("max_voltage_V", "Highest voltage [V]", 0, "Oranges", 0.01)


def _draw_spread(trace: Any, figure: Any) -> None:
    columns = trace._columns()
    bands = [band for band in _BANDS if np.ptp(columns[f"Highest cell {band[0]}"]) or band[3] == 0]
    axes = figure.subplots(len(bands) + 1, sharex=True)
    unit, seconds = ("h", 3600) if np.ptp(trace.time) > 7200 else ("min", 60)
    time = trace.time / seconds
    axes[0].plot(*envelope(time, trace.voltage), "0.2", lw=1)
    axes[0].set_ylabel("Pack's\nvoltage [V]")
    for panel, (heading, label, scale, zero, colour) in zip(axes[1:], bands, strict=True):
        ends = (columns[f"{end} cell {heading}"] for end in ("Lowest", "Highest"))
        low, high = (envelope(time, scale * (values - zero)) for values in ends)
        outline = np.append(low[0], high[0][::-1]), np.append(low[1], high[1][::-1])
        panel.fill(*outline, facecolor=(colour, 0.3), edgecolor=colour, lw=0.8)
        if np.ptp(outline[1]) < _LEAST_SPAN:  # so that round-off draws no pattern
            panel.set_ylim(outline[1][0] - _LEAST_SPAN, outline[1][0] + _LEAST_SPAN)
        panel.ticklabel_format(axis="y", useOffset=False)
        panel.set_ylabel(label)
    if trace.pack.coolant_flow:
        outlet = envelope(time, trace.coolant_temperature - ZERO_CELSIUS)
        axes[-1].plot(*outlet, "C9", lw=1, label="coolant outlet")
        axes[-1].legend(frameon=False, fontsize=8)
    if len(steps := trace.steps[trace.steps.duration_s > 0]) <= MOST_MARKED_STEPS:
        mark_steps(axes, steps, 1 / seconds, _LETTERS)
    for panel in axes:
        panel.margins(x=0)
    axes[-1].set_xlabel(f"Time [{unit}]. A band runs from the lowest cell to the highest.")
    figure.align_ylabels(axes)


def _draw_maps(trace: Any, figure: Any) -> None:
    pack, cells = trace.pack, trace.cells
    maps = _MAPS if trace.current.max() > 0 else (_ON_CHARGE, *_MAPS[1:])
    axes = figure.subplots(len(maps), sharex=True)
    for panel, (column, title, zero, colours, least) in zip(axes, maps, strict=True):
        grid = cells[column].to_numpy().reshape(pack.series, pack.parallel).T - zero
        spare = max(least - np.ptp(grid), 0) / 2  # so that round-off draws no pattern
        limits = {"vmin": grid.min() - spare, "vmax": grid.max() + spare}
        image = panel.imshow(grid, colours, aspect="auto", interpolation="nearest", **limits)
        figure.colorbar(image, aspect=12).formatter.set_useOffset(False)
        panel.set_title(title, fontsize=10)
        panel.set_ylabel("Position")
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1))
    axes[-1].set_xlabel("Group")


def draw_pack(trace: Any, figure: Any = None) -> Any:
    if figure is None:
        (figure := new_figure()).set_size_inches(SIZE)
    over_time, maps = figure.subfigures(1, 2, width_ratios=(1.75, 1))
    _draw_spread(trace, over_time)
    _draw_maps(trace, maps)
    return figure
