"""The schemes with the rest of PyBaMM."""

import pickle
import subprocess
import sys
import warnings

import casadi
import numpy as np
import pybamm
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.plugin import pybamm_internals

SPM, DFN = pybamm.lithium_ion.SPM, pybamm.lithium_ion.DFN
TIMES = np.linspace(0, 600, 13)
RADIUS, DIFFUSIVITY = ("Positive particle radius [m]", "Positive particle diffusivity [m2.s-1]")
each_scheme = pytest.mark.parametrize("scheme", ["cvm", "cvm-matched", "fvm-hermite"])


def simulation(scheme, changes=None, kind=SPM, solver=None, **keywords):
    values = pybamm.ParameterValues("Chen2020")
    values.update(changes or {})
    solver = solver or pybamm.IDAKLUSolver(rtol=1e-9, atol=1e-9)
    return pybamm.Simulation(
        **cvm.with_scheme(kind(), scheme, 7, **keywords), parameter_values=values, solver=solver
    )


def voltage(simulation, **keywords):
    return simulation.solve([0, 600], t_interp=TIMES, **keywords)["Voltage [V]"].entries


@each_scheme
def test_the_papers_pulse_test_runs_to_its_end(scheme):
    solution = pybamm.Simulation(
        **cvm.with_scheme(SPM({"contact resistance": "true"}), scheme, 11),
        parameter_values=pybamm.ParameterValues("Lucero2024"),
        experiment=cvm.hppc(),
    ).solve()
    assert len(solution.cycles) == 10
    assert solution["Voltage [V]"].entries[-1] == pytest.approx(2.5)
    assert solution["Discharge capacity [A.h]"].entries[-1] == pytest.approx(4.74, rel=0.02)


@pytest.mark.parametrize("hold", ["backward", "forward", "linear"])
def test_a_drive_cycle_draws_the_records_charge(pulses, hold):
    record = cvm.Record(pulses.time, pulses.current, hold=hold)
    solution = pybamm.Simulation(
        **cvm.with_scheme(SPM()),
        parameter_values=pybamm.ParameterValues("Chen2020"),
        experiment=cvm.drive_cycle(record),
        solver=pybamm.IDAKLUSolver(rtol=1e-8, atol=1e-9),
    ).solve(initial_soc=0.5)
    drawn = 3600 * solution["Discharge capacity [A.h]"].entries[-1]
    assert drawn == pytest.approx(record.charge[-1], rel=1e-4)


def test_udds_lasts_as_long_as_its_record(data, udds):
    assert cvm.udds(data=data / "m50t").steps[0].duration == udds.time[-1]


@pytest.mark.parametrize("name", ["Lucero2024", "Lucero2024_FVM"])
def test_the_sets_load_without_an_import_and_land_on_the_papers_windows(name):
    code = (
        f"import pybamm; values = pybamm.ParameterValues({name!r});"
        "print(*pybamm.lithium_ion.get_min_max_stoichiometries(values))"
    )
    printed = subprocess.run(
        [sys.executable, "-c", code], check=True, capture_output=True, text=True
    )
    windows = list(map(float, printed.stdout.split()))
    assert windows == pytest.approx([0.0204, 0.9343, 0.2711, 0.8536], abs=2e-5)


@each_scheme
def test_the_users_model_is_left_unchanged(scheme):
    model = DFN()

    def contents():
        parts = (
            model.rhs,
            model.algebraic,
            model.initial_conditions,
            model.boundary_conditions,
            model.variables,
        )
        return ([dict(part) for part in parts], list(model.events), type(model.symbol_processor))

    before = contents()
    keywords = cvm.with_scheme(model, scheme)
    assert set(keywords) == {"model", "submesh_types", "var_pts", "spatial_methods"}
    assert isinstance(keywords["model"], DFN)
    pybamm.Simulation(**keywords).solve([0, 10])
    assert contents() == before


def test_each_electrode_has_its_own_node_count():
    solution = pybamm.Simulation(**cvm.with_scheme(SPM(), nodes=(4, 9))).solve([0, 10])
    sizes = [
        len(solution[f"X-averaged {side} particle concentration"].entries)
        for side in ("negative", "positive")
    ]
    assert sizes == [4, 9]


def test_grading_brings_cvm_closer_on_a_pulse():
    converged = voltage(simulation("cvm-matched"))[1]
    uniform, graded = (abs(voltage(simulation("cvm", grading=g))[1] - converged) for g in (1, 5))
    assert graded < uniform / 3


