"""The C and the FMU against Python, the C's size on a Cortex-M4F, and its instructions."""

import re
import subprocess
import tempfile
from collections import Counter
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from common import COMMAND, Table, benchmark, mV

import pybamm_cvm as cvm

DRIVER = Path(__file__).parents[1] / "tests" / "bms" / "driver.c"
TARGET = "-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16"
LINKING = "-ffunction-sections -fdata-sections -Wl,--gc-sections -nostartfiles"
LINKING += " -Wl,-e,tick --specs=nano.specs"
CALLS = (  # in the order of cost.c
    "`spm_filter_advance`",
    "`spm_filter_limits`",
    "`spm_string_limits` for one cell, from the answer of a second before",
    "the same with `sigmas = 2` and a plating margin",
    "the same for 12 cells in series",
    "`spm_filter_remaining`, at 10 W",
)
FIRMWARE = """
#include "spm.h"
spm_filter filter;
float tick(spm_state *cell, spm_stored *stored, spm_ratings *ratings, float x) {
    spm_init(cell, x);
    spm_filter_init(&filter, x);
    spm_filter_init_rested(&filter, x, x);
    spm_filter_store(&filter, stored);
    spm_filter_restore(&filter, stored);
    return spm_step(cell, x) + spm_filter_step(&filter, x, x)
        + spm_state_limits(cell, x, 0).charge_A + spm_filter_limits(&filter, x, 0).charge_A
        + spm_filter_rated_limits(&filter, x, 0, ratings).charge_A
        + spm_string_limits(&filter, (size_t)x, x, 0, ratings, 0).charge_A
        + spm_filter_remaining(&filter, x, 0).energy_Wh;
}
"""


def output(command, folder, **keywords):
    done = subprocess.run(
        command, cwd=folder, check=True, capture_output=True, text=True, **keywords
    )
    return done.stdout


def deepest_stack(graph):
    """Return the deepest stack [bytes] in gcc's call graph, which lacks libm's frames."""
    frames = dict(re.findall(r'title: "([^"]+)" label: "[^"]*?(\d+) bytes', graph))
    calls = re.findall(r'sourcename: "([^"]+)" targetname: "([^"]+)"', graph)

    def depth(name):
        return int(frames.get(name, 0)) + max((depth(b) for a, b in calls if a == name), default=0)

    return max(map(depth, frames))


def size_of(cell):
    with tempfile.TemporaryDirectory() as folder:
        cvm.export_c(cell, folder)
        Path(folder, "firmware.c").write_text(FIRMWARE)
        build = f"arm-none-eabi-gcc -std=c99 -Os -fcallgraph-info=su {TARGET} {LINKING}"
        output([*build.split(), "spm.c", "firmware.c", "-lm"], folder)
        text, data = map(int, output(["arm-none-eabi-size", "a.out"], folder).split()[6:8])
        symbols = output(["arm-none-eabi-nm", "-S", "a.out"], folder)
        state = int(re.search(r"(\w+) B filter", symbols)[1], 16)
        return text + data, state, deepest_stack(next(Path(folder).glob("*spm.ci")).read_text())


def tool(name):
    return f"{name} {re.search(r'[0-9]+[.][0-9.]+', output([name, '--version'], '.'))[0]}"


@benchmark
def c_size(data):
    """It needs gcc-arm-none-eabi and libnewlib-arm-none-eabi."""
    results = data.results(few=("lg-hg2", "a123-26650", "panasonic"))
    largest = np.max([size_of(result.fit.cell) for _, result in results], axis=0)
    rows = [("full, the largest", *largest), ("`spm`", *size_of(cvm.load_cell("Lucero2024")))]
    titles = "Flash, with libm [B]", "RAM for each cell's filter [B]", "Stack, without libm's [B]"
    yield (
        "c-size",
        Table({"Cell": ""} | dict.fromkeys(titles, ","), rows, tool("arm-none-eabi-gcc")),
    )
    yield "c-flash", f"{largest[0] / 1000:.0f}"


def _instructions(folder, soc, kelvin):
    """Return the instructions of each call that cost.c counts."""
    counting = "valgrind --tool=callgrind --callgrind-out-file=count --collect-atstart=no"
    output([*counting.split(), "./a.out", str(soc), str(kelvin)], folder)
    dumps = (Path(folder, f"count.{k + 1}").read_text() for k in range(len(CALLS)))
    return [int(re.search(r"totals: (\d+)", text)[1]) for text in dumps]


@benchmark
def c_cost(data):
    """It needs valgrind."""
    rated, counts = cvm.load_cell("LG_HG2"), []
    for cell in (replace(rated, max_discharge_A=None, max_charge_A=None), rated):
        with tempfile.TemporaryDirectory() as folder:
            cvm.export_c(cell, folder)
            output(["cc", "-O2", "-I.", "spm.c", Path(__file__).with_name("cost.c"), "-lm"], folder)
            states = product((0.1, 0.3, 0.5, 0.7, 0.9, 0.99), (273.15, 298.15))
            each = np.array([_instructions(folder, *state) for state in states]) / 1000
            counts += [np.median(each, axis=0), each.max(axis=0)]
    titles = "No ratings: median", "No ratings: most", "Rated: median", "Rated: most"
    rows = list(zip(CALLS, *counts, strict=True))
    yield "c-cost", Table({"Call": ""} | dict.fromkeys(titles, ",.0f"), rows, tool("gcc"))


