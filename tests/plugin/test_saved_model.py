"""A model that version 0.1.0 saved still opens and runs. Its file is never written again.

It has a sphere of radius 2 for each of our submeshes, with six nodes, in which c starts at 1,
diffuses with D = 1 and has a gradient of 0.5 at the surface.
"""

from pathlib import Path

import numpy as np
import pybamm
import pytest

import pybamm_cvm as cvm

SAVED = Path(__file__).parents[1] / "fixtures" / "pybamm_model_v1.json"
END, MEAN = 8.0, 7.0


def analytical(r):
    return MEAN + r**2 / 8 - 0.3


@pytest.fixture(scope="module")
def solution():
    return pybamm.IDAKLUSolver(rtol=1e-10, atol=1e-10).solve(pybamm.load_model(SAVED), [0, END])


@pytest.mark.parametrize(
    "scheme", ["cvm", "cvm-matched", "fvm-hermite", "fvm-linear", "fvm-quadratic"]
)
def test_each_sphere_follows_the_analytical_solution(solution, scheme):
    assert solution[f"{scheme} amount"](END) == pytest.approx(MEAN * 32 * np.pi / 3, rel=1e-9)
    assert solution[f"{scheme} surface"](END) == pytest.approx(analytical(2), abs=0.01)
    profile = solution[f"{scheme} profile"]
    assert profile.mesh.scheme == scheme
    assert profile(t=END, r=1.0) == pytest.approx(analytical(1), abs=0.015)


def test_the_grids_come_back_as_they_were_saved(solution):
    graded, matched = (solution[f"{name} profile"].mesh for name in ("cvm", "cvm-matched"))
    assert isinstance(graded, cvm.ControlVolumeSubMesh)
    assert graded.nodes == pytest.approx([0, 0.643250, 1.132014, 1.503395, 1.785583, 2], abs=1e-6)
    assert matched.nodes == pytest.approx(
        [0.957308, 1.489414, 1.771001, 1.908319, 1.971570, 2], abs=1e-6
    )
