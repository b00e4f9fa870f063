"""Fit the fresh cell from several starting sets: the user's, and PyBaMM's of the same chemistry."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._notices import Notice, note
from pybamm_cvm._progress import silent
from pybamm_cvm.ageing.settings import HealthSettings
from pybamm_cvm.conversion.loading import load_cell
from pybamm_cvm.engine.packing import Mesh
from pybamm_cvm.fitting.chemistry import electrodes_like
from pybamm_cvm.fitting.diagnostics import chemistry_warning
from pybamm_cvm.fitting.fit import Fit
from pybamm_cvm.fitting.fit_state import FitState
from pybamm_cvm.fitting.full.stages import solve
from pybamm_cvm.fitting.parameters import Bounds
from pybamm_cvm.fitting.residuals.temperature import shows_heating
from pybamm_cvm.fitting.residuals.voltage import VoltageResiduals
from pybamm_cvm.fitting.sampling import Sample, sample_of
from pybamm_cvm.fitting.unknowns import Start, initial_unknowns, start_from
from pybamm_cvm.model.cell import Cell, origin_of, terms_of
from pybamm_cvm.model.fields import FROM_DATA_SHEET
from pybamm_cvm.model.thermal import Thermal
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.ageing import pulse_drop

END_SPAN = 0.01  # of SoC; a given SoC this near to 0 or 1 names that end
_LEAST_END_SLOPE = 0.1  # V
_LFP = "Prada2013"
_FLAT = 0.05  # V over the middle of the SoC window
_SAME = 1e-3  # V, within which two sets have the same potential


class FreshRecords(NamedTuple):
    """The fresh cell's records, and how the user wants them fitted."""

    records: list[Record]
    samples: list[Sample]
    socs: list[float]
    inferred: tuple[bool, ...]
    mesh: Mesh
    fixed: dict[str, float | None]
    bounds: Bounds


class FreshFit(NamedTuple):
    """The fresh cell as its own records give it, from one start."""

    name: str
    state: FitState
    thermal: Thermal | None
    pulse_resistance: float  # after 10 s at 1C [Ohm]
    end_slopes: Array  # dV/dSoC when empty and when full


def sampled(cell: Cell, record: Record, inferred: bool, settings: HealthSettings) -> Sample:
    sample = sample_of(cell, record, inferred, settings.sampling)
    weights = sample.weights.copy()
    weights[-1] += settings.last_weight
    return sample._replace(weights=weights)


def _has_new_potential(cell: Cell, starts: dict[str, Start]) -> bool:
    inside = np.linspace(0.05, 0.95, 50)
    known = [[e.potential(inside) for e in start.cell.electrodes] for start in starts.values()]
    apart = np.abs(np.array(known) - [e.potential(inside) for e in cell.electrodes]).max(axis=2)
    return bool((apart > _SAME).all(axis=0).any())


def has_flat_positive(cell: Cell) -> bool:
    """Whether the positive is a plateau, as LFP is. Then no rested voltage shows its size."""
    return bool(np.ptp(cell.positive.potential(cell.positive.stoichiometry([0.25, 0.75]))) < _FLAT)


def of_right_chemistry(cell: Cell, records: list[Record]) -> tuple[Cell, list[Notice]]:
    """Replace a starting cell that is not LFP, if the records are. Also return a note on that."""
    if any(origin_of(cell).measured_potentials) or not chemistry_warning(cell, records):
        return cell, []
    lfp = load_cell(_LFP, capacity_Ah=cell.capacity_Ah)
    said = note(
        "started-from-lfp",
        "The records look like LFP and {cell} does not, so the fit started from {start}.",
        cell=cell.name,
        start=_LFP,
    )
    return replace(lfp, **{name: getattr(cell, name) for name in FROM_DATA_SHEET}), [said]


def starts_for(cell: Cell, plain: Fit, settings: HealthSettings) -> dict[str, Start]:
    """The user's cell, and that cell with the electrodes of each other set that suits it, by name.

    ``plain`` is the fit of the fresh records alone. A measured potential is never replaced.
    """
    given = plain._posterior[0].settings
    given = given._replace(curves=given.curves._replace(potential_knots=settings.potential_knots))
    first = start_from(cell, given, any(shows_heating(trace.record) for trace in plain.traces))
    starts, own = {cell.name: first}, first.cell
    for name in settings.other_sets:
        electrodes, terms = list(own.electrodes), list(terms_of(own).electrodes)
        for side, offered in enumerate(electrodes_like(own, name)):
            if offered is not None and not origin_of(cell).measured_potentials[side]:
                electrodes[side], terms[side] = offered
        full = replace(terms_of(own), negative=terms[0], positive=terms[1])
        other = replace(own, negative=electrodes[0], positive=electrodes[1], full=full)
        if name not in starts and _has_new_potential(other, starts):
            starts[name] = Start(other, False, given)
    return starts


def fit_fresh(name: str, start: Start, fresh: FreshRecords, settings: HealthSettings) -> FreshFit:
    unknowns = initial_unknowns(start, fresh.socs, fresh.inferred, fresh.fixed, fresh.bounds)
    for side, measured in zip("np", origin_of(start.cell).measured_potentials, strict=True):
        if not measured:
            curve = unknowns.curves[key := f"potential_{side}"]
            unknowns.curves[key] = curve._replace(basis=settings.borrowed_freedom * curve.basis)
    residuals = VoltageResiduals(unknowns, fresh.samples, fresh.mesh)
    solution = solve(residuals, fresh.records, fresh.inferred, silent)
    # The records' temperatures are settled here, and the check-ups do not change them.
    state = solution.state.changed({"sensor_share": {"fixed": True}})
    cell = state.unknowns.cell_at(state.point)
    resistance = pulse_drop(cell, cell.capacity_Ah) / cell.capacity_Ah
    slopes = np.diff(cell.open_circuit_voltage([0, END_SPAN, 1 - END_SPAN, 1]))[::2] / END_SPAN
    slopes = np.maximum(slopes, _LEAST_END_SLOPE)
    return FreshFit(name, state, solution.thermal_values, resistance, slopes)
