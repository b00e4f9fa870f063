"""Run a cell on a measured record that it was not fitted to."""

from dataclasses import replace
from typing import Any

import numpy as np

from pybamm_cvm._errors import option, warn
from pybamm_cvm.calibration import checks, doubts
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.run import run_checked
from pybamm_cvm.simulation.trace import Trace


def _cost_of_guessing(trace: Trace) -> str:
    ends = np.clip([trace.soc_n.min() - 0.005, trace.soc_n.max() + 0.005], 0, 1)
    socs = np.linspace(ends[0], ends[1], 50)
    slope = np.median(np.gradient(trace.cell.open_circuit_voltage(socs), socs))
    return (
        f"{trace.record.name}: the RMSE includes the error of the guessed initial SoC, which is "
        f"often a few points, at about {10 * slope:.0f} mV a point. Give "
        f"{option('initial_soc')} if you know it."
    )


def validate(
    cell: Cell, record: Record, initial_soc: float | None, **settings: Any
) -> tuple[Trace, list[str]]:
    """The trace, and why it may mislead. Each of those doubts is a warning, and not a note too."""
    checks.check_record(cell, record)
    trace, found = run_checked(cell, record, initial_soc=initial_soc, **settings)
    found += doubts.trace_warnings(trace) + doubts.soc_warning(cell, record, initial_soc)
    for doubt in (found := list(dict.fromkeys(found))):
        warn(doubt)
    notes = [note for note in trace.notes if not any(note in doubt for doubt in found)]
    if initial_soc is None:
        notes.append(_cost_of_guessing(trace))
    return replace(trace, notes=tuple(notes)), found
