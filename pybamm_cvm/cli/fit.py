"""Fit a campaign, or the files that the command line names."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pybamm_cvm._errors import InputError
from pybamm_cvm.campaign.plan import Campaign, Entry
from pybamm_cvm.cli import options as o
from pybamm_cvm.cli.job import campaign_file, run_and_report
from pybamm_cvm.cli.output import reporting

_COMMENT = "# To repeat the fit: pybamm-cvm fit campaign.toml"


def _is_campaign(path: Path) -> bool:
    return path.suffix.lower() == ".toml"


def _from_file(paths: list[Path], for_records: bool) -> Campaign:
    if len(paths) > 1 or for_records:
        raise InputError(
            "A campaign names its own records, their initial SoCs and how to read them. Give "
            "one campaign, and put those in it."
        )
    from pybamm_cvm.campaign.toml_file import read_campaign

    return read_campaign(paths[0])


def _from_flags(
    files: list[Path], validate: list[Path], socs: list[str], reading: dict[str, Any]
) -> Campaign:
    paths = [*files, *validate]
    pairs = zip(paths, o.soc_for_each(socs, len(paths)), strict=True)
    entries = tuple(Entry(str(path), soc, reading) for path, soc in pairs)
    return Campaign(entries[: len(files)], entries[len(files) :])


def _full_command(files: list[Path], flags: dict[str, Any]) -> str:
    words = ["pybamm-cvm", "fit", *map(str, files), "--model", "full"]
    for name, given in flags.items():
        for value in given if isinstance(given, list) else [given]:
            words += [o.flag(name), str(value)] * (value is not None)
    return shlex.join(words)


def fit(
    files: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="A campaign.toml, or cycler exports to fit together."),
    ],
    *,
    validate: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A record to predict, not to fit. May be repeated."),
    ] = None,
    model: Annotated[
        str | None, Option(help="full or spm.  [default: full for a campaign, else spm]")
    ] = None,
    cell: o.CellName = None,
    capacity: o.Capacity = None,
    initial_soc: Annotated[
        list[str] | None,
        Option(metavar="X", help="Once for each file, fitted files first; auto infers it."),
    ] = None,
    fix: Annotated[
        list[str] | None, Option(metavar="NAME[=VALUE]", help="Hold a parameter. May be repeated.")
    ] = None,
    bound: Annotated[
        list[str] | None,
        Option(metavar="NAME=LOW:HIGH", help="Bound a parameter. May be repeated."),
    ] = None,
    protocol: Annotated[str, Option(help="least-squares, or paper.")] = "least-squares",
    scheme: o.Scheme = None,
    nodes: o.Nodes = None,
    tolerance_mv: o.Tolerance = o.DEFAULT_TOLERANCE_mV,
    seed: Annotated[int | None, Option(help="Of an spm fit's search.  [default: 0]")] = None,
    out: o.Out = o.DEFAULT_OUT,
    as_json: o.Json = False,
    reading: dict[str, Any],
) -> None:
    """Calibrate, validate, and write cell.json and report.html."""
    with reporting(as_json) as outcome:
        paths, repeat = [*files, *(validate or [])], {}
        if has_file := any(map(_is_campaign, paths)):
            campaign = _from_file(paths, bool(initial_soc or reading)).overridden(cell, capacity)
        else:
            campaign = _from_flags(files, validate or [], initial_soc or [], reading)
            campaign = replace(campaign, cell=cell, capacity_Ah=capacity)
        settings = campaign.settings
        settings |= o.without_none(model=model, scheme=scheme, nodes=nodes, seed=seed)
        settings["protocol"] = protocol
        settings["fixed"] = settings.get("fixed", {}) | o.parse_fixed(fix or [])
        settings["bounds"] = settings.get("bounds", {}) | o.parse_bounds(bound or [])
        if model == "full" and not has_file:
            repeat = campaign_file(campaign, out, _COMMENT)
        result = run_and_report(
            campaign, out, tolerance_mv, outcome, more_inputs=paths, more_files=repeat
        )
        from pybamm_cvm.calibration.doubts import wants_full_model

        if reason := wants_full_model((*result.fit.traces, *result.validation)):
            flags = {"validate": validate, "cell": cell, "capacity": capacity}
            command = _full_command(files, flags | {"initial_soc": initial_soc} | reading)
            outcome.notes.append(f"{reason} Try the full model: {command}")
