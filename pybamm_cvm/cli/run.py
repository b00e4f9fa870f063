"""The ``run`` command: run an experiment on a cell."""

import os
import re
import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pybamm_cvm._errors import InputError
from pybamm_cvm._files import locate, require_file
from pybamm_cvm._notices import Notice, note
from pybamm_cvm.cli import options as o
from pybamm_cvm.cli.output import Outcome, table_text
from pybamm_cvm.physics.constants import ZERO_CELSIUS

_MOST_STEPS = 1_000_000
_WITH_DEVIATIONS = ("duration_s", "duration_std_s", ".1f"), ("charge_Ah", "charge_std_Ah", ".4g")
_MOST_PRINTED = 40  # rows of the table of steps
_LARGEST_FILE = 20_000_000  # bytes


def _steps_in(path: Path) -> list[str]:
    """Read a step from each line of a text file. A # starts a comment."""
    from pybamm_cvm.simulation.experiment_plan import check_string

    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(content) > _LARGEST_FILE:
        raise InputError(f"{path} is too large for a list of steps. Use --cycles to repeat them.")
    is_wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")  # as Windows PowerShell writes
    text = content.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    lines = [line.partition("#")[0].strip() for line in text.splitlines()]
    if not any(lines):
        raise InputError(f"{path} has no steps. Write one on each line.")
    for step in filter(None, dict.fromkeys(lines)):
        try:
            check_string(step)
        except InputError as error:
            if sum(bool(re.match(r"[-+\d]", line)) for line in lines) > sum(map(bool, lines)) / 2:
                raise InputError(
                    f"{path} is a table, and not a list of steps. Run a current or a power with "
                    "--profile FILE."
                ) from None
            raise InputError(f"{path}, line {lines.index(step) + 1}: {error}") from None
    return list(filter(None, lines))


def gather_steps(arguments: list[str], outcome: Outcome) -> list[str]:
    """The steps, where an argument is a step or else names a file of them."""
    steps = []
    for argument in arguments:
        if os.path.isfile(locate(argument)) or argument.endswith(".txt"):  # noqa: PTH113
            outcome.inputs.append(require_file(argument))
            steps += _steps_in(outcome.inputs[-1])
        elif " " in argument.strip():
            steps.append(argument)
        else:
            raise InputError(
                f"{argument!r} is neither a step nor a file. Put each step in quotes, as in "
                '"Discharge at 1C until 3 V".'
                + f" To run all {argument} times, give --cycles {argument}."
                * argument.isdecimal()
            )
    return steps


def _steps_text(table: Any) -> list[str]:
    shown = table.assign(max_core_C=table.max_core_temperature_K - ZERO_CELSIUS)
    columns = [*table.columns[:6], "end_voltage_V", "end_soc", "max_core_C", "description"]
    shown = shown[columns].copy()
    for name, std, form in _WITH_DEVIATIONS:
        stds = table[std].fillna(0) if std in table else 0 * table[name]
        shown[name] = [
            f"{value:{form}}" + f" ± {float(f'{each:.2g}'):g}" * bool(each)
            for value, each in zip(table[name], stds, strict=True)
        ]
    if len(shown) <= _MOST_PRINTED:
        return [table_text(shown)]
    half = _MOST_PRINTED // 2
    lines = table_text(shown.iloc[[*range(half), *range(-half, 0)]]).splitlines()
    return [*lines[: half + 1], f"... {len(shown) - 2 * half} more steps ...", *lines[half + 1 :]]


def _plating_notes(trace: Any, is_pack: bool) -> list[Notice]:
    """Say if a cell's charge may plate, or that a pack's was not checked."""
    from pybamm_cvm.model.plating import cautious_potential

    is_charging = trace.current < -1e-6  # a rest may carry round-off
    if not is_charging.any():
        return []
    if is_pack:
        return [
            note(
                "pack-plating-unchecked",
                "A pack's run is not checked for plating. Its cells charge at up to "
                "{current:.3g} A, so run one cell on that current, without --pack.",
                current=float(trace.cells.max_charge_A.max()),
            )
        ]
    cautious = cautious_potential(trace)
    if (lowest := float(cautious[is_charging].min())) >= 0:
        return []
    return [
        note(
            "run-may-plate",
            "This run may plate lithium: beside the separator, the negative may fall to "
            "{lowest_mV:.0f} mV. The picture shows when, and the datasheet command finds a charge "
            "that keeps it above 0 V.",
            lowest_mV=1e3 * lowest,
        )
    ]


