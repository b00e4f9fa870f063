"""Each scheme in each kind of model, against stock PyBaMM on a converged mesh."""

from functools import cache

import numpy as np
import pybamm
import pytest

import pybamm_cvm as cvm

SPM, SPMe, DFN, MPM, MSMR = (
    getattr(pybamm.lithium_ion, name) for name in ("SPM", "SPMe", "DFN", "MPM", "MSMR")
)
SCHEMES = ["cvm", "cvm-matched", "fvm-hermite"]
MODELS = {
    "SPM": (SPM, {}, "Chen2020"),
    "SPMe": (SPMe, {}, "Chen2020"),
    "DFN": (DFN, {}, "Chen2020"),
    "MPM": (MPM, {}, "Chen2020"),
    "half cell": (DFN, {"working electrode": "positive"}, "Xu2019"),
    "composite": (DFN, {"particle phases": ("2", "1")}, "Chen2020_composite"),
    "size distribution": (DFN, {"particle size": "distribution"}, "Chen2020"),
    "surface form": (SPM, {"surface form": "differential"}, "Chen2020"),
    "SEI": (SPM, {"SEI": "reaction limited"}, "Chen2020"),
    "plating": (DFN, {"lithium plating": "reversible"}, "OKane2022"),
    "mechanics": (DFN, {"particle mechanics": "swelling and cracking"}, "Ai2020"),
    "loss of active material": (SPM, {"loss of active material": "stress-driven"}, "Ai2020"),
    "thermal": (SPMe, {"thermal": "lumped", "heat of mixing": "true"}, "Chen2020"),
    "MSMR": (MSMR, {"number of MSMR reactions": ("6", "4")}, "MSMR_Example"),
    "D(c, T)": (SPM, {"thermal": "lumped", "heat of mixing": "false"}, "Ecker2015"),
    "one uniform particle": (
        SPM,
        {"particle": ("uniform profile", "Fickian diffusion")},
        "Chen2020",
    ),
}
TIMES = np.linspace(0, 600, 31)
COARSE_CELL = {"x_n": 4, "x_s": 3, "x_p": 4, "R_n": 4, "R_p": 4}


def tight():
    return pybamm.IDAKLUSolver(rtol=1e-9, atol=1e-9)


def voltage(keywords, values):
    keywords["var_pts"] |= COARSE_CELL
    simulation = pybamm.Simulation(**keywords, parameter_values=values, solver=tight())
    return simulation.solve(TIMES[[0, -1]], t_interp=TIMES)["Voltage [V]"].entries[1:]


@cache
def stock(case):
    kind, options, name = MODELS[case]
    model, values = kind(options), pybamm.ParameterValues(name)
    if model.options["particle size"] == "distribution":
        values = pybamm.get_size_distribution_parameters(values)
    points = {key: 24 if key.startswith("r_") else n for key, n in model.default_var_pts.items()}
    keywords = {"model": model, "var_pts": points, "submesh_types": model.default_submesh_types}
    return model, values, voltage(keywords, values)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("case", MODELS)
def test_the_error_falls_toward_stock_pybamm(case, scheme):
    model, values, converged = stock(case)
    counts = (4, 7, 14) if scheme == "cvm-matched" else (6, 14, 41)
    errors = [
        1e3
        * np.sqrt(np.mean((voltage(cvm.with_scheme(model, scheme, n), values) - converged) ** 2))
        for n in counts
    ]
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < min(0.15, errors[0] / 4)


@pytest.mark.parametrize("nodes", [6, 14])
@pytest.mark.parametrize("kind", [SPM, DFN])
@pytest.mark.parametrize("name", ["Chen2020", "Ecker2015", "ORegan2022"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_cycle_keeps_its_lithium(scheme, name, kind, nodes):
    keywords = cvm.with_scheme(kind(), scheme, nodes)
    keywords["var_pts"] |= COARSE_CELL
    cycle = pybamm.Experiment([("Discharge at 1C for 30 minutes", "Charge at 0.5C for 40 minutes")])
    simulation = pybamm.Simulation(
        **keywords, parameter_values=pybamm.ParameterValues(name), experiment=cycle, solver=tight()
    )
    if (scheme, name, nodes) == ("fvm-hermite", "ORegan2022", 6):
        with pytest.raises(pybamm.SolverError, match="Too few nodes for fvm-hermite"):
            simulation.solve(initial_soc=0.9)
        return
    solution = simulation.solve(initial_soc=0.9, calc_esoh=False)
    lithium = solution["Total lithium in particles [mol]"].entries
    assert np.abs(lithium / lithium[0] - 1).max() < 1e-10
    if (scheme, name) == ("fvm-hermite", "ORegan2022"):
        assert "Too few nodes for fvm-hermite" in solution.termination
    else:
        assert solution.t[-1] == pytest.approx(4200)


def test_a_steep_diffusivity_is_averaged_across_each_face():
    """With D at the midpoint alone this error is 25 mV."""
    values, times = pybamm.ParameterValues("ORegan2022"), np.linspace(0, 1200, 41)
    ours, converged = (
        pybamm.Simulation(**cvm.with_scheme(SPM(), scheme, nodes), parameter_values=values).solve(
            [0, 1200]
        )["Voltage [V]"](times)
        for scheme, nodes in (("cvm-matched", 6), ("galerkin", 24))
    )
    assert np.sqrt(np.mean((ours - converged) ** 2)) < 2.5e-3


def test_a_centre_node_does_not_spoil_a_size_average():
    model, values, _ = stock("MPM")
    solution = pybamm.Simulation(**cvm.with_scheme(model, "cvm", 8), parameter_values=values).solve(
        [0, 10]
    )
    found = solution["Volume-averaged negative particle effective diffusivity [m2.s-1]"].entries
    assert found / 3.3e-14 == pytest.approx(1, rel=0.01)


def test_cvm_names_its_overshoot_in_msmr():
    model, values, _ = stock("MSMR")
    simulation = pybamm.Simulation(**cvm.with_scheme(model, "cvm", 6), parameter_values=values)
    assert "cvm overshoots" in simulation.solve([0, 1200]).termination


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_hard_discharge_of_an_empty_cell_ends_on_a_named_event(scheme):
    values = pybamm.ParameterValues("Chen2020")
    values["Current function [A]"] = 25
    # On a coarse mesh Hermite's first jump is already past the cut-off, and PyBaMM raises.
    nodes = 81 if scheme == "fvm-hermite" else 8
    simulation = pybamm.Simulation(**cvm.with_scheme(SPM(), scheme, nodes), parameter_values=values)
    solution = simulation.solve([0, 600], initial_soc=0.02)
    assert solution.termination == "event: Minimum voltage [V]"
    assert np.isfinite(solution["Voltage [V]"].entries).all()


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_pulse_after_a_long_rest_moves_exactly_its_charge(scheme):
    values = pybamm.ParameterValues("Chen2020")
    steps = pybamm.Experiment(
        ["Rest for 1 hour", "Discharge at 5 A for 10 seconds", "Rest for 1 hour"]
    )
    simulation = pybamm.Simulation(
        **cvm.with_scheme(SPM(), scheme, 8), parameter_values=values, experiment=steps
    )
    lithium = simulation.solve(initial_soc=0.5)["Total lithium in negative electrode [mol]"].entries
    assert (lithium[0] - lithium[-1]) * pybamm.constants.F.value == pytest.approx(50, rel=1e-8)
