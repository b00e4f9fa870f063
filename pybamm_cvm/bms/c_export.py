"""The model, the filter and the limits as C99 for a microcontroller."""

import warnings
import zlib
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from pybamm_cvm._errors import InputError, ResultWarning
from pybamm_cvm._files import PathLike, write_files
from pybamm_cvm.bms.c_numbers import c_numbers
from pybamm_cvm.bms.c_text import render
from pybamm_cvm.bms.estimator import SocEstimator
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.records.record import Record
from pybamm_cvm.schemes.catalogue import BMS_NODES, DEFAULT_SCHEME
from pybamm_cvm.simulation.run import run

_TRUE_SOC, _GUESSED_SOC = 0.6, 0.5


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
        "limits": vars(knowing.limits()),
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
