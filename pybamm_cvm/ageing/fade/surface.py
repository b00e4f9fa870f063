"""One quantity, such as the capacity, against age and condition: its fit and its band."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from pybamm_cvm._arrays import Array
from pybamm_cvm.ageing.fade.basis import Basis, stresses
from pybamm_cvm.ageing.fade.curve import (
    FORMS,
    Ages,
    Curves,
    Observed,
    fit_curves,
    loss_and_slopes,
)
from pybamm_cvm.readers.ageing_columns import AGE, CONDITION
from pybamm_cvm.records.gaps import Indices


class Scale(NamedTuple):
    """How a quantity follows from a loss that is about as large as the capacity's."""

    fresh: float
    per_loss: float
    ceiling: float  # of the loss

    def value(self, loss: Array) -> Array:
        return self.fresh + self.per_loss * loss


SCALES = {
    "capacity_ratio": Scale(1, -1, 1),
    "resistance_ratio": Scale(1, 3, 3),
    "lli": Scale(0, 1, 1),
    "lam_n": Scale(0, 1, 1),
    "lam_p": Scale(0, 1, 1),
}

END_OF_LIFE = 0.7  # below it a cell collapses in its own way, which would bend the whole law

# A check-up's deviation from its curve: a floor, and a share of the loss.
_NOISE_FLOOR, _NOISE_SHARE = 0.004, 0.06
# A curve's errors run alike for months, so all of a condition's check-ups count as this many.
_INDEPENDENT_CHECKUPS = 6
# The deviation beyond the last check-up nearby, as a share of the loss since then. It is larger
# for a cell that has passed the tested cycles, which may meet a knee.
_BEYOND_THE_DAYS, _BEYOND_THE_CYCLES = 0.2, 1.0
_UNTESTED = 0.3  # the distance in scaled stresses from which a condition counts as another
_AT_ONCE = 2000  # conditions in one pass, which bounds the memory


class Loss(NamedTuple):
    """A predicted loss, with its standard deviation for one cell."""

    value: Array
    deviation: Array
    without_knee: Array  # the deviation towards less loss, to which a knee adds nothing

    def band(self) -> Array:
        """The loss, and its least and its most with 95 % confidence.

        The least is taken on a log scale, since a wide band does not mean that a cell may recover.
        """
        least = self.value * np.exp(-1.96 * self.without_knee / np.maximum(self.value, 1e-12))
        return np.array([self.value, least, self.value + 1.96 * self.deviation])

    def band_in_time(self) -> Array:
        """`band` for one cell's rising ages, along which no loss ever falls."""
        return np.maximum.accumulate(self.band(), axis=1)


def distinct_conditions(rows: pd.DataFrame) -> tuple[Array, Indices]:
    """The conditions that occur, and which of them each row has."""
    conditions, index = np.unique(rows[CONDITION].to_numpy(float), axis=0, return_inverse=True)
    return conditions, index.ravel()


