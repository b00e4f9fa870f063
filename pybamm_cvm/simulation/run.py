"""Run a cell on a record."""

from dataclasses import replace

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, require_choice, warn
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.records.record import Record
from pybamm_cvm.schemes.catalogue import DEFAULT_NODES, DEFAULT_SCHEME, check_scheme, get_scheme
from pybamm_cvm.schemes.modes import get_modes
from pybamm_cvm.simulation import exact_engine
from pybamm_cvm.simulation.conditions import full_notes, one_temperature_warning
from pybamm_cvm.simulation.exact_voltage import Circuit, voltages
from pybamm_cvm.simulation.full_run import PYBAMM_SOLVERS, ending_warning, run_full
from pybamm_cvm.simulation.initial_soc import starting_soc
from pybamm_cvm.simulation.trace import Trace, early_end

SOLVERS = ("exact", "cvodes", "idas", *PYBAMM_SOLVERS)

Pair = tuple[Array, Array]


def particles(
    cell: Cell, record: Record, scheme: str, nodes: int, soc: float, solver: str
) -> tuple[Pair, Pair | None]:
    """Both surfaces, and both means where they do not follow from the charge."""
    starts = [(e, float(e.stoichiometry(soc)), record) for e in cell.electrodes]
    if solver != "exact":
        from pybamm_cvm.simulation.casadi_solvers import surface_and_mean

        n, p = (surface_and_mean(*start, get_scheme(scheme, nodes), solver) for start in starts)
        return (n[0], p[0]), (n[1], p[1])
    modes = get_modes(scheme, nodes)
    surface_n, surface_p = (
        exact_engine.stoichiometry(*start, modes, modes.surface) for start in starts
    )
    if modes.conserves:
        return (surface_n, surface_p), None
    mean_n, mean_p = (exact_engine.stoichiometry(*start, modes, modes.mean) for start in starts)
    return (surface_n, surface_p), (mean_n, mean_p)


def _exhausted(surfaces: Pair, sample: int) -> str:
    side, value = "negative", surfaces[0][sample]
    if 0 < value < 1:
        side, value = "positive", surfaces[1][sample]
    return f"The {side} particle's surface ran {'empty' if value <= 0 else 'full'}"


def run(
    cell: Cell,
    record: Record,
    scheme: str,
    nodes: int,
    soc: float,
    solver: str = "exact",
    notes: tuple[str, ...] = (),
) -> Trace:
    """`simulate` for checked arguments, and without warnings. The trace may be empty."""
    if cell.full is not None:
        return run_full(cell, record, scheme, nodes, soc, solver, notes)
    means: Pair | None
    if solver in PYBAMM_SOLVERS:
        from pybamm_cvm.simulation.pybamm_solvers import solve

        voltage, (surface_n, mean_n, surface_p, mean_p), reason = solve(
            cell, record, scheme, nodes, soc, solver
        )
        surfaces, means = (surface_n, surface_p), (mean_n, mean_p)
    else:
        surfaces, means = particles(cell, record, scheme, nodes, soc, solver)
        voltage = voltages(Circuit.of(cell), record.current, *surfaces)
        reason = _exhausted(surfaces, voltage.size) if voltage.size < len(record) else None
    size = voltage.size
    return Trace(
        cell,
        record,
        scheme,
        nodes,
        solver,
        soc,
        voltage,
        surfaces[0][:size],
        surfaces[1][:size],
        early_end(reason, record, size),
        notes,
        means,
    )


def require_samples(trace: Trace) -> Trace:
    if trace.voltage.size == 0:
        raise InputError(f"{trace.termination} A coarse 'fvm-hermite' can also be the cause.")
    return trace


def _cell_notes(cell: Cell, solver: str) -> list[str]:
    """PyBaMM runs an unchanged cell as it was loaded, and so without the simplifications."""
    whole = cell.notes and solver in PYBAMM_SOLVERS and cell._is_as_loaded
    return [note for note in cell.notes if not (whole and note in cell._origin.simplifications)]


def run_checked(
    cell: Cell,
    record: Record,
    scheme: str = DEFAULT_SCHEME,
    nodes: int = DEFAULT_NODES,
    initial_soc: float | None = None,
    solver: str = "exact",
) -> tuple[Trace, list[str]]:
    """`simulate`, which gives its warnings and does not raise them."""
    require_choice("solver", solver, SOLVERS)
    check_scheme(scheme, nodes)
    (soc, notes), simplified = starting_soc(cell, record, initial_soc), []
    if holding := _cell_notes(cell, solver):
        notes += holding
        cure = ' solver="diffsol" runs the cell without what was simplified.'
        simplified = [" ".join(holding) + (cure if holding != _cell_notes(cell, "diffsol") else "")]
    trace = require_samples(run(cell, record, scheme, nodes, soc, solver, tuple(notes)))
    doubts = one_temperature_warning(cell, record) + ending_warning(trace)
    said = [*full_notes(trace), *(doubt for doubt in doubts if doubt != trace.termination)]
    return replace(trace, notes=(*trace.notes, *said)) if said else trace, simplified + doubts


def simulate(
    cell: Cell,
    record: Record,
    scheme: str = DEFAULT_SCHEME,
    nodes: int = DEFAULT_NODES,
    initial_soc: float | None = None,
    solver: str = "exact",
) -> Trace:
    """Run ``cell`` from rest under the record's current. No voltage limit stops it.

    Without ``initial_soc`` it is inferred from the first rested voltage. The solver
    ``"exact"`` is our own engine, which has no time-stepping error for an ``spm`` cell, and
    next to none for a full one. ``"cvodes"`` and ``"idas"`` are CasADi's, for ``spm`` cells;
    ``"idaklu"`` and ``"diffsol"`` go through PyBaMM, and so need none of the
    simplifications in ``cell.notes``.
    """
    trace, doubts = run_checked(cell, record, scheme, nodes, initial_soc, solver)
    for doubt in doubts:
        warn(doubt)
    return trace
