"""Each exchange current, as a shape times an Arrhenius factor, and free of the electrolyte."""

from typing import Any

from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.cells.electrode import TABLE_STEPS, Electrode
from pybamm_cvm.cells.full_terms import ElectrodeTerms, FullTerms
from pybamm_cvm.conversion.forms import FINE_GRID, read_activation, slowing
from pybamm_cvm.conversion.own_entries import own_entries
from pybamm_cvm.conversion.probe import SIDES, Probe
from pybamm_cvm.conversion.tables import SHAPE_TOLERANCE, table
from pybamm_cvm.physics.constants import FARADAY

# Only the exchange current counts. These say how it was split between k₀, √c_e and the shape.
_SHAPE, _SALT = "{} kinetic shape at half filling", "{} electrolyte concentration"


def options(terms: FullTerms) -> dict[str, str]:
    return {}


def _write(
    side: str, electrode: Electrode, extra: ElectrodeTerms, reference: float
) -> dict[str, Any]:
    curve = electrode.curves[:, 1]
    shape = table("kinetic shape", curve, SHAPE_TOLERANCE * curve)
    scale = FARADAY * electrode.rate_constant * electrode.electrolyte_concentration**0.5

    def exchange_current_density(c_e: Any, c_s_surf: Any, c_s_max: Any, T: Any) -> Any:
        return scale * shape(c_s_surf / c_s_max) * slowing(-extra.kinetic_activation, reference, T)

    split = {_SHAPE: curve[TABLE_STEPS // 2], _SALT: electrode.electrolyte_concentration}
    return {
        f"{side} electrode exchange-current density [A.m-2]": exchange_current_density
    } | own_entries({name.format(side.lower()): value for name, value in split.items()})


def write(cell: Cell, terms: FullTerms, probe: Probe) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for parts in zip(SIDES, cell.electrodes, terms.electrodes, strict=True):
        values |= _write(*parts, terms.reference_temperature)
    return values


def _read(probe: Probe, side: str, electrode: Electrode) -> dict[str, Any]:
    phase, name = probe.phase(side), side.lower()
    taller = 2 * probe.own.get(_SHAPE.format(name), 0.5)
    salt = probe.own.get(_SALT.format(name), electrode.electrolyte_concentration)
    saltier = salt / electrode.electrolyte_concentration
    return {
        f"{name}.curves": electrode.curves * [1, taller],
        f"{name}.electrolyte_concentration": salt,
        f"{name}.rate_constant": electrode.rate_constant / (taller * saltier**0.5),
        f"full.{name}.kinetic_activation": read_activation(
            probe,
            f"The {name} exchange current",
            lambda T: 1 / probe.exchange_current_density(phase, FINE_GRID, T),
        ),
    }


def read(cell: Cell, probe: Probe) -> dict[str, Any]:
    return _read(probe, "Negative", cell.negative) | _read(probe, "Positive", cell.positive)
