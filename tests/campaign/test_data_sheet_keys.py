"""A campaign's mass and ratings reach the fitted cell."""

import numpy as np
import pytest

import pybamm_cvm as cvm

pytestmark = pytest.mark.filterwarnings("ignore::pybamm_cvm.ResultWarning")
RECORD = '[[fit]]\nfile = "pulses.csv"\ninitial_soc = 0.9\n'


@pytest.fixture
def fit(cell, tmp_path):
    load = cvm.Record(np.arange(0, 3600, 10), ([0.0] * 20 + [4.0] * 40) * 6)
    voltage = cvm.simulate(cell, load, initial_soc=0.9).voltage
    table = cvm.Record(load.time, load.current, voltage).to_dataframe()
    table.to_csv(tmp_path / "pulses.csv", index=False)

    def fitted(keys, **keywords):
        (tmp_path / "campaign.toml").write_text(f"{keys}\n{RECORD}")
        return cvm.fit_campaign(tmp_path, model="spm", starts=1, **keywords)

    return fitted


def test_they_stay_with_the_cell_and_a_later_fit_says_that_it_keeps_them(fit, tmp_path, codes):
    first = fit("mass_g = 69\nmax_discharge_A = 7.3\nmax_charge_A = 9", max_charge_A=3.4)
    assert "data-sheet-inherited" not in codes(first.notes)
    first.fit.cell.save(tmp_path / "cell.json")
    second = fit('cell = "cell.json"\nmass_g = 70')
    cell = second.fit.cell
    assert (cell.mass, cell.max_discharge_A, cell.max_charge_A) == (0.07, 7.3, 3.4)
    (kept,) = (note for note in second.notes if note.code == "data-sheet-inherited")
    assert "max_charge_A" in kept and "mass_g" not in kept


@pytest.mark.parametrize(
    ("keys", "words"), [("mass_g = 0.069", "in grams"), ("max_charge_A = -4", "above 0")]
)
def test_an_impossible_value_is_refused(fit, keys, words):
    with pytest.raises(cvm.InputError, match=words):
        fit(keys)
