"""A cell as a BPX file, with what that format cannot hold and how many mV that is worth."""

import json
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm._files import Contents
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.conversion.loading import cell_from_bpx
from pybamm_cvm.conversion.probe import SIDES
from pybamm_cvm.conversion.to_pybamm import runnable_values
from pybamm_cvm.conversion.windows import imbalance
from pybamm_cvm.export.bpx_writing import bpx_document, shape_ratio
from pybamm_cvm.export.checks import require_exportable
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.records.record import Record
from pybamm_cvm.schemes.catalogue import DEFAULT_NODES, DEFAULT_SCHEME
from pybamm_cvm.simulation.run import run

_RATES, _SECONDS = (0, 1, 0, 2, 0, -1), (30, 240, 60, 60, 60, 60)  # a round takes a 12th of the SoC
_ROUNDS, _START = 8, 0.9


def _ambients(cell: Cell) -> list[float]:
    """The cell's own, and the ends of what it was fitted on."""
    seen = cell.full.experience if cell.full else None
    return sorted({cell.temperature, *([] if seen is None else map(float, seen.temperatures))})


def _trusted_voltage(cell: Cell, record: Record) -> Array:
    trace = run(cell, record, DEFAULT_SCHEME, DEFAULT_NODES, _START)
    return trace.voltage[trace.time < (trace.trusted_until or np.inf)]


def _errors_mV(cell: Cell, other: Cell) -> Array:
    """At each ambient, until a particle of either runs empty or full."""
    current = np.tile(np.repeat(_RATES, np.array(_SECONDS) // 5), _ROUNDS) * cell.capacity_Ah
    errors = []
    for kelvin in _ambients(cell):
        record = Record(5.0 * np.arange(current.size), current, ambient=kelvin)
        ours, theirs = (_trusted_voltage(each, record) for each in (cell, other))
        size = min(ours.size, theirs.size)
        errors.append(1e3 * (theirs[:size] - ours[:size]))
    return np.concatenate(errors)


def _worth(errors: Array) -> str:
    return f"{np.sqrt(np.mean(errors**2)):.2f} mV RMS ({np.abs(errors).max():.2f} at most)"


def _changed(cell: Cell) -> list[str]:
    """What the file holds in another form than the cell does."""
    changed = []
    sides = " and ".join(
        f"the {side.lower()}"
        for side, electrode in zip(SIDES, cell.electrodes, strict=True)
        if np.ptp(np.log(shape_ratio(electrode))) > 2e-3
    )
    if sides:
        changed.append(f"BPX fixes the exchange current as √(θ(1−θ)), which changes {sides}.")
    if cell.full is not None and cell.full.electrolyte_resistance:
        changed.append("The electrolyte's time gets the activation energy of its resistance.")
    return changed


def _standard_only(read: Cell) -> Cell:
    """As a tool that skips 'User-defined' runs it, but for the window."""
    terms = read.full and replace(read.full, electrolyte_resistance=0.0)
    return replace(read, resistance=0.0, full=terms)


def _how_to_run(cell: Cell, parts: dict[str, object], without: Array) -> str:
    extra = "" if cell.full is None else ", the thermodynamic factor"
    model = "SPM" if cell.full is None else "SPMe"
    in_pybamm = f"PyBaMM's {model} reads them, but needs"
    if "Electrolyte" not in parts:
        in_pybamm = (
            "The cell has no electrolyte, and PyBaMM's create_from_bpx cannot open a file without "
            "one. Give PyBaMM pybamm_cvm.load_cell(FILE).parameter_values() instead, with"
        )
    return (
        f"BPX has no field for the series resistance ({1e3 * cell.resistance:.4g} mOhm){extra} "
        "or the voltages at 0 and 100 % SoC, so they stand under 'User-defined'. "
        f"{in_pybamm} the options {json.dumps(_options(cell))}. A tool "
        f"that skips 'User-defined' is {_worth(without)} off."
    )


def _options(cell: Cell) -> dict[str, str]:
    """A blend or an MSMR set is written as one plain material, so its options do not hold."""
    return cell.pybamm_options if cell.full else {"contact resistance": "true"}


def _beyond_the_model(cell: Cell, parts: dict[str, object]) -> list[str]:
    if cell.full is not None:
        return [
            "Its electrolyte is a linear stand-in, so the file is for an SPMe alone. Its "
            "initial hysteresis is that after a charge, at whatever SoC it is started. What the "
            "fit saw, which the estimator uses, is in cell.json only."
        ]
    if "Electrolyte" not in parts:
        return []
    values = runnable_values(cell)
    return [
        f"BPX has no curve for the {name.lower()}, so a DFN gets its value at rest{where}."
        for name, where in (
            ("Thermodynamic factor", ", under 'User-defined'"),
            ("Cation transference number", ""),
        )
        if isinstance(values[name], pybamm.ExpressionFunctionParameter)
    ]


def bpx_json(cell: Cell) -> tuple[str, list[str]]:
    """The file's text, and what it cannot hold, measured by reading it back."""
    require_exportable(cell)
    document = json.loads(json.dumps(bpx_document(cell), default=float))
    read = cell_from_bpx(cell.name, deepcopy(document))
    kept, without = _errors_mV(cell, read), _errors_mV(cell, _standard_only(read))
    celsius = ", ".join(f"{kelvin - ZERO_CELSIUS:.0f}" for kelvin in _ambients(cell))
    worth = (
        f"Read back, the file is {_worth(kept)} from the cell, in pulses from 2C of discharge to "
        f"1C of charge at {celsius} °C."
    )
    notes = [
        _how_to_run(cell, document["Parameterisation"], without),
        " ".join([*_changed(cell), worth]),
        *_beyond_the_model(cell, document["Parameterisation"]),
        *imbalance(cell),
        *cell.notes,
    ]
    document["Header"]["Description"] = " ".join(notes)
    return json.dumps(document, indent=1) + "\n", notes


def files_and_notes(cell: Cell) -> tuple[Contents, list[str]]:
    text, notes = bpx_json(cell)
    return {"cell.bpx.json": text}, notes
