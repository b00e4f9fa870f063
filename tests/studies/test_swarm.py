import subprocess
import sys

import pytest

import pybamm_cvm as cvm


@pytest.mark.parametrize(("scheme", "seed"), [("cvm", 4), ("fvm-hermite", 1)])
def test_the_papers_protocol_gives_the_papers_errors(cell, hppc, udds, scheme, seed):
    fit = cvm.calibrate(cell, hppc, 1.0, protocol="paper", scheme=scheme, seed=seed)
    assert 19.6 < fit.rmse_mV < 20.0
    assert fit.objective["J_V"] == pytest.approx(0.55, abs=0.005)
    assert fit.objective["J"] <= fit.objective["J_swarm"]
    assert cvm.simulate(fit.cell, udds, scheme, 101, 0.7816).rmse_mV < 14
    assert fit.estimates["diffusivity_p"].verdict == "not determined by this data"
    values = fit.cell.parameter_values()
    assert values["Positive electrode thickness [m]"] == pytest.approx(75.6e-6)
    assert values["Positive particle diffusivity [m2.s-1]"] / fit.estimates[
        "diffusivity_p"
    ].value == pytest.approx(1)


def test_the_swarm_is_seeded_and_leaves_no_trace(tmp_path):
    code = """
import logging, os, numpy as np
from pybamm_cvm.studies.swarm import swarm
np.random.seed(5); expected = np.random.random(); np.random.seed(5)
found = [swarm(lambda x: np.sum((x - 0.3) ** 2, axis=1), 3, seed) for seed in (1, 1, 2)]
assert np.allclose(found, 0.3, atol=1e-3)
assert (found[0] == found[1]).all() and (found[0] != found[2]).any()
assert np.random.random() == expected and "LOG_CFG" not in os.environ
assert not logging.root.handlers and logging.root.level == logging.WARNING
"""
    subprocess.run([sys.executable, "-c", code], check=True, cwd=tmp_path)
    assert list(tmp_path.iterdir()) == []
