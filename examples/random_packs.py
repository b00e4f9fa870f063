"""How much does the run time vary from one built pack to the next? 200 packs on a Dask cluster.

It needs `pip install "dask[distributed]"`. Give Client an address to use a cluster of your own.
"""

import warnings
from dataclasses import replace

import numpy as np
from distributed import Client

import pybamm_cvm as cvm


def minutes(seed, pack):
    with warnings.catch_warnings(action="ignore"):  # they stay in the trace
        trace = cvm.run_experiment(
            replace(pack, seed=seed),
            ["Discharge at 500 W until 36 V"],
            cell_samples=False,
            threads=1,
        )
    return trace.steps.duration_s[0] / 60


if __name__ == "__main__":
    cell = cvm.load_cell("LG_HG2").with_cooling(0.02)
    even = cvm.Pack(cell, 13, 4, link_resistance=0.002, cell_limits=(3.0, 4.2))
    built = replace(even, capacity_std=0.02, resistance_std=0.05, soc_std=0.005)
    print(f"An even pack runs for {minutes(0, even):.1f} min.")  # and compiles once for all
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        [sent] = client.scatter([built], broadcast=True)
        times = np.array(client.gather(client.map(minutes, range(200), pack=sent)))
    low, high = np.percentile(times, [5, 95])
    print(f"{times.size} random packs run for {times.mean():.1f} ± {times.std():.1f} min.")
    print(f"Nine in ten lie from {low:.1f} to {high:.1f} min, and the worst has {times.min():.1f}.")
