"""The SoC filter's figure: the SoC, its difference from counting, the capacity and resistance."""

from typing import Any

from pybamm_cvm.report.trace_figure import envelope, hours_of, new_figure

_LARGEST_DRIFT = 0.5  # a counted SoC this far outside 0 to 1 would flatten the other lines


def _draw_difference(axes: Any, result: Any) -> None:
    hours, difference = hours_of(result), 100 * (result.soc - result.counted_soc)
    some = slice(None, None, 1 + hours.size // 3000)
    band = difference[some] - 200 * result.std[some], difference[some] + 200 * result.std[some]
    label = "2 standard deviations"
    axes.fill_between(hours[some], *band, color="C1", alpha=0.25, lw=0, label=label)
    axes.plot(*envelope(hours, difference), "C1", lw=1)
    axes.set_ylabel("Estimate − count\n[points]")
    # The scale leaves out the filter's first convergence, which would flatten the rest.
    low, high = band[0][band[0].size // 20 :].min(), band[1][band[1].size // 20 :].max()
    axes.set_ylim(low - 0.1 * (high - low) - 0.01, high + 0.5 * (high - low) + 0.01)
    axes.legend(frameon=False, loc="upper right")


def draw_soc(result: Any, figure: Any = None) -> Any:
    figure = new_figure() if figure is None else figure
    hours = hours_of(result)
    top, middle, capacity, bottom = figure.subplots(4, sharex=True, height_ratios=[2, 1.4, 1, 1])
    counted = envelope(hours, 100 * result.counted_soc)
    top.plot(*counted, "0.2", ls="--", lw=1, label="coulomb counting from the starting guess")
    top.plot(*envelope(hours, 100 * result.soc), "C1", lw=1.2, label="estimate")
    top.set_ylabel("SoC [%]")
    top.margins(y=0.25)
    top.legend(frameon=False, ncols=2, loc="upper right")
    if abs(result.counted_soc - 0.5).max() > 0.5 + _LARGEST_DRIFT:
        top.set_ylim(-5, 125)
        middle.plot(*envelope(hours, 100 * result.std), "C1", lw=1)
        middle.set(ylabel="Deviation\n[points]", ylim=(0, None))
    else:
        _draw_difference(middle, result)
    for axes, values, label in (
        (capacity, result.capacity_Ah, "Capacity\n[Ah]"),
        (bottom, result.resistance_ratio, "Resistance\nratio"),
    ):
        axes.plot(*envelope(hours, values), "C0", lw=1)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.set_ylabel(label)
    bottom.set_xlabel("Time [h]")
    figure.align_ylabels()
    return figure
