"""The exported circuit tables on each campaign's validation records, and on the LG HG2's."""

import campaigns
import common
import numpy as np

from pybamm_cvm.export.circuit.fitting import fit_tables


def errors_by_model(path, counts):
    fit, traces, circuit = campaigns.predict(*campaigns.read(path))
    voltages = {"the full model": [t.voltage for t in traces], "a circuit on the records": circuit}
    tables = {f"{pairs} RC pairs": fit_tables(fit.cell, pairs) for pairs in counts}
    tables["2 pairs in PyBaMM's Thevenin"] = tables["2 RC pairs"].as_thevenin()
    for name, each in tables.items():
        voltages[name] = [each.voltage(t.record, t.initial_soc, t.temperature) for t in traces]
    return {
        name: [common.mV(v, t.record.voltage) for v, t in zip(each, traces, strict=True)]
        for name, each in voltages.items()
    }


if __name__ == "__main__":
    folder = common.campaigns_folder(__doc__)
    errors = errors_by_model(folder / "lg-hg2" / "campaign.toml", (1, 2, 3))
    rows = [(name, np.mean(each), max(each)) for name, each in errors.items()]
    common.table("The LG HG2's drive cycles", ("Model", "Mean RMSE [mV]", "Worst [mV]"), rows)
    means = {}
    for path in sorted(folder.glob("*/campaign.toml")):
        errors = errors_by_model(path, (2,))
        means[path.parent.name] = [np.mean(each) for each in errors.values()]
    means["geometric mean"] = np.exp(np.log([*means.values()]).mean(axis=0))
    rows = [(name, *each) for name, each in means.items()]
    common.table("Mean RMSE [mV]", ("Campaign", *errors), rows)
