"""Find the range that a fit saw, and model its errors there."""

from collections.abc import Sequence

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.calibration.settings import ErrorModel
from pybamm_cvm.cells.full_terms import FittedRange
from pybamm_cvm.simulation.error_band import sustained_current
from pybamm_cvm.simulation.trace import Trace

_PASSES = 40


def _samples(trace: Trace, count: int) -> Array:
    """Rows of SoC, temperature, loss and error, drawn half by time and half by charge."""
    error, measured = trace.error, trace.record.measured
    assert error is not None
    seconds = np.diff(trace.time, prepend=trace.time[0])
    if measured is not None:
        seconds = seconds * measured[: seconds.size]
    shares = [
        each / each.sum() for each in (seconds, seconds * np.abs(trace.current)) if each.any()
    ]
    places = (np.arange(count) + 0.5) / count
    chosen = np.searchsorted(np.cumsum(np.mean(shares, axis=0)), places)
    soc = np.clip(trace.soc_n[chosen], 0, 1)
    loss = trace.cell.open_circuit_voltage(soc) - trace.voltage[chosen]
    return np.array([soc, trace.temperature[chosen], loss, error[chosen]])


def _hats(values: Array, low: float, high: float, points: int) -> Array:
    """Each value's weights on even points, for straight lines between them."""
    place = (values - low) / max(high - low, 1.0) * (points - 1)
    return np.maximum(1 - np.abs(place[:, None] - np.arange(points)), 0)


def _rescaled(variances: Array, weights: Array, misfit: Array, pooling: float) -> Array:
    """Step towards the likeliest variances, from each squared error over its variance."""
    seen, wanted = weights.mean(axis=0), misfit @ weights / misfit.size
    likeliest = np.log(np.maximum(variances * (wanted + 1e-12) / (seen + 1e-12), 1e-12))
    typical = np.average(likeliest, weights=seen + 1e-12)
    pooling = pooling * seen.sum() + 1e-12
    return np.exp((seen * likeliest + pooling * typical) / (seen + pooling))


def _span(arrays: Sequence[Array]) -> Array:
    return np.array([min(each.min() for each in arrays), max(each.max() for each in arrays)])


def fitted_range_of(
    traces: Sequence[Trace], negative_error: Array, settings: ErrorModel
) -> FittedRange:
    """Fit the error model by maximum likelihood. Each fitted record counts alike."""
    temperatures = _span([trace.temperature for trace in traces])
    soc, kelvin, loss, error = np.hstack([_samples(trace, settings.samples) for trace in traces])
    by_soc = _hats(soc, 0, 1, settings.soc_points)
    by_kelvin = _hats(kelvin, temperatures[0], temperatures[1], settings.temperature_points)
    rest, load = np.full(settings.soc_points, 0.005**2), np.full(settings.soc_points, 0.05**2)
    factor: Array = np.ones(settings.temperature_points)
    for _ in range(_PASSES):
        parts = by_soc * rest, by_soc * load * loss[:, None] ** 2
        total = np.sum(parts, axis=(0, 2))
        misfit = error**2 / (total * (by_kelvin @ factor))
        rest = _rescaled(rest, parts[0] / total[:, None], misfit, settings.pooling)
        rest = np.maximum(rest, settings.least_rest_error**2)
        load = _rescaled(load, parts[1] / total[:, None], misfit, settings.pooling)
        factor = _rescaled(
            factor, by_kelvin * factor / (by_kelvin @ factor)[:, None], misfit, settings.pooling
        )
        factor /= np.mean(by_kelvin @ factor)
    unseen = settings.unseen_weight / (settings.unseen_weight + by_soc.mean(axis=0))
    return FittedRange(
        temperatures=temperatures,
        currents=_span([trace.current for trace in traces]),
        sustained_currents=_span(
            [sustained_current(trace.record.time, trace.record.charge) for trace in traces]
        ),
        socs=_span([trace.soc_n for trace in traces]),
        rest_error=np.hypot(np.sqrt(rest), unseen * settings.unseen_rest_error),
        load_error=np.hypot(np.sqrt(load), unseen * settings.unseen_load_error),
        temperature_error=np.sqrt(factor),
        negative_error=np.asarray(negative_error, dtype=float),
    )
