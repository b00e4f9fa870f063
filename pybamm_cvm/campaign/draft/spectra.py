"""Find the files of impedance spectra in a folder, and say what each lacks."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import by_level
from pybamm_cvm.fitting.spectra import placed
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.readers.spectra import FEWEST_POINTS, spectra_in
from pybamm_cvm.records.spectrum import Spectrum, frequency_range

_HEAD_BYTES = 2**18


class SpectrumFile(NamedTuple):
    file: str
    spectra: list[Spectrum]

    @property
    def description(self) -> str:
        (low, high), count = frequency_range(self.spectra), len(self.spectra)
        what = f"{count} impedance spectra" if count > 1 else "An impedance spectrum"
        return f"{what}, from {low:.3g} to {high:.4g} Hz."

    @property
    def has_other_rows(self) -> bool:
        """Whether the file also logs something between its sweeps, such as a cycler's record."""
        return any(each.code == "spectrum-rows-left-out" for each in self.spectra[0].notes)

    def lacks(self, field: str) -> bool:
        return any(getattr(each, field) is None for each in self.spectra)

    @property
    def is_ready(self) -> bool:
        """Whether it can be fitted without a word from the user."""
        return not (self.lacks("soc") and self.lacks("voltage"))

    def check(self, cell: Cell) -> None:
        """Refuse the file as a fit would, but for a missing SoC."""
        for each in self.spectra:
            placed(cell, each if self.is_ready else replace(each, soc=0.5))

    def unknown(self) -> list[str]:
        """What the user should add."""
        lines: list[str] = [*by_level(self.spectra[0].notes)[1]]
        if self.lacks("soc"):
            then = (
                "It is inferred from the voltage." * self.is_ready
                or "Then take the # from its lines."
            )
            lines.append(f"The SoC of {self.file}. Give its soc. {then}")
        if self.lacks("temperature"):
            lines.append(f"The temperature of {self.file}. Give its temperature_C.")
        return lines


def names_a_frequency(path: Path) -> bool:
    """A quick look, which spares a long record a second reading."""
    try:
        with path.open("rb") as file:
            return bool(
                re.search(rb"(?i)freq|\bk?hz\b", file.read(_HEAD_BYTES).replace(b"\0", b""))
            )
    except OSError:  # the record's reader says why
        return False


def spectrum_files(folder: Path, names: list[str]) -> dict[str, SpectrumFile]:
    """Those of the files that have a sweep under a header, and a name that a campaign can hold."""
    found = {}
    for name in (name for name in names if name.encode(errors="replace").decode() == name):
        with suppress(InputError):
            spectra = spectra_in(folder / name, name)
            is_named = all(each.code != "spectrum-columns-assumed" for each in spectra[0].notes)
            if is_named and any(np.unique(s.frequency).size >= FEWEST_POINTS for s in spectra):
                found[name] = SpectrumFile(name, spectra)
    return found
