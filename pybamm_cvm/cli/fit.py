"""The ``fit`` command: fit a campaign, or the files that the command line names."""

import os
import shlex
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pybamm_cvm._errors import InputError, flag, naming_keys, require_positive
from pybamm_cvm._files import check_targets, locate, write_files
from pybamm_cvm._notices import Notices
from pybamm_cvm.campaign.plan import Campaign, Entry
from pybamm_cvm.cli import options as o
from pybamm_cvm.cli.output import Outcome
from pybamm_cvm.cli.precompile import compiling_ahead


def _ends(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.split(":")))


def _for_each_file(name: str, texts: list[str], paths: list[Path], notes: Notices) -> list[Any]:
    """Return a flag's value for each file, with None where the value is to be found."""
    kind = o.READING[name][0] if name in o.READING else float
    if name == "initial_soc":  # which two files seldom share
        if left := ", ".join(map(str, paths[len(texts) :])):
            notes.note(
                "initial-soc-not-for-all",
                "--initial-soc was given for {given} of {count} files, so the initial SoC of "
                "{files} is inferred. Give the flag once for each file, in their order.",
                given=len(texts),
                count=len(paths),
                files=left,
            )
        texts = texts + ["auto"] * (len(paths) - len(texts))
    elif len(set(texts)) == 1 or len(paths) == 1:
        if len(texts) < len(paths):
            notes.note(
                "flag-for-all-files",
                "{option} holds for all {count} files.",
                option=f"{flag(name)} {texts[0]}",
                count=len(paths),
            )
        texts = texts[-1:] * len(paths)
    if len(texts) != len(paths):
        raise InputError(
            f"{flag(name)} is given {len(texts)} times for {len(paths)} files. Give it once for "
            "each file, the fitted files first, and write auto for a file that needs no value."
        )
    try:
        return [None if text == "auto" else kind(text) for text in texts]
    except ValueError:
        number = "a whole number" if kind is int else "a number"
        raise InputError(f"Cannot read {flag(name)} in {texts}. Write {number} or auto.") from None


def _from_flags(
    paths: list[Path], fitted: int, by_file: dict[str, list[str]], notes: Notices
) -> Campaign:
    values = {name: _for_each_file(name, texts, paths, notes) for name, texts in by_file.items()}
    entries = []
    for index, path in enumerate(paths):
        own = o.without_none(**{name: each[index] for name, each in values.items()})
        entries.append(Entry((str(path),), own.pop("initial_soc", None), own))
    return Campaign(tuple(entries[:fitted]), tuple(entries[fitted:]))


def _from_file(paths: list[Path], by_file: dict[str, list[str]]) -> Campaign:
    if len(paths) > 1:
        raise InputError(
            "A campaign lists its own records. Give one campaign and no other file, and add each "
            "record to it as a [[fit]] or [[validate]]."
        )
    if by_file:
        raise InputError(
            f"A campaign's records take no flags. Put {', '.join(map(repr, by_file))} in the "
            "campaign, under [defaults] or under a record."
        )
    from pybamm_cvm.campaign.toml_file import read_campaign

    return read_campaign(paths[0])


def campaign_file(campaign: Campaign, out: Path, comment: str) -> dict[str, Any]:
    """Return a campaign's file by its name, which is never the name of another campaign."""
    from pybamm_cvm.campaign.toml_file import campaign_toml

    def text(path: Path) -> bytes:
        return campaign_toml(campaign, out, comment.replace("campaign.toml", path.name))

    paths = (out / f"campaign{f'-{number}' if number > 1 else ''}.toml" for number in count(1))
    free = next(p for p in paths if not p.exists() or (p.is_file() and p.read_bytes() == text(p)))
    return {free.name: text(free)}


def run_and_report(
    campaign: Campaign,
    out: Path,
    tolerance_mV: float,
    outcome: Outcome,
    more_files: dict[str, Any],
    final: bool = False,
) -> Any:
    """Run a campaign, print its result, write its files, and return the result."""
    require_positive("The tolerance", tolerance_mV)
    with compiling_ahead(campaign.settings.get("model") == "full"):  # before the slow imports
        from pybamm_cvm.campaign.job import run_campaign
        from pybamm_cvm.campaign.loading import load_campaign
        from pybamm_cvm.campaign.review import review
        from pybamm_cvm.cli.fit_summary import summarise
        from pybamm_cvm.conversion.cell_file import cell_json
        from pybamm_cvm.report import campaign_report

        inputs = [*campaign.paths, *filter(None, [campaign.file])]
        check_targets(
            [out / n for n in ("cell.json", *campaign_report.file_names(campaign))], inputs
        )
        loaded = load_campaign(campaign, outcome.progress)
        result = run_campaign(loaded, outcome.progress, final)
    cell = {"cell.json": cell_json(result.fit.cell)}
    try:
        with naming_keys(campaign.names_keys):
            reviewed = review(loaded.cell, result, tolerance_mV, outcome.progress)
        result = replace(result, notes=(*outcome.notes, *result.notes))
        files = campaign_report.report_files(
            loaded, result, reviewed, cell["cell.json"], outcome.progress
        )
        earlier = campaign_report.read_report(out)
        written = write_files(out, {**cell, **files, **more_files}, inputs)
    except Exception as error:
        write_files(out, cell, inputs)
        error.add_note(f"The fit had finished, and its cell is in {out / 'cell.json'}.")
        raise
    outcome.notes += (*result.notes, *reviewed.notes)
    outcome.notes += campaign_report.remove_earlier_csvs(out, earlier, [*written, *inputs])
    summarise(outcome, loaded, result, reviewed)
    outcome.wrote(written)
    return result


