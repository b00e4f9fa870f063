"""Life: the result of `predict_life`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pybamm_cvm._errors import InputError, is_number
from pybamm_cvm._notices import Notice
from pybamm_cvm.ageing.fade.forecast import age_at_loss, check_capacity_ratio
from pybamm_cvm.ageing.fade.law import FadeLaw
from pybamm_cvm.ageing.fade.surface import Loss
from pybamm_cvm.ageing.life.exposure import Exposure, Samples
from pybamm_cvm.ageing.life.seasons import YEAR
from pybamm_cvm.fitting.fit import Estimate
from pybamm_cvm.model.ageing import Losses
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.simulation.ageing import cell_at_capacity


def worn_cell(cell: Cell, values: Mapping[str, float]) -> Cell:
    """The cell at a law's capacity, with the law's resistance and mix of losses if it has those."""
    mix = Losses(*(values.get(name, 0.0) for name in Losses._fields))
    known = mix if set(Losses._fields) <= set(values) and any(mix) else None
    return cell_at_capacity(cell, values["capacity_ratio"], values.get("resistance_ratio"), known)


@dataclass(frozen=True, eq=False, repr=False)
class Life:
    """The result of `predict_life`, whose docstring has an example.

    Attributes
    ----------
    cell : Cell
        The fresh cell.
    law : FadeLaw
        The law by which it aged.
    duty_fails_day : float or None
        The day from which the cell can no longer meet the duty, or None if it does throughout.
        A warning gives the cause. This day has no band: see how early `days_to` may be.
    notes, warnings : tuple of Notice
        What was assumed, and why the result may mislead.
    """

    cell: Cell
    law: FadeLaw
    duty_fails_day: float | None
    notes: tuple[Notice, ...]
    warnings: tuple[Notice, ...]
    _table: pd.DataFrame
    _loss: Loss  # of capacity, in each row of the table
    _exposure: Exposure  # all days and cycles of the life
    _repeats: tuple[tuple[float, Samples], ...]  # the first and the last that ran, with their days

    def to_dataframe(self) -> pd.DataFrame:
        """Tabulate the life, with a row for about every week.

        Returns
        -------
        pandas.DataFrame
            ``days``, ``equivalent_cycles``, ``capacity_ratio`` and ``capacity_ratio_std``, and the
            law's other quantities likewise. ``temperature_C`` is the cell's mean, ``depth`` that
            of its deepest cycle, and ``duty_met`` is false from `duty_fails_day` on.
        """
        return self._table.copy()

    def days_to(self, capacity_ratio: float) -> Estimate:
        """Find when the capacity falls to a share of the fresh cell's.

        Parameters
        ----------
        capacity_ratio : float
            Between 0 and 1, such as 0.8.

        Returns
        -------
        Estimate
            In days, with its 95 % interval. Whatever lies beyond the years that were run is
            infinite. `predict_life` has an example.
        """
        check_capacity_ratio(capacity_ratio)
        return age_at_loss(self._table.days.to_numpy(), self._loss, 1 - capacity_ratio, "days")

    def cell_at(self, days: float) -> Cell:
        """Return the worn cell, to ask what it can still do.

        Parameters
        ----------
        days : float
            From the start, and within the years that were run.

        Returns
        -------
        Cell
            With the predicted capacity. Its resistance and its losses are the law's, or else the
            usual ones of `Cell.aged`. `predict_life` has an example.
        """
        table, last = self._table, self._table.days.iloc[-1]
        if not (is_number(days) and 0 <= days <= last):
            raise InputError(
                f"The life was run from day 0 to {last:.0f}, so it has no cell at {days!r}. Give "
                "a day within those, or run more years."
            )
        values = {q: float(np.interp(days, table.days, table[q])) for q in self.law._surfaces}
        return worn_cell(self.cell, values)

    def __repr__(self) -> str:
        last = self._table.iloc[-1]
        lines = [
            f"Life of {self.cell.name}: {100 * last.capacity_ratio:.1f} ± "
            f"{100 * last.capacity_ratio_std:.1f} % after {last.days / YEAR:.3g} years and "
            f"{last.equivalent_cycles:.0f} equivalent cycles",
            f"To 80 %: {self.days_to(0.8)}",
        ]
        return "\n  ".join([*lines, *self.notes, *(f"Warning: {w}" for w in self.warnings)])
