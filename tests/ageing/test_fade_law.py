import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.ageing.fade.forecast import age_at_loss, carried_forward
from pybamm_cvm.ageing.fade.job import fit_table
from pybamm_cvm.ageing.fade.textbook import textbook_capacity
from pybamm_cvm.readers.ageing_table import read_ageing_table

FIXTURE = Path(__file__).parents[1] / "fixtures" / "fade-1.json"
UNTESTED = (33, 0.7, 0.7, 0, 0), (25, 0.15, 0.85, 0.7, 0.7)


@pytest.mark.parametrize("condition", UNTESTED)
def test_it_finds_a_known_law_between_the_tested_conditions(law, under, condition):
    rows = under(condition, [0, 100, 400]).set_axis(["x", "y", "z"])
    predicted = law.predict(rows)
    missed = (predicted.capacity_ratio - rows.capacity_ratio).abs()
    assert missed.max() < 0.005
    assert (missed <= 2 * predicted.capacity_ratio_std).all()
    assert predicted.loc["x"].tolist() == [1, 0]


def test_the_textbook_law_is_exact_on_data_of_its_own_form(under, matrix):
    exact = pd.concat(under(c, [40.0, 200, 400]) for c in matrix.iloc[::11, 1:6].to_numpy())
    rows = under((40, 0.15, 0.85, 0.7, 0.7), [100, 800])
    np.testing.assert_allclose(textbook_capacity(exact, rows), rows.capacity_ratio, atol=1e-3)


def test_the_band_widens_beyond_the_test(law, under, warns):
    def relative(condition, days):
        row = law.predict(under(condition, [days])).iloc[0]
        return row.capacity_ratio_std / (1 - row.capacity_ratio)

    tested = relative((40, 0.3, 0.9, 1, 1), 300)
    assert relative((40, 0.3, 0.9, 1, 1), 900) > 3 * tested
    with warns("outside-tested-stress") as caught:
        assert relative((40, 0.3, 0.9, 2.5, 1), 120) > 3 * tested
    assert [each.message.args[0].values["stress"] for each in caught] == ["charge_rate"]


@pytest.mark.parametrize("is_cycled", [False, True])
def test_storage_or_cycling_alone_is_enough(matrix, under, is_cycled, codes, warns):
    law = cvm.fit_fade(matrix[(matrix.charge_C > 0) == is_cycled])
    rows = under(UNTESTED[is_cycled], [100, 400])
    np.testing.assert_allclose(law.predict(rows).capacity_ratio, rows.capacity_ratio, atol=0.006)
    assert "one-kind-of-ageing" in codes(law.notes)
    with warns("untested-kind-of-ageing"):
        other = law.predict(rows := under(UNTESTED[not is_cycled], [400])).iloc[0]
    assert abs(other.capacity_ratio - rows.capacity_ratio[0]) < 2 * other.capacity_ratio_std


def test_the_resistance_and_the_losses_are_fitted_too(detailed_law, under):
    rows = under(UNTESTED[1], [400])
    lost, found = 1 - rows.capacity_ratio[0], detailed_law.predict(rows).iloc[0]
    ratios = np.array([found.resistance_ratio - 1, found.lli, found.lam_n, found.lam_p]) / lost
    np.testing.assert_allclose(ratios, [4, 1, 0.2, 0.7], rtol=0.1)


def test_it_says_what_the_test_cannot_show(matrix, law, codes, values_of):
    assert "stress-not-varied" not in codes(law.notes)
    assert values_of(law.notes, "knee-not-predicted")["knees"] == 0
    warm = matrix[matrix.temperature_C == 40]
    knee = 0.1 * (warm.days / 400) ** 6 * (warm.soc_low == 0)
    notes = cvm.fit_fade(warm.assign(capacity_ratio=warm.capacity_ratio - knee)).notes
    assert values_of(notes, "stress-not-varied")["stresses"] == "cycling temperature (40 °C)"
    assert values_of(notes, "knee-not-predicted") == {"knees": 3, "cells": 12}


def test_one_wrong_checkup_does_not_bend_the_law(matrix, law, under):
    spoilt = matrix.assign(capacity_ratio=matrix.capacity_ratio.mask(matrix.index == 50, 0.4))
    rows = matrix[44:55]
    np.testing.assert_allclose(cvm.fit_fade(spoilt).predict(rows), law.predict(rows), atol=1e-3)


