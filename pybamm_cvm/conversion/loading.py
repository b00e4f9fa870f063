"""Load a Cell from a set's name, a file or pybamm.ParameterValues."""

import os
from dataclasses import replace
from typing import Any, cast

import pybamm

from pybamm_cvm._errors import InputError, require_positive
from pybamm_cvm._files import PathLike
from pybamm_cvm.conversion import checks, simplify
from pybamm_cvm.conversion.description import CAPACITY_POWERS, read_mass_and_ratings
from pybamm_cvm.conversion.from_pybamm import read_electrode
from pybamm_cvm.conversion.own_entries import check_own_entries, own_entries, own_numbers
from pybamm_cvm.conversion.parameter_json import dumps, loads, scaled
from pybamm_cvm.conversion.pieces import read_full
from pybamm_cvm.conversion.probe import SIDES, Probe
from pybamm_cvm.conversion.sources import Source, bpx_source, find_source
from pybamm_cvm.conversion.stored_notes import split_notes
from pybamm_cvm.conversion.to_pybamm import runnable_values
from pybamm_cvm.conversion.windows import read_cut_offs, read_windows
from pybamm_cvm.model.cell import Cell, Origin, origin_of, terms_of, with_origin
from pybamm_cvm.model.fields import fingerprint
from pybamm_cvm.model.terms import NUMBERS, paths_of
from pybamm_cvm.model.thermal import COOLING_NAMES, CoolingName
from pybamm_cvm.plugin.named_cells import about, catalogue, credit_in


def _simplified_cell(name: str, values: pybamm.ParameterValues, options: dict[str, Any]) -> Cell:
    """Make a cell from a checked set. The cell's notes say what had to be simplified."""
    as_loaded = dumps(values)
    # Only what survives the JSON is read, so that the saved cell equals the cell that we run.
    plain, notes = simplify.to_single_phase(loads(as_loaded))
    probe = Probe(plain)
    probe.notes += notes
    simplify.hold_constant(probe)
    electrodes = []
    for side, window in zip(SIDES, read_windows(probe), strict=True):
        if not probe.full:
            simplify.hold_diffusivity(probe, side, window)
        electrodes.append(read_electrode(probe, side, window))
    (negative, positive), (cut_offs, limits) = electrodes, read_cut_offs(probe)
    origin = Origin(dumps(plain), as_loaded, options, probe.temperature, cut_offs, limits)
    resistance = probe.resistance(probe.T)
    cell = Cell(name, negative, positive, resistance, probe.temperature, (), origin, None, *limits)
    if probe.full:
        cell = read_full(cell, probe)
    origin = origin._replace(fingerprint=fingerprint(cell), temperature=cell.temperature)
    return replace(
        cell, notes=tuple(probe.notes), _origin=origin, **read_mass_and_ratings(probe.own)
    )


def _build(name: str, source: Source) -> Cell:
    """Check a source and make its cell, with all the notes."""
    given, stored_notes = split_notes(source.values)
    check_own_entries(given)
    checks.refuse_impossible(given)
    values, ocp_notes = simplify.fill_missing_ocp(given)
    values.update({"Contact resistance [Ohm]": values.get("Contact resistance [Ohm]", 0.0)})
    check_notes, options = list(checks.unusual_numbers(values)), simplify.model_options(values)
    try:
        check_notes += checks.notes_on_curves(Probe(values, options))
        if source.initial_soc is not None:
            phases = {"particle phases": options.get("particle phases", ("1", "1"))}
            values.set_initial_state(source.initial_soc, options=pybamm.BatteryModelOptions(phases))
        cell = _simplified_cell(name, values, options)
    except Exception as error:
        if not check_notes:
            raise
        outcome = error if isinstance(error, InputError) else f"Loading fails ({_cause(error)})."
        raise InputError(f"{' '.join(check_notes)} {outcome}") from error
    check_notes += checks.notes_on_cell(Probe(values, options), cell)
    stored_notes = [note for note in stored_notes if note not in (*cell.notes, *check_notes)]
    reading_notes = (*stored_notes, *source.notes, *ocp_notes)
    credit = credit_in(str(values.get("citations")))
    return with_origin(
        replace(cell, notes=(*cell.notes, *reading_notes, *check_notes)),
        reading_notes=reading_notes,
        simplifications=cell.notes,
        check_notes=tuple(check_notes),
        credit=credit,
        about=credit,
    )


