"""More caution, a longer pulse or a tighter bound never raises a limit, in Python, C or the FMU.

Each case is seeded: a generated drive up to some SoC and temperature, and a request that is then
made stricter in one way at a time.
"""

import shutil
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.export.formats import export_files
from pybamm_cvm.model.cell import voltage_limits

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LIMITS = "discharge_A", "charge_A", "discharge_W", "charge_W"
CELLS = "LG_M50T", "Samsung_30T", "A123_26650", "Chen2020"
SOCS = 0.02, 0.06, 0.3, 0.7, 0.97
load = cache(cvm.load_cell)


def drive(cell, soc, rng):
    """Rows of current, voltage, kelvin and dt that end near this SoC, at rest or under load."""
    c_rate = np.repeat([0, *rng.uniform(-0.3, 0.5, 9), rng.choice([0, 0.5, -0.3])], 6)
    kelvin = rng.uniform(263, 315) if cell.full else cell.temperature
    record = cvm.Record(2.0 * np.arange(c_rate.size), cell.capacity_Ah * c_rate, temperature=kelvin)
    trace = cvm.simulate(cell, record, initial_soc=soc + 0.01)
    voltage = trace.voltage + rng.normal(0, 0.002, trace.time.size)
    return np.column_stack(np.broadcast_arrays(trace.current, voltage, kelvin, 2.0))


def ladders(cell, kelvin, rng):
    """For each argument, requests that differ only in it and grow stricter."""
    (lowest, highest), one_c = voltage_limits(cell), cell.capacity_Ah
    loosest = {
        "seconds": float(rng.choice([2, 10, 60, 900])),
        "min_voltage": lowest - rng.choice([0, 1]),
        "max_voltage": highest,
        "plating_margin": rng.choice([-0.9, 0]),
        "max_discharge_A": rng.choice([1e30, 8 * one_c]),
        "max_charge_A": rng.choice([1e30, 3 * one_c]),
        "max_temperature": rng.choice([420, kelvin + 20]),
        "min_charge_temperature": 200,
        "sigmas": rng.choice([0, 1, 2.5]),
    }
    stricter = {
        "sigmas": [0, 0.3, 1, 1.01, 2, 3, 4],
        "seconds": [0, *np.sort(10 ** rng.uniform(-1, 4, 5)), 1e4, 1.001e4],
        "min_voltage": lowest + np.array([-1.4, -0.7, 0, 0.01, 0.2]),
        "max_voltage": highest - np.array([-0.3, 0, 0.001, 0.1]),
        "plating_margin": [-0.05, 0, 0.03],
        "max_discharge_A": one_c * np.array([50, 49, 4]),
        "max_charge_A": one_c * np.array([50, 49, 1]),
        "max_temperature": kelvin + np.array([60, 10, 2]),
    }
    return {name: [loosest | {name: value} for value in each] for name, each in stricter.items()}


def check(limits_at, requests_by_name):
    for name, requests in requests_by_name.items():
        found = np.array([limits_at(request) for request in requests])
        for loose, strict in pairwise(found):
            assert (strict <= loose).all(), f"{name} in {requests[0]}:\n{found}"


def cases(name, socs=SOCS, seed=0):
    cell, rng = load(name), np.random.default_rng([seed, CELLS.index(name)])
    for soc in socs:
        rows = drive(cell, soc, rng)
        yield soc, rows, ladders(cell, rows[0, 2], rng)


def check_python(name, **keywords):
    for soc, rows, requests in cases(name, **keywords):
        estimator = cvm.SocEstimator(load(name), soc)
        for current, voltage, kelvin, dt in rows:
            estimator.step(current, voltage, dt, kelvin)

        def limits_at(request, estimator=estimator):
            limits = estimator.limits(**request)
            return [getattr(limits, each) for each in LIMITS]

        assert max(limits_at({})) > 0
        check(limits_at, requests)


@pytest.mark.parametrize("name", CELLS)
def test_a_stricter_request_raises_no_limit_in_python(name):
    check_python(name)


@pytest.mark.parametrize("name", ["Samsung_30T", "Chen2020"])
def test_a_stricter_request_raises_no_limit_in_c(build, tmp_path, name):
    export = build(load(name), tmp_path, "-O1")
    for soc, rows, requests in cases(name, SOCS[::3], seed=1):
        text = "\n".join(" ".join(map(str, row)) for row in rows)

        def limits_at(request, soc=soc, text=text):
            main = Path(__file__).with_name("rated.c")
            printed = export.run(main, soc, *request.values(), 1e3, input=text, check=True).stdout
            *limits, status = printed.splitlines()[1].split()
            assert not int(status) & 1  # bad input, which would make every limit 0
            return list(map(float, limits))

        check(limits_at, requests)


def test_a_stricter_request_raises_no_limit_in_the_fmu(tmp_path):
    fmpy = pytest.importorskip("fmpy")
    if shutil.which("cc") is None:
        pytest.skip("needs a C compiler")
    path = tmp_path / "unit.fmu"
    path.write_bytes(export_files(load("LG_M50T"), "fmu")[0]["spm_estimator.fmu"])
    folder = fmpy.extract(path, tmp_path / "unit")
    description = fmpy.read_model_description(folder)
    for soc, rows, requests in cases("LG_M50T", SOCS[:1], seed=2):
        time = 2.0 * np.arange(len(rows))
        signals = np.rec.fromarrays([time, *rows.T[:3]], names="time,current,voltage,temperature")
        run = {"stop_time": time[-1], "output_interval": 2, "input": signals}
        start = {"initial_soc": soc, "limits_period": time[-1]}

        def limits_at(request, run=run, start=start):
            result = fmpy.simulate_fmu(
                folder, model_description=description, start_values=start | request, **run
            )
            return [result[each][-1] for each in LIMITS]

        assert max(limits_at({})) > 0
        check(limits_at, requests)
