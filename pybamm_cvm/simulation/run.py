"""Run a cell on a record."""

from dataclasses import replace
from typing import Any, Literal, get_args, overload

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, require_choice, warn
from pybamm_cvm._notices import Notice, note, warning
from pybamm_cvm.engine.packing import scheme_mesh
from pybamm_cvm.engine.replay import replay, replay_from, schedule_of
from pybamm_cvm.engine.spm_kernel import VoltageTerms, stoichiometry, voltages
from pybamm_cvm.engine.spm_state import continued
from pybamm_cvm.model.cell import Cell, is_as_loaded, origin_of
from pybamm_cvm.model.pack import Pack
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.physics.tables import MARGIN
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
    ending_warning,
    one_temperature_warning,
    warnings_of,
    with_notices,
)
from pybamm_cvm.simulation.heating import check_initial_temperature
from pybamm_cvm.simulation.initial_soc import check_types, starting_soc
from pybamm_cvm.simulation.pack.job import PackJob, refuse_pack_options
from pybamm_cvm.simulation.pack.trace import PackTrace
from pybamm_cvm.simulation.state import SimulationState, bridge_to, check_state, gap_notes
from pybamm_cvm.simulation.trace import Trace, ran_out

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


def _early_end(record: Record, reached: int, negative: float, positive: float) -> Notice | None:
    """The ``termination`` of a trace that stopped at these surfaces, if before the record's end."""
    if reached == len(record):
        return None
    return warning(
        "trace-ends-early",
        "The {what} at {time:g} s, so the trace of {record} ends after {reached} of {samples} "
        "samples, and its error covers those only. Check the initial SoC, the capacity and the "
        "sign of the current.",
        what=ran_out(negative, positive),
        time=float(record.time[reached]),
        record=record.name,
        reached=reached,
        samples=len(record),
    )


def _spm_trace(
    cell: Cell, record: Record, method: Method, soc: float, surfaces: Pair, means: Pair | None
) -> Trace:
    voltage = voltages(VoltageTerms.of(cell), record.current, *surfaces)
    size, (n, p) = voltage.size, surfaces
    ending = _early_end(record, size, n[size], p[size]) if size < len(record) else None
    return Trace(cell, record, *method, soc, voltage, n[:size], p[:size], ending, (), means)


def full_trace(cell: Cell, record: Record, method: Method, soc: float, rows: Array) -> Trace:
    """Make a full cell's trace from rows of the voltage, both surfaces and the core [K]."""
    voltage, surface_n, surface_p, core = rows
    trace = Trace(cell, record, *method, soc, voltage, surface_n, surface_p, None, (), None, core)
    if rows.size and rows[1:3].min() > MARGIN and rows[1:3].max() < 1 - MARGIN:
        return trace
    beyond = trace.time[trace._is_saturated]
    return replace(trace, trusted_until=float(beyond[0])) if beyond.size else trace


def run(
    cell: Cell,
    record: Record,
    scheme: str,
    nodes: int,
    soc: float,
    solver: str = "exact",
    kelvin: float | None = None,
) -> Trace:
    """`simulate` with no checks and no warnings. The trace may be empty.

    ``kelvin`` is where the core starts, if not at the ambient.
    """
    method = scheme, nodes, solver
    if solver in PYBAMM_SOLVERS:
        from pybamm_cvm.simulation.pybamm_solvers import solve

        rows, last = solve(cell, record, scheme, nodes, soc, solver, kelvin)
        ending = _early_end(record, rows.shape[1], last[1], last[2])
        if cell.full is not None:
            return replace(full_trace(cell, record, method, soc, rows), termination=ending)
        voltage, n, p, mean_n, mean_p = rows
        return Trace(cell, record, *method, soc, voltage, n, p, ending, (), (mean_n, mean_p))
    if cell.full is None:  # the particles are linear, so they have a closed form
        solved = particles(cell, record, scheme, nodes, soc, solver)
        return _spm_trace(cell, record, method, soc, *solved)
    if solver != "exact":
        raise InputError(
            f"The solver '{solver}' runs only spm cells, whose particles are linear. For a full "
            "cell use exact (our own engine), idaklu or diffsol."
        )
    schedule, mesh = schedule_of(cell, record), scheme_mesh(scheme, nodes)
    rows, _ = replay(cell, schedule, mesh, soc, initial_temperature=kelvin)
    return full_trace(cell, record, method, soc, rows)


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


