"""Write a cell as a BPX file, and measure in mV what that format cannot hold."""

import json
from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm._files import Contents
from pybamm_cvm._notices import Notice, note
from pybamm_cvm.conversion.bpx_format.document import Document, as_parameter_values
from pybamm_cvm.conversion.bpx_format.stand_ins import fill_the_rest
from pybamm_cvm.conversion.description import description
from pybamm_cvm.conversion.forms import read_activation
from pybamm_cvm.conversion.layers import LAYERS, Layers
from pybamm_cvm.conversion.loading import cell_from_bpx
from pybamm_cvm.conversion.own_entries import IS_FULL, RULES, own_entries
from pybamm_cvm.conversion.pieces.heat import read_thermal
from pybamm_cvm.conversion.probe import SIDES, Probe, barrier
from pybamm_cvm.conversion.starting_terms import starting_terms
from pybamm_cvm.conversion.tables import POTENTIAL_TOLERANCE, thinned
from pybamm_cvm.conversion.to_pybamm import (
    PYBAMM_MODELS,
    SPM_OPTIONS,
    plain_parameter_values,
    runnable_values,
)
from pybamm_cvm.conversion.windows import CUT_OFFS, imbalance, window_values
from pybamm_cvm.export.checks import require_exportable
from pybamm_cvm.model.cell import Cell, fitted_range_of, origin_of, terms_of
from pybamm_cvm.model.electrode import Electrode, diffusivity_of, table_grid
from pybamm_cvm.model.fields import leaves, with_leaves
from pybamm_cvm.model.full_terms import ElectrodeTerms, FullTerms, curve_grid
from pybamm_cvm.model.terms import OFF_WITHOUT_SPECTRA
from pybamm_cvm.physics.constants import GAS_CONSTANT, SPECIFIC_HEAT, ZERO_CELSIUS
from pybamm_cvm.records.record import Record
from pybamm_cvm.schemes.catalogue import DEFAULT_NODES, DEFAULT_SCHEME
from pybamm_cvm.simulation.run import run

_ENERGY = "{} activation energy [J.mol-1]"

# The test load, in C and s. Each round takes a twelfth of the capacity.
_RATES, _SECONDS = (0, 1, 0, 2, 0, -1), (30, 240, 60, 60, 60, 60)
_ROUNDS, _START_SOC = 8, 0.9


# ---- The document ----


def _table(curve: Array, tolerance: Any) -> float | Document:
    x, y = thinned(curve, tolerance)
    return {"x": x.tolist(), "y": y.tolist()} if np.ptp(y) else float(y[0])


def _activation_energy(what: str, activation: float) -> Document:
    return {_ENERGY.format(what): GAS_CONSTANT * activation} if abs(activation) > 1e-6 else {}


def _shape_ratio(electrode: Electrode) -> Array:
    """Return the kinetic shape over BPX's √(θ(1−θ)), across the window."""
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
    diffusivity = diffusivity_of(electrode)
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
        * np.exp(np.log(_shape_ratio(electrode)).mean()),
        **_activation_energy("Diffusivity", extra.diffusion_activation),
        **_activation_energy("Reaction rate constant", extra.kinetic_activation),
        **_potentials(electrode, extra, full),
    }


def _electrolyte_property(probe: Probe, what: str, unit: str, function: Any) -> Document:
    """Write a property of the electrolyte as a table over concentration, and an activation."""
    x = np.linspace(0.05, 3, 60) * probe.c_e.value
    y = probe.curve(lambda c_e: function(c_e, probe.T), x)
    activation = read_activation(probe, what, lambda T: 1 / probe.number(function(probe.c_e, T)))
    table = {"x": x.tolist(), "y": y.tolist()} if np.ptp(y) else y[0]
    return {f"{what} [{unit}]": table} | _activation_energy(what, activation)


def _electrolyte(probe: Probe, terms: FullTerms) -> Document:
    fields = {
        "Cation transference number": probe.number(probe.param.t_plus(probe.c_e, probe.T)),
        **_electrolyte_property(probe, "Diffusivity", "m2.s-1", probe.param.D_e),
        **_electrolyte_property(probe, "Conductivity", "S.m-1", probe.param.kappa_e),
    }
    if probe.full:
        # The thermodynamic factor cannot follow the temperature, so the electrolyte's resistance
        # and time share one activation. The resistance, which goes as T/D, counts for more.
        activation = terms.electrolyte_resistance_activation + probe.temperature
        fields[_ENERGY.format("Diffusivity")] = GAS_CONSTANT * activation
    return fields


def _add_transport(parts: Document, probe: Probe, terms: FullTerms) -> None:
    """Add the electrolyte and the porous layers. A set for the SPM alone raises a KeyError."""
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


