import os
import warnings
from functools import cache
from pathlib import Path

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
os.environ["MPLBACKEND"] = "Agg"
# The tests run one to a core, where more threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import settings

import pybamm_cvm as cvm

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=30)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("PYBAMM_CVM_NO_SKIPS"):
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session")
def data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the measured records in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def fitted_campaign(data):
    """The result of a measured campaign, by its folder's name. Each is fitted once."""

    @cache
    def fitted(name):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they stay in the result
            return cvm.fit_campaign(data / "campaigns" / name / "campaign.toml", threads=1)

    return fitted


@pytest.fixture(scope="session")
def hppc(data):
    return cvm.m50t_record("hppc", data=data / "m50t")


@pytest.fixture(scope="session")
def udds(data):
    return cvm.m50t_record("udds", data=data / "m50t")


@pytest.fixture(scope="session")
def cell():
    return cvm.load_cell("Lucero2024")


@pytest.fixture(scope="session")
def pulses():
    """Generated: ten minutes of pulses both ways, sampled unevenly."""
    rng = np.random.default_rng(1)
    time = np.cumsum(rng.uniform(0.5, 3.5, 300))
    return cvm.Record(time, np.repeat(rng.uniform(-3, 6, 30), 10))
