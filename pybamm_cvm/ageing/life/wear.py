"""Add up a law's wear under conditions that change.

Under a new condition each term goes on from the age at which that condition would have given its
present loss. So the result does not depend on the steps, and a mild spell never undoes a harsh one.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.ageing.fade.curve import loss_of_wear, powers
from pybamm_cvm.ageing.fade.surface import Surface
from pybamm_cvm.ageing.life.exposure import Exposure

_NO_KNEE = 30.0  # as a logarithm
_UNWORN = -70.0  # the logarithm of a term at the start
_NEVER = 1e-300


class Rates(NamedTuple):
    """An exposure as the law sees it, by term, form and condition."""

    log_rate: Array
    power: Array
    log_pace: Array  # of the term's age, over its pivot, in a day
    knee: Array  # the same for both terms


def mixed(parts: Sequence[Rates], shares: Array) -> Rates:
    """The rates of spending these shares of the time under each part."""
    if len(parts) == 1:
        return parts[0]
    pairs = zip(parts, np.log(shares), strict=True)
    scaled = (part._replace(log_pace=part.log_pace + share) for part, share in pairs)
    return Rates(*(np.concatenate(each, axis=-1) for each in zip(*scaled, strict=True)))


class Wear:
    """Both terms of every form of every quantity, as they grow."""

    def __init__(self, surfaces: Mapping[str, Surface]) -> None:
        self._surfaces = list(surfaces.values())
        forms = [(n, s, c) for n, s in enumerate(self._surfaces) for c in s.curves]
        self._shares = np.zeros((len(surfaces), len(forms)))
        for place, (quantity, _, curves) in enumerate(forms):
            self._shares[quantity, place] = curves.form.share
        self._pivots = np.transpose([surface.pivots for _, surface, _ in forms])[:, :, None]
        self._ceilings = np.array([surface.scale.ceiling for _, surface, _ in forms])
        self._log_terms = np.full((2, len(forms), 1), _UNWORN)
        self._knee_sum = np.zeros(len(forms))  # of each condition's knee times the wear under it
        self.losses = np.zeros(len(surfaces))

    def rates(self, exposure: Exposure) -> Rates:
        no_knee, by_form = np.full((1, len(exposure.days)), _NO_KNEE), []
        for surface in self._surfaces:
            expansions = surface.basis.at(exposure.conditions)
            by_form += [np.vstack([c.fields(expansions), no_knee])[:5] for c in surface.curves]
        fields = np.stack(by_form, axis=1)
        pace = np.array([exposure.days, exposure.cycles])[:, None] / self._pivots
        log_pace = np.log(pace, out=np.full(pace.shape, -np.inf), where=pace > 0)
        return Rates(fields[[0, 2]], powers(fields), log_pace, fields[4])

    def advance(self, rates: Rates, days: float) -> Array:
        """Wear for some days. Return how much of the capacity's wear each condition caused."""
        # The step, over the age at which each condition would have reached the present loss.
        log_steps = rates.log_pace + np.log(days) - (self._log_terms - rates.log_rate) / rates.power
        steps = np.exp(np.minimum(log_steps, 700))
        total, pull = steps.sum(2, keepdims=True), steps * rates.power
        power = pull.sum(2, keepdims=True) / (total + _NEVER)
        before = np.exp(self._log_terms)
        self._log_terms = np.minimum(self._log_terms + power * np.log1p(total), 10)
        terms = np.exp(self._log_terms)
        caused = ((terms - before) * (pull / (pull.sum(2, keepdims=True) + _NEVER))).sum(0)
        self._knee_sum += (caused * rates.knee).sum(1)
        wear = terms.sum((0, 2))
        losses = self._shares @ loss_of_wear(wear, self._knee_sum / wear, self._ceilings)[0]
        self.losses = np.maximum(self.losses, losses)
        return self._shares[0] @ caused
