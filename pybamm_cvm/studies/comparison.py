"""Compare the schemes and node counts for one cell on one record, and recommend one."""

from collections.abc import Iterable
from functools import partial
from timeit import timeit

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, require_positive, warn
from pybamm_cvm._notices import warning
from pybamm_cvm._progress import Progress, silent
from pybamm_cvm.engine.packing import mesh_of
from pybamm_cvm.engine.replay import replay, schedule_of
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.records.record import Record
from pybamm_cvm.schemes.catalogue import (
    DEFAULT_NODES,
    DEFAULT_SCHEME,
    SCHEMES,
    SchemeName,
    check_scheme,
    get_scheme,
    shells_without_blend,
)
from pybamm_cvm.schemes.shells import graded_shells
from pybamm_cvm.simulation.initial_soc import check_types
from pybamm_cvm.simulation.run import full_trace, run, simulate
from pybamm_cvm.simulation.trace import Trace, rms, where_measured
from pybamm_cvm.studies.conservation import lithium_drift

_NODES = (4, 5, 6, 8, 11, 21, 41, 101)


def difference(values: Array, reference: Array) -> Array:
    """Subtract over the reference's samples. The result is infinite if ``values`` end early."""
    if values.size < reference.size:
        return np.array([np.inf])
    return values[: reference.size] - reference


def _cases(
    cell: Cell, schemes: Iterable[str] | str | None, nodes: Iterable[int] | int | None
) -> list[tuple[str, int]]:
    """Return the pairs of scheme and node count to compare."""
    if schemes is None:
        schemes = [s for s in SCHEMES if s != "exact"]
        if cell.full:
            schemes = [s for s in schemes if shells_without_blend(s, DEFAULT_NODES)]
    names = [schemes] if isinstance(schemes, str) else list(schemes)
    counts = list(nodes if isinstance(nodes, Iterable) else _NODES if nodes is None else [nodes])
    cases = [
        (name, count)
        for name in names
        # The default scheme gets every count, because it is nearly always the one recommended.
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
        misfit = difference(voltage, measured[: error.size])
        row["rmse_mV"] = 1e3 * rms(where_measured(exact.record, misfit))
    return row


def reference_run(cell: Cell, record: Record, soc: float) -> Trace:
    """Run a cell with no numerical error to speak of."""
    if cell.full is None:  # only the spm model has an analytical solution
        return run(cell, record, "exact", 1, soc)
    rows, _ = replay(cell, schedule_of(cell, record), mesh_of(graded_shells()), soc)
    return full_trace(cell, record, ("reference", len(graded_shells().points), "exact"), soc, rows)


def error_table(
    exact: Trace, progress: Progress = silent, cases: list[tuple[str, int]] | None = None
) -> pd.DataFrame:
    """Tabulate each scheme's error against a `reference_run`."""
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
    schemes: Iterable[SchemeName] | SchemeName | None = None,
    nodes: Iterable[int] | int | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Compare the schemes' numerical error, lithium drift and run time on a record.

    The reference is the analytical solution. A full cell has none, so its reference is a run on
    64 graded shells.

    Parameters
    ----------
    cell : Cell
    record : Record
    initial_soc : float, optional
        From 0 to 1. By default it is inferred from the record's voltage.
    schemes : str or list of str, optional
        By default, all the schemes that the cell's model can run.
    nodes : int or list of int, optional
        By default, counts from 3 to 101. Each scheme runs with those counts that it takes.
    progress : callable, optional
        Called with the name of a stage and the share of it that is done.

    Returns
    -------
    pandas.DataFrame
        A row for each ``scheme`` and count of ``nodes``, with these further columns:

        - ``states``: the states in each particle.
        - ``error_mV``, ``max_error_mV``: the RMS and the largest error against the reference.
          They are infinite if the scheme runs a particle empty or full before the reference does.
        - ``rmse_mV``: the error against the measured voltage, if the record has one.
        - ``lithium_drift``: the largest relative error of the lithium, over ten cycles.
        - ``time_s``: the time of one warm run of the built-in solver.

        ``attrs["notes"]`` says what was assumed.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> pulse = cvm.Record(range(120), [5.0] * 60 + [0.0] * 60)
    >>> cell = cvm.load_cell("Lucero2024")
    >>> table = cvm.compare(cell, pulse, 0.8, schemes=["cvm", "cvm-matched"], nodes=6)
    >>> table["error_mV"].round(1).tolist()
    [23.4, 0.2]
    """
    check_types(cell, record)
    cases = _cases(cell, schemes, nodes)
    # This run checks the input, infers the SoC and gives the warnings.
    best: SchemeName = DEFAULT_SCHEME if cell.full else "exact"
    checked = simulate(cell, record, best, initial_soc=initial_soc)
    soc = checked.initial_soc
    table = error_table(reference_run(cell, record, soc), progress, cases)
    table["lithium_drift"] = [np.abs(lithium_drift(cell, *case, cycles=10)).max() for case in cases]
    table["time_s"] = [timeit(partial(run, cell, record, *case, soc), number=1) for case in cases]
    table.attrs["notes"] = list(checked.notes)
    return table


def recommend(table: pd.DataFrame, tolerance_mV: float) -> dict[str, object] | None:
    """Pick the conservative scheme with the fewest nodes whose RMS error is within tolerance."""
    require_positive("The tolerance", tolerance_mV)
    cases = zip(table["scheme"], table["nodes"], strict=True)
    conserving = np.array([name != "exact" and get_scheme(name, n).conserves for name, n in cases])
    within = table[conserving & (table["error_mV"] <= tolerance_mV)]
    if within.empty:
        warn(
            warning(
                "no-scheme-within-tolerance",
                "No scheme compared is within {tolerance_mV:g} mV. Allow more error or more nodes.",
                tolerance_mV=tolerance_mV,
            )
        )
        return None
    best = within.sort_values(["nodes", "error_mV"]).iloc[0]
    return {
        "scheme": best["scheme"],
        "nodes": int(best["nodes"]),
        "error_mV": float(best["error_mV"]),
        "tolerance_mV": tolerance_mV,
    }