@each_scheme
def test_inputs_and_their_sensitivities(scheme):
    inputs = {RADIUS: 6e-6, DIFFUSIVITY: 5e-15}
    symbolic = simulation(scheme, dict.fromkeys(inputs, "[input]"))
    solution = symbolic.solve([0, 600], t_interp=TIMES, inputs=inputs, calculate_sensitivities=True)
    assert solution["Voltage [V]"].entries == pytest.approx(
        voltage(simulation(scheme, inputs)), abs=1e-7
    )
    profile = solution["X-averaged positive particle concentration"]
    assert profile(t=600, r=6e-6) > profile(t=600, r=0)
    for name, value in inputs.items():
        above, below = (
            voltage(simulation(scheme, inputs | {name: value * f})) for f in (1.01, 0.99)
        )
        slope = np.ravel(solution["Voltage [V]"].sensitivities[name]) * value
        assert slope == pytest.approx((above - below) / 0.02, abs=5e-5)


@each_scheme
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("kind", [SPM, DFN])
def test_every_solver_agrees(scheme, kind):
    expected = voltage(simulation(scheme, kind=kind))
    tight = {"rtol": 1e-8, "atol": 1e-8}
    for solver in (
        pybamm.DiffsolSolver(**tight),
        pybamm.IDAKLUSolver(**tight, output_variables=["Voltage [V]"]),
    ):
        assert voltage(simulation(scheme, kind=kind, solver=solver)) == pytest.approx(
            expected, abs=1e-5
        )
    old = simulation(scheme, kind=kind, solver=pybamm.CasadiSolver(**tight)).solve(TIMES)
    assert old["Voltage [V]"].entries == pytest.approx(expected, abs=1e-5)


@each_scheme
def test_pickling_and_saving(scheme, tmp_path):
    original = simulation(scheme, grading=3 if scheme == "cvm" else 1)
    expected = voltage(original)
    profile = "X-averaged positive particle concentration"
    inside = original.solution[profile](t=600, r=5e-6)
    assert voltage(pickle.loads(pickle.dumps(original))) == pytest.approx(expected)
    original.save_model(str(tmp_path / "model"), mesh=True)
    loaded = pybamm.load_model(str(tmp_path / "model.json"))
    solver = pybamm.IDAKLUSolver(rtol=1e-9, atol=1e-9)
    solution = solver.solve(loaded, [0, 600], t_interp=TIMES)
    assert solution["Voltage [V]"].entries == pytest.approx(expected, abs=1e-7)
    assert solution[profile](t=600, r=5e-6) == pytest.approx(inside, rel=1e-6)


@each_scheme
def test_impedance_matches_stock_pybamm(scheme):
    model, values = (SPM({"surface form": "differential"}), pybamm.ParameterValues("Chen2020"))
    ours, stock = (
        pybamm.EISSimulation(**cvm.with_scheme(model, *choice), parameter_values=values)
        .solve(np.geomspace(1e-4, 1e-2, 5), initial_soc=0.5)
        .impedance
        for choice in ((scheme, 10 if scheme == "cvm-matched" else 101), ("galerkin", 24))
    )
    assert ours == pytest.approx(stock, rel=1e-3)


@pytest.mark.parametrize("scheme", ["cvm", "cvm-matched"])
def test_quick_plot_shows_the_nodes(scheme):
    solved, name = simulation(scheme), "X-averaged positive particle concentration"
    plot = pybamm.QuickPlot(solved.solve([0, 600]), [name], time_unit="seconds")
    plot.plot(600)
    radii, values = plot.plots[(name,)][0][0].get_data()
    assert radii[-7:] == pytest.approx(1e6 * solved.mesh["positive particle"].nodes)
    assert values[-7:] == pytest.approx(solved.solution[name].entries[:, -1])


@each_scheme
def test_the_exported_right_hand_side_is_the_true_derivative(scheme):
    solved = simulation(scheme)
    before, now, after = solved.solve([0, 101], t_interp=[0, 99.9, 100, 100.1]).all_ys[0].T[1:4]
    parts = solved.built_model.export_casadi_objects([])
    rhs = casadi.Function(
        "rhs", [parts["t"], casadi.vertcat(parts["x"], parts["z"])], [parts["rhs"]]
    )
    exported = rhs(100, now).full().ravel()
    assert exported == pytest.approx((after - before)[: exported.size] / 0.2, rel=1e-4, abs=1e-9)


