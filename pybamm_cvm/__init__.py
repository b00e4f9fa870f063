"""Conservative particle schemes for PyBaMM, and calibrated single particle models.

SI units throughout, and a discharge current is positive. The names here are the whole
public interface. Each loads on first use, so importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pybamm_cvm._errors import InputError
    from pybamm_cvm.bms.estimator import SocEstimator
    from pybamm_cvm.calibration.calibrate import calibrate
    from pybamm_cvm.calibration.fit import Fit
    from pybamm_cvm.campaign.job import fit_campaign
    from pybamm_cvm.cells.cell import Cell
    from pybamm_cvm.conversion.loading import load_cell
    from pybamm_cvm.export.c.sources import export_c
    from pybamm_cvm.export.state_space import state_space
    from pybamm_cvm.plugin.control_volume import ControlVolume
    from pybamm_cvm.plugin.drop_in import with_scheme
    from pybamm_cvm.plugin.experiments import drive_cycle, hppc, udds
    from pybamm_cvm.plugin.hermite import HermiteFiniteVolume
    from pybamm_cvm.plugin.restart import remap
    from pybamm_cvm.plugin.submeshes import (
        ControlVolumeSubMesh,
        HermiteFiniteVolumeSubMesh,
        MatchedControlVolumeSubMesh,
    )
    from pybamm_cvm.readers.m50t import m50t_record
    from pybamm_cvm.readers.reader import read_record
    from pybamm_cvm.records.record import Record
    from pybamm_cvm.simulation.run import simulate
    from pybamm_cvm.simulation.trace import Trace
    from pybamm_cvm.studies.comparison import compare

_HOMES = {
    "Cell": "cells.cell",
    "ControlVolume": "plugin.control_volume",
    "ControlVolumeSubMesh": "plugin.submeshes",
    "Fit": "calibration.fit",
    "HermiteFiniteVolume": "plugin.hermite",
    "HermiteFiniteVolumeSubMesh": "plugin.submeshes",
    "InputError": "_errors",
    "MatchedControlVolumeSubMesh": "plugin.submeshes",
    "Record": "records.record",
    "SocEstimator": "bms.estimator",
    "Trace": "simulation.trace",
    "calibrate": "calibration.calibrate",
    "compare": "studies.comparison",
    "drive_cycle": "plugin.experiments",
    "export_c": "export.c.sources",
    "fit_campaign": "campaign.job",
    "hppc": "plugin.experiments",
    "load_cell": "conversion.loading",
    "m50t_record": "readers.m50t",
    "read_record": "readers.reader",
    "remap": "plugin.restart",
    "simulate": "simulation.run",
    "state_space": "export.state_space",
    "udds": "plugin.experiments",
    "with_scheme": "plugin.drop_in",
}

__all__ = [
    "Cell",
    "ControlVolume",
    "ControlVolumeSubMesh",
    "Fit",
    "HermiteFiniteVolume",
    "HermiteFiniteVolumeSubMesh",
    "InputError",
    "MatchedControlVolumeSubMesh",
    "Record",
    "SocEstimator",
    "Trace",
    "calibrate",
    "compare",
    "drive_cycle",
    "export_c",
    "fit_campaign",
    "hppc",
    "load_cell",
    "m50t_record",
    "read_record",
    "remap",
    "simulate",
    "state_space",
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
