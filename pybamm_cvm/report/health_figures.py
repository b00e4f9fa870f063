"""The figures of the health report: the trends, the curves, and the electrodes' balance."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.signal import savgol_filter

from pybamm_cvm._arrays import Array
from pybamm_cvm.ageing.intervals import NOT_DETERMINED, QUANTITIES
from pybamm_cvm.ageing.result import Health, age_text
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.records.gaps import runs_of
from pybamm_cvm.records.record import measured_voltage
from pybamm_cvm.report.trace_figure import envelope, hours_of
from pybamm_cvm.simulation.trace import Trace

_CURVE_POINTS, _SMOOTHED_POINTS = 400, 13
_NEGATIVE, _POSITIVE = "#1f6fb4", "#c8402f"


class Age(NamedTuple):
    """The fresh cell or a check-up, as the figures need it."""

    colour: Any
    label: str
    cell: Cell
    traces: tuple[Trace, ...]


class SteadyCurve(NamedTuple):
    """A record that only charges or only discharges, against the charge that it has moved."""

    charge_Ah: Array
    measured: Array
    fitted: Array
    measured_slope: Array  # |dV/dQ| [V/Ah]
    fitted_slope: Array


def ages_of(health: Health, most: int | None = None) -> list[Age]:
    """The fresh cell and the check-ups, or an even choice of ``most`` of them."""
    ages = [("fresh", health.cell, health.traces)]
    ages += [(age_text(checkup.age), checkup.cell, checkup.traces) for checkup in health.checkups]
    chosen = np.linspace(0, len(ages) - 1, min(most or len(ages), len(ages))).round().astype(int)
    colours = colormaps["viridis"](np.linspace(0, 0.85, chosen.size))
    return [Age(colour, *ages[index]) for index, colour in zip(chosen, colours, strict=True)]


def steady_curve(trace: Trace) -> SteadyCurve | None:
    """The record's longest stretch at one current, if that moves most of its charge."""
    record = trace.record
    moved = np.abs(np.diff(record.charge, prepend=0)) / 3600
    order = np.argsort(record.current)
    usual = record.current[order][np.searchsorted(moved[order].cumsum(), moved.sum() / 2)]
    runs = runs_of(np.abs(record.current - usual) < 0.1 * abs(usual))
    stretches = [slice(first, last + 1) for first, last in runs]
    rows = max(stretches, key=lambda rows: moved[rows].sum(), default=slice(0))
    if moved[rows].sum() < 0.4 * moved.sum() or moved[rows].size < _SMOOTHED_POINTS:
        return None
    charge = moved[rows].cumsum()
    even = np.linspace(charge[0], charge[-1], _CURVE_POINTS + 1)

    def means(voltage: Array) -> Array:
        """The mean over each step of charge, which averages the noise of a fast log."""
        area = np.append(0, np.cumsum(np.diff(charge) * (voltage[1:] + voltage[:-1]) / 2))
        if charge.size < 4 * _CURVE_POINTS:
            return np.interp((even[1:] + even[:-1]) / 2, charge, voltage)
        return np.diff(np.interp(even, charge, area)) / np.diff(even)

    voltages = [means(v[rows]) for v in (measured_voltage(record, "a figure"), trace.voltage)]
    step = even[1] - even[0]
    slopes = [np.abs(savgol_filter(v, _SMOOTHED_POINTS, 2, deriv=1, delta=step)) for v in voltages]
    return SteadyCurve(even[1:] - step / 2, *voltages, *slopes)


def _label(figure: Figure, ages: list[Age]) -> None:
    """Name the voltage and its error, which are the first two panels, and each age."""
    figure.axes[0].set(ylabel="Voltage [V]")
    figure.axes[1].set(ylabel="Fitted minus\nmeasured [mV]")
    ages = list({age.label: age for age in ages}.values())
    handles = [Line2D([], [], color=age.colour, lw=3, label=age.label) for age in ages]
    handles += [Line2D([], [], color="k", ls="--", lw=0.8, label="fitted")]
    figure.legend(handles=handles, loc="outside right upper", frameon=False, title="Age")


def draw_steady(curves: list[tuple[Age, SteadyCurve]], figure: Figure) -> None:
    voltage, error, slope = figure.subplots(3, sharex=True, height_ratios=[3, 1.2, 3])
    for age, curve in curves:
        charge = curve.charge_Ah
        for axes, measured, fitted in (voltage, *curve[1:3]), (slope, *curve[3:]):
            axes.plot(charge, measured, color=age.colour, lw=2, alpha=0.7)
            axes.plot(charge, fitted, "k--", lw=0.6)
        error.plot(charge, 1e3 * (curve.fitted - curve.measured), color=age.colour, lw=0.8)
    top = 2 * max(np.percentile(curve.measured_slope, 85) for _, curve in curves)
    slope.set(xlabel="Charge moved [Ah]", ylabel="|dV/dQ| [V/Ah]", ylim=(0, top))
    _label(figure, [age for age, _ in curves])


def draw_varying(traces: list[tuple[Age, Trace]], figure: Figure) -> None:
    voltage, error = figure.subplots(2, sharex=True, height_ratios=[3, 1.2])
    for age, trace in traces:
        hours, measured = hours_of(trace), measured_voltage(trace.record, "a figure")
        voltage.plot(*envelope(hours, measured), color=age.colour, lw=2, alpha=0.7)
        voltage.plot(*envelope(hours, trace.voltage), "k--", lw=0.6)
        error.plot(*envelope(hours, 1e3 * (trace.voltage - measured)), color=age.colour, lw=0.6)
    error.set(xlabel="Time [h]")
    _label(figure, [age for age, _ in traces])