@pytest.mark.parametrize(
    ("scheme", "named", "doi", "absent"),
    [
        ("cvm", "Zeng2013", "10.1149/2.102309jes", "XuHermite"),
        ("fvm-hermite", "XuHermite", "10.1149/1945-7111/ad1293", "Zeng2013"),
    ],
)
def test_citations_name_the_scheme_that_was_used(scheme, named, doi, absent):
    code = (
        "import pybamm, pybamm_cvm as cvm;"
        f"pybamm.Simulation(**cvm.with_scheme(pybamm.lithium_ion.SPM(), {scheme!r})).build();"
        "pybamm.print_citations(); pybamm.print_citations(output_format='bibtex')"
    )
    printed = subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "-c", code],
        check=True,
        capture_output=True,
        text=True,
    ).stdout
    assert named in printed
    assert doi in printed
    assert "Lucero2024" in printed
    assert absent not in printed


@pytest.mark.parametrize(
    ("key", "other"),
    [
        ("submesh_types", pybamm.Uniform1DSubMesh),
        ("submesh_types", cvm.HermiteFiniteVolumeSubMesh),
        ("spatial_methods", pybamm.FiniteVolume()),
        ("spatial_methods", pybamm.SymmetricPolynomialGalerkin()),
        ("spatial_methods", cvm.HermiteFiniteVolume()),
    ],
)
@pytest.mark.parametrize("radius", [5e-6, "[input]"])
def test_a_mismatched_method_and_submesh_are_refused(key, other, radius):
    keywords, values = cvm.with_scheme(SPM()), pybamm.ParameterValues("Chen2020")
    keywords[key]["positive particle"], values[RADIUS] = other, radius
    with pytest.raises(
        (cvm.InputError, pybamm.DiscretisationError, pybamm.GeometryError), match=r"SubMesh"
    ):
        pybamm.Simulation(**keywords, parameter_values=values).build()


def test_an_unsupported_point_count_is_refused():
    keywords = cvm.with_scheme(SPM())
    keywords["var_pts"]["r_p"] = 20
    with pytest.raises(cvm.InputError, match="3 to 14"):
        pybamm.Simulation(**keywords).build()


@pytest.mark.parametrize(
    ("options", "keywords", "message"),
    [
        ({}, {"scheme": "fdm"}, "not offered"),
        ({}, {"scheme": "fvm-hermite", "mass_matrix": True}, "no mass matrix"),
        ({}, {"grading": 2}, "Only 'cvm'"),
        ({}, {"nodes": (4, 5, 6)}, "pair"),
        ({"particle": "uniform profile"}, {}, "no diffusion"),
    ],
)
def test_with_scheme_refuses_unusable_arguments(options, keywords, message):
    with pytest.raises(cvm.InputError, match=message):
        cvm.with_scheme(SPM(options), **keywords)


def test_the_real_mass_matrix_warns_of_exports_and_refuses_msmr(warns):
    with warns("mass-matrix-solvers"):
        keywords = cvm.with_scheme(
            pybamm.lithium_ion.MSMR({"number of MSMR reactions": ("6", "4")}),
            "cvm",
            mass_matrix=True,
        )
    assert not [name for name in keywords["model"].variables if "particle rhs" in name]
    with pytest.raises(cvm.InputError, match="ignores the mass matrix"):
        keywords["model"].export_casadi_objects([])
    with pytest.raises(cvm.InputError, match="MSMR"):
        pybamm.Simulation(**keywords).build()


@pytest.mark.parametrize("experiment", [None, "Discharge at 1C for 1 minute"])
def test_an_ignored_contact_resistance_gives_a_warning(experiment, warns):
    def solve(name, options):
        keywords = cvm.with_scheme(SPM(options))
        pybamm.Simulation(
            **keywords, parameter_values=pybamm.ParameterValues(name), experiment=experiment
        ).solve(None if experiment else [0, 1])

    with warns("contact-resistance-ignored"):
        solve("Lucero2024", {})
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        solve("Lucero2024", {"contact resistance": "true"})
        solve("Chen2020", {})


def test_pybamms_private_names_still_behave_as_we_expect():
    changed = "PyBaMM changed a private name: update plugin/pybamm_internals.py"
    assert pybamm_internals.Basis._fields == ("nodes", "matrix", "bounds"), changed
    model, processor = pybamm.BaseModel(), pybamm.SymbolProcessor()
    pybamm_internals.set_symbol_processor(model, processor)
    assert model.symbol_processor is processor, changed
    length = pybamm.InputParameter("R")
    mesh = pybamm.SymbolicUniform1DSubMesh({"x_n": {"min": 0, "max": length}}, {"x_n": 2})
    assert pybamm_internals.symbol_from_json(mesh.to_json()["length"]) == length, changed
