import json
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.ageing.intervals import NOT_DETERMINED, QUANTITIES
from pybamm_cvm.campaign.health import fit_health
from pybamm_cvm.cli.health import health as health_command
from pybamm_cvm.cli.output import reporting

GENERATED = runpy.run_path(Path(__file__).parents[2] / "benchmarks" / "generated_ageing.py")
LOSSES = {"lli": 0.12, "lam_n": 0.08, "lam_p": 0.03}


def write(path, frame):
    noise = np.random.default_rng(len(frame)).normal(0, 1e-3, len(frame))
    frame.assign(**{"Voltage [V]": frame["Voltage [V]"] + noise}).to_csv(path, index=False)


def slow_curve(cell):
    time = np.linspace(0, 20 * 3600 * 0.995, 600)
    load = cvm.Record(time, np.append(0, np.full(599, cell.capacity_Ah / 20)))
    voltage = cvm.simulate(cell, load, initial_soc=1).voltage
    return cvm.Record(time, load.current, voltage).to_dataframe()


def campaign(folder, fresh, checkups, top='cell = "Chen2020"'):
    """Each record is a frame, or a frame with its initial SoC. By default that is 1."""
    lines = [top, '[defaults]\nambient_C = 25\npositive = "discharge"']
    for index, (age, test) in enumerate([*((None, test) for test in fresh), *checkups]):
        frame, soc = test if isinstance(test, tuple) else (test, 1)
        write(folder / f"{index}.csv", frame)
        lines += ["[[fit]]" if age is None else f"[[checkup]]\nage = {age}"]
        lines += [f'file = "{index}.csv"', *[f"initial_soc = {soc}"] * (soc is not None)]
    (folder / "campaign.toml").write_text("\n".join(lines))
    return folder / "campaign.toml"


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high


@pytest.fixture(scope="module")
def chen():
    return cvm.load_cell("Chen2020")


@pytest.fixture(scope="module")
def p45b(data, tmp_path_factory):
    """The command's JSON and its folder."""
    out = tmp_path_factory.mktemp("p45b")
    with pytest.MonkeyPatch.context() as patch, (out / "printed.json").open("w") as printed:
        patch.setattr("sys.stdout", printed)
        path = data / "ageing" / "p45b" / "campaign.toml"
        with reporting(as_json=True) as outcome:
            health_command(path, cell="Mohtat2020", half_cells={}, out=out, outcome=outcome)
    return json.loads((out / "printed.json").read_text()), out


def test_the_p45b_has_pydmas_published_modes(p45b, data):
    fresh, *aged = json.loads((data / "ageing/p45b/published.json").read_text())["checkups"]
    assert not p45b[0]["warnings"]
    for ours, theirs in zip(p45b[0]["checkups"], aged, strict=True):
        assert ours["age"] == theirs["cycles"] and ours["rmse_mV"] < 3
        measured = theirs["capacity_Ah"] / fresh["capacity_Ah"]
        assert ours["capacity_ratio"]["value"] == pytest.approx(measured, abs=0.005)
        for mode, limit in {"lli": 0.01, "lam_n": 0.03, "lam_p": 0.025}.items():
            assert abs(ours[mode]["value"] - theirs["published"]["PyDMA"][mode]) < limit
        assert ours["resistance_ratio"]["verdict"] == NOT_DETERMINED


def test_the_command_writes_each_ages_cell_and_the_report(p45b, data):
    printed, out = p45b
    last = printed["checkups"][-1]
    cell = cvm.load_cell(last["cell"])
    assert cell.capacity_Ah == pytest.approx(last["capacity_Ah"], rel=1e-6)
    record = cvm.read_record(data / "ageing/p45b/cycle0800_slow_charge.csv", ambient_C=25)
    assert cvm.simulate(cell, record, initial_soc=0).rmse_mV < 3
    table = pd.read_csv(out / "health.csv")
    assert table["lli_high"].iloc[-1] == pytest.approx(last["lli"]["high"])
    curves = pd.read_csv(out / "health-curves.csv", dtype={"age": str}).query("age == '800'")
    curves = curves[curves["charge_Ah"] > 0.2]  # the smoothing rounds off the steep start
    rise = np.trapezoid(curves["measured_V_per_Ah"], curves["charge_Ah"])
    assert rise == pytest.approx(np.ptp(curves["measured_V"]), rel=0.01)
    electrodes = pd.read_csv(out / "health-electrodes.csv")["capacity_n_Ah"]
    assert 1 - electrodes.iloc[-1] / electrodes[0] == pytest.approx(last["lam_n"]["value"])
    assert (out / "health.html").read_text().count("<img") == 4
    assert 850 < printed["age_at_80_percent"]["value"] < 950  # it loses 2 points in 100 cycles


def test_the_p45bs_first_checkups_forecast_its_last(data):
    health = cvm.fit_health(data / "ageing" / "p45b" / "campaign.toml", cell="Mohtat2020")
    last = health.checkups[-1]
    age = replace(health, checkups=health.checkups[:4]).age_at(last.capacity_ratio.value)
    assert 500 < age.low < last.age < age.high < 1600
    with pytest.raises(cvm.InputError, match="at least 2 check-ups"):
        replace(health, checkups=health.checkups[:1]).age_at(0.8)


