"""The error band: the standard deviation of a fitted cell's voltage.

Four kinds of error add in quadrature. The first is the fit's own, by SoC, load and temperature. The
second is that of the capacity, which moves from test to test and shifts the knee. The third grows
with the distance from the fitted temperatures, currents and SoCs. The fourth is what the records
could not show, as they were few or had no pulses.
"""

from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.model.cell import fitted_range_of
from pybamm_cvm.model.electrode import window_of
from pybamm_cvm.model.full_terms import FittedRange
from pybamm_cvm.physics.tables import MARGIN

_SUSTAINED_SECONDS = 300.0
CAPACITY_ERROR = 0.005  # a share of the charge drawn since full
SLOPE_SOC = 0.015  # the slope of a potential is taken over so much SoC each way
MEASURING_ERROR = 0.002  # V
# Shares of the loss: always; for each K beyond the fitted temperatures; and for a current, or a
# sustained current, that is wholly beyond those that were fitted in its direction.
LOAD_ERROR, _PER_KELVIN, PEAK_ERROR, SUSTAINED_ERROR = 0.01, 0.015, 0.15, 0.12
PER_SOC = 0.5  # V for each unit of SoC beyond the fitted range
# A fit bends to few records, so its own error understates that on a new one. Each new record has an
# offset, as a multiple of the fit's RMS error over the number of records. Its curve is also shifted
# in SoC: for each volt of that error, and by a share over the number of records.
_OFFSET, _SHIFT_PER_VOLT, _SHIFT = 1.7, 0.65, 0.007
_CUT_OFF_ERROR = 0.01
_PER_RATE = 0.03  # V for each C of sustained current beyond the fitted ones
PULSE_ERROR = 0.4  # a share of the loss after a change of current, if no record had pulses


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


def _new_record_errors(
    trace: Any, fitted: FittedRange, loss: Array, slope: Array, sustained: Array
) -> list[Array | float]:
    """The errors that the fitted records could not show."""
    assert fitted.rms_error is not None
    assert fitted.records is not None
    one_c, current = trace.cell.capacity_Ah, trace.current
    unsettled = np.abs(current - sustained) / (np.abs(current) + np.abs(sustained) + 0.05 * one_c)
    return [
        _OFFSET * fitted.rms_error / fitted.records,
        np.hypot(_SHIFT_PER_VOLT * fitted.rms_error, _SHIFT / fitted.records) * slope,
        _PER_RATE * _beyond(sustained, _sustained_range(fitted)) / one_c,
        PULSE_ERROR * loss * unsettled * (not fitted.has_pulses),
    ]


def _sustained_range(fitted: FittedRange) -> Array:
    return fitted.currents if fitted.sustained_currents is None else fitted.sustained_currents


def voltage_std(trace: Any, past_time: Array, past_soc: Array) -> Array:
    """For a cell that has a fitted range. The past runs up to the trace's last sample."""
    cell, soc, kelvin = trace.cell, trace.soc_n, trace.temperature
    fitted, one_c = fitted_range_of(cell), cell.capacity_Ah
    assert fitted is not None
    loss = cell.open_circuit_voltage(np.clip(soc, 0, 1)) - trace.voltage
    rest, load = (_on_grid(soc, (0, 1), each) for each in (fitted.rest_error, fitted.load_error))
    factor = _on_grid(kelvin, fitted.temperatures, fitted.temperature_error)
    sustained = sustained_current(past_time, -3600 * one_c * past_soc)[-soc.size :]
    known, slope = _sustained_range(fitted), _knee_slope(trace)
    # A fit from before format 4 has no errors for a new record, and two larger ones stand for them.
    is_older = fitted.records is None
    share = 1.0 if is_older else 0.5
    errors = (
        *([] if is_older else _new_record_errors(trace, fitted, loss, slope, sustained)),
        factor * np.hypot(rest, load * loss),
        share * CAPACITY_ERROR * np.abs(1 - soc) * slope,
        share * MEASURING_ERROR,
        LOAD_ERROR * loss,
        _PER_KELVIN * loss * _beyond(kelvin, fitted.temperatures),
        PEAK_ERROR * loss * _unfitted_share(trace.current, fitted.currents, one_c),
        SUSTAINED_ERROR * loss * _unfitted_share(sustained, known, one_c),
        PER_SOC * _beyond(soc, fitted.socs),
    )
    return np.sqrt(sum(np.square(each) for each in errors))


def cut_off_std(margin: Array, std: Array, *columns: Array) -> list[float]:
    """The deviation of each column, such as the charge, at the cut-off that ends these samples.

    ``margin`` is the voltage's distance from the cut-off. The deviation is half the way back to
    where the band's edge first touches it, so it holds on a knee, where a slope would not. A share
    of the whole is added, for the capacity.
    """
    edge = margin - 2 * std
    first = int(np.argmax(edge <= 0))
    pair = [first, max(first - 1, 0)]
    ways = [(each[-1] - np.interp(0, edge[pair], each[pair]), np.ptp(each)) for each in columns]
    return [float(np.hypot(back / 2, _CUT_OFF_ERROR * whole)) for back, whole in ways]