def _cause(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split()):.300}"


def cell_from_bpx(name: str, document: dict[str, Any]) -> Cell:
    """Make a cell from a parsed BPX document."""
    return _build(name, bpx_source(document))


def rescale(cell: Cell, capacity_Ah: float) -> Cell:
    """The same cell with its electrode area scaled to ``capacity_Ah``."""
    values, factor = runnable_values(cell), capacity_Ah / cell.capacity_Ah
    resistance = "Contact resistance [Ohm]"
    growing = ("Electrode width [m]", "Cell volume [m3]", "Cell cooling surface area [m2]")
    values.update(
        {name: values[name] * factor for name in growing if name in values}
        | {resistance: scaled(values[resistance], 1 / factor)}
        | dict.fromkeys(("Nominal cell capacity [A.h]", "Current function [A]"), capacity_Ah)
    )
    powers = {p: n.capacity_power for n in NUMBERS.values() if not n.per_area for p in paths_of(n)}
    powers |= {f"full.experience.{name}": 1 for name in ("currents", "sustained_currents")}
    powers |= CAPACITY_POWERS
    own = own_numbers(values)
    values.update(own_entries({k: own[k] * factor ** powers[k] for k in own if powers.get(k)}))
    resized = _build(cell.name, Source(values, origin_of(cell).reading_notes))
    if (thermal := terms_of(cell).thermal) and thermal.surroundings in COOLING_NAMES:
        resized = resized.with_cooling(cast(CoolingName, thermal.surroundings))
    return replace(resized, min_voltage=cell.min_voltage, max_voltage=cell.max_voltage)


def load_cell(
    source: PathLike | pybamm.ParameterValues, *, capacity_Ah: float | None = None
) -> Cell:
    """Load a cell from a PyBaMM parameter set, a cell.json or a BPX file.

    A file is read as data: loading runs no code from it, and is safe in threads.

    Parameters
    ----------
    source : str, path or pybamm.ParameterValues
        The name of a PyBaMM set such as ``"Chen2020"``, the name of a cell that we fitted such as
        ``"LG_HG2"``, the path of a cell.json or of a BPX file (.json or .yaml), or the parameters
        themselves.
    capacity_Ah : float, optional
        Scale the electrode area so that the cell holds this charge [Ah] from 0 to 100 % SoC. The
        mass, the rated currents, the heat capacity and the cooling go with it, but still air and
        a fan are worked out for the new size.

    Returns
    -------
    Cell
        The cell. ``cell.notes`` says what was simplified, left out or is in doubt.

    Raises
    ------
    InputError
        If the source is missing, is not a cell with two particle electrodes, or has values with
        which no model can run.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> cell = cvm.load_cell("Chen2020", capacity_Ah=2.5)
    >>> cell.model, round(cell.capacity_Ah, 3)
    ('spm', 2.5)
    """
    if capacity_Ah is not None:
        require_positive("The capacity", capacity_Ah)
    given = isinstance(source, pybamm.ParameterValues)
    if not given and not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A cell comes from a set's name, a cell.json, a BPX file or pybamm.ParameterValues, "
            f"not from a {type(source).__name__}."
        )
    name = "ParameterValues" if given else os.fsencode(source).decode(errors="replace")
    try:
        cell = _build(name, Source(source) if given else find_source(source))
        cell = cell if capacity_Ah is None else rescale(cell, capacity_Ah)
        if isinstance(source, str) and source in catalogue():
            cell = with_origin(cell, about=about(source))
        return cell
    except InputError as error:
        raise InputError(f"The cell {name}: {error}") from None
    except Exception as error:  # PyBaMM and bpx raise many kinds over a faulty set
        raise InputError(
            f"The cell {name} cannot be used ({_cause(error)}). Correct the "
            "parameters so that they run in PyBaMM's SPM with initial_soc."
        ) from error
