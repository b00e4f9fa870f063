"""Fit the cells that ship with the package, and write them and their catalogue into it."""

import argparse
from pathlib import Path

import numpy as np
import tomli_w

import pybamm_cvm as cvm
from pybamm_cvm.campaign.toml_file import read_campaign
from pybamm_cvm.export.c.export_id import cell_digest
from pybamm_cvm.plugin.named_cells import CATALOGUE, FITS, FOLDER, citation, fits

# The campaign's folder, the voltage limits of its tests, and whose measurements they are.
CELLS = {
    "A123_26650": (
        "a123-26650",
        (2.0, 3.6),
        "A. Kawakita de Souza (doi:10.17632/p8kf893yv3.1, CC BY 4.0)",
    ),
    "DMEGC_18650": (
        "dmegc",
        (2.5, 4.2),
        "L. Wang and others (IEEE Transactions on Industrial Informatics, 2025; MIT)",
    ),
    "Hakadi_Na18650": ("hakadi-na", (1.5, 4.1), "MaxMax-embedded on GitHub (CC0)"),
    "LG_HG2": (
        "lg-hg2",
        (2.8, 4.2),
        "P. Kollmeyer, C. Vidal, M. Naguib and M. Skells (doi:10.17632/cp3473x7xv.3, CC BY 4.0)",
    ),
    "LG_M50T": (
        "m50t",
        (2.5, 4.2),
        "G. Pozzato, A. Allam and S. Onori (Data in Brief 41, 107995, 2022; from an MIT copy)",
    ),
    "Panasonic_18650PF": (
        "panasonic",
        (2.5, 4.2),
        "P. Kollmeyer (doi:10.17632/wykht8y7tg.1, CC BY 4.0)",
    ),
    "Samsung_30T": (
        "samsung-30t",
        (2.5, 4.2),
        "P. Kollmeyer and M. Skells (doi:10.17632/9xyvy2njj3, CC BY 4.0)",
    ),
}
# From memory of the makers' data sheets. A rating that is in doubt is left out.
DATA_SHEETS = {
    "A123_26650": {"mass_g": 76, "max_discharge_A": 50, "max_charge_A": 10},
    "DMEGC_18650": {"mass_g": 45},
    "Hakadi_Na18650": {"mass_g": 37},
    "LG_HG2": {"mass_g": 47, "max_discharge_A": 20, "max_charge_A": 4},
    "LG_M50T": {"mass_g": 69, "max_discharge_A": 7.3, "max_charge_A": 3.4},
    "Panasonic_18650PF": {"mass_g": 47, "max_discharge_A": 10},
    "Samsung_30T": {"mass_g": 69, "max_discharge_A": 35, "max_charge_A": 4},
}


def data_sheet(name):
    forms = {
        "mass_g": "{} g",
        "max_discharge_A": "{} A of discharge",
        "max_charge_A": "{} A of charge",
    }
    values = ", ".join(forms[key].format(value) for key, value in DATA_SHEETS[name].items())
    return f"Its data sheet's values ({values}) are from memory, so check them."


def entry(name, result, credit):
    fitted, errors = result.fit.cell.full.experience, [t.rmse_mV for t in result.validation]
    coldest, hottest = (f"{kelvin - 273.15:.0f} °C" for kelvin in fitted.temperatures)
    most_out, most_in = fitted.currents[1], -fitted.currents[0]
    charge = f"{most_in:.1f} A of charge" if most_in > 0.1 * result.fit.cell.capacity_Ah else ""
    is_measured = result.fit.cell.full.thermal.surroundings == "test bench"
    hottest = hottest if is_measured else coldest  # the rest is the model's own heating
    heat = "" if is_measured else " Its heating was not fitted."
    return {
        "credit": f"{name} was fitted to measurements by {credit}.",
        "fitted_range": (
            f"They were made at {coldest if coldest == hottest else f'{coldest} to {hottest}'}, "
            f"with up to {most_out:.1f} A of discharge and {charge or 'no charge'}.{heat}"
        ),
        "data_sheet": data_sheet(name),
        "validation": (
            f"A first fit left out {len(errors)} records, and predicted them with a mean RMSE of "
            f"{np.mean(errors):.1f} mV and {max(errors):.1f} mV at worst. {name} was then fitted "
            "to them too."
            if errors[1:]
            else f"A first fit left out one record, and predicted it with an RMSE of "
            f"{errors[0]:.1f} mV. {name} was then fitted to it too."
        ),
    }


def save(cell, name, credit):
    """Write the cell with its credit as a citation, which every copy of the file then keeps."""
    values = cell.parameter_values()
    values.update({"citations": [*values.get("citations", []), citation(name, credit)]})
    cvm.load_cell(values).save(FOLDER / f"{name}.json")
    known, digest = fits(), cell_digest(cvm.load_cell(FOLDER / f"{name}.json"))
    known[name] = list(dict.fromkeys([*known.get(name, []), digest]))
    FITS.write_text(tomli_w.dumps(known), encoding="utf-8")


def main(folder):
    entries = {}
    for name, (campaign, (lowest, highest), credit) in CELLS.items():
        path = folder / campaign / "campaign.toml"
        if read_campaign(path).cell in CELLS:
            raise SystemExit(f"{path} starts from a shipped cell, so its validation means nothing.")
        result = cvm.fit_campaign(
            path, final=True, min_voltage=lowest, max_voltage=highest, **DATA_SHEETS[name]
        )
        entries[name] = entry(name, result, credit)
        save(result.fit.cell, name, entries[name]["credit"])
        print(*entries[name].values())
    CATALOGUE.write_text(tomli_w.dumps(entries), encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="each of its folders has a campaign.toml")
    main(parser.parse_args().folder)
