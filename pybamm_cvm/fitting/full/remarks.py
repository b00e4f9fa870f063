"""The notes and warnings of a full fit: what it assumed, and which records it doubts."""

import numpy as np

from pybamm_cvm._errors import option
from pybamm_cvm.fitting.diagnostics import window_warnings
from pybamm_cvm.fitting.full.bands import whole_resistance
from pybamm_cvm.fitting.full.stages import Solution
from pybamm_cvm.fitting.inputs import Request
from pybamm_cvm.fitting.parameter_table import capacity_name, temperature_name
from pybamm_cvm.fitting.residuals.temperature import shows_heating
from pybamm_cvm.fitting.unknowns import anchor_of
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.simulation.conditions import celsius, heat_capacity_doubt
from pybamm_cvm.simulation.initial_soc import branch_note
from pybamm_cvm.simulation.trace import Trace, rms, where_measured

_OTHER_CELL = 0.07  # of the capacity; tests of one cell differ by less
_LEAST_MISFIT, _RESTING_LOSS, _TIMES_THE_OTHERS = 0.012, 0.05, 3.0  # V, V and a factor
_TELLING_SPAN, _LEAST_ACTIVATION = 15.0, 400.0  # K, and E/R [K]


def _assumptions(request: Request, solution: Solution, traces: list[Trace]) -> list[str]:
    notes = []
    if (anchor := anchor_of(request.socs, request.inferred)) is not None:
        notes.append(
            f"No initial SoC was given, so {traces[anchor].record.name} keeps the SoC that the "
            f"starting cell gives it{', and the others count from there' * (len(traces) > 1)}."
        )
    if unplaced := [r.name for r in request.records if r.temperature is None and r.ambient is None]:
        notes.append(
            f"No temperature is known for {', '.join(unplaced)}, so the fit took "
            f"{celsius(request.cell.temperature)}. Give {option('ambient_C')} if that is wrong."
        )
    if (lent := solution.state.unknowns.start.lent) and lent.lender != request.cell.name:
        notes.append(
            f"The fit took the {' and the '.join(lent.electrodes)} electrode from {lent.lender} "
            f"and not from {request.cell.name}, as that start suits the records better. The "
            f"stoichiometries there count as in {lent.lender}."
        )
    if solution.thermal is None:
        notes.append(
            "No record has the cell's temperature, so the thermal values were not fitted and "
            "the cell stays at its ambient."
        )
    if not solution.state.unknowns.start.was_fitted:  # or the starting cell has said it
        notes += [note for t in traces for note in branch_note(t.cell, t.record, t.initial_soc)]
    return notes


def _outlier_remarks(
    request: Request, solution: Solution, traces: list[Trace]
) -> tuple[list[str], list[str]]:
    state, notes, warnings = solution.state, [], []
    for index in solution.outliers.capacities:
        scale = state.value(capacity_name(index))
        remark = (
            f"{traces[index].record.name} disagrees with the other records in capacity: it holds "
            f"{abs(scale - 1):.1%} {'more' if scale > 1 else 'less'}. That record was fitted, and "
            "its error is given, with its own capacity. The cell has the other records' capacity."
        )
        if abs(scale - 1) < _OTHER_CELL:
            notes.append(f"{remark} Ageing does this, and so does an offset in the current.")
        else:
            warnings.append(
                f"{remark} So large a difference points to another cell, a worn one, or an offset "
                "or a wrong gain in the current. Check that record, or leave it out."
            )
    for index, soc in solution.outliers.starts.items():
        warnings.append(
            f"{traces[index].record.name} disagrees with the other records in its start: it "
            f"fits far better from an initial SoC of {soc:.2f} than from the given "
            f"{request.socs[index]:g}, which was kept. Correct that SoC, or leave it out to have "
            "it inferred."
        )
    for index in solution.outliers.temperatures:
        stated, shift = traces[index].temperature[0], state.value(temperature_name(index))
        warnings.append(
            f"{traces[index].record.name} disagrees with the other records in its resistance, "
            f"which is that of {celsius(stated + shift)} and not of its {celsius(stated)}. Check "
            f"its temperature and {option('ambient_C')}. If they are right, the record may be of "
            "another cell, or have a poor contact. The cell follows the other records."
        )
    return notes, warnings


def _misfit_warnings(solution: Solution, traces: list[Trace]) -> list[str]:
    """Name a record that is matched far worse than the others, for the load that it carries."""
    errors, shares, outliers = [], [], solution.outliers
    for trace in traces:
        loss = trace.cell.open_circuit_voltage(trace.soc_n.clip(0, 1)) - trace.voltage
        # The median passes over the knee, which tests of one cell also place differently.
        errors.append(np.median(np.abs(where_measured(trace.record, trace.error))))  # type: ignore[arg-type]
        shares.append(errors[-1] / (_RESTING_LOSS + rms(loss)))
    worst = int(np.argmax(shares))
    is_named = worst in (*outliers.capacities, *outliers.starts, *outliers.temperatures)
    if len(traces) < 3 or is_named or errors[worst] < _LEAST_MISFIT:
        return []
    if shares[worst] < _TIMES_THE_OTHERS * np.median(np.delete(shares, worst)):
        return []
    return [
        f"{traces[worst].record.name} is matched far worse than the other records "
        f"({traces[worst]._rmse_text(0)}), and no other capacity, initial SoC or temperature "
        "explains that. It may be of another cell. Check that record, or leave it out."
    ]


def _temperature_warnings(solution: Solution, traces: list[Trace]) -> list[str]:
    """Warn where the resistance does not fall as the stated temperature rises."""
    kelvins, state = [trace.temperature[0] for trace in traces], solution.state
    if np.ptp(kelvins) < _TELLING_SPAN:
        return []
    ends = np.array([min(kelvins), max(kelvins)])
    ratio = np.divide(*whole_resistance(state.unknowns, state.point, ends))
    if np.log(ratio) / np.ptp(1 / ends) > _LEAST_ACTIVATION:
        return []
    cold, warm = traces[np.argmin(kelvins)], traces[np.argmax(kelvins)]
    return [
        f"{cold.record.name} at {celsius(min(kelvins))} shows about the same resistance as "
        f"{warm.record.name} at {celsius(max(kelvins))}, or less, which no real cell does. Check "
        f"their temperatures and {option('ambient_C')}."
    ]


def _heat_capacity_warning(request: Request, cell: Cell) -> list[str]:
    if "heat_capacity" in request.fixed or not any(map(shows_heating, request.records)):
        return []
    return [
        f"{doubt} The ambient may have changed during the tests, or a fixture may share the heat. "
        f"If the files have the ambient, give {option('ambient_column')}."
        for doubt in heat_capacity_doubt(cell)
    ]


def remarks_on(
    request: Request, solution: Solution, cell: Cell, traces: list[Trace]
) -> tuple[list[str], list[str]]:
    """Return the notes and the warnings."""
    notes, warnings = _outlier_remarks(request, solution, traces)
    warnings += _misfit_warnings(solution, traces) + _temperature_warnings(solution, traces)
    warnings += window_warnings(request.cell, cell, tuple(traces))
    warnings += _heat_capacity_warning(request, cell)
    if not solution.state.converged:
        warnings.append(
            "The search stopped before it converged. Check the capacity and the initial SoCs, "
            "and that the cell has your chemistry."
        )
    return _assumptions(request, solution, traces) + notes, warnings
