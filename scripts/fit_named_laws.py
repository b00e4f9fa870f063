"""Fit the fade laws that ship with the package, and write them into it."""

import argparse
from dataclasses import replace
from pathlib import Path

import pybamm_cvm as cvm
from pybamm_cvm._notices import note
from pybamm_cvm.ageing.fade.job import NAMED_LAWS

CREDIT = (
    "The law LG_HG2 was fitted to measurements by M. Luh and T. Blank (doi:10.35097/1969, "
    "CC BY 4.0), as averaged in the GitHub repository FZWINGEL/CBAT."
)
CAVEAT = note(
    "cycles-estimated",
    "The test's cycles were not counted, but estimated from its days and rates. Its SoC windows "
    "are nominal, with 0 % at 2.5 V, and part of its stored cells' loss may be from the check-ups.",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="it holds lg-hg2.csv")
    law = cvm.fit_fade(parser.parse_args().folder / "lg-hg2.csv", credit=CREDIT, chemistry="NMC")
    law = replace(law, name="LG_HG2", notes=(CAVEAT, *law.notes))
    law.save(NAMED_LAWS / "LG_HG2.json")
    print(law, law.errors, sep="\n")
