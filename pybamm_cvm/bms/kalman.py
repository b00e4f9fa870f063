"""The filter's compiled loop. templates/spm.c.j2 follows it step for step."""

import math

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._compiled import compiled
from pybamm_cvm.bms.filter_design import BISECTIONS, SLOPE_REACH, Design
from pybamm_cvm.physics.tables import MARGIN, look_up
from pybamm_cvm.simulation.exact_voltage import Circuit, voltage_at

SOC, OFFSET = 0, 1


@compiled
def _voltage(
    design: Design, circuit: Circuit, soc: float, lags: Array, current: float
) -> tuple[float, bool]:
    """The voltage, and whether a surface had to be held at the end of its table."""
    n = design.empty[0] + design.window[0] * soc + lags[0]
    p = design.empty[1] + design.window[1] * soc + lags[1]
    held_n, held_p = min(max(n, MARGIN), 1 - MARGIN), min(max(p, MARGIN), 1 - MARGIN)
    u_n, shape_n, _, _ = look_up(circuit.curves_n, held_n)
    u_p, shape_p, _, _ = look_up(circuit.curves_p, held_p)
    i_n, i_p = circuit.exchange_n * shape_n, circuit.exchange_p * shape_p
    return voltage_at(circuit, current, u_n, u_p, i_n, i_p), held_n != n or held_p != p


@compiled
def _slope(
    design: Design, circuit: Circuit, soc: float, lags: Array, current: float, measured: float
) -> float:
    """The secant from the estimate to the SoC that would give the measured voltage.

    The tangent at a guess on a steep end would make the filter sure of a wrong SoC.
    """
    low, high = design.lowest_soc, design.highest_soc
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        if _voltage(design, circuit, middle, lags, current)[0] < measured:
            low = middle
        else:
            high = middle
    low, high = min(low, soc) - SLOPE_REACH, max(high, soc) + SLOPE_REACH
    above, _ = _voltage(design, circuit, high, lags, current)
    below, _ = _voltage(design, circuit, low, lags, current)
    return (above - below) / (high - low)


@compiled
def measurement_variance(design: Design, step: float) -> float:
    """Samples within the model error's memory repeat each other, so each counts less."""
    return design.voltage_variance + design.model_variance / math.tanh(
        step / (2 * design.model_memory)
    )


@compiled
def _predict(design: Design, x: Array, covariance: Array, step: float, current: float) -> None:
    share = step / design.capacity
    x[SOC] -= share * current
    covariance[SOC] += share * covariance[OFFSET]
    covariance[:, SOC] += share * covariance[:, OFFSET]
    covariance[SOC, SOC] += share * share * design.current_variance


@compiled
def _correct(x: Array, covariance: Array, slope: float, surprise: float, variance: float) -> None:
    link = slope * covariance[SOC]
    total = slope * link[SOC] + variance
    for i in range(2):
        x[i] += link[i] / total * surprise
        for j in range(2):
            covariance[i, j] -= link[i] * link[j] / total


@compiled
def advance(
    design: Design,
    circuit: Circuit,
    x: Array,
    covariance: Array,
    modes: Array,
    steps: Array,
    held: Array,
    current: Array,
    voltage: Array,
) -> Array:
    """Update ``x``, ``covariance`` and ``modes`` in place, over every sample.

    ``held`` is the mean current over each step and ``current`` the one at its end.
    Returns a row each of SoC, its standard deviation, 1 where it is out of range, and
    the measured minus the expected voltage.
    """
    results, lags = np.zeros((4, steps.size)), np.empty(2)
    for k in range(steps.size):
        mean, now = held[k] - x[OFFSET], current[k] - x[OFFSET]
        _predict(design, x, covariance, steps[k], mean)
        for side in range(2):
            lags[side] = design.feedthrough[side] * now
            for mode in range(modes.shape[1]):
                caught_up = -math.expm1(-design.rates[side, mode] * steps[k])
                modes[side, mode] += caught_up * (mean - modes[side, mode])
                lags[side] += design.gains[side, mode] * modes[side, mode]
        expected, outside = _voltage(design, circuit, x[SOC], lags, now)
        if steps[k] > 0 and not math.isnan(voltage[k]):
            slope = _slope(design, circuit, x[SOC], lags, now, voltage[k])
            variance = measurement_variance(design, steps[k])
            results[3, k] = voltage[k] - expected
            _correct(x, covariance, slope, results[3, k], variance)
        held_soc = min(max(x[SOC], design.lowest_soc), design.highest_soc)
        outside, x[SOC] = outside or held_soc != x[SOC], held_soc
        results[0, k], results[2, k] = x[SOC], outside
        results[1, k] = math.sqrt(max(covariance[SOC, SOC], 0.0))
    return results
