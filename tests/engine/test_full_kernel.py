from dataclasses import replace

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.engine.packing import scheme_mesh
from pybamm_cvm.engine.replay import replay, schedule_of
from pybamm_cvm.model.electrode import table_grid
from pybamm_cvm.model.full_terms import FullTerms
from pybamm_cvm.physics.constants import FARADAY, GAS_CONSTANT
from pybamm_cvm.simulation.losses import voltage_losses
from pybamm_cvm.studies.conservation import lithium_drift

SCHEMES = ["cvm-matched", "fvm-hermite", "fvm-linear", "fvm-quadratic"]


def rms_mV(one, other):
    return 1e3 * np.sqrt(np.mean((one - other) ** 2))


def finer(trace, fineness):
    """Voltage, surfaces and core, with so many times the steps."""
    schedule, shells = schedule_of(trace.cell, trace.record), scheme_mesh(trace.scheme, trace.nodes)
    return replay(trace.cell, schedule, shells, trace.initial_soc, fineness=fineness)[0]


def apart_from_exact_mV(cell, record, soc, scheme="cvm-matched"):
    cells = cell, replace(cell, full=FullTerms(cell.temperature))
    return rms_mV(*(cvm.simulate(each, record, scheme, 8, soc).voltage for each in cells))


def test_with_its_terms_off_it_is_the_exact_engine_on_the_m50t(cell, hppc, udds):
    assert apart_from_exact_mV(cell, hppc, 1) < 0.1
    assert apart_from_exact_mV(cell, udds, 0.7816) < 0.1


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("hold", ["backward", "forward", "linear"])
def test_with_its_terms_off_it_is_the_exact_engine_in_every_hold(cell, pulses, scheme, hold):
    record = cvm.Record(pulses.time, pulses.current, hold=hold)
    assert apart_from_exact_mV(cell, record, 0.6, scheme) < 0.1


def test_steps_from_ten_milliseconds_to_an_hour(cell):
    time = np.cumsum([0, 0.01, 0.1, 1, 1800, 0.01, 3600, 10, 3600, 0.01, 30])
    record = cvm.Record(time, [0, 9, 9, 9, 4, 0, 0, -6, 1, 8, 8])
    assert apart_from_exact_mV(cell, record, 1) < 0.2


@pytest.mark.parametrize("measured", [False, True])
def test_the_step_is_of_second_order(full_cell, drive, measured):
    cell = full_cell(0)
    trace = cvm.simulate(cell, drive(cell, 0, 273.15, measured), initial_soc=0.9)
    truth = finer(trace, 128)
    coarse, fine = (np.sqrt(np.mean((finer(trace, n) - truth) ** 2, axis=1)) for n in (4, 16))
    voltage, *surfaces, core = np.log(coarse / fine) / np.log(4)
    assert (voltage, core) == pytest.approx((2, 2), abs=0.2)
    assert min(surfaces) > 1.5


@pytest.mark.parametrize("name", ["m50t", "aboutenergy-nmc", "samsung-30q", "lg-hg2", "a123-26650"])
def test_the_time_stepping_error_on_measured_records(fitted_campaign, name):
    result = fitted_campaign(name)
    for trace in (*result.fit.traces, *result.validation):
        assert rms_mV(trace.voltage, finer(trace, 8)[0]) < 0.2, trace.record.name


@pytest.mark.parametrize("scheme", SCHEMES)
def test_lithium_is_kept_over_100_cycles(full_cell, scheme):
    assert np.abs(lithium_drift(full_cell(0), scheme, 8, cycles=100)).max() < 1e-12


@pytest.mark.parametrize("scheme", ["cvm", "galerkin", "fdm", "exact"])
def test_a_scheme_without_plain_shells_is_named(full_cell, pulses, scheme):
    with pytest.raises(cvm.InputError, match=f"cannot run the scheme '{scheme}'.*cvm-matched"):
        cvm.simulate(full_cell(0), pulses, scheme, initial_soc=0.5)


@pytest.mark.parametrize(("rate", "soc"), [(1, 0.2), (-1, 0.8)])
def test_a_run_goes_on_past_empty_or_full_and_says_from_when(full_cell, warns, rate, soc):
    cell, time = full_cell(0), np.arange(0, 4000, 10.0)
    record = cvm.Record(time, np.full(time.size, rate * cell.capacity_Ah), ambient=298.15)
    with warns("surface-saturated"):
        trace = cvm.simulate(cell, record, initial_soc=soc)
    assert trace.voltage.size == time.size
    assert 0 < trace.voltage.min() < trace.voltage.max() < 6
    assert trace.termination is None
    assert 720 < trace.trusted_until < 3000


def test_the_losses_add_up_to_what_is_lost(full_cell, drive):
    cell = full_cell(0)
    trace = cvm.simulate(cell, drive(cell, 0, 273.15, False), initial_soc=0.9)
    losses = voltage_losses(trace)
    lost = cell.open_circuit_voltage(trace.soc_n) - trace.voltage
    assert sum(losses.values()) == pytest.approx(lost, abs=1e-9)
    kelvin, kinetics = trace.core_temperature, 0
    cold, surfaces = (
        1 / kelvin - 1 / cell.full.reference_temperature,
        (trace.surface_n, trace.surface_p),
    )
    for e, extra, surface in zip(cell.electrodes, cell.full.electrodes, surfaces, strict=True):
        shape = np.interp(surface, table_grid(), e.curves[:, 1])
        exchange = e.exchange_current * shape * np.exp(-extra.kinetic_activation * cold)
        kinetics += 2 * GAS_CONSTANT / FARADAY * kelvin * np.arcsinh(trace.current / (2 * exchange))
    assert losses["Kinetics"] == pytest.approx(kinetics, abs=1e-6)
