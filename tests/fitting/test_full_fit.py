"""The full model's fit, on generated records whose cell is known."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import pybamm_cvm as cvm
from pybamm_cvm._progress import silent
from pybamm_cvm.engine.packing import scheme_mesh
from pybamm_cvm.fitting.full.result import fit_full
from pybamm_cvm.fitting.inputs import Request
from pybamm_cvm.fitting.residuals.temperature import TemperatureResiduals
from pybamm_cvm.fitting.residuals.voltage import VoltageResiduals
from pybamm_cvm.fitting.sampling import sample_of
from pybamm_cvm.fitting.settings import FitSettings, Priors, Sampling
from pybamm_cvm.fitting.unknowns import initial_unknowns, start_from
from pybamm_cvm.fitting.workers import Workers
from pybamm_cvm.model.term import Normal
from pybamm_cvm.model.thermal import Thermal

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SOCS = np.linspace(0, 1, 501)


@cache
def start():
    return cvm.load_cell("Chen2020")


@cache
def truth(seed):
    """A cell whose single numbers are drawn around the priors, and those numbers."""
    rng = np.random.default_rng(seed)
    unknowns = initial_unknowns(start_from(start(), FitSettings()), [], (), {}, {})
    priors, places = unknowns.prior, unknowns.places
    draws = 0.6 * rng.uniform(-1, 1, unknowns.size)
    draws[len(unknowns.parameters) :] = 0
    for side in "np":  # or the electrodes could not hold the capacity
        draws[places[f"capacity_{side}_Ah"]] = rng.uniform(0.1, 0.3)
        draws[places[f"stoichiometry_100_{side}"]] *= 0.2
    draws[places["sensor_share"]] = 0
    point = priors.means + draws * priors.deviations
    heat = {"heat_capacity": rng.uniform(50, 110), "cooling": rng.uniform(0.08, 0.2)}
    cell = unknowns.cell_at(point)
    cell = replace(cell, full=replace(cell.full, thermal=Thermal(**heat)))
    return cell, unknowns.numbers(point) | heat


def pulse_test(cell, celsius, seed=0, soc=1.0, rounds=9):
    rng = np.random.default_rng([seed, celsius + 100])
    one = np.repeat([5, 0, 10, 0, -4, 0], [160, 300, 5, 20, 5, 20])
    current = np.append(np.zeros(10), np.tile(one, rounds))
    load = cvm.Record(2.0 * np.arange(current.size), current, ambient=celsius + 273.15)
    trace = cvm.simulate(cell, load, initial_soc=soc)
    voltage, kelvin = rng.normal(trace.voltage, 1e-3), rng.normal(trace.temperature, 0.03)
    return replace(load, voltage=voltage, temperature=kelvin, name=f"pulses at {celsius}")


def campaign(seed):
    return [pulse_test(truth(seed)[0], celsius, seed) for celsius in (5, 25, 45)]


def full_fit(records, socs=1.0, **settings):
    return cvm.calibrate(
        start(), records, socs, model="full", **{"threads": 1, "starts": 1} | settings
    )


def test_the_derivatives_are_those_of_the_error():
    unknowns = initial_unknowns(start_from(start(), FitSettings()), [0.95], (False,), {}, {})
    record = pulse_test(truth(0)[0], 5, soc=0.95, rounds=7)
    residuals = VoltageResiduals(
        unknowns,
        [sample_of(start(), record, False, Sampling(rows=300))],
        scheme_mesh("cvm-matched", 8),
    )
    priors, rng = unknowns.prior, np.random.default_rng(0)
    ((places, columns),) = residuals.linearised(priors.means, lambda *each: each[2:])
    for name, place in unknowns.places.items():
        perturbation = np.zeros(unknowns.size)
        perturbation[place] = (
            1e-4 * rng.uniform(0.5, 1, unknowns.size)[place] * priors.deviations[place]
        )
        if priors.free[place].all():
            above, below = (residuals.errors(priors.means + s * perturbation)[0] for s in (1, -1))
            wanted = (above - below) / 2
            error = np.linalg.norm(perturbation[places] @ columns - wanted)
            assert error <= 0.03 * np.linalg.norm(wanted) + 1e-9, name


def test_the_temperatures_derivatives_are_those_of_its_error():
    unknowns = initial_unknowns(start_from(start(), FitSettings()), [0.95], (False,), {}, {})
    record = pulse_test(truth(0)[0], 5, soc=0.95, rounds=7)
    sample = sample_of(start(), record, False, Sampling(rows=300))
    voltage = VoltageResiduals(unknowns, [sample], scheme_mesh("cvm-matched", 8))
    residuals = TemperatureResiduals(voltage, unknowns.prior.means, [record])
    point = residuals.prior.means + 0.3
    ((places, columns),) = residuals.linearised(point, lambda *each: each[2:])
    assert places.tolist() == [*range(point.size)]
    for column, perturbation in zip(columns, 1e-4 * np.eye(point.size), strict=True):
        above, below = (residuals.errors(point + sign * perturbation)[0] for sign in (1, -1))
        assert column == pytest.approx((above - below) / 2e-4, abs=1e-4)


def test_fits_with_different_priors_run_side_by_side():
    def fitted_time(prior):
        settings = FitSettings(priors=Priors().with_prior("electrolyte_time", Normal(prior, 0.01)))
        request = Request(
            start(), campaign(0)[:1], [1.0], (False,), "cvm-matched", 8, {}, {}, 1, 0, settings
        )
        with Workers(1, 1) as workers:
            return fit_full(request, workers, silent).cell.full.electrolyte_time

    with ThreadPoolExecutor(2) as pool:
        together = [*pool.map(fitted_time, (5.0, 90.0))]
    assert together == pytest.approx([5, 90], rel=0.05)
    assert together[0] == fitted_time(5.0)


def test_determined_values_are_recovered_and_the_intervals_hold_the_truth():
    held, determined = [], []
    for seed in range(12):
        fit, (_, numbers) = full_fit(campaign(seed), starts=6 if seed < 2 else 1), truth(seed)
        assert fit.rmse_mV < 1.2
        for name, estimate in fit.estimates.items():
            if name in numbers and estimate.verdict.endswith("determined"):
                held.append(estimate.low <= numbers[name] <= estimate.high)
                determined += [name] * (estimate.verdict == "determined")
        for name in ("heat_capacity", "cooling", "diffusion_time_p", "electrolyte_time"):
            assert fit.estimates[name].value == pytest.approx(numbers[name], rel=0.25), name
    print(f"{np.mean(held):.1%} of {len(held)} intervals hold; {len(determined)} are determined")
    assert np.mean(held) > 0.9
    assert len(determined) > 12 * 5


@pytest.mark.parametrize(("starts", "kelvin"), [(1, 0.5), (6, 1.0)])
def test_a_fit_predicts_another_load_at_another_temperature(drive, starts, kelvin):
    """It heats by 21 K. On our own model's data an ensemble's other priors only cost."""
    cell, fit = truth(1)[0], full_fit(campaign(1), starts=starts)
    record = drive(cell, 0, 288.15, False)
    ours, right = (cvm.simulate(each, record, initial_soc=0.9) for each in (fit.cell, cell))
    assert 1e3 * np.sqrt(np.mean((ours.voltage - right.voltage) ** 2)) < 3
    assert ours.temperature == pytest.approx(right.temperature, abs=kelvin)


def test_one_discharge_gives_a_sane_cell_and_names_what_the_prior_decided(drive):
    cell, load = truth(2)[0], cvm.Record(10.0 * np.arange(660), np.append(0, np.full(659, 2.5)))
    fit = full_fit(replace(load, voltage=cvm.simulate(cell, load, initial_soc=1).voltage.round(3)))
    assert (np.diff(fit.cell.open_circuit_voltage(SOCS)) > 0).all()
    activations = [e for name, e in fit.estimates.items() if "activation" in name]
    assert {estimate.verdict for estimate in activations} == {"set by the prior"}
    assert fit.cell.full.thermal is None
    cold = cvm.simulate(fit.cell, drive(cell, 0, 273.15, False), initial_soc=0.9)
    assert 2 < cold.voltage.min() < cold.voltage.max() < 4.7
    said = {note.code: note.values for note in cold.notes}
    assert "no-heating" in said
    assert said["outside-fitted-temperature"]["words"] == "0 °C against 25 °C"
    assert said["outside-fitted-current"]["words"] == "a discharge current of 20.6 A against 2.5 A"


def test_fixed_and_bounded_parameters_obey():
    fit = full_fit(
        campaign(0)[1],
        fixed={"electrolyte_time": 31.0, "potential_p": None, "heat_capacity": 70.0},
        bounds={"diffusion_time_p": (100, 400)},
        starts=4,
    )
    assert fit.cell.full.electrolyte_time == pytest.approx(31)
    assert fit.cell.full.thermal.heat_capacity == pytest.approx(70)
    assert fit.estimates["electrolyte_time"].verdict == "fixed"
    assert fit.cell.positive.diffusion_time <= 400.001
    assert fit.estimates["diffusion_time_p"].verdict == "at its bound"
    inside = fit.cell.positive.stoichiometry(SOCS)
    assert fit.cell.positive.potential(inside) == pytest.approx(start().positive.potential(inside))


def test_an_inferred_start_is_found():
    records = [*campaign(3)[:2], pulse_test(truth(3)[0], 45, soc=0.63, rounds=5)]
    assert full_fit(records, [1, 1, None]).traces[2].initial_soc == pytest.approx(0.63, abs=0.005)


def test_a_record_with_another_capacity_is_named(codes, values_of):
    cell = truth(4)[0]
    negative, positive = (replace(e, capacity_Ah=0.94 * e.capacity_Ah) for e in cell.electrodes)
    aged = pulse_test(replace(cell, negative=negative, positive=positive), 30)
    fit = full_fit([*campaign(4), aged])
    assert values_of(fit.notes, "record-capacity-differs")["record"] == "pulses at 30"
    assert fit.estimates["relative_capacity_4"].value == pytest.approx(0.94, abs=0.005)
    assert "record-capacity-differs" not in codes(full_fit(campaign(4)).notes)


def test_a_record_with_a_wrong_start_is_named(values_of):
    late = pulse_test(truth(5)[0], 30, soc=0.7, rounds=6)
    fit = full_fit([*campaign(5), late], [1, 1, 1, 0.78])
    said = values_of(fit.warnings, "record-start-differs")
    assert said == {"record": "pulses at 30", "soc": pytest.approx(0.7, abs=0.005), "given": 0.78}


def test_threads_change_nothing_and_a_fit_pickles():
    one, two = (full_fit(campaign(0)[:2], threads=threads, starts=3) for threads in (1, 2))
    assert pickle.loads(pickle.dumps(two)).estimates == one.estimates


def test_a_fitted_cell_can_be_fitted_again_but_not_as_an_spm():
    fit = full_fit(campaign(0))
    again = cvm.calibrate(fit.cell, campaign(0)[1], 1, model="full")
    assert again.cell.full.negative.kinetic_activation == pytest.approx(
        fit.cell.full.negative.kinetic_activation, rel=0.1
    )
    with pytest.raises(cvm.InputError, match="an spm fit would drop most of it"):
        cvm.calibrate(fit.cell, campaign(0), 1)


def test_a_clean_fit_gives_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert full_fit(campaign(6), starts=6).warnings == ()


def test_blas_has_one_thread_during_a_fit_and_its_own_again_after():
    def counts():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    records, during = campaign(0), set()
    with threadpool_limits(2, "blas"):
        before = counts()
        full_fit(records[1], progress=lambda *_: during.update(counts()))
        assert (during, counts()) == ({1}, before)
    assert 2 in before


def discharge(cell, soc=1.0, depth=0.99):
    time = np.linspace(0, 5 * 3600 * depth, 600)
    load = cvm.Record(time, np.append(0, np.full(599, cell.capacity_Ah / 5)))
    return replace(load, voltage=cvm.simulate(cell, load, initial_soc=soc).voltage)


def test_a_nominal_capacity_and_an_assumed_temperature_are_named(values_of):
    nominal = cvm.load_cell("Chen2020", capacity_Ah=1.05 * start().capacity_Ah)
    fit = cvm.calibrate(nominal, discharge(start()), 1, model="full")
    (named,) = (
        w.values[k] for w in fit.warnings for k in ("usable_Ah", "fitted_Ah") if k in w.values
    )
    assert named == pytest.approx(start().capacity_Ah, rel=0.015)
    assert values_of(fit.notes, "fit-temperature-assumed")["temperature_C"] == pytest.approx(25)


def test_lfp_records_are_recognised_and_their_limits_doubted(codes, warns):
    lfp = cvm.load_cell("Prada2013", capacity_Ah=start().capacity_Ah)
    fit = full_fit(discharge(lfp, depth=0.9))
    assert "records-look-like-lfp" in codes(fit.warnings)
    with warns("cut-off-above-full"):
        cvm.SocEstimator(fit.cell).limits()


def test_an_soc_above_one_is_named(values_of):
    current = np.repeat([0, -1.0, 1.0], [5, 300, 1000])
    load = cvm.Record(10.0 * np.arange(current.size), current)
    voltage = cvm.simulate(start(), load, initial_soc=0.7).voltage
    fit = full_fit(replace(load, voltage=voltage), 0.9)
    assert values_of(fit.warnings, "records-pass-full")["soc"] == pytest.approx(1.06, abs=0.005)


def heated(heat_capacity, cooling):
    cell = truth(0)[0]
    return replace(cell, full=replace(cell.full, thermal=Thermal(heat_capacity, cooling)))


def weighed_fit(records, **settings):
    cell = replace(start(), mass=0.07)
    return cvm.calibrate(cell, records, 1.0, model="full", threads=1, starts=1, **settings)


def test_the_fixture_serves_the_bench_and_stays_there():
    records = [pulse_test(heated(140, 0.15), 25)]
    cell = weighed_fit(records).cell
    assert cell.full.thermal.heat_capacity == pytest.approx(140, rel=0.1)
    assert cell.full.thermal.surroundings == "test bench"
    assert cell.with_cooling("fan").full.thermal.heat_capacity == pytest.approx(70)
    given = weighed_fit(records, fixed={"heat_capacity": 85}).cell
    assert given.with_cooling("fan").full.thermal.heat_capacity == pytest.approx(85)


def test_a_cell_with_a_mass_and_no_thermometer_heats_itself(codes):
    measured = pulse_test(heated(70, 0.25), 25)
    fit = weighed_fit([replace(measured, temperature=None)])
    assert "thermal-assumed" in codes(fit.notes)
    assert fit.cell.full.thermal.surroundings == "assumed"
    assert np.ptp(fit.traces[0].temperature) == pytest.approx(np.ptp(measured.temperature), rel=0.3)
