"""A data sheet's curve is read alike in every form in which it is saved."""

import numpy as np
import pandas as pd
import pytest

import pybamm_cvm as cvm


def line(Ah):
    """A generated discharge of 3 Ah, with a knee."""
    return 4.05 - 0.25 * Ah - 0.8 * np.exp((Ah - 3) / 0.08)


AH = np.linspace(0, 3, 25)
VOLTS = line(AH)


def read(tmp_path, header, x, y=VOLTS, row="{:.5f},{:.5f}", **options):
    path = tmp_path / "curve.csv"
    text = "\n".join(map(row.format, x, y))
    path.write_text(header + "\n" * bool(header) + (text.replace(".", ",") if ";" in row else text))
    return cvm.read_record(path, **{"current_A": 6} | options)


def error_mV(record):
    real = record.measured
    return 1e3 * np.sqrt(np.mean((record.voltage - line(record.charge / 3600))[real] ** 2))


@pytest.mark.parametrize(
    ("header", "x", "y", "options"),
    [
        ("", AH, VOLTS, {"row": "{:.14f}, {:.14f}"}),
        ("", 1e3 * AH, VOLTS, {"row": "{:.4f}; {:.5f}"}),
        ("", VOLTS, AH, {}),
        ("", AH / 0.03, VOLTS, {"nominal_Ah": 3}),
        ("", 1 - AH / 3, VOLTS, {"nominal_Ah": 3}),
        ("10A,\nX,Y", 1e3 * AH, VOLTS, {}),
        ("Capacity (mAh),Voltage (mV)", 1e3 * AH, 1e3 * VOLTS, {}),
        ("Discharge capacity [A.h],Voltage [V]", -AH, VOLTS, {}),
        ("SoC,U", 100 - AH / 0.03, VOLTS, {"nominal_Ah": 3}),
        ("State of charge [%],Voltage", 100 - AH / 0.03, VOLTS, {"nominal_Ah": 3}),
        ("DoD,V", AH / 3, VOLTS, {"nominal_Ah": 3}),
        ("Capacity,Voltage", AH / 0.025, VOLTS, {"nominal_Ah": 2.5, "capacity_unit": "%"}),
        ("Capacity (%),Voltage", AH / 0.03, VOLTS, {"nominal_Ah": 3, "row": "{:.3f}%,{:.5f}"}),
        ("Q (m Ah),Voltage", 1e3 * AH, VOLTS, {}),
        ("Q (mAh),Voltage", 1e3 * AH, VOLTS, {"row": "{:.0f} mAh,{:.5f} V"}),
        ("Time (min),Voltage", 10 * AH, VOLTS, {}),
        ("", 2 * AH, 3 * VOLTS, {"series": 3, "parallel": 2, "current_A": 12}),
    ],
)
def test_every_form_gives_the_discharge(tmp_path, header, x, y, options):
    order = np.random.default_rng(0).permutation([*range(25), 3, 3, 24])
    record = read(tmp_path, header, x[order], y[order], ambient_C=0, **options)
    assert (record.time[-1], *set(record.current)) == pytest.approx((1800, 6), rel=1e-4)
    assert (record.is_curve, record.ambient, record.rows) == (True, 273.15, 28)
    assert error_mV(record) < 6


def test_the_knee_is_followed_better_than_by_straight_lines(tmp_path):
    fine = np.linspace(AH[1], 3, 1000)
    straight = 1e3 * np.sqrt(np.mean((np.interp(fine, AH, VOLTS) - line(fine)) ** 2))
    assert error_mV(read(tmp_path, "", AH)) < straight / 3


def test_the_rested_point_and_a_slip_are_left_out(tmp_path, codes):
    for slip in (3.0, 4.2):
        record = read(tmp_path, "", [*AH, 0, 1.3], [*VOLTS, 4.2, slip])
        assert "stray-points-left-out" in codes(record.notes)
        assert (error_mV(record) < 6, record.measured[0]) == (True, False)


def test_a_slow_curve_keeps_its_first_point(tmp_path):
    record = read(tmp_path, "", AH, [4.19, *VOLTS[1:]], current_A=0.6)
    assert record.voltage[record.measured][0] == pytest.approx(4.19)


def test_a_cold_curve_may_rise_and_a_traced_one_may_be_noisy():
    rng = np.random.default_rng(1)
    Ah = np.linspace(0, 3, 900)
    dip = 0.25 * np.exp(-Ah / 0.2)
    for rows, noise in ((slice(None, None, 31), 0), (slice(None), 0.004)):
        points = np.c_[Ah, line(Ah) - dip][rows]
        frame = pd.DataFrame(points + rng.normal(0, noise, points.shape), columns=["x", "y"])
        record = cvm.Record.from_dataframe(frame, current_A=3)
        assert [note.code for note in record.notes] == ["curve-read"]
        wanted = np.interp(record.charge / 3600, Ah, line(Ah) - dip)
        assert np.median(np.abs(record.voltage - wanted)) < 0.003


def test_a_digitisers_export_of_several_curves_is_read_by_position(tmp_path):
    rows = [f"{q},{v},{q},{v - 0.2}" if q < 2 else f"{q},{v},," for q, v in np.c_[AH, VOLTS]]
    (path := tmp_path / "all.csv").write_text("\n".join(["1A,,9A,", "X,Y,X,Y", *rows]))
    with pytest.raises(cvm.InputError, match="--capacity-column 1"):
        cvm.read_record(path, current_A=9)
    record = cvm.read_record(path, current_A=9, capacity_column=3, voltage_column=4)
    assert (record.charge[-1] / 3600, record.voltage[-1]) == pytest.approx(
        (AH[15], VOLTS[15] - 0.2)
    )


@pytest.mark.parametrize(
    ("header", "x", "y", "options", "message"),
    [
        ("Capacity (Ah),Voltage", AH, VOLTS, {"current_A": None}, "data sheet's curve"),
        ("", AH, VOLTS, {"current_A": None}, "data sheet's curve"),
        ("", AH, VOLTS, {"current_A": -6}, "above 0"),
        ("", AH / 0.03, VOLTS, {}, "in what unit"),
        ("", AH / 0.03, VOLTS, {"nominal_Ah": 90}, "in what unit"),
        ("SoC (%),Voltage", 100 - AH / 0.03, VOLTS, {}, "--nominal-ah"),
        ("Charge (Ah),Voltage", AH, VOLTS[::-1], {}, "as in a charge"),
        ("Capacity (mAh),Voltage", 1e3 * AH, VOLTS[::-1], {}, "as in a charge"),
        ("Energy (Wh),Voltage", 3.6 * AH, VOLTS, {}, "one column of capacity"),
        ("Capacity (mAh/g),Voltage", 60 * AH, VOLTS, {}, "one column of capacity"),
        ("", AH[::6], VOLTS[::6], {}, "6 points"),
        ("", [*AH, *AH + 0.05], [*VOLTS, *VOLTS - 0.2], {}, "not of one discharge"),
        ("", [*AH, *AH], [*VOLTS, *VOLTS - 0.2], {}, "not of one discharge"),
        ("", AH - 0.5, VOLTS, {}, "Check the axes"),
    ],
)
def test_what_cannot_be_told_is_refused(tmp_path, header, x, y, options, message):
    with pytest.raises(cvm.InputError, match=message):
        read(tmp_path, header, x, y, **options)
