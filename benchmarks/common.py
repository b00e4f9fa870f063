"""What the benchmarks share."""

import argparse
import os
import platform
import resource
import statistics
import sys
import time
import warnings
from importlib.metadata import version
from pathlib import Path

os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")
# Our fits limit BLAS by themselves; this gives the peers the same.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import pybamm_cvm as cvm

COMMAND = Path(sys.executable).with_name("pybamm-cvm")
UDDS_SOC = 0.7816


def data_folder(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, help="the M50T records; else they are downloaded")
    folder = parser.parse_args().data
    print(f"{platform.machine()}, {os.cpu_count()} cores, PyBaMM {version('pybamm')}")
    return folder


def campaigns_folder(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="it holds lg-hg2/ and m50t/, as in the manual")
    folder = parser.parse_args().folder
    print(f"{platform.machine()}, {os.cpu_count()} cores, PyBaMM {version('pybamm')}")
    warnings.simplefilter("ignore", UserWarning)
    return folder


def peak_MB(who):
    return round(resource.getrusage(who).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))


def m50t(folder):
    return (cvm.m50t_record(name, data=folder) for name in ("hppc", "udds"))


def seconds(works, rounds):
    """Each work's median warm time. They take turns, so that a busy spell hits all alike."""
    times = {name: [] for name in works}
    for _ in range(rounds):
        for name, work in works.items():
            if not times[name] or times[name][0] < 0.1:  # a short one feels cold caches
                work()
            started = time.perf_counter()
            work()
            times[name].append(time.perf_counter() - started)
    return {name: statistics.median(values) for name, values in times.items()}


def with_unit(work, unit):
    """The seconds that a long work takes, and the unit's mean from just before and after it.

    A shared machine's speed drifts, so a few short solves at another time are no yardstick.
    """

    def timed(*calls):
        started = time.perf_counter()
        for call in calls:
            call()
        return (time.perf_counter() - started) / len(calls)

    unit()
    before, took, after = timed(*[unit] * 10), timed(work), timed(*[unit] * 10)
    return took, (before + after) / 2


def mV(a, b):
    return 1e3 * float(np.sqrt(np.mean((a - b) ** 2)))


def table(title, header, rows):
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("|", " | ".join(cells), "|", flush=True)
