"""The shape of a fade curve, and its fit to the check-ups of all conditions at once.

    wear = a·days^p + b·cycles^q          loss = wear + 0.1·(wear / knee)^4

The logarithms of a, p, b, q and the knee are the five fields. Each varies with the condition.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from pybamm_cvm._arrays import Array
from pybamm_cvm.ageing.fade.basis import Expansion
from pybamm_cvm.records.gaps import Indices

Expansions = tuple[Expansion, Expansion]

_BASIS_OF_FIELD = 0, 0, 1, 1, 1
_KNEE_LOSS, _KNEE_POWER = 0.1, 4
_POWERS = 0.1, 4.0  # the least and the most; only a wild extrapolation reaches them

# The prior's centre: 3 % in a year and 8 % in 1000 cycles, more when hot, full, deep or fast.
_CALENDAR, _CALENDAR_POWER, _CALENDAR_TRENDS = 0.03, 0.5, (0.55, 0.3)
_CYCLING, _CYCLING_POWER, _CYCLING_TRENDS = 0.08, 0.8, (0, 0, 0.2, 0.15, 0)
_KNEE = 0.4

_DEGREES_OF_FREEDOM = 3  # of the Student's t that makes the fit robust
_MOST_STEPS, _SMALLEST_GAIN = 60, 0.01


class Form(NamedTuple):
    """A prior on the curves, and its share in the law."""

    share: float
    widths: Sequence[Sequence[float]]  # by field: of the constant, each trend and the smooth part


_RATE, _POWER = (1.5, 0.3, 0.6), (0.3, 0.1, 0.3)
FORMS = (
    Form(0.4, [_RATE, _POWER, _RATE, _POWER]),  # without a knee
    Form(0.4, [_RATE, _POWER, _RATE, _POWER, (0.4, 0.075, 0.15)]),
    Form(0.2, [(1.5, 0.5, 0), (0.3, 0, 0)] * 2),  # trends alone, which steadies a small test
)


class Ages(NamedTuple):
    """Days and equivalent cycles, each over the law's pivot for it, and each row's condition."""

    days: Array
    cycles: Array
    condition: Indices

    @classmethod
    def over(cls, pivots: Array, ages: Array, condition: Indices) -> "Ages":
        return cls(ages[:, 0] / pivots[0], ages[:, 1] / pivots[1], condition)


def powers(fields: Array) -> Array:
    """The power of the days and of the cycles."""
    return np.clip(np.exp(fields[[1, 3]]), *_POWERS)


def loss_of_wear(
    wear: Array, knee: Array | None, ceiling: float | Array
) -> tuple[Array, Array, Array]:
    """The loss, and its slopes against the wear and the knee's field. It has a ceiling."""
    extra = 0 * wear if knee is None else _KNEE_LOSS * (wear / np.exp(knee)) ** _KNEE_POWER
    levelling = (1 + ((wear + extra) / ceiling) ** 4) ** -0.25
    slope = levelling**5
    by_wear = 1 + _KNEE_POWER * extra / np.maximum(wear, 1e-300)
    return (wear + extra) * levelling, slope * by_wear, -slope * _KNEE_POWER * extra


def loss_and_slopes(fields: Array, ages: Ages, ceiling: float) -> tuple[Array, Array]:
    """The loss in each row, and its slope against each field."""
    fields, clocks = fields[:, ages.condition], np.array(ages[:2])
    exponents = powers(fields) * np.log(np.where(clocks > 0, clocks, 1))
    terms = np.exp(np.minimum(fields[[0, 2]] + exponents, 10)) * (clocks > 0)
    knee = fields[4] if len(fields) > 4 else None
    loss, by_wear, by_knee = loss_of_wear(terms.sum(0), knee, ceiling)
    by_rate, by_power = terms * by_wear, terms * by_wear * exponents
    slopes = by_rate[0], by_power[0], by_rate[1], by_power[1], by_knee
    return loss, np.array(slopes[: len(fields)])


def _of_fields(form: Form, expansions: Expansions) -> list[Expansion]:
    return [expansions[kind] for kind in _BASIS_OF_FIELD[: len(form.widths)]]


def _scaled_functions(form: Form, expansions: Expansions) -> list[Array]:
    """Each field's basis, scaled so that its coefficients are standard normal in the prior."""
    pairs = zip(_of_fields(form, expansions), form.widths, strict=True)
    return [(each.functions * (w := each.widths(*widths)))[:, w > 0] for each, widths in pairs]


def _precision(functions: list[Array], information: Array) -> Array:
    """The upper triangle of the inverse covariance of all scaled coefficients."""
    edges = np.cumsum([0, *(each.shape[1] for each in functions)])
    precision = np.eye(edges[-1])
    for i, j in zip(*np.triu_indices(len(functions)), strict=True):
        block = functions[i].T @ (information[i, j, :, None] * functions[j])
        precision[edges[i] : edges[i + 1], edges[j] : edges[j + 1]] += block
    return precision


