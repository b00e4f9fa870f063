"""Whether a record's conditions are ones that the cell knows."""

import numpy as np

from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.trace import Trace

OTHER_KELVIN = 5.0  # temperatures this far apart are not the same test condition
_BEYOND_CURRENT = 1.5  # times the most that was fitted, and at least
_BEYOND_RATE = 0.25  # this many C more
_BEYOND_SOC = 0.05


def celsius(kelvin: float) -> str:
    return f"{round(kelvin - ZERO_CELSIUS):d} °C"


def typical_temperature(record: Record) -> float | None:
    """The median of the cell's temperature, or else of its ambient."""
    given = record.ambient if record.temperature is None else record.temperature
    return None if given is None else float(np.median(given))


def one_temperature_warning(cell: Cell, record: Record) -> list[str]:
    kelvin = typical_temperature(record) if cell.full is None else None
    if kelvin is None or abs(kelvin - cell.temperature) < OTHER_KELVIN:
        return []
    return [
        f"{record.name} was measured at {celsius(kelvin)}, but an spm cell has one "
        f"temperature, and this one's is {celsius(cell.temperature)}. The full model "
        '(--model full, or model="full" in Python) follows the temperature.'
    ]


def _outside(trace: Trace) -> list[str]:
    if trace.cell.full is None or (seen := trace.cell.full.experience) is None:
        return []
    found, rate = [], _BEYOND_RATE * trace.cell.capacity_Ah
    for end, sign in enumerate((-1, 1)):
        kelvin, amperes, soc = (
            float(values.max() if end else values.min())
            for values in (trace.temperature, trace.current, trace.soc_n)
        )
        if sign * (kelvin - seen.temperatures[end]) > OTHER_KELVIN:
            found.append(f"{celsius(kelvin)} against {celsius(seen.temperatures[end])}")
        most = max(sign * seen.currents[end], 0.0)
        if sign * amperes > max(_BEYOND_CURRENT * most, most + rate):
            way = "discharge" if end else "charge"
            found.append(f"a {way} current of {abs(amperes):.3g} A against {most:.3g} A")
        if sign * (soc - seen.socs[end]) > _BEYOND_SOC:
            found.append(f"SoC {soc:.2f} against {seen.socs[end]:.2f}")
    return found


def full_notes(trace: Trace) -> list[str]:
    """What a run of a full cell had to assume, and where it left what the fit saw."""
    record, terms, notes = trace.record, trace.cell.full, []
    if terms is not None and record.temperature is None:
        whose = "the cell's own" if record.ambient is None else "its"
        ambient = f"{whose} ambient of {celsius(trace.temperature[0])}"
        if terms.thermal is None:
            notes.append(
                f"{record.name} has no cell temperature and the cell's thermal values were not "
                f"fitted, so it stays at {ambient}."
            )
        elif record.ambient is None:
            notes.append(f"{record.name} has no temperature, so it heats from {ambient}.")
    if outside := _outside(trace):
        notes.append(
            f"{record.name} goes outside what the cell was fitted on: {'; '.join(outside)}."
        )
    return notes
