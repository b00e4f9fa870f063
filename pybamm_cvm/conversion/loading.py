"""From a set's name, a file or ParameterValues to a Cell."""

import os
from dataclasses import replace
from typing import Any

import pybamm

from pybamm_cvm._errors import InputError, require_positive
from pybamm_cvm._files import PathLike
from pybamm_cvm.cells.cell import Cell, Origin
from pybamm_cvm.cells.fields import fingerprint
from pybamm_cvm.conversion.checks.ranges import refuse_impossible, unusual_numbers
from pybamm_cvm.conversion.checks.survey import doubts_after, doubts_before
from pybamm_cvm.conversion.from_pybamm import read_electrode
from pybamm_cvm.conversion.full_cell import read_full
from pybamm_cvm.conversion.own_entries import check_own_entries, own_entries
from pybamm_cvm.conversion.parameter_json import dumps, loads, scaled
from pybamm_cvm.conversion.probe import SIDES, Probe
from pybamm_cvm.conversion.simplify import (
    constant_diffusivity,
    model_options,
    one_phase,
    uniform_and_steady,
    with_a_potential,
)
from pybamm_cvm.conversion.sources import Source, bpx_source, find_source
from pybamm_cvm.conversion.to_pybamm import runnable_values
from pybamm_cvm.conversion.windows import read_cut_offs, read_windows


def _check_kind(values: pybamm.ParameterValues) -> None:
    for side in SIDES:
        if not any(f"{p}{side} particle radius [m]" in values for p in ("", "Primary: ")):
            raise InputError(
                f"It has no {side.lower()} particle, as in a half cell, a lead-acid cell "
                "or an equivalent circuit. Start from a full cell such as Chen2020; "
                "with_scheme runs half cells in PyBaMM."
            )


def _reduce(name: str, values: pybamm.ParameterValues) -> Cell:
    """Its notes are what had to be simplified."""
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
    cut_offs, limits = read_cut_offs(probe)
    origin = Origin(
        dumps(plain), as_loaded, model_options(values), "", temperature, cut_offs, limits
    )
    resistance = probe.resistance(probe.T)
    cell = Cell(name, negative, positive, resistance, temperature, (), origin, None, *limits)
    if probe.full:
        cell = read_full(cell, probe)
    origin = origin._replace(fingerprint=fingerprint(cell), temperature=cell.temperature)
    return replace(cell, notes=tuple(probe.notes), _origin=origin)


def _build(name: str, source: Source) -> Cell:
    check_own_entries(source.values)
    _check_kind(source.values)
    refuse_impossible(source.values)
    values, mended = with_a_potential(source.values)
    values.update({"Contact resistance [Ohm]": values.get("Contact resistance [Ohm]", 0.0)})
    doubts, options = unusual_numbers(values), model_options(values)
    try:
        doubts += doubts_before(Probe(values, options))
        if source.initial_soc is not None:
            phases = {"particle phases": options.get("particle phases", ("1", "1"))}
            values.set_initial_state(
                float(source.initial_soc), options=pybamm.BatteryModelOptions(phases)
            )
        cell = _reduce(name, values)
    except Exception as error:
        if not doubts:
            raise
        outcome = error if isinstance(error, InputError) else f"It then fails ({_cause(error)})."
        raise InputError(f"{' '.join(doubts)} {outcome}") from error
    remarks = (*source.notes, *mended)
    doubts += doubts_after(Probe(values, options), cell)
    origin = cell._origin._replace(remarks=remarks, simplifications=cell.notes)
    return replace(cell, notes=(*cell.notes, *remarks, *doubts), _origin=origin)


def _cause(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split()):.300}"


def cell_from_bpx(name: str, document: dict[str, Any]) -> Cell:
    return _build(name, bpx_source(document))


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
    return _build(cell.name, Source(values, cell._origin.remarks))


def load_cell(
    source: PathLike | pybamm.ParameterValues, *, capacity_Ah: float | None = None
) -> Cell:
    """A cell from a PyBaMM set's name, a PyBaMM .json or a BPX file, or ParameterValues.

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
        cell = _build(name, Source(source) if given else find_source(source))
        return cell if capacity_Ah is None else rescale(cell, capacity_Ah)
    except InputError as error:
        raise InputError(f"The cell {name}: {error}") from None
    except Exception as error:  # PyBaMM and bpx raise many kinds over a faulty set
        raise InputError(
            f"The cell {name} cannot be used ({_cause(error)}). Mend it "
            "so that it runs in PyBaMM's SPM with initial_soc."
        ) from error