def _cell_section(probe: Probe) -> Document:
    values, (volume, outside) = probe.values, probe.outside()
    pairs = max(1, round(values["Number of electrodes connected in parallel to make a cell"]))
    return {name: values[name] for name in (*CUT_OFFS, "Nominal cell capacity [A.h]")} | {
        "Electrode area [m2]": probe.number(probe.param.A_cc) / pairs,
        "Number of electrode pairs connected in parallel to make a cell": pairs,
        # PyBaMM cannot read a file without these two, which BPX calls optional.
        "External surface area [m2]": outside,
        "Volume [m3]": volume,
        "Reference temperature [K]": probe.temperature,
    }


def _user_defined(cell: Cell, terms: FullTerms, full: bool) -> Document:
    resistance: float | str = cell.resistance
    inverse_difference = f"(1 / x - 1 / {terms.reference_temperature:.17g})"
    if resistance and abs(activation := terms.resistance_activation) > 1e-6:
        resistance = f"{resistance:.17g} * exp({activation:.17g} * {inverse_difference})"
    if film := terms.film_resistance:
        factor = f"exp({terms.film_resistance_activation:.17g} * {inverse_difference})"
        resistance = f"{resistance} + {film:.17g} * {factor}"
    entries: Document = {"Contact resistance [Ohm]": resistance} | description(cell)
    if not full:
        return entries
    thermal = leaves(terms.thermal, "full.thermal.") if terms.thermal else {}
    own = {path: value for path, value in thermal.items() if path in RULES}
    given = leaves(terms, "full.")
    own |= {path: given[path] for path, off in OFF_WITHOUT_SPECTRA.items() if given[path] != off}
    return entries | {IS_FULL: 1} | own_entries(own)


def _add_windows(document: Document, cell: Cell) -> None:
    """Add the voltages at 0 and 100 % SoC, from the file's tables, so PyBaMM finds the same SoC."""
    whole = deepcopy(document)
    fill_the_rest(whole)
    entries = window_values(cell, Probe(as_parameter_values(whole)))
    parts = document["Parameterisation"]
    parts["Cell"][CUT_OFFS[1]] = entries.pop(CUT_OFFS[1])
    parts["User-defined"] |= entries


def _document(cell: Cell) -> Document:
    probe, terms = Probe(plain_parameter_values(cell)), starting_terms(cell)
    model, full = PYBAMM_MODELS[cell.model], probe.full
    start = {
        "Initial temperature [K]": cell.temperature,
        "Initial electrolyte concentration [mol.m-3]": float(probe.c_e.value),
    }
    parts = {"Cell": _cell_section(probe), "User-defined": _user_defined(cell, terms, full)}
    for side, electrode, extra in zip(SIDES, cell.electrodes, terms.electrodes, strict=True):
        thickness = {"Thickness [m]": probe.values[f"{side} electrode thickness [m]"]}
        parts[f"{side} electrode"] = thickness | _particle(electrode, extra, full)
        if full:  # as after a charge, since PyBaMM starts the file at 100 % SoC
            start[f"Initial hysteresis state: {side} electrode"] = -1 if side == "Negative" else 1
    with suppress(KeyError):
        _add_transport(parts, probe, terms)
        model = model if full else "DFN"  # a set's own electrolyte serves any model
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


# ---- What the document cannot hold ----


def _ambients(cell: Cell) -> list[float]:
    """Return the cell's default ambient, and both ends of the fitted temperatures."""
    fitted = fitted_range_of(cell)
    return sorted({cell.temperature, *(fitted.temperatures.tolist() if fitted else [])})


def _trusted_voltage(cell: Cell, record: Record) -> Array:
    trace = run(cell, record, DEFAULT_SCHEME, DEFAULT_NODES, _START_SOC)
    return trace.voltage[trace.time < (trace.trusted_until or np.inf)]


