"""Run a cell on a record."""

from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, require_choice, warn
from pybamm_cvm.engine.packing import scheme_mesh
from pybamm_cvm.engine.replay import replay, replay_from, schedule_of
from pybamm_cvm.engine.spm_kernel import VoltageTerms, stoichiometry, voltages
from pybamm_cvm.engine.spm_state import continued
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.records.record import Record, with_notes
from pybamm_cvm.schemes.catalogue import (
    DEFAULT_NODES,
    DEFAULT_SCHEME,
    SchemeName,
    check_scheme,
    get_scheme,
)
from pybamm_cvm.schemes.modes import get_modes
from pybamm_cvm.simulation.conditions import (
    celsius,
    condition_notes,
    ending_warning,
    one_temperature_warning,
)
from pybamm_cvm.simulation.initial_soc import check_types, starting_soc
from pybamm_cvm.simulation.state import SimulationState, bridge_to, check_state
from pybamm_cvm.simulation.trace import Trace, early_end

SolverName = Literal["exact", "cvodes", "idas", "idaklu", "diffsol"]
SOLVERS = get_args(SolverName)
PYBAMM_SOLVERS = ("idaklu", "diffsol")

Pair = tuple[Array, Array]
Method = tuple[str, int, str]  # the scheme, its nodes and the solver


def particles(
    cell: Cell, record: Record, scheme: str, nodes: int, soc: float, solver: str
) -> tuple[Pair, Pair | None]:
    """Solve an ``spm`` cell's particles.

    Returns both surface stoichiometries, and both means unless they follow from the charge.
    """
    starts = [(e, float(e.stoichiometry(soc)), record) for e in cell.electrodes]
    if solver != "exact":
        from pybamm_cvm.simulation.casadi_solvers import surface_and_mean

        n, p = (surface_and_mean(*start, get_scheme(scheme, nodes), solver) for start in starts)
        return (n[0], p[0]), (n[1], p[1])
    modes = get_modes(scheme, nodes)
    surface_n, surface_p = (stoichiometry(*start, modes, modes.surface) for start in starts)
    if modes.conserves:
        return (surface_n, surface_p), None
    mean_n, mean_p = (stoichiometry(*start, modes, modes.mean) for start in starts)
    return (surface_n, surface_p), (mean_n, mean_p)


def _exhaustion_reason(surfaces: Pair, sample: int) -> str:
    side, value = "negative", surfaces[0][sample]
    if 0 < value < 1:
        side, value = "positive", surfaces[1][sample]
    return f"The {side} particle's surface ran {'empty' if value <= 0 else 'full'}"


def _spm_trace(
    cell: Cell, record: Record, method: Method, soc: float, surfaces: Pair, means: Pair | None
) -> Trace:
    voltage = voltages(VoltageTerms.of(cell), record.current, *surfaces)
    reason = _exhaustion_reason(surfaces, voltage.size) if voltage.size < len(record) else None
    surface_n, surface_p = (surface[: voltage.size] for surface in surfaces)
    ending = early_end(reason, record, voltage.size)
    return Trace(cell, record, *method, soc, voltage, surface_n, surface_p, ending, (), means)


def _run_spm(cell: Cell, record: Record, method: Method, soc: float) -> Trace:
    scheme, nodes, solver = method
    if solver not in PYBAMM_SOLVERS:
        solved = particles(cell, record, scheme, nodes, soc, solver)
        return _spm_trace(cell, record, method, soc, *solved)
    from pybamm_cvm.simulation.pybamm_solvers import solve

    voltage, (surface_n, mean_n, surface_p, mean_p), reason = solve(
        cell, record, scheme, nodes, soc, solver
    )
    ending, means = early_end(reason, record, voltage.size), (mean_n, mean_p)
    return Trace(cell, record, *method, soc, voltage, surface_n, surface_p, ending, (), means)


def full_trace(
    cell: Cell, record: Record, method: Method, soc: float, rows: Array, ending: str | None = None
) -> Trace:
    """Make a full cell's trace from rows of the voltage, both surfaces and the core [K]."""
    voltage, surface_n, surface_p, core = rows
    trace = Trace(cell, record, *method, soc, voltage, surface_n, surface_p, ending, (), None, core)
    saturated = np.flatnonzero(trace._is_saturated)
    return (
        replace(trace, trusted_until=float(record.time[saturated[0]])) if saturated.size else trace
    )


def _run_full(cell: Cell, record: Record, method: Method, soc: float) -> Trace:
    scheme, nodes, solver = method
    if solver in PYBAMM_SOLVERS:
        from pybamm_cvm.simulation.pybamm_solvers import solve_full

        rows, reason = solve_full(cell, record, scheme, nodes, soc, solver)
        return full_trace(cell, record, method, soc, rows, early_end(reason, record, rows.shape[1]))
    if solver != "exact":
        raise InputError(
            f"The solver '{solver}' runs only spm cells, whose particles are linear. For a full "
            "cell use exact (our own engine), idaklu or diffsol."
        )
    rows, _ = replay(cell, schedule_of(cell, record), scheme_mesh(scheme, nodes), soc)
    return full_trace(cell, record, method, soc, rows)


_RUN_BY_MODEL = {"spm": _run_spm, "full": _run_full}


def run(
    cell: Cell, record: Record, scheme: str, nodes: int, soc: float, solver: str = "exact"
) -> Trace:
    """`simulate` with no checks and no warnings. The trace may be empty."""
    return _RUN_BY_MODEL[cell.model](cell, record, (scheme, nodes, solver), soc)


