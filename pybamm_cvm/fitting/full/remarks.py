"""The notes and warnings of a full fit: what it assumed, and which records it doubts."""

import numpy as np

from pybamm_cvm._errors import option
from pybamm_cvm._notices import Notice, Notices, graded, note, warning
from pybamm_cvm.fitting.diagnostics import convergence_warning, temperature_note, window_warnings
from pybamm_cvm.fitting.full.bands import whole_resistance
from pybamm_cvm.fitting.full.stages import Solution
from pybamm_cvm.fitting.inputs import Request
from pybamm_cvm.fitting.parameter_table import capacity_name, temperature_name
from pybamm_cvm.fitting.residuals.temperature import shows_heating
from pybamm_cvm.fitting.unknowns import anchor_of
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.simulation.heating import heat_capacity_doubt
from pybamm_cvm.simulation.initial_soc import branch_note
from pybamm_cvm.simulation.trace import Trace, rms, where_measured

_OTHER_CELL = 0.07  # of the capacity; tests of one cell differ by less
_LEAST_MISFIT, _RESTING_LOSS, _TIMES_THE_OTHERS = 0.012, 0.05, 3.0  # V, V and a factor
_TELLING_SPAN, _LEAST_ACTIVATION = 15.0, 400.0  # K, and E/R [K]
_SLIGHT = "Ageing does this, and so does an offset in the current."
_LARGE = (
    "So large a difference points to another cell, a worn one, or an offset or a wrong gain in the "
    "current. Check that record, or leave it out."
)


def _assumptions(request: Request, solution: Solution, traces: list[Trace]) -> Notices:
    notes = Notices()
    if (anchor := anchor_of(request.socs, request.inferred)) is not None:
        notes.note(
            "initial-soc-held",
            "No initial SoC was given, so {record} keeps the SoC that the starting cell gives "
            "it{others}.",
            record=traces[anchor].record.name,
            others=", and the others count from there" * (len(traces) > 1),
        )
    notes += temperature_note(request.cell, request.records)
    if (lent := solution.state.unknowns.start.lent) and lent.lender != request.cell.name:
        notes.note(
            "electrodes-borrowed",
            "The fit took the {electrodes} electrode from {lender} and not from {cell}, as "
            "that start suits the records better. The stoichiometries there count as in "
            "{lender}.",
            electrodes=" and the ".join(lent.electrodes),
            lender=lent.lender,
            cell=request.cell.name,
        )
    if solution.thermal is None:
        notes.note(
            "thermal-not-fitted",
            "No record has the cell's temperature, so the thermal values were not fitted and "
            "the cell stays at its ambient. With {option} it heats itself.",
            option=option("mass_g"),
        )
    elif (thermal := solution.thermal_values) and thermal.surroundings == "assumed":
        notes.note(
            "thermal-assumed",
            "No record has the cell's temperature, so it heats with a usual cell's "
            "{heat_capacity:.0f} J/K, under a guessed cooling of {cooling:.2g} W/K, as in a test "
            "chamber. If you know the tests' cooling, fix the parameter cooling at that.",
            heat_capacity=thermal.heat_capacity,
            cooling=thermal.cooling,
        )
    if not solution.state.unknowns.start.was_fitted:  # or the starting cell has said it
        notes += [said for t in traces for said in branch_note(t.cell, t.record, t.initial_soc)]
    return notes


def _outlier_remarks(request: Request, solution: Solution, traces: list[Trace]) -> Notices:
    state, notices = solution.state, Notices()
    for index in solution.outliers.capacities:
        scale = state.value(capacity_name(index))
        is_small = abs(scale - 1) < _OTHER_CELL
        remark = note(
            "record-capacity-differs",
            "{record} disagrees with the other records in capacity: it holds {share:.1%} {way}. "
            "That record was fitted, and its error is given, with its own capacity. The cell has "
            "the other records' capacity. {cause}",
            record=traces[index].record.name,
            share=abs(scale - 1),
            way="more" if scale > 1 else "less",
            cause=_SLIGHT if is_small else _LARGE,
        )
        notices.append(remark if is_small else graded(remark, "warning"))
    for index, soc in solution.outliers.starts.items():
        notices.warning(
            "record-start-differs",
            "{record} disagrees with the other records in its start: it fits far better from "
            "an initial SoC of {soc:.2f} than from the given {given:g}, which was kept. "
            "Correct that SoC, or leave it out to have it inferred.",
            record=traces[index].record.name,
            soc=soc,
            given=request.socs[index],
        )
    for index in solution.outliers.temperatures:
        stated = traces[index].temperature[0] - ZERO_CELSIUS
        notices.warning(
            "record-resistance-differs",
            "{record} disagrees with the other records in its resistance, which is that of "
            "{apparent_C:z.0f} °C and not of its {stated_C:z.0f} °C. Check its temperature and "
            "{option}. If they are right, the record may be of another cell, or have a poor "
            "contact. The cell follows the other records.",
            record=traces[index].record.name,
            apparent_C=stated + state.value(temperature_name(index)),
            stated_C=stated,
            option=option("ambient_C"),
        )
    return notices


def _misfit_warnings(solution: Solution, traces: list[Trace]) -> list[Notice]:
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
        warning(
            "record-matched-worse",
            "{record} is matched far worse than the other records ({error}), and no other "
            "capacity, initial SoC or temperature explains that. It may be of another cell. Check "
            "that record, or leave it out.",
            record=traces[worst].record.name,
            error=traces[worst]._rmse_text(0),
        )
    ]


def _temperature_warnings(solution: Solution, traces: list[Trace]) -> list[Notice]:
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
        warning(
            "resistance-ignores-temperature",
            "{cold} at {cold_C:z.0f} °C shows about the same resistance as {warm} at {warm_C:z.0f} "
            "°C, or less, which no real cell does. Check their temperatures and {option}.",
            cold=cold.record.name,
            cold_C=ends[0] - ZERO_CELSIUS,
            warm=warm.record.name,
            warm_C=ends[1] - ZERO_CELSIUS,
            option=option("ambient_C"),
        )
    ]


def _heat_capacity_warning(request: Request, cell: Cell) -> list[Notice]:
    if "heat_capacity" in request.fixed or not any(map(shows_heating, request.records)):
        return []
    return [
        warning(
            "heat-capacity-misfitted",
            "{doubt} The ambient may have changed during the tests, or a fixture may share the "
            "heat. If the files have the ambient, give {option}.",
            doubt=doubt,
            option=option("ambient_column"),
        )
        for doubt in heat_capacity_doubt(cell)
    ]


def remarks_on(request: Request, solution: Solution, cell: Cell, traces: list[Trace]) -> Notices:
    """Return the notes and the warnings."""
    notices = _assumptions(request, solution, traces)
    notices += _outlier_remarks(request, solution, traces) + _misfit_warnings(solution, traces)
    notices += _temperature_warnings(solution, traces)
    notices += window_warnings(request.cell, cell, tuple(traces))
    notices += _heat_capacity_warning(request, cell)
    notices += convergence_warning(solution.state.converged)
    return notices
