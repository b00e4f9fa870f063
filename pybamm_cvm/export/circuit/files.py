"""Write circuit tables as CSV, .mat and PyBaMM's Thevenin parameters, and state their error."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pybamm
from scipy.io import savemat

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm._files import Contents
from pybamm_cvm._notices import Notice, note
from pybamm_cvm.circuit.model import Circuit, socs_along
from pybamm_cvm.conversion.parameter_json import dumps
from pybamm_cvm.export.checks import require_exportable
from pybamm_cvm.export.circuit.fitting import SOCS, check_test, fit_tables
from pybamm_cvm.model.cell import Cell, fitted_range_of, origin_of, terms_of, voltage_limits
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.plugin.named_cells import citations_in
from pybamm_cvm.simulation.experiment_plan import nominal_capacity_Ah
from pybamm_cvm.simulation.heating import cooling_notes

_HELD = 1e4  # W/K, so that a body stays at the temperature of its surroundings
# Thevenin stops the whole experiment at an SoC of 0 or 1, where a cell goes on to a voltage
# limit. So within this much SoC of each end, the open-circuit voltage runs past that limit.
_END_WIDTH = 1e-3  # a tenth of this is too stiff for PyBaMM's solver in a held voltage
_PAST_THE_LIMIT = 1.0  # V; an experiment's steps may go so far beyond PyBaMM's cut-offs


def _named(tables: Circuit) -> dict[tuple[str, str], Array]:
    """Each table, by its CSV column and its MATLAB variable."""
    return {
        ("Open-circuit voltage [V]", "V0_mat"): tables.open_circuit,
        ("Hysteresis voltage [V]", "Vhyst_mat"): tables.hysteresis,
        **{(f"R{k} [Ohm]", f"R{k}_mat"): each for k, each in enumerate(tables.resistances)},
        **{(f"tau{k} [s]", f"tau{k}_mat"): each for k, each in enumerate(tables.times, 1)},
    }


def _csv(columns: Any) -> str:
    return str(pd.DataFrame(columns).to_csv(index=False, float_format="%.7g", lineterminator="\n"))


def _tables_csv(tables: Circuit) -> str:
    socs, celsius = np.meshgrid(SOCS, (tables.temperatures - ZERO_CELSIUS).round(6))
    return _csv(
        {"Temperature [degC]": celsius.ravel(), "SoC": socs.ravel()}
        | {column: table.T.ravel() for (column, _), table in _named(tables).items()}
        | {"Hysteresis rate": tables.hysteresis_rate, "Capacity [A.h]": tables.capacity_Ah}
    )


def _matlab_file(tables: Circuit, credit: str) -> bytes:
    contents = {variable: table for (_, variable), table in _named(tables).items()}
    vectors = {"SOC_vec": SOCS, "T_vec": tables.temperatures}
    numbers = {"AH": tables.capacity_Ah, "hysteresis_rate": tables.hysteresis_rate}
    savemat(
        file := io.BytesIO(),
        vectors | contents | numbers | ({"credit": str(credit)} if credit else {}),
    )
    return file.getvalue()


def _starting_soc(voltage: Array, cut_off: float) -> float:
    """The fullest SoC at which Thevenin can start, which is below the upper cut-off."""
    is_allowed = (np.maximum.accumulate(voltage) < cut_off) & (SOCS < 1)
    return round(float(SOCS[is_allowed].max()), 6)


def _with_steep_ends(voltage: Array, cut_offs: tuple[float, float]) -> tuple[Array, Array]:
    """The SoCs and the voltages of a curve that passes both cut-offs before it ends."""
    socs = np.union1d(SOCS, [_END_WIDTH, 1 - _END_WIDTH])
    steep = np.interp(socs, SOCS, voltage)
    steep[0] = min(steep[0], cut_offs[0]) - _PAST_THE_LIMIT
    steep[-1] = max(steep[-1], cut_offs[1]) + _PAST_THE_LIMIT
    return socs, steep


def _beyond_the_ends(cell: Cell) -> Notice:
    """Say how much charge the cell holds within its voltage limits, but outside Thevenin's SoC."""
    further = np.linspace(0, 1, 2001)[1:]
    socs, (lowest, highest) = np.array([-further, 1 + further]), voltage_limits(cell)
    is_inside = np.all([np.abs(e.stoichiometry(socs) - 0.5) < 0.5 for e in cell.electrodes], axis=0)
    voltage = cell.open_circuit_voltage(socs[is_inside])
    is_inside[is_inside.copy()] = (lowest < voltage) & (voltage < highest)
    below, above = np.logical_and.accumulate(is_inside, axis=1).mean(axis=1).tolist()
    return note(
        "thevenin-soc-range",
        "PyBaMM's Thevenin model stops at an SoC of 1 or 0. So in circuit-thevenin.json the "
        "open-circuit voltage runs past the limits in the last {width:.1%}, and a step that ends "
        "at a voltage, or holds one, finishes there. At rest within its limits the cell holds "
        "{above:.1%} of its capacity above full and {below:.1%} below empty. Thevenin lacks that "
        "charge, and stops in a step that needs it to fill its time.",
        width=_END_WIDTH,
        above=above,
        below=below,
    )


