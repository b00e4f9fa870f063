"""The filter's prior for a cell that has rested at a voltage.

The prior is wider than the SoCs that could rest there. The voltage then counts once, as a sample,
so the filter knows that later samples share its error. The twin in C is ``spm_filter_init_rested``.
"""

import math

import numpy as np

from pybamm_cvm._errors import InputError
from pybamm_cvm.bms.filter_settings import Settings
from pybamm_cvm.bms.kalman import MAX_GAP_STD, MIN_GAP_STD, model_errors
from pybamm_cvm.bms.limits import check_numbers
from pybamm_cvm.model.cell import Cell, terms_of
from pybamm_cvm.model.full_terms import curve_grid

BELOW_EMPTY, ABOVE_FULL = 0.7, 0.2  # V; how far beyond its ends a cell may rest
RESTED_SECONDS = 600.0  # the length of that sample


def rested_prior(
    cell: Cell, settings: Settings, voltage: float, kelvin: float
) -> tuple[float, float]:
    """Return an SoC and its standard deviation."""
    check_numbers(voltage=voltage)
    socs = np.linspace(0, 1, 2001)
    curve = np.maximum.accumulate(cell.open_circuit_voltage(socs))
    if not curve[0] - BELOW_EMPTY <= voltage <= curve[-1] + ABOVE_FULL:
        raise InputError(
            f"{cell.name} rests at {curve[0]:.2f} to {curve[-1]:.2f} V, so no SoC gives "
            f"{voltage:g} V. Give the voltage of one cell, in volts."
        )
    soc = float(np.interp(voltage, curve, socs))
    error = model_errors(settings, soc, kelvin)[0]
    reach = 2 * math.sqrt(error**2 + settings.constants.voltage_variance)
    for electrode, terms in zip(cell.electrodes, terms_of(cell).electrodes, strict=True):
        reach += float(np.interp(electrode.stoichiometry(soc), curve_grid(), terms.half_gap))
    low, high = np.interp([voltage - reach, voltage + reach], curve, socs).tolist()
    return (low + high) / 2, min(max(high - low, MIN_GAP_STD), MAX_GAP_STD)
