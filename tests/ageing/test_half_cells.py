import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.conversion.half_cells import with_half_cell_curves

SOCS = np.linspace(0.05, 1, 96)


@pytest.fixture(scope="module")
def truth():
    return cvm.load_cell("Chen2020")


@pytest.fixture(scope="module")
def start(truth):
    return cvm.load_cell("Mohtat2020", capacity_Ah=truth.capacity_Ah)


def sweep(electrode, noise=0.0):
    low = 0.01 if electrode.stoichiometry_0 < 0.5 else 0.24
    stoichiometry = np.linspace(low, 0.96, 700)
    scatter = np.random.default_rng(0).normal(0, noise, stoichiometry.size)
    return stoichiometry, electrode.potential(stoichiometry) + scatter


def csv(header, *columns, delimiter=","):
    rows = (delimiter.join(f"{v:.7g}" for v in row) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows])


def share(x):
    return (x - x[0]) / np.ptp(x)


SPELLINGS = {
    "stoichiometry": lambda x, u: csv("Stoichiometry,OCP [V]", x, u),
    "no header": lambda x, u: csv("", x, u),
    "no header, swapped": lambda x, u: csv("", u, share(x), delimiter=" "),
    "per cent, backward": lambda x, u: csv("Voltage / V,SOC / %", u, 100 - 100 * share(x)),
    "mAh and mV": lambda x, u: csv(
        "# coin cell\ntime/s\tEwe/mV\tQ/mA.h", 9 * x, 1e3 * u, 4 * share(x), delimiter="\t"
    ),
    "decimal comma": lambda x, u: csv("Kapazität;U", share(x), u, delimiter=";").replace(".", ","),
    "out and back": lambda x, u: csv("x,U", np.r_[x, x[::-1]], np.r_[u - 0.02, u[::-1] + 0.02]),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_measured_shape(truth, start, spelling, tmp_path):
    paths = [tmp_path / "n.csv", tmp_path / "p.csv"]
    for path, electrode in zip(paths, truth.electrodes, strict=True):
        path.write_text(SPELLINGS[spelling](*sweep(electrode, 1e-3)), encoding="utf-8")
    cell = with_half_cell_curves(start, *paths)
    assert cell.capacity_Ah == pytest.approx(start.capacity_Ah)
    ends = [each.open_circuit_voltage([0, 1]) for each in (cell, start)]
    np.testing.assert_allclose(*ends, atol=1e-3)
    for ours, theirs in zip(cell.electrodes, truth.electrodes, strict=True):
        # The files fix the stoichiometry only up to a shift and a stretch.
        measured = sweep(theirs)[1][20:-20]
        grid = np.linspace(0.002, 0.998, 4000)
        marks = [4.1, 3.6] if measured[0] > 2 else [0.6, 0.112]
        here, there = (
            np.interp(np.negative(marks), -e.potential(grid), grid) for e in (ours, theirs)
        )
        places = np.linspace(0, 1.2, 200)
        error = ours.potential(here[0] + places * np.ptp(here)) - theirs.potential(
            there[0] + places * np.ptp(there)
        )
        assert np.sqrt(np.mean(error**2)) < 1.5e-3


def test_one_curve_survives_the_cell_file(truth, start, tmp_path):
    (tmp_path / "p.csv").write_text(SPELLINGS["stoichiometry"](*sweep(truth.positive, 1e-3)))
    cell = with_half_cell_curves(start, None, tmp_path / "p.csv")
    assert cell._origin.measured_potentials == (False, True)
    np.testing.assert_array_equal(cell.negative.curves, start.negative.curves)
    cell.save(tmp_path / "cell.json")
    voltages = [c.open_circuit_voltage(SOCS) for c in (cell, cvm.load_cell(tmp_path / "cell.json"))]
    np.testing.assert_allclose(*voltages, atol=5e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "at least 10 rows"),
        ("x,U\n0,1\n1,0.1", "at least 10 rows"),
        (csv("", *np.random.default_rng(0).random((2, 50))), "does not rise or fall"),
        (csv("", *np.random.default_rng(0).random((3, 50))), "has 3 columns"),
        (csv("x,U", np.linspace(0, 1, 50), np.linspace(4.3, 3.4, 50)), "not swapped"),
    ],
    ids=["empty", "short", "scatter", "wide", "swapped"],
)
def test_a_file_that_is_no_such_curve_is_refused(start, text, message, tmp_path):
    (tmp_path / "n.csv").write_text(text)
    with pytest.raises(cvm.InputError, match=f"n.csv, the negative half-cell curve.*{message}"):
        with_half_cell_curves(start, tmp_path / "n.csv", None)
