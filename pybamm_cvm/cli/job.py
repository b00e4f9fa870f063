"""Run a campaign, print what came of it, and write its files."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from itertools import count
from pathlib import Path
from typing import Any

from pybamm_cvm._errors import require_positive
from pybamm_cvm._files import check_targets, write_files
from pybamm_cvm.campaign.plan import Campaign
from pybamm_cvm.cli.output import Outcome, recommendation_text, trace_values


def campaign_file(campaign: Campaign, out: Path, comment: str) -> dict[str, Any]:
    """By a name that no other campaign has, since the user may have written that one."""
    from pybamm_cvm.campaign.toml_file import campaign_toml

    def text(path: Path) -> bytes:
        return campaign_toml(campaign, out, comment.replace("campaign.toml", path.name))

    paths = (out / f"campaign{f'-{number}' if number > 1 else ''}.toml" for number in count(1))
    free = next(p for p in paths if not p.exists() or (p.is_file() and p.read_bytes() == text(p)))
    return {free.name: text(free)}


def _tell_errors(outcome: Outcome, result: Any, review: Any) -> None:
    from pybamm_cvm.campaign.job import mean_error_text

    others = iter(review.spm)
    for key, traces in (("fit", result.fit.traces), ("validation", result.validation)):
        outcome.values[key] = []
        for trace in traces:
            values = {"file": trace.record.name} | trace_values(trace)
            line = f"{key.capitalize():10} {trace._rmse_text(2):>10}  {trace.record.name}"
            if (spm := next(others, None)) is not None and spm.voltage.size:
                values["spm"] = trace_values(spm)
                line += f"  (spm model: {spm._rmse_text()})"
            outcome.values[key].append(values)
            outcome.lines.append(line)
    for index, (name, cause) in result._failures.items():
        blank = dict.fromkeys(outcome.values["fit"][0])
        outcome.values["validation"].insert(index, blank | {"file": name, "termination": cause})
        outcome.lines.append(f"Validation {'failed':>10}  {name}")
    if len(result.validation) > 1:
        outcome.lines.append(f"The mean validation error is {mean_error_text(result.validation)}.")


def _tell(outcome: Outcome, result: Any, review: Any) -> None:
    fit = result.fit
    _tell_errors(outcome, result, review)
    outcome.notes += result.notes
    outcome.values |= {
        "estimates": {name: asdict(estimate) for name, estimate in fit.estimates.items()},
        "capacity_Ah": fit.cell.capacity_Ah,
        "recommended": review.recommended,
        "model": fit.cell.model,
    }
    size, (empty, full) = fit.cell.capacity_Ah, fit.cell.open_circuit_voltage([0, 1])
    outcome.lines.append(f"The cell holds {size:.4g} Ah from {empty:.3f} to {full:.3f} V at rest.")
    outcome.lines += ["", "Estimates, with 95 % intervals:"]
    outcome.lines += [f"  {line}" for line in fit._estimate_lines()]
    outcome.lines += ["", recommendation_text(review.recommended)]
    if review.next_tests:
        outcome.values["next_test"] = review.next_tests[0].test
        outcome.lines.append(f"{review.next_tests[0].test} would tell the most, as a further test.")
    if fit.objective:
        outcome.values["objective"] = fit.objective
        outcome.lines.append(
            "J is {J:.4f} %, and {J_swarm:.4f} % before the polish.".format(**fit.objective)
        )


def run_and_report(
    campaign: Campaign,
    out: Path,
    tolerance_mV: float,
    outcome: Outcome,
    *,
    notes: Sequence[str] = (),
    more_inputs: Sequence[Path] = (),
    more_files: dict[str, Any] | None = None,
) -> Any:
    """Returns the result."""
    require_positive("The tolerance", tolerance_mV)
    inputs = [*campaign.paths, *more_inputs]
    check_targets([out / "cell.json", out / "report.html"], inputs)
    from pybamm_cvm.campaign.gathering import gather
    from pybamm_cvm.campaign.job import run_job
    from pybamm_cvm.campaign.review import review
    from pybamm_cvm.conversion.cell_file import cell_json
    from pybamm_cvm.report.job_report import job_files

    gathered = gather(campaign, outcome.progress)
    result = run_job(gathered, outcome.progress, **campaign.settings)
    cell = {"cell.json": cell_json(result.fit.cell)}
    try:
        reviewed = review(gathered.cell, result, tolerance_mV, outcome.progress)
        result = replace(result, notes=(*notes, *result.notes, *reviewed.notes))
        files = {**cell, **job_files(result, reviewed, outcome.progress), **(more_files or {})}
    except Exception as error:
        write_files(out, cell, inputs)
        error.add_note(f"The fit had finished, and is in {out / 'cell.json'}.")
        raise
    _tell(outcome, result, reviewed)
    outcome.wrote(write_files(out, files, inputs))
    return result
