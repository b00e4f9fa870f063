"""From a set's name, a file or ParameterValues to a Cell."""

import difflib
import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import pybamm

from pybamm_cvm._errors import InputError, require_positive
from pybamm_cvm._files import PathLike
from pybamm_cvm.cells.cell import Cell, Origin
from pybamm_cvm.cells.fields import fingerprint
from pybamm_cvm.conversion.from_pybamm import read_electrode
from pybamm_cvm.conversion.full_cell import read_full
from pybamm_cvm.conversion.own_entries import check_version, own_entries
from pybamm_cvm.conversion.parameter_json import dumps, loads, scaled
from pybamm_cvm.conversion.probe import SIDES, Probe
from pybamm_cvm.conversion.simplify import (
    constant_diffusivity,
    model_options,
    one_phase,
    uniform_and_steady,
)
from pybamm_cvm.conversion.to_pybamm import runnable_values
from pybamm_cvm.conversion.windows import read_windows

_MOST_BYTES = 2**27


def _read_file(path: Path) -> pybamm.ParameterValues:
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(f"It is over {_MOST_BYTES >> 20} MB, so it is no cell. Check the path.")
    try:
        document = json.loads(path.read_bytes())
    except ValueError as error:
        raise InputError(f"It is not JSON ({error}). Give a cell.json or a BPX file.") from None
    if not isinstance(document, dict):
        raise InputError("It holds no parameters. Give a cell.json or a BPX file.")
    if "Header" in document or "Parameterisation" in document:
        from pybamm_cvm.conversion.bpx_file import read_bpx

        return read_bpx(document)
    check_version(document)
    return pybamm.ParameterValues.from_json(document)


def is_set(source: PathLike) -> bool:
    return isinstance(source, str) and source in pybamm.parameter_sets


def _find(source: PathLike) -> pybamm.ParameterValues:
    if is_set(source):
        return pybamm.ParameterValues(source)
    if (path := Path(source).expanduser()).is_file():
        return _read_file(path)
    names = sorted(pybamm.parameter_sets)
    close = difflib.get_close_matches(str(source), names, n=1)
    advice = f"Did you mean {close[0]}?" if close else f"The sets are {', '.join(names)}."
    raise InputError(f"It is neither a file nor a PyBaMM parameter set. {advice}")


def _check_kind(values: pybamm.ParameterValues) -> None:
    for side in SIDES:
        if not any(f"{p}{side} particle radius [m]" in values for p in ("", "Primary: ")):
            raise InputError(
                f"It has no {side.lower()} particle, as in a half cell, a lead-acid cell "
                "or an equivalent circuit. Start from a full cell such as Chen2020; "
                "with_scheme runs half cells in PyBaMM."
            )


def _build(name: str, values: pybamm.ParameterValues) -> Cell:
    values = values.copy()
    if "Contact resistance [Ohm]" not in values:
        values.update({"Contact resistance [Ohm]": 0.0})
    as_loaded = dumps(values)
    # From here on only what survived the JSON counts, so a saved cell is the one we ran.
    plain, notes = one_phase(loads(as_loaded))
    probe = Probe(plain)
    probe.notes += notes + uniform_and_steady(probe)
    electrodes = []
    for side, window in zip(SIDES, read_windows(probe), strict=True):
        if not probe.full:
            probe.notes += constant_diffusivity(probe, side, window)
        electrodes.append(read_electrode(probe, side, window))
    (negative, positive), temperature = electrodes, probe.temperature
    origin = Origin(dumps(plain), as_loaded, model_options(values), "", temperature)
    cell = Cell(name, negative, positive, probe.resistance(probe.T), temperature, (), origin)
    if probe.full:
        cell = read_full(cell, probe)
    origin = origin._replace(fingerprint=fingerprint(cell), temperature=cell.temperature)
    return replace(cell, notes=tuple(probe.notes), _origin=origin)


def rescale(cell: Cell, capacity_Ah: float) -> Cell:
    """The same cell with more or less electrode area."""
    values, factor = runnable_values(cell), capacity_Ah / cell.capacity_Ah
    resistance = "Contact resistance [Ohm]"
    growing = ("Electrode width [m]", "Cell volume [m3]", "Cell cooling surface area [m2]")
    values.update(
        {name: values[name] * factor for name in growing if name in values}
        | {resistance: scaled(values[resistance], 1 / factor)}
        | dict.fromkeys(("Nominal cell capacity [A.h]", "Current function [A]"), capacity_Ah)
    )
    if cell.full and (seen := cell.full.experience):
        values.update(own_entries({"full.experience.currents": seen.currents * factor}))
    return _build(cell.name, values)


def load_cell(
    source: PathLike | pybamm.ParameterValues, *, capacity_Ah: float | None = None
) -> Cell:
    """A cell from a PyBaMM set's name, a PyBaMM or BPX .json file, or ParameterValues.

    ``capacity_Ah`` scales the electrode area, so that 0 to 100 % SoC is that charge.
    """
    if capacity_Ah is not None:
        require_positive("The capacity", capacity_Ah)
    given = isinstance(source, pybamm.ParameterValues)
    if not given and not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A cell comes from a set's name, a .json file or pybamm.ParameterValues, "
            f"not from a {type(source).__name__}."
        )
    name = "ParameterValues" if given else os.fsencode(source).decode(errors="replace")
    try:
        values: Any = source if given else _find(source)
        check_version(values)
        _check_kind(values)
        cell = _build(name, values)
        return cell if capacity_Ah is None else rescale(cell, capacity_Ah)
    except InputError as error:
        raise InputError(f"The cell {name}: {error}") from None
    except Exception as error:  # PyBaMM and bpx raise many kinds over a faulty set
        cause = " ".join(str(error).split())[:300]
        raise InputError(
            f"The cell {name} cannot be used ({type(error).__name__}: {cause}). Mend it "
            "so that it runs in PyBaMM's SPM with initial_soc."
        ) from error
