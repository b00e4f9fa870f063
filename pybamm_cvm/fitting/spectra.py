"""Check the spectra before a fit, and set each beside the fitted cell after it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pybamm_cvm._errors import InputError, option
from pybamm_cvm._notices import Notice, Notices, about, note
from pybamm_cvm.fitting.kramers_kronig import drift_percent
from pybamm_cvm.fitting.settings import Spectra
from pybamm_cvm.model.cell import Cell, fitted_range_of
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.records.spectrum import Complex, Spectrum, error_percent, frequency_range, label_of
from pybamm_cvm.simulation.impedance import impedance_of

_FEWEST_POINTS = 5
_VOLTS_AT_1C = 5e-4, 5.0  # that the least impedance of any cell lies between
_BEYOND_VOLTS = 0.1
_FAR_COLDER = 10.0  # K


@dataclass(frozen=True, eq=False, repr=False)
class SpectrumFit:
    """A measured spectrum beside the fitted cell's.

    Attributes
    ----------
    spectrum : Spectrum
        The measurement, with the SoC and the temperature that it was taken to have.
    model : numpy.ndarray
        The cell's impedance at its frequencies [Ohm].
    role : str
        "fit" or "validation"; or "drifted" or "contradicted" if the fit left it out.
    """

    spectrum: Spectrum
    model: Complex
    role: str

    @property
    def error_percent(self) -> float:
        """The mean of the error's modulus over the impedance's."""
        return error_percent(self.model, self.spectrum.impedance)

    def __repr__(self) -> str:
        return f"{self.role.capitalize():12} {self.error_percent:5.1f} %  {label_of(self.spectrum)}"


def beside(cell: Cell, spectrum: Spectrum, role: str) -> SpectrumFit:
    assert spectrum.soc is not None and spectrum.temperature is not None
    model = impedance_of(cell, spectrum.frequency, spectrum.soc, spectrum.temperature)
    return SpectrumFit(spectrum, model, role)


def ranges_of(spectra: Sequence[Spectrum]) -> dict[str, Any]:
    """The fields of a `FittedRange` that spectra fill."""
    if not spectra:
        return {}
    states = np.array([(each.temperature, each.soc) for each in spectra], dtype=float)
    ends = frequency_range(spectra), *np.percentile(states, [0, 100], axis=0).T
    return dict(zip(("frequencies", "spectra_temperatures", "spectra_socs"), ends, strict=True))


def _warn_of_cold_loads(cell: Cell, said: Notices) -> None:
    """A small sine does not show how far a load drives the particles' surfaces."""
    fitted = fitted_range_of(cell)
    if fitted is None or fitted.spectra_temperatures is None:
        return
    if (coldest := fitted.spectra_temperatures[0]) < fitted.temperatures[0] - _FAR_COLDER:
        said.warning(
            "spectra-colder-than-records",
            "The spectra go down to {spectra_C:z.0f} °C, but the records only to {records_C:z.0f} "
            "°C. Spectra do not show what a sustained load does, so in the cold the cell may "
            "predict far worse than one fitted without them. Add a cold pulse test or discharge.",
            spectra_C=float(coldest - ZERO_CELSIUS),
            records_C=float(fitted.temperatures[0] - ZERO_CELSIUS),
        )


def _soc_from_voltage(cell: Cell, spectrum: Spectrum) -> float:
    socs = np.linspace(0, 1, 501)
    rested = np.maximum.accumulate(cell.open_circuit_voltage(socs))
    volts = spectrum.voltage
    if volts is None or abs(volts - np.clip(volts, rested[0], rested[-1])) > _BEYOND_VOLTS:
        raise InputError(
            f"{spectrum.name} has no SoC, and no voltage of {cell.name} to tell it by. Give its "
            "'soc', from 0 to 1, as a key or as a column."
        )
    return float(np.interp(volts, rested, socs))


def placed(cell: Cell, spectrum: Spectrum) -> tuple[Spectrum, list[Notice]]:
    """Refuse a spectrum that cannot be the cell's, and give it an SoC and a temperature."""
    if not isinstance(spectrum, Spectrum):
        raise InputError(f"A spectrum comes from read_spectra, not a {type(spectrum).__name__}.")
    if (count := np.unique(spectrum.frequency).size) < _FEWEST_POINTS:
        raise InputError(
            f"{spectrum.name} has {count} frequencies, too few to fit. Use a spectrum of "
            f"{_FEWEST_POINTS} or more."
        )
    least = float(np.abs(spectrum.impedance).min())
    if not _VOLTS_AT_1C[0] < least * cell.capacity_Ah < _VOLTS_AT_1C[1]:
        raise InputError(
            f"{spectrum.name} has an impedance of {least:.3g} Ohm or more, which no cell of "
            f"{cell.capacity_Ah:.3g} Ah has. Check its 'unit', and {option('capacity_Ah')}."
        )
    notes = []
    if spectrum.soc is None:
        spectrum = replace(spectrum, soc=_soc_from_voltage(cell, spectrum))
        notes.append(
            note(
                "spectrum-soc-inferred",
                "No SoC was given, so it was inferred from the voltage, on the curve of {cell}. "
                "That is often a few points off, and far more on a flat curve. Give 'soc' if you "
                "know it.",
                cell=cell.name,
            )
        )
    if spectrum.temperature is None:
        spectrum = replace(spectrum, temperature=cell.temperature)
        notes.append(
            note(
                "spectrum-temperature-assumed",
                "No temperature was given, so it was taken to be {temperature_C:.3g} °C. The arcs "
                "change by about 6 % for each K, so give 'temperature_C'.",
                temperature_C=cell.temperature - ZERO_CELSIUS,
            )
        )
    return spectrum, [about(spectrum.name, each) for each in notes]


def steady(spectra: Sequence[Spectrum], rules: Spectra, said: Notices) -> tuple[Spectrum, ...]:
    """Those that pass the Kramers-Kronig test. Each of the others gets a warning."""
    drifts = {each: drift_percent(each) for each in spectra}
    for spectrum, drift in drifts.items():
        if drift > rules.most_drift:
            said.warning(
                "spectrum-drifted",
                "{spectrum} fails the Kramers-Kronig test by {drift_percent:.1f} %, so it was left "
                "out of the fit. The cell probably had not rested, or changed its temperature or "
                "SoC during the sweep. To keep the rest of it, raise its 'min_frequency_Hz'.",
                spectrum=label_of(spectrum),
                drift_percent=drift,
            )
    return tuple(each for each in spectra if drifts[each] <= rules.most_drift)


def results(
    cell: Cell, spectra: Sequence[Spectrum], roles: Mapping[Spectrum, str], said: Notices
) -> tuple[SpectrumFit, ...]:
    """Set every spectrum beside the cell. One without a role had drifted."""
    found = tuple(beside(cell, each, roles.get(each, "drifted")) for each in spectra)
    _warn_of_cold_loads(cell, said)
    for each in found:
        if each.role == "contradicted":
            said.warning(
                "spectrum-contradicted",
                "{spectrum} disagrees with the other measurements, so it was left out of the fit, "
                "and is {error_percent:.0f} % from the cell. Check its SoC, temperature and unit. "
                "If they are right, it may be of another cell or age, or include the leads.",
                spectrum=label_of(each.spectrum),
                error_percent=each.error_percent,
            )
    return found
