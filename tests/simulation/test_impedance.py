"""The closed-form impedance against our engine, stock PyBaMM and a circuit written out by hand."""

import warnings
from dataclasses import replace

import numpy as np
import pybamm
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.model.fields import leaves, with_leaves
from pybamm_cvm.model.terms import OFF_WITHOUT_SPECTRA

WIDE = np.geomspace(1e-3, 1e3, 13)


def answer_to_sine(cell, hertz, soc, kelvin):
    """The engine's impedance, over the last three of six periods."""
    time = np.linspace(0, 6 / hertz, 6 * 100 + 1)
    wave = np.exp(2j * np.pi * hertz * time)
    amperes = min(0.01, 5 * hertz) * cell.capacity_Ah
    record = cvm.Record(time, amperes * wave.real, temperature=kelvin, hold="linear")
    voltage = cvm.simulate(cell, record, initial_soc=soc, nodes=14).voltage
    return -2 * np.mean((voltage / wave)[301:]) / amperes


@pytest.mark.parametrize(
    ("seed", "soc", "kelvin"), [(0, 0.5, 298.15), (1, 0.3, 273.15), (4, 0.7, 313)]
)
def test_it_is_the_engines_answer_to_a_small_sine(full_cell, seed, soc, kelvin):
    cell = full_cell(seed)
    cell = with_leaves(
        cell, {"full.film_resistance": 0.004, "full.film_resistance_activation": 3e3}
    )
    for hertz in (1e-3, 1e-2, 1e-1):
        expected = answer_to_sine(cell, hertz, soc, kelvin)
        assert cvm.impedance(cell, hertz, soc, kelvin) == pytest.approx(expected, rel=0.01)


def test_an_spm_cell_and_an_aged_one_answer_so_too(cell):
    for each in (cell, cell.aged(lli=0.1, lam_n=0.08, resistance_ratio=1.3)):
        expected = answer_to_sine(each, 3e-3, 0.6, each.temperature)
        assert cvm.impedance(each, 3e-3, 0.6) == pytest.approx(expected, rel=0.01)


@pytest.mark.filterwarnings("ignore::pybamm_cvm.ResultWarning")
def test_it_is_pybamms_impedance_with_double_layers(cell_with_arcs):
    off = {"full.film_resistance": 0.0, "full.phase_exponent": 1.0, "full.inductance": 0.0}
    cell = with_leaves(cell_with_arcs, off | {"temperature": 283.15})
    options = cell.pybamm_options | {"surface form": "differential", "thermal": "isothermal"}
    model, values = pybamm.lithium_ion.SPMe(options), cell.parameter_values()
    values.set_initial_state(0.5, options=options)
    for side in ("negative", "positive"):
        values[f"Initial hysteresis state in {side} electrode"] = 0.0
    points = model.default_var_pts | {"r_n": 24, "r_p": 24}
    theirs = (
        pybamm.EISSimulation(model, parameter_values=values, var_pts=points).solve(WIDE).impedance
    )
    assert cvm.impedance(cell, WIDE) == pytest.approx(theirs, rel=0.01)
    assert abs(theirs[-1]) < 0.7 * abs(theirs[4]), "the arcs must matter"


def test_the_film_and_the_inductance_are_the_usual_elements(cell_with_arcs):
    terms, s = cell_with_arcs.full, 2j * np.pi * WIDE
    parts = cvm.impedance(cell_with_arcs, WIDE, 0.5, terms.reference_temperature, by_cause=True)
    film = 1 / (1 / terms.film_resistance + terms.film_capacitance * s**0.9)
    assert parts["Film"] == pytest.approx(film)
    assert parts["Inductance"] == pytest.approx(2e-7 * s)
    whole = cvm.impedance(cell_with_arcs, WIDE, 0.5, terms.reference_temperature)
    assert sum(parts.values()) == pytest.approx(whole)


def test_very_slowly_a_cell_is_its_capacity(cell):
    slope = np.diff(cell.open_circuit_voltage([0.498, 0.502]))[0] / 0.004
    farads = -1 / (2 * np.pi * 1e-9 * cvm.impedance(cell, 1e-9).imag)
    assert farads == pytest.approx(3600 * cell.capacity_Ah / slope, rel=0.01)


def test_the_arcs_are_saved_and_scale_with_the_cell(cell_with_arcs, tmp_path):
    cell_with_arcs.save(path := tmp_path / "cell.json")
    twice = cvm.load_cell(path, capacity_Ah=2 * cell_with_arcs.capacity_Ah)
    before, after = (cvm.impedance(c, WIDE, 0.4, 270) for c in (cell_with_arcs, twice))
    leads = 2j * np.pi * WIDE * 2e-7  # which no size changes
    assert 2 * (after - leads) == pytest.approx(before - leads, rel=2e-3)


def test_a_cell_without_arcs_saves_no_entry_for_them(full_cell, tmp_path):
    full_cell(0).save(path := tmp_path / "cell.json")
    assert not [name for name in OFF_WITHOUT_SPECTRA if name in path.read_text()]


@pytest.mark.filterwarnings("ignore::pybamm_cvm.ResultWarning")
def test_pybamm_gets_the_film_in_its_contact_resistance(cell_with_arcs, codes):
    values, terms = cell_with_arcs.parameter_values(), cell_with_arcs.full
    theirs = values.evaluate(pybamm.LithiumIonParameters().R_contact(pybamm.Scalar(263.0)))
    parts = cvm.impedance(cell_with_arcs, 1e-9, 0.5, 263.0, by_cause=True)
    assert theirs == pytest.approx((parts["Series resistance"] + parts["Film"]).real)
    values["Contact resistance [Ohm]"] = terms.film_resistance / 2
    edited = cvm.load_cell(values)
    assert (edited.resistance, edited.full.film_resistance) == (terms.film_resistance / 2, 0)
    assert "film-dropped" in codes(edited.notes)


def said(cell, *arguments):
    with warnings.catch_warnings(record=True, action="always") as caught:
        cvm.impedance(cell, *arguments)
    return [each.message.args[0].code for each in caught]


def test_it_says_where_it_means_nothing(cell, cell_with_arcs):
    named = cvm.load_cell("Panasonic_18650PF")
    assert not said(named, [0.001, 0.1]) and not said(cell_with_arcs, WIDE)
    assert said(named, WIDE) == said(cell, WIDE) == ["impedance-without-spectra"]
    assert said(named, 0.01, 0.5, 333.15) == ["impedance-extrapolated"]
    assert said(cell, 0.01, 0.5, 273.15) == ["impedance-at-one-temperature"]
    fitted = replace(named.full.experience, frequencies=np.array([0.01, 100]))
    fitted = replace(named, full=replace(named.full, experience=fitted))
    assert said(fitted, WIDE) == ["outside-fitted-frequency"] and not said(fitted, 100)
    assert all(leaves(named)[path] == off for path, off in OFF_WITHOUT_SPECTRA.items())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([1, 0],), "frequency must be a positive"),
        (([np.nan],), "frequency must be a positive"),
        (("1 Hz",), "real numbers"),
        ((0.1, 50), "from 0 to 1"),
        ((0.1, 0.5, 25), "kelvin"),
    ],
)
def test_bad_arguments_are_refused(cell, arguments, words):
    with pytest.raises(cvm.InputError, match=words):
        cvm.impedance(cell, *arguments)
