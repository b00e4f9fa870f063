"""The exported circuit tables on the LG HG2's measured drive cycles."""

import campaigns
import common
import numpy as np

from pybamm_cvm.export.circuit.fitting import fit_tables

if __name__ == "__main__":
    folder = common.campaigns_folder(__doc__)
    fit, traces, circuit = campaigns.predict(*campaigns.read(folder / "lg-hg2" / "campaign.toml"))
    voltages = {"the full model": [t.voltage for t in traces], "a circuit on the records": circuit}
    tables = {f"tables with {pairs} RC pairs": fit_tables(fit.cell, pairs) for pairs in (1, 2, 3)}
    tables["2 pairs, as PyBaMM's Thevenin holds them"] = [*tables.values()][1].as_thevenin()
    for name, each in tables.items():
        voltages[name] = [each.voltage(t.record, t.initial_soc, t.temperature) for t in traces]
    rows = []
    for name, each in voltages.items():
        errors = [common.mV(v, t.record.voltage) for v, t in zip(each, traces, strict=True)]
        rows.append((name, np.mean(errors), max(errors)))
    common.table("Ten drive cycles", ("Model", "Mean RMSE [mV]", "Worst [mV]"), rows)
