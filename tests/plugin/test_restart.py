"""Going on from an earlier run keeps the lithium, or is refused."""

import pickle

import numpy as np
import pybamm
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pybamm_cvm as cvm
from pybamm_cvm.plugin.grids import Grid, move, unit_submesh

SPM, DFN = pybamm.lithium_ion.SPM, pybamm.lithium_ion.DFN
LITHIUM = [f"Total lithium in {side} electrode [mol]" for side in ("negative", "positive")]
RADII = ["r_n [m]", "r_p [m]"]
PROFILE = "X-averaged positive particle concentration [mol.m-3]"


def simulation(model, current=0.0, **keywords):
    values = pybamm.ParameterValues("Chen2020")
    values["Current function [A]"] = current
    return pybamm.Simulation(model, parameter_values=values, **keywords)


def ours(scheme="cvm-matched", nodes=6, kind=SPM):
    return cvm.with_scheme(kind(), scheme, nodes)["model"]


def discharged(model, **keywords):
    return simulation(model, 10.0, **keywords).solve([0, 600])


def rested(model, start):
    return simulation(model.set_initial_conditions_from(start)).solve([0, 60])


def stepped(model, start, **keywords):
    rest = simulation(model, experiment="Rest for 1 minute", **keywords)
    return rest.solve(starting_solution=start, calc_esoh=False)


def assert_same_lithium(before, after):
    for name in LITHIUM:
        assert after.last_state[name].entries[-1] == pytest.approx(
            before[name].entries[-1], rel=1e-9
        )


def states_of(solution, *more):
    names = [state.name for state in SPM().initial_conditions]
    return {name: solution[name].data for name in [*names, *more]}


@pytest.fixture(scope="module")
def stock():
    """It has six points, as our models here have, so PyBaMM alone would copy them."""
    return discharged(SPM())


@pytest.fixture(scope="module")
def matched():
    return discharged(ours())


@pytest.mark.parametrize(
    ("scheme", "nodes"), [("cvm-matched", 6), ("cvm", 6), ("fvm-hermite", 7), ("fvm-linear", 12)]
)
def test_a_stock_solution_goes_on_in_our_model(stock, scheme, nodes):
    assert_same_lithium(stock, stepped(ours(scheme, nodes), stock))
    assert_same_lithium(stock, rested(ours(scheme, nodes), stock))


def test_our_solution_goes_on_in_a_stock_model(matched):
    model = SPM()
    after = rested(model, cvm.remap(matched, model))
    assert_same_lithium(matched, after)
    converged = stepped(ours("galerkin", 20), discharged(ours("galerkin", 20)))
    assert after["Voltage [V]"](60) == pytest.approx(converged["Voltage [V]"](660), abs=2e-3)


def test_our_solution_starts_an_experiment_in_a_stock_model(matched):
    model = SPM()
    model.set_initial_conditions_from(cvm.remap(matched, model))
    assert_same_lithium(matched, stepped(model, None))


@pytest.mark.filterwarnings("ignore:The default particle discretisation")
def test_remap_takes_a_built_stock_model_with_a_custom_mesh(matched):
    rest = simulation(SPM(), var_pts=SPM().default_var_pts | {"r_n": 9, "r_p": 4})
    rest.build()
    rest.built_model.set_initial_conditions_from(cvm.remap(matched, rest.built_model))
    assert_same_lithium(matched, rest.solve([0, 60]))


def test_every_particle_of_a_dfn_keeps_its_own_lithium():
    before = discharged(ours("fvm-hermite", 9, DFN))
    after = rested(ours(kind=DFN), before)
    name = "R-averaged negative particle concentration [mol.m-3]"
    assert np.ptp(before[name].entries[:, -1]) > 1000
    assert after[name].entries[:, 0] == pytest.approx(before[name].entries[:, -1], rel=1e-9)


@pytest.mark.parametrize("mode", ["legacy", "unified"])
def test_on_one_grid_nothing_is_moved(matched, mode):
    after = stepped(ours(), matched, experiment_model_mode=mode).cycles[-1]
    assert after[PROFILE].entries[:, 0] == pytest.approx(matched[PROFILE].entries[:, -1], rel=1e-12)


def test_a_solution_with_only_some_outputs_can_be_continued():
    solver = pybamm.IDAKLUSolver(output_variables=LITHIUM)
    before = discharged(ours("cvm"), solver=solver)
    assert_same_lithium(before, rested(ours(), before))


def test_a_pickled_solution_can_be_continued(matched):
    assert_same_lithium(matched, stepped(ours("cvm"), pickle.loads(pickle.dumps(matched))))


