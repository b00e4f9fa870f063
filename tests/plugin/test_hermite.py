"""Hermite must be in effect: a silent fall back to linear is PyBaMM's default outcome."""

import numpy as np
import pybamm
import pytest

import pybamm_cvm as cvm

SPM, DFN = pybamm.lithium_ion.SPM, pybamm.lithium_ion.DFN
STEPS = (
    "Discharge at 1C for 5 minutes",
    "Rest for 1 minute",
    "Charge at 0.5C for 1 minute",
    "Hold at 3.9 V for 1 minute",
)


def assert_hermite_in_every_step(keywords, mode="legacy"):
    values = pybamm.ParameterValues("Chen2020")
    solution = pybamm.Simulation(
        **keywords,
        parameter_values=values,
        experiment=pybamm.Experiment([STEPS]),
        experiment_model_mode=mode,
        solver=pybamm.IDAKLUSolver(rtol=1e-9, atol=1e-9),
    ).solve(initial_soc=0.8)
    assert len(solution.cycles[0].steps) == len(STEPS)
    for step in solution.cycles[0].steps:
        for side in ("Negative", "Positive"):
            c = step[f"{side} particle concentration [mol.m-3]"].entries
            j = step[f"{side} electrode interfacial current density [A.m-2]"].entries
            slope = -j / pybamm.constants.F.value / values[f"{side} particle diffusivity [m2.s-1]"]
            width = values[f"{side} particle radius [m]"] / len(c)
            hermite = (12 * c[-1] + 7 * c[-2] - 3 * c[-3] + 9 * width * slope) / 16
            surface = step[f"{side} particle surface concentration [mol.m-3]"].entries
            assert np.abs(surface - hermite).max() < 0.01
            assert np.abs(surface - (3 * c[-1] - c[-2]) / 2).max() > 10


@pytest.mark.parametrize("mode", ["legacy", "unified"])
@pytest.mark.parametrize(
    ("kind", "options"),
    [(SPM, {}), (DFN, {}), (DFN, {"SEI": "reaction limited"}), (SPM, {"SEI": "reaction limited"})],
)
def test_with_scheme_prepares_a_model_for_hermite(kind, options, mode):
    assert_hermite_in_every_step(cvm.with_scheme(kind(options), "fvm-hermite", 6), mode)


def by_hand(model):
    particles = ("negative particle", "positive particle")
    return {
        "model": model,
        "submesh_types": model.default_submesh_types
        | dict.fromkeys(particles, cvm.HermiteFiniteVolumeSubMesh),
        "spatial_methods": model.default_spatial_methods
        | dict.fromkeys(particles, cvm.HermiteFiniteVolume()),
    }


def test_hermite_set_by_hand_works_in_the_spm():
    assert_hermite_in_every_step(by_hand(SPM()))


@pytest.mark.parametrize(("kind", "name"), [(DFN, "Chen2020"), (SPM, "Ecker2015")])
def test_hermite_set_by_hand_raises_where_the_flux_depends_on_the_surface(kind, name):
    with pytest.raises(cvm.InputError, match="with_scheme"):
        pybamm.Simulation(**by_hand(kind()), parameter_values=pybamm.ParameterValues(name)).build()


@pytest.mark.parametrize("nodes", [5, 8, 21])
def test_a_surface_value_with_no_solution_ends_the_run_by_name(nodes):
    keywords = cvm.with_scheme(pybamm.sodium_ion.BasicDFN(), "fvm-hermite", nodes)
    solution = pybamm.Simulation(**keywords).solve([0, 600])
    assert "Too few nodes for fvm-hermite in the negative particle" in solution.termination


def test_cvm_matched_runs_the_sodium_ion_cell_that_hermite_cannot():
    ours, stock = (
        pybamm.Simulation(**keywords).solve([0, 2000])["Voltage [V]"]([600, 2000])
        for keywords in (
            cvm.with_scheme(pybamm.sodium_ion.BasicDFN(), "cvm-matched"),
            cvm.with_scheme(pybamm.sodium_ion.BasicDFN(), "galerkin", 20),
        )
    )
    assert ours == pytest.approx(stock, abs=5e-3)
