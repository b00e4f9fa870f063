"""For bms.py: the C and the FMU against Python, and the C's size on a Cortex-M4F."""

import re
import shutil
import subprocess
import tempfile
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
from common import COMMAND, mV, table

import pybamm_cvm as cvm

DRIVER = Path(__file__).parents[1] / "tests" / "bms" / "driver.c"
TARGET = "-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16"
LINKING = "-ffunction-sections -fdata-sections -Wl,--gc-sections -nostartfiles"
LINKING += " -Wl,-e,tick --specs=nano.specs"
FIRMWARE = """
#include "spm.h"
spm_filter filter;
float tick(spm_state *cell, spm_stored *stored, spm_ratings *ratings, float x) {
    spm_init(cell, x);
    spm_filter_init(&filter, x);
    spm_filter_store(&filter, stored);
    spm_filter_restore(&filter, stored);
    return spm_step(cell, x) + spm_filter_step(&filter, x, x)
        + spm_state_limits(cell, x, 0).charge_A + spm_filter_limits(&filter, x, 0).charge_A
        + spm_filter_rated_limits(&filter, x, 0, ratings).charge_A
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


def sizes(results):
    if shutil.which("arm-none-eabi-gcc") is None:
        print("\nThe sizes need gcc-arm-none-eabi and libnewlib-arm-none-eabi.")
        return
    cells = {name: result.fit.cell for name, result in results.items()}
    cells["Lucero2024 (spm)"] = cvm.load_cell("Lucero2024")
    rows = [(name, *size_of(cell)) for name, cell in cells.items()]
    table("Bytes on a Cortex-M4F, -Os, newlib-nano", ("Cell", "Flash", "A filter", "Stack"), rows)


def misra(cell):
    if shutil.which("cppcheck") is None:
        print("\nThe MISRA check needs cppcheck.")
        return
    with tempfile.TemporaryDirectory() as folder:
        cvm.export_c(cell, folder)
        check = "cppcheck --std=c99 --addon=misra --template={id} --output-file=found spm.c"
        output([*check.split(), "--enable=warning,style,portability"], folder)
        found = Counter(Path(folder, "found").read_text().split())
    table("What cppcheck finds in spm.c", ("Rule", "Places"), sorted(found.items()))


def build(cell, folder, **settings):
    cvm.export_c(cell, folder, **settings)
    output(["cc", "-O2", "-I.", "spm.c", DRIVER, "-lm"], folder)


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


def limits(results):
    rows = [
        (name, *(f"{100 * max(_limit_errors(result.fit.cell, n)):.1f}" for n in (6, 10)))
        for name, result in results.items()
    ]
    table("The C's limits from Python's, at worst [%]", ("Cell", "6 nodes", "10 nodes"), rows)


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


def agreement(result):
    cell, rows = result.fit.cell, []
    with tempfile.TemporaryDirectory() as folder:
        build(cell, folder)
        cell.save(Path(folder, "cell.json"))
        output([COMMAND, "export", "--format", "fmu", "--cell", "cell.json", "--out", "."], folder)
        for trace in result.validation:
            (voltage, soc), record = from_c(folder, trace), trace.record
            six = cvm.simulate(cell, record, nodes=6, initial_soc=trace.initial_soc).voltage
            python = cvm.SocEstimator(cell, trace.initial_soc - 0.2).run(record).soc
            errors = mV(voltage, six), mV(voltage, trace.voltage), 100 * np.abs(soc - python).max()
            rows.append(
                (record.name, *errors, mV(np.fromiter(from_fmu(folder, trace), float), six[1:]))
            )
    header = "Record", "C [mV RMS]", "C, from 8 nodes", "C filter [points, worst]", "FMU [mV RMS]"
    table("From Python", header, rows)
