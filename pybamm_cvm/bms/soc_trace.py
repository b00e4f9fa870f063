"""`SocTrace`: the estimator's result for a whole record."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from pybamm_cvm._arrays import Array
from pybamm_cvm.records.record import Record
from pybamm_cvm.records.time_series import TimeSeries

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class SocTrace(TimeSeries):
    """The filter's estimates at each sample of a record, from `SocEstimator.run`.

    Attributes
    ----------
    record : Record
        The samples that were filtered.
    time : numpy.ndarray
        The time of each sample [s].
    soc, std : numpy.ndarray
        The estimated SoC, and its standard deviation.
    counted_soc : numpy.ndarray
        The SoC by coulomb counting alone, from the estimator's SoC before the record.
    capacity_Ah : numpy.ndarray
        The estimated capacity [Ah].
    resistance_ratio : numpy.ndarray
        The estimated resistance over the fresh cell's, as `SocEstimator.resistance_ratio`.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> record = cvm.Record(range(600), [0] * 600, [3.95] * 600)
    >>> result = cvm.SocEstimator(cvm.load_cell("Chen2020"), 0.5).run(record)
    >>> print(f"{result.soc[-1]:.1f} by the filter, {result.counted_soc[-1]:.1f} by counting")
    0.7 by the filter, 0.5 by counting
    """

    record: Record
    soc: Array
    std: Array
    counted_soc: Array
    capacity_Ah: Array
    resistance_ratio: Array

    @property
    def time(self) -> Array:
        """The time of each sample [s]."""
        return self.record.time

    def _columns(self) -> dict[str, Array]:
        return self.record._columns() | {
            "SoC": self.soc,
            "SoC standard deviation": self.std,
            "Counted SoC": self.counted_soc,
            "Capacity [A.h]": self.capacity_Ah,
            "Resistance ratio": self.resistance_ratio,
        }

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Plot the estimated SoC with its uncertainty, beside coulomb counting.

        Parameters
        ----------
        figure : matplotlib.figure.Figure, optional
            The figure to draw in. The default is a new one.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import pybamm_cvm as cvm
        >>> record = cvm.Record(range(600), [0] * 600, [3.95] * 600)
        >>> figure = cvm.SocEstimator(cvm.load_cell("Chen2020")).run(record).plot()
        """
        from pybamm_cvm.report.soc_figure import draw_soc

        return draw_soc(self, figure)

    def __repr__(self) -> str:
        return (
            f"<SocTrace of {self.record.name}: {self.soc.size} samples, ending at SoC "
            f"{self.soc[-1]:.4f} ± {self.std[-1]:.4f}>"
        )
