"""The report of a campaign, and the CSV file of each of its traces."""

import hashlib
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count, pairwise
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from pybamm_cvm._files import Contents, is_among
from pybamm_cvm._notices import Notice, note
from pybamm_cvm._progress import Progress
from pybamm_cvm.campaign.assessment import Assessment, circuit_summary
from pybamm_cvm.campaign.errors import SOC_EDGES
from pybamm_cvm.campaign.job import CampaignResult, criteria_summary, mean_error_text
from pybamm_cvm.campaign.loading import LoadedCampaign
from pybamm_cvm.campaign.plan import (
    DATA_SHEET_FIELDS,
    OUTPUT_CSV,
    SPECTRA_CSV,
    Campaign,
    joined_name,
)
from pybamm_cvm.campaign.review import Review
from pybamm_cvm.fitting.calibrate import check_settings
from pybamm_cvm.fitting.parameter_table import meaning_of
from pybamm_cvm.fitting.residuals.temperature import shows_heating
from pybamm_cvm.model.cell import Cell, terms_of
from pybamm_cvm.records.record import repairs
from pybamm_cvm.report import campaign_figures as figures
from pybamm_cvm.report.curve_figures import curve_pngs
from pybamm_cvm.report.figures import comparison_png, png, pngs
from pybamm_cvm.report.page import render
from pybamm_cvm.report.series import series_csv
from pybamm_cvm.report.spectra_report import spectra_context, spectra_files
from pybamm_cvm.report.trace_figure import draw_trace
from pybamm_cvm.simulation.run import run
from pybamm_cvm.simulation.trace import Trace, rms

_REPORT = "report.html"
_CSV_HEADER = b"Time [s],Current [A],Measured voltage [V],Model voltage [V],Negative SoC,"
_CHECKSUM = "<!-- sha256 "
_MOST_TEMPERATURE_PANELS = 6


def _ending(name: str, parts: int) -> str:
    """Return the last ``parts`` of a path, or its stem for none."""
    path = PurePath(name.replace("\\", "/"))
    folders = [folder for folder in path.parts[:-1] if folder not in ("..", path.anchor)]
    return path.stem if parts == 0 else "/".join([*folders, path.name][-parts:])


class ShortNames:
    """Short names for files, so that a page shows no path of the user's machine.

    A short name is the file's stem, with only as much more as tells it from the other files.
    """

    def __init__(self, names: Collection[str], least_parts: int = 0) -> None:
        """With ``least_parts`` of 1, a name keeps its suffix."""
        self._short = {}
        for name in names:
            others = set(names) - {name}
            clear = (
                n
                for n in range(least_parts, 4)
                if _ending(name, n) not in {_ending(o, n) for o in others}
            )
            self._short[name] = _ending(name, next(clear, 1))
        paths = sorted((name for name in names if _ending(name, 1) != name), key=len)
        self._paths = re.compile("|".join(map(re.escape, reversed(paths))) or "(?!)")

    def of(self, files: Iterable[str]) -> str:
        return joined_name([self._short[file] for file in files])

    def within(self, text: str) -> str:
        """Shorten every path in a message."""
        return self._paths.sub(lambda found: self._short[found[0]], text)


def _csv_name(role: str, number: int, record_name: str) -> str:
    stem = re.sub(r"[^A-Za-z0-9]+", "-", _ending(record_name, 0))[:60].strip("-")
    return f"{role}-{number}-{stem or 'record'}.csv"


def file_names(campaign: Campaign) -> list[str]:
    """Return the names that `report_files` will give, if every record can be run."""
    roles = {"fit": campaign.fit, "validation": campaign.validate}
    return [_REPORT, *[SPECTRA_CSV] * bool(campaign.spectrum)] + [
        _csv_name(role, number, entry.files[0])
        for role, entries in roles.items()
        for number, entry in enumerate(entries, 1)
    ]


