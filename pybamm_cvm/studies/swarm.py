"""The paper's calibration: eight parameters, its objective J, and a particle swarm."""

import os
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import warning
from pybamm_cvm._progress import Progress
from pybamm_cvm.fitting.fit import Fit
from pybamm_cvm.fitting.inputs import Request
from pybamm_cvm.fitting.intervals import estimate, uncertainty_at
from pybamm_cvm.fitting.optimiser import Part, Prior, Problem, Use, minimise
from pybamm_cvm.fitting.parameters import Parameter
from pybamm_cvm.fitting.residuals.closed_form import ClosedFormResiduals, Rows
from pybamm_cvm.fitting.spm_fit import ROUGH_SAMPLES, spm_unknowns, traces_of
from pybamm_cvm.fitting.unknowns import Unknowns
from pybamm_cvm.fitting.workers import Workers
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.electrode import window_of
from pybamm_cvm.records.record import counted_soc, measured_voltage
from pybamm_cvm.schemes.modes import Modes, get_modes
from pybamm_cvm.simulation.run import particles, run
from pybamm_cvm.simulation.trace import Trace, rms, where_measured

PARTICLES, ITERATIONS = 80, 80  # of the swarm
PARAMETERS = [
    Parameter(f"{name}_{side}", unit, bounds[0], bounds, bounds, tight, logarithmic=True)
    for side in "np"
    for name, unit, bounds, tight in (
        ("radius", "m", (1e-6, 1.2e-5), 0.25),
        ("active_fraction", "", (0.6, 0.8), 0.05),
        ("diffusivity", "m²/s", (1e-17, 1e-10), 0.25),
        ("rate_constant", "mol/(m² s)", (1e-7, 1e-2), 0.25),
    )
]
_LOWEST, _HIGHEST = np.log([parameter.bounds for parameter in PARAMETERS]).T
_RADII, _FRACTIONS = [0, 4], [1, 5]
# The voltage sees R²/D, k₀/R and the capacity: their logs, from those of the four.
_IDENTIFIABLE = {
    "diffusion_time_{}": [2, 0, -1, 0],
    "rate_constant_{}": [-1, 0, 0, 1],
    "capacity_{}_Ah": [0, 1, 0, 0],
}
_ALSO_POLISHED = 16
_ROUGH, _FINE = (1e-3, 40), (1e-7, 300)  # the tolerance and the most steps of a polish
_INFEASIBLE = 1e3  # above any feasible J


@contextmanager
def _contained(seed: int) -> Iterator[None]:
    """Keep pyswarms away from the user's logging, working directory and random state.

    Each pyswarms object configures logging anew, from the file that LOG_CFG names.
    """
    setting, state = os.environ.get("LOG_CFG"), np.random.get_state()  # noqa: NPY002
    os.environ["LOG_CFG"] = str(Path(__file__).with_name("unchanged_logging.yaml"))
    np.random.seed(np.random.SeedSequence(seed).generate_state(4))  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002
        del os.environ["LOG_CFG"]
        if setting is not None:
            os.environ["LOG_CFG"] = setting


def swarm(costs: Callable[[Array], Array], dimensions: int, seed: int) -> Array:
    """Find the best point in the unit cube. ``costs`` takes all particles at once."""
    with _contained(seed):
        from pyswarms.single import GlobalBestPSO

        optimiser = GlobalBestPSO(
            PARTICLES,
            dimensions,
            {"c1": 2.0, "c2": 1.0, "w": 0.6},
            bounds=(np.zeros(dimensions), np.ones(dimensions)),
            bh_strategy="intermediate",
        )
        return optimiser.optimize(costs, ITERATIONS, verbose=False)[1]


def objective(trace: Trace, counted: Array) -> dict[str, float]:
    """The three terms and their sum, in per cent."""
    size = trace.voltage.size
    measured = measured_voltage(trace.record, "the paper's objective")
    terms = {
        "J_V": 100 * rms(where_measured(trace.record, 1 - trace.voltage / measured[:size])),
        "J_SoC_p": 100 * rms(1 - trace.soc_p / counted[:size]),
        "J_SoC_n": 100 * rms(1 - trace.soc_n / counted[:size]),
    }
    return terms | {"J": sum(terms.values())}


def _cell_at(start: Cell, logs: Array) -> Cell:
    """The cell at a point of the swarm. Its windows stay, and its capacities follow."""
    negative, positive = (
        replace(
            electrode,
            radius=radius,
            diffusion_time=radius**2 / diffusivity,
            rate_constant=rate,
            active_fraction=active,
            capacity_Ah=electrode.capacity_Ah * active / electrode.active_fraction,
        )
        for electrode, (radius, active, diffusivity, rate) in zip(
            start.electrodes, np.exp(logs).reshape(2, 4).tolist(), strict=True
        )
    )
    return replace(start, negative=negative, positive=positive, notes=())


class _Residuals:
    """The voltage's errors as a function of the logarithms of the paper's parameters."""

    loss_scale = np.inf

    def __init__(self, unknowns: Unknowns, rows: list[Rows], modes: Modes) -> None:
        self._inner = ClosedFormResiduals(unknowns, rows, modes)
        self.weights = self._inner.weights
        self._design = np.zeros((unknowns.size, len(PARAMETERS)))
        for (k, side), (name, row) in product(enumerate("np"), _IDENTIFIABLE.items()):
            self._design[unknowns.places[name.format(side)], 4 * k : 4 * k + 4] = row
        own = [
            (e.radius, e.active_fraction, e.radius**2 / e.diffusion_time, e.rate_constant)
            for e in unknowns.start.cell.electrodes
        ]
        given = [p.coordinate(p.start) for p in unknowns.parameters.values()]
        self._offset = given - self._design @ np.log(own).ravel()

    def errors(self, point: Array) -> list[Array]:
        return self._inner.errors(self._offset + self._design @ point)

    def linearised(self, point: Array, use: Use) -> list[Any]:
        def mapped(index: int, error: Array, places: Any, columns: Any) -> Any:
            return use(index, error, range(point.size), self._design[places].T @ columns[:, :])

        return self._inner.linearised(self._offset + self._design @ point, mapped)


