import numpy as np
import pandas as pd
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.conversion.half_cells import with_half_cell_curves
from pybamm_cvm.model.cell import origin_of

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
    cell, _ = with_half_cell_curves(start, *paths)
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
    cell, _ = with_half_cell_curves(start, None, tmp_path / "p.csv")
    assert origin_of(cell).measured_potentials == (False, True)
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


@pytest.fixture(scope="module")
def graphite(truth):
    """The capacity [mAh] and the potential of one lithiation."""
    filling = np.linspace(0.01, 0.92, 400)
    return 4 * (filling - filling[0]), truth.negative.potential(filling)


@pytest.fixture
def read(truth, tmp_path):
    def read(columns, name="n.csv"):
        path, frame = tmp_path / name, pd.DataFrame(columns)
        write = {".xlsx": frame.to_excel, ".parquet": frame.to_parquet}
        write.get(path.suffix, frame.to_csv)(path, index=False)
        cell, notes = with_half_cell_curves(truth, path, None)
        potential = cell.negative.potential(cell.negative.stoichiometry(SOCS))
        return potential, {note.code: note.values for note in notes}

    return read


def both_ways(u):
    return np.r_[u - 0.01, u[::-1] + 0.01]


def log(*steps):
    """A cycler's log, from steps of (mA, the mAh so far in the step, the potentials)."""
    parts = [
        pd.DataFrame({"dt": np.gradient(q) * 3600 / abs(i) if i else 60.0, "I/mA": i, "Ewe/V": u})
        for i, q, u in steps
    ]
    frame = pd.concat(parts, ignore_index=True)
    return frame.assign(**{"time/s": frame.pop("dt").cumsum()})


def rest(potential):
    return 0, None, np.full(5, potential)


def titration(q, u):
    steps = [rest(u[0])]
    for at in range(3, q.size, 3):
        steps += [(-1, q[at - 2 : at + 1], u[at - 2 : at + 1] - 0.04), rest(u[at])]
    return log(*steps)


LAYOUTS = {
    "running counter": lambda q, u: {"Q": np.r_[q, q + q[-1]], "U": both_ways(u)},
    "running, no hysteresis": lambda q, u: {"Q": np.r_[q, q + q[-1]], "U": np.r_[u, u[::-1]]},
    "counter starts again": lambda q, u: {"Q": np.r_[q, q], "U": both_ways(u)},
    "branches sorted alike": lambda q, u: {"Q": np.r_[q, q], "U": np.r_[u - 0.01, u + 0.01]},
    **{
        f"idle counter is {idle}": lambda q, u, idle=idle: {
            "Discharge capacity (mAh/g)": np.r_[q, np.full(q.size, idle)],
            "Charge capacity (mAh/g)": np.r_[0 * q * idle, q],
            "Voltage (V)": both_ways(u),
        }
        for idle in (0, np.nan, 3.64)
    },
    "text and a derivative": lambda q, u: {"Step": "CC", "Q": q, "U": u, "dQ/dV (mAh/V)": -q},
    "shuffled": lambda q, u: pd.DataFrame({"Q": q, "U": u}).sample(frac=1, random_state=0),
    "a long rest": lambda q, u: {
        "Q": np.r_[q, np.full(300, q[-1])],
        "U": np.r_[u, np.linspace(u[-1], 0.25, 300)],
    },
    "a short way back": lambda q, u: {
        "Q": np.r_[q, q[-1] + q[:200]],
        "U": np.r_[u, u[:199:-1] + 0.06],
    },
    "log": lambda q, u: log(rest(2.5), (-0.1, q, u - 0.01), rest(0.1), (0.1, q, u[::-1] + 0.01)),
    "log with formation and a fast cycle": lambda q, u: log(
        (-0.1, 1.2 * q, u + 0.05),
        (0.1, q, u[::-1] + 0.01),
        (-0.1, q, u - 0.01),
        (1, 0.99 * q, u[::-1] + 0.09),
        (-1, 0.99 * q, u - 0.05),
    ),
    "titration": titration,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_plain_files_curve(read, graphite, layout):
    wanted, _ = read(dict(zip("QU", graphite, strict=True)))
    found, _ = read(LAYOUTS[layout](*graphite))
    assert np.sqrt(np.mean((found - wanted) ** 2)) < 2e-3


@pytest.mark.parametrize("name", ["n.xlsx", "n.parquet", "n.csv.gz"])
def test_a_curve_may_have_any_format(read, graphite, name):
    columns = dict(zip("QU", graphite, strict=True))
    np.testing.assert_allclose(read(columns, name)[0], read(columns)[0], atol=1e-6)


def test_the_notes_tell_which_sweeps_were_taken(read, graphite):
    _, notes = read(LAYOUTS["log with formation and a fast cycle"](*graphite))
    assert (notes["sweeps-chosen"]["numbers"], notes["sweeps-chosen"]["sweeps"]) == ([2, 3], 5)


def test_sweeps_side_by_side_are_refused_by_their_columns(read, graphite):
    q, u = graphite
    with pytest.raises(cvm.InputError, match=r"4 columns.*'Voltage 2'"):
        read({"Capacity 1": q, "Voltage 1": u, "Capacity 2": q, "Voltage 2": u[::-1]})
