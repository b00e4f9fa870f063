"""Each exchange current, as a shape times an Arrhenius factor, with no dependence on the salt."""

from typing import Any

from pybamm_cvm.conversion.forms import FINE_GRID, arrhenius_factor, read_activation
from pybamm_cvm.conversion.own_entries import own_entries
from pybamm_cvm.conversion.probe import SIDES, Probe
from pybamm_cvm.conversion.tables import SHAPE_TOLERANCE, table
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.electrode import TABLE_STEPS, Electrode
from pybamm_cvm.model.full_terms import FullTerms
from pybamm_cvm.physics.constants import FARADAY

# PyBaMM has only the exchange current. These entries record its split into k₀, √c_e and the shape.
_SHAPE, _SALT = "{} kinetic shape at half filling", "{} electrolyte concentration"


def _exchange_current(electrode: Electrode, activation: float, reference: float) -> Any:
    curve = electrode.curves[:, 1]
    shape = table("kinetic shape", curve, SHAPE_TOLERANCE * curve)
    scale = FARADAY * electrode.rate_constant * electrode.electrolyte_concentration**0.5

    def exchange_current_density(c_e: Any, c_s_surf: Any, c_s_max: Any, T: Any) -> Any:
        return scale * shape(c_s_surf / c_s_max) * arrhenius_factor(-activation, reference, T)

    return exchange_current_density


def write(cell: Cell, terms: FullTerms, probe: Probe) -> dict[str, Any]:
    values, own = {}, {}
    for side, electrode, side_terms in zip(SIDES, cell.electrodes, terms.electrodes, strict=True):
        values[f"{side} electrode exchange-current density [A.m-2]"] = _exchange_current(
            electrode, side_terms.kinetic_activation, terms.reference_temperature
        )
        if side_terms.double_layer:  # for the option "surface form"; we read our own entry
            values[f"{side} electrode double-layer capacity [F.m-2]"] = side_terms.double_layer
        own[_SHAPE.format(side.lower())] = electrode.curves[TABLE_STEPS // 2, 1]
        own[_SALT.format(side.lower())] = electrode.electrolyte_concentration
    return values | own_entries(own)


def _read(probe: Probe, side: str, electrode: Electrode) -> dict[str, Any]:
    phase, name = probe.phase(side), side.lower()
    shape_ratio = 2 * probe.own.get(_SHAPE.format(name), 0.5)
    salt = probe.own.get(_SALT.format(name), electrode.electrolyte_concentration)
    salt_ratio = salt / electrode.electrolyte_concentration
    return {
        f"{name}.curves": electrode.curves * [1, shape_ratio],
        f"{name}.electrolyte_concentration": salt,
        f"{name}.rate_constant": electrode.rate_constant / (shape_ratio * salt_ratio**0.5),
        f"full.{name}.kinetic_activation": read_activation(
            probe,
            f"The {name} exchange current",
            lambda T: 1 / probe.exchange_current_density(phase, FINE_GRID, T),
        ),
    }


def read(cell: Cell, probe: Probe) -> dict[str, Any]:
    return _read(probe, "Negative", cell.negative) | _read(probe, "Positive", cell.positive)
