"""A BPX file as plain dictionaries in the layout of version 1, and those as PyBaMM reads them."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpx
import pybamm

from pybamm_cvm._errors import InputError
from pybamm_cvm.conversion.probe import SIDES

Document = dict[str, Any]
# Each is about a default that docs/cells.md states, or is said better in a note.
_KNOWN_WARNINGS = (
    "Detected a legacy|'Open-circuit voltage at|The m(ax|in)imum voltage|The BPX 'State'"
    "|The 'bpx' field"
)


@contextmanager
def _tidily() -> Iterator[None]:
    """bpx leaves a temporary file behind for every formula that it reads."""
    before = tempfile.tempdir
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=_KNOWN_WARNINGS)
        tempfile.tempdir = folder
        try:
            yield
        finally:
            tempfile.tempdir = before


def parse(path: Path | Document) -> Document:
    try:
        with _tidily():
            parsed = bpx.parse_bpx_file(path) if isinstance(path, Path) else bpx.parse_bpx_obj(path)
    except ValueError as error:
        faults: Any = error.errors() if hasattr(error, "errors") else [{"loc": (), "msg": error}]
        said = [": ".join(map(str, [*fault["loc"], fault["msg"]])) for fault in faults[:4]]
        raise InputError(f"It is not valid BPX ({'; '.join(said):.500}). Mend that.") from None
    document: Document = parsed.model_dump(by_alias=True, exclude_none=True, warnings=False)
    return document


def as_parameter_values(document: Document) -> pybamm.ParameterValues:
    with _tidily():  # bpx changes the outer dictionary that it is given
        return pybamm.ParameterValues.create_from_bpx_obj(dict(document))


def materials(document: Document) -> Iterator[tuple[str, Document]]:
    """The place and the fields of each active material."""
    for side in SIDES:
        electrode = document["Parameterisation"][f"{side} electrode"]
        if "Particle" not in electrode:
            yield f"{side} electrode", electrode
        for name, material in sorted(electrode.get("Particle", {}).items()):
            yield f"{side} electrode: {name}", material


def active_fraction(material: Document) -> float:
    return float(
        material["Surface area per unit volume [m-1]"] * material["Particle radius [m]"] / 3
    )
