"""The report and the traces that the main job leaves."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from pybamm_cvm._files import Contents
from pybamm_cvm._progress import Progress
from pybamm_cvm.calibration.full.heating import shows_heating
from pybamm_cvm.calibration.parameter_table import meaning_of
from pybamm_cvm.campaign.job import CampaignResult, mean_error_text
from pybamm_cvm.campaign.review import Review
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.report.campaign_figures import Row, errors_png, losses_png, temperatures_png
from pybamm_cvm.report.curve_figures import curve_pngs
from pybamm_cvm.report.figures import comparison_png, png
from pybamm_cvm.report.names import ShortNames
from pybamm_cvm.report.page import render
from pybamm_cvm.report.series import series_csv
from pybamm_cvm.simulation.run import run
from pybamm_cvm.simulation.trace import Trace, rms

_MOST_WARMING = 6  # records whose temperature is drawn


def _trace_file(role: str, number: int, record_name: str) -> str:
    stem = re.sub(r"[^A-Za-z0-9]+", "-", ShortNames([record_name])[record_name])[:60].strip("-")
    return f"{role}-{number}-{stem or 'record'}.csv"


def _celsius(trace: Trace) -> float | None:
    given = trace.record.temperature if trace.record.ambient is None else trace.record.ambient
    return None if given is None else float(np.ravel(given)[0]) - ZERO_CELSIUS


def _from_ambient(trace: Trace) -> Trace:
    """The run that is not told the cell's temperature."""
    ambient = trace.temperature[0] if trace.record.ambient is None else trace.record.ambient
    record = replace(trace.record, temperature=None, ambient=ambient)
    return run(trace.cell, record, trace.scheme, trace.nodes, trace.initial_soc)


def _heating(rows: list[Row]) -> dict[str, Any] | None:
    """Of the records that warm most, and of held-out ones first."""
    terms = rows[0].trace.cell.full
    shown = [row for row in rows if shows_heating(row.trace.record)]
    if not shown or terms is None or terms.thermal is None:
        return None
    shown.sort(key=lambda row: (row.role == "fit", -np.ptp(row.trace.temperature)))
    pairs = [(row, _from_ambient(row.trace)) for row in shown[:_MOST_WARMING]]
    errors = [rms(trace.temperature - row.trace.temperature) for row, trace in pairs]
    return {"figure": temperatures_png(pairs), "low": min(errors), "high": max(errors)}


def _full_sections(result: CampaignResult, rows: list[Row]) -> dict[str, Any]:
    example = rows[len(result.fit.traces) % len(rows)]  # the first that was held out, if any
    return {
        "curves": curve_pngs(result.fit),
        "losses": {"name": example.name, "figure": losses_png(example)},
        "heating": _heating(rows),
    }


def job_files(result: CampaignResult, review: Review, progress: Progress) -> Contents:
    cell, roles = result.fit.cell, {"fit": result.fit.traces, "validation": result.validation}
    failed = [name for name, _ in result._failures.values()]
    source = cell.name.removeprefix("fitted ")
    names = ShortNames([source, *failed, *(t.record.name for each in roles.values() for t in each)])
    files: dict[str, Any] = {}
    records, others = [], iter(review.spm)
    for role, traces in roles.items():
        for number, trace in enumerate(traces, 1):
            progress("Writing the report", len(files) / sum(map(len, roles.values())))
            spm = next(others, None)
            spm = spm if spm is not None and spm.voltage.size else None
            row = Row(role, names[trace.record.name], trace, spm, _celsius(trace))
            files[file := _trace_file(role, number, trace.record.name)] = series_csv(trace)
            records.append((row, file, png(trace.plot)))
    rows = [row for row, _, _ in records]
    spm_validation = review.spm[len(result.fit.traces) :]
    files["report.html"] = render(
        "report.html.j2",
        result=result,
        review=review,
        cell=cell,
        source=names[source],
        names=names,
        records=records,
        failed=failed,
        read_notes={f"{r.trace.record.name}: {n}" for r in rows for n in r.trace.record.notes},
        mean=mean_error_text(result.validation) if result.validation else None,
        spm_mean=mean_error_text(spm_validation) if spm_validation else None,
        overview=errors_png(rows) if len(rows) > 2 or cell.full else None,
        full=_full_sections(result, rows) if cell.full else None,
        meaning=lambda name: meaning_of(name, cell),
        errors=review.comparison.pivot(index="scheme", columns="nodes", values="error_mV"),
        comparison=comparison_png(review.comparison, review.recommended),
    )
    return files