@dataclass(frozen=True, eq=False)
class Surface:
    """A weighted mean of the fitted forms."""

    scale: Scale
    conditions: Array  # those that were tested
    last_ages: Array  # the days and cycles of each one's last check-up
    pivots: Array  # the days and cycles at which a rate is the term's loss
    basis: Basis
    curves: Sequence[Curves]
    scatter: Array  # of the check-ups about the curves: a floor, and a share of the loss
    widening: float = 1.0  # of the band at untested conditions, if those left out asked for it

    @cached_property
    def _covariances(self) -> list[Array]:
        tested = self.basis.at(self.conditions)
        return [each.coefficient_covariance(tested) for each in self.curves]

    def _tested_ages(self, distance: Array) -> Array:
        """The days and cycles for which the nearest conditions were tested."""
        nearness = (distance + 0.05) ** -4.0
        weights = [nearness * (last > 0) for last in self.last_ages.T]
        logs = np.log(np.where(self.last_ages > 0, self.last_ages, 1)).T
        return np.column_stack(
            [
                np.exp(w @ log / w.sum(1)) if w.any() else np.zeros(len(w))
                for w, log in zip(weights, logs, strict=True)
            ]
        )

    def loss_at(self, conditions: Array, index: Indices, ages: Array) -> Loss:
        """`loss`, for rows of days and cycles under the conditions that ``index`` picks."""
        expansions = self.basis.at(conditions)
        distance = cdist(stresses(conditions), stresses(self.conditions))
        tested = np.minimum(ages, self._tested_ages(distance)[index])
        now, then = (Ages.over(self.pivots, each, index) for each in (ages, tested))
        losses, variances, reached = [], [], []
        for curves, of_coefficients in zip(self.curves, self._covariances, strict=True):
            fields = curves.fields(expansions)
            loss, slopes = loss_and_slopes(fields, now, self.scale.ceiling)
            covariance = curves.field_covariance(expansions, of_coefficients)[:, :, index]
            losses.append(loss)
            variances.append(np.einsum("ir,ijr,jr->r", slopes, covariance, slopes))
            reached.append(loss_and_slopes(fields, then, self.scale.ceiling)[0])
        shares = np.array([curves.form.share for curves in self.curves])
        loss = shares @ losses
        variance = shares @ (variances + (losses - loss) ** 2)
        variance += (self.scatter[0] * ages.any(1)) ** 2 + (self.scatter[1] * loss) ** 2
        # The larger share sets in gradually: it is whole at half as many cycles again.
        passed = np.clip(2 * (ages[:, 1] - tested[:, 1]) / np.maximum(tested[:, 1], 1e-9), 0, 1)
        share = _BEYOND_THE_DAYS + (_BEYOND_THE_CYCLES - _BEYOND_THE_DAYS) * passed
        untested = np.minimum(distance.min(1) / _UNTESTED, 1)[index]
        within = (1 + (self.widening - 1) * untested) * np.sqrt(variance)
        since = loss - shares @ reached
        # The ceiling would otherwise narrow the band just where nothing was fitted.
        collapse = np.maximum(loss - (1 - END_OF_LIFE), 0) / 2
        deviation = np.sqrt(within**2 + (share * since) ** 2 + collapse**2)
        return Loss(loss, deviation, np.hypot(within, _BEYOND_THE_DAYS * since))

    def loss(self, rows: pd.DataFrame) -> Loss:
        """The loss in each row."""
        (conditions, index), ages = distinct_conditions(rows), rows[AGE].to_numpy(float)
        result = np.empty((3, len(rows)))
        for first in range(0, len(conditions), _AT_ONCE):
            some = (first <= index) & (index < first + _AT_ONCE)
            batch = conditions[first : first + _AT_ONCE]
            result[:, some] = self.loss_at(batch, index[some] - first, ages[some])
        return Loss(*result)

    def predict(self, rows: pd.DataFrame) -> tuple[Array, Array]:
        """The quantity in each row, and its standard deviation for one cell."""
        loss, deviation, _ = self.loss(rows)
        return self.scale.value(loss), abs(self.scale.per_loss) * deviation


def fit_surface(rows: pd.DataFrame, quantity: str) -> Surface:
    """Fit the rows that have the quantity and an age above zero."""
    rows, scale = rows[rows[quantity].notna() & (rows.days > 0)], SCALES[quantity]
    (conditions, index), ages = distinct_conditions(rows), rows[AGE].to_numpy(float)
    last_ages = rows[AGE].groupby(index).max().to_numpy(float)
    pivots = np.array([np.median(age[age > 0]) if age.any() else 1000.0 for age in ages.T])
    loss = (rows[quantity].to_numpy(float) - scale.fresh) / scale.per_loss
    # The later check-ups count for more, as a forecast goes on from them.
    weight = np.sqrt(ages[:, 0] / last_ages[index, 0])
    counted = np.minimum(np.bincount(index), _INDEPENDENT_CHECKUPS)
    weight *= (counted / np.bincount(index, weight))[index]
    deviation = np.hypot(_NOISE_FLOOR, _NOISE_SHARE * loss)
    observed = Observed(Ages.over(pivots, ages, index), loss, deviation, weight)
    basis = Basis.covering(conditions)
    tested = basis.at(conditions)
    curves = [fit_curves(form, tested, observed, pivots, scale.ceiling) for form in FORMS]
    surface = Surface(scale, conditions, last_ages, pivots, basis, curves, np.zeros(2))
    misfit = np.abs(surface.loss(rows).value - loss) / deviation
    spread = np.quantile(misfit, 0.683, weights=weight, method="inverted_cdf")
    return replace(surface, scatter=max(spread, 0.4) * np.array([_NOISE_FLOOR, _NOISE_SHARE]))