def _run_from_ambient(trace: Trace) -> Trace:
    """Repeat a run without the measured cell temperature, so that the model predicts it."""
    ambient = trace.temperature[0] if trace.record.ambient is None else trace.record.ambient
    record = replace(trace.record, temperature=None, ambient=ambient)
    return run(trace.cell, record, trace.scheme, trace.nodes, trace.initial_soc)


def _temperature_section(rows: list[Assessment]) -> dict[str, Any] | None:
    """Draw the records that warm the most, with the validation records first."""
    shown = [row for row in rows if shows_heating(row.trace.record)]
    if not shown or terms_of(rows[0].trace.cell).thermal is None:
        return None
    shown.sort(key=lambda row: (row.role == "fit", -np.ptp(row.trace.temperature)))
    pairs = [(row, _run_from_ambient(row.trace)) for row in shown[:_MOST_TEMPERATURE_PANELS]]
    errors = [rms(trace.temperature - row.trace.temperature) for row, trace in pairs]
    return {"figure": figures.temperatures_png(pairs), "low": min(errors), "high": max(errors)}


def _full_sections(result: CampaignResult, rows: list[Assessment]) -> dict[str, Any]:
    example = rows[len(result.first_fit.traces) % len(rows)]  # the first validation record, if any
    return {
        "curves": curve_pngs(result.fit),
        "losses": {"name": example.name, "figure": figures.losses_png(example)},
        "heating": _temperature_section(rows),
    }


def _hashed_csv(trace: Trace, checksums: list[str]) -> Iterator[str]:
    digest = hashlib.sha256()
    for piece in series_csv(trace):
        digest.update(piece.encode())
        yield piece
    checksums.append(digest.hexdigest())


def _with_checksums(page: str, checksums: list[str]) -> Iterator[str]:
    """End the page with its CSVs' checksums. The CSVs stream, so they must be written first."""
    yield page
    yield f"\n{_CHECKSUM}{' '.join(checksums)} -->\n"


def _settings_text(campaign: Campaign, cell: Cell) -> str:
    """List what decides the result, besides the files."""
    given = {name: getattr(campaign, name) for name in ("capacity_Ah", *DATA_SHEET_FIELDS)}
    given |= campaign.settings
    scheme, nodes = check_settings(cell, **campaign.settings)
    given |= {"model": cell.model, "scheme": scheme, "nodes": nodes}
    return ", ".join(
        f"{name} = {value}" for name, value in given.items() if value not in (None, {})
    )


def _shared_context(
    loaded: LoadedCampaign, result: CampaignResult, cell_json: str
) -> dict[str, Any]:
    """What the report needs, whether or not any record was fitted."""
    campaign, cell, source = loaded.campaign, result.fit.cell, loaded.cell.name
    files = [file for entry in campaign.entries for file in entry.printable_files]
    names = ShortNames({source, *files, *(entry.name for entry in campaign.spectrum)})
    inputs = ShortNames(loaded.checksums, least_parts=1)
    return spectra_context(result.spectra) | {
        "result": result,
        "cell": cell,
        "source": names.of([source]),
        "names": names,
        "criteria": criteria_summary(campaign, result) if campaign.criteria else None,
        "meaning": lambda name: meaning_of(name, cell),
        "settings": _settings_text(campaign, cell),
        "inputs": [(inputs.of([name]), digest) for name, digest in loaded.checksums.items()],
        "cell_checksum": hashlib.sha256(cell_json.encode()).hexdigest(),
    }


def _files_of_spectra_alone(
    loaded: LoadedCampaign, result: CampaignResult, cell_json: str
) -> Contents:
    """As `report_files`, for a fit that has no record to set a circuit beside."""
    first_file = {entry.name: entry.printable_files[0] for entry in loaded.campaign.entries}
    files: dict[str, Any] = {}
    records, checksums = [], list[str]()
    for number, trace in enumerate(result.validation, 1):
        file = _csv_name("validation", number, first_file[trace.record.name])
        files[file] = _hashed_csv(trace, checksums)
        records.append((trace, file, png(partial(draw_trace, trace), auto_margins=True)))
    context = _shared_context(loaded, result, cell_json)
    page = render("spectra_alone.html.j2", records=records, **context)
    return files | spectra_files(result.spectra) | {_REPORT: _with_checksums(page, checksums)}


