"""The options that commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from pybamm_cvm._errors import InputError
from pybamm_cvm.campaign.plan import DEFAULT_CELL

DEFAULT_OUT = Path("pybamm-cvm-out")
DEFAULT_TOLERANCE_mV = 0.5

File = Annotated[Path, typer.Argument(metavar="FILE", help="A cycler's export.")]
CellName = Annotated[
    str | None,
    Option(
        "--cell",
        metavar="NAME|FILE",
        help=f"A PyBaMM set, cell.json or a BPX file.  [default: {DEFAULT_CELL}]",
    ),
]
Capacity = Annotated[float | None, Option(metavar="AH", help="Scale the cell to this capacity.")]
Scheme = Annotated[
    str | None,
    Option(
        help="cvm-matched (the default), cvm, fvm-hermite, fvm-linear, fvm-quadratic, "
        "galerkin, fdm or exact."
    ),
]
Nodes = Annotated[int | None, Option(help="Nodes in each particle.  [default: 8, and 6 for a BMS]")]
InitialSoc = Annotated[
    float | None, Option(metavar="X", help="From 0 to 1; else inferred from the first rest.")
]
Tolerance = Annotated[
    float, Option("--tolerance-mv", metavar="X", help="The RMS error allowed to the numerics.")
]
Seed = Annotated[int, Option(help="Of the search.")]
Out = Annotated[Path, Option(metavar="DIR", help="Where the files go.")]
OptionalOut = Annotated[
    Path | None, Option(metavar="DIR", help="Also write the result as files, here.")
]
Json = Annotated[bool, Option("--json", help="Print JSON alone on standard output.")]

_GROUPS: dict[str, dict[str, tuple[type, str]]] = {
    "reading": {
        "hold": (str, "The current between samples: backward (the default), forward or linear."),
        "time_column": (str, "The column's name, or its position from 1."),
        "current_column": (str, "Likewise."),
        "voltage_column": (str, "Likewise."),
        "state_column": (str, "The column that says charge or discharge."),
        "time_unit": (str, "ms, s, min, h or d."),
        "current_unit": (str, "A, mA, uA or nA."),
        "voltage_unit": (str, "V or mV."),
        "positive": (str, "What a positive current in the file does: charge or discharge."),
        "decimal": (str, "The decimal mark: . or ,"),
        "sheet": (str, "The sheet, MATLAB struct or cycle, or Arbin test."),
        "temperature_column": (str, "The cell's temperature, or none."),
        "temperature_unit": (str, "C, K or F."),
        "ambient_column": (str, "The temperature around the cell, or none."),
        "ambient_C": (float, "The temperature around the cell, in °C."),
        "counter_column": (str, "The charge counter that bridges gaps, or none."),
        "series": (int, "Cells in series, if the file is a pack's."),
        "parallel": (int, "Cells in parallel, likewise."),
    },
    "noise": {
        "initial_std": (float, "Of the starting SoC.  [default: 0.2]"),
        "voltage_noise": (float, "Of a voltage sample, in V.  [default: 0.002]"),
        "current_noise": (float, "Of a current sample, in A.  [default: C/500]"),
        "current_offset": (
            float,
            "Of the current sensor's offset, in A.  [default: C/100, and C/1000 for an spm cell]",
        ),
        "model_error": (
            float,
            "Of the model's voltage, in V.  [default: what the full fit saw, or else 0.01]",
        ),
        "capacity_std": (float, "Of the capacity, as a share; 0 holds it fixed.  [default: 0.1]"),
    },
}


def flag(keyword: str) -> str:
    return "--" + keyword.lower().replace("_", "-")


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Turn an argument named for a group into its options, and hand those given as a dict."""
    arguments = inspect.signature(command).parameters
    groups = {name: _GROUPS[name] for name in arguments if name in _GROUPS}

    @functools.wraps(command)
    def gathered(**values: Any) -> None:
        for group, members in groups.items():
            values[group] = without_none(**{name: values.pop(name) for name in members})
        command(**values)

    flat = [argument for name, argument in arguments.items() if name not in groups] + [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind | None, Option(flag(name), help=text)],
        )
        for members in groups.values()
        for name, (kind, text) in members.items()
    ]
    gathered.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    gathered.__annotations__ = {argument.name: argument.annotation for argument in flat}
    return gathered


def without_none(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def parse_fixed(texts: list[str]) -> dict[str, float | None]:
    try:
        pairs = [text.partition("=") for text in texts]
        return {name.strip(): float(value) if equals else None for name, equals, value in pairs}
    except ValueError:
        raise InputError(f"Cannot read --fix in {texts}. Write NAME or NAME=NUMBER.") from None


def parse_bounds(texts: list[str]) -> dict[str, tuple[float, ...]]:
    try:
        pairs = [text.split("=") for text in texts]
        return {name.strip(): tuple(map(float, ends.split(":"))) for name, ends in pairs}
    except ValueError:
        raise InputError(f"Cannot read --bound in {texts}. Write NAME=LOW:HIGH.") from None


def soc_for_each(given: list[str], files: int) -> list[float | None]:
    """In the files' order; those left over are inferred."""
    if len(given) > files:
        raise InputError(
            f"--initial-soc is given {len(given)} times for {files} files. Give it at most "
            "once for each, the fitted files first."
        )
    try:
        socs = [None if text == "auto" else float(text) for text in given]
    except ValueError:
        raise InputError(f"Cannot read --initial-soc in {given}. Write a number or auto.") from None
    return socs + [None] * (files - len(given))
