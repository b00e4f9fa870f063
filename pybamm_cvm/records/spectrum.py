"""Spectrum: a cell's measured impedance at one state, over a range of frequencies."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, is_number
from pybamm_cvm._notices import Notice

Complex = npt.NDArray[np.complexfloating[Any, Any]]

_KELVINS = 173.15, 423.15
_ZERO_CELSIUS = 273.15


def _is_within(value: object, low: float, high: float) -> bool:
    return is_number(value) and low <= value <= high


def check_kelvin(value: Any) -> float:
    if not _is_within(value, *_KELVINS):
        raise InputError(
            f"A cell's temperature cannot be {value} K. Give it in kelvin, from {_KELVINS[0]} to "
            f"{_KELVINS[1]}: 25 °C is 298.15."
        )
    return float(value)


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """One sweep of impedance measurements on a rested cell, as `read_spectra` returns it.

    Attributes
    ----------
    frequency : numpy.ndarray
        The frequencies [Hz], in the order of the measurement.
    impedance : numpy.ndarray
        The complex impedances [Ohm]. Capacitive is negative.
    soc : float or None
        The state of charge, from 0 to 1.
    temperature : float or None
        The cell's temperature [K].
    voltage : float or None
        The cell's voltage at rest [V].
    name : str
        The name in messages and reports.
    notes : tuple of Notice
        What the reader assumed or left out.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> cvm.Spectrum([100, 1], [0.02 - 0.002j, 0.03 - 0.001j], soc=0.5, temperature=298.15)
    Spectrum 'spectrum': 2 points from 1 to 100 Hz, 50% SoC, 25 °C
    """

    frequency: Array
    impedance: Complex
    soc: float | None = None
    temperature: float | None = None
    voltage: float | None = None
    name: str = "spectrum"
    notes: tuple[Notice, ...] = ()

    def __post_init__(self) -> None:
        try:
            hertz, ohms = np.array(self.frequency, float), np.array(self.impedance, complex)
        except (TypeError, ValueError):
            raise InputError(f"{self.name}: give frequencies and impedances as numbers.") from None
        if hertz.ndim != 1 or hertz.shape != ohms.shape or not hertz.size:
            raise InputError(f"{self.name}: give one impedance for each frequency, in two lists.")
        if not (np.isfinite(hertz * ohms) & (hertz > 0) & (ohms != 0)).all():
            raise InputError(
                f"{self.name}: each frequency must be above 0, and each impedance finite and not 0."
            )
        if self.soc is not None and not _is_within(self.soc, 0, 1):
            raise InputError(
                f"{self.name}: a state of charge runs from 0 to 1, not {self.soc}. Write 80 % as "
                "0.8."
            )
        if self.temperature is not None:
            check_kelvin(self.temperature)
        for name, array in (("frequency", hertz), ("impedance", ohms)):
            array.setflags(write=False)
            object.__setattr__(self, name, array)

    def __len__(self) -> int:
        return self.frequency.size

    def __repr__(self) -> str:
        span = (
            f"{len(self)} points from {self.frequency.min():.3g} to {self.frequency.max():.4g} Hz"
        )
        return f"Spectrum {self.name!r}: " + ", ".join([span, *state_words(self)])


def state_words(spectrum: Spectrum) -> list[str]:
    """The SoC and the temperature in words, as far as they are known."""
    words = [] if spectrum.soc is None else [f"{spectrum.soc:.0%} SoC"]
    if spectrum.temperature is not None:
        words.append(f"{spectrum.temperature - _ZERO_CELSIUS:z.0f} °C")
    return words


def label_of(spectrum: Spectrum) -> str:
    """The name, with the SoC and the temperature."""
    words = ", ".join(state_words(spectrum))
    return f"{spectrum.name} ({words})" if words else spectrum.name


def frequency_range(spectra: Iterable[Spectrum]) -> Array:
    return np.percentile(np.concatenate([each.frequency for each in spectra]), [0, 100])


def error_percent(model: Complex, measured: Complex) -> float:
    """The mean of the error's modulus over the impedance's."""
    return float(100 * np.mean(np.abs(model / measured - 1)))
