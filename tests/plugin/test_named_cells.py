"""The cells that ship with the package."""

import re
import warnings

import numpy as np
import pybamm
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.plugin.named_cells import catalogue


@pytest.mark.parametrize("name", catalogue())
def test_stock_pybamm_runs_the_cell_in_the_model_that_its_warning_names(name):
    with warnings.catch_warnings(action="error", category=cvm.ResultWarning):
        cell = cvm.load_cell(name)
    assert "was fitted to measurements by" in repr(cell)
    with pytest.warns(cvm.ResultWarning, match=re.escape(f"SPMe({cell.pybamm_options})")):
        values = pybamm.ParameterValues(name)
    model, time = pybamm.lithium_ion.SPMe(cell.pybamm_options), np.linspace(0, 1500, 76)
    simulation = pybamm.Simulation(
        model,
        parameter_values=values,
        submesh_types=model.default_submesh_types,
        var_pts=model.default_var_pts | {"r_n": 20, "r_p": 20},
    )
    stock = simulation.solve([0, 1500], initial_soc=0.8)["Voltage [V]"](time)
    load = cvm.Record(time, np.full(time.size, values["Current function [A]"]))
    assert stock[1:] == pytest.approx(
        cvm.simulate(cell, load, initial_soc=0.8).voltage[1:], abs=2e-3
    )


def test_the_credit_goes_with_a_saved_copy_and_with_the_c(tmp_path, capsys):
    cell = cvm.load_cell("LG_HG2")
    cell.save(tmp_path / "copy.json")
    pybamm.ParameterValues.from_json(str(tmp_path / "copy.json"))
    pybamm.print_citations(output_format="bibtex")
    assert "doi:10.17632/cp3473x7xv.3, CC BY 4.0" in capsys.readouterr().out
    header, *_ = sorted(cvm.export_c(cell, tmp_path), key=lambda path: path.suffix != ".h")
    assert "doi:10.17632/cp3473x7xv.3, CC BY 4.0" in header.read_text()


def test_the_shipped_cell_does_better_than_the_stated_error_of_its_first_fit(udds):
    stated = re.search(r"RMSE of ([\d.]+) mV", catalogue()["LG_M50T"]["validation"])[1]
    trace = cvm.simulate(cvm.load_cell("LG_M50T"), udds, initial_soc=0.7816)
    assert trace.rmse_mV < float(stated)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", catalogue())
def test_a_discharge_ends_on_its_voltage_and_a_higher_rate_gives_less(name):
    cell = cvm.load_cell(name).with_cooling("fan")
    assert 800 <= cell.full.thermal.heat_capacity / cell.mass <= 1300
    steps = (f"Discharge at {rate}C until {cell.min_voltage} V" for rate in (0.05, 1, 3))
    ends = [cvm.run_experiment(cell, [step]).steps.iloc[0] for step in steps]
    assert [end.ended_by for end in ends] == ["voltage"] * 3
    assert ends[0].charge_Ah == pytest.approx(cell.capacity_Ah, rel=0.03)
    assert ends[2].charge_Ah < ends[0].charge_Ah


@pytest.mark.parametrize("name", catalogue())
def test_the_current_falls_throughout_a_held_voltage(name):
    cell = cvm.load_cell(name)
    steps = f"Charge at C/2 until {cell.max_voltage} V", f"Hold at {cell.max_voltage} V until C/50"
    trace = cvm.run_experiment(cell, [steps], initial_soc=0.5)
    amperes = -trace.current[trace.time > trace.steps.duration_s[0]]
    assert (amperes - np.minimum.accumulate(amperes)).max() < 0.02 * cell.capacity_Ah