@pytest.mark.parametrize("mesh", [True, False])
@pytest.mark.parametrize("make", [SPM, lambda: ours("cvm")], ids=["stock", "cvm"])
def test_the_solution_of_a_loaded_model_can_be_continued(make, mesh, tmp_path):
    saved = simulation(make(), 10.0)
    saved.build()
    saved.save_model(str(tmp_path / "model"), mesh=mesh)
    loaded = pybamm.load_model(str(tmp_path / "model.json"))
    before = pybamm.IDAKLUSolver().solve(loaded, [0, 600])
    assert_same_lithium(saved.solve([0, 600]), rested(ours(), before))


def test_a_dictionary_needs_its_grid(stock):
    with pytest.raises(cvm.InputError, match=r"cannot be known.*r_n \[m\]"):
        ours().set_initial_conditions_from(states_of(stock))
    assert_same_lithium(stock, rested(ours(), states_of(stock, *RADII)))
    assert_same_lithium(stock, rested(ours(), {name: stock[name] for name in states_of(stock)}))
    assert_same_lithium(stock, rested(ours(), cvm.remap(stock, ours("cvm", 9))))


def test_a_dictionary_of_uniform_particles_suits_every_grid(stock):
    states = {name: 20000.0 if "particle" in name else 0.0 for name in states_of(stock)}
    assert rested(ours(), states)[PROFILE].entries == pytest.approx(20000)


@pytest.mark.parametrize(
    ("profile", "message"),
    [(np.linspace(2e4, 3e4, 6), "series in time"), (np.nan, "not a number")],
)
def test_a_profile_that_would_be_misread_is_refused(stock, profile, message):
    with pytest.raises(cvm.InputError, match=message):
        ours().set_initial_conditions_from(states_of(stock, *RADII) | {PROFILE: profile})


def test_a_state_is_not_carried_onto_a_mesh_that_was_chosen_later(stock):
    keywords = cvm.with_scheme(SPM(), "cvm", 6)
    keywords["model"].set_initial_conditions_from(stock)
    keywords["submesh_types"]["positive particle"] = cvm.MatchedControlVolumeSubMesh
    with pytest.raises(cvm.InputError, match="another grid in the positive particle"):
        pybamm.Simulation(**keywords).build()


def test_different_meshes_outside_the_particles_are_refused():
    before = discharged(DFN(), var_pts=DFN().default_var_pts | {"x_n": 5})
    with pytest.raises(cvm.InputError, match="different meshes in the negative electrode"):
        stepped(ours(kind=DFN), before)
    uneven = DFN().default_submesh_types | {"separator": pybamm.Chebyshev1DSubMesh}
    with pytest.raises(cvm.InputError, match="different meshes in the separator"):
        rested(ours(kind=DFN), discharged(DFN(), submesh_types=uneven))


def test_a_potential_is_not_remapped():
    def msmr(scheme):
        model = pybamm.lithium_ion.MSMR({"number of MSMR reactions": ("6", "4")})
        return cvm.with_scheme(model, scheme)["model"]

    before = pybamm.Simulation(msmr("cvm-matched")).solve([0, 60])
    with pytest.raises(cvm.InputError, match="is a potential"):
        cvm.remap(before, msmr("cvm"))


def test_a_wrong_solution_or_model_is_refused(stock):
    with pytest.raises(cvm.InputError, match="not from a list"):
        cvm.remap([1.0], SPM())
    with pytest.raises(cvm.InputError, match="Pass the model"):
        cvm.remap(stock, cvm.with_scheme(SPM()))
    with pytest.raises(cvm.InputError, match="with_scheme first"):
        cvm.with_scheme(SPM().set_initial_conditions_from(stock))


KINDS = [
    pybamm.SymmetricPolynomialGalerkin1DSubMesh,
    pybamm.Uniform1DSubMesh,
    pybamm.Chebyshev1DSubMesh,
    cvm.ControlVolumeSubMesh,
    cvm.MatchedControlVolumeSubMesh,
]
grids = st.builds(
    lambda kind, points: Grid.of(
        unit_submesh(kind, pybamm.standard_spatial_vars.r_n, {"r_n": points})
    ),
    st.sampled_from(KINDS),
    st.integers(4, 14),
)


@given(grids, grids, st.integers(0, 1000))
def test_any_profile_keeps_its_mean_and_gains_no_new_extreme(old, new, seed):
    values = np.random.default_rng(seed).uniform(size=(3, old.points.size)) ** 4
    moved = move(values, old, new)
    assert moved @ new.weights == pytest.approx(values @ old.weights, rel=1e-12)
    known = np.hstack([values, values @ old.profile(np.ones(1)).T])
    assert (moved >= known.min(axis=1, keepdims=True)).all()
    assert (moved <= known.max(axis=1, keepdims=True)).all()
