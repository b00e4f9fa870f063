import pickle

import numpy as np
import pybamm
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pybamm_cvm as cvm
from pybamm_cvm.engine.spm_kernel import relaxed
from pybamm_cvm.simulation import pybamm_solvers

HOLDS = ["backward", "forward", "linear"]


def mV(a, b):
    return 1e3 * np.sqrt(np.mean((a - b) ** 2))


def test_a_positive_current_discharges(cell):
    trace = cvm.simulate(cell, cvm.Record([0, 1800, 1e6], [0, 4.85, 0]), initial_soc=0.9)
    assert trace.soc_n == pytest.approx([0.9, 0.4, 0.4], abs=1e-5)
    assert trace.soc_p == pytest.approx(trace.soc_n, abs=1e-6)
    assert trace.voltage[[0, 2]] == pytest.approx(cell.open_circuit_voltage([0.9, 0.4]), abs=1e-5)
    assert trace.voltage[1] < trace.voltage[2] - 4.85 * 0.029


@pytest.mark.parametrize("hold", HOLDS)
@pytest.mark.parametrize("scheme", ["cvm", "cvm-matched", "fvm-hermite"])
def test_all_solvers_agree(cell, pulses, scheme, hold):
    record = cvm.Record(pulses.time, pulses.current, hold=hold)
    exact = cvm.simulate(cell, record, scheme, 11, 0.8)
    for solver in ("cvodes", "idas", "idaklu", "diffsol"):
        other = cvm.simulate(cell, record, scheme, 11, 0.8, solver)
        assert mV(other.voltage, exact.voltage) < 0.002, solver
        assert other.soc_p == pytest.approx(exact.soc_p, abs=1e-5), solver


@pytest.mark.parametrize("scheme", ["fvm-linear", "fvm-quadratic", "galerkin"])
def test_the_other_schemes_agree_in_pybamm(cell, pulses, scheme):
    exact, other = (cvm.simulate(cell, pulses, scheme, 6, 0.8, s) for s in ("exact", "idaklu"))
    assert mV(other.voltage, exact.voltage) < 0.002


@pytest.mark.parametrize("scheme", ["fdm", "exact"])
def test_the_yardsticks_run_in_casadi_but_not_in_pybamm(cell, pulses, scheme):
    exact, other = (cvm.simulate(cell, pulses, scheme, 6, 0.8, s) for s in ("exact", "cvodes"))
    assert mV(other.voltage, exact.voltage) < 0.002
    assert other.soc_p == pytest.approx(exact.soc_p, abs=1e-5)
    with pytest.raises(cvm.InputError, match="not offered"):
        cvm.simulate(cell, pulses, scheme, 6, 0.8, "idaklu")


@pytest.mark.filterwarnings("ignore:With mass_matrix")
@pytest.mark.parametrize("solver", ["idaklu", "diffsol"])
def test_the_real_mass_matrix_agrees(cell, pulses, solver):
    (voltage, *_), _ = pybamm_solvers.solve(cell, pulses, "cvm", 11, 0.8, solver, mass_matrix=True)
    assert mV(voltage, cvm.simulate(cell, pulses, "cvm", 11, 0.8).voltage) < 0.002


@pytest.mark.parametrize(("scheme", "points"), [("fvm-linear", 10), ("galerkin", 11)])
def test_stock_pybamm_agrees(cell, pulses, scheme, points):
    record = cvm.Record(pulses.time - pulses.time[0], pulses.current, hold="linear")
    model, values = (
        pybamm.lithium_ion.SPM({"contact resistance": "true"}),
        pybamm.ParameterValues("Lucero2024"),
    )
    values["Current function [A]"] = pybamm.Interpolant(record.time, record.current, pybamm.t)
    meshes, methods = model.default_submesh_types, model.default_spatial_methods
    if scheme == "fvm-linear":
        for domain in ("negative particle", "positive particle"):
            meshes[domain], methods[domain] = (pybamm.Uniform1DSubMesh, pybamm.FiniteVolume())
    stock = pybamm.Simulation(
        model,
        parameter_values=values,
        submesh_types=meshes,
        spatial_methods=methods,
        var_pts=model.default_var_pts | {"r_n": points, "r_p": points},
        solver=pybamm.IDAKLUSolver(rtol=1e-9, atol=1e-9),
    ).solve(record.time, t_interp=record.time, initial_soc=0.8)
    ours = cvm.simulate(cell, record, scheme, 11, 0.8)
    assert mV(ours.voltage, stock["Voltage [V]"](record.time)) < 0.001


REFERENCE_mV = {  # HPPC and UDDS at 6, 11, 21, 41 and 101 nodes, from a separate program
    "fvm-linear": [15.1, 6.98, 6.91, 4.73, 2.53, 2.97, 0.836, 1.47, 0.170, 0.363],
    "fvm-quadratic": [11.5, 6.02, 4.34, 4.08, 1.30, 2.41, 0.367, 1.01, 0.050, 0.130],
    "fvm-hermite": [19.8, 24.8, 5.92, 10.5, 1.62, 3.88, 0.433, 1.08, 0.092, 0.093],
    "cvm": [7.11, 4.87, 2.36, 3.10, 0.729, 1.52, 0.210, 0.493, 0.032, 0.070],
    "galerkin": [0.334, 1.08, 0.020, 0.063],
    "cvm-matched": [0.069, 0.071],
}


