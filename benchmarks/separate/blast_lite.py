"""BLAST-Lite's part of the life benchmarks. It needs NumPy 1, so it runs in its own environment.

The arguments are a job's name and the Sony's table. The result is printed as JSON.
"""

import json
import sys
import time
from importlib.metadata import version

import numpy as np
import pandas as pd
from blast.models import Lfp_Gr_SonyMurata3Ah_Battery as Sony


def life(hours, soc, celsius, years, **options):
    seconds = np.linspace(0, 3600 * hours[-1], 481)
    duty = {
        "Time_s": seconds,
        "SOC": np.interp(seconds / 3600, hours, soc),
        "Temperature_C": np.full(seconds.size, float(celsius)),
    }
    return Sony().simulate_battery_life(duty, threshold_time=years, **options)


def seconds(_):
    """Ten years of the daily duty of life.py, with its stresses found once and found each day."""
    taken = []
    for is_constant in (True, False):
        started = time.process_time()
        life(
            [0, 1.2, 7.2, 8.4, 24], [0.9, 0.3, 0.3, 0.9, 0.9], 25, 10, is_constant_input=is_constant
        )
        taken.append(time.process_time() - started)
    return taken


def capacities(path):
    """The capacity in each row of the table, at its days or, for a cycled cell, at its cycles."""
    table = pd.read_csv(path)
    for _, rows in table.groupby("cell"):
        first = rows.iloc[0]
        hours, soc, age, clock = [0, 24], [first.soc_low] * 2, rows.days, "t_days"
        if depth := first.soc_high - first.soc_low:
            legs = [depth / first.discharge_C, depth / first.charge_C] * 4
            hours, soc = (
                np.cumsum([0, *legs]),
                [first.soc_high, first.soc_low] * 4 + [first.soc_high],
            )
            age, clock = rows.equivalent_cycles, "efc"
        cell = life(
            hours, soc, first.temperature_C, 1.02 * rows.days.max() / 365, is_constant_input=True
        )
        table.loc[rows.index, "blast"] = np.interp(age, cell.stressors[clock], cell.outputs["q"])
    return table.blast.tolist()


if __name__ == "__main__":
    result = {"seconds": seconds, "capacities": capacities}[sys.argv[1]](sys.argv[2])
    print(json.dumps({"version": version("blast-lite"), "result": result}))