def _run_from(cell: Cell, record: Record, state: SimulationState) -> Trace:
    """Run a record from a state that is the cell's at the record's first sample."""
    method = state.scheme, state.nodes, "exact"
    if state._modes is not None:
        solved = continued(cell, record, get_modes(state.scheme, state.nodes), state._modes)
        trace = _spm_trace(cell, record, method, state.soc, *solved)
    else:
        rows, _ = replay_from(cell, schedule_of(cell, record), state._cell_state(cell))
        trace = full_trace(cell, record, method, state.soc, rows)
        moved = [e.filling * record.charge for e in cell.electrodes]
        trace = replace(trace, _means=(state._means[0] + moved[0], state._means[1] + moved[1]))
    return replace(trace, _start=state)


def _continue(
    cell: Cell, record: Record, solver: str, state: SimulationState
) -> tuple[Trace, list[str]]:
    """Run a record from a state. Also return notes on how the two were joined."""
    if solver != "exact":
        raise InputError(
            f"The solver '{solver}' starts only from rest. Leave out solver= to go on from a state."
        )
    notes = []
    unstated = record.temperature is None and record.ambient is None
    if unstated and state.ambient != cell.temperature:
        record = with_notes(record, record.name, record.notes, record.rows)
        vars(record)["ambient"] = state.ambient
        notes.append(
            f"{record.name} has no temperature, so the ambient stays at the state's "
            f"{celsius(state.ambient)}."
        )
    if (bridge := bridge_to(cell, record, state)) is not None:
        state = _run_from(cell, bridge, state).state
        notes.append(
            f"{record.name} starts one sample after the state, so the {np.ptp(bridge.time):g} s "
            "between them were run too."
        )
    elif record.time[0] > state.time + 1e-6:
        notes.append(
            f"{record.name} starts {record.time[0] - state.time:g} s after the state. That time "
            "was not run: the record goes on directly from the state."
        )
    return _run_from(cell, record, state), notes


def require_samples(trace: Trace) -> Trace:
    if trace.voltage.size == 0:
        coarse = " Too few nodes can also be the cause." * (trace.scheme == "fvm-hermite")
        raise InputError(f"{trace.termination}{coarse}")
    return trace


def _cell_notes(cell: Cell, solver: str) -> list[str]:
    """The notes that hold under this solver. PyBaMM runs an unchanged cell unsimplified."""
    whole = cell.notes and solver in PYBAMM_SOLVERS and cell._is_as_loaded
    return [note for note in cell.notes if not (whole and note in cell._origin.simplifications)]


def run_checked(
    cell: Cell,
    record: Record,
    scheme: str = DEFAULT_SCHEME,
    nodes: int = DEFAULT_NODES,
    initial_soc: float | None = None,
    solver: str = "exact",
    state: SimulationState | None = None,
) -> tuple[Trace, list[str]]:
    """`simulate`, but return the warnings instead of raising them."""
    require_choice("solver", solver, SOLVERS)
    check_scheme(scheme, nodes)
    if state is None:
        soc, notes = starting_soc(cell, record, initial_soc)
        trace = run(cell, record, scheme, nodes, soc, solver)
    else:
        check_types(cell, record)
        check_state(state, cell, scheme, nodes, initial_soc)
        trace, notes = _continue(cell, record, solver, state)
    require_samples(trace)
    simplified = []
    if cell_notes := _cell_notes(cell, solver):
        cure = ' solver="diffsol" runs the cell without what was simplified.'
        simplified = [" ".join(cell_notes) + cure * (cell_notes != _cell_notes(cell, "diffsol"))]
    warnings = one_temperature_warning(trace) + ending_warning(trace)
    notes += cell_notes + condition_notes(trace) + [w for w in warnings if w != trace.termination]
    return replace(trace, notes=tuple(notes)) if notes else trace, simplified + warnings


def simulate(
    cell: Cell,
    record: Record,
    scheme: SchemeName = DEFAULT_SCHEME,
    nodes: int = DEFAULT_NODES,
    initial_soc: float | None = None,
    solver: SolverName = "exact",
    *,
    state: SimulationState | None = None,
) -> Trace:
    """Run a cell under a record's current. No voltage limit stops the run.

    Parameters
    ----------
    cell : Cell
        From `load_cell` or from a fit.
    record : Record
        The current [A], and the cell's or the ambient temperature [K] if the record has one.
    scheme : str
        How each particle is discretised.
    nodes : int
        The nodes in each particle.
    initial_soc : float, optional
        The SoC of the rested cell at the first sample, from 0 to 1. By default it is inferred
        from the record's first rested voltage.
    solver : str
        ``"exact"`` is our own engine. It has no time-stepping error for an ``spm`` cell, and
        next to none for a full cell. ``"cvodes"`` and ``"idas"`` are CasADi's, for ``spm``
        cells. ``"idaklu"`` and ``"diffsol"`` go through PyBaMM, and so need none of the
        simplifications in ``cell.notes``.
    state : SimulationState, optional
        An earlier trace's ``state``, to go on from there instead of from rest. The record's first
        sample is the state's moment, unless its time shows it to be the next sample of the
        earlier record.

    Returns
    -------
    Trace
        The voltage [V] and the cell's states at the record's samples.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> load = cvm.Record(time=[0, 300, 600], current=[0, 5, 5])
    >>> cvm.simulate(cvm.load_cell("Chen2020"), load, initial_soc=0.8).voltage.round(2)
    array([4.04, 3.8 , 3.69])
    """
    trace, warnings = run_checked(cell, record, scheme, nodes, initial_soc, solver, state)
    for warning in warnings:
        warn(warning)
    return trace
