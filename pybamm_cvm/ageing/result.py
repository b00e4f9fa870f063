"""The result of a health fit."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pybamm_cvm._notices import Notice
from pybamm_cvm.ageing.intervals import NOT_DETERMINED, QUANTITIES
from pybamm_cvm.fitting.fit import Estimate
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.simulation.trace import Trace, rms

if TYPE_CHECKING:
    import pandas as pd


def age_text(age: float) -> str:
    return f"{age:.12g}"


def estimate_text(name: str, estimate: Estimate) -> str:
    """An estimate for a table. What is not determined shows no number."""
    if estimate.verdict == NOT_DETERMINED:
        return "not determined"
    numbers = estimate.value, estimate.low, estimate.high
    if name == "resistance_ratio":
        return "{:.2f} ({:.2f} to {:.2f})".format(*numbers)
    return "{:z.1f} % ({:z.1f} to {:z.1f})".format(*(100 * number for number in numbers))


class StartSummary(NamedTuple):
    """What one starting set gave."""

    name: str
    cost_mV: float  # the root of the fit's cost, which includes the priors
    counts: bool  # whether it fits well enough to count in the intervals
    losses: tuple[float, ...]  # LLI and both LAMs, at the last age that the losses explain


@dataclass(frozen=True, eq=False, repr=False)
class Checkup:
    """The cell at one age. See `fit_health` for an example.

    Attributes
    ----------
    age : float
        As given in the campaign, in the user's own unit.
    cell : Cell
        The aged cell.
    capacity_Ah : float
        The charge between the voltages at which the fresh cell rests at 0 and 100 % SoC [Ah].
    capacity_ratio : Estimate
        That capacity over the fresh cell's.
    lli, lam_n, lam_p, resistance_ratio : Estimate
        As `Cell.aged` defines them. Use no value whose verdict is "not determined by this data".
    traces : tuple of Trace
        The aged cell's run on each record of the check-up.
    rmse_mV : float
        The root mean square of the records' own RMSEs.
    """

    age: float
    cell: Cell
    capacity_ratio: Estimate
    lli: Estimate
    lam_n: Estimate
    lam_p: Estimate
    resistance_ratio: Estimate
    traces: tuple[Trace, ...]

    @property
    def capacity_Ah(self) -> float:
        """The charge between the fresh cell's voltages for 0 and 100 % SoC [Ah]."""
        return self.cell.capacity_Ah

    @property
    def rmse_mV(self) -> float:
        """The root mean square of the records' own RMSEs."""
        return rms(np.array([trace.rmse_mV for trace in self.traces]))

    @property
    def _estimates(self) -> dict[str, Estimate]:
        return {name: getattr(self, name) for name in QUANTITIES}

    def __repr__(self) -> str:
        parts = [f"{name} {estimate_text(name, each)}" for name, each in self._estimates.items()]
        return f"Checkup at age {age_text(self.age)}: {', '.join(parts)}, {self.rmse_mV:.1f} mV"


@dataclass(frozen=True, eq=False, repr=False)
class Health:
    """The result of `fit_health`, whose docstring has an example.

    Attributes
    ----------
    cell : Cell
        The fresh cell, as fitted together with the check-ups.
    traces : tuple of Trace
        The fresh cell's run on each of its records.
    checkups : tuple of Checkup
        One for each age, from the youngest. The fresh cell is not among them.
    notes : tuple of Notice
        What was repaired in the files, what was assumed, and what the records cannot show.
    warnings : tuple of Notice
        Why the result may mislead.
    """

    cell: Cell
    traces: tuple[Trace, ...]
    checkups: tuple[Checkup, ...]
    notes: tuple[Notice, ...]
    warnings: tuple[Notice, ...]
    _starts: tuple[StartSummary, ...]  # the best first

    def to_dataframe(self) -> pd.DataFrame:
        """Tabulate the check-ups.

        Returns
        -------
        pandas.DataFrame
            A row for each age, with ``age``, ``capacity_Ah`` and ``rmse_mV``. Each estimate, such
            as ``lli``, also has the columns ``lli_low``, ``lli_high`` and ``lli_verdict``.
        """
        import pandas as pd

        return pd.DataFrame(
            {"age": checkup.age, "capacity_Ah": checkup.capacity_Ah, "rmse_mV": checkup.rmse_mV}
            | {
                f"{name}_{field}".removesuffix("_value"): value
                for name, estimate in checkup._estimates.items()
                for field, value in asdict(estimate).items()
                if field != "unit"
            }
            for checkup in self.checkups
        )

    def __repr__(self) -> str:
        lines = [f"Health of {self.cell.name}, {self.cell.capacity_Ah:.4g} Ah when fresh"]
        lines += map(repr, self.checkups)
        return "\n  ".join([*lines, *self.notes, *(f"Warning: {w}" for w in self.warnings)])
