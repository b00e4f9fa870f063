"""The data sheet's tests keep to their rate and to the voltage limits."""

from dataclasses import replace

import pytest

import pybamm_cvm as cvm
from pybamm_cvm.studies.datasheet import data_sheet


@pytest.mark.parametrize(("name", "ambient_C"), [("A123_26650", 0), ("Chen2020", 25)])
def test_no_charge_is_quicker_than_its_rate(name, ambient_C):
    sheet = data_sheet(cvm.load_cell(name), [ambient_C], [1])
    charge = sheet.tables["charge"]
    full = 60 * sheet.cell.capacity_Ah / (charge.c_rate * sheet.nominal_Ah)
    assert (charge.minutes_to_80 >= 0.8 * full - 1e-6).all()
    assert (charge.minutes >= charge.final_soc * full).all()


def test_the_tests_start_within_the_voltage_limits(codes):
    cell = replace(cvm.load_cell("Chen2020"), min_voltage=3.5, max_voltage=4.0)
    sheet = data_sheet(cell, [25], [0.001])
    curve, charge = sheet.tables["discharge-curves"], sheet.tables["charge"].iloc[0]
    assert (curve.charge_Ah.iloc[0], curve.voltage_V.iloc[0]) == pytest.approx((0, 4), abs=2e-3)
    (window,) = (note.values for note in sheet.notes if codes([note]) == ["limits-narrow-soc"])
    assert cell.open_circuit_voltage(list(window.values())) == pytest.approx([3.5, 4], abs=1e-3)
    within = (window["high"] - window["low"]) * cell.capacity_Ah
    assert sheet.tables["discharge"].capacity_Ah[0] == pytest.approx(within, rel=5e-3)
    assert charge.final_soc < window["high"]
    assert sheet.tables["pulse-power"].soc.between(*window.values()).all()


def test_limits_that_leave_no_charge_are_refused():
    with pytest.raises(cvm.InputError, match="leave no charge"):
        data_sheet(replace(cvm.load_cell("Chen2020"), min_voltage=4.3, max_voltage=4.5))


def test_the_tests_keep_to_the_rated_currents_unless_a_rate_is_given(codes):
    cell = replace(cvm.load_cell("Chen2020"), max_discharge_A=12, max_charge_A=4)
    sheet = data_sheet(cell, [25])
    assert list(sheet.tables["discharge"].c_rate) == [0.2, 0.5, 1, 2, 2.4]
    assert list(sheet.tables["charge"].c_rate) == [0.5, 0.8]
    assert sheet.tables["ragone"].power_W.max() == 12 * 2.5
    pulses = sheet.tables["pulse-power"].query("bound == 'rating'").groupby("direction").peak_A
    for peaks in (pulses.min(), pulses.max()):
        assert dict(peaks) == pytest.approx({"discharge": 12, "charge": 4}, rel=2e-3)
    assert codes(sheet.warnings) == []
    assert codes(data_sheet(cell, [25], [3]).warnings) == ["above-rated-current"]


def test_the_charges_are_judged_beside_the_separator_with_two_deviations():
    cell = cvm.load_cell("LG_HG2")
    tables = data_sheet(cell, [0, 25], [1]).tables
    bounds = {"max_current": cell.max_charge_A, "plating_margin": 0}
    for row in tables["fastest-charge"].itertuples():
        wanted = cvm.fastest_charge(cell, 0.1, 0.8, ambient=row.ambient_C + 273.15, **bounds)
        assert row.minutes == pytest.approx(wanted.seconds / 60)
        assert row.bound == ", ".join(dict.fromkeys(wanted.steps.bound))
    assert "plating" in tables["fastest-charge"].bound[0]
    steps = ["Charge at 0.5C until 4.2 V", "Hold at 4.2 V until C/20"]
    ran = cvm.run_experiment(cell, steps, initial_soc=0, ambient=298.15)
    safe = ran.separator_potential - 2 * ran.separator_potential_std
    lowest = tables["charge"].query("ambient_C == 25").lowest_negative_mV.iloc[0]
    assert lowest == pytest.approx(1e3 * safe.min(), abs=1)
    assert lowest < 1e3 * ran.negative_potential.min() - 10