def _full_model_command(files: list[Path], flags: dict[str, Any]) -> str:
    words = ["pybamm-cvm", "fit", *map(str, files), "--model", "full"]
    for name, given in o.without_none(**flags).items():
        for value in given if isinstance(given, list) else [given]:
            words += [flag(name), str(value)]
    return shlex.join(words)


def fit(
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE...", help="A campaign.toml, its folder, or cycler files to fit together."
        ),
    ],
    *,
    validate: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A file to predict, not to fit. May be repeated."),
    ] = None,
    final: Annotated[
        bool, Option("--final", help="Validate, then fit again with the validation records too.")
    ] = False,
    model: Annotated[
        str | None, Option(help="full or spm.  [default: full for a campaign, else spm]")
    ] = None,
    cell: o.CellName = None,
    capacity: o.Capacity = None,
    limits: dict[str, float],
    half_cells: dict[str, str],
    initial_soc: Annotated[
        list[str] | None,
        Option(metavar="X", help="The SoC at a file's start, 0 to 1. Give it once for each file."),
    ] = None,
    fix: Annotated[
        list[str] | None,
        Option(metavar="NAME[=VALUE]", help="Hold a parameter fixed. May be repeated."),
    ] = None,
    bound: Annotated[
        list[str] | None,
        Option(metavar="NAME=LOW:HIGH", help="Keep a parameter in a range. May be repeated."),
    ] = None,
    protocol: Annotated[
        str, Option(help="least-squares, or paper for the paper's particle swarm.")
    ] = "least-squares",
    numerics: dict[str, Any],
    tolerance_mv: o.Tolerance = o.DEFAULT_TOLERANCE_mV,
    starts: Annotated[
        int | None, Option(help="How many fits to try from different starts; 1 is the quickest.")
    ] = None,
    seed: Annotated[int | None, Option(help="The random seed of an spm fit.  [default: 0]")] = None,
    out: o.Out = o.DEFAULT_OUT,
    outcome: Outcome,
    reading_by_file: dict[str, list[str]],
) -> None:
    """Fit a cell, validate it, and write cell.json and report.html.

    Give each flag from --hold to --parallel once for all files, or once for each file: the
    fitted files first, and then those of --validate. --initial-soc follows the same order. Write
    auto for a value that should be found from the file.

    The exit code is 1 if a validation record misses the campaign's [criteria].
    """
    paths = [*files, *(validate or [])]
    by_file = o.without_none(initial_soc=initial_soc) | reading_by_file
    # Notepad adds .txt to the name.
    has_file = any(path.name.lower().endswith((".toml", ".toml.txt")) for path in paths)
    has_file = has_file or (len(paths) == 1 and os.path.isdir(locate(paths[0])))  # noqa: PTH112
    if has_file:
        campaign = _from_file(paths, by_file)
    else:
        campaign = _from_flags(paths, len(files), by_file, outcome.notes)
    of_cell = limits | half_cells
    fixed = o.named_values("--fix", fix, float, "NAME or NAME=NUMBER", alone=True)
    bounds = o.named_values("--bound", bound, _ends, "NAME=LOW:HIGH")
    settings = o.without_none(model=model, starts=starts, seed=seed) | numerics
    settings |= {"protocol": protocol, "fixed": campaign.settings.get("fixed", {}) | fixed}
    settings["bounds"] = campaign.settings.get("bounds", {}) | bounds
    campaign = campaign.overridden(cell, capacity_Ah=capacity, **of_cell, **settings)
    comment = "# To repeat the fit: pybamm-cvm fit campaign.toml" + " --final" * final
    repeat = campaign_file(campaign, out, comment) if model == "full" and not has_file else {}
    result = run_and_report(campaign, out, tolerance_mv, outcome, repeat, final)
    from pybamm_cvm.fitting.diagnostics import wants_full_model

    if reason := wants_full_model((*result.first_fit.traces, *result.validation)):
        flags = {"validate": validate, "cell": cell, "capacity": capacity} | of_cell | by_file
        is_key = has_file and model is None
        cure = 'set model = "full".' if is_key else _full_model_command(files, flags)
        outcome.notes.note(
            "try-full-model",
            "{reason} Try the full model: {command}",
            reason=reason,
            command=cure,
        )
    outcome.exit_code = 1 if result._missed else 0
