"""Notes and warnings on a run: an assumed temperature, or conditions that were not fitted."""

from typing import NamedTuple

import numpy as np

from pybamm_cvm._errors import InputError
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.physics.constants import USUAL_HEAT_CAPACITY, ZERO_CELSIUS
from pybamm_cvm.physics.tables import MARGIN
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.error_band import sustained_current
from pybamm_cvm.simulation.trace import Trace

OTHER_KELVIN = 5.0  # temperatures this far apart are not the same test condition
_OTHER_HEAT_CAPACITY = 4.0  # times the usual


class Leeway(NamedTuple):
    """How far a run may leave the fitted range before that is worth saying."""

    kelvin: float = OTHER_KELVIN
    current: float = 1.5  # times the most that was fitted, and at least
    rate: float = 0.25  # this many C more
    soc: float = 0.05


_FOR_NOTES = Leeway()


def celsius(kelvin: float) -> str:
    return f"{round(kelvin - ZERO_CELSIUS):d} °C"


def ambient_in_kelvin(degrees: float) -> float:
    """Convert an ambient that a user gave in °C, and refuse one that looks like kelvin."""
    if not -100 <= degrees <= 200:
        raise InputError(f"An ambient of {degrees:g} °C is not plausible. Give it in °C.")
    return degrees + ZERO_CELSIUS


def typical_temperature(record: Record) -> float | None:
    """The median of the cell's temperature, or else of its ambient."""
    given = record.ambient if record.temperature is None else record.temperature
    return None if given is None else float(np.median(given))


def one_temperature_warning(trace: Trace) -> list[str]:
    """Warn where a cell that has one temperature ran on a record from another."""
    cell, record = trace.cell, trace.record
    kelvin = typical_temperature(record) if trace._core is None else None
    if kelvin is None or abs(kelvin - cell.temperature) < OTHER_KELVIN:
        return []
    return [
        f"{record.name} was measured at {celsius(kelvin)}, but an spm cell has one "
        f"temperature, and this one's is {celsius(cell.temperature)}. The full model "
        '(--model full, or model="full" in Python) follows the temperature.'
    ]


def outside_fitted_range(trace: Trace, leeway: Leeway = _FOR_NOTES) -> list[str]:
    """Name each temperature, current and SoC of a run that lies beyond the fitted ones."""
    if (fitted := trace.cell._fitted_range) is None:
        return []
    found, rate = [], leeway.rate * trace.cell.capacity_Ah
    currents = [("", np.array(trace._span("current")), fitted.currents)]
    if trace._stepped is not None and fitted.sustained_currents is not None:
        # A fit on pulses has not seen the same current held for minutes.
        sustained = sustained_current(trace.time, -3600 * trace.cell.capacity_Ah * trace.soc_n)
        currents.append((" for five minutes", sustained, fitted.sustained_currents))
    for end, sign in enumerate((-1, 1)):
        kelvin, soc = trace._span("temperature")[end], trace._span("soc_n")[end]
        if sign * (kelvin - fitted.temperatures[end]) > leeway.kelvin:
            found.append(f"{celsius(kelvin)} against {celsius(fitted.temperatures[end])}")
        for words, values, ends in currents:
            amperes, most = (sign * values).max(), max(0.0, sign * ends[end])
            if amperes > max(leeway.current * most, most + rate):
                way = "discharge" if end else "charge"
                known = f"{most:.3g} A" if most else "none"
                found.append(f"a {way} current of {amperes:.3g} A{words} against {known}")
                break
        if sign * (soc - fitted.socs[end]) > leeway.soc:
            found.append(f"SoC {soc:.2f} against {fitted.socs[end]:.2f}")
    return found


def fitted_range_note(trace: Trace) -> list[str]:
    if outside := "; ".join(outside_fitted_range(trace)):
        return [f"{trace.record.name} goes outside what the cell was fitted on: {outside}."]
    return []


def heat_capacity_doubt(cell: Cell) -> list[str]:
    """Say so if a fitted cell has a heat capacity that no cell of its size has."""
    thermal, usual = cell._terms.thermal, USUAL_HEAT_CAPACITY * cell.capacity_Ah
    if thermal is None or cell._fitted_range is None:
        return []
    if 1 / _OTHER_HEAT_CAPACITY < thermal.heat_capacity / usual < _OTHER_HEAT_CAPACITY:
        return []
    return [
        f"The heat capacity is {thermal.heat_capacity:.0f} J/K, but a cell of "
        f"{cell.capacity_Ah:.3g} Ah has about {usual:.0f} J/K, so do not trust the temperatures "
        "that this cell predicts."
    ]


def condition_notes(trace: Trace) -> list[str]:
    """Say what temperature a run had to assume, and where it left the fitted range."""
    record, terms, notes = trace.record, trace.cell._terms, []
    if trace._core is not None and record.temperature is None:
        whose = "the cell's own" if record.ambient is None else "its"
        ambient = f"{whose} ambient of {celsius(trace.temperature[0])}"
        if terms.thermal is None:
            notes.append(
                f"{record.name}: The record has no cell temperature and the cell's thermal values "
                f"were not fitted, so the cell stays at {ambient}."
            )
        elif record.ambient is None:
            notes.append(
                f"{record.name}: The record has no temperature, so the cell heats from {ambient}."
            )
        notes += heat_capacity_doubt(trace.cell)
    return notes + fitted_range_note(trace)


def ending_warning(trace: Trace) -> list[str]:
    """Warn where a particle ran empty or full."""
    if trace.termination is not None:
        return [trace.termination]
    if trace.trusted_until is None:
        return []
    sample = int(np.searchsorted(trace.time, trace.trusted_until))
    side, value = "negative", trace.surface_n[sample]
    if MARGIN <= value <= 1 - MARGIN:
        side, value = "positive", trace.surface_p[sample]
    outside = trace._is_saturated
    return [
        f"{trace.record.name}: the {side} particle's surface ran "
        f"{'empty' if value < 0.5 else 'full'} at {trace.trusted_until:g} s. The run goes on with "
        f"a bounded voltage while a surface is empty or full, and those {outside.sum()} of "
        f"{outside.size} samples are not to be trusted. The last is at "
        f"{trace.time[outside][-1]:g} s."
    ]
