"""Fit many cells at once: each folder in FOLDER that has a campaign.toml.

    python fit_a_folder.py [FOLDER] [--dask]

Without a folder it generates one, in which one campaign is bad. Any concurrent.futures executor
will do; --dask takes a local Dask cluster, and needs `pip install "dask[distributed]"`.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import pybamm_cvm as cvm


def fit_one(path):
    with warnings.catch_warnings(action="ignore"):  # they stay in the result
        return cvm.fit_campaign(path, threads=1)


def fit_all(paths, executor):
    """Returns how many failed. One bad cell does not stop the others."""
    futures, failed = [executor.submit(fit_one, path.resolve()) for path in paths], 0
    for path, future in zip(paths, futures, strict=True):
        try:
            result = future.result()
            result.fit.cell.save(Path("cells", f"{path.parent.name}.json"))
        except Exception as error:
            print(f"{path.parent.name} failed: {error}")
            failed += 1
        else:
            print(f"{path.parent.name}: {result}")
    return failed


def generate(folder):
    current = np.append(np.zeros(10), np.tile(np.repeat([4.0, 0], [400, 600]), 9))
    load = cvm.Record(np.arange(current.size), current)
    voltage = cvm.simulate(cvm.load_cell("Lucero2024"), load, initial_soc=0.98).voltage
    for extra_mOhm, file in ((0, "pulses.csv"), (3, "lost.csv"), (6, "pulses.csv")):
        own = folder / f"cell-{extra_mOhm}"
        own.mkdir(parents=True, exist_ok=True)
        record = cvm.Record(load.time, current, voltage - 1e-3 * extra_mOhm * current)
        record.to_dataframe().to_csv(own / "pulses.csv", index=False)
        campaign = f'cell = "Lucero2024"\n[[fit]]\nfile = "{file}"\ninitial_soc = 0.98\n'
        (own / "campaign.toml").write_text(campaign)
    return folder


if __name__ == "__main__":
    given = [word for word in sys.argv[1:] if word != "--dask"]
    folder = Path(given[0]) if given else generate(Path("generated"))
    if not (paths := sorted(folder.glob("*/campaign.toml"))):
        sys.exit(f"No folder in {folder} has a campaign.toml.")
    if "--dask" in sys.argv:
        from distributed import Client

        with Client(threads_per_worker=1, dashboard_address=None) as client:
            failed = fit_all(paths, client.get_executor())
    else:
        with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
            failed = fit_all(paths, pool)
    print(f"{len(paths) - failed} of {len(paths)} cells are in cells/.")
