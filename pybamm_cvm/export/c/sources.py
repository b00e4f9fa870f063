"""`export_c`: write the header, the source, and a self-test with Python's answers."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from pybamm_cvm._errors import ResultWarning
from pybamm_cvm._files import PathLike, write_files
from pybamm_cvm._notices import Notice, note
from pybamm_cvm.bms.estimator import SocEstimator
from pybamm_cvm.bms.filter_settings import Noise
from pybamm_cvm.bms.remaining import find_remaining
from pybamm_cvm.export.c.node_checks import check_nodes, limits_as_in_c
from pybamm_cvm.export.c.numbers import c_numbers
from pybamm_cvm.export.c.rendering import DEFAULT_PREFIX, header_and_source, render
from pybamm_cvm.export.checks import require_exportable
from pybamm_cvm.model.cell import Cell, voltage_limits
from pybamm_cvm.records.record import Record
from pybamm_cvm.schemes.catalogue import BMS_NODES, DEFAULT_SCHEME, SchemeName
from pybamm_cvm.simulation.heating import cooling_notes
from pybamm_cvm.simulation.run import run

_TRUE_SOC, _GUESSED_SOC = 0.6, 0.5  # in the self-test


def _self_test(cell: Cell, dt: float, options: dict[str, Any]) -> dict[str, Any]:
    """Return Python's answers to pulses that stay in range, at changing steps and temperatures."""
    with warnings.catch_warnings(action="ignore", category=ResultWarning):  # the caller has warned
        guessing, knowing = (SocEstimator(cell, s, **options) for s in (_GUESSED_SOC, _TRUE_SOC))
    pattern = np.append(0, np.repeat([1, 0, -0.5, 0.3, -1, 0], 20))
    lag = max(abs(e.flux_per_ampere) for e in cell.electrodes)
    current = pattern * min(cell.capacity_Ah * min(1, 9 / dt), 0.2 / lag)
    steps = dt * np.resize([1, 0.5], current.size)
    constants = guessing._settings.constants
    middle = np.clip(cell.temperature, constants.coldest_known + 4, constants.hottest_known - 4)
    kelvin = middle + 3 * np.sin(np.maximum(np.arange(current.size), 1) / 20)
    load = Record(steps.cumsum(), current, temperature=kelvin)
    voltage = run(cell, load, *guessing._scheme, _TRUE_SOC).voltage
    rows = np.column_stack([current, kelvin, steps, voltage])[1:]
    socs = [guessing.step(amperes, volts, step, sensor)[0] for amperes, sensor, step, volts in rows]
    watts = cell.capacity_Ah * float(cell.open_circuit_voltage(_TRUE_SOC))
    return {
        "true_soc": _TRUE_SOC,
        "guessed_soc": _GUESSED_SOC,
        "expected": np.column_stack([rows, socs]),
        "limits": vars(limits_as_in_c(knowing, cell.temperature)),
        "remaining": vars(find_remaining(knowing._snapshot(cell.temperature, False), watts, None)),
    }


def files_and_notes(
    cell: Cell, dt: float = 1.0, prefix: str = DEFAULT_PREFIX, **options: Any
) -> tuple[dict[str, str], list[Notice]]:
    """Return the three files by name, and notes. ``options`` are those of `SocEstimator`."""
    require_exportable(cell)
    estimator = SocEstimator(cell, **options)
    (scheme, nodes), (lowest, highest) = estimator._scheme, voltage_limits(cell)
    context = c_numbers(estimator, dt)
    files = header_and_source(context, prefix)
    answers = _self_test(cell, dt, options)
    files[f"{prefix}_selftest.c"] = render("selftest.c", context | answers, prefix)
    summary = note(
        "c-summary",
        "The code has {scheme} with {nodes} nodes (--nodes). {prefix}_step advances by {dt:g} s "
        "(--dt), and {prefix}_advance by any time. A positive current discharges. Unless you pass "
        "your own {prefix}_bounds, the power limits keep the cell within {lower:g} to {upper:g} V.",
        scheme=scheme,
        nodes=nodes,
        prefix=prefix,
        dt=dt,
        lower=lowest,
        upper=highest,
    )
    assumed = note(
        "voltage-limits-assumed",
        "At least one of those limits is a parameter set's cut-off. Check it against a data sheet.",
    )
    is_assumed = None in (cell.min_voltage, cell.max_voltage)
    return files, [summary, *[assumed] * is_assumed, *cooling_notes(cell), *check_nodes(estimator)]


def export_c(
    cell: Cell,
    folder: PathLike,
    dt: float = 1.0,
    *,
    scheme: SchemeName = DEFAULT_SCHEME,
    nodes: int = BMS_NODES,
    prefix: str = DEFAULT_PREFIX,
    initial_std: float = Noise.initial_std,
    voltage_noise: float = Noise.voltage_noise,
    current_noise: float | None = None,
    current_offset: float | None = None,
    model_error: float | None = None,
    capacity_std: float = Noise.capacity_std,
    resistance_std: float = Noise.resistance_std,
) -> list[Path]:
    """Write a cell's model, Kalman filter and power limits as C99 for a microcontroller.

    Parameters
    ----------
    cell : Cell
        The cell to export.
    folder : str or path
        Where the files go. It is made if it does not exist.
    dt : float
        The step of ``spm_step`` and ``spm_filter_step`` [s]. The other calls take any step.
    scheme : str
        The particle scheme. It must conserve lithium.
    nodes : int
        The number of nodes in each particle.
    prefix : str
        Takes the place of ``spm`` in the names of the files, types and functions, and of ``SPM``
        in the macros. Cells with different prefixes link into one program.
    initial_std, voltage_noise, current_noise, current_offset, model_error, capacity_std : float
        The filter's standard deviations, with the units and defaults of `SocEstimator`.
    resistance_std : float
        Likewise.

    Returns
    -------
    list of pathlib.Path
        The header, the source and the self-test.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     paths = cvm.export_c(cvm.load_cell("Chen2020"), folder, prefix="m50")
    >>> [path.name for path in paths]
    ['m50.h', 'm50.c', 'm50_selftest.c']
    """
    keywords = {name: value for name, value in locals().items() if name != "folder"}
    files, _ = files_and_notes(**keywords)
    return write_files(folder, files)
