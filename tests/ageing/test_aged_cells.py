import numpy as np
import pybamm
import pytest

import pybamm_cvm as cvm

LOSSES = {"lli": 0.12, "lam_n": 0.08, "lam_p": 0.03}


@pytest.fixture(scope="module")
def chen():
    return cvm.load_cell("Chen2020")


def drop(cell, current):
    kelvin = cell.temperature if cell.model == "spm" else cell.full.reference_temperature
    pulse = cvm.Record([0, 1e-6, 10], [0, current, current], temperature=kelvin)
    voltage = cvm.simulate(cell, pulse, initial_soc=0.5).voltage
    return voltage[0] - voltage[-1]


def test_the_capacity_is_that_of_pybamms_electrode_balance(chen):
    values = pybamm.ParameterValues("Chen2020")
    for side, lost in (("Negative", 0.08), ("Positive", 0.03)):
        values[f"{side} electrode active material volume fraction"] *= 1 - lost
    values["Initial concentration in negative electrode [mol.m-3]"] = (
        33133 * chen.negative.stoichiometry_100 * 0.88 / 0.92
    )
    values["Initial concentration in positive electrode [mol.m-3]"] = (
        63104 * chen.positive.stoichiometry_100
    )
    x_0, x_100, y_100, y_0 = pybamm.lithium_ion.get_min_max_stoichiometries(values)
    worn = chen.aged(**LOSSES)
    ours = [e.stoichiometry([0, 1]) for e in worn.electrodes]
    np.testing.assert_allclose(ours, [[x_0, x_100], [y_0, y_100]], atol=1e-5)
    assert worn.resistance == chen.resistance


@pytest.mark.parametrize("ratio", [0.9, 1.0, 1.4])
@pytest.mark.parametrize("seed", [None, 0, 1])
def test_the_ratio_is_that_of_the_whole_drop(chen, full_cell, seed, ratio):
    fresh = chen if seed is None else full_cell(seed)
    worn = fresh.aged(**LOSSES, resistance_ratio=ratio)
    one_c = fresh.capacity_Ah
    assert drop(worn, one_c) / drop(fresh, one_c) == pytest.approx(ratio, abs=2e-3)
    ends = [cell.open_circuit_voltage([0, 1]) for cell in (worn, fresh)]
    np.testing.assert_allclose(*ends, atol=1e-4)


@pytest.mark.parametrize("seed", [None, 0])
def test_an_aged_cell_saves_and_runs_in_pybamm(chen, full_cell, seed, tmp_path):
    worn = (chen if seed is None else full_cell(seed)).aged(**LOSSES, resistance_ratio=1.4)
    worn.save(tmp_path / "cell.json")
    loaded = cvm.load_cell(tmp_path / "cell.json")
    assert loaded.capacity_Ah == pytest.approx(worn.capacity_Ah, rel=1e-6)
    load = cvm.Record(np.linspace(0, 1200, 61), np.full(61, 4.0), ambient=298.15)
    ours = cvm.simulate(worn, load, initial_soc=0.9)
    theirs = cvm.simulate(loaded, load, initial_soc=0.9, solver="idaklu")
    np.testing.assert_allclose(ours.voltage, theirs.voltage, atol=1e-3)


def test_a_fitted_cell_ages_past_its_fitted_stoichiometries(chen):
    time = np.linspace(0, 71_500, 800)
    load = cvm.Record(time, np.full(800, 0.05 * chen.capacity_Ah))
    voltage = cvm.simulate(chen, load, initial_soc=1).voltage
    record = cvm.Record(time, load.current, voltage, ambient=298.15)
    fitted = cvm.calibrate(chen, record, 1.0, model="full", starts=1).cell
    worn = fitted.aged(lli=0.2)
    assert worn.capacity_Ah == pytest.approx(chen.aged(lli=0.2).capacity_Ah, rel=0.005)
    assert worn.open_circuit_voltage(0) == pytest.approx(fitted.open_circuit_voltage(0), abs=1e-3)


def test_a_negative_that_fills_first_is_reported(chen, warns):
    with warns("aged-electrode-ends-early") as caught:
        worn = chen.aged(lam_n=0.3)
    said = caught[0].message.args[0].values
    assert (said["side"], said["end"], bool(said["plates"])) == ("negative", "full", True)
    assert worn.capacity_Ah < 0.7 * chen.negative.capacity_Ah


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lli": 12}, "Write 12 % as 0.12"),
        ({"lam_n": -0.2}, "lam_n is the share"),
        ({"lam_p": float("nan")}, "lam_p is the share"),
        ({"lli": "0.1"}, "lli is the share"),
        ({"lam_n": 0.9, "lam_p": 0.9}, "cannot hold the lithium"),
        ({"resistance_ratio": 0}, "must be a positive number"),
        ({"resistance_ratio": 0.01}, "diffusion alone"),
    ],
)
def test_impossible_losses_are_refused(chen, arguments, message):
    with pytest.raises(cvm.InputError, match=message):
        chen.aged(**arguments)
