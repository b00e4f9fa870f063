"""How many nodes each scheme needs, for one cell on one record."""

from collections.abc import Iterable
from functools import partial
from timeit import timeit

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, require_positive, warn
from pybamm_cvm._progress import Progress, silent
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.engine.packing import ladder_of
from pybamm_cvm.engine.replay import follow, schedule_of
from pybamm_cvm.records.record import Record
from pybamm_cvm.schemes.catalogue import (
    DEFAULT_NODES,
    DEFAULT_SCHEME,
    SCHEMES,
    check_scheme,
    get_scheme,
    shells_without_blend,
)
from pybamm_cvm.schemes.shells import graded_shells
from pybamm_cvm.simulation.full_run import trace_from
from pybamm_cvm.simulation.initial_soc import check_types
from pybamm_cvm.simulation.run import run, simulate
from pybamm_cvm.simulation.trace import Trace, rms, where_measured
from pybamm_cvm.studies.conservation import lithium_drift

_NODES = (4, 5, 6, 8, 11, 21, 41, 101)


def difference(values: Array, reference: Array) -> Array:
    """Over the reference's samples; infinite if ``values`` end before it."""
    if values.size < reference.size:
        return np.array([np.inf])
    return values[: reference.size] - reference


def _cases(
    cell: Cell, schemes: Iterable[str] | str | None, nodes: Iterable[int] | int | None
) -> list[tuple[str, int]]:
    if schemes is None:
        schemes = [name for name in SCHEMES if name != "exact"]
        if cell.model == "full":
            schemes = [name for name in schemes if shells_without_blend(name, DEFAULT_NODES)]
    names = [schemes] if isinstance(schemes, str) else list(schemes)
    counts = list(nodes if isinstance(nodes, Iterable) else _NODES if nodes is None else [nodes])
    cases = [
        (name, count)
        for name in names
        # Every count of the default scheme, as the recommendation is nearly always one.
        for count in (range(1, 15) if nodes is None and name == DEFAULT_SCHEME else counts)
        if name not in SCHEMES or SCHEMES[name].fewest_nodes <= count <= SCHEMES[name].most_nodes
    ]
    if not cases and not (names and counts):
        raise InputError("There is nothing to compare. Give at least one scheme and node count.")
    for case in cases or [(names[0], counts[0])]:
        check_scheme(*case)
    if nodes is not None and (unused := set(counts) - {count for _, count in cases}):
        check_scheme(names[0], unused.pop())
    return cases


def _errors(exact: Trace, scheme: str, nodes: int) -> dict[str, object]:
    voltage = run(exact.cell, exact.record, scheme, nodes, exact.initial_soc).voltage
    error, measured = difference(voltage, exact.voltage), exact.record.voltage
    row = {
        "scheme": scheme,
        "nodes": nodes,
        "states": get_scheme(scheme, nodes).size,
        "error_mV": 1e3 * rms(error),
        "max_error_mV": 1e3 * max(error.max(), -error.min()),
        "rmse_mV": np.nan,
    }
    if measured is not None and np.isfinite(error[0]):
        row["rmse_mV"] = 1e3 * rms(
            where_measured(exact.record, difference(voltage, measured[: error.size]))
        )
    return row


def reference_run(cell: Cell, record: Record, soc: float) -> Trace:
    """The analytical solution. A full cell has none, so it runs on many graded shells."""
    if cell.model == "spm":
        return run(cell, record, "exact", 1, soc)
    rows, _ = follow(cell, schedule_of(cell, record), ladder_of(graded_shells()), soc)
    return trace_from(cell, record, ("reference", len(graded_shells().points), "exact"), soc, rows)


def error_table(
    exact: Trace, progress: Progress = silent, cases: list[tuple[str, int]] | None = None
) -> pd.DataFrame:
    """Each scheme's error against a `reference_run`."""
    cases, rows = cases or _cases(exact.cell, None, None), []
    for scheme, count in cases:
        rows.append(_errors(exact, scheme, count))
        progress("Comparing schemes", len(rows) / len(cases))
    return pd.DataFrame(rows)


def compare(
    cell: Cell,
    record: Record,
    initial_soc: float | None = None,
    *,
    schemes: Iterable[str] | str | None = None,
    nodes: Iterable[int] | int | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """A row for each scheme, at each of the node counts that it has.

    ``error_mV`` and ``max_error_mV`` are against the analytical solution, and infinite
    where the scheme runs a particle empty or full before that does. For a full cell they are
    against 64 graded shells, and the schemes are those that our engine runs. ``rmse_mV`` is
    against the measured voltage, if there is one. ``lithium_drift`` is the largest
    relative error over ten cycles, and ``time_s`` one warm run of our engine.
    The table's ``attrs["notes"]`` says what was assumed.
    """
    check_types(cell, record)
    cases = _cases(cell, schemes, nodes)
    exact = simulate(
        cell, record, DEFAULT_SCHEME if cell.full else "exact", initial_soc=initial_soc
    )
    reference = reference_run(cell, record, exact.initial_soc) if cell.full else exact
    table = error_table(reference, progress, cases)
    table["lithium_drift"] = [np.abs(lithium_drift(cell, *case, cycles=10)).max() for case in cases]
    table["time_s"] = [
        timeit(partial(run, cell, record, *case, exact.initial_soc), number=1) for case in cases
    ]
    table.attrs["notes"] = list(exact.notes)
    return table


def recommend(table: pd.DataFrame, tolerance_mV: float) -> dict[str, object] | None:
    """The conservative scheme with the fewest nodes whose RMS error is within tolerance."""
    require_positive("The tolerance", tolerance_mV)
    cases = zip(table["scheme"], table["nodes"], strict=True)
    conserving = np.array([name != "exact" and get_scheme(name, n).conserves for name, n in cases])
    within = table[conserving & (table["error_mV"] <= tolerance_mV)]
    if within.empty:
        warn(f"No scheme compared is within {tolerance_mV:g} mV. Allow more error or more nodes.")
        return None
    best = within.sort_values(["nodes", "error_mV"]).iloc[0]
    return {
        "scheme": best["scheme"],
        "nodes": int(best["nodes"]),
        "error_mV": float(best["error_mV"]),
        "tolerance_mV": tolerance_mV,
    }
