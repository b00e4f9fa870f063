"""The figure of a trace on a record, and that of an experiment."""

import textwrap
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.model.plating import cautious_potential
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.records.record import Record, measured_voltage

MOST_MARKED_STEPS = 40
_LAST_STEPS = 4
_BINS = 1500  # a longer series is thinned to these
_LETTERS, _LEAST_LETTERS = 105, 6  # that fit across the figure, and that a step's name needs


def new_figure(panels: float = 1) -> Any:
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(8, 5 * panels), layout="constrained")


def envelope(time: Array, values: Array, bins: int = _BINS) -> tuple[Array, Array]:
    """Thin a long series for drawing, and keep its peaks."""
    width = values.size // bins
    if width < 4:
        return time, values
    whole = values[: width * bins].reshape(bins, width)
    peaks = np.arange(bins) * width + np.stack([whole.argmin(axis=1), whole.argmax(axis=1)])
    kept = np.union1d(np.append(0, peaks), np.arange(width * bins - 1, values.size))
    return time[kept], values[kept]


def hours_of(trace: Any) -> Array:
    return (trace.record.time - trace.record.time[0]) / 3600


def draw_band(axes: Any, time: Array, middle: Array, std: Array, bins: int, **style: Any) -> None:
    """Shade two standard deviations each way. A long series is thinned to its mean in each bin."""
    series = np.array([time, middle - 2 * std, middle + 2 * std])
    if time.size > 4 * bins:
        firsts = np.unique(np.searchsorted(time, np.linspace(time[0], time[-1], bins)))
        series = np.add.reduceat(series, firsts, axis=1) / np.diff(firsts, append=time.size)
    axes.fill_between(*series, color="C1", alpha=0.22, lw=0, **style)


def logged_voltage(record: Record) -> Array:
    """The measured voltage, with NaN to hide the synthetic samples that bridge a gap."""
    voltage = measured_voltage(record, "a figure")
    return voltage if record.measured is None else np.where(record.measured, voltage, np.nan)


def draw_run(volts: Any, errors: Any, amperes: Any, trace: Any, bins: int = _BINS) -> None:
    """Draw a run's voltage, error and current. ``errors`` is None if no voltage was measured."""
    hours, std = hours_of(trace), trace.voltage_std
    reached = hours[: trace.voltage.size]
    if errors is not None:
        measured = logged_voltage(trace.record)
        volts.plot(*envelope(hours, measured, bins), "0.2", lw=1.2, label="measured")
        error = 1e3 * (trace.voltage - measured[: reached.size])
        errors.plot(*envelope(reached, error, bins), "C1", lw=0.8)
        if std is not None:
            draw_band(errors, reached, 0 * std, 1e3 * std, bins)
    volts.plot(*envelope(reached, trace.voltage, bins), "C1", lw=0.8, label="model")
    if std is not None:
        draw_band(volts, reached, trace.voltage, std, bins, label="error band")
    if trace.trusted_until is not None:
        style = {"color": "0.85", "zorder": 0, "transform": volts.get_xaxis_transform()}
        volts.fill_between(reached, 0, 1, trace._is_saturated, label="not to be trusted", **style)
    amperes.plot(*envelope(hours, trace.record.current, bins), "0.4", lw=0.7)


def mark_steps(axes: Any, steps: Any, per_second: float, letters: int) -> None:
    """Shade every other step, and name those that have room. ``letters`` fit across the axes."""
    for index, step in enumerate(steps.itertuples()):
        start, end = step.start_s * per_second, (step.start_s + step.duration_s) * per_second
        for panel in axes if index % 2 else ():
            panel.axvspan(start, end, color="0.95", lw=0, zorder=0)
        if (width := round(letters * step.duration_s / steps.duration_s.sum())) >= _LEAST_LETTERS:
            axes[0].text(
                (start + end) / 2,
                1.03,
                textwrap.fill(step.description, width, max_lines=3, placeholder="…"),
                transform=axes[0].get_xaxis_transform(),
                ha="center",
                fontsize=7,
                parse_math=False,
            )


