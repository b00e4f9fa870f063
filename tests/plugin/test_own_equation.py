"""A user's own equation on a sphere, with each kind of boundary condition."""

import numpy as np
import pybamm
import pytest

import pybamm_cvm as cvm

RADIUS = 2.0
r = pybamm.SpatialVariable("r", domain="ball", coord_sys="spherical polar")
TIMES = np.array([0.0, 0.4, 1.0])


def geometry():
    return {"ball": {r: {"min": 0, "max": RADIUS}}}


def own_model(condition, source=True):
    model, c = pybamm.BaseModel(), pybamm.Variable("c", domain="ball")
    flux = -(1 + c / 4) * pybamm.grad(c)
    model.rhs = {c: -pybamm.div(flux, no_simplification=True) + (0.3 - 0.2 * c if source else 0)}
    right = {
        "Neumann": (0.5, "Neumann"),
        "Dirichlet": (1.0, "Dirichlet"),
        "Flux": (-0.5, ("Flux", flux)),
    }
    model.boundary_conditions = {c: {"left": (0, "Neumann"), "right": right[condition]}}
    model.initial_conditions = {c: 0.1}
    model.variables = {
        "c": c,
        "amount": pybamm.Integral(c, r),
        "surface": pybamm.surf(c),
        "centre": pybamm.boundary_value(c, "left"),
    }
    return model


def solve(keywords):
    solver = pybamm.IDAKLUSolver(rtol=1e-10, atol=1e-10)
    simulation = pybamm.Simulation(**keywords, geometry=geometry(), solver=solver)
    return simulation.solve(TIMES[[0, -1]], t_interp=TIMES)


def stock(model):
    return solve(
        {
            "model": model,
            "submesh_types": {"ball": pybamm.Uniform1DSubMesh},
            "var_pts": {r: 800},
            "spatial_methods": {"ball": pybamm.FiniteVolume()},
        }
    )


@pytest.mark.parametrize("condition", ["Neumann", "Dirichlet", "Flux"])
@pytest.mark.parametrize("scheme", ["cvm", "cvm-matched", "fvm-hermite"])
def test_the_error_falls_toward_stock_pybamm(scheme, condition):
    model = own_model(condition)
    converged = stock(model)
    names = ["amount"] if (scheme, condition) == ("fvm-hermite", "Flux") else ["amount", "surface"]
    errors = []
    for nodes in (4, 7, 14) if scheme == "cvm-matched" else (6, 21, 81):
        ours = solve(cvm.with_scheme(model, scheme, nodes, geometry=geometry()))
        errors.append(
            max(np.abs(ours[n].entries[1:] / converged[n].entries[1:] - 1).max() for n in names)
        )
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 1e-3
    inside = 0.03 if scheme == "cvm-matched" else 1e-3
    assert ours["centre"].entries[-1] == pytest.approx(converged["centre"].entries[-1], abs=inside)
    assert ours["c"](t=1.0, r=1.3) == pytest.approx(converged["c"](t=1.0, r=1.3), abs=inside)


@pytest.mark.parametrize("varying", ["with c", "with r"])
@pytest.mark.parametrize("scheme", ["cvm", "cvm-matched", "fvm-hermite", "fvm-quadratic"])
def test_a_neumann_condition_lets_in_the_intended_flux(scheme, varying):
    model = own_model("Neumann")
    (c,) = model.rhs
    diffusivity, slope = 1 + r / 2, 0.25
    if varying == "with c":
        diffusivity, slope = 1 + c**2, 0.5 / (1 + pybamm.surf(c) ** 2)
    model.rhs[c] = pybamm.div(diffusivity * pybamm.grad(c))
    model.boundary_conditions[c]["right"] = (slope, "Neumann")
    amount = solve(cvm.with_scheme(model, scheme, 6, geometry=geometry()))["amount"].entries
    assert amount[-1] - amount[0] == pytest.approx(0.5 * 4 * np.pi * RADIUS**2, rel=1e-7)


def test_hermite_refuses_a_flux_that_it_would_not_conserve():
    model = own_model("Neumann")
    (c,) = model.rhs
    model.rhs[c] = pybamm.div(pybamm.grad(c) + c * pybamm.grad(c) ** 3)
    with pytest.raises(cvm.InputError, match="would not conserve"):
        cvm.with_scheme(model, "fvm-hermite", 6, geometry=geometry())


def test_hermite_has_no_surface_value_under_a_flux_condition():
    solution = solve(cvm.with_scheme(own_model("Flux"), "fvm-hermite", 6, geometry=geometry()))
    with pytest.raises(ValueError, match="flux condition does not give it"):
        solution["surface"]


@pytest.mark.filterwarnings("ignore:With mass_matrix")
def test_the_real_mass_matrix_takes_plain_diffusion_and_refuses_a_source():
    folded, handed_over = (
        solve(
            cvm.with_scheme(
                own_model("Neumann", False), "cvm", 8, mass_matrix=given, geometry=geometry()
            )
        )
        for given in (False, True)
    )
    assert handed_over["c"].entries == pytest.approx(folded["c"].entries, abs=1e-7)
    with pytest.raises(cvm.InputError, match="source term"):
        solve(
            cvm.with_scheme(own_model("Neumann"), "cvm", 8, mass_matrix=True, geometry=geometry())
        )


def test_a_model_without_a_geometry_is_asked_for_one():
    with pytest.raises(cvm.InputError, match="geometry="):
        cvm.with_scheme(own_model("Neumann"))
