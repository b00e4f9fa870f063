"""The files that the main job leaves."""

import re
from pathlib import PurePath
from typing import Any

from pybamm_cvm._files import Contents
from pybamm_cvm.conversion.cell_file import cell_json
from pybamm_cvm.report.figures import comparison_png, png
from pybamm_cvm.report.page import render
from pybamm_cvm.report.series import series_csv
from pybamm_cvm.studies.job import Job

_MEANINGS = {
    "diffusion_time": "Diffusion time R²/D",
    "rate_constant": "Rate constant",
    "capacity": "Electrode capacity",
    "stoichiometry_100": "Stoichiometry at 100 % SoC",
    "stoichiometry_0": "Stoichiometry at 0 % SoC",
    "resistance": "Series resistance",
    "initial_soc": "Initial SoC of that record",
    "radius": "Particle radius",
    "active_fraction": "Active volume fraction",
    "diffusivity": "Diffusivity",
}


def _meaning(name: str) -> str:
    words = next(words for start, words in _MEANINGS.items() if name.startswith(start))
    side = re.search(r"_([np])(_Ah)?$", name)
    return f"{words}, {'negative' if side[1] == 'n' else 'positive'}" if side else words


def _trace_file(role: str, number: int, record_name: str) -> str:
    stem = re.sub(r"[^A-Za-z0-9]+", "-", PurePath(record_name).stem)[:60].strip("-")
    return f"{role}-{number}-{stem or 'record'}.csv"


def job_files(job: Job) -> Contents:
    files: dict[str, Any] = {"cell.json": cell_json(job.fit.cell)}
    records = []
    for role, traces in (("fit", job.fit.traces), ("validation", job.validation)):
        for number, trace in enumerate(traces, 1):
            name = _trace_file(role, number, trace.record.name)
            files[name] = series_csv(trace)
            records.append({"role": role, "trace": trace, "file": name, "figure": png(trace.plot)})
    files["report.html"] = render(
        "report.html.j2",
        job=job,
        cell=job.fit.cell,
        records=records,
        meaning=_meaning,
        errors=job.comparison.pivot(index="scheme", columns="nodes", values="error_mV"),
        comparison=comparison_png(job.comparison, job.recommended),
    )
    return files
