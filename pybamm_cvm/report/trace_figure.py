"""The figure of a trace: voltage, error, temperature and current against time."""

from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.physics.constants import ZERO_CELSIUS


def new_figure(panels: int = 1) -> Any:
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(8, 5 * panels), layout="constrained")


def envelope(time: Array, values: Array, bins: int = 1500) -> tuple[Array, Array]:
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


def draw_trace(trace: Any, figure: Any = None) -> Any:
    figure = new_figure() if figure is None else figure
    hours, record, error = hours_of(trace), trace.record, trace.error
    reached = hours[: trace.voltage.size]
    warms = np.ptp(trace.temperature) > 0
    heights = [3, *[1.3] * (error is not None), *[1] * int(warms), 1]
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    if error is not None:
        # Adding NaN hides the samples that were made up.
        mask = 0 * hours if record.measured is None else np.where(record.measured, 0, np.nan)
        axes[0].plot(*envelope(hours, record.voltage + mask), "0.2", lw=1.2, label="measured")
        axes[1].axhline(0, color="0.7", lw=0.6)
        axes[1].plot(*envelope(reached, 1e3 * error + mask[: error.size]), "C3", lw=0.7)
        axes[1].set_ylabel("Error [mV]")
    axes[0].plot(*envelope(reached, trace.voltage), "C1", lw=0.8, label="model")
    if trace.trusted_until is not None:
        untrusted_from = (trace.trusted_until - record.time[0]) / 3600
        axes[0].axvspan(untrusted_from, hours[-1], color="0.9", label="not to be trusted")
    axes[0].set_ylabel("Voltage [V]")
    axes[0].legend(frameon=False, loc="lower left")
    if warms:
        axes[-2].plot(*envelope(reached, trace.temperature - ZERO_CELSIUS), "C2", lw=0.8)
        axes[-2].set_ylabel("Cell [°C]")
    axes[-1].plot(*envelope(hours, record.current), "C0", lw=0.7)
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
