"""Load the spectra that a campaign's ``[[spectrum]]`` entries name."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._errors import InputError
from pybamm_cvm._files import require_file
from pybamm_cvm._notices import Notice, about, note, without_subject
from pybamm_cvm.campaign.plan import SpectrumEntry
from pybamm_cvm.fitting.spectra import placed
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.readers.spectra import spectra_in
from pybamm_cvm.records.spectrum import Spectrum

_ROUND_OFF = 1e-6


class LoadedSpectra(NamedTuple):
    """The spectra of one entry, each with its SoC and temperature."""

    entry: SpectrumEntry
    spectra: list[Spectrum]
    notes: list[Notice]  # with the warnings among them


def _with_given(spectra: list[Spectrum], field: str, key: str, given: Any, zero: float) -> Any:
    """Give each spectrum the entry's value, or its own from the entry's list."""
    if given is None:
        return spectra
    if np.ndim(given) and len(given) != len(spectra):
        raise InputError(
            f"'{key}' lists {len(given)} values, but the file has {len(spectra)} spectra. Give one "
            "value for all, or one each."
        )
    own = [value for each in spectra if (value := getattr(each, field)) is not None]
    if not np.ndim(given) and own and np.ptp(own) > (0.02 if field == "soc" else 3):
        raise InputError(
            f"'{key}' gives all the spectra one value, but the file gives them several. Remove the "
            "key. To choose among them, use 'soc_range' or 'temperature_range_C'."
        )
    values: Any = (np.broadcast_to(given, len(spectra)) + zero).tolist()
    return [replace(each, **{field: value}) for each, value in zip(spectra, values, strict=True)]


def _is_within(value: Any, ends: list[float] | None, zero: float = 0.0) -> bool:
    return ends is None or (ends[0] - _ROUND_OFF <= value - zero <= ends[1] + _ROUND_OFF)


def _in_band(spectrum: Spectrum, entry: SpectrumEntry) -> Spectrum:
    hertz = spectrum.frequency
    kept = (hertz >= entry.min_frequency_Hz) & (hertz <= entry.max_frequency_Hz)
    if not kept.any():
        raise InputError(
            f"{spectrum.name} runs from {hertz.min():.3g} to {hertz.max():.4g} Hz, so nothing is "
            "left of it. Correct 'min_frequency_Hz' and 'max_frequency_Hz'."
        )
    return replace(spectrum, frequency=hertz[kept], impedance=spectrum.impedance[kept])


def load_spectra(entry: SpectrumEntry, folder: Path, cell: Cell | None) -> LoadedSpectra:
    """Read and choose an entry's spectra. Without a cell, only see that the file can be read."""
    spectra = spectra_in(require_file(entry.file, folder), entry.name, **entry.reading)
    notes, chosen = list(spectra[0].notes), []
    spectra = _with_given(spectra, "soc", "soc", entry.soc, 0.0)
    spectra = _with_given(
        spectra, "temperature", "temperature_C", entry.temperature_C, ZERO_CELSIUS
    )
    if cell is None:
        return LoadedSpectra(entry, [], notes)
    for spectrum in spectra:
        if spectrum.soc is not None and not _is_within(spectrum.soc, entry.soc_range):
            continue  # before the checks, so that a faulty spectrum can be passed over
        spectrum, said = placed(cell, _in_band(spectrum, entry))
        is_chosen = _is_within(spectrum.temperature, entry.temperature_range_C, ZERO_CELSIUS)
        if is_chosen and _is_within(spectrum.soc, entry.soc_range):
            chosen.append(spectrum)
            notes += [about(entry.name, without_subject(each)) for each in said]
    if not chosen:
        raise InputError(
            f"None of its {len(spectra)} spectra lies within 'soc_range' and "
            "'temperature_range_C'. Widen them."
        )
    if len(chosen) < len(spectra):
        text = {"chosen": len(chosen), "count": len(spectra)}
        said = [note("spectra-chosen", "Took {chosen} of its {count} spectra.", **text)]
        notes.append(about(entry.name, *said))
    return LoadedSpectra(entry, chosen, list(dict.fromkeys(notes)))
