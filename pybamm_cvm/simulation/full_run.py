"""Run a full cell on a record."""

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.engine.packing import ladder
from pybamm_cvm.engine.replay import follow, schedule_of
from pybamm_cvm.physics.tables import MARGIN
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.trace import Trace, early_end

PYBAMM_SOLVERS = ("idaklu", "diffsol")


def _first_exhausted(surfaces: Array) -> int | None:
    """The first sample at which a surface lies where its curves are held."""
    if surfaces.size == 0 or MARGIN <= surfaces.min() <= surfaces.max() <= 1 - MARGIN:
        return None
    return int(np.argmin((np.abs(surfaces - 0.5) <= 0.5 - MARGIN).all(axis=0)))


def trace_from(
    cell: Cell,
    record: Record,
    settings: tuple[str, int, str],
    soc: float,
    rows: Array,
    notes: tuple[str, ...] = (),
    termination: str | None = None,
) -> Trace:
    """``settings`` are the scheme, nodes and solver; ``rows`` as `follow` gives them."""
    voltage, surface_n, surface_p, core = rows
    sample = _first_exhausted(rows[1:3])
    until = None if sample is None else float(record.time[sample])
    return Trace(
        cell,
        record,
        *settings,
        soc,
        voltage,
        surface_n,
        surface_p,
        termination,
        notes,
        None,
        core,
        until,
    )


def run_full(
    cell: Cell,
    record: Record,
    scheme: str,
    nodes: int,
    soc: float,
    solver: str,
    notes: tuple[str, ...],
) -> Trace:
    if solver in PYBAMM_SOLVERS:
        from pybamm_cvm.simulation.pybamm_solvers import solve_full

        rows, reason = solve_full(cell, record, scheme, nodes, soc, solver)
        ending = early_end(reason, record, rows.shape[1])
        return trace_from(cell, record, (scheme, nodes, solver), soc, rows, notes, ending)
    if solver != "exact":
        raise InputError(
            f"The solver '{solver}' runs only spm cells, whose particles are linear. For a full "
            "cell use exact (our own engine), idaklu or diffsol."
        )
    rows, _ = follow(cell, schedule_of(cell, record), ladder(scheme, nodes), soc)
    return trace_from(cell, record, (scheme, nodes, solver), soc, rows, notes)


def ending_warning(trace: Trace) -> list[str]:
    """Where a particle ran empty or full."""
    if trace.termination is not None:
        return [trace.termination]
    if trace.trusted_until is None:
        return []
    sample = int(np.searchsorted(trace.time, trace.trusted_until))
    side, value = "negative", trace.surface_n[sample]
    if MARGIN <= value <= 1 - MARGIN:
        side, value = "positive", trace.surface_p[sample]
    return [
        f"{trace.record.name}: the {side} particle's surface ran "
        f"{'empty' if value < 0.5 else 'full'} at {trace.trusted_until:g} s. The run goes on with "
        f"a bounded voltage, but its last {trace.voltage.size - sample} of {trace.voltage.size} "
        "samples are not to be trusted."
    ]
