"""The impedance of a cell, in closed form."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, require_positive, warn
from pybamm_cvm._notices import Notice, warning
from pybamm_cvm.engine.packing import values_of
from pybamm_cvm.model.cell import Cell, fitted_range_of, terms_of
from pybamm_cvm.model.electrode import area_of, table_grid
from pybamm_cvm.model.full_terms import curve_grid
from pybamm_cvm.model.impedance import SLOPE_STEP, impedance_parts
from pybamm_cvm.model.term import Sine
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.physics.tables import MARGIN
from pybamm_cvm.records.spectrum import Complex, check_kelvin
from pybamm_cvm.simulation.initial_soc import check_cell, check_soc

SETTLED_FREQUENCY = 0.1  # Hz; above it the arcs show, and in the cold even below
_SPARE_KELVIN, _SPARE_SOC, _SPARE_FACTOR = 3.0, 0.02, 1.5  # beyond the fitted range


def _numbers(cell: Cell, soc: float, kelvin: float) -> dict[str, Any]:
    """The numbers that `impedance_parts` takes."""
    numbers, terms = values_of(cell), terms_of(cell)
    for side, electrode, extra in zip("np", cell.electrodes, terms.electrodes, strict=True):
        mean = electrode.stoichiometry(soc).clip(MARGIN, 1 - MARGIN)
        ends = (mean + np.array([-SLOPE_STEP, SLOPE_STEP])).clip(MARGIN, 1 - MARGIN)
        shift = (kelvin - terms.reference_temperature) * extra.entropic
        potentials = electrode.potential(ends) + np.interp(ends, curve_grid(), shift)
        numbers[f"slope_{side}"] = np.diff(potentials)[0] / np.diff(ends)[0]
        numbers[f"half_gap_{side}"] = np.interp(mean, curve_grid(), extra.half_gap)
        numbers[f"diffusion_time_{side}"] /= np.interp(mean, curve_grid(), extra.diffusivity)
        numbers[f"exchange_current_{side}"] *= np.interp(mean, table_grid(), electrode.curves[:, 1])
        numbers[f"area_{side}"] = area_of(electrode)
    return numbers


def parts_of(cell: Cell, frequencies: Array, soc: float, kelvin: float) -> dict[str, Complex]:
    """The impedance of each cause that the cell has, without checks or warnings."""
    kelvin = kelvin if cell.full else cell.temperature
    inverse_dT = 1 / kelvin - 1 / terms_of(cell).reference_temperature
    at = Sine(2 * np.pi * frequencies, kelvin, inverse_dT)
    parts = impedance_parts(_numbers(cell, soc, kelvin), at)
    return {cause: part + 0j * frequencies for cause, part in parts.items() if np.any(part)}


def impedance_of(cell: Cell, frequencies: Array, soc: float, kelvin: float) -> Complex:
    return sum(parts_of(cell, frequencies, soc, kelvin).values(), 0j * frequencies)


def highest_frequency(cell: Cell) -> float:
    """The frequency up to which the cell's impedance has a meaning [Hz]."""
    if (fitted := fitted_range_of(cell)) is None:
        has_arcs = any(each.double_layer for each in terms_of(cell).electrodes)
        return np.inf if has_arcs else SETTLED_FREQUENCY
    return SETTLED_FREQUENCY if fitted.frequencies is None else fitted.frequencies[1]


def _warnings(cell: Cell, frequencies: Array, soc: float, kelvin: float) -> Iterator[Notice]:
    fitted, highest = fitted_range_of(cell), highest_frequency(cell)
    if fitted is None or fitted.frequencies is None:
        if (frequencies > highest).any():
            yield warning(
                "impedance-without-spectra",
                "{cell} was not fitted to spectra, so its impedance means nothing above "
                "{highest_Hz:g} Hz, and in the cold it is too high even there. Add a [[spectrum]] "
                "to its campaign to fit the arcs.",
                cell=cell.name,
                highest_Hz=highest,
            )
    elif (frequencies > _SPARE_FACTOR * highest).any():
        yield warning(
            "outside-fitted-frequency",
            "{cell} was fitted to spectra up to {highest_Hz:.4g} Hz. Above that its impedance is "
            "extrapolated.",
            cell=cell.name,
            highest_Hz=float(highest),
        )
    if cell.full is None and abs(kelvin - cell.temperature) > 0.01:
        yield warning(
            "impedance-at-one-temperature",
            "{cell} is an spm cell, so this is its impedance at {own_C:.4g} °C and not at "
            "{asked_C:.4g} °C. Use a full cell, such as a fitted one or LG_HG2.",
            cell=cell.name,
            own_C=cell.temperature - ZERO_CELSIUS,
            asked_C=kelvin - ZERO_CELSIUS,
        )
    if fitted is None:
        return
    kelvins, socs = fitted.spectra_temperatures, fitted.spectra_socs
    if kelvins is None or socs is None:
        kelvins, socs = fitted.temperatures, fitted.socs
    is_near = abs(kelvin - np.clip(kelvin, *kelvins)) <= _SPARE_KELVIN
    if not is_near or abs(soc - np.clip(soc, *socs)) > _SPARE_SOC:
        yield warning(
            "impedance-extrapolated",
            "{cell} was fitted from {socs[0]:z.0%} to {socs[1]:.0%} SoC and from "
            "{temperatures_C[0]:z.0f} to {temperatures_C[1]:z.0f} °C, so its impedance at "
            "{soc:.0%} and {temperature_C:z.0f} °C is extrapolated.",
            cell=cell.name,
            socs=socs.clip(0, 1).tolist(),
            temperatures_C=(kelvins - ZERO_CELSIUS).tolist(),
            soc=soc,
            temperature_C=kelvin - ZERO_CELSIUS,
        )


def _checked_frequencies(frequencies: npt.ArrayLike) -> Array:
    given = np.asarray(frequencies)
    if given.dtype.kind not in "fiu":
        raise InputError(f"The frequencies must be real numbers in Hz, not {frequencies!r:.60}.")
    for each in given[~(np.isfinite(given) & (given > 0))]:
        require_positive("A frequency", each)
    return given.astype(float)


def impedance(
    cell: Cell,
    frequencies: npt.ArrayLike,
    soc: float = 0.5,
    temperature: float | None = None,
    *,
    by_cause: bool = False,
) -> Any:
    """Return a rested cell's impedance to a small sine, at a held temperature.

    A cell that was fitted without spectra has no arcs and no inductance, and a warning says that
    its impedance means nothing above 0.1 Hz.

    Parameters
    ----------
    cell : Cell
        Any cell.
    frequencies : array_like
        The frequencies [Hz], all above 0.
    soc : float
        The state of charge, from 0 to 1.
    temperature : float, optional
        The cell's temperature [K]. By default ``cell.temperature``.
    by_cause : bool
        Return the part of each cause, such as ``"Kinetics, negative"``, instead of their sum.

    Returns
    -------
    numpy.ndarray, or dict of str to numpy.ndarray
        Complex impedances [Ohm] in the shape of ``frequencies``. Capacitive is negative.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> z = cvm.impedance(cvm.load_cell("Chen2020"), [0.001, 0.1], soc=0.5)
    >>> (1e3 * z).round().tolist()
    [(37-16j), (26-1j)]
    """
    check_cell(cell)
    hertz, soc = _checked_frequencies(frequencies), check_soc(soc)
    kelvin = cell.temperature if temperature is None else check_kelvin(temperature)
    warn(*_warnings(cell, hertz, soc, kelvin))
    return (parts_of if by_cause else impedance_of)(cell, hertz, soc, kelvin)
