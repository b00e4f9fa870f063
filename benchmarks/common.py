"""What the benchmarks share: their list, their data, their clocks, and their way into the manual.

A benchmark is a function of `Data` that yields pairs of a name and a result. The result replaces
whatever stands between ``<!--name-->`` and ``<!--/name-->`` in the manual. It is a `Table`, or a
string for a figure within a sentence. Bytes are a picture, and the name is then its file's.
"""

import fcntl
import io
import os
import pickle
import platform
import re
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")
# Our fits limit BLAS by themselves; this gives the peers the same.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from PIL import Image

import pybamm_cvm as cvm

ROOT = Path(__file__).parents[1]
COMMAND = Path(sys.executable).with_name("pybamm-cvm")
UDDS_SOC = 0.7816
BENCHMARKS = {}

# By folder: the campaigns that were used to choose the fit's defaults, and then the others.
USED_TO_CHOOSE = {
    "m50t": "LG M50T",
    "aboutenergy-nmc": "About:Energy NMC pouch",
    "lg-hg2": "LG HG2",
    "samsung-30q": "Samsung 30Q",
    "samsung-30t": "Samsung 30T",
    "panasonic": "Panasonic 18650PF",
    "dmegc": "DMEGC 18650",
    "tue-nmc-t": "NMC cell of TU Eindhoven",
    "enertech": "Enertech pouch (LCO)",
    "a123-26650": "A123 26650 (LFP)",
    "plett-a123": "A123 of the ESC toolbox (LFP)",
    "hakadi-na": "Hakadi 18650 (sodium-ion)",
}
CELLS = USED_TO_CHOOSE | {
    "leaf": "Nissan Leaf pouch",
    "melasta-hv": "Pouch charged to 4.35 V",
    "maxamps-lipo": "MaxAmps LiPo pouch",
}


def benchmark(function):
    """List a benchmark that gives the same on a busy machine."""
    function.is_timed = False
    BENCHMARKS[function.__name__.replace("_", "-")] = function
    return function


def timed_benchmark(function):
    """List a benchmark that needs the machine to itself."""
    benchmark(function).is_timed = True
    return function


@dataclass
class Table:
    columns: dict  # each heading, and the format of the numbers below it
    rows: list
    tools: str = ""  # the versions of whatever else the figures depend on

    def markdown(self):
        lines = [[*self.columns], ["---"] * len(self.columns)]
        for row in self.rows:
            cells = zip(row, self.columns.values(), strict=True)
            lines.append([each if isinstance(each, str) else format(each, f) for each, f in cells])
        text = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        text = re.sub(r"[\d.]+e\+\d+", lambda large: f"{float(large[0]):,.0f}", text)
        return re.sub(r"(?<= )-(?=\d)", "−", text)


def _machine():
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    packages = "pybamm-cvm", "PyBaMM", "NumPy", "SciPy", "numba"
    return (
        f"{os.cpu_count()} cores of {name[1] if name else platform.machine()}; "
        f"Python {platform.python_version()}, {', '.join(f'{p} {version(p)}' for p in packages)}"
    )


def as_text(result, arguments):
    if not isinstance(result, Table):
        return result
    made_by = f"`python benchmarks/run.py DATA {arguments}` on {_machine()}"
    caption = f"{made_by}, {result.tools}" if result.tools else made_by
    return f"\n\n{result.markdown()}\n\n<sub>{caption}.</sub>\n\n"


def write(name, text, root=ROOT):
    """Put a result in its places in the manual."""
    if isinstance(text, bytes):
        (root / "docs" / "pictures" / name).write_bytes(text)
        return
    place, found = re.compile(f"(?s)(<!--{name}-->).*?(<!--/{name}-->)"), 0
    for page in (root / "README.md", *(root / "docs" / "results").glob("*.md")):
        new, count = place.subn(lambda m: m[1] + text + m[2], page.read_text(encoding="utf-8"))
        if count:
            page.write_text(new, encoding="utf-8")
        found += count
    if not found:
        raise LookupError(f"The manual has no <!--{name}--> and <!--/{name}-->.")


