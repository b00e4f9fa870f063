"""pyswarms, kept away from the user's logging, working directory and random state."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from pybamm_cvm._arrays import Array

PARTICLES = 80
ITERATIONS = 80


@contextmanager
def _contained(seed: int) -> Iterator[None]:
    """Each pyswarms object configures logging anew, from the file that LOG_CFG names."""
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
    """The best point found in the unit cube. ``costs`` takes all particles at once."""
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
