import json
from dataclasses import fields, replace

import numpy as np
import pybamm
import pytest

import pybamm_cvm as cvm
from pybamm_cvm._arrays import Array
from pybamm_cvm.conversion.loading import rescale
from pybamm_cvm.conversion.own_entries import FORMAT_VERSION
from pybamm_cvm.conversion.starting_terms import starting_terms
from pybamm_cvm.model.fields import leaves
from pybamm_cvm.model.full_terms import FittedRange, curve_grid
from pybamm_cvm.physics.constants import GAS_CONSTANT


def experienced(cell):
    rng = np.random.default_rng(0)
    examples = {float: 0.4, float | None: 0.02, int | None: 7, bool | None: True}
    assert {field.type for field in fields(FittedRange)} <= {*examples, Array, Array | None}
    seen = {
        field.name: examples.get(field.type, np.sort(rng.uniform(size=2)))
        for field in fields(FittedRange)
    } | dict.fromkeys(("temperatures", "spectra_temperatures"), np.array([270.0, 310.0]))
    return replace(cell, full=replace(cell.full, experience=FittedRange(**seen)))


@pytest.mark.parametrize("seed", range(4))
def test_every_field_of_a_full_cell_comes_back(seed, full_cell, tmp_path):
    cell = experienced(full_cell(seed)) if seed % 2 else full_cell(seed)
    cell.save(tmp_path / "cell.json")
    back = cvm.load_cell(tmp_path / "cell.json")
    assert (back.model, back.notes, back.pybamm_options) == ("full", (), cell.pybamm_options)
    assert leaves(back).keys() == leaves(cell).keys()
    for path, value in leaves(cell).items():
        tabulated = path.endswith(("curves", "rate_constant"))
        np.testing.assert_allclose(
            leaves(back)[path],
            value,
            5e-4 if tabulated else 1e-7,
            2e-5 * tabulated + 1e-13,
            err_msg=path,
        )
    back.save(tmp_path / "again.json")
    assert (
        json.loads((tmp_path / "again.json").read_text()).keys()
        == json.loads((tmp_path / "cell.json").read_text()).keys()
    )


def test_a_rescaled_full_cell_is_the_same_at_the_same_c_rate(full_cell, drive):
    cell = experienced(full_cell(0))
    large = rescale(cell, 7 * cell.capacity_Ah)
    one, other = (
        cvm.simulate(c, drive(c, 0, 273.15, measured=False), initial_soc=0.9) for c in (cell, large)
    )
    assert large.capacity_Ah == pytest.approx(7 * cell.capacity_Ah)
    assert other.voltage == pytest.approx(one.voltage, abs=5e-5)
    assert other.temperature == pytest.approx(one.temperature, abs=0.01)
    for name in ("currents", "sustained_currents"):
        before, after = (getattr(each.full.experience, name) for each in (cell, large))
        assert after == pytest.approx(7 * before)


def test_a_later_format_is_refused(cell, tmp_path):
    cell.save(path := tmp_path / "cell.json")
    later = {
        "pybamm-cvm format version": FORMAT_VERSION + 1,
        "Something new": {"that PyBaMM": "cannot read"},
    }
    path.write_text(json.dumps(json.loads(path.read_text()) | later))
    with pytest.raises(cvm.InputError, match=rf"format version {FORMAT_VERSION + 1}.*Upgrade"):
        cvm.load_cell(path)


def test_the_starting_terms_are_those_that_the_set_publishes():
    cell, values = cvm.load_cell("Ecker2015"), pybamm.ParameterValues("Ecker2015")
    terms = starting_terms(cell)
    energies = [
        GAS_CONSTANT * activation
        for extra in terms.electrodes
        for activation in (extra.diffusion_activation, extra.kinetic_activation)
    ]
    assert energies == pytest.approx([3.03e4, 53400, 8.06e4, 4.36e4], rel=1e-6)
    published = values["Negative particle diffusivity [m2.s-1]"]
    at = curve_grid()[20]
    assert cell.negative.radius**2 / cell.negative.diffusion_time * terms.negative.diffusivity[
        20
    ] == pytest.approx(
        published(pybamm.Scalar(at), pybamm.Scalar(298.15)).evaluate(), rel=0.01, abs=0
    )
    assert terms.thermal.cooling == pytest.approx(10 * values["Cell cooling surface area [m2]"])


@pytest.mark.parametrize("name", ["Prada2013", "Chen2020_composite", "MSMR_Example", "ORegan2022"])
def test_every_kind_of_set_gives_a_start_that_runs(name):
    cell = cvm.load_cell(name)
    start = replace(cell, full=starting_terms(cell), notes=())
    record = cvm.Record([0, 600], [0, cell.capacity_Ah / 2])
    full, plain = (
        cvm.simulate(replace(c, notes=()), record, initial_soc=0.7).voltage for c in (start, cell)
    )
    assert 1e-4 < np.abs(full - plain).max() < 0.06
