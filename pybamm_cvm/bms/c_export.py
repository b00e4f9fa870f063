"""The model and the filter as C99 for a microcontroller."""

import unicodedata
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from urllib.parse import quote

import jinja2
import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, warn
from pybamm_cvm._files import PathLike, write_files
from pybamm_cvm.bms.estimator import SocEstimator
from pybamm_cvm.bms.filter_design import BISECTIONS, SLOPE_REACH
from pybamm_cvm.bms.kalman import measurement_variance
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.records.record import Record
from pybamm_cvm.schemes.catalogue import BMS_NODES, DEFAULT_SCHEME
from pybamm_cvm.simulation.run import run

_TABLE_TOLERANCE = 5e-5  # V
_MOST_KNOTS = 600  # of 12 bytes, for both electrodes
_TRUE_SOC, _GUESSED_SOC = 0.6, 0.5


def _single(value: float) -> str:
    number = np.float32(value if abs(value) > 1e-37 else 0)
    return np.format_float_scientific(number, trim="0") + "f"


def _singles(values: Iterable[float]) -> str:
    return ", ".join(map(_single, values))


def _comment(text: str) -> str:
    """Percent-encodes whatever could end a comment, a line, or be a trigraph."""
    return quote(unicodedata.normalize("NFKC", text), safe=" /:;,()+'", errors="replace")


def _tables(cell: Cell) -> tuple[list[Array], float]:
    """Rows of stoichiometry, potential and exchange current, and their tolerance."""
    tolerance = _TABLE_TOLERANCE
    while True:
        tables: list[Array] = [
            e.knots(tolerance, cell._thermal_voltage) * [1, 1, e.exchange_current]
            for e in cell.electrodes
        ]
        if sum(map(len, tables)) <= _MOST_KNOTS:
            break
        tolerance *= 1.3
    if tolerance > 2 * _TABLE_TOLERANCE:
        warn(
            f"The potentials of {cell.name} are so detailed that tables that fit the "
            f"flash follow them to {1e3 * tolerance:.2g} mV only.",
            stacklevel=5,
        )
    return tables, tolerance


def _self_test(cell: Cell, estimator: SocEstimator, scheme: str, nodes: int, dt: float) -> Array:
    """Rows of current, voltage and estimated SoC, under pulses that stay in range."""
    pattern = np.append(0, np.repeat([1, 0, -0.5, 0.3, -1, 0], 20))
    lag = max(abs(e.flux_per_ampere) for e in cell.electrodes)
    current = pattern * min(cell.capacity_Ah * min(1, 9 / dt), 0.2 / lag)
    trace = run(cell, Record(dt * np.arange(current.size), current), scheme, nodes, _TRUE_SOC)
    samples = zip(trace.current[1:], trace.voltage[1:], strict=True)
    return np.array([(*sample, estimator.step(*sample, dt)[0]) for sample in samples])


def c_sources(
    cell: Cell, dt: float, scheme: str, nodes: int, **noise: float | None
) -> dict[str, str]:
    if not 1e-4 <= dt <= 3600:
        raise InputError(f"The step dt must be from 0.0001 to 3600 s, not {dt}.")
    estimator = SocEstimator(cell, _GUESSED_SOC, scheme=scheme, nodes=nodes, **noise)  # type: ignore[arg-type]
    design, (tables, tolerance) = estimator._design, _tables(cell)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"single": _single, "singles": _singles, "comment": _comment}
    context = {
        "version": version("pybamm-cvm"),
        "cell": cell,
        "scheme": scheme,
        "nodes": nodes,
        "dt": dt,
        "design": design,
        "tables": tables,
        "tolerance": tolerance,
        "fades": -np.expm1(-design.rates * dt),
        "thermal_voltage": cell._thermal_voltage,
        "measurement_variance": measurement_variance(design, float(dt)),
        "bisections": BISECTIONS,
        "slope_reach": SLOPE_REACH,
        "true_soc": _TRUE_SOC,
        "guessed_soc": _GUESSED_SOC,
        "expected": _self_test(cell, estimator, scheme, nodes, dt),
    }
    names = ("spm.h", "spm.c", "spm_selftest.c")
    return {name: environment.get_template(f"{name}.j2").render(context) for name in names}


def export_c(
    cell: Cell,
    folder: PathLike,
    dt: float = 1.0,
    *,
    scheme: str = DEFAULT_SCHEME,
    nodes: int = BMS_NODES,
    **noise: float | None,
) -> list[Path]:
    """Write ``spm.h``, ``spm.c`` and ``spm_selftest.c`` for steps of ``dt`` [s].

    ``noise`` takes the standard deviations that `SocEstimator` does.
    """
    return write_files(folder, c_sources(cell, dt, scheme, nodes, **noise))
