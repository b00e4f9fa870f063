"""Our fits of commercial cells, as PyBaMM parameter sets. scripts/fit_named_cells.py makes them."""

import tomllib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import pybamm

from pybamm_cvm._errors import warn
from pybamm_cvm._notices import Notice, note, warning

FOLDER = Path(__file__).parent
CATALOGUE = FOLDER / "catalogue.toml"
FITS = FOLDER / "fits.toml"


@cache
def catalogue() -> dict[str, dict[str, str]]:
    """By name, each cell's ``credit``, ``fitted_range`` and ``validation``, as sentences."""
    return tomllib.loads(CATALOGUE.read_text(encoding="utf-8"))


def fits() -> dict[str, list[str]]:
    """By name, the digest of each fit so far. A filter's state passes from one fit to another."""
    return tomllib.loads(FITS.read_text(encoding="utf-8"))


def about(name: str) -> Notice:
    """Those sentences as one text."""
    return note("named-cell", "{about}", about=" ".join(catalogue()[name].values()))


def citation(name: str, credit: str) -> str:
    """The BibTeX entry that carries a cell's credit in every copy of its parameters."""
    return f"@misc{{{name}, title = {{The cell {{{name}}} of pybamm-cvm}}, note = {{{credit}}}}}"


def citations_in(text: str) -> list[str]:
    """The citations of the cells whose credit a file's description gives."""
    return [citation(name, e["credit"]) for name, e in catalogue().items() if e["credit"] in text]


def credit_in(text: str) -> Notice:
    """The credit that a set's citations give. It is empty if they give none."""
    credits = [entry["credit"] for entry in catalogue().values() if entry["credit"] in text]
    return note("data-credit", "{credit}", credit=" ".join(credits))


def _entry_point(name: str) -> Callable[[], dict[str, Any]]:
    def parameters() -> dict[str, Any]:
        values = pybamm.ParameterValues.from_json(str(FOLDER / f"{name}.json"))
        # A parameter set cannot see the model that runs it, so it has to say this every time.
        notice = warning(
            "needs-model-options",
            "{name} is right only in pybamm.lithium_ion.SPMe({options}). "
            "In another model, or without those options, it fails or is wrong by tens of mV or "
            "more. pybamm_cvm.load_cell('{name}').pybamm_options holds them. {about}",
            name=name,
            options=values["Model options"].name,
            about=about(name),
        )
        warn(notice, stacklevel=5)
        return dict(values.items())

    parameters.__doc__ = f"{name}, as pybamm-cvm fitted it. It needs the SPMe with its options."
    return parameters


a123_26650 = _entry_point("A123_26650")
dmegc_18650 = _entry_point("DMEGC_18650")
hakadi_na18650 = _entry_point("Hakadi_Na18650")
lg_hg2 = _entry_point("LG_HG2")
lg_m50t = _entry_point("LG_M50T")
panasonic_18650pf = _entry_point("Panasonic_18650PF")
samsung_30t = _entry_point("Samsung_30T")
