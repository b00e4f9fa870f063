"""Health fits against PyDMA's published modes and against generated cells."""

import json
from dataclasses import replace
from itertools import cycle, product

import generated_ageing
import internals
import numpy as np
from common import Table, benchmark, mV, png
from matplotlib.figure import Figure

import pybamm_cvm as cvm

QUANTITIES = "capacity_ratio", "lli", "lam_n", "lam_p", "resistance_ratio"
MODES = "lli", "lam_n", "lam_p"
LOSS_COLUMNS = dict.fromkeys(("LLI", "LAM, negative", "LAM, positive"), ".1f")
# The truth's set, and another start. From that one, the fit may not borrow the truth's set either.
GENERATED = {"Chen2020": "Mohtat2020", "Mohtat2020": "NCA_Kim2011", "Prada2013": "Chen2020"}
# The fresh cell's tests, each check-up's, and whether a check-up's initial SoC is given.
PLANS = [
    (["slow"], ["slow"], True),
    (["slow", "pulses", "1C"], ["1C"], True),
    (["slow", "pulses"], ["1C"], False),
    (["1C"], ["1C"], True),
    (["slow", "pulses"], ["slow", "pulses"], False),
    (["slow", "pulses"], ["partial"], False),
    (["slow", "pulses", "cold"], ["cold"], True),
]


def scaled(fresh, truth):
    """The fresh cell, scaled to the true capacity and 10 s resistance."""
    negative, positive = (
        replace(
            e,
            capacity_Ah=e.capacity_Ah * truth["capacity_ratio"],
            rate_constant=e.rate_constant / truth["capacity_ratio"],
        )
        for e in fresh.electrodes
    )
    resistance = fresh.aged(resistance_ratio=truth["resistance_ratio"]).resistance
    return replace(fresh, negative=negative, positive=positive, resistance=resistance)


def drive_errors(health, folder, truth):
    """The last aged cell's error on a drive cycle [mV], and that of a scaled fresh cell."""
    last = health.checkups[-1]
    drive = cvm.read_record(folder / f"{last.age:g}_drive.csv", ambient_C=25, positive="discharge")
    cells = last.cell, scaled(health.cell, truth.loc[last.age])
    return [mV(cvm.simulate(c, drive, initial_soc=0.9).voltage, drive.voltage) for c in cells]


def trial(folder, truth, plan, start, barred):
    """Whether each interval holds the truth, whether it is determined, and a row of errors."""
    path = generated_ageing.write_campaign(folder, *plan)
    health = internals.health_without(barred, path, start)
    frame, true = health.to_dataframe(), truth[list(QUANTITIES)].to_numpy()[1:]
    value, low, high, verdict = (
        frame[[quantity + end for quantity in QUANTITIES]].to_numpy()
        for end in ("", "_low", "_high", "_verdict")
    )
    holds, known = (low <= true) & (true <= high), verdict != "not determined by this data"
    misses = [
        100 * miss[is_known].max() if is_known.any() else "–"
        for miss, is_known in zip(np.abs(value - true).T[1:4], known.T[1:4], strict=True)
    ]
    return holds, known, (*misses, share(holds), *drive_errors(health, folder, truth))


def share(holds):
    return f"{holds.sum()} of {holds.size}"


@benchmark
def known_losses(data):
    totals, rows = [], []
    for name, other in GENERATED.items():
        truth, found = generated_ageing.write_series(name, data.scratch / name), []
        starts = (name, None), (other, name)
        trials = product(PLANS, starts) if data.long else zip(PLANS[1::2], cycle(starts[::-1]))
        for plan, (start, barred) in trials:
            holds, known, errors = trial(data.scratch / name, truth, plan, start, barred)
            found.append((holds, known))
            if plan[1] == ["1C"]:
                rows.append((f"`{name}`", f"`{start}`", ", ".join(plan[0]), *errors))
        holds, known = np.stack(found, 1)
        totals.append((f"`{name}`", share(holds), share(holds[known])))
    titles = "Truth", "Intervals that hold the truth", 'Of those not marked "not determined"'
    yield "known-losses", Table(dict.fromkeys(titles, ""), totals)
    columns = dict.fromkeys(("Truth", "Start", "Fresh records"), "") | LOSS_COLUMNS
    columns |= {"Intervals that hold": "", "Aged cell [mV]": ".1f", "Scaled cell [mV]": ".1f"}
    yield "known-losses-at-1c", Table(columns, rows)


def losses_figure(frame, theirs):
    figure = Figure((7.5, 2.8), dpi=130, layout="constrained")
    titles = "Lost lithium", "Lost material, negative", "Lost material, positive"
    panels = figure.subplots(1, 3, sharey=True)
    for axes, mode, title, points in zip(panels, MODES, titles, theirs.T, strict=True):
        value, low, high = (100 * frame[mode + end] for end in ("", "_low", "_high"))
        axes.plot(frame["age"], value, "C1", label="pybamm-cvm")
        axes.fill_between(frame["age"], low, high, color="C1", alpha=0.25, lw=0, label="95 %")
        axes.plot(frame["age"], 100 * points, "o", color="0.15", ms=3, label="PyDMA")
        axes.set(title=title, xlabel="Cycles")
    panels[0].set_ylabel("Loss [%]")
    panels[-1].legend(frameon=False, loc="upper left")
    return figure


@benchmark
def pydma(data):
    folder = data.folder / "ageing" / "p45b"
    fresh, *checkups = json.loads((folder / "published.json").read_text())["checkups"]
    ratios = [checkup["capacity_Ah"] / fresh["capacity_Ah"] for checkup in checkups]

    def published(variant, keys):
        return np.array([[c["published"][variant][key] for key in keys] for c in checkups])

    def row(name, rmse_mV, capacity, modes):
        misses = 100 * np.abs(modes - published("PyDMA", MODES)).max(axis=0)
        return name, rmse_mV.max(), capacity, *misses

    rows = []
    for start in ("Chen2020", "Mohtat2020", "NCA_Kim2011") if data.long else ("Chen2020",):
        frame = cvm.fit_health(folder / "campaign.toml", cell=start, threads=1).to_dataframe()
        if not rows:
            yield "health.png", png(losses_figure(frame, published("PyDMA", MODES)))
        capacity = 100 * np.abs(frame["capacity_ratio"] - ratios).max()
        rows.append(
            row(f"ours, from `{start}`", frame["rmse_mV"], capacity, frame[[*MODES]].values)
        )
    worst = np.max([each[3:] for each in rows], axis=0)
    yield "pydma-misses", f"{worst[0]:.1f} and {worst[1:].max():.1f}"
    for variant in fresh["published"]:
        rows.append(row(variant, published(variant, ["rmse_mV"]), "", published(variant, MODES)))
    yield "pydma", Table({"Fit": "", "RMSE [mV]": ".1f", "Capacity": ".2f"} | LOSS_COLUMNS, rows)
