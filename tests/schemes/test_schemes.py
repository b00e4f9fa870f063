import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.special import erfc

from pybamm_cvm import InputError
from pybamm_cvm.schemes.catalogue import SCHEMES, get_scheme
from pybamm_cvm.schemes.control_volume import control_volume
from pybamm_cvm.schemes.matched import matched
from pybamm_cvm.schemes.modes import get_modes
from pybamm_cvm.schemes.series import step_response

ROOTS = np.array(
    [
        brentq(lambda b: np.sin(b) - b * np.cos(b), k * np.pi, (k + 0.5) * np.pi)
        for k in range(1, 400)
    ]
)


def analytical_surface(times):
    return 3 * times + 0.2 - np.exp(-np.outer(times, ROOTS**2)) @ (2 / ROOTS**2)


def surface_after_step(scheme, times):
    matrix, inflow = scheme.explicit()
    joint = np.block([[matrix, inflow[:, None]], [np.zeros(scheme.size + 1)]])
    states = np.array([expm(joint * time)[:-1, -1] for time in times])
    return states @ scheme.surface + scheme.feedthrough


def worst_error(scheme, times):
    return np.abs(surface_after_step(scheme, times) - analytical_surface(times)).max()


@pytest.mark.parametrize("name", ["cvm", "fvm-hermite", "fvm-linear", "fvm-quadratic", "fdm"])
def test_uniform_grids_are_second_order(name):
    times = np.array([0.02, 0.1, 0.5])
    coarse, fine = (worst_error(get_scheme(name, nodes), times) for nodes in (81, 161))
    assert 1.9 < np.log2(coarse / fine) < 2.1
    assert fine < 1e-4


def test_a_graded_grid_is_second_order_and_better_on_short_pulses():
    times = np.array([1e-3, 0.02, 0.5])
    coarse, fine = (worst_error(control_volume(n, 4).scheme(), times) for n in (81, 161))
    assert 1.9 < np.log2(coarse / fine) < 2.1
    graded, uniform = (worst_error(control_volume(11, g).scheme(), times[:1]) for g in (4, 1))
    assert graded < uniform / 2


def test_the_series_matches_the_closed_form_at_short_times_and_itself_at_long():
    short, long = np.geomspace(1e-9, 0.02, 50), np.geomspace(1e-4, 2, 50)
    closed_form = np.exp(short) * erfc(-np.sqrt(short)) - 1
    assert step_response(short) + 3 * short == pytest.approx(closed_form, abs=1e-10, rel=0)
    assert step_response(long) + 3 * long == pytest.approx(
        analytical_surface(long), abs=1e-10, rel=0
    )


def test_galerkin_converges_spectrally():
    assert worst_error(get_scheme("galerkin", 14), np.array([0.01, 0.1])) < 1e-9


def test_the_matched_ladder_is_physical_and_improves_with_every_node():
    errors = []
    for nodes in range(3, 15):
        shells = matched(nodes)
        assert (shells.faces[:-1] < shells.points).all()
        assert (shells.points <= shells.faces[1:]).all()
        stiffness = shells.scheme().stiffness
        assert (stiffness - np.diag(np.diag(stiffness)) >= 0).all()  # so it is monotone
        errors.append(worst_error(shells.scheme(), np.geomspace(1e-4, 1, 60)))
    assert (np.diff(errors) < 0).all()
    assert errors[3] < 2e-4


def test_the_six_node_ladder_is_the_independently_designed_one():
    shells = matched(6)
    assert shells.volumes == pytest.approx(
        [0.0825, 0.1058, 0.0765, 0.0423, 0.0210, 0.0053], rel=0.01
    )
    conductances = shells.faces[1:-1] ** 2 / np.diff(shells.points)
    assert conductances == pytest.approx([1.48, 4.85, 12.5, 29.9, 69.4], rel=0.01)


@pytest.mark.parametrize("name", [name for name in SCHEMES if name != "exact"])
def test_the_modes_respond_as_the_matrices_do(name):
    modes, times = get_modes(name, 9), np.geomspace(1e-4, 1, 9)
    surface = modes.surface
    modal = -np.expm1(-np.outer(times, modes.rates)) @ surface.gains
    modal += 3 * surface.throughput * times + surface.feedthrough
    assert modal == pytest.approx(surface_after_step(get_scheme(name, 9), times), abs=1e-11)


@pytest.mark.parametrize(
    ("name", "nodes", "message"),
    [
        ("cvm-matched", 2, "3 to 14"),
        ("cvm-matched", 15, "3 to 14"),
        ("fvm-hermite", 3, "4 to"),
        ("cvm", 6.5, "whole number"),
        ("cmv", 6, "cvm-matched"),
    ],
)
def test_an_unknown_scheme_or_node_count_is_refused(name, nodes, message):
    with pytest.raises(InputError, match=message):
        get_scheme(name, nodes)