def test_a_table_that_is_too_small_says_so(matrix, warns):
    with pytest.raises(cvm.InputError, match="more than one check-up"):
        cvm.fit_fade(matrix[matrix.days < 50])
    with warns("fade-not-validated"):
        law = cvm.fit_fade(rows := matrix[matrix.cell == "cell 20"][:3])
    np.testing.assert_allclose(law.predict(rows).capacity_ratio, rows.capacity_ratio, atol=0.003)


def test_a_law_survives_saving_and_pickling(detailed_law, law, matrix, tmp_path, codes):
    for each in (detailed_law, law):
        each.save(tmp_path / "fade.json")
        for twin in (cvm.load_fade(tmp_path / "fade.json"), pickle.loads(pickle.dumps(each))):
            pd.testing.assert_frame_equal(twin.predict(matrix), each.predict(matrix))
            assert (repr(twin), codes(twin.notes)) == (repr(each), codes(each.notes))
            pd.testing.assert_frame_equal(twin.errors, each.errors)
    assert (twin.credit, twin.chemistry) == ("Generated.", "NMC")


def test_a_law_of_version_1_predicts_what_it_did(under):
    predicted = cvm.load_fade(FIXTURE).predict(under((25, 0.2, 0.9, 0.7, 1), [700]))
    np.testing.assert_allclose(
        predicted.iloc[0], [0.8318719, 0.06294211, 1.504425, 0.1889247], rtol=1e-5
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 2', "Upgrade"),
        ('"format": "py', '"format": "', "no whole fade law"),
        ("\n}\n", "", "no whole fade law"),
        ('"pivots": [', '"pivots": [NaN, ', "damaged"),
        ('"coefficients": [[', '"coefficients": [[1, ', "damaged"),
        ('"share": 0.2', '"share": 0.9', "damaged"),
        ('"capacity_ratio": {', '"__class__": {', "damaged"),
    ],
)
def test_a_bad_file_is_refused(old, new, message, tmp_path):
    (path := tmp_path / "fade.json").write_text(FIXTURE.read_text().replace(old, new))
    with pytest.raises(cvm.InputError, match=message):
        cvm.load_fade(path)


def test_an_unknown_name_lists_the_laws():
    with pytest.raises(cvm.InputError, match="one of: LG_HG2"):
        cvm.load_fade("Samsung_30T")


def test_it_beats_the_textbook_law_on_measured_tables(data):
    ratios = []
    for path in sorted((data / "fade").glob("*.csv")):
        law, _, unseen = fit_table(read_ageing_table(path))
        ratios.append(law.errors.error_points / law.errors.textbook_error_points)
        assert law.errors.within_band_percent.min() >= 88
        for _, rows in unseen.groupby("trial"):
            assert (
                rows["std"].median() < 2.5 * (rows.predicted - rows.capacity_ratio).abs().median()
            )
    assert np.max(ratios) < 1
    assert (np.exp(np.log(ratios).mean(0)) < [0.72, 0.85]).all()


def test_the_named_law_is_that_of_its_table(data, codes, tmp_path):
    named, table = cvm.load_fade("LG_HG2"), pd.read_csv(data / "fade" / "lg-hg2.csv")
    np.testing.assert_allclose(named.predict(table), cvm.fit_fade(table).predict(table), atol=2e-3)
    named.save(tmp_path / "fade.json")
    assert "Luh" in json.loads((tmp_path / "fade.json").read_text())["credit"]
    assert "cycles-estimated" in codes(named.notes)


@pytest.mark.parametrize(("power", "unit"), [(0.5, 1), (0.75, 1e-3), (1, 1e4), (1.3, 1)])
def test_one_series_is_carried_forward_in_any_unit(power, unit):
    ages = np.arange(1, 7) / 12
    age = age_at_loss(*carried_forward(unit * ages, 1 - 0.2 * ages**power), 0.2, "")
    assert 0.4 * unit < age.low < unit < age.high < 4 * unit
    assert age.value == pytest.approx(unit, rel=0.25)
    with pytest.raises(cvm.InputError, match="at least 2 check-ups"):
        carried_forward(ages[:1], np.array([0.9]))
