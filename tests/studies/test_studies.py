import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.schemes.catalogue import SCHEMES, get_scheme
from pybamm_cvm.studies.comparison import recommend
from pybamm_cvm.studies.conservation import lithium_drift


@pytest.mark.parametrize("nodes", [6, 14])
@pytest.mark.parametrize("scheme", [name for name in SCHEMES if get_scheme(name, 6).conserves])
def test_lithium_is_kept_over_100_cycles(cell, scheme, nodes):
    assert np.abs(lithium_drift(cell, scheme, nodes, cycles=100)).max() < 1e-12


def test_finite_differences_gain_and_lose_lithium(cell):
    for nodes in (6, 14):
        assert [name for name in SCHEMES if not get_scheme(name, nodes).conserves] == ["fdm"]
    assert get_scheme("cvm", 1001).conserves
    assert not get_scheme("fdm", 1001).conserves
    assert np.abs(lithium_drift(cell, "fdm", 6)).max() > 5e-3
    discharge = cvm.Record([0, 1800, 1e6], [0, 4.85, 0])
    # With a constant diffusivity the error is there under load, and fades at rest.
    _, loaded, rested = cvm.simulate(cell, discharge, "fdm", 6, 0.9).soc_p
    assert abs(loaded - 0.4) > 1e-3
    assert rested == pytest.approx(0.4, abs=1e-5)


def test_compare_ranks_the_schemes_and_recommends_the_fewest_nodes(cell, pulses, warns):
    table = cvm.compare(cell, pulses, 0.7)
    error = table.set_index(["scheme", "nodes"])["error_mV"]
    assert (
        error["cvm-matched", 6] < error["galerkin", 6] < error["cvm", 6] < error["fvm-hermite", 6]
    )
    assert set(table[table["lithium_drift"] > 1e-9]["scheme"]) == {"fdm"}
    for tolerance in (0.01, 0.5):
        best = recommend(table, tolerance)
        assert (
            best["error_mV"] <= tolerance < table[table["nodes"] < best["nodes"]]["error_mV"].min()
        )
    with warns("no-scheme-within-tolerance"):
        assert recommend(table[table["scheme"] == "fdm"], 1e3) is None


def test_a_scheme_that_runs_empty_early_has_no_finite_error(cell):
    record = cvm.Record([0, 1], [0, 20.0], [3.3, 3.0])
    row = cvm.compare(cell, record, 0.02, schemes="fvm-hermite", nodes=4).iloc[0]
    assert row["error_mV"] == np.inf
    assert np.isnan(row["rmse_mV"])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"schemes": ["cmv"]}, "Unknown"),
        ({"schemes": "cvm-matched", "nodes": 40}, "3 to 14"),
        ({"nodes": []}, "nothing"),
        ({"nodes": {6, 2001}}, "not 2001"),
    ],
)
def test_compare_refuses_an_unknown_scheme_or_node_count(cell, pulses, keywords, message):
    with pytest.raises(cvm.InputError, match=message):
        cvm.compare(cell, pulses, 0.5, **keywords)
