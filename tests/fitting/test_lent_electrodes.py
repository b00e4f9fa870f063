"""A fit says which set it took an electrode from, unless that is the starting set."""

from dataclasses import replace

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.fitting.full import remarks
from pybamm_cvm.fitting.unknowns import Loan

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_only_another_set_is_named_as_the_source_of_an_electrode(
    cell, monkeypatch, codes, values_of
):
    said, assumptions = {}, remarks._assumptions

    def with_each_lender(request, solution, traces):
        for lender in (cell.name, "Ecker2015"):
            with monkeypatch.context() as patch:
                patch.setattr(solution.state.unknowns.start, "lent", Loan(lender, ["negative"]))
                said[lender] = assumptions(request, solution, traces)
        return assumptions(request, solution, traces)

    monkeypatch.setattr(remarks, "_assumptions", with_each_lender)
    load = cvm.Record(np.linspace(0, 3000, 30), np.full(30, cell.capacity_Ah))
    record = replace(load, voltage=cvm.simulate(cell, load, initial_soc=1).voltage)
    cvm.calibrate(cell, record, 1, model="full", starts=1, threads=1)
    assert values_of(said["Ecker2015"], "electrodes-borrowed")["lender"] == "Ecker2015"
    assert "electrodes-borrowed" not in codes(said[cell.name])
