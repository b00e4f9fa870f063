"""The ``life`` command: repeat a duty for years on a cell that ages by a fade law."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pybamm_cvm._errors import InputError, flag, warn
from pybamm_cvm._files import locate
from pybamm_cvm.cli import options as o
from pybamm_cvm.cli.output import Outcome, table_text
from pybamm_cvm.cli.run import gather_steps

_SECONDS_IN = {"s": 1, "min": 60, "h": 3600, "d": 86400}


def _seconds(text: str) -> float:
    number = text.rstrip("sminhd")
    try:
        return float(number) * _SECONDS_IN[text[len(number) :] or "s"]
    except (ValueError, KeyError):
        raise InputError(
            f"--repeat-every cannot be {text!r}. Give seconds, or a time such as 90min, 24h or 7d."
        ) from None


def life(
    steps: Annotated[
        list[str] | None,
        Argument(
            metavar="STEP...",
            help='A step of the duty in PyBaMM\'s words, such as "Discharge at 5 W for 1 hour", or '
            "a text file with a step on each line.",
        ),
    ] = None,
    *,
    cell: o.CellName = None,
    pack: o.PackName = None,
    fade: Annotated[
        str, Option(metavar="NAME|FILE", help="A fade.json from the fade command, or LG_HG2.")
    ],
    record: Annotated[
        Path | None, Option(metavar="FILE", help="A logged current as the duty, instead of steps.")
    ] = None,
    repeat_every: Annotated[
        str | None,
        Option(
            metavar="TIME",
            help="From one start to the next, such as 86400, 24h or 7d. A rest fills it up.  "
            "[default: no rest]",
        ),
    ] = None,
    years: Annotated[float, Option(metavar="N", help="How long to go on.")] = 10.0,
    ambient_c: Annotated[
        list[float] | None,
        Option(
            metavar="X",
            help="The ambient in °C. Repeat it for equal parts of the year, such as four seasons.  "
            "[default: the record's, or the cell's]",
        ),
    ] = None,
    initial_soc: Annotated[float, Option(metavar="X", help="The SoC at the start, 0 to 1.")] = 1.0,
    cooling: o.Cooling = None,
    capacity: o.Capacity = None,
    load: dict[str, Any],
    out: o.Out = o.DEFAULT_OUT,
    outcome: Outcome,
) -> None:
    """Repeat a duty for years, and predict the capacity and when the duty can no longer be met.

    This writes life.html, life.csv, and the worn cell for run --cell, as cell-after-N-years.json.
    """
    from pybamm_cvm.ageing.fade.job import load_fade
    from pybamm_cvm.ageing.life.predict import LAST_RUN, run_life
    from pybamm_cvm.cli.cooling import cooling_values
    from pybamm_cvm.cli.pack import cell_or_pack
    from pybamm_cvm.cli.profile import Load
    from pybamm_cvm.conversion.cell_file import cell_json
    from pybamm_cvm.report.life_report import answers, life_files, years_table
    from pybamm_cvm.simulation.conditions import ambient_in_kelvin

    if bool(steps or "profile" in load) == (record is not None):
        raise InputError(
            "Give the duty either as steps or as --record FILE. --profile FILE is a first step."
        )
    if record is not None and (extra := load.keys() - o.READING.keys()):
        raise InputError(f"{flag(min(extra))} is for --profile, and not for --record.")
    every = None if repeat_every is None else _seconds(repeat_every)
    ambient = [ambient_in_kelvin(each) for each in ambient_c] if ambient_c else None
    outcome.inputs.append(locate(fade))
    law, model = load_fade(fade), cell_or_pack(outcome, pack, cell, capacity, None, cooling)
    duty: Any
    if record is None:
        duty = [Load(load, outcome, model).step] if load else []
        duty += gather_steps(steps or [], outcome)
        words = list(map(str, duty))
    else:
        duty = outcome.read_record(record, load)
        words = [f"The current of {duty.name}"]
    result = run_life(model, law, duty, every, years, ambient, initial_soc, outcome.progress)
    warn(*result.warnings)
    outcome.notes += result.notes
    outcome.values = {
        "days_to_80_percent": asdict(result.days_to(0.8)),
        "duty_fails_day": result.duty_fails_day,
        "end": result.to_dataframe().tail(1).to_dict("records")[0],
        "cooling": cooling_values(result.cell),
    }
    outcome.lines += [table_text(years_table(result)), "", *answers(result)]
    files = dict(life_files(result, words))
    if (end := outcome.values["end"])["capacity_ratio"] > LAST_RUN:
        files[f"cell-after-{years:g}-years.json"] = cell_json(result.cell_at(end["days"]))
    else:
        outcome.notes.note(
            "cell-worn-out",
            "No worn cell is written, as it ends with under {percent:.0f} % of its capacity. "
            "Give fewer --years.",
            percent=100 * LAST_RUN,
        )
    outcome.write(out, files)
