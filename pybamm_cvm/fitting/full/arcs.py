"""Bring spectra into a fit, and leave out those that the other measurements contradict.

Records hardly show how the resistance divides among the arcs, so a fit to them alone may end far
from any that suits the spectra. The arcs are therefore placed on the spectra alone, and only then
is everything fitted together.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pybamm_cvm.fitting.fit_state import FitState
from pybamm_cvm.fitting.optimiser import Part, record_costs
from pybamm_cvm.fitting.residuals.impedance import ImpedanceResiduals
from pybamm_cvm.model.terms import NUMBERS
from pybamm_cvm.records.spectrum import Spectrum
from pybamm_cvm.simulation.impedance import SETTLED_FREQUENCY

_OF_ARCS = {"resistance", "resistance_activation", "rate_constant", "kinetic_activation"}
_OF_ARCS |= {name for name, number in NUMBERS.items() if number.needs_spectra}
_KINETICS = "kinetics_n", "kinetics_p"
_APART = 4.0  # the factor by which each double layer starts from its prior
_AS_FAR = 0.7  # of the furthest spectrum's distance from the records


def spectra_of(state: FitState) -> tuple[Spectrum, ...]:
    """The spectra that a fit is fitted to."""
    kinds: list[Any] = [part.residuals for part in state.problem.parts]
    return next((kind.spectra for kind in kinds if isinstance(kind, ImpedanceResiduals)), ())


def with_arcs(state: FitState, spectra: tuple[Spectrum, ...]) -> FitState:
    """Add the spectra, and fit the arcs to them from their priors, with all else held."""
    if not spectra:
        return state
    unknowns, point = state.unknowns, state.point.copy()
    names = [name for name in unknowns.parameters if {name, name[:-2]} & _OF_ARCS]
    for name in (*names, *_KINETICS):
        point[unknowns.places[name]] = unknowns.prior.means[unknowns.places[name]]
    held = {name: {"fixed": True} for name in unknowns.parameters if name not in names}
    curves = unknowns.fixed_curves | (unknowns.curves.keys() - _KINETICS)
    residuals = ImpedanceResiduals(unknowns, spectra)
    alone = replace(state, residuals=residuals, others=(), point=point, keep_window=False)
    alone = alone.changed(held, fixed_curves=curves)

    def from_order(factor: float) -> FitState:
        """Either electrode may have the faster arc."""
        factors = {"double_layer_n": 1 / factor, "double_layer_p": factor}
        free = [name for name in factors if not unknowns.parameters[name].fixed]
        return alone.moved_to({n: factors[n] * alone.value(n) for n in free}).minimised()

    if alone.unknowns.prior.free.any():
        point = min(map(from_order, (_APART, 1 / _APART)), key=lambda each: each.cost).point
    return replace(state, point=point, others=(Part(residuals),))


def _distances(state: FitState, spectra: tuple[Spectrum, ...]) -> Any:
    """How far each spectrum is from a fit to the records, at the frequencies that those show."""
    distances = []
    models = ImpedanceResiduals(state.unknowns, spectra).models(state.point)
    for model, each in zip(models, spectra, strict=True):
        slow = each.frequency <= max(SETTLED_FREQUENCY, each.frequency.min())
        distances.append(np.abs(np.log(model / each.impedance))[slow].mean())
    return np.array(distances)


def _misfit(state: FitState) -> float:
    return float(record_costs(state.residuals, state.point).mean() ** 0.5)


def without_contradicted(
    spectra: tuple[Spectrum, ...],
    fitted_to: Callable[[tuple[Spectrum, ...]], FitState],
    records_alone: FitState | None = None,
) -> FitState | None:
    """Fit, and leave spectra out until the rest agree. None if the records contradict them all."""
    while spectra:
        state = fitted_to(spectra)
        errors = ImpedanceResiduals(state.unknowns, spectra).errors_percent(state.point)
        rules, usual = state.settings.spectra, float(np.median(errors))
        doubted = errors > max(rules.outlier_error, rules.outlier_factor * usual)
        doubted &= errors > _AS_FAR * errors.max()  # the worst may have dragged others along
        if records_alone is not None and not doubted.any():
            tolerated = rules.harm_factor * _misfit(records_alone) + rules.harm_mV
            if usual > rules.most_error or _misfit(state) > tolerated:
                distances = _distances(records_alone, spectra)
                doubted = distances >= _AS_FAR * distances.max()
        if not doubted.any():
            return state
        spectra = tuple(each for each, is_out in zip(spectra, doubted, strict=True) if not is_out)
    return None
