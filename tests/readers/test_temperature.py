import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.readers.names import sensor_site

read = cvm.Record.from_dataframe

ON_THE_CELL = """Temperature|Temp|T|T1|Ts|Temp [°C]|Temperature/°C|Temperature (Â°C)|Temp(?C)|T/K|
Aux_Temperature_1(C)|Aux Temp 2 (C)|Battery_Temp_degC|Surface Temperature T1 / degC|TC1 (°C)|
temperature_t1_celsius|Temperature_measured|LogTempMid|Cell Temp. ('C)|Thermocouple 1|Temperatur|
Température (°C)|温度(℃)|辅助通道温度(℃)|T_cell|Tsurf [degC]|CELL TEMPERATURE|Temp 1|NTC1|Tbat|
X-averaged cell temperature [K]|Temperature (deg. C)|CellTemp|Negative tab temperature [C]"""
AROUND_IT = """Ambient Temperature / degC|Chamber_Temp_degC|Tf|T_amb|Air temp (°C)|EV Temp (C)|
环境温度(℃)|Environment Temperature|Oven T [°C]|ambient_temperature|Chamber (°C)|Tamb|
Umgebungstemperatur|Ambient"""
NEITHER = """Aux_dT/dt_1(C/s)|Circuit Temperature (°C)|CPU temp|Board_Temp(C)|MOSFET temperature|
Template|Temps (s)|Temperature alarm|Delta T (K)|Temp limit [°C]|Attempt|Heatsink Temp|C-rate|
Time stamp|Cold junction temperature|Capacity (C)|Temperature rise (K)|Tempo (s)"""


def names(text):
    return text.replace("\n", "").split("|")


@pytest.fixture(scope="module")
def log(cycle):
    return cycle((0, 80), (4, 800), (0, 80), (-2, 200))


@pytest.mark.parametrize("name", names(ON_THE_CELL))
def test_the_cells_sensor_is_found_beside_the_others(log, plain, name):
    values = log.C + 273.15 * name.endswith(("/K", "[K]"))
    others = {"Chamber temperature [°C]": 20.0, "Board temperature [°C]": 2 * log.C}
    record = read(plain(log, **others, **{name: values}))
    assert record.temperature == pytest.approx(log.C.to_numpy() + 273.15)
    assert record.ambient == pytest.approx(293.15)


@pytest.mark.parametrize("name", names(AROUND_IT))
def test_the_surroundings_are_not_the_cell(log, plain, name):
    record = read(plain(log, **{name: log.C}))
    assert record.temperature is None
    assert record.ambient == pytest.approx(log.C.to_numpy() + 273.15)


def test_other_columns_are_neither():
    assert [n for n in names(NEITHER) if sensor_site(n) not in (None, "electronics")] == []


@pytest.mark.parametrize(
    ("name", "convert"),
    [
        ("Temp (°F)", lambda c: 1.8 * c + 32),
        ("temp_F", lambda c: 1.8 * c + 32),
        ("Temperature", lambda c: c + 273.15),
        ("Temperature", lambda c: (1.8 * c + 32).map("{:.6f} °F".format)),
        ("Temperature", lambda c: c.map("{:.6f}°C".format)),
        ("Temperature [°C]", lambda c: c + 273.15),
        ("Temperature [K]", lambda c: c),
    ],
)
def test_every_unit_gives_kelvin(log, plain, name, convert):
    record = read(plain(log, **{name: convert(log.C)}))
    assert record.temperature == pytest.approx(log.C.to_numpy() + 273.15)