def _thevenin_values(cell: Cell, tables: Circuit) -> dict[str, Any]:
    celsius, voltage = tables.temperatures - ZERO_CELSIUS, tables.as_thevenin().open_circuit[:, 0]

    def look_up(table: Array, T_cell: Any, soc: Any) -> Any:
        inside = pybamm.minimum(pybamm.maximum(T_cell, celsius[0]), celsius[-1])
        return pybamm.Interpolant((SOCS, celsius), table, (soc, inside))

    def resistance(k: int) -> Callable[..., Any]:
        return lambda T_cell, current, soc: look_up(tables.resistances[k], T_cell, soc)

    def capacitance(k: int) -> Callable[..., Any]:
        return lambda T_cell, current, soc: (
            look_up(tables.times[k - 1], T_cell, soc) / resistance(k)(T_cell, current, soc)
        )

    # Thevenin asks for dU/dT by voltage, so only the points at which the voltage rises can serve.
    socs, steep = _with_steep_ends(voltage, voltage_limits(cell))
    rising, first = np.unique(np.maximum.accumulate(steep), return_index=True)
    warming = tables.open_circuit[:, -1] - tables.open_circuit[:, 0]
    slope = np.interp(socs[first], SOCS, warming) / np.ptp(celsius)
    mass, cooling = 1.0, _HELD
    if thermal := terms_of(cell).thermal:  # the tables follow the sensor, which sees a share
        mass, cooling = np.array([thermal.heat_capacity, thermal.cooling]) / thermal.sensor_share
    values = {
        "Cell capacity [A.h]": tables.capacity_Ah,
        "Nominal cell capacity [A.h]": nominal_capacity_Ah(cell),
        "Current function [A]": nominal_capacity_Ah(cell),
        "Initial SoC": _starting_soc(voltage, voltage_limits(cell)[1]),
        "Initial temperature [K]": cell.temperature,
        "Ambient temperature [K]": cell.temperature,
        "Lower voltage cut-off [V]": voltage_limits(cell)[0],
        "Upper voltage cut-off [V]": voltage_limits(cell)[1],
        "Cell thermal mass [J/K]": float(mass),
        "Cell-jig heat transfer coefficient [W/K]": float(cooling),
        "Jig thermal mass [J/K]": 1.0,
        "Jig-air heat transfer coefficient [W/K]": _HELD,
        "Open-circuit voltage [V]": lambda soc: pybamm.Interpolant(socs, steep, soc),
        "Entropic change [V/K]": lambda ocv, T_cell: pybamm.Interpolant(rising, slope, ocv),
        "R0 [Ohm]": resistance(0),
    }
    for k in range(1, len(tables.resistances)):
        values[f"R{k} [Ohm]"], values[f"C{k} [F]"] = resistance(k), capacitance(k)
        values[f"Element-{k} initial overpotential [V]"] = 0.0
    if citations := citations_in(origin_of(cell).credit):
        values["citations"] = citations
    return values


