"""The options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from pybamm_cvm._errors import InputError, flag
from pybamm_cvm._files import check_writable, expand_home
from pybamm_cvm.campaign.plan import DEFAULT_CELL, HALF_CELL_FIELDS
from pybamm_cvm.cli.output import reporting

DEFAULT_OUT = Path("pybamm-cvm-out")
DEFAULT_TOLERANCE_mV = 0.5

File = Annotated[Path, typer.Argument(metavar="FILE", help="A file exported by a cycler.")]
CellName = Annotated[
    str | None,
    Option(
        "--cell",
        metavar="NAME|FILE",
        help="A cell.json, a cell that we fitted (such as LG_HG2), a PyBaMM parameter set or a "
        f"BPX file.  [default: {DEFAULT_CELL}]",
    ),
]
Capacity = Annotated[float | None, Option(metavar="AH", help="Scale the cell to this capacity.")]
PackName = Annotated[
    str | None,
    Option(
        "--pack",
        metavar="SIZE|FILE",
        help="A pack of the cell: a size such as 13s4p, or a pack.toml with its spread, wiring and "
        "limits. Steps are then in the pack's volts, amperes and watts.",
    ),
]
Soh = Annotated[
    float | None,
    Option(metavar="X", help="Wear the cell to this share of its capacity, such as 0.8 or 80."),
]
Scheme = Annotated[
    str | None,
    Option(
        help="How diffusion in the particles is discretised: cvm-matched (the default), cvm, "
        "fvm-hermite, fvm-linear, fvm-quadratic, galerkin, fdm or exact."
    ),
]
Nodes = Annotated[int | None, Option(help="Nodes in each particle.  [default: 8, and 6 for a BMS]")]
InitialSoc = Annotated[
    float | None,
    Option(metavar="X", help="The SoC at the start, 0 to 1.  [default: from the first rest]"),
]
Tolerance = Annotated[
    float, Option(metavar="MV", help="The RMS numerical error that the recommended nodes may have.")
]
Out = Annotated[Path, Option(metavar="DIR", help="The folder for the output files.")]
OptionalOut = Annotated[
    Path | None, Option(metavar="DIR", help="Also write the result to files in this folder.")
]
HalfCell = Annotated[
    str | None, Option(metavar="FILE", help="That electrode's half-cell curve, if you have one.")
]
Cooling = Annotated[
    str | None,
    Option(
        metavar="W/K|NAME",
        help='From the can to the ambient: insulated, "still air", fan, a number in W/K, or '
        '"as saved", which for a fitted cell is its test bench.  [default: as saved, and still air '
        "for a data sheet]",
    ),
]
Json = Annotated[bool, Option("--json", help="Print only JSON on standard output.")]

_COLUMN = "column, by its name or its position from 1."
READING: dict[str, tuple[Any, str]] = {  # the keywords of read_record
    "hold": (str, "The current between samples: backward (the default), forward or linear."),
    "time_column": (str, f"The time {_COLUMN}"),
    "current_column": (str, f"The current {_COLUMN}"),
    "voltage_column": (str, f"The voltage {_COLUMN}"),
    "state_column": (str, "The column that says charge or discharge."),
    "time_unit": (str, "ms, s, min, h or d."),
    "current_unit": (str, "A, mA, uA or nA."),
    "voltage_unit": (str, "V or mV."),
    "positive": (str, "What a positive current in the file does: charge or discharge."),
    "decimal": (str, "The decimal mark: . or ,"),
    "sheet": (str, "The sheet, MATLAB struct or cycle, or Arbin test to read."),
    "temperature_column": (str, "The column of the cell's temperature, or none to ignore it."),
    "temperature_unit": (str, "C, K or F."),
    "ambient_column": (str, "The column of the ambient temperature, or none to ignore it."),
    "ambient_C": (float, "The ambient temperature, in °C."),
    "counter_column": (str, "The column of the charge counter, or none to ignore it."),
    "cycles": (str, "Take only these of the file's cycles, such as 300 or 300-305."),
    "steps": (str, "Take only these of the file's steps, such as 4 or 4-6."),
    "time_span_s": (str, "Take only this span of the file's time, in seconds, as START:END."),
    "cycle_column": (str, f"The cycle number's {_COLUMN}"),
    "step_column": (str, f"The step number's {_COLUMN}"),
    "initial_branch": (str, "What the cell did last before the test: charge or discharge."),
    "series": (int, "The number of cells in series, if the file is from a pack."),
    "parallel": (int, "The number of cells in parallel, if the file is from a pack."),
    "current_A": (float, "Read a data sheet's curve of voltage against capacity, at this current."),
    "capacity_column": (str, f"A curve's capacity {_COLUMN}"),
    "capacity_unit": (str, "Ah, mAh or %."),
    "nominal_Ah": (float, "The capacity that is 100 % in a curve."),
}
_NOISE: dict[str, tuple[Any, str]] = {  # the keywords of SocEstimator
    name: (float, f"Standard deviation of {what}  [default: {default}]")
    for name, what, default in (
        ("initial_std", "the initial SoC.", "0.2"),
        ("voltage_noise", "a voltage sample, in V.", "0.002"),
        ("current_noise", "a current sample, in A.", "C/500"),
        ("current_offset", "the current sensor's offset, in A.", "C/100; C/1000 for an spm cell"),
        ("model_error", "the model's voltage, in V.", "a full fit's, or else 0.01; 0.03 for LFP"),
        ("capacity_std", "the capacity, as a share of it; 0 holds the capacity fixed.", "0.1"),
        ("resistance_std", "the resistance, as a share of it.", "0.04"),
    )
}


def _from_data_sheet(keyword: str, unit: str, what: str) -> Any:
    text = f"The data sheet's {what}.  [default: the cell's]"
    return Annotated[float | None, Option(flag(keyword), metavar=unit, help=text)]


def _flags(table: dict[str, tuple[Any, str]]) -> dict[str, Any]:
    return {
        name: Annotated[kind | None, Option(flag(name), metavar="X", help=text)]
        for name, (kind, text) in table.items()
    }


_PROFILE = {
    "profile": Annotated[
        Path | None,
        Option(metavar="FILE", help="A file of current or power against time, to run first."),
    ],
    "repeat": Annotated[
        bool | None, Option("--repeat", help="Repeat the profile until an ending.")
    ],
    "until": Annotated[
        list[str] | None,
        Option(
            metavar="ENDING",
            help='End the profile at the first of these: "3 V", "20% SoC", "2 Ah", "5 Wh", '
            '"45 °C", "2 hours", "3 repeats" or "40 km". Repeats also end at the voltage limit, '
            "unless you give another voltage.",
        ),
    ],
} | _flags(
    {name: READING[name] for name in ("positive", "time_column", "current_column")}
    | {"power_column": (str, f"The power {_COLUMN}"), "power_unit": (str, "mW, W or kW.")}
    | {name: READING[name] for name in ("time_unit", "current_unit", "decimal", "sheet")}
    | {"hold": (str, "The load between rows: linear (the default), forward or backward.")}
)
_GROUPS: dict[str, dict[str, Any]] = {
    "load": _PROFILE,
    "numerics": {"scheme": Scheme, "nodes": Nodes},
    "limits": {
        keyword: _from_data_sheet(keyword, unit, what)
        for keyword, unit, what in (
            ("min_voltage", "V", "lower limit"),
            ("max_voltage", "V", "upper limit"),
            ("mass_g", "G", "mass, in grams"),
            ("max_discharge_A", "A", "rated discharge current"),
            ("max_charge_A", "A", "rated charge current"),
        )
    },
    "half_cells": dict.fromkeys(HALF_CELL_FIELDS, HalfCell),
    "reading": _flags(READING),
    "reading_by_file": _flags({name: (list[str], text) for name, (_, text) in READING.items()}),
    "noise": _flags(_NOISE),
    "outcome": {"as_json": Json},
}


def as_command(function: Callable[..., None]) -> Callable[..., None]:
    """Wrap a function as a command, with what all commands have in common.

    An argument with the name of a group in `_GROUPS` becomes that group's flags, and receives a
    dict of those that were given. ``outcome`` instead receives the `Outcome` to fill, which is
    printed at the end. An ``out`` folder is checked before the command starts.
    """
    arguments = inspect.signature(function).parameters

    @functools.wraps(function)
    def command(as_json: bool | None, **values: Any) -> None:
        for group in arguments.keys() & _GROUPS.keys() - {"outcome"}:
            values[group] = without_none(**{name: values.pop(name) for name in _GROUPS[group]})
        if values.get("out") is not None:
            values["out"] = expand_home(values["out"])
            check_writable(values["out"])
        with reporting(bool(as_json)) as outcome:
            function(outcome=outcome, **values)
        raise typer.Exit(outcome.exit_code)

    flat = []
    for name, given in arguments.items():
        members = _GROUPS.get(name, {}).items()
        flat += [given.replace(name=n, annotation=a, default=None) for n, a in members] or [given]
    command.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    command.__annotations__ = {argument.name: argument.annotation for argument in flat}
    return command


def named_values(
    name: str, texts: list[str] | None, read: Callable[[str], Any], form: str, alone: bool = False
) -> dict[str, Any]:
    """Read a flag that is repeated with NAME=VALUE. With ``alone``, a bare name gets None."""
    values = {}
    for text in texts or ():
        key, equals, value = text.partition("=")
        try:
            if not (equals or alone):
                raise ValueError
            values[key.strip()] = read(value) if equals else None
        except ValueError:
            raise InputError(f"Cannot read {name} {text!r}. Write {form}.") from None
    return values


def without_none(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
