"""The result of a health fit."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._notices import Notice
from pybamm_cvm.ageing.fade.forecast import age_at_loss, carried_forward, check_capacity_ratio
from pybamm_cvm.ageing.fade.surface import Loss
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

    @property
    def _capacities(self) -> Array:
        """The ages and the capacity ratios of the check-ups that determine one."""
        pairs = [(each.age, each.capacity_ratio) for each in self.checkups if each.age > 0]
        known = [(age, each.value) for age, each in pairs if each.verdict != NOT_DETERMINED]
        return np.array(known, float).reshape(-1, 2).T

    @cached_property
    def _forecast(self) -> tuple[Array, Loss]:
        return carried_forward(*self._capacities)

    def age_at(self, capacity_ratio: float) -> Estimate:
        """Carry the check-ups forward, to the age at which the capacity falls to a value.

        The use is taken to stay the same, and the fresh cell to have the age 0. This takes two
        check-ups or more. A sudden knee can come before the interval.

        Parameters
        ----------
        capacity_ratio : float
            A share of the fresh cell's capacity, such as 0.8.

        Returns
        -------
        Estimate
            The age in the campaign's own unit, with its 95 % interval. Whatever lies beyond 30
            times the last check-up's age is infinite.

        Examples
        --------
        >>> import pybamm_cvm as cvm
        >>> age = cvm.fit_health("campaign.toml").age_at(0.8)  # doctest: +SKIP
        """
        check_capacity_ratio(capacity_ratio)
        return age_at_loss(*self._forecast, 1 - capacity_ratio, "")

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