def run(
    steps: Annotated[
        list[str] | None,
        Argument(
            metavar="STEP...",
            help='A step in PyBaMM\'s words, such as "Discharge at 10 W until 3 V", or a text file '
            "with a step on each line.",
        ),
    ] = None,
    *,
    cell: o.CellName = None,
    pack: o.PackName = None,
    capacity: o.Capacity = None,
    soh: o.Soh = None,
    initial_soc: Annotated[
        float, Option(metavar="X", help="The SoC of the rested cell at the start, 0 to 1.")
    ] = 1.0,
    ambient_c: Annotated[
        float | None, Option(metavar="X", help="The ambient, in °C.  [default: the cell's]")
    ] = None,
    initial_c: Annotated[
        float | None,
        Option(metavar="X", help="The cell's temperature at the start, in °C.  [default: ambient]"),
    ] = None,
    cooling: o.Cooling = None,
    cycles: Annotated[int, Option(metavar="N", help="Run all the steps this many times.")] = 1,
    period: Annotated[
        float | None,
        Option(metavar="S", help="The time between samples.  [default: each time step]"),
    ] = None,
    load: dict[str, Any],
    numerics: dict[str, Any],
    out: o.Out = o.DEFAULT_OUT,
    outcome: Outcome,
) -> None:
    """Run steps or a load profile on a cell or a pack, and show each step's time and energy."""
    from pybamm_cvm.cli.cooling import cooling_values
    from pybamm_cvm.cli.pack import cell_or_pack, evened, summarise
    from pybamm_cvm.cli.profile import Load
    from pybamm_cvm.model.pack import Pack
    from pybamm_cvm.report import pack_figure
    from pybamm_cvm.report.figures import png
    from pybamm_cvm.report.series import csv, series_csv
    from pybamm_cvm.simulation.conditions import ambient_in_kelvin
    from pybamm_cvm.simulation.experiment import run_experiment
    from pybamm_cvm.simulation.resolution import resolution_note

    if not steps and not load:
        raise InputError('Give steps, such as "Discharge at 1C until 3 V", or --profile FILE.')
    cycle = tuple(gather_steps(steps or [], outcome))
    model = cell_or_pack(outcome, pack, cell, capacity, soh, cooling)
    if profile := Load(load, outcome, model) if load else None:
        cycle = (profile.step, *cycle)
    if not 1 <= cycles <= _MOST_STEPS // len(cycle):
        raise InputError(f"--cycles must be from 1 to {_MOST_STEPS // len(cycle)}.")
    ambient = None if ambient_c is None else ambient_in_kelvin(ambient_c)
    initial = None if initial_c is None else ambient_in_kelvin(initial_c, "An initial temperature")
    options = {"initial_soc": initial_soc, "ambient": ambient, "initial_temperature": initial}
    options |= numerics | ({"cell_samples": False} if pack else {})
    trace: Any = run_experiment(model, [cycle] * cycles, period=period, **options)
    outcome.notes += [note for note in trace.notes if note.level == "note"]
    if not pack:
        outcome.notes += resolution_note(
            trace.cell, trace.record, trace.scheme, trace.nodes, trace.initial_soc, what="this run"
        )
    outcome.notes += _plating_notes(trace, isinstance(model, Pack))
    outcome.values = {
        "steps": trace.steps.to_dict("records"),
        "duration_s": float(trace.time[-1]),
        "final_soc": float(trace.steps.end_soc.iloc[-1]),
        "termination": trace.termination,
        "cooling": cooling_values(model.cell if isinstance(model, Pack) else model),
    }
    outcome.lines += _steps_text(trace.steps)
    if trace.steps.filter(["charge_std_Ah"]).notna().any(axis=None):
        outcome.lines.append("After a ± is one standard deviation, from the cell's error band.")
    if profile:
        profile.summarise(trace.steps.iloc[0], outcome)
    files: dict[str, Any] = {
        "steps.csv": csv(trace.steps),
        "experiment.csv": series_csv(trace),
        "experiment.png": png(
            trace.plot, pack_figure.SIZE if pack else (8, 6.5), auto_margins=True
        ),
    }
    if isinstance(model, Pack):
        with warnings.catch_warnings(action="ignore"):  # they would repeat the pack's own
            even = (equal := evened(model)) and run_experiment(equal, [cycle] * cycles, **options)
        summarise(trace, even or trace, outcome)
        files["cells.csv"] = csv(trace.cells)
    outcome.write(out, files)