def _check(cell: Cell, tables: Circuit) -> tuple[pd.DataFrame, Notice]:
    """A drive cycle between the tables' temperatures, and a note on the errors in it."""
    between = (tables.temperatures[1:] + tables.temperatures[:-1]) / 2
    frames, errors = [], {}
    for kelvin in np.unique(between[[0, between.size // 2, -1]]):
        schedule, soc, wanted = check_test(cell, kelvin)
        voltages = [each.voltage(schedule, soc) for each in (tables, tables.as_thevenin())]
        celsius = round(kelvin - ZERO_CELSIUS, 6)
        errors[celsius] = [1e3 * np.sqrt(np.nanmean((each - wanted) ** 2)) for each in voltages]
        columns = {
            "Temperature [degC]": celsius,
            "Time [s]": schedule.time,
            "Current [A]": schedule.sampled,
            "SoC": socs_along(schedule, soc, tables.capacity_Ah),
            "Cell voltage [V]": wanted,
            "Tables voltage [V]": voltages[0],
            "Thevenin voltage [V]": voltages[1],
        }
        frames.append(pd.DataFrame(columns))
    listed = (f"{a:.1f} mV ({b:.1f} mV) at {celsius:g} °C" for celsius, (a, b) in errors.items())
    return pd.concat(frames), note(
        "circuit-error",
        "On the synthetic drive cycle of circuit-check.csv, which was not fitted, the tables' RMS "
        "error against the cell's own model is {errors}. The figures in brackets are for "
        "PyBaMM's Thevenin model, which has no hysteresis and one open-circuit voltage.",
        errors=", ".join(listed),
        errors_mV=[*errors.values()],
    )


def files_and_notes(cell: Cell, rc_pairs: int = 2) -> tuple[Contents, list[Notice]]:
    """Return the files by name, and notes on their error and their limits."""
    if rc_pairs not in (1, 2, 3):
        raise InputError(f"--rc-pairs must be 1, 2 or 3, not {rc_pairs}.")
    require_exportable(cell)
    tables = fit_tables(cell, rc_pairs)
    check, errors = _check(cell, tables)
    thevenin = _thevenin_values(cell, tables)
    files: Contents = {
        "circuit.csv": _tables_csv(tables),
        "circuit.mat": _matlab_file(tables, origin_of(cell).credit),
        "circuit-thevenin.json": dumps(thevenin),
        "circuit-check.csv": _csv(check),
    }
    low, high = tables.temperatures[[0, -1]] - ZERO_CELSIUS
    usage = note(
        "thevenin-options",
        "The tables cover {lowest_C:.0f} to {highest_C:.0f} °C. Run circuit-thevenin.json in "
        "pybamm.equivalent_circuit.Thevenin(options={{'number of rc elements': {pairs}}}); "
        "with fewer elements PyBaMM leaves the others out, and does not say so. It starts at an "
        "SoC of {soc:g}, as that model cannot start at 1, or above its upper cut-off.",
        lowest_C=low,
        highest_C=high,
        pairs=rc_pairs,
        soc=thevenin["Initial SoC"],
    )
    notes = [errors, usage, _beyond_the_ends(cell), *cooling_notes(cell)]
    if not (fitted := fitted_range_of(cell)) or np.ptp(fitted.temperatures) < 10:
        notes.append(
            note(
                "circuit-temperatures-not-fitted",
                "No fit over 10 K or more shows how this cell changes with temperature. An spm "
                "cell has one temperature, and the same tables at all of them.",
            )
        )
    return files, notes
