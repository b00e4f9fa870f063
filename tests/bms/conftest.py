import numpy as np
import pytest

import pybamm_cvm as cvm


@pytest.fixture(scope="session")
def fitted(cell, hppc):
    return cvm.calibrate(cell, hppc, 1.0).cell


@pytest.fixture(scope="session")
def drive(cell):
    """Generated: an hour of random load at 1 s, from SoC 0.7, with the model's voltage."""
    current = np.append(0, np.repeat(np.random.default_rng(2).uniform(-2, 5, 360), 10))
    load = cvm.Record(np.arange(current.size), current)
    return cvm.Record(
        load.time, current, cvm.simulate(cell, load, "exact", initial_soc=0.7).voltage
    )