def _problem(request: Request, rows: list[Rows], held: Container[int] = ()) -> Problem:
    residuals = _Residuals(spm_unknowns(request), rows, get_modes(request.scheme, request.nodes))
    parameters = [
        replace(p, prior=p.start, deviation=p.tight, fixed=place in held)
        for place, p in enumerate(PARAMETERS)
    ]
    return Problem((Part(residuals),), Prior.of(parameters), 0.0)


def _polish(request: Request, logs: Array, workers: Workers, rough: bool) -> Array:
    """Descend from one particle of the swarm, at its radii.

    The SoC terms are sharp valleys whose floor is known: the active fractions at which
    the windows hold the counted capacity. On that floor J is J_V, a least-squares error.
    """
    cell, logs, rows = request.cell, logs.copy(), []
    for place, e in zip(_FRACTIONS, cell.electrodes, strict=True):
        logs[place] = np.log(
            e.active_fraction * cell.capacity_Ah / (e.capacity_Ah * abs(window_of(e)))
        )
    for record in request.records:  # the paper's error is a share of the measured voltage
        each = Rows.of(record, about=ROUGH_SAMPLES if rough else None)
        measured = measured_voltage(record, "a fit")[each.samples]
        rows.append(each._replace(weights=each.weights / measured**2))
    problem, start = _problem(request, rows, _RADII + _FRACTIONS), np.clip(logs, _LOWEST, _HIGHEST)
    return minimise(problem, start, *(_ROUGH if rough else _FINE), workers.checkpoint).point


def fit_paper(request: Request, workers: Workers, progress: Progress) -> Fit:
    """Run the swarm, and polish its result. The objective is given after each."""
    socs, scheme, nodes = request.socs, request.scheme, request.nodes
    cases = [
        (record, soc, counted_soc(record, soc, request.cell.capacity_Ah))
        for record, soc in zip(request.records, socs, strict=True)
    ]
    for record, _, counted in cases:
        if counted.min() <= 0:
            raise InputError(
                f"{record.name} counts down to SoC {counted.min():.3f}, and the paper's "
                "objective divides by the SoC. Use the default protocol."
            )

    def terms(logs: Array) -> dict[str, float]:
        workers.checkpoint()
        cell, found = _cell_at(request.cell, logs), []
        for record, soc, counted in cases:
            trace = run(cell, record, scheme, nodes, soc)
            if trace.termination:
                surfaces, _ = particles(cell, record, scheme, nodes, soc, "exact")
                excess = sum(max(0.0, surface.max() - 1, -surface.min()) for surface in surfaces)
                return {"J": _INFEASIBLE + float(np.log1p(excess))}
            found.append(objective(trace, counted))
        return {name: sum(each[name] for each in found) / len(found) for name in found[0]}

    generations: list[Array] = []

    def costs(places: Array) -> Array:
        generations.append(_LOWEST + places * (_HIGHEST - _LOWEST))
        shares = np.array_split(generations[-1], 4 * workers.threads)
        values = workers.map(lambda share: [terms(logs)["J"] for logs in share], shares)
        result = np.concatenate(list(values))
        progress(f"Swarm, {scheme}", len(generations) / ITERATIONS)
        return result

    swarmed = _LOWEST + swarm(costs, len(PARAMETERS), request.seed) * (_HIGHEST - _LOWEST)
    if terms(swarmed)["J"] >= _INFEASIBLE:
        raise InputError(
            "No cell within the paper's bounds gets through the records without running "
            "empty or full. Check the capacity and the initial SoC, or use the default protocol."
        )
    # Fast diffusion in the positive particle is a wide false minimum, which holds about
    # one swarm in three. So some of the first particles are polished as well.
    first = generations[0][:_ALSO_POLISHED]
    rough = workers.map(lambda start: _polish(request, start, workers, True), [swarmed, *first])
    leader = min(rough, key=lambda logs: terms(logs)["J"])
    logs = min(swarmed, _polish(request, leader, workers, False), key=lambda logs: terms(logs)["J"])
    cell = _cell_at(request.cell, logs)
    problem = _problem(request, [Rows.of(record) for record in request.records])
    variances = np.diag(uncertainty_at(problem, logs).covariance)
    estimates = {
        parameter.name: estimate(parameter, log, variance)
        for parameter, log, variance in zip(PARAMETERS, logs, variances, strict=True)
    }
    traces, cost = traces_of(request, cell, socs), terms(logs) | {"J_swarm": terms(swarmed)["J"]}
    worst = max(cost["J_SoC_n"], cost["J_SoC_p"])
    uneven = warning(
        "paper-soc-inconsistent",
        "Within the paper's bounds the two windows cannot hold the same charge (J_SoC is "
        "{percent:.0f} %), so this cell's SoC is not consistent. Use the default protocol.",
        percent=worst,
    )
    return Fit(traces[0].cell, traces, estimates, (), () if worst < 1 else (uneven,), cost)