def _continue(cell: Cell, record: Record, state: SimulationState) -> tuple[Trace, list[Notice]]:
    """Run a record from a state. Also return notes on how the two were joined."""
    notes = []
    if record.temperature is None and record.ambient is None and state.ambient != cell.temperature:
        record = with_notes(record, record.name, record.notes, record.rows)
        vars(record)["ambient"] = state.ambient
        notes.append(
            note(
                "ambient-of-state",
                "{record} has no temperature, so the ambient stays at the state's "
                "{ambient_C:.0f} °C.",
                record=record.name,
                ambient_C=state.ambient - ZERO_CELSIUS,
            )
        )
    notes += gap_notes(record, state, bridge := bridge_to(cell, record, state))
    if bridge is not None:
        state = _run_from(cell, bridge, state).state
    return _run_from(cell, record, state), notes


def require_samples(trace: Trace) -> Trace:
    if trace.voltage.size == 0:
        coarse = " Too few nodes can also be the cause." * (trace.scheme == "fvm-hermite")
        raise InputError(f"{trace.termination}{coarse}")
    return trace


def run_checked(
    cell: Cell,
    record: Record,
    scheme: str = DEFAULT_SCHEME,
    nodes: int = DEFAULT_NODES,
    initial_soc: float | None = None,
    solver: str = "exact",
    state: SimulationState | None = None,
    initial_temperature: float | None = None,
) -> tuple[Trace, list[Notice]]:
    """`simulate`, but return the warnings instead of raising them."""
    require_choice("solver", solver, SOLVERS)
    check_scheme(scheme, nodes)
    check_types(cell, record)
    kelvin, unused = check_initial_temperature(cell, initial_temperature, state, record)
    if state is None:
        soc, notes = starting_soc(cell, record, initial_soc)
        trace = run(cell, record, scheme, nodes, soc, solver, kelvin)
    else:
        check_state(state, cell, scheme, nodes, initial_soc)
        if solver != "exact":
            raise InputError(
                f"The solver '{solver}' starts only from rest. Leave out solver= to go on from a "
                "state."
            )
        trace, notes = _continue(cell, record, state)
    notes += unused + one_temperature_warning(require_samples(trace))
    if trace.termination is None:
        notes += ending_warning(trace)
    is_simplified = any(each in origin_of(cell).simplifications for each in cell.notes)
    if is_simplified and solver not in PYBAMM_SOLVERS and is_as_loaded(cell):
        notes.append(
            warning(
                "solver-simplifies", 'solver="diffsol" runs the cell without what was simplified.'
            )
        )
    trace = with_notices(trace, *notes)
    return trace, warnings_of(trace)


@overload
def simulate(cell: Pack, record: Record, *numerics: Any, **options: Any) -> PackTrace: ...
@overload
def simulate(cell: Cell, record: Record, *numerics: Any, **options: Any) -> Trace: ...
def simulate(
    cell: Cell | Pack,
    record: Record,
    scheme: SchemeName = DEFAULT_SCHEME,
    nodes: int = DEFAULT_NODES,
    initial_soc: float | None = None,
    solver: SolverName = "exact",
    *,
    state: Any = None,
    initial_temperature: float | None = None,
    cell_samples: bool | None = None,
    threads: int | None = None,
) -> Trace | PackTrace:
    """Run a cell or a pack under a record's current. Only a pack's ``cell_limits`` stop the run.

    Parameters
    ----------
    cell : Cell or Pack
        From `load_cell` or from a fit. A pack's record has the pack's current and voltage.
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
    state : SimulationState or PackState, optional
        An earlier trace's ``state``, to go on from there instead of from rest. The record's first
        sample is the state's moment, unless its time shows it to be the next sample of the
        earlier record.
    initial_temperature : float, optional
        The temperature of the rested cell's core at the start [K], from which it drifts towards
        the ambient. By default it is the ambient. Not for a record with a measured temperature.
    cell_samples, threads : optional
        For a pack, as in `run_experiment`.

    Returns
    -------
    Trace or PackTrace
        The voltage [V] and the cell's states at the record's samples.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> load = cvm.Record(time=[0, 300, 600], current=[0, 5, 5])
    >>> cvm.simulate(cvm.load_cell("Chen2020"), load, initial_soc=0.8).voltage.round(2)
    array([4.04, 3.8 , 3.69])
    """
    if isinstance(cell, Pack):
        require_choice("solver for a pack", solver, ["exact"])
        check_scheme(scheme, nodes)
        options = initial_soc, initial_temperature, state, cell_samples, threads
        whole = PackJob(cell, scheme, nodes, *options).replay(record)
        warn(*warnings_of(whole))
        return whole
    refuse_pack_options(cell_samples, threads)
    trace, warnings = run_checked(
        cell, record, scheme, nodes, initial_soc, solver, state, initial_temperature
    )
    warn(*warnings)
    return trace
