"""The filter on the measured drive cycle, and the C code's size on a Cortex-M4F."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import common
import numpy as np
from common import UDDS_SOC, table

import pybamm_cvm as cvm

TARGET = "-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16"
LINKING = "-ffunction-sections -fdata-sections -Wl,--gc-sections -nostartfiles"
LINKING += " -Wl,-e,tick --specs=nano.specs"
FIRMWARE = """
#include "spm.h"
spm_state cell;
spm_filter filter;
float tick(float current, float voltage) {
    spm_init(&cell, voltage);
    spm_filter_init(&filter, voltage);
    return spm_step(&cell, current) + spm_filter_step(&filter, current, voltage);
}
"""


def filter_errors(cell, udds):
    truth = UDDS_SOC - udds.charge / (3600 * cell.capacity_Ah)

    def row(name, soc):
        error = 100 * (soc - truth)[udds.time >= 600]
        return name, f"{np.sqrt(np.mean(error**2)):.2f}", f"{np.abs(error).max():.2f}"

    def estimate(wrong_by, bias=0.0, **noise):
        seen = cvm.Record(udds.time, udds.current + bias, udds.voltage)
        return cvm.SocEstimator(cell, UDDS_SOC + wrong_by, **noise).run(seen)

    rows = [
        row(f"filter, start {100 * off:+.0f} points off", estimate(off).soc) for off in (-0.2, 0.2)
    ]
    for bias in (0.05, -0.05):
        sensor = f"{1e3 * bias:+.0f} mA bias"
        rows += [
            row(f"{sensor}: filter, start +20 off", estimate(0.2, bias).soc),
            row(
                f"{sensor}: the same with current_offset=0.05",
                estimate(0.2, bias, current_offset=0.05).soc,
            ),
            row(f"{sensor}: coulomb counting from the true start", estimate(0, bias).counted_soc),
        ]
    table(
        "SoC points from unbiased coulomb counting, UDDS after 600 s",
        ("Case", "RMS", "Worst"),
        rows,
    )


def sizes(cell):
    if shutil.which("arm-none-eabi-gcc") is None:
        print("\nThe sizes need gcc-arm-none-eabi and libnewlib-arm-none-eabi.")
        return
    with tempfile.TemporaryDirectory() as folder:
        cvm.export_c(cell, folder)
        Path(folder, "firmware.c").write_text(FIRMWARE)
        build = (
            f"arm-none-eabi-gcc -std=c99 -Os -fstack-usage {TARGET} {LINKING} spm.c firmware.c -lm"
        )
        subprocess.run(build.split(), cwd=folder, check=True)
        report = subprocess.run(
            ["arm-none-eabi-size", "a.out"], cwd=folder, check=True, capture_output=True
        )
        text, data, bss = map(int, report.stdout.splitlines()[1].split()[:3])
        frames = next(Path(folder).glob("*spm.su")).read_text().splitlines()
    rows = [
        ("flash, with libm", text + data),
        ("RAM: a stepper, a filter, and libm's own", data + bss),
        (
            "stack, at most (all of spm.c's frames together)",
            sum(int(line.split()[1]) for line in frames),
        ),
    ]
    table("Cortex-M4F, -Os, newlib-nano", ("What", "Bytes"), rows)


if __name__ == "__main__":
    hppc, udds = common.m50t(common.data_folder(__doc__))
    fit = cvm.calibrate(cvm.load_cell("Lucero2024"), hppc, 1.0)
    filter_errors(fit.cell, udds)
    sizes(fit.cell)
