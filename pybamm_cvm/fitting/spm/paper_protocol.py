"""The paper's calibration: eight parameters, its objective J, and a particle swarm."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm._progress import Progress
from pybamm_cvm.fitting.fit import Fit
from pybamm_cvm.fitting.inputs import Request
from pybamm_cvm.fitting.parameters import Parameter, constrain
from pybamm_cvm.fitting.spm.intervals import sandwich_of
from pybamm_cvm.fitting.spm.least_squares import problem_of, traces_of
from pybamm_cvm.fitting.spm.problem import Problem, bounds_of, cell_parameters
from pybamm_cvm.fitting.spm.search import descend, starting_point
from pybamm_cvm.fitting.uncertainty import estimate
from pybamm_cvm.fitting.workers import Workers
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.records.record import counted_soc, measured_voltage
from pybamm_cvm.simulation.run import particles, run
from pybamm_cvm.simulation.trace import Trace, rms, where_measured

NODES = 101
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
_PLACE = {parameter.name: place for place, parameter in enumerate(PARAMETERS)}
# The voltage sees R²/D, k₀/R and the capacity: their logs, from those of the four.
_TO_IDENTIFIABLE = np.array([[2, 0, -1, 0], [-1, 0, 0, 1], [0, 1, 0, 0], [0, 0, 0, 0]])
_ALSO_POLISHED = 16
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


def _polish(problem: Problem, logs: Array, workers: Workers, rough: bool) -> Array:
    """Descend from one particle of the swarm, at its radii.

    The SoC terms are sharp valleys whose floor is known: the active fractions at which
    the windows hold the counted capacity. On that floor J is J_V, a least-squares error.
    """
    lowest, highest = bounds_of(PARAMETERS)
    logs = logs.copy()
    for side, e in zip("np", problem.cell.electrodes, strict=True):
        held = e.capacity_Ah * abs(e._window)
        logs[_PLACE[f"active_fraction_{side}"]] = np.log(
            e.active_fraction * problem.capacity_Ah / held
        )
    logs = np.clip(logs, lowest, highest)
    cell, bounds = _cell_at(problem.cell, logs), {}
    for side, e in zip("np", cell.electrodes, strict=True):
        slowest, fastest = PARAMETERS[_PLACE[f"diffusivity_{side}"]].bounds
        bounds[f"diffusion_time_{side}"] = e.radius**2 / fastest, e.radius**2 / slowest
        bounds[f"rate_constant_{side}"] = PARAMETERS[_PLACE[f"rate_constant_{side}"]].bounds
    table = cell_parameters(cell, problem.settings)
    table = constrain(table, [p.name for p in table if p.name not in bounds], bounds)
    table += [replace(soc, fixed=True) for soc in problem.parameters[len(table) :]]
    local = replace(problem, cell=cell, parameters=table, relative=True)
    point = descend(local, starting_point(table), workers, rough).point
    for side in "np":
        time, rate = (
            point[local.place(f"{n}_{side}")] for n in ("diffusion_time", "rate_constant")
        )
        logs[_PLACE[f"diffusivity_{side}"]] = 2 * logs[_PLACE[f"radius_{side}"]] - time
        logs[_PLACE[f"rate_constant_{side}"]] = rate
    return logs


def fit_paper(request: Request, workers: Workers, progress: Progress) -> Fit:
    """Run the swarm, and polish its result. The objective is given after each."""
    problem, _ = problem_of(request, (False,) * len(request.records))
    socs, scheme, nodes = request.socs, request.scheme, request.nodes
    cases = [
        (record, soc, counted_soc(record, soc, problem.capacity_Ah))
        for record, soc in zip(problem.records, socs, strict=True)
    ]
    for record, _, counted in cases:
        if counted.min() <= 0:
            raise InputError(
                f"{record.name} counts down to SoC {counted.min():.3f}, and the paper's "
                "objective divides by the SoC. Use the default protocol."
            )
    lowest, highest = bounds_of(PARAMETERS)

    def terms(logs: Array) -> dict[str, float]:
        workers.checkpoint()
        cell, found = _cell_at(problem.cell, logs), []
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
        generations.append(lowest + places * (highest - lowest))
        shares = np.array_split(generations[-1], 4 * workers.threads)
        values = workers.map(lambda share: [terms(logs)["J"] for logs in share], shares)
        result = np.concatenate(list(values))
        progress(f"Swarm, {scheme}", len(generations) / ITERATIONS)
        return result

    swarmed = lowest + swarm(costs, len(PARAMETERS), request.seed) * (highest - lowest)
    if terms(swarmed)["J"] >= _INFEASIBLE:
        raise InputError(
            "No cell within the paper's bounds gets through the records without running "
            "empty or full. Check the capacity and the initial SoC, or use the default protocol."
        )
    # Fast diffusion in the positive particle is a wide false minimum, which holds about
    # one swarm in three. So some of the first particles are polished as well.
    first = generations[0][:_ALSO_POLISHED]
    rough = workers.map(lambda start: _polish(problem, start, workers, True), [swarmed, *first])
    leader = min(rough, key=lambda logs: terms(logs)["J"])
    logs = min(swarmed, _polish(problem, leader, workers, False), key=lambda logs: terms(logs)["J"])
    cell = _cell_at(problem.cell, logs)
    design = np.zeros((len(problem.parameters), len(PARAMETERS)))
    design[:8] = np.kron(np.eye(2), _TO_IDENTIFIABLE)
    variances = np.diag(sandwich_of(problem, cell, socs).covariance(design, highest - lowest))
    estimates = {
        parameter.name: estimate(parameter, log, np.sqrt(variance))
        for parameter, log, variance in zip(PARAMETERS, logs, variances, strict=True)
    }
    traces, cost = traces_of(request, cell, socs), terms(logs) | {"J_swarm": terms(swarmed)["J"]}
    worst = max(cost["J_SoC_n"], cost["J_SoC_p"])
    uneven = (
        f"Within the paper's bounds the two windows cannot hold the same charge (J_SoC is "
        f"{worst:.0f} %), so this cell's SoC is not consistent. Use the default protocol."
    )
    return Fit(traces[0].cell, traces, estimates, (), () if worst < 1 else (uneven,), cost)