@pytest.mark.parametrize("stuck", [-273.15, 9999, 0, -40, 85, np.nan, "OPEN"])
def test_an_unplugged_sensor_is_left_out_and_named(log, plain, stuck, noted):
    alone = read(plain(log, **{"T1 [°C]": stuck}))
    assert alone.temperature is None
    assert "sensor-unplugged" in noted(alone)
    beside = read(plain(log, **{"T1 [°C]": stuck, "T2 [°C]": log.C}))
    assert beside.temperature == pytest.approx(log.C.to_numpy() + 273.15)
    loose = read(plain(log, **{"T [°C]": log.C.astype(object).mask(log.t // 40 == 9, stuck)}))
    assert loose.temperature == pytest.approx(log.C.to_numpy() + 273.15)
    assert noted(loose)["sensor-readings-filled"]["rows"] == 10


def test_a_cell_may_really_be_at_zero(log, plain):
    celsius = (log.C - 26).round()
    record = read(plain(log, **{"T [°C]": celsius, "Chamber temp [°C]": 0.0}))
    assert record.temperature == pytest.approx(celsius.to_numpy() + 273.15)
    assert record.ambient == 273.15
    assert read(plain(log, **{"T [°C]": log.C, "Chamber temp [°C]": 0.0})).ambient is None


def test_sensors_on_the_cell_are_averaged_without_one_in_the_air(log, plain, noted):
    record = read(plain(log, T1=log.C + 1, T2=log.C - 1, T3=22 + 0.1 * np.sin(log.t)))
    assert record.temperature == pytest.approx(log.C.to_numpy() + 273.15)
    assert noted(record)["sensor-not-on-cell"]["columns"] == "'T3'"


def test_the_options_overrule_the_file(log, plain):
    frame = plain(log, X=log.C, T1=2 * log.C, Tamb=10.0)
    record = read(frame, temperature_column="X", ambient_C=-10)
    assert record.temperature == pytest.approx(log.C.to_numpy() + 273.15)
    assert record.ambient == pytest.approx(263.15)
    assert read(frame, temperature_column="none").temperature is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ambient_C": 298.15}, "looks like kelvin: give 25"),
        ({"ambient_C": "25"}, "--ambient-c.*a number"),
        ({"ambient_C": np.nan}, "cannot be nan"),
        ({"series": 0}, "--series.*whole number"),
        ({"parallel": 2.5}, "--parallel.*whole number"),
        ({"series": True}, "--series.*whole number"),
        ({"temperature_column": ["T"]}, "a name or a position"),
        ({"temperature_column": "Tc"}, "no column 'Tc'"),
        ({"temperature_column": "Voltage [V]"}, "both the voltage and the temperature"),
        ({"temperature_column": "X"}, "holds no temperatures"),
        ({"time_unit": 60}, "must be text"),
    ],
)
def test_a_bad_option_is_named(log, plain, options, message):
    with pytest.raises(cvm.InputError, match=message):
        read(plain(log, X=5000.0), **options)


@pytest.mark.parametrize(
    "name", ["t1", "Tset", "Temp SV", "SetTemp", "Room temp", "Cold plate temp", "Peltier T (°C)"]
)
def test_a_set_point_or_a_fixture_gives_the_ambient_and_not_the_cell(log, plain, name):
    record = read(plain(log, T1=log.C, **{name: 20 + 10 * (log.t > 500)}))
    assert record.temperature == pytest.approx(log.C.to_numpy() + 273.15)
    assert record.ambient == pytest.approx(293.15 + 10 * (log.t.to_numpy() > 500))


def test_newares_unused_set_point_is_no_ambient(log, plain):
    assert read(plain(log, T1=log.C, t1=0.0)).ambient is None


@pytest.mark.parametrize("name", ["Battery heater temp", "Busbar temperature", "T2"])
def test_what_is_not_on_the_cell_stays_out_of_the_mean(log, plain, name):
    record = read(plain(log, T1=log.C, **{name: 20 + 10 * (log.t > 500)}))
    assert record.temperature == pytest.approx(log.C.to_numpy() + 273.15)


@pytest.mark.parametrize("name", ["Chamber temp", "Temp setpoint"])
def test_the_chamber_is_not_averaged_with_the_room(log, plain, name):
    record = read(plain(log, **{"Room temp": 21.0, name: 45.0}))
    assert record.ambient == pytest.approx(318.15)