@dataclass(frozen=True, eq=False)
class Curves:
    """One form, fitted."""

    form: Form
    coefficients: Sequence[Array]  # by field
    information: Array  # what the check-ups tell of the fields, by field, field and condition

    def fields(self, expansions: Expansions) -> Array:
        """The fields, by field and condition."""
        pairs = zip(_of_fields(self.form, expansions), self.coefficients, strict=True)
        return np.array([each.functions @ coefficients for each, coefficients in pairs])

    def coefficient_covariance(self, tested: Expansions) -> Array:
        """Laplace's approximation, for the scaled coefficients."""
        precision = _precision(_scaled_functions(self.form, tested), self.information)
        return cho_solve(cho_factor(precision), np.eye(len(precision)))

    def field_covariance(self, expansions: Expansions, of_coefficients: Array) -> Array:
        """The fields' covariance at each condition, by field, field and condition."""
        functions = _scaled_functions(self.form, expansions)
        edges = np.cumsum([each.shape[1] for each in functions])[:-1]
        rows = []
        for left, block in zip(functions, np.split(of_coefficients, edges), strict=True):
            parts = zip(np.split(left @ block, edges, axis=1), functions, strict=True)
            rows.append([(part * right).sum(1) for part, right in parts])
        covariance = np.array(rows)
        for i, each in enumerate(_of_fields(self.form, expansions)):
            covariance[i, i] += self.form.widths[i][2] ** 2 * each.unspanned
        return covariance


def _prior_centre(form: Form, expansions: Expansions, pivots: Array) -> list[Array]:
    leading = (
        [np.log(_CALENDAR * (pivots[0] / 365) ** _CALENDAR_POWER), *_CALENDAR_TRENDS],
        [np.log(_CALENDAR_POWER)],
        [np.log(_CYCLING * (pivots[1] / 1000) ** _CYCLING_POWER), *_CYCLING_TRENDS],
        [np.log(_CYCLING_POWER)],
        [np.log(_KNEE)],
    )
    pairs = zip(_of_fields(form, expansions), leading, strict=False)
    return [np.pad(first, (0, each.functions.shape[1] - len(first))) for each, first in pairs]


class Observed(NamedTuple):
    """The check-ups that are fitted."""

    ages: Ages
    loss: Array
    deviation: Array
    weight: Array


def fit_curves(
    form: Form, tested: Expansions, observed: Observed, pivots: Array, ceiling: float
) -> Curves:
    """Find the most probable curves, by Gauss-Newton steps with a line search.

    A check-up depends only on its own condition's fields, so the normal equations are summed by
    condition, and no Jacobian of all check-ups by all coefficients is ever held.
    """
    functions, centre = _scaled_functions(form, tested), _prior_centre(form, tested, pivots)
    edges = np.cumsum([each.shape[1] for each in functions])
    usual = Curves(form, centre, np.empty(0)).fields(tested)
    nu, (count, conditions) = _DEGREES_OF_FREEDOM, usual.shape

    def evaluate(scaled: Array) -> tuple[float, Array, Array]:
        parts = zip(functions, np.split(scaled, edges[:-1]), strict=True)
        fields = np.clip(usual + [each @ part for each, part in parts], -30, 30)
        loss, slopes = loss_and_slopes(fields, observed.ages, ceiling)
        misfit = (observed.loss - loss) / observed.deviation
        cost = (nu + 1) * observed.weight @ np.log1p(misfit**2 / nu) + scaled @ scaled
        return float(cost), misfit, slopes / observed.deviation

    def by_condition(values: Array) -> Array:
        return np.bincount(observed.ages.condition, values, conditions).astype(float)

    scaled, information = np.zeros(edges[-1]), np.zeros((count, count, conditions))
    cost, misfit, slopes = evaluate(scaled)
    for _ in range(_MOST_STEPS):
        weighted = slopes * observed.weight * (nu + 1) / (nu + misfit**2)
        for i, j in zip(*np.triu_indices(count), strict=True):
            information[i, j] = information[j, i] = by_condition(weighted[i] * slopes[j])
        pull = [by_condition(w * misfit) @ f for w, f in zip(weighted, functions, strict=True)]
        factor = cho_factor(_precision(functions, information), check_finite=False)
        step = cho_solve(factor, np.concatenate(pull) - scaled, check_finite=False)
        for length in 0.5 ** np.arange(12):
            if (trial := evaluate(scaled + length * step))[0] < cost:
                break
        else:
            break
        gain, scaled, (cost, misfit, slopes) = cost - trial[0], scaled + length * step, trial
        if gain < _SMALLEST_GAIN:
            break
    fields = zip(centre, _of_fields(form, tested), form.widths, strict=True)
    for (coefficients, each, widths), part in zip(
        fields, np.split(scaled, edges[:-1]), strict=True
    ):
        scale = each.widths(*widths)
        coefficients[scale > 0] += scale[scale > 0] * part
    return Curves(form, centre, information)