def _experiment_panels(trace: Any) -> dict[str, list[tuple[Array, str, str | None]]]:
    """By axis label, each line's values, colour and name."""
    panels: dict[str, list[tuple[Array, str, str | None]]] = {
        "Voltage [V]": [(trace.voltage, "C1", None)],
        "Current\n[A]": [(trace.current, "C0", None)],
        "SoC\n[%]": [(100 * trace.soc_n, "C4", None)],
    }
    if trace.current.min() < 0:
        estimate = np.where(trace.current < 0, trace.separator_potential, np.nan)
        cautious = np.where(trace.current < 0, cautious_potential(trace), np.nan)
        panels["Separator\n[mV]"] = [
            (1e3 * estimate, "C5", "estimate"),
            (1e3 * cautious, "C6", "less two deviations"),
        ]
    if np.ptp(trace.core_temperature) > 0:
        panels["Cell\n[°C]"] = [
            (trace.core_temperature - ZERO_CELSIUS, "C3", "core"),
            (trace.temperature - ZERO_CELSIUS, "C2", "sensor"),
        ]
    return panels


def _draw_experiment(trace: Any, figure: Any) -> None:
    """Draw the whole run. Beside a run of many steps, which blur, draw its last few."""
    steps, panels = trace.steps[trace.steps.duration_s > 0], _experiment_panels(trace)
    shown = [steps] if len(steps) <= MOST_MARKED_STEPS else [steps[:0], steps[-_LAST_STEPS:]]
    heights = [2.2, *[1] * (len(panels) - 1)]
    grid = figure.subplots(
        len(panels), len(shown), sharex="col", sharey="row", squeeze=False, height_ratios=heights
    )
    for axes, marked in zip(grid.T, shown, strict=True):
        rows = np.s_[np.searchsorted(trace.time, marked.start_s.min()) if len(marked) else 0 :]
        unit, seconds = ("h", 3600) if np.ptp(trace.time[rows]) > 7200 else ("min", 60)
        time = trace.time[rows] / seconds
        if (std := trace.voltage_std) is not None:
            draw_band(axes[0], time, trace.voltage[rows], std[rows], _BINS, label="error band")
        for panel, lines in zip(axes, panels.values(), strict=True):
            for values, colour, name in lines:
                marker = "o" * (time.size == 1)
                panel.plot(*envelope(time, values[rows]), colour, lw=1.1, marker=marker, label=name)
        mark_steps(axes, marked, 1 / seconds, _LETTERS // len(shown))
        axes[-1].set_xlabel(f"Time [{unit}]")
        axes[-1].locator_params(axis="x", nbins=9 // len(shown))
    for axes, label in zip(grid, panels, strict=True):
        axes[0].set_ylabel(label)
        if axes[-1].get_legend_handles_labels()[0]:
            axes[-1].legend(frameon=False, ncols=2, fontsize=8, loc="best")
    figure.align_ylabels()


def draw_trace(trace: Any, figure: Any = None) -> Any:
    if trace._stepped is not None:
        figure = new_figure(1.3) if figure is None else figure
        _draw_experiment(trace, figure)
        return figure
    figure = new_figure() if figure is None else figure
    is_measured, warms = trace.error is not None, bool(np.ptp(trace.temperature) > 0)
    heights = [3, *[1.3] * is_measured, *[1] * warms, 1]
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    draw_run(axes[0], axes[1] if is_measured else None, axes[-1], trace)
    axes[0].set_ylabel("Voltage [V]")
    axes[0].legend(frameon=False, loc="lower left")
    if is_measured:
        axes[1].axhline(0, color="0.7", lw=0.6)
        axes[1].set_ylabel("Error [mV]")
    if warms:
        reached = hours_of(trace)[: trace.voltage.size]
        axes[-2].plot(*envelope(reached, trace.temperature - ZERO_CELSIUS), "C2", lw=0.8)
        axes[-2].set_ylabel("Cell [°C]")
    axes[-1].set(xlabel="Time [h]", ylabel="Current [A]")
    figure.align_ylabels()
    return figure


def draw_fit(fit: Any) -> Any:
    figure = new_figure(len(fit.traces))
    panels = figure.subfigures(len(fit.traces), squeeze=False)[:, 0]
    for trace, panel in zip(fit.traces, panels, strict=True):
        draw_trace(trace, panel)
        panel.suptitle(f"{trace.record.name}: {trace._rmse_text()}", parse_math=False)
    return figure
