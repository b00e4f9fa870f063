"""The error band: the standard deviation of a fitted cell's voltage.

Three errors add in quadrature. The first is the fit's own, by SoC, load and temperature. The second
is that of the capacity, which moves from test to test and shifts the knee. The third grows with
the distance from the fitted temperatures, currents and SoCs.
"""

from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.model.cell import Cell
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


class Run(NamedTuple):
    time: Array
    current: Array
    voltage: Array
    temperature: Array
    soc: Array
    surfaces: tuple[Array, Array]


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


def _knee_slope(cell: Cell, run: Run) -> Array:
    """The voltage's change for each unit of SoC, at the particles' surfaces."""
    slope = np.zeros(run.time.size)
    for electrode, surface in zip(cell.electrodes, run.surfaces, strict=True):
        low, high = (
            electrode.potential(np.clip(surface + way * electrode._window, MARGIN, 1 - MARGIN))
            for way in (-SLOPE_SOC, SLOPE_SOC)
        )
        slope += np.abs(high - low) / (2 * SLOPE_SOC)
    return slope


def voltage_std(cell: Cell, run: Run) -> Array:
    """For a cell that has a fitted range."""
    fitted: FittedRange = cell._fitted_range  # type: ignore[assignment]
    loss, one_c = cell.open_circuit_voltage(np.clip(run.soc, 0, 1)) - run.voltage, cell.capacity_Ah
    rest, load = (
        _on_grid(run.soc, (0, 1), each) for each in (fitted.rest_error, fitted.load_error)
    )
    factor = _on_grid(run.temperature, fitted.temperatures, fitted.temperature_error)
    sustained = sustained_current(run.time, -3600 * one_c * run.soc)
    known = fitted.currents if fitted.sustained_currents is None else fitted.sustained_currents
    errors = (
        factor * np.hypot(rest, load * loss),
        CAPACITY_ERROR * np.abs(1 - run.soc) * _knee_slope(cell, run),
        MEASURING_ERROR,
        LOAD_ERROR * loss,
        _PER_KELVIN * loss * _beyond(run.temperature, fitted.temperatures),
        PEAK_ERROR * loss * _unfitted_share(run.current, fitted.currents, one_c),
        SUSTAINED_ERROR * loss * _unfitted_share(sustained, known, one_c),
        PER_SOC * _beyond(run.soc, fitted.socs),
    )
    return np.sqrt(sum(np.square(each) for each in errors))