def _difference(cell: Cell, other: Cell) -> dict[str, float]:
    """How far two cells' voltages differ, until a particle of either runs empty or full."""
    current = np.tile(np.repeat(_RATES, np.array(_SECONDS) // 5), _ROUNDS) * cell.capacity_Ah
    errors = []
    for kelvin in _ambients(cell):
        record = Record(5.0 * np.arange(current.size), current, ambient=kelvin)
        ours, theirs = (_trusted_voltage(each, record) for each in (cell, other))
        size = min(ours.size, theirs.size)
        errors.append(1e3 * (theirs[:size] - ours[:size]))
    error = np.concatenate(errors)
    return {"rms_mV": np.sqrt(np.mean(error**2)), "peak_mV": np.abs(error).max()}


def _changes_of_form(cell: Cell, read: Cell) -> Iterator[Notice]:
    """Name what the file holds in another form than the cell does, and say what that costs."""
    sides = " and ".join(
        f"the {side.lower()}"
        for side, electrode in zip(SIDES, cell.electrodes, strict=True)
        if np.ptp(np.log(_shape_ratio(electrode))) > 2e-3
    )
    if sides:
        yield note(
            "bpx-kinetic-shape",
            "BPX fixes the exchange current as √(θ(1−θ)), which changes {sides}.",
            sides=sides,
        )
    if terms_of(cell).electrolyte_resistance:
        yield note(
            "bpx-electrolyte-activation",
            "The electrolyte's time gets the activation energy of its resistance.",
        )
    yield note(
        "bpx-read-back",
        "Read back, the file is {rms_mV:.2f} mV RMS ({peak_mV:.2f} at most) from the cell, in "
        "pulses from 2C of discharge to 1C of charge at {temperatures_C} °C.",
        temperatures_C=", ".join(f"{kelvin - ZERO_CELSIUS:.0f}" for kelvin in _ambients(cell)),
        **_difference(cell, read),
    )


def _without_user_defined(read: Cell) -> Cell:
    """Return the cell that a tool runs if it skips 'User-defined', apart from the SoC window."""
    off = {"electrolyte_resistance": 0.0, "film_resistance": 0.0}
    terms = read.full and with_leaves(read.full, off)
    return replace(read, resistance=0.0, full=terms)


def _how_to_run(cell: Cell, read: Cell, has_electrolyte: bool) -> Iterator[Notice]:
    yield note(
        "bpx-user-defined",
        "BPX has no field for the series resistance ({resistance_mOhm:.4g} mOhm){others} or the "
        "voltages at 0 and 100 % SoC, so they stand under 'User-defined'.",
        resistance_mOhm=1e3 * (cell.resistance + terms_of(cell).film_resistance),
        others=", the thermodynamic factor" if cell.full else "",
    )
    # A blend or an MSMR set is written as one plain material, so its own options do not hold.
    options = json.dumps(cell.pybamm_options if cell.full else SPM_OPTIONS)
    if has_electrolyte:
        yield note(
            "bpx-needs-model-options",
            "PyBaMM's {model} reads them, but needs the options {options}.",
            model=PYBAMM_MODELS[cell.model],
            options=options,
        )
    else:
        yield note(
            "bpx-no-electrolyte",
            "The cell has no electrolyte, and PyBaMM's create_from_bpx cannot open a file without "
            "one. Give PyBaMM pybamm_cvm.load_cell(FILE).parameter_values() instead, with the "
            "options {options}.",
            options=options,
        )
    yield note(
        "bpx-without-user-defined",
        "A tool that skips 'User-defined' is {rms_mV:.2f} mV RMS ({peak_mV:.2f} at most) off.",
        **_difference(cell, _without_user_defined(read)),
    )


def _notes_for_other_models(cell: Cell, has_electrolyte: bool) -> Iterator[Notice]:
    """Say what the file lacks for a model other than the cell's own, such as a DFN."""
    if cell.full:
        yield note(
            "bpx-for-spme-only",
            "The file's electrolyte is a linear stand-in, so the file is for an SPMe only. The "
            "initial hysteresis is that after a charge, whatever the starting SoC. The fitted "
            "range and the model's error, which the estimator uses, are in cell.json only.",
        )
    elif has_electrolyte:
        values = runnable_values(cell)
        places = {
            "Thermodynamic factor": ", under 'User-defined'",
            "Cation transference number": "",
        }
        for name, where in places.items():
            if isinstance(values[name], pybamm.ExpressionFunctionParameter):
                yield note(
                    "bpx-value-at-rest",
                    "BPX has no curve for the {name}, so a DFN gets its value at rest{where}.",
                    name=name.lower(),
                    where=where,
                )


def bpx_json(cell: Cell) -> tuple[str, list[Notice]]:
    """Return the file's text, and notes on what it cannot hold, measured by reading it back."""
    require_exportable(cell)
    document = json.loads(json.dumps(_document(cell), default=float))
    has_electrolyte = "Electrolyte" in document["Parameterisation"]
    read = cell_from_bpx(cell.name, deepcopy(document))
    notes = [
        *_how_to_run(cell, read, has_electrolyte),
        *_changes_of_form(cell, read),
        *_notes_for_other_models(cell, has_electrolyte),
        *imbalance(cell),
        *cell.notes,
    ]
    document["Header"]["Description"] = " ".join([origin_of(cell).credit, *notes]).strip()
    return json.dumps(document, indent=1) + "\n", notes


def files_and_notes(cell: Cell) -> tuple[Contents, list[Notice]]:
    """Return the BPX file by name, and notes for the user."""
    text, notes = bpx_json(cell)
    return {"cell.bpx.json": text}, notes
