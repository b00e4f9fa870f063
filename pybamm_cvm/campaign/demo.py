"""A generated campaign, for trying the main job offline.

`scripts/generate_demo_data.py` makes its records, as the DFN takes longer than their fit.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from pybamm_cvm._notices import note
from pybamm_cvm.campaign.plan import Campaign, Entry

START, AMBIENTS_C = "Chen2020", (25, 5, 45)
_CAPACITY_Ah = 4.88  # of the generated cell, between the same voltages
# The file has each column's changes from row to row, in counts. These are the counts in a unit.
DATA = Path(__file__).with_name("demo_data.npz")
COLUMNS = {"Time [s]": 1, "Current [A]": 100, "Voltage [V]": 10_000, "Cell temperature [degC]": 100}
NOTE = note(
    "generated-data",
    "The data is generated, not measured: PyBaMM's DFN with the Chen2020 set, less lithium, "
    "diffusion that slows in the cold, a contact resistance, self-heating, and 1 mV of noise.",
)
COMMENT = """\
# A template for your own campaign. Its records are generated, not measured.
# Run it with: pybamm-cvm fit campaign.toml
# cell is a PyBaMM set of roughly your chemistry, a BPX file or a cell.json.
# Each [[fit]] is fitted, and each [[validate]] is only predicted. Paths count from this file.
# Leave initial_soc out to have it inferred from the first rest.
# Keys under [defaults] hold for every record. The data sheet's values go beside capacity_Ah:
# min_voltage, max_voltage, mass_g, max_discharge_A and max_charge_A."""


def generated_campaign(folder: Path) -> tuple[Campaign, dict[str, str]]:
    """Return a campaign in ``folder``, and its files: pulse tests to fit, drives to predict."""
    files, entries = {}, []
    with np.load(DATA) as tests:
        for name in ("pulses", "drive"):
            for celsius in AMBIENTS_C:
                rows = tests[f"{celsius}C-{name}"].cumsum(axis=1).T / list(COLUMNS.values())
                text = pd.DataFrame(rows, columns=list(COLUMNS)).to_csv(
                    index=False, lineterminator="\n"
                )
                files[file := f"generated-{celsius}C-{name}.csv"] = text
                entries.append(Entry((file,), 1, {"ambient_C": celsius}))
    fit, validate = tuple(entries[:3]), tuple(entries[3:])
    return Campaign(fit, validate, START, _CAPACITY_Ah, folder=folder, names_keys=True), files
