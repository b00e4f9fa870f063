"""Fits to impedance spectra: generated ones with a known cell, and the measured ones."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.fitting.kramers_kronig import drift_percent
from pybamm_cvm.fitting.residuals.impedance import ImpedanceResiduals, RestResiduals
from pybamm_cvm.fitting.settings import FitSettings, Spectra
from pybamm_cvm.fitting.unknowns import initial_unknowns, start_from
from pybamm_cvm.model.fields import leaves

pytestmark = pytest.mark.filterwarnings("ignore::pybamm_cvm.ResultWarning")

HERTZ = np.geomspace(2000, 0.005, 29)
STATES = [(0.3, 298.15), (0.5, 298.15), (0.8, 298.15), (0.3, 278.15), (0.5, 278.15), (0.8, 278.15)]


@pytest.fixture(scope="module")
def start():
    return cvm.load_cell("Chen2020")


@pytest.fixture(scope="module")
def spectra(cell_with_arcs):
    """Generated, with 0.2 % of noise."""
    rng, found = np.random.default_rng(0), []
    for k, (soc, kelvin) in enumerate(STATES):
        noise = 0.002 * rng.normal(size=(HERTZ.size, 2)) @ [1, 1j]
        ohms = cvm.impedance(cell_with_arcs, HERTZ, soc, kelvin) * (1 + noise)
        volts = float(cell_with_arcs.open_circuit_voltage(soc))
        found.append(cvm.Spectrum(HERTZ, ohms, soc, kelvin, volts, f"spectrum {k}"))
    return found


@pytest.fixture(scope="module")
def record(cell_with_arcs, drive):
    load = drive(cell_with_arcs, 0, 293.15, measured=True)
    load = replace(load, current=load.current / 2, temperature=np.full(len(load), 293.15))
    return replace(load, voltage=cvm.simulate(cell_with_arcs, load, initial_soc=0.8).voltage)


def fitted(start, records, spectra, **settings):
    settings = {"model": "full", "starts": 1, "threads": 1} | settings
    return cvm.calibrate(start, records, 0.8, spectra=spectra, **settings)


def roles(fit):
    return [each.role for each in fit.spectra]


def drifting(spectrum):
    """As if the cell cooled during the sweep, most of whose time is at its end."""
    elapsed = np.cumsum(2 + 3 / spectrum.frequency)
    return replace(spectrum, impedance=spectrum.impedance * (1 + 0.25 * elapsed / elapsed[-1]))


def test_the_fits_model_and_derivatives_are_those_of_the_cell(start, spectra):
    unknowns = initial_unknowns(start_from(start, FitSettings()), [], (), {}, {}, has_spectra=True)
    rng, prior = np.random.default_rng(1), unknowns.prior
    point = prior.means + 0.03 * prior.scales * rng.normal(size=unknowns.size)
    residuals, cell = ImpedanceResiduals(unknowns, (*spectra,)), unknowns.cell_at(point)
    for model, (soc, kelvin) in zip(residuals.models(point), STATES, strict=True):
        assert model == pytest.approx(cvm.impedance(cell, HERTZ, soc, kelvin), rel=2e-3)
    step = 1e-6 * prior.scales * rng.normal(size=unknowns.size)
    for kind in (residuals, RestResiduals(unknowns, (*spectra,))):
        along = kind.linearised(point, lambda _, error, places, columns: step[places] @ columns)
        change = np.subtract(kind.errors(point + step), kind.errors(point - step)) / 2
        assert np.array(along) == pytest.approx(change, abs=2e-3 * np.abs(change).max())


def test_spectra_alone_give_the_ohmic_part_and_predict_others(
    start, spectra, cell_with_arcs, codes
):
    fit = pickle.loads(pickle.dumps(fitted(start, [], spectra)))
    assert roles(fit) == ["fit"] * 6 and max(each.error_percent for each in fit.spectra) < 1
    truth, terms = cell_with_arcs.full, fit.cell.full
    colder = 1 / terms.reference_temperature - 1 / truth.reference_temperature
    ohmic = cell_with_arcs.resistance * np.exp(truth.resistance_activation * colder)
    assert fit.cell.resistance == pytest.approx(ohmic, rel=0.05)
    assert terms.inductance == pytest.approx(2e-7, rel=0.05)
    assert terms.phase_exponent == pytest.approx(0.9, abs=0.03)
    assert fit.estimates["inductance"].verdict == "determined"
    ours, true = (cvm.impedance(cell, HERTZ, 0.6, 288.15) for cell in (fit.cell, cell_with_arcs))
    assert np.mean(abs(ours / true - 1)) < 0.04
    assert terms.experience.frequencies == pytest.approx([0.005, 2000])
    assert codes(fit.warnings) == codes(fit.cell.notes) == ["spectra-alone"]
    assert "spectrum 5 (80% SoC, 5 °C)" in repr(fit) and fit.plot().axes


def test_records_and_spectra_are_fitted_together(start, record, spectra, cell_with_arcs, codes):
    fit = fitted(start, [record], spectra, starts=2, fixed={"inductance": 2e-7})
    assert roles(fit) == ["fit"] * 6 and max(each.error_percent for each in fit.spectra) < 2
    assert fit.rmse_mV < 3 and fit.cell.full.inductance == pytest.approx(2e-7)
    assert "spectra-colder-than-records" in codes(fit.warnings)
    with warnings.catch_warnings(action="error"):  # as the spectra were there
        cvm.impedance(fit.cell, HERTZ, 0.3, 278.15)
    # The record is at one temperature, so only the spectra can have shown this.
    cold = replace(record, temperature=np.full(len(record), 278.15), voltage=None)
    ours, truth = (
        cvm.simulate(c, cold, initial_soc=0.8).voltage for c in (fit.cell, cell_with_arcs)
    )
    assert np.sqrt(np.mean((ours - truth) ** 2)) < 0.01


def test_kramers_kronig_passes_noise_and_a_lone_outlier_but_no_drift(spectra):
    most, rng = Spectra().most_drift, np.random.default_rng(2)
    for each in spectra:
        noisy = each.impedance * (1 + 0.01 * rng.normal(size=(HERTZ.size, 2)) @ [1, 1j])
        noisy[12] *= 1.05
        assert (
            drift_percent(each) < most / 5 and drift_percent(replace(each, impedance=noisy)) < most
        )
        assert drift_percent(drifting(each)) > most


def test_a_drifted_and_a_mislabelled_spectrum_do_not_touch_the_cell(start, spectra, values_of):
    bad = drifting(spectra[1]), replace(spectra[4], temperature=298.15, name="cold, but not said")
    fit, clean = fitted(start, [], [*spectra, *bad]), fitted(start, [], spectra)
    assert roles(fit)[-3:] == ["fit", "drifted", "contradicted"]
    assert values_of(fit.warnings, "spectrum-drifted")["spectrum"].startswith("spectrum 1")
    assert values_of(fit.warnings, "spectrum-contradicted")["spectrum"].startswith("cold, but")
    assert fit.estimates == clean.estimates
    with pytest.raises(cvm.InputError, match=r"no record or spectrum to fit.*Kramers-Kronig"):
        fitted(start, [], bad[:1])


def test_spectra_that_the_records_contradict_leave_the_records_cell(start, record, spectra):
    leads = [replace(each, impedance=each.impedance + 0.05) for each in spectra[:3]]
    fit = fitted(start, [record], leads, bounds={"inductance": (1e-8, 1e-6)})
    alone = fitted(start, [record], [])
    assert roles(fit) == ["contradicted"] * 3 and fit.estimates == alone.estimates
    assert all(np.array_equal(v, leaves(alone.cell)[k]) for k, v in leaves(fit.cell).items())
    assert not {"inductance", "film_resistance"} & alone.estimates.keys()


def test_a_missing_soc_or_temperature_is_said(start, spectra, codes):
    volts = float(start.open_circuit_voltage(0.4))
    fit = fitted(start, [], [replace(spectra[0], soc=None, temperature=None, voltage=volts)])
    assert codes(fit.notes)[-2:] == ["spectrum-soc-inferred", "spectrum-temperature-assumed"]
    assert fit.spectra[0].spectrum.soc == pytest.approx(0.4, abs=1e-3)


@pytest.mark.parametrize(
    ("change", "model", "words"),
    [
        (lambda s: replace(s, soc=None, voltage=None), "full", "has no SoC"),
        (lambda s: replace(s, impedance=1e3 * s.impedance), "full", "Check its 'unit'"),
        (lambda s: cvm.Spectrum(s.frequency[:4], s.impedance[:4], 0.5), "full", "too few"),
        (lambda s: s.impedance, "full", "comes from read_spectra"),
        (lambda s: s, "spm", "Only the full model has arcs"),
    ],
)
def test_what_cannot_be_fitted_is_refused(start, spectra, change, model, words):
    with pytest.raises(cvm.InputError, match=words):
        fitted(start, [], [change(spectra[0])], model=model)


def test_the_m50lts_spectra_and_its_drive_cycle(data):
    spectra = cvm.read_spectra(data / "spectra" / "lg-m50lt.csv")[1:-1]
    fit = fitted(cvm.load_cell("Chen2020", capacity_Ah=4.885), [], spectra)
    assert roles(fit) == ["fit"] * 7
    assert np.mean([each.error_percent for each in fit.spectra]) < 1.5
    drive = cvm.read_record(data / "spectra" / "lg-m50lt-drive.csv", ambient_C=25)
    assert cvm.simulate(fit.cell, drive, initial_soc=0.8).rmse_mV < 10