@pytest.mark.parametrize("scheme", REFERENCE_mV)
def test_errors_on_the_real_records_are_the_reference_values(cell, hppc, udds, scheme):
    expected = REFERENCE_mV[scheme]
    errors = [
        mV(*(cvm.simulate(cell, record, name, nodes, soc).voltage for name in (scheme, "exact")))
        for nodes in (6, 11, 21, 41, 101)[: len(expected) // 2]
        for record, soc in ((hppc, 1.0), (udds, 0.7816))
    ]
    assert errors == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("name", "scheme", "expected"),
    [("Lucero2024", "cvm", [20.44, 12.37]), ("Lucero2024_FVM", "fvm-hermite", [19.92, 13.25])],
)
def test_the_papers_parameters_on_its_data(hppc, udds, name, scheme, expected):
    cell = cvm.load_cell(name)
    found = [
        cvm.simulate(cell, r, scheme, 101, soc).rmse_mV for r, soc in ((hppc, 1), (udds, 0.7816))
    ]
    assert found == pytest.approx(expected, abs=0.01)


@given(
    steps=st.lists(st.tuples(st.floats(1e-3, 100), st.floats(-5, 5)), min_size=1, max_size=12),
    hold=st.sampled_from(HOLDS),
)
def test_extra_samples_change_nothing(cell, steps, hold):
    widths, levels = np.array([(0, 0), *steps]).T
    coarse = cvm.Record(np.cumsum(widths), levels, hold=hold)
    time = np.interp(np.arange(30 * len(steps) + 1) / 30, np.arange(len(coarse)), coarse.time)
    current = {
        "backward": np.repeat(levels, 30)[29:],
        "forward": np.repeat(levels, 30)[:-29],
        "linear": np.interp(time, coarse.time, levels),
    }[hold]
    few, many = (
        cvm.simulate(cell, r, "cvm", 21, 0.5)
        for r in (coarse, cvm.Record(time, current, hold=hold))
    )
    assert many.voltage[::30] == pytest.approx(few.voltage, abs=1e-9, rel=0)


@pytest.mark.parametrize("solver", ["cvodes", "idas"])
@pytest.mark.parametrize(("scheme", "nodes"), [("cvm-matched", 14), ("cvm", 41), ("exact", 1)])
def test_casadi_takes_stiff_schemes_over_long_steps(cell, scheme, nodes, solver):
    record = cvm.Record([0, 600, 4200, 1e6], [0, 4.85, 0, 0])
    exact, other = (cvm.simulate(cell, record, scheme, nodes, 0.9, s) for s in ("exact", solver))
    assert other.voltage == pytest.approx(exact.voltage, abs=1e-6)


def test_the_vectorised_exponential_is_exact_to_round_off():
    x = np.geomspace(1e-18, 1e6, 500)
    assert [relaxed(value) for value in x] == pytest.approx(-np.expm1(-x), rel=4e-15, abs=0)


@pytest.mark.parametrize("solver", ["exact", "cvodes", "idas", "idaklu", "diffsol"])
@pytest.mark.parametrize(
    ("soc", "current", "reason"),
    [
        (0.02, 24.25, "negative particle's surface ran empty"),
        (0.99, -10, "negative particle's surface ran full"),
    ],
)
def test_an_exhausted_particle_ends_the_trace(cell, warns, solver, soc, current, reason):
    record = cvm.Record(np.arange(200), np.full(200, current))
    with warns("trace-ends-early"):
        trace, exact = (
            cvm.simulate(cell, record, initial_soc=soc, solver=s) for s in (solver, "exact")
        )
    values = trace.termination.values
    assert (values["time"], values["what"]) == (len(exact.time), reason)
    assert 1 < len(trace.voltage) == len(trace.soc_n) == len(trace.to_dataframe()) < 200
    assert np.isfinite(trace.voltage).all()


@pytest.mark.parametrize("opening", ["rest", "load", "no rest"])
def test_the_initial_soc_is_inferred_and_the_trace_says_so(cell, opening):
    time = np.arange(0, 9000, 10.0)
    current = {
        "rest": 2.0 * (time > 50) * (time < 900),
        "load": 2.0 * (time < 900),
        "no rest": np.full_like(time, 0.5),
    }[opening]
    made = cvm.simulate(cell, cvm.Record(time, current), initial_soc=0.63)
    trace = cvm.simulate(cell, cvm.Record(time, current, made.voltage))
    assert trace.initial_soc == pytest.approx(0.63, abs=2e-4)
    (how,) = trace.notes
    assert (how.code, how.values["soc"]) == ("initial-soc-inferred", trace.initial_soc)
    assert ("under load" in repr(trace)) == (opening == "no rest")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"initial_soc": 80}, "0 to 1"), ({}, "no voltage"), ({"solver": "ode15s"}, "Unknown solver")],
)
def test_bad_arguments_are_refused(cell, pulses, keywords, message):
    with pytest.raises(cvm.InputError, match=message):
        cvm.simulate(cell, pulses, **keywords)


def test_a_trace_is_frozen_pickles_and_plots(cell, pulses):
    trace = pickle.loads(pickle.dumps(cvm.simulate(cell, pulses, initial_soc=0.5)))
    assert trace.rmse_mV is None
    assert not trace.voltage.flags.writeable
    assert trace.plot().axes[0].lines[0].get_ydata() == pytest.approx(trace.voltage)