def draw_trends(health: Health, figure: Figure) -> None:
    *panels, error = figure.subplots(2, 3, sharex=True).ravel()
    ages = np.array([checkup.age for checkup in health.checkups], dtype=float)
    ages, size = np.append(min(ages[0], 0), ages), 4 if ages.size < 30 else 2
    for axes, (name, quantity) in zip(panels, QUANTITIES.items(), strict=True):
        estimates = [checkup._estimates[name] for checkup in health.checkups]
        scale, unit = (1, "ratio") if name == "resistance_ratio" else (100, "[%]")
        rows = [(quantity.fresh,) * 3, *((e.value, e.low, e.high) for e in estimates)]
        known = np.array([True, *(e.verdict != NOT_DETERMINED for e in estimates)])
        value, low, high = scale * np.array(rows)[known].T
        axes.set_title(f"{quantity.label} {unit}", fontsize="medium")
        if not known[1:].any():
            axes.text(
                0.5, 0.5, "not determined", ha="center", color="0.4", transform=axes.transAxes
            )
            axes.set_yticks([])
            continue
        axes.fill_between(ages[known], low, high, color="C0", alpha=0.2, lw=0)
        axes.plot(ages[known], value, "C0o-", ms=size, lw=1.2)
        for age in ages[~known]:
            axes.axvline(age, color="0.6", ls=":")
        axes.grid(color="0.92")
    error.plot(
        ages[1:], [checkup.rmse_mV for checkup in health.checkups], "o", color="0.3", ms=size
    )
    error.set_title("Fit's RMSE [mV]", fontsize="medium")
    error.set_ylim(0, 1.15 * error.get_ylim()[1])
    error.grid(color="0.92")
    figure.supxlabel("Age", fontsize="medium")


def draw_forecast(health: Health, figure: Figure) -> None:
    axes, (ages, loss), (checked, capacities) = (
        figure.subplots(),
        health._forecast,
        health._capacities,
    )
    value, most, least = 100 * (1 - loss.band_in_time())
    axes.fill_between(ages, least, most, color="C0", alpha=0.2, lw=0)
    axes.plot(ages, value, "C0", lw=1.3, label="forecast")
    axes.plot(np.append(0, checked), 100 * np.append(1, capacities), "ko", ms=4, label="check-ups")
    axes.axhline(80, color="0.4", ls=":")
    end = np.clip(1.3 * health.age_at(0.8).value, 1.5 * checked.max(), ages[-1])
    axes.set(xlim=(0, end), ylim=(min(65, 95 * capacities.min()), 101 * max(1, capacities.max())))
    axes.set(xlabel="Age", ylabel="Capacity [%]")
    axes.grid(color="0.92")
    axes.legend(frameon=False)


def electrode_spans(cell: Cell, fresh: Cell) -> dict[str, tuple[float, float]]:
    """Each electrode's extent, and the cell's window, in Ah from the empty negative.

    The positive ends at the stoichiometry that it has in the full fresh cell, so that its end
    marks the cyclable lithium.
    """
    negative, positive = cell.electrodes
    empty, full = negative.capacity_Ah * negative.stoichiometry([0, 1])
    ends = np.array([1, fresh.positive.stoichiometry_100])
    low, high = full + positive.capacity_Ah * (positive.stoichiometry_100 - ends)
    return {
        "negative": (0.0, negative.capacity_Ah),
        "positive": (low, high),
        "window": (empty, full),
    }


def draw_electrodes(ages: list[Age], figure: Figure) -> None:
    positive, negative, bars = figure.subplots(3, sharex=True, height_ratios=[2, 2, 3])
    fresh, bars.use_sticky_edges = ages[0].cell, False
    for row, age in enumerate(ages):
        spans, socs = electrode_spans(age.cell, fresh), np.linspace(0, 1, 400)
        empty, full = spans["window"]
        for axes, electrode in zip((negative, positive), age.cell.electrodes, strict=True):
            potential = electrode.potential(electrode.stoichiometry(socs))
            axes.plot(empty + socs * (full - empty), potential, color=age.colour, lw=1.2)
        for name, colour, shift in ("positive", _POSITIVE, -0.17), ("negative", _NEGATIVE, 0.17):
            low, high = spans[name]
            label = None if row else name
            bars.barh(row + shift, high - low, 0.3, low, color=colour, alpha=0.8, label=label)
        label = None if row else "0 and 100 % SoC"
        bars.vlines([empty, full], row - 0.4, row + 0.4, "k", lw=1.2, label=label)
    positive.set(ylabel="Positive [V]")
    negative.set(ylabel="Negative [V]")
    middle = float(fresh.negative.potential(fresh.negative.stoichiometry(0.5)))
    negative.set_ylim(top=min(negative.get_ylim()[1], middle + 0.5))
    bars.set_yticks(range(len(ages)), [age.label for age in ages])
    for tick, age in zip(bars.get_yticklabels(), ages, strict=True):
        tick.set_color(age.colour)
    bars.invert_yaxis()
    bars.set(xlabel="Lithium in the negative [Ah]", ylabel="Age")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
