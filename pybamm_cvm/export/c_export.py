"""The model, the filter and the limits as C99 for a microcontroller."""

import warnings
import zlib
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from pybamm_cvm._errors import InputError, ResultWarning, warn
from pybamm_cvm._files import PathLike, write_files
from pybamm_cvm.bms.estimator import SocEstimator
from pybamm_cvm.bms.limits import Limits, demand_of, limits_of
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.export.c_numbers import c_numbers
from pybamm_cvm.export.c_text import render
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


def c_sources(
    cell: Cell, dt: float, scheme: str, nodes: int, self_test: bool = True, **noise: Any
) -> dict[str, str]:
    if not (isinstance(dt, Real) and 1e-4 <= dt <= 3600):
        raise InputError(f"The step dt must be from 0.0001 to 3600 s, not {dt}.")
    estimator = SocEstimator(cell, scheme=scheme, nodes=nodes, **noise)
    context = c_numbers(cell, estimator._setup, estimator._model, scheme, nodes)
    context |= {"cell": cell, "scheme": scheme, "nodes": nodes, "dt": dt}
    # A stored state passes only in code with the same numbers and layout.
    layout = render("spm.h", context | {"dt": 1}) + render("spm.c", context | {"digest": ""})
    context["digest"] = f"{zlib.crc32(layout.encode()):08X}"
    sources = {name: render(name, context) for name in ("spm.h", "spm.c")}
    if self_test:
        _check_limits(estimator, nodes)
        answers = _self_test(cell, dt, scheme, nodes, noise)
        sources["spm_selftest.c"] = render("spm_selftest.c", context | answers)
    return sources


def export_c(
    cell: Cell,
    folder: PathLike,
    dt: float = 1.0,
    *,
    scheme: str = DEFAULT_SCHEME,
    nodes: int = BMS_NODES,
    **noise: float | None,
) -> list[Path]:
    """Write ``spm.h``, ``spm.c`` and ``spm_selftest.c``.

    ``dt`` [s] is the step of ``spm_step`` and ``spm_filter_step``; the other calls take any.
    ``noise`` takes the standard deviations that `SocEstimator` does.
    """
    return write_files(folder, c_sources(cell, dt, scheme, nodes, True, **noise))
