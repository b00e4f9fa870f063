"""Fit the heat capacity, the cooling and dU/dT to the temperatures that were measured.

The voltage's fit gives the heat. These are the values as the sensor sees them: the core's are
its `sensor_share` of them. Each sensor may also be off by a constant.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled
from pybamm_cvm.calibration.full.objective import Objective, Warmth, basis_at
from pybamm_cvm.calibration.full.sampling import Sample
from pybamm_cvm.calibration.parameters import Parameter
from pybamm_cvm.engine.full_kernel import CORE, HEAT, SURFACE_N, SURFACE_P
from pybamm_cvm.physics.heat import heat_of
from pybamm_cvm.physics.relaxation import lagged
from pybamm_cvm.records.record import Record

ENTROPIC = "entropic_n", "entropic_p"
FIRMNESS = 0.25  # K RMS that cost as much as one deviation from a prior
_OFFSET = 1.0  # K, the deviation of a sensor's offset from an ambient that is known
_UNKNOWN_AMBIENT = 10.0  # and from the first temperature, where it is not


class Heating(NamedTuple):
    parameters: list[Parameter]
    coordinates: Array
    entropic: dict[str, Array]  # coefficients
    warmths: dict[int, Warmth]
    errors: list[Array]  # for each record that has a temperature, as are the next two
    columns: list[Array]
    weights: list[Array]


def shows_heating(record: Record) -> bool:
    """A temperature that never moves is a set point."""
    return record.temperature is not None and bool(np.ptp(record.temperature) > 0)


@compiled
def _follow(inputs: Array, decays: Array) -> Array:
    """Each row through a first-order lag of gain 1, over steps of ``decays`` time constants."""
    out = np.zeros_like(inputs)
    for k in range(1, decays.size):
        gain = lagged(0.0, decays[k], decays[k])
        for row in range(inputs.shape[0]):
            out[row, k] = out[row, k - 1] + gain * (inputs[row, k] - out[row, k - 1])
    return out


class _Source:
    """One record's heat at each step: without the fitted dU/dT, and for each coefficient."""

    def __init__(
        self, record: Record, sample: Sample, seen: Array, bases: list[Array], entropic: Array
    ) -> None:
        schedule, self.sample, self.record = sample.schedule, sample, record
        current = (schedule.opening + schedule.closing) / 2
        slopes = np.vstack(
            [-basis_at(bases[0], seen[SURFACE_N]), basis_at(bases[1], seen[SURFACE_P])]
        )
        by_coefficient = heat_of(current, 0.0, seen[CORE], slopes)  # type: ignore[arg-type]
        heat = seen[HEAT]
        if record.hold == "forward":  # the step's current is the earlier sample's
            heat = np.append(0.0, heat[:-1])
        self.heats = np.vstack([heat - entropic @ by_coefficient, by_coefficient])
        self.steps = np.diff(schedule.time, prepend=schedule.time[0])
        known = schedule.kelvin[0] if record.ambient is None else record.ambient
        self.ambient = np.broadcast_to(known, len(record))[sample.steps]
        self.offset = _UNKNOWN_AMBIENT if record.ambient is None else _OFFSET

    def rise(self, entropic: Array, heat_capacity: float, cooling: float) -> Array:
        heat = self.heats[0] + entropic @ self.heats[1:]
        return _follow(heat[None] / cooling, self.steps * (cooling / heat_capacity))[0]

    def linear(self, heat_capacity: float, cooling: float) -> tuple[Array, Array]:
        """The error at the fitted rows, and its columns for dU/dT, and last for the offset."""
        kelvin, wanted = self.sample.schedule.kelvin, self.sample.schedule.wanted
        inputs = [self.heats / cooling, self.ambient - kelvin[0], np.full(kelvin.size, self.offset)]
        lags = _follow(np.vstack(inputs), self.steps * (cooling / heat_capacity))[:, wanted]
        error = kelvin[0] + lags[0] + lags[-2] - kelvin[wanted]
        return error, np.vstack([lags[1:-2], lags[-1]])


def fit_heating(
    objective: Objective,
    point: Array,
    records: list[Record],
    parameters: list[Parameter],
    share: float,
    held: frozenset[str],
) -> Heating:
    """``parameters`` are the heat capacity and the cooling. The rest is linear, and is solved."""
    unknowns = objective.unknowns
    places = np.concatenate([np.arange(unknowns.size)[unknowns.places[n]] for n in ENTROPIC])
    bases = [unknowns.bases[name] for name in ENTROPIC]
    free = np.repeat([name not in held for name in ENTROPIC], places.size // 2)
    seens = objective.seen(point, HEAT + 1, every_step=True)
    sources = [
        _Source(*each, bases, point[places])
        for each in zip(records, objective.samples, seens, strict=True)
    ]
    measured = [source for source in sources if shows_heating(source.record)]
    roots = [np.sqrt(source.sample.weights / len(measured)) for source in measured]
    loose = np.array([not parameter.fixed for parameter in parameters])
    means, deviations, *bounds = np.array(
        [
            [
                p.coordinate(p.start if p.fixed else p.prior),
                p.deviation,
                *map(p.coordinate, p.bounds),
            ]
            for p in parameters
        ]
    ).T
    means, bounds = means - np.log(share), np.array(bounds) - np.log(share)

    def solved(coordinates: Array) -> tuple[list[Array], Array]:
        parts = [source.linear(*np.exp(coordinates)) for source in measured]
        size = places.size + len(parts)
        curvature, slope, owns = FIRMNESS**2 * np.eye(size), np.zeros(size), []
        for index, ((error, columns), root) in enumerate(zip(parts, roots, strict=True)):
            columns[:-1] *= free[:, None]
            owns.append([*range(places.size), places.size + index])
            curvature[np.ix_(owns[-1], owns[-1])] += (columns * root) @ (columns * root).T
            slope[owns[-1]] += columns @ (error * root**2)
        linear = -np.linalg.solve(curvature, slope)
        return [e + linear[own] @ c for (e, c), own in zip(parts, owns, strict=True)], linear

    def residuals(moved: Array) -> Array:
        coordinates = means.copy()
        coordinates[loose] = moved
        errors, linear = solved(coordinates)
        strayed = np.append((coordinates - means) / deviations, linear)
        return np.concatenate([*map(np.multiply, errors, roots), FIRMNESS * strayed])

    coordinates = means.copy()
    if measured and loose.any():
        limits = bounds[:, loose]
        start = np.clip(means[loose], *limits)
        coordinates[loose] = least_squares(residuals, start, bounds=limits, ftol=1e-4).x
    errors, linear = solved(coordinates)
    nudged = [solved(coordinates + 1e-5 * unit)[0] for unit in np.eye(2)]
    entropic, warmths = linear[: places.size] if measured else point[places], {}
    for index, source in enumerate(sources):
        rise, given = source.rise(entropic, *np.exp(coordinates)), source.sample.schedule.kelvin
        warmths[index] = Warmth(given + rise * (source.record.temperature is None), rise)
    return Heating(
        parameters,
        coordinates,
        dict(zip(ENTROPIC, np.split(entropic, 2), strict=True)),
        warmths,
        errors,
        [(np.array(moved) - error) / 1e-5 for error, *moved in zip(errors, *nudged, strict=True)],
        [source.sample.weights for source in measured],
    )
