"""The series resistance. The SPMe's ohmic losses in the electrolyte and solids are turned off.

PyBaMM's contact resistance is the sum of ours and the film's. Our own entries tell them apart.
"""

from typing import Any

import pybamm

from pybamm_cvm._notices import note
from pybamm_cvm.conversion.forms import PROBED_SHIFTS, arrhenius_factor, read_activation
from pybamm_cvm.conversion.layers import Layers
from pybamm_cvm.conversion.probe import SIDES, Probe
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.full_terms import FullTerms

_CONDUCTIVITY = 1e6  # S/m
_NEGLIGIBLE = 1e-6  # V at 1C
_FILM = "full.film_resistance"
_ROUND_OFF = 1e-12


def options(terms: FullTerms) -> dict[str, str]:
    return {"contact resistance": "true"}


def write(cell: Cell, terms: FullTerms, probe: Probe) -> dict[str, Any]:
    def resistance(T: Any) -> Any:
        factor = arrhenius_factor(terms.resistance_activation, terms.reference_temperature, T)
        if not terms.film_resistance:
            return cell.resistance * factor
        film = arrhenius_factor(terms.film_resistance_activation, terms.reference_temperature, T)
        return cell.resistance * factor + terms.film_resistance * film

    parts = "Electrolyte", "Negative electrode", "Positive electrode"
    return (
        {"Contact resistance [Ohm]": resistance}
        | {f"{part} conductivity [S.m-1]": _CONDUCTIVITY for part in parts}
        | {f"{side} electrode Bruggeman coefficient (electrode)": 0.0 for side in SIDES}
    )


def _ohmic_resistance(probe: Probe, layers: Layers, T: Any) -> float:
    """The resistance [Ohm] that the SPMe adds if a user has lowered a conductivity."""
    total = layers.path / probe.number(probe.param.kappa_e(probe.c_e, T))
    for side in SIDES:
        domain = probe.param.domain_params[side.lower()]
        solid = domain.prim.epsilon_s_av**domain.b_s * domain.sigma(pybamm.Scalar(0.5), T)
        total += probe.number(domain.L / (3 * solid))
    return total / probe.number(probe.param.A_cc)


def read(cell: Cell, probe: Probe) -> dict[str, Any]:
    layers = Layers.of(probe)
    matters = _ohmic_resistance(probe, layers, probe.T) * cell.capacity_Ah > _NEGLIGIBLE

    def whole(T: Any) -> float:
        return probe.resistance(T) + (_ohmic_resistance(probe, layers, T) if matters else 0.0)

    film, activation = (probe.own.get(path, 0.0) for path in (_FILM, f"{_FILM}_activation"))

    def resistance(T: Any) -> float:
        if not film:
            return whole(T)
        left = whole(T) - probe.number(film * arrhenius_factor(activation, probe.temperature, T))
        return left if abs(left) > _ROUND_OFF * whole(T) else 0.0

    found, kelvins = {}, (probe.temperature + shift for shift in (0, *PROBED_SHIFTS))
    if film and any(resistance(pybamm.Scalar(kelvin)) < 0 for kelvin in kelvins):
        film = found[_FILM] = 0.0
        notice = note(
            "film-dropped",
            "'Contact resistance [Ohm]' is less than the film's resistance, which it should "
            "include. All of it became the series resistance, and the cell has no film.",
        )
        probe.notes.append(notice)
    return found | {
        "resistance": resistance(probe.T),
        "full.resistance_activation": read_activation(probe, "The series resistance", resistance),
    }