def report_files(
    loaded: LoadedCampaign,
    result: CampaignResult,
    review: Review,
    cell_json: str,
    progress: Progress,
) -> Contents:
    """Return a CSV file for each trace, and then the report. ``cell_json`` is the cell's file."""
    if not result.first_fit.traces:
        return _files_of_spectra_alone(loaded, result, cell_json)
    campaign, cell = loaded.campaign, result.fit.cell
    context = _shared_context(loaded, result, cell_json)
    files_of = {entry.name: entry.printable_files for entry in campaign.entries}
    names = context["names"]
    rows = [replace(found, name=names.of(files_of[found.name])) for found in review.assessments]
    numbers, checksums = {role: count(1) for role in result._traces_by_role}, list[str]()
    files: dict[str, Any] = {}
    for found in review.assessments:
        file = _csv_name(found.role, next(numbers[found.role]), files_of[found.name][0])
        files[file] = _hashed_csv(found.trace, checksums)
    full = _full_sections(result, rows) if cell.model == "full" else {}
    spm_validation = [row.spm for row in rows[len(result.first_fit.traces) :] if row.spm]
    page = render(
        "report.html.j2",
        **context,
        review=review,
        rows=rows,
        records=list(zip(rows, files, pngs(figures.record_figures(rows, progress)), strict=True)),
        failed=[names.of(files_of[name]) for name, _ in result._failures.values()],
        read_notes={each for row in rows for each in repairs(row.trace.record)},
        validate_option="[[validate]]" if campaign.names_keys else "--validate",
        mean=mean_error_text(result.validation) if result.validation else None,
        spm_mean=mean_error_text(spm_validation) if spm_validation else None,
        circuit=circuit_summary(review.assessments),
        missed=dict(result._missed),
        soc_bands=[f"{100 * low:.0f}–{100 * high:.0f}" for low, high in pairwise(SOC_EDGES)],
        overview=figures.errors_png(rows) if len(rows) > 2 or full else None,
        full=full,
        errors=review.comparison.pivot(index="scheme", columns="nodes", values="error_mV"),
        comparison=comparison_png(review.comparison, review.recommended),
    )
    return files | spectra_files(result.spectra) | {_REPORT: _with_checksums(page, checksums)}


def read_report(folder: Path) -> str:
    """Return the report that an earlier fit left in ``folder``, or no text."""
    with suppress(OSError):
        return (folder / _REPORT).read_text("utf-8", errors="replace")
    return ""


def _is_as_reported(path: Path, report: str) -> bool:
    if f"<code>{path.name}</code>" not in report:
        return False
    with path.open("rb") as file:
        if _CHECKSUM not in report:  # a report of release 0.1.0
            return file.readline().startswith(_CSV_HEADER)
        return hashlib.file_digest(file, "sha256").hexdigest() in report


def remove_earlier_csvs(folder: Path, earlier_report: str, keep: Collection[Path]) -> list[Notice]:
    """Remove the CSVs that an earlier report lists, unless they have changed. Returns notes."""
    found = (path for path in folder.glob("*.csv") if OUTPUT_CSV.fullmatch(path.name))
    others = sorted(path for path in found if not is_among(path, keep))
    removed, left = list[str](), list[str]()
    for path in others:
        with suppress(OSError):  # such as a file that a spreadsheet has open
            if _is_as_reported(path, earlier_report):
                path.unlink()
        (left if path.exists() else removed).append(path.name)
    gone = note(
        "earlier-files-removed", "Removed the earlier fit's {files}.", files=", ".join(removed)
    )
    stale = note(
        "stale-files",
        "These files in {folder} are not from this fit: {files}.",
        folder=str(folder),
        files=", ".join(left),
    )
    return [gone] * bool(removed) + [stale] * bool(left)
