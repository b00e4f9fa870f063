"""Conservative particle schemes for PyBaMM, and calibrated single particle models.

SI units throughout, and a discharge current is positive. The names here are the whole
public interface. Each loads on first use, so importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pybamm_cvm.cells.cell import Cell
    from pybamm_cvm.plugin.control_volume import ControlVolume
    from pybamm_cvm.plugin.submeshes import ControlVolumeSubMesh
    from pybamm_cvm.plugin.hermite import HermiteFiniteVolume
    from pybamm_cvm.plugin.submeshes import HermiteFiniteVolumeSubMesh
    from pybamm_cvm._errors import InputError
    from pybamm_cvm.plugin.submeshes import MatchedControlVolumeSubMesh
    from pybamm_cvm.records.record import Record
    from pybamm_cvm.simulation.trace import Trace
    from pybamm_cvm.plugin.experiments import drive_cycle
    from pybamm_cvm.plugin.experiments import hppc
    from pybamm_cvm.cells.loading import load_cell
    from pybamm_cvm.records.m50t import m50t_record
    from pybamm_cvm.records.reader import read_record
    from pybamm_cvm.simulation.run import simulate
    from pybamm_cvm.plugin.experiments import udds
    from pybamm_cvm.plugin.drop_in import with_scheme

_HOMES = {
    "Cell": "cells.cell",
    "ControlVolume": "plugin.control_volume",
    "ControlVolumeSubMesh": "plugin.submeshes",
    "HermiteFiniteVolume": "plugin.hermite",
    "HermiteFiniteVolumeSubMesh": "plugin.submeshes",
    "InputError": "_errors",
    "MatchedControlVolumeSubMesh": "plugin.submeshes",
    "Record": "records.record",
    "Trace": "simulation.trace",
    "drive_cycle": "plugin.experiments",
    "hppc": "plugin.experiments",
    "load_cell": "cells.loading",
    "m50t_record": "records.m50t",
    "read_record": "records.reader",
    "simulate": "simulation.run",
    "udds": "plugin.experiments",
    "with_scheme": "plugin.drop_in",
}

__all__ = [
    "Cell",
    "ControlVolume",
    "ControlVolumeSubMesh",
    "HermiteFiniteVolume",
    "HermiteFiniteVolumeSubMesh",
    "InputError",
    "MatchedControlVolumeSubMesh",
    "Record",
    "Trace",
    "drive_cycle",
    "hppc",
    "load_cell",
    "m50t_record",
    "read_record",
    "simulate",
    "udds",
    "with_scheme",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("pybamm-cvm")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
