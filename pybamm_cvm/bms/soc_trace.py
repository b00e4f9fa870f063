"""What the estimator gives for a whole record."""

from dataclasses import dataclass
from typing import Any

from pybamm_cvm._arrays import Array
from pybamm_cvm.records.record import Record
from pybamm_cvm.records.time_series import TimeSeries


@dataclass(frozen=True, eq=False, repr=False)
class SocTrace(TimeSeries):
    """The SoC, its standard deviation and the capacity, beside coulomb counting from the guess."""

    record: Record
    soc: Array
    std: Array
    counted_soc: Array
    capacity_Ah: Array

    @property
    def time(self) -> Array:
        return self.record.time

    def _columns(self) -> dict[str, Array]:
        return self.record._columns() | {
            "SoC": self.soc,
            "SoC standard deviation": self.std,
            "Counted SoC": self.counted_soc,
            "Capacity [A.h]": self.capacity_Ah,
        }

    def plot(self, figure: Any = None) -> Any:
        """In a new matplotlib figure, or in ``figure``."""
        from pybamm_cvm.report.soc_figure import draw_soc

        return draw_soc(self, figure)

    def __repr__(self) -> str:
        return (
            f"<SocTrace of {self.record.name}: {self.soc.size} samples, ending at SoC "
            f"{self.soc[-1]:.4f} ± {self.std[-1]:.4f}>"
        )
