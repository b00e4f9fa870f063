"""Fit a folder of cells, one to a core.

    python fit_a_folder.py [FOLDER]

Without a folder it generates one. Every argument and result pickles, so the pool can as
well be Dask's or joblib's.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import pybamm_cvm as cvm


def fit_file(start, path):
    try:
        return cvm.calibrate(start, cvm.read_record(path), threads=1)
    except cvm.InputError as error:  # one bad file should not cost the others
        return error


def generate(folder, cell):
    folder.mkdir(exist_ok=True)
    current = np.append(np.zeros(10), np.tile(np.repeat([4.0, 0], [400, 600]), 9))
    load = cvm.Record(np.arange(current.size), current)
    voltage = cvm.simulate(cell, load, initial_soc=0.98).voltage
    for extra_mOhm in (0, 2, 4, 6):
        record = cvm.Record(load.time, current, voltage - 1e-3 * extra_mOhm * current)
        record.to_dataframe().to_csv(folder / f"generated-{extra_mOhm}.csv", index=False)


if __name__ == "__main__":
    start = cvm.load_cell("Lucero2024")
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "generated")
    if len(sys.argv) == 1:
        generate(folder, start)
    paths = sorted(folder.glob("*.csv"))
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for path, fit in zip(paths, pool.map(partial(fit_file, start), paths), strict=True):
            if isinstance(fit, cvm.InputError):
                print(fit)
            else:
                fit.cell.save(Path("cells", f"{path.stem}.json"))
                print(f"{path.name}: {fit.rmse_mV:.2f} mV, {fit.estimates['resistance']}")