@dataclass(frozen=True)
class Data:
    """The folder of measurements, and a folder for what is computed once and used again."""

    folder: Path
    scratch: Path
    long: bool = False  # the costly benchmarks then take more cells, trials and rows

    def names(self):
        found = sorted(path.parent.name for path in self.folder.glob("campaigns/*/campaign.toml"))
        return [name for name in dict.fromkeys([*CELLS, *found]) if name in found]

    def path(self, name):
        return self.folder / "campaigns" / name / "campaign.toml"

    def m50t(self):
        return [cvm.m50t_record(name, data=self.folder / "m50t") for name in ("hppc", "udds")]

    def campaign(self, name):
        """The starting cell, and pairs of a record and its initial SoC to fit and to predict."""
        plan, folder = tomllib.loads(self.path(name).read_text()), self.path(name).parent

        def case(file, initial_soc=None, **options):
            return cvm.read_record(folder / file, **options), initial_soc

        start = folder / plan["cell"] if (folder / plan["cell"]).is_file() else plan["cell"]
        return cvm.load_cell(start, capacity_Ah=plan.get("capacity_Ah")), *(
            [case(**plan.get("defaults", {}) | entry) for entry in plan[role]]
            for role in ("fit", "validate")
        )

    def fitted(self, name, start=None):
        """A campaign's result, from its own starting cell or another. It is fitted only once."""
        if start == tomllib.loads(self.path(name).read_text())["cell"]:
            start = None
        kept = self.scratch / f"{name}-{start}.pickle"
        with kept.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not kept.exists():
                result = cvm.fit_campaign(self.path(name), cell=start, threads=1)
                kept.write_bytes(pickle.dumps(result))
        return pickle.loads(kept.read_bytes())

    def results(self, few=()):
        """Yield each campaign's name for the manual, and its result.

        A costly benchmark names a ``few``, and gets the others only in a long run.
        """
        for name in few if few and not self.long else self.names():
            yield CELLS.get(name, name), self.fitted(name)


def timed(work, clock=time.perf_counter):
    """The seconds that one call takes, and what it returns."""
    started = clock()
    result = work()
    return clock() - started, result


def seconds(works, rounds, clock=time.perf_counter):
    """Each work's median warm time. They take turns, so that a busy spell hits all alike."""
    times = {name: [] for name in works}
    for _ in range(rounds):
        for name, work in works.items():
            if not times[name] or times[name][0] < 0.1:  # a short one feels cold caches
                work()
            times[name].append(timed(work, clock)[0])
    return {name: statistics.median(values) for name, values in times.items()}


# A process inherits its parent's peak memory, so a small one stands between.
_WATCH = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def command(*words, cold=False, program=COMMAND):
    """The seconds and the peak memory [MB] of a whole ``pybamm-cvm`` process."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | ({"NUMBA_CACHE_DIR": folder} if cold else {})
        arguments = [sys.executable, "-c", _WATCH, program, *map(str, words)]
        taken, peak = subprocess.check_output(arguments, cwd=folder, env=environment).split()
    return float(taken), int(peak) / (2**20 if sys.platform == "darwin" else 2**10)


def png(figure):
    """A figure's file, kept small by having few colours."""
    figure.savefig(large := io.BytesIO(), format="png")
    few_colours = Image.open(large).convert("RGB").quantize(48, Image.Quantize.FASTOCTREE)
    few_colours.save(small := io.BytesIO(), "png", optimize=True)
    return small.getvalue()


def mV(a, b):
    return 1e3 * float(np.sqrt(np.mean((a - b) ** 2)))


def geometric_mean(values):
    return np.exp(np.mean(np.log(values), axis=0))


def about(number):
    """Two significant digits, for a sentence."""
    return f"{float(f'{number:.2g}'):,g}"


def part_of(record, rows, offset=0.0):
    kelvin = None if record.temperature is None else record.temperature[rows]
    columns = record.time[rows], record.current[rows] + offset, record.voltage[rows]
    ambient = record.ambient[rows] if np.ndim(record.ambient) else record.ambient
    return cvm.Record(*columns, temperature=kelvin, ambient=ambient)
