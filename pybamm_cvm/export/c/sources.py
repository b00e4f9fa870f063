"""The model, the filter and the limits as C99 for a microcontroller."""

import warnings
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from pybamm_cvm._errors import InputError, ResultWarning, warn
from pybamm_cvm._files import PathLike, write_files
from pybamm_cvm.bms.estimator import SocEstimator
from pybamm_cvm.bms.limits import Limits, demand_of, limits_of
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.export.c.numbers import c_numbers
from pybamm_cvm.export.c.rendering import DEFAULT_PREFIX, check_prefix, render, with_prefix
from pybamm_cvm.export.c.stored_state import export_id
from pybamm_cvm.export.checks import require_exportable
from pybamm_cvm.records.record import Record
from pybamm_cvm.schemes.catalogue import BMS_NODES, DEFAULT_SCHEME
from pybamm_cvm.simulation.conditions import celsius
from pybamm_cvm.simulation.run import run

_TRUE_SOC, _GUESSED_SOC = 0.6, 0.5
_HOLD = 10.0  # s
_LIMIT_TOLERANCE = 0.02


def _limits_in_c(estimator: SocEstimator, kelvin: float) -> Limits:
    """The C has no finer shells to try a load on."""
    cell, model = estimator._cell, (estimator._model, estimator._state)
    demand = demand_of(cell, _HOLD, (None, None), None, kelvin)
    return limits_of(cell, model, demand, estimator.soc, kelvin, 1.0)


def _check_limits(estimator: SocEstimator, nodes: int) -> None:
    """In the cold, where a pulse reaches least deep."""
    kelvin = estimator._setup.design.coldest_fitted
    coarse, fine = _limits_in_c(estimator, kelvin), estimator.limits(_HOLD, temperature=kelvin)
    pairs = (coarse.discharge_A, fine.discharge_A), (coarse.charge_A, fine.charge_A)
    off = max(abs(ours - right) / max(ours, right, 1e-12) for ours, right in pairs)
    if off > _LIMIT_TOLERANCE:
        warn(
            f"With {nodes} nodes the C's current limits for {_HOLD:g} s are {100 * off:.0f} % off "
            f"at half charge and {celsius(kelvin)}. If you use them, export more nodes (--nodes).",
            stacklevel=4,
        )


def _self_test(
    cell: Cell, dt: float, scheme: str, nodes: int, noise: dict[str, Any]
) -> dict[str, Any]:
    """Python's answers to pulses that stay in range, at changing steps and temperatures."""
    with warnings.catch_warnings(action="ignore", category=ResultWarning):  # the caller has warned
        guessing, knowing = (
            SocEstimator(cell, soc, scheme=scheme, nodes=nodes, **noise)
            for soc in (_GUESSED_SOC, _TRUE_SOC)
        )
    pattern = np.append(0, np.repeat([1, 0, -0.5, 0.3, -1, 0], 20))
    lag = max(abs(e.flux_per_ampere) for e in cell.electrodes)
    current = pattern * min(cell.capacity_Ah * min(1, 9 / dt), 0.2 / lag)
    steps = dt * np.resize([1, 0.5], current.size)
    design = guessing._setup.design
    middle = np.clip(cell.temperature, design.coldest_known + 4, design.hottest_known - 4)
    kelvin = middle + 3 * np.sin(np.maximum(np.arange(current.size), 1) / 20)
    load = Record(steps.cumsum(), current, temperature=kelvin)
    voltage = run(cell, load, scheme, nodes, _TRUE_SOC).voltage
    rows = np.column_stack([current, kelvin, steps, voltage])[1:]
    socs = [guessing.step(amperes, volts, step, warmth)[0] for amperes, warmth, step, volts in rows]
    return {
        "true_soc": _TRUE_SOC,
        "guessed_soc": _GUESSED_SOC,
        "expected": np.column_stack([rows, socs]),
        "limits": vars(_limits_in_c(knowing, cell.temperature)),
    }


def c_context(estimator: SocEstimator, dt: float) -> dict[str, Any]:
    """Return all that the header's and the source's templates need."""
    if not (isinstance(dt, Real) and 1e-4 <= dt <= 3600):
        raise InputError(f"The step dt must be from 0.0001 to 3600 s, not {dt}.")
    cell, (scheme, nodes) = estimator._cell, estimator._scheme
    context = c_numbers(cell, estimator._setup, estimator._model, scheme, nodes)
    context |= {"cell": cell, "scheme": scheme, "nodes": nodes, "dt": dt}
    return context | {
        "export_id": export_id(context),
        "earlier_export_id": export_id(context, cell.name, cell.notes),
    }


def header_and_source(
    context: dict[str, Any], prefix: str, more_source: str = ""
) -> dict[str, str]:
    """Return both files by name. The prefix is checked against ``more_source`` too."""
    default = {name: render(name, context, DEFAULT_PREFIX) for name in ("spm.h", "spm.c")}
    check_prefix(prefix, "".join(default.values()) + more_source)
    return {with_prefix(name, prefix): render(name, context, prefix) for name in default}


def files_and_notes(
    cell: Cell,
    scheme: str = DEFAULT_SCHEME,
    nodes: int = BMS_NODES,
    dt: float = 1.0,
    prefix: str = DEFAULT_PREFIX,
    **noise: Any,
) -> tuple[dict[str, str], list[str]]:
    """Return the header, the source and the self-test by name, and notes for the user."""
    require_exportable(cell)
    estimator = SocEstimator(cell, scheme=scheme, nodes=nodes, **noise)
    context = c_context(estimator, dt)
    files = header_and_source(context, prefix)
    _check_limits(estimator, nodes)
    answers = _self_test(cell, dt, scheme, nodes, noise)
    files[f"{prefix}_selftest.c"] = render("selftest.c", context | answers, prefix)
    lowest, highest = cell._cut_offs
    check = " Those are the parameter set's cut-offs: check them against your data sheet."
    return files, [
        f"The code has {scheme} with {nodes} nodes (--nodes). {prefix}_step advances by {dt:g} s "
        f"(--dt), and {prefix}_advance by any time. A positive current discharges.",
        f"Unless you pass your own {prefix}_bounds, the power limits keep the cell within "
        f"{lowest:g} to {highest:g} V.{check * (None in (cell.min_voltage, cell.max_voltage))}",
    ]


def export_c(
    cell: Cell,
    folder: PathLike,
    dt: float = 1.0,
    *,
    scheme: str = DEFAULT_SCHEME,
    nodes: int = BMS_NODES,
    prefix: str = DEFAULT_PREFIX,
    **noise: float | None,
) -> list[Path]:
    """Write ``spm.h``, ``spm.c`` and ``spm_selftest.c``, or the same under another ``prefix``.

    ``dt`` [s] is the step of ``spm_step`` and ``spm_filter_step``; the other calls take any.
    ``noise`` takes the standard deviations that `SocEstimator` does.
    """
    return write_files(folder, files_and_notes(cell, scheme, nodes, dt, prefix, **noise)[0])
