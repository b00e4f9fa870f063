"""A cell as a BPX document, with all of it that the format can hold."""

from contextlib import suppress
from copy import deepcopy
from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.cells.electrode import Electrode, table_grid
from pybamm_cvm.cells.fields import leaves
from pybamm_cvm.cells.full_terms import ElectrodeTerms, FullTerms, curve_grid
from pybamm_cvm.conversion.bpx_format.document import Document, as_parameter_values
from pybamm_cvm.conversion.bpx_format.stand_ins import fill_the_rest
from pybamm_cvm.conversion.forms import read_activation
from pybamm_cvm.conversion.layers import LAYERS, Layers
from pybamm_cvm.conversion.own_entries import IS_FULL, own_entries
from pybamm_cvm.conversion.pieces.heat import SPECIFIC_HEAT, read_thermal
from pybamm_cvm.conversion.probe import SIDES, Probe, barrier
from pybamm_cvm.conversion.starting_terms import starting_terms
from pybamm_cvm.conversion.tables import POTENTIAL_TOLERANCE, thinned
from pybamm_cvm.conversion.to_pybamm import plain_parameter_values
from pybamm_cvm.conversion.windows import window_values
from pybamm_cvm.physics.constants import GAS_CONSTANT

_ENERGY = "{} activation energy [J.mol-1]"
_LIMITS = ("Lower voltage cut-off [V]", "Upper voltage cut-off [V]", "Nominal cell capacity [A.h]")


def _table(curve: Array, tolerance: Any) -> float | Document:
    x, y = thinned(curve, tolerance)
    return {"x": x.tolist(), "y": y.tolist()} if np.ptp(y) else float(y[0])


def _energy(what: str, activation: float) -> Document:
    return {_ENERGY.format(what): GAS_CONSTANT * activation} if abs(activation) > 1e-6 else {}


def shape_ratio(electrode: Electrode) -> Array:
    """The kinetic shape over BPX's √(θ(1−θ)), across the window."""
    sto = np.clip(electrode.stoichiometry(np.linspace(0.02, 0.98, 97)), 0.01, 0.99)
    return np.interp(sto, table_grid(), electrode.curves[:, 1]) / np.sqrt(sto * (1 - sto))


def _potentials(electrode: Electrode, extra: ElectrodeTerms, full: bool) -> Document:
    bare = electrode.curves[:, 0] - barrier(table_grid())
    fields = {
        "OCP [V]": _table(bare, POTENTIAL_TOLERANCE),
        "Entropic change coefficient [V.K-1]": _table(extra.entropic, 1e-13),
    }
    if not full:
        return fields
    half_gap = np.interp(table_grid(), curve_grid(), extra.half_gap)
    return fields | {
        "OCP (lithiation) [V]": _table(bare - half_gap, POTENTIAL_TOLERANCE),
        "OCP (delithiation) [V]": _table(bare + half_gap, POTENTIAL_TOLERANCE),
        "OCP hysteresis decay constant": extra.hysteresis_rate,
    }


def _particle(electrode: Electrode, extra: ElectrodeTerms, full: bool) -> Document:
    window = electrode.stoichiometry_0, electrode.stoichiometry_100
    diffusivity = electrode.radius**2 / electrode.diffusion_time
    rate = electrode.rate_constant * electrode.electrolyte_concentration**0.5
    return {
        "Minimum stoichiometry": min(window),
        "Maximum stoichiometry": max(window),
        "Maximum concentration [mol.m-3]": electrode.max_concentration,
        "Particle radius [m]": electrode.radius,
        "Surface area per unit volume [m-1]": 3 * electrode.active_fraction / electrode.radius,
        "Diffusivity [m2.s-1]": (
            _table(diffusivity * extra.diffusivity, 1e-9 * diffusivity) if full else diffusivity
        ),
        "Reaction rate constant [mol.m-2.s-1]": rate
        * np.exp(np.log(shape_ratio(electrode)).mean()),
        **_energy("Diffusivity", extra.diffusion_activation),
        **_energy("Reaction rate constant", extra.kinetic_activation),
        **_potentials(electrode, extra, full),
    }


def _property(probe: Probe, what: str, unit: str, function: Any) -> Document:
    """One of the electrolyte's, as a table over its concentration and an activation energy."""
    x = np.linspace(0.05, 3, 60) * probe.c_e.value
    y = probe.curve(lambda c_e: function(c_e, probe.T), x)
    activation = read_activation(probe, what, lambda T: 1 / probe.number(function(probe.c_e, T)))
    table = {"x": x.tolist(), "y": y.tolist()} if np.ptp(y) else y[0]
    return {f"{what} [{unit}]": table} | _energy(what, activation)


def _electrolyte(probe: Probe, terms: FullTerms) -> Document:
    fields = {
        "Cation transference number": probe.number(probe.param.t_plus(probe.c_e, probe.T)),
        **_property(probe, "Diffusivity", "m2.s-1", probe.param.D_e),
        **_property(probe, "Conductivity", "S.m-1", probe.param.kappa_e),
    }
    if probe.full:
        # The thermodynamic factor cannot follow the temperature, so the electrolyte's resistance
        # and time share one activation. The resistance, which goes as T/D, counts for more.
        activation = terms.electrolyte_resistance_activation + probe.temperature
        fields[_ENERGY.format("Diffusivity")] = GAS_CONSTANT * activation
    return fields


