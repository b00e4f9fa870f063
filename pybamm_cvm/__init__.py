"""Conservative particle schemes for PyBaMM, and calibrated single particle models.

SI units throughout, and a discharge current is positive. The names here are the whole
public interface. Each loads on first use, so importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pybamm_cvm._errors import InputError as InputError
    from pybamm_cvm._errors import ResultWarning as ResultWarning
    from pybamm_cvm._notices import Notice as Notice
    from pybamm_cvm.ageing.fade.job import fit_fade as fit_fade
    from pybamm_cvm.ageing.fade.job import load_fade as load_fade
    from pybamm_cvm.ageing.fade.law import FadeLaw as FadeLaw
    from pybamm_cvm.ageing.life.predict import predict_life as predict_life
    from pybamm_cvm.ageing.life.result import Life as Life
    from pybamm_cvm.ageing.result import Checkup as Checkup
    from pybamm_cvm.ageing.result import Health as Health
    from pybamm_cvm.bms.estimator import SocEstimator as SocEstimator
    from pybamm_cvm.bms.limits import Limits as Limits
    from pybamm_cvm.bms.remaining import Remaining as Remaining
    from pybamm_cvm.bms.soc_trace import SocTrace as SocTrace
    from pybamm_cvm.campaign.health import fit_health as fit_health
    from pybamm_cvm.campaign.job import CampaignResult as CampaignResult
    from pybamm_cvm.campaign.job import fit_campaign as fit_campaign
    from pybamm_cvm.conversion.loading import load_cell as load_cell
    from pybamm_cvm.conversion.pack_file import load_pack as load_pack
    from pybamm_cvm.export.c.sources import export_c as export_c
    from pybamm_cvm.export.state_space import StateSpace as StateSpace
    from pybamm_cvm.export.state_space import state_space as state_space
    from pybamm_cvm.fitting.calibrate import calibrate as calibrate
    from pybamm_cvm.fitting.fit import Estimate as Estimate
    from pybamm_cvm.fitting.fit import Fit as Fit
    from pybamm_cvm.model.cell import Cell as Cell
    from pybamm_cvm.model.electrode import Electrode as Electrode
    from pybamm_cvm.model.full_terms import ElectrodeTerms as ElectrodeTerms
    from pybamm_cvm.model.full_terms import FittedRange as FittedRange
    from pybamm_cvm.model.full_terms import FullTerms as FullTerms
    from pybamm_cvm.model.pack import Pack as Pack
    from pybamm_cvm.model.thermal import Thermal as Thermal
    from pybamm_cvm.plugin.control_volume import ControlVolume as ControlVolume
    from pybamm_cvm.plugin.drop_in import with_scheme as with_scheme
    from pybamm_cvm.plugin.experiments import drive_cycle as drive_cycle
    from pybamm_cvm.plugin.experiments import hppc as hppc
    from pybamm_cvm.plugin.experiments import udds as udds
    from pybamm_cvm.plugin.hermite import HermiteFiniteVolume as HermiteFiniteVolume
    from pybamm_cvm.plugin.restart import remap as remap
    from pybamm_cvm.plugin.submeshes import ControlVolumeSubMesh as ControlVolumeSubMesh
    from pybamm_cvm.plugin.submeshes import HermiteFiniteVolumeSubMesh as HermiteFiniteVolumeSubMesh
    from pybamm_cvm.plugin.submeshes import (
        MatchedControlVolumeSubMesh as MatchedControlVolumeSubMesh,
    )
    from pybamm_cvm.readers.m50t import m50t_record as m50t_record
    from pybamm_cvm.readers.reader import read_record as read_record
    from pybamm_cvm.readers.spectra import read_spectra as read_spectra
    from pybamm_cvm.records.record import Record as Record
    from pybamm_cvm.records.spectrum import Spectrum as Spectrum
    from pybamm_cvm.simulation.experiment import run_experiment as run_experiment
    from pybamm_cvm.simulation.fast_charge import ChargeTrace as ChargeTrace
    from pybamm_cvm.simulation.fast_charge import fastest_charge as fastest_charge
    from pybamm_cvm.simulation.impedance import impedance as impedance
    from pybamm_cvm.simulation.pack.state import PackState as PackState
    from pybamm_cvm.simulation.pack.trace import PackTrace as PackTrace
    from pybamm_cvm.simulation.run import simulate as simulate
    from pybamm_cvm.simulation.state import SimulationState as SimulationState
    from pybamm_cvm.simulation.trace import Trace as Trace
    from pybamm_cvm.studies.comparison import compare as compare

_HOMES = {
    "CampaignResult": "campaign.job",
    "Cell": "model.cell",
    "ChargeTrace": "simulation.fast_charge",
    "Checkup": "ageing.result",
    "ControlVolume": "plugin.control_volume",
    "ControlVolumeSubMesh": "plugin.submeshes",
    "Electrode": "model.electrode",
    "ElectrodeTerms": "model.full_terms",
    "Estimate": "fitting.fit",
    "FadeLaw": "ageing.fade.law",
    "Fit": "fitting.fit",
    "FittedRange": "model.full_terms",
    "FullTerms": "model.full_terms",
    "Health": "ageing.result",
    "HermiteFiniteVolume": "plugin.hermite",
    "HermiteFiniteVolumeSubMesh": "plugin.submeshes",
    "InputError": "_errors",
    "Life": "ageing.life.result",
    "Limits": "bms.limits",
    "MatchedControlVolumeSubMesh": "plugin.submeshes",
    "Notice": "_notices",
    "Pack": "model.pack",
    "PackState": "simulation.pack.state",
    "PackTrace": "simulation.pack.trace",
    "Record": "records.record",
    "Remaining": "bms.remaining",
    "ResultWarning": "_errors",
    "SimulationState": "simulation.state",
    "SocEstimator": "bms.estimator",
    "SocTrace": "bms.soc_trace",
    "Spectrum": "records.spectrum",
    "StateSpace": "export.state_space",
    "Thermal": "model.thermal",
    "Trace": "simulation.trace",
    "calibrate": "fitting.calibrate",
    "compare": "studies.comparison",
    "drive_cycle": "plugin.experiments",
    "export_c": "export.c.sources",
    "fastest_charge": "simulation.fast_charge",
    "fit_campaign": "campaign.job",
    "fit_fade": "ageing.fade.job",
    "fit_health": "campaign.health",
    "hppc": "plugin.experiments",
    "impedance": "simulation.impedance",
    "load_cell": "conversion.loading",
    "load_fade": "ageing.fade.job",
    "load_pack": "conversion.pack_file",
    "m50t_record": "readers.m50t",
    "predict_life": "ageing.life.predict",
    "read_record": "readers.reader",
    "read_spectra": "readers.spectra",
    "remap": "plugin.restart",
    "run_experiment": "simulation.experiment",
    "simulate": "simulation.run",
    "state_space": "export.state_space",
    "udds": "plugin.experiments",
    "with_scheme": "plugin.drop_in",
}

__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("pybamm-cvm")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
