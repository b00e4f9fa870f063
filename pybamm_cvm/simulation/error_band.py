"""The error band: the standard deviation of a fitted cell's voltage.

Three errors add in quadrature. The first is the fit's own, by SoC, load and temperature. The second
is that of the capacity, which moves from test to test and shifts the knee. The third grows with
the distance from the fitted temperatures, currents and SoCs.
"""

from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.model.cell import fitted_range_of
from pybamm_cvm.model.electrode import window_of
from pybamm_cvm.physics.tables import MARGIN

_SUSTAINED_SECONDS = 300.0
CAPACITY_ERROR = 0.005  # a share of the charge drawn since full
SLOPE_SOC = 0.015  # the slope of a potential is taken over so much SoC each way
MEASURING_ERROR = 0.002  # V
# Shares of the loss: always; for each K beyond the fitted temperatures; and for a current, or a
# sustained current, that is wholly beyond those that were fitted in its direction.
LOAD_ERROR, _PER_KELVIN, PEAK_ERROR, SUSTAINED_ERROR = 0.01, 0.015, 0.15, 0.12
PER_SOC = 0.5  # V for each unit of SoC beyond the fitted range


def sustained_current(time: Array, charge: Array) -> Array:
    """The mean current over the five minutes before each sample, from the charge drawn [C]."""
    return (charge - np.interp(time - _SUSTAINED_SECONDS, time, charge)) / _SUSTAINED_SECONDS


def _beyond(values: Array, ends: Array) -> Array:
    return np.abs(values - np.clip(values, *ends))


def _unfitted_share(current: Array, ends: Array, one_c: float) -> Array:
    """The share of a current that lies beyond the fitted ones."""
    return _beyond(current, np.array([min(ends[0], 0), max(ends[1], 0)])) / (
        np.abs(current) + 0.05 * one_c
    )


def _on_grid(values: Array, ends: Array | tuple[float, float], curve: Array) -> Array:
    return np.interp(values, np.linspace(ends[0], ends[1], curve.size), curve)


def _knee_slope(trace: Any) -> Array:
    """The voltage's change for each unit of SoC, at the particles' surfaces."""
    slope = np.zeros(trace.time.size)
    for electrode, surface in zip(
        trace.cell.electrodes, (trace.surface_n, trace.surface_p), strict=True
    ):
        low, high = (
            electrode.potential(np.clip(surface + way * window_of(electrode), MARGIN, 1 - MARGIN))
            for way in (-SLOPE_SOC, SLOPE_SOC)
        )
        slope += np.abs(high - low) / (2 * SLOPE_SOC)
    return slope


def voltage_std(trace: Any, past_time: Array, past_soc: Array) -> Array:
    """For a cell that has a fitted range. The past runs up to the trace's last sample."""
    cell, soc, kelvin = trace.cell, trace.soc_n, trace.temperature
    fitted, one_c = fitted_range_of(cell), cell.capacity_Ah
    assert fitted is not None
    loss = cell.open_circuit_voltage(np.clip(soc, 0, 1)) - trace.voltage
    rest, load = (_on_grid(soc, (0, 1), each) for each in (fitted.rest_error, fitted.load_error))
    factor = _on_grid(kelvin, fitted.temperatures, fitted.temperature_error)
    sustained = sustained_current(past_time, -3600 * one_c * past_soc)[-soc.size :]
    known = fitted.currents if fitted.sustained_currents is None else fitted.sustained_currents
    errors = (
        factor * np.hypot(rest, load * loss),
        CAPACITY_ERROR * np.abs(1 - soc) * _knee_slope(trace),
        MEASURING_ERROR,
        LOAD_ERROR * loss,
        _PER_KELVIN * loss * _beyond(kelvin, fitted.temperatures),
        PEAK_ERROR * loss * _unfitted_share(trace.current, fitted.currents, one_c),
        SUSTAINED_ERROR * loss * _unfitted_share(sustained, known, one_c),
        PER_SOC * _beyond(soc, fitted.socs),
    )
    return np.sqrt(sum(np.square(each) for each in errors))