def test_a_1c_discharge_of_pybamms_dfn_gives_its_losses_and_a_cell_that_predicts(tmp_path):
    fresh, worn = (
        GENERATED["Truth"]("Chen2020", x) for x in ((0, 0, 0, 0), (0.12, 0.08, 0.03, 0.03))
    )
    records = [fresh.test(kind) for kind in ("slow", "pulses", "1C")]
    health = fit_health(campaign(tmp_path, records, [(400, (worn.test("1C"), None))]))
    (checkup,) = health.checkups
    ratios = worn.capacity_Ah / fresh.capacity_Ah, worn.pulse_drop() / fresh.pulse_drop()
    truth = LOSSES | dict(zip(("capacity_ratio", "resistance_ratio"), ratios, strict=True))
    for name, limit in zip(QUANTITIES, (0.005, 0.005, 0.025, 0.025, 0.05), strict=True):
        estimate = getattr(checkup, name)
        assert abs(estimate.value - truth[name]) < limit and holds(estimate, truth[name]), name
        assert estimate.verdict != NOT_DETERMINED
    drive = cvm.Record.from_dataframe(worn.test("drive"), ambient_C=25, positive="discharge")
    assert cvm.simulate(checkup.cell, drive, initial_soc=0.9).rmse_mV < 7


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_lfp_is_recognised_and_its_positive_is_not_determined(tmp_path, codes):
    lfp = cvm.load_cell("Prada2013")
    top = f'cell = "Chen2020"\ncapacity_Ah = {lfp.capacity_Ah}'
    path = campaign(tmp_path, [slow_curve(lfp)], [(1, slow_curve(lfp.aged(**LOSSES)))], top)
    health = fit_health(path)
    (checkup,) = health.checkups
    assert checkup.lli.value == pytest.approx(0.12, abs=0.005) and holds(checkup.lam_n, 0.08)
    assert checkup.lam_p.verdict == NOT_DETERMINED and holds(checkup.lam_p, 0.03)
    assert "started-from-lfp" in codes(health.notes)


def test_another_cell_and_a_wrong_start_are_named_and_harm_no_other_checkup(
    chen, tmp_path, values_of
):
    other = cvm.load_cell("Mohtat2020", capacity_Ah=4.5)
    checkups = [(2, (slow_curve(chen.aged(**LOSSES)), 0.8)), (1, slow_curve(other))]
    with pytest.warns(cvm.ResultWarning) as caught:
        health = fit_health(campaign(tmp_path, [slow_curve(chen)], checkups))
    assert [str(warning.message) for warning in caught] == list(health.warnings)
    stranger, right = health.checkups
    assert values_of(health.warnings, "checkup-unexplained")["records"] == "2.csv"
    start = values_of(health.warnings, "checkup-start-differs")
    assert (start["record"], start["soc"]) == ("1.csv", pytest.approx(1, abs=0.005))
    assert {getattr(stranger, name).verdict for name in QUANTITIES} == {NOT_DETERMINED}
    assert right.lli.value == pytest.approx(0.12, abs=0.005)


def test_half_cell_curves_are_trusted(chen, tmp_path):
    top = f'cell = "Mohtat2020"\ncapacity_Ah = {chen.capacity_Ah}'
    for side, low in (("negative", 0.01), ("positive", 0.24)):
        share = np.linspace(0, 1, 500)
        potential = getattr(chen, side).potential(low + share * (0.98 - low))
        np.savetxt(tmp_path / f"{side}.txt", np.c_[100 * share, potential], header="SoC V")
        top += f'\n{side}_potential = "{side}.txt"'
    path = campaign(tmp_path, [slow_curve(chen)], [(1, slow_curve(chen.aged(**LOSSES)))], top)
    health = fit_health(path)
    assert [start.name for start in health._starts] == ["Mohtat2020"]
    for name, truth in LOSSES.items():
        estimate = getattr(health.checkups[0], name)
        assert abs(estimate.value - truth) < 0.01 and estimate.verdict == "determined", name


def test_a_fast_checkup_of_a_cell_that_was_only_seen_slowly_is_not_determined(
    chen, tmp_path, codes
):
    load = cvm.Record(np.linspace(0, 2900, 300), np.append(0, np.full(299, 5.0)))
    voltage = cvm.simulate(chen.aged(**LOSSES), load, initial_soc=1).voltage
    fast = cvm.Record(load.time, load.current, voltage).to_dataframe()
    health = fit_health(campaign(tmp_path, [slow_curve(chen)], [(1, fast)]))
    assert health.checkups[0].lli.verdict == NOT_DETERMINED and holds(health.checkups[0].lli, 0.12)
    assert "checkup-unlike-fresh-records" in codes(health.notes)


def test_bad_campaigns_get_their_cause_and_cure(chen, tmp_path):
    slow = slow_curve(chen)
    with pytest.raises(cvm.InputError, match=r"no check-ups.*\[\[checkup\]\]"):
        fit_health(campaign(tmp_path, [slow], []))
    with pytest.raises(cvm.InputError, match="no record of the fresh cell"):
        fit_health(campaign(tmp_path, [], [(1, slow)]))
    larger = slow.assign(**{"Current [A]": 1.3 * slow["Current [A]"]})
    with pytest.raises(cvm.InputError, match=r"1\.csv, a check-up at age 1, .* another cell"):
        fit_health(path := campaign(tmp_path, [slow], [(1, larger)]))
    path.write_text(path.read_text().replace("age = 1\n", ""))
    with pytest.raises(cvm.InputError, match="'age' is missing"):
        fit_health(path)
