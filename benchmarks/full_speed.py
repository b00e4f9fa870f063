"""The full model's speed, beside stock SPMe through diffsol and SciPy over that."""

import os
import subprocess
import tempfile
from dataclasses import replace
from functools import partial

import common
import numpy as np
import peers
from common import mV, seconds, table

import pybamm_cvm as cvm
from pybamm_cvm.engine.spm_kernel import VoltageTerms, voltages
from pybamm_cvm.fitting.settings import FitSettings
from pybamm_cvm.fitting.unknowns import initial_unknowns, start_from


def simulation(result, unit):
    (trace,) = (trace for trace in result.validation if trace.record.name == "25C_us06.csv")
    cell, record = trace.cell, trace.record
    # PyBaMM draws lines between the samples, so that is what it is measured against.
    lines = cvm.simulate(cell, replace(record, hold="linear"), initial_soc=1)
    stock = {
        "stock SPMe, 12 points in each particle": peers.stock_spme(lines, 12),
        "the same with its default 6": peers.stock_spme(lines, 6),
        "and with no heat, as it is handed our core's temperature": peers.stock_spme(
            lines, 6, heats=False
        ),
    }
    plain = (
        VoltageTerms.of(replace(cell, full=None)),
        record.current,
        trace.surface_n,
        trace.surface_p,
    )
    works = {
        "simulate": partial(cvm.simulate, cell, record, initial_soc=1),
        **stock,
        "the floor: the spm voltage of known surfaces": partial(voltages, *plain),
    }
    t = seconds(works | {"S": unit}, rounds=9)
    apart = {name: mV(solve(), lines.voltage) for name, solve in stock.items()}
    rows = [(n, 1e3 * t[n], t[n] / t["simulate"], apart.get(n, "")) for n in works]
    title = f"{record.name}, {len(record)} samples. S = {t['S']:.3f} s"
    table(title, ("Run", "Time [ms]", "Over ours", "From ours [mV]"), rows)


def refit(start, result, **settings):
    """A function that repeats a campaign's fit, and returns the mean RMSE."""
    records, socs = zip(*((t.record, t.initial_soc) for t in result.fit.traces), strict=True)

    def fit():
        traces = cvm.calibrate(start, records, socs, model="full", **settings).traces
        return np.mean([trace.rmse_mV for trace in traces])

    return fit


def scipy_fit(start, result):
    """The same for the peer, which begins at our priors and leaves the curves alone."""
    unknowns = initial_unknowns(start_from(start, FitSettings()), [], (), {}, {})
    cell, record = unknowns.cell_at(unknowns.prior.means), result.fit.traces[0].record
    solve = peers.stock_spme(
        cvm.simulate(cell, record, initial_soc=1), 6, False, peers.FULL_FACTORS
    )
    return partial(peers.fitted_rmse, solve, record, peers.FULL_FACTORS)


def calibration(hg2, m50t, unit):
    chen, lucero = cvm.load_cell("Chen2020", capacity_Ah=2.8), cvm.load_cell("Lucero2024")
    fits = {
        "LG HG2, ten records": refit(chen, hg2),
        "the same on one thread": refit(chen, hg2, threads=1),
        "the same with starts=1": refit(chen, hg2, starts=1),
        "M50T, HPPC": refit(lucero, m50t),
        "M50T with starts=1": refit(lucero, m50t, starts=1),
        "the same by SciPy over diffsol, 11 numbers": scipy_fit(lucero, m50t),
    }
    rows = []
    for name, fit in fits.items():
        t = seconds({"S": unit, "fit": fit}, rounds=1 if "SciPy" in name else 5)
        rows.append((name, t["fit"] / t["S"], fit()))
    table("Fitting, warm", ("Fit", "Time [S]", "Mean fitted RMSE [mV]"), rows)


def processes(folder, unit):
    def command(*words, cold=False):
        with tempfile.TemporaryDirectory() as out:
            environment = os.environ | ({"NUMBA_CACHE_DIR": out} if cold else {})
            arguments = [common.COMMAND, *words, "--out", out]
            subprocess.run(arguments, check=True, capture_output=True, env=environment)

    works = {
        "demo, with nothing compiled yet": partial(command, "demo", cold=True),
        "demo": partial(command, "demo"),
        "fit of the LG HG2, with its report": partial(command, "fit", folder / "campaign.toml"),
    }
    works["demo"]()  # it compiles what the warm runs need
    ratios = {name: [] for name in works}
    for _ in range(9):
        for name, work in works.items():
            ratios[name].append(np.divide(*common.with_unit(work, unit)))
    rows = [(name, np.median(each), min(each), max(each)) for name, each in ratios.items()]
    table("Whole processes, nine times", ("pybamm-cvm", "Median [S]", "Least", "Most"), rows)


if __name__ == "__main__":
    folder = common.campaigns_folder(__doc__)
    hg2, m50t = (cvm.fit_campaign(folder / name / "campaign.toml") for name in ("lg-hg2", "m50t"))
    unit = peers.stock_solve(m50t.fit.traces[0].record, 1.0, "IDAKLU")
    simulation(hg2, unit)
    calibration(hg2, m50t, unit)
    processes(folder / "lg-hg2", unit)