def _add_transport(parts: Document, probe: Probe, terms: FullTerms) -> None:
    """All or nothing: a KeyError says that the set is for the SPM alone."""
    layers, electrolyte = Layers.of(probe), _electrolyte(probe, terms)
    factor = probe.number(probe.param.thermodynamic_factor(probe.c_e, probe.T))
    if layers.porosity.min() <= 0:
        raise InputError(
            "BPX needs pores for the electrolyte, but the active material fills a whole "
            "electrode. Give each electrode an active_fraction below 1."
        )
    added: Document = {}
    for layer, thickness, porosity, efficiency in zip(LAYERS, *layers, strict=True):
        added[layer] = {
            "Thickness [m]": thickness,
            "Porosity": min(porosity, 1 - 1e-9),  # PyBaMM divides by its logarithm
            "Transport efficiency": min(efficiency, 1 - 1e-9),
        }
    for side in SIDES:
        domain = probe.param.domain_params[side.lower()]
        solid = domain.prim.epsilon_s_av**domain.b_s * domain.sigma(pybamm.Scalar(0.5), probe.T)
        added[f"{side} electrode"]["Conductivity [S.m-1]"] = probe.number(solid)
    parts |= {layer: parts.get(layer, {}) | fields for layer, fields in added.items()}
    parts["Electrolyte"] = electrolyte
    parts["User-defined"]["Thermodynamic factor"] = factor


def _add_heat(document: Document, probe: Probe) -> None:
    thermal, (volume, area) = read_thermal(probe), probe.outside()
    document["Parameterisation"]["Cell"] |= {
        "Density [kg.m-3]": thermal["full.thermal.heat_capacity"] / (volume * SPECIFIC_HEAT),
        "Specific heat capacity [J.K-1.kg-1]": SPECIFIC_HEAT,
    }
    cooling = {"Heat transfer coefficient [W.m-2.K-1]": thermal["full.thermal.cooling"] / area}
    document["State"]["Thermal environment"] |= cooling


def _cell(probe: Probe) -> Document:
    values, (volume, outside) = probe.values, probe.outside()
    pairs = max(1, round(values["Number of electrodes connected in parallel to make a cell"]))
    return {name: values[name] for name in _LIMITS} | {
        "Electrode area [m2]": probe.number(probe.param.A_cc) / pairs,
        "Number of electrode pairs connected in parallel to make a cell": pairs,
        # PyBaMM cannot read a file without these two, which BPX calls optional.
        "External surface area [m2]": outside,
        "Volume [m3]": volume,
        "Reference temperature [K]": probe.temperature,
    }


def _user_defined(cell: Cell, terms: FullTerms) -> Document:
    resistance: float | str = cell.resistance
    if resistance and abs(activation := terms.resistance_activation) > 1e-6:
        cold = f"(1 / x - 1 / {terms.reference_temperature:.17g})"
        resistance = f"{resistance:.17g} * exp({activation:.17g} * {cold})"
    entries: Document = {"Contact resistance [Ohm]": resistance}
    if cell.full is None:
        return entries
    sensor = {p: v for p, v in leaves(terms, "full.").items() if p.endswith("sensor_share")}
    return entries | {IS_FULL: 1} | own_entries(sensor)


def _add_windows(document: Document, cell: Cell) -> None:
    """From the file's own tables, so that PyBaMM finds the windows that the cell has."""
    whole = deepcopy(document)
    fill_the_rest(whole)
    entries = window_values(cell, Probe(as_parameter_values(whole)))
    parts = document["Parameterisation"]
    parts["Cell"][_LIMITS[1]] = entries.pop(_LIMITS[1])
    parts["User-defined"] |= entries


def bpx_document(cell: Cell) -> Document:
    probe, terms = Probe(plain_parameter_values(cell)), starting_terms(cell)
    full = cell.full is not None
    start = {
        "Initial temperature [K]": cell.temperature,
        "Initial electrolyte concentration [mol.m-3]": float(probe.c_e.value),
    }
    parts = {"Cell": _cell(probe), "User-defined": _user_defined(cell, terms)}
    for side, electrode, extra in zip(SIDES, cell.electrodes, terms.electrodes, strict=True):
        thickness = {"Thickness [m]": probe.values[f"{side} electrode thickness [m]"]}
        parts[f"{side} electrode"] = thickness | _particle(electrode, extra, full)
        if full:  # as after a charge, since PyBaMM starts the file at 100 % SoC
            start[f"Initial hysteresis state: {side} electrode"] = -1 if side == "Negative" else 1
    with suppress(KeyError):
        _add_transport(parts, probe, terms)
    model = "SPMe" if full else "DFN" if "Electrolyte" in parts else "SPM"
    document: Document = {
        "Header": {"BPX": "1.1.0", "Title": cell.name, "Model": model},
        "Parameterisation": parts,
        "State": {
            "Initial conditions": start,
            "Thermal environment": {"Ambient temperature [K]": cell.temperature},
        },
    }
    if terms.thermal is not None:
        _add_heat(document, probe)
    _add_windows(document, cell)
    return document
