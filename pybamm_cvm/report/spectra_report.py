"""What a campaign's report and files say of its spectra."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pybamm_cvm.campaign.job import spectra_summary
from pybamm_cvm.campaign.plan import SPECTRA_CSV
from pybamm_cvm.fitting.spectra import SpectrumFit
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.report.impedance_figures import spectra_png


def spectra_context(spectra: Sequence[SpectrumFit]) -> dict[str, Any]:
    """What spectra.html.j2 needs."""
    if not spectra:
        return {}
    return {"spectra_summary": spectra_summary(spectra), "spectra_figure": spectra_png(spectra)}


def spectra_files(spectra: Sequence[SpectrumFit]) -> dict[str, str]:
    """Every point, measured and modelled. The spectra are numbered as the report lists them."""
    tables = [
        pd.DataFrame(
            {
                "spectrum": number,
                "role": each.role,
                "soc": each.spectrum.soc,
                "temperature_C": (each.spectrum.temperature or 0) - ZERO_CELSIUS,
                "frequency_Hz": each.spectrum.frequency,
                "real_Ohm": each.spectrum.impedance.real,
                "imag_Ohm": each.spectrum.impedance.imag,
                "model_real_Ohm": each.model.real,
                "model_imag_Ohm": each.model.imag,
            }
        )
        for number, each in enumerate(spectra, 1)
    ]
    return (
        {SPECTRA_CSV: pd.concat(tables).to_csv(index=False, float_format="%.8g")} if tables else {}
    )