@benchmark
def misra(data):
    """It needs cppcheck."""
    cell = cvm.load_cell("LG_HG2")
    with tempfile.TemporaryDirectory() as folder:
        cvm.export_c(cell, folder)
        check = "cppcheck --std=c99 --addon=misra --template={id} --output-file=found spm.c"
        output([*check.split(), "--enable=warning,style,portability"], folder)
        found = Counter(Path(folder, "found").read_text().split())
    rows = [(f"`{finding}`", count) for finding, count in sorted(found.items())]
    yield "misra", Table({"Finding": "", "Places": ""}, rows, tool("cppcheck"))


def build(cell, folder, **settings):
    cvm.export_c(cell, folder, **settings)
    output(["cc", "-O0", "-I.", "spm.c", DRIVER, "-lm"], folder)


def _limit_errors(cell, nodes):
    """Yield the C's worst relative error in the 10 s limits, at each SoC and temperature."""
    temperatures = cell.temperature, cell.full.experience.temperatures[0]
    with tempfile.TemporaryDirectory() as folder:
        build(cell, folder, nodes=nodes)
        for soc, kelvin in product((0.2, 0.5, 0.8), temperatures):
            text = output(["./a.out", str(soc), str(soc)], folder, input=f"1 0 nan {kelvin} 0")
            most = cvm.SocEstimator(cell, soc).limits(10, plating_margin=0.02, temperature=kelvin)
            python = most.discharge_A, most.charge_A, most.discharge_W, most.charge_W
            yield np.abs(np.loadtxt(text.splitlines()[-1:])[:4] / python - 1).max()


@benchmark
def c_limits(data):
    rows = [
        (name, *(100 * max(_limit_errors(result.fit.cell, nodes)) for nodes in (6, 10)))
        for name, result in data.results()
    ]
    yield "c-limits", Table({"Cell": "", "6 nodes [%]": ".1f", "10 nodes [%]": ".1f"}, rows)


def from_c(folder, trace):
    """Return the C model's voltage, and the C filter's SoC from a guess 20 points off."""
    record = trace.record
    columns = np.ones(len(record)), record.current, record.voltage, record.temperature
    rows = np.column_stack([*columns, np.diff(record.time, prepend=record.time[0])])
    text = "\n".join(" ".join(map(str, row)) for row in rows)
    command = ["./a.out", str(trace.initial_soc), str(trace.initial_soc - 0.2)]
    return np.loadtxt(output(command, folder, input=text).splitlines()[:-1], usecols=(0, 3)).T


def from_fmu(folder, trace):
    """Yield the FMU's voltage at each of the record's times."""
    import fmpy

    path, record = str(Path(folder, "spm.fmu")), trace.record
    unit = fmpy.instantiate_fmu(
        fmpy.extract(path, Path(folder, "unit")), fmpy.read_model_description(path)
    )
    unit.setReal([2], [trace.initial_soc])
    unit.enterInitializationMode()
    unit.exitInitializationMode()
    for k in range(1, len(record)):
        unit.setReal([0, 1], [record.current[k], record.temperature[k]])
        unit.doStep(record.time[k - 1], record.time[k] - record.time[k - 1])
        yield unit.getReal([3])[0]
    unit.freeInstance()


@benchmark
def c_agreement(data):
    result = data.fitted("lg-hg2")
    cell, rows = result.fit.cell, []
    with tempfile.TemporaryDirectory() as folder:
        build(cell, folder)
        cell.save(Path(folder, "cell.json"))
        output([COMMAND, "export", "--format", "fmu", "--cell", "cell.json", "--out", "."], folder)
        for trace in result.validation:
            (voltage, soc), record = from_c(folder, trace), trace.record
            six = cvm.simulate(cell, record, nodes=6, initial_soc=trace.initial_soc).voltage
            python = cvm.SocEstimator(cell, trace.initial_soc - 0.2).run(record).soc
            fmu = np.fromiter(from_fmu(folder, trace), float)
            voltages = mV(voltage, six), mV(fmu, six[1:]), mV(voltage, trace.voltage)
            rows.append((*voltages, 100 * np.abs(soc - python).max()))
    names = (
        "the C's voltage, against Python's with six nodes [mV RMS]",
        "the FMU's voltage, likewise [mV RMS]",
        "the C's voltage, against Python's with its default of eight nodes [mV RMS]",
        "the C filter's SoC, against Python's [points]",
    )
    rows = list(zip(names, np.max(rows, axis=0), strict=True))
    yield "c-agreement", Table({"What": "", "Worst": ".2f"}, rows)
