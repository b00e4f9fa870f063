"""The model from with_scheme keeps its scheme wherever PyBaMM takes it."""

import copy
import json
import pickle

import pybamm
import pytest

import pybamm_cvm as cvm

SPM = pybamm.lithium_ion.SPM
PROFILE = "X-averaged positive particle concentration [mol.m-3]"


def voltage(*model, **keywords):
    return pybamm.Simulation(*model, **keywords).solve([0, 30])["Voltage [V]"](30)


def test_a_batch_study_runs_each_models_scheme():
    chosen = {name: cvm.with_scheme(SPM(), name, 5) for name in ("cvm", "fvm-hermite")}
    study = pybamm.BatchStudy({name: keywords["model"] for name, keywords in chosen.items()})
    study.solve([0, 30])
    stock = voltage(SPM())
    for keywords, run in zip(chosen.values(), study.sims, strict=True):
        expected = voltage(**keywords)
        assert abs(expected - stock) > 1e-5
        assert run.solution["Voltage [V]"](30) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "twin",
    [lambda m: m.new_copy(), copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))],
    ids=["new_copy", "deepcopy", "pickle"],
)
def test_a_copy_keeps_the_scheme(twin):
    keywords = cvm.with_scheme(SPM(), "cvm", 5, grading=3)
    assert voltage(twin(keywords["model"])) == pytest.approx(voltage(**keywords), abs=1e-9)


def test_an_edit_of_the_keywords_reaches_the_model():
    keywords = cvm.with_scheme(SPM())
    keywords["var_pts"]["r_p"] = 4
    assert len(pybamm.Simulation(keywords["model"]).solve([0, 1])[PROFILE].entries) == 4


@pytest.mark.parametrize("first", ["cvm", "fvm-hermite"])
@pytest.mark.parametrize("second", ["cvm-matched", "fvm-hermite"])
def test_of_two_schemes_the_later_one_runs(first, second):
    twice = cvm.with_scheme(cvm.with_scheme(SPM(), first, 9)["model"], second, 5)
    assert voltage(**twice) == pytest.approx(voltage(**cvm.with_scheme(SPM(), second, 5)), abs=2e-5)


@pytest.mark.parametrize("scheme", ["cvm", "cvm-matched", "fvm-hermite"])
def test_the_config_is_json_and_holds_the_scheme(scheme, tmp_path):
    keywords = cvm.with_scheme(SPM(), scheme, 5, grading=3 if scheme == "cvm" else 1)
    config = keywords["model"].to_config(tmp_path / "config.json")
    assert json.loads(json.dumps(config)) == json.loads((tmp_path / "config.json").read_text())
    restored = pybamm.BaseModel.from_config(config)
    assert voltage(restored) == pytest.approx(voltage(**keywords), abs=1e-7)


def test_a_model_made_with_build_false_is_refused_until_it_is_built():
    model = SPM(build=False)
    with pytest.raises(cvm.InputError, match=r"build_model\(\)"):
        cvm.with_scheme(model)
    model.build_model()
    assert voltage(**cvm.with_scheme(model)) == voltage(**cvm.with_scheme(SPM()))
