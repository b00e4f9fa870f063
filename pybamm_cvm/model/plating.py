"""The negative's potential beside the separator, where plating starts, and its deviation.

A cell's voltage hardly shows which electrode loses it, so a fit's split between them is no ground
for a limit. The estimate rests on what the voltage does show: the polarisation, which is the
voltage less the rested voltage. The negative takes a usual share of that, from its potential at
rest. The deviation covers the shares of other cells, and a fitted potential at rest that lies
above that of real negatives. The twin in C is in export/c/templates/limits.c.j2.
"""

from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array, frozen
from pybamm_cvm._notices import Notice, note, warning
from pybamm_cvm._numba.compile import inlined
from pybamm_cvm.model.cell import Cell, fitted_range_of, terms_of
from pybamm_cvm.model.electrode import negative_material
from pybamm_cvm.model.full_terms import curve_grid
from pybamm_cvm.physics.tables import MARGIN

SAFE_SIGMAS = 2.0  # the deviations with which the rule was chosen and checked
# The deviation of the share. Without a fit it is larger, as the model may lack the electrolyte.
_SHARE_ERROR, _UNFITTED_SHARE_ERROR = 0.1, 0.2
PER_KELVIN = 0.01  # more of that, for each K below the fitted temperatures
# And for a current that is wholly above the fitted charges. Graphite's surface can then run full,
# and its flat potential gives no sign of that beforehand.
BEYOND_ERROR = 0.2
_REST_ERROR = 0.002  # V
_TINY_CURRENT = 1e-12  # A
# The share, against the rise of the rested voltage from 20 to 80 % SoC [V]. A flat positive, as
# LFP is, shows no loss from diffusion, so more of the polarisation is the negative's.
_RISES, _SHARES = (0.15, 0.22), (0.8, 0.62)
# The potential [V] at which a usual negative rests after a charge, at each tenth of SoC.
_USUAL_POTENTIALS = {
    "graphite": (0.6, 0.21, 0.17, 0.145, 0.13, 0.125, 0.12, 0.105, 0.09, 0.085, 0.085),
    "hard carbon": (0.6, 0.3, 0.2, 0.14, 0.11, 0.085, 0.07, 0.06, 0.05, 0.04, 0.02),
    "titanate": (2.0,) * 11,
}


class PlatingRule(NamedTuple):
    """A cell's numbers for the functions below."""

    share: float  # of the polarisation, that the negative takes beside the separator
    share_error: float  # its deviation
    coldest: float  # of the fitted temperatures [K]
    fitted_charge: float  # the highest sustained charging current that was fitted [A]
    rest_error: Array  # the deviation at rest [V], at even stoichiometries of the negative
    sigmas: float = 0.0  # the deviations that a bound takes off the estimate


NO_RULE = PlatingRule(0.0, 0.0, 0.0, 0.0, frozen(np.zeros(2)))


def plating_rule(cell: Cell, sigmas: float = 0.0) -> PlatingRule:
    negative, grid, fitted = cell.negative, curve_grid(), fitted_range_of(cell)
    share = np.interp(np.ptp(cell.open_circuit_voltage([0.2, 0.8])), _RISES, _SHARES)
    usual = _USUAL_POTENTIALS[negative_material(negative)]
    usual_here = np.interp(negative.soc(grid), np.linspace(0, 1, len(usual)), usual)
    # Two deviations bring a potential that lies above the usual one down to it.
    above = np.maximum(negative.potential(grid.clip(0.01, 0.99)) - usual_here, 0)
    error, coldest, amperes = _UNFITTED_SHARE_ERROR, terms_of(cell).reference_temperature, 0.0
    if fitted:
        known = fitted.currents if fitted.sustained_currents is None else fitted.sustained_currents
        error, coldest, amperes = _SHARE_ERROR, fitted.temperatures[0], max(-known[0], 0.0)
    rest_error = frozen(_REST_ERROR + above / 2)
    return PlatingRule(
        float(share), error, float(coldest), float(amperes), rest_error, float(sigmas)
    )


@inlined
def separator_estimate(rule: PlatingRule, rested: Any, polarisation: Any, mean: Any) -> Any:
    """From the negative's potential at rest. It is never above the model's own ``mean``."""
    return np.minimum(rested - rule.share * polarisation, mean)


@inlined
def separator_std(
    rule: PlatingRule, rest_error: Any, polarisation: Any, current: Any, kelvin: Any
) -> Any:
    """The errors are added, and not their squares, as one unusual cell can have them all."""
    colder = np.maximum(rule.coldest - kelvin, 0.0)
    beyond = np.maximum(-current - rule.fitted_charge, 0.0) / np.maximum(-current, _TINY_CURRENT)
    share_error = rule.share_error + PER_KELVIN * colder + BEYOND_ERROR * beyond
    return rest_error + abs(polarisation) * share_error


def separator_potential(trace: Any) -> tuple[Array, Array]:
    """The estimate and its deviation over a `Trace`."""
    cell, socs, kelvin = trace.cell, (trace.soc_n, trace.soc_p), trace.core_temperature
    rule, terms, grid, rested = plating_rule(cell), terms_of(cell), curve_grid(), []
    filled = [e.stoichiometry(soc).clip(0, 1) for e, soc in zip(cell.electrodes, socs, strict=True)]
    for electrode, own, at in zip(cell.electrodes, terms.electrodes, filled, strict=True):
        shift = (kelvin - terms.reference_temperature) * np.interp(at, grid, own.entropic)
        rested.append(electrode.potential(at.clip(MARGIN, 1 - MARGIN)) + shift)
    polarisation = trace.voltage - (rested[1] - rested[0])
    rest_error = np.interp(filled[0], grid, rule.rest_error)
    return (
        separator_estimate(rule, rested[0], polarisation, trace.negative_potential),
        separator_std(rule, rest_error, polarisation, trace.current, kelvin),
    )


def cautious_potential(trace: Any) -> Array:
    """The estimate over a `Trace`, less the deviations that a safe charge allows for [V]."""
    return trace.separator_potential - SAFE_SIGMAS * trace.separator_potential_std


def plating_notice(cell: Cell, std: float, sigmas: float) -> Notice:
    """Say how far a plating bound with so many deviations can be trusted."""
    if negative_material(cell.negative) == "titanate":
        return note(
            "no-plating-risk",
            "Plating is no concern, as this negative rests {potential:.2g} V above lithium when "
            "full.",
            potential=float(cell.negative.potential(cell.negative.stoichiometry(1))),
        )
    if sigmas < SAFE_SIGMAS:
        return warning(
            "plating-bound-incautious",
            "With sigmas={sigmas:g} the cell may plate within the plating bound, as the potential "
            "beside the separator is known to only ±{std_mV:.0f} mV. Give sigmas=2.",
            sigmas=sigmas,
            std_mV=1e3 * std,
        )
    return note(
        "plating-bound-uncertain",
        "The potential beside the separator is estimated to ±{std_mV:.0f} mV, and the plating "
        "bound allows for {sigmas:g} such deviations. The estimate was checked on generated cells "
        "only.",
        std_mV=1e3 * std,
        sigmas=sigmas,
    )
