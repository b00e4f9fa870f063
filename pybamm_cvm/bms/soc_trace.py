"""What the estimator gives for a whole record."""

from dataclasses import dataclass
from typing import Any

from pybamm_cvm._arrays import Array
from pybamm_cvm.records.record import Record
from pybamm_cvm.records.time_series import TimeSeries
from pybamm_cvm.report.trace_figure import envelope, new_figure


@dataclass(frozen=True, eq=False, repr=False)
class SocTrace(TimeSeries):
    """The SoC and its standard deviation, beside coulomb counting from the same start."""

    record: Record
    soc: Array
    std: Array
    counted_soc: Array

    @property
    def time(self) -> Array:
        return self.record.time

    def _columns(self) -> dict[str, Array]:
        return self.record._columns() | {
            "SoC": self.soc,
            "SoC standard deviation": self.std,
            "Counted SoC": self.counted_soc,
        }

    def plot(self, figure: Any = None) -> Any:
        """In a new matplotlib figure, or in ``figure``."""
        figure = new_figure() if figure is None else figure
        hours = (self.time - self.time[0]) / 3600
        top, bottom = figure.subplots(2, sharex=True, height_ratios=[2, 1])
        top.plot(
            *envelope(hours, 100 * self.counted_soc),
            "0.2",
            ls="--",
            lw=1,
            label="coulomb counting from the starting guess",
        )
        top.plot(*envelope(hours, 100 * self.soc), "C1", lw=1.2, label="estimate")
        top.set_ylabel("SoC [%]")
        top.margins(y=0.2)
        top.legend(frameon=False, ncols=2, loc="upper right")
        some, gap = slice(None, None, 1 + hours.size // 3000), 100 * (self.soc - self.counted_soc)
        band = gap[some] - 200 * self.std[some], gap[some] + 200 * self.std[some]
        bottom.fill_between(
            hours[some], *band, color="C1", alpha=0.25, lw=0, label="2 standard deviations"
        )
        bottom.plot(*envelope(hours, gap), "C1", lw=1)
        bottom.set(xlabel="Time [h]", ylabel="Estimate − count\n[points]")
        # Scaled to what follows the first convergence, which would flatten the rest.
        low, high = band[0][band[0].size // 20 :].min(), band[1][band[1].size // 20 :].max()
        bottom.set_ylim(low - 0.1 * (high - low) - 0.01, high + 0.4 * (high - low) + 0.01)
        bottom.legend(frameon=False, loc="upper right")
        figure.align_ylabels()
        return figure

    def __repr__(self) -> str:
        return (
            f"<SocTrace of {self.record.name}: {self.soc.size} samples, ending at SoC "
            f"{self.soc[-1]:.4f} ± {self.std[-1]:.4f}>"
        )
