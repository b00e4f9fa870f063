"""Find the range that a fit saw, and model its errors there."""

from collections.abc import Sequence

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.fitting.full.consensus import PseudoObservation
from pybamm_cvm.fitting.settings import ErrorModel
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.full_terms import FittedRange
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
    place = (values.clip(low, high) - low) / max(high - low, 1.0) * (points - 1)
    return np.maximum(1 - np.abs(place[:, None] - np.arange(points)), 0)


def _rescaled(variances: Array, terms: Array, total: Array, misfit: Array, pooling: float) -> Array:
    """Step towards the likeliest variances, from each squared error over its variance."""
    seen, wanted = variances * (np.array([1 / total, misfit / total]) @ terms) / misfit.size
    likeliest = np.log(np.maximum(variances * (wanted + 1e-12) / (seen + 1e-12), 1e-12))
    typical = np.average(likeliest, weights=seen + 1e-12)
    pooling = pooling * seen.sum() + 1e-12
    return np.exp((seen * likeliest + pooling * typical) / (seen + pooling))


def _span(arrays: Sequence[Array]) -> Array:
    return np.array([min(each.min() for each in arrays), max(each.max() for each in arrays)])


def _error_tables(samples: Array, temperatures: Array, settings: ErrorModel) -> tuple[Array, ...]:
    """Fit the variances at rest and under load, and the temperature's factor, by likelihood.

    Also returns the share of the samples at each SoC.
    """
    soc, kelvin, loss, error = samples
    by_soc = _hats(soc, 0, 1, settings.soc_points)
    by_kelvin = _hats(kelvin, temperatures[0], temperatures[1], settings.temperature_points)
    rest, load = np.full(settings.soc_points, 0.005**2), np.full(settings.soc_points, 0.05**2)
    factor: Array = np.ones(settings.temperature_points)
    by_loss = by_soc * loss[:, None] ** 2
    for _ in range(_PASSES):
        total, warmth = by_soc @ rest + by_loss @ load, by_kelvin @ factor
        misfit = np.minimum(error**2 / (total * warmth), settings.most_deviations**2)
        rest = _rescaled(rest, by_soc, total, misfit, settings.pooling)
        rest = np.maximum(rest, settings.least_rest_error**2)
        load = _rescaled(load, by_loss, total, misfit, settings.pooling)
        factor = _rescaled(factor, by_kelvin, warmth, misfit, settings.pooling)
        factor /= np.mean(by_kelvin @ factor)
    return rest, load, factor, by_soc.mean(axis=0)


def _disagreements(
    cell: Cell, observations: list[PseudoObservation], sustained: Array
) -> list[Array]:
    """Rows as `_samples` gives them, whose error is the spread of the ensemble's members.

    Only the loads within the ``sustained`` currents count, as the band has its own term beyond.
    """
    found = []
    for sample, _, _, socs, spread in observations:
        if (
            sustained[0]
            <= np.average(sample.schedule.closing[sample.rows], None, sample.weights)
            <= sustained[1]
        ):
            loss = cell.open_circuit_voltage(socs.clip(0, 1)) - sample.voltage
            found.append(np.array([socs, 0 * socs, loss, spread]))
    return found


def _has_pulses(trace: Trace, settings: ErrorModel) -> bool:
    times = np.arange(trace.time[0], trace.time[-1], settings.jump_seconds)
    current, socs = (np.interp(times, trace.time, each) for each in (trace.current, trace.soc_n))
    shares, (low, high) = (settings.jump_share, settings.jump_rate), settings.jump_socs
    least = np.multiply(shares, [np.abs(trace.current).max(), trace.cell.capacity_Ah]).max()
    socs = socs[1:][np.abs(np.diff(current)) > least]
    return bool(np.sum((low < socs) & (socs < high)) >= settings.least_jumps)


def range_and_errors(
    traces: Sequence[Trace],
    observations: list[PseudoObservation],
    negative_error: Array,
    settings: ErrorModel,
) -> FittedRange:
    """Model the errors on the fitted records, and add the ensemble's disagreement to them."""
    temperatures = _span([trace.temperature for trace in traces])
    samples = np.hstack([_samples(trace, settings.samples) for trace in traces])
    rest, load, factor, shares = _error_tables(samples, temperatures, settings)
    sustained = _span([sustained_current(each.record.time, each.record.charge) for each in traces])
    if spreads := _disagreements(traces[0].cell, observations, sustained):
        more = _error_tables(np.hstack(spreads), temperatures, settings)
        rest, load = rest + settings.spread_share * more[0], load + settings.spread_share * more[1]
    unseen = settings.unseen_weight / (settings.unseen_weight + shares)
    return FittedRange(
        temperatures=temperatures,
        currents=_span([trace.current for trace in traces]),
        sustained_currents=sustained,
        rms_error=float(np.sqrt(np.mean(samples[3] ** 2))),
        records=len(traces),
        has_pulses=any(_has_pulses(trace, settings) for trace in traces),
        socs=_span([trace.soc_n for trace in traces]),
        rest_error=np.hypot(np.sqrt(rest), unseen * settings.unseen_rest_error),
        load_error=np.hypot(np.sqrt(load), unseen * settings.unseen_load_error),
        temperature_error=np.sqrt(factor),
        negative_error=np.asarray(negative_error, dtype=float),
    )
