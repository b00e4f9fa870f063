"""A linear electrolyte with the two modes of model/terms/electrolyte.py.

With so much salt that its concentration hardly moves, the SPMe's equations are linear. The
diffusivity then sets the time constant, and the thermodynamic factor sets the resistance.
A transference number near 1 would do the same with the real salt, but it magnifies the error
of PyBaMM's mesh to several mV. No real electrolyte has these values, so they suit only the SPMe.
"""

from typing import Any

import numpy as np

from pybamm_cvm.conversion.forms import arrhenius_factor, read_activation
from pybamm_cvm.conversion.layers import LAYERS, Layers
from pybamm_cvm.conversion.probe import Probe
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.full_terms import FullTerms
from pybamm_cvm.model.terms.electrolyte import SECOND_SHARE, SECOND_SPEED
from pybamm_cvm.physics.constants import FARADAY, GAS_CONSTANT

SALT = 1e6  # mol/m³
_POROSITY = np.array([0.25, 0.47, 0.335])
_CHEN_LAYERS = Layers(np.array([85.2e-6, 12e-6, 75.6e-6]), _POROSITY, _POROSITY**1.5)
_LEAST_POROSITY = 0.02
_LINEAR_LIMIT = (
    0.05  # the share of the salt that may move at 1C in an electrolyte that counts as linear
)


def _stand_in_layers(cell: Cell, probe: Probe) -> Layers:
    """Layers that divide the salt and the resistance as Chen2020's do, and so have its modes."""
    thickness = probe.numbers(f"{layer} thickness [m]" for layer in LAYERS)
    free_volume = 1 - np.array([cell.negative.active_fraction, 0.3, cell.positive.active_fraction])
    porosity = _CHEN_LAYERS.porosity * _CHEN_LAYERS.thickness / thickness
    porosity *= (np.maximum(free_volume, _LEAST_POROSITY) / porosity).min() * (1 - 1e-12)
    efficiency = _CHEN_LAYERS.efficiency * thickness / _CHEN_LAYERS.thickness
    return Layers(thickness, porosity, efficiency * (porosity**1.5 / efficiency).min())


def _resistance_scale(probe: Probe, layers: Layers) -> float:
    """The electrolyte's resistance divided by (1 − t⁺)²·T·(thermodynamic factor)/(c_e·D_e)."""
    return 2 * GAS_CONSTANT * layers.path / (FARADAY**2 * probe.number(probe.param.A_cc))


def write(cell: Cell, terms: FullTerms, probe: Probe) -> dict[str, Any]:
    layers, reference = _stand_in_layers(cell, probe), terms.reference_temperature
    diffusivity = 1 / (layers.modes()[0] * terms.electrolyte_time)
    factor = terms.electrolyte_resistance * SALT * diffusivity / _resistance_scale(probe, layers)
    activation = terms.electrolyte_resistance_activation - terms.electrolyte_time_activation

    def electrolyte_diffusivity(c_e: Any, T: Any) -> Any:
        return diffusivity * arrhenius_factor(-terms.electrolyte_time_activation, reference, T)

    def thermodynamic_factor(c_e: Any, T: Any) -> Any:
        return factor * arrhenius_factor(activation, reference, T) / T

    values = {
        "Initial concentration in electrolyte [mol.m-3]": SALT,
        "Cation transference number": 0.0,
        "Electrolyte diffusivity [m2.s-1]": electrolyte_diffusivity,
        "Thermodynamic factor": thermodynamic_factor,
    }
    for layer, porosity, efficiency in zip(LAYERS, *layers[1:], strict=True):
        values[f"{layer} porosity"] = float(porosity)
        power = float(np.log(efficiency) / np.log(porosity))
        values[f"{layer} Bruggeman coefficient (electrolyte)"] = power
    return values


def _note_departures(cell: Cell, probe: Probe, layers: Layers) -> None:
    """Add notes where the set's electrolyte is not linear, or has other modes than ours."""
    _, share, speed = layers.modes()
    if abs(share - SECOND_SHARE) > 0.01 or abs(speed / SECOND_SPEED - 1) > 0.3:
        probe.notes.note(
            "electrolyte-modes-differ",
            "The layers give the electrolyte a second mode with {share:.1%} of its resistance, "
            "{speed:.2g} times as fast as the first; the full model uses {used[0]:.1%} and "
            "{used[1]:.2g} times.",
            share=share,
            speed=speed,
            used=[SECOND_SHARE, SECOND_SPEED],
        )
    param, c_e, T = probe.param, probe.c_e, probe.T
    carried = (1 - param.t_plus(c_e, T)) / (param.A_cc * param.D_e(c_e, T) * c_e)
    if (moved := probe.number(carried) * cell.capacity_Ah * layers.path / FARADAY) > _LINEAR_LIMIT:
        probe.notes.note(
            "electrolyte-linearised",
            "The salt's concentration differs by {share:.0%} across the cell at 1C; the "
            "electrolyte became linear, with its values at rest.",
            share=moved,
        )


def read(cell: Cell, probe: Probe) -> dict[str, Any]:
    layers, param, c_e = Layers.of(probe), probe.param, probe.c_e
    rate, scale = layers.modes()[0], _resistance_scale(probe, layers)
    _note_departures(cell, probe, layers)

    def time(T: Any) -> float:
        return 1 / (rate * probe.number(param.D_e(c_e, T)))

    def resistance(T: Any) -> float:
        drive = (1 - param.t_plus(c_e, T)) ** 2 * T * param.thermodynamic_factor(c_e, T)
        return scale * probe.number(drive / (c_e * param.D_e(c_e, T)))

    found = {}
    for name, function in (("time", time), ("resistance", resistance)):
        found[f"full.electrolyte_{name}"] = function(probe.T)
        found[f"full.electrolyte_{name}_activation"] = read_activation(
            probe, f"The electrolyte's {name}", function
        )
    return found
