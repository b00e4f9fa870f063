"""What ``fit`` prints: a short summary as text, or every figure as JSON."""

from dataclasses import asdict
from importlib.metadata import version

from pybamm_cvm.campaign.assessment import Assessment, circuit_summary
from pybamm_cvm.campaign.errors import errors_of, within_band_percent
from pybamm_cvm.campaign.job import (
    CampaignResult,
    criteria_summary,
    mean_error_text,
    spectra_summary,
)
from pybamm_cvm.campaign.loading import LoadedCampaign
from pybamm_cvm.campaign.review import Review
from pybamm_cvm.cli.cooling import cooling_values
from pybamm_cvm.cli.output import Outcome, error_values, recommendation_text, trace_values
from pybamm_cvm.fitting.fit import Fit
from pybamm_cvm.physics.constants import ZERO_CELSIUS

_ROW = "{:10} {:>7} {:>7} {:>7} {:>7}  {}"


def _row(found: Assessment) -> str:
    errors, trace = found.errors, found.trace
    figures = errors.rmse_mV, found.circuit.rmse_mV, errors.peak_mV
    part = f" (over only {trace.voltage.size} of {len(trace.record)} samples)"
    name = found.name + part * (trace.termination is not None)
    texts = *(f"{figure:.1f}" for figure in figures), f"{errors.bias_mV:+.1f}"
    return _ROW.format(found.role.capitalize(), *texts, name)


def _records(outcome: Outcome, result: CampaignResult, review: Review) -> None:
    outcome.values |= {"fit": [], "validation": []}
    outcome.lines += ["", _ROW.format("In mV", "RMSE", "Circuit", "Peak", "Bias", "Record")]
    for found in review.assessments:
        judged = error_values(found.errors, found.cut_off, found.within_band_percent)
        values = {"file": found.name} | judged | trace_values(found.trace)
        values["circuit"] = asdict(found.circuit) | {"why_better": found.why_circuit_wins}
        if found.spm is not None:
            values["spm"] = trace_values(found.spm)
        outcome.values[found.role].append(values)
        outcome.lines.append(_row(found))
    for index, (name, cause) in result._failures.items():
        blank = dict.fromkeys(outcome.values["fit"][0])
        outcome.values["validation"].insert(index, blank | {"file": name, "termination": cause})
        outcome.lines.append(_ROW.format("Validation", "failed", "", "", "", name))
    outcome.lines.append("")
    if result.validation:
        outcome.lines.append(f"The mean validation error is {mean_error_text(result.validation)}.")
        outcome.lines.append(circuit_summary(review.assessments))


def _predictions(outcome: Outcome, result: CampaignResult) -> None:
    """The validation records of a fit to spectra alone, which has no circuit."""
    rows = []
    for trace in result.validation:
        judged = error_values(errors_of(trace), None, within_band_percent(trace))
        rows.append({"file": trace.record.name, "circuit": None} | judged | trace_values(trace))
        outcome.lines.append(f"The error on {trace.record.name} is {trace._rmse_text()}.")
    for index, (name, cause) in result._failures.items():
        rows.insert(index, {"file": name, "rmse_mV": None, "termination": cause})
    outcome.values |= {"fit": [], "validation": rows}


def _spectra(outcome: Outcome, result: CampaignResult) -> None:
    outcome.values["spectra"] = [
        {
            "name": each.spectrum.name,
            "role": each.role,
            "soc": each.spectrum.soc,
            "temperature_C": round((each.spectrum.temperature or 0) - ZERO_CELSIUS, 6),
            "points": len(each.spectrum),
            "error_percent": each.error_percent,
        }
        for each in result.spectra
    ]
    outcome.lines += filter(None, [spectra_summary(result.spectra)])


def _cell(outcome: Outcome, fit: Fit, review: Review) -> None:
    size, (empty, full) = fit.cell.capacity_Ah, fit.cell.open_circuit_voltage([0, 1])
    outcome.values |= {
        "estimates": {name: asdict(estimate) for name, estimate in fit.estimates.items()},
        "capacity_Ah": size,
        "recommended": review.recommended,
        "model": fit.cell.model,
        "cooling": cooling_values(fit.cell),
    }
    outcome.lines.append(f"The cell holds {size:.4g} Ah from {empty:.3f} to {full:.3f} V at rest.")
    if review.recommended is not None:
        outcome.lines.append(recommendation_text(review.recommended))
    if review.next_tests:
        outcome.values["next_test"] = review.next_tests[0].test
        outcome.lines.append(f"{review.next_tests[0].test} would be the most useful further test.")
    if fit.objective:
        outcome.values["objective"] = fit.objective
        outcome.lines.append(
            "The paper's objective J is {J:.4f} %. The swarm alone, before the local search, "
            "reached {J_swarm:.4f} %.".format(**fit.objective)
        )


def summarise(
    outcome: Outcome, loaded: LoadedCampaign, result: CampaignResult, review: Review
) -> None:
    """Fill the outcome's lines and its JSON values."""
    if result.first_fit.traces:
        _records(outcome, result, review)
    else:
        _predictions(outcome, result)
    _spectra(outcome, result)
    outcome.values["final"] = None
    if result.fit is not result.first_fit:
        rows = [{"file": t.record.name, "rmse_mV": t.rmse_mV} for t in result.fit.traces]
        outcome.values["final"] = rows
        outcome.lines.append("Those errors are the first fit's. The cell is from the final fit.")
    _cell(outcome, result.fit, review)
    outcome.values["criteria"] = None
    if limits := loaded.campaign.criteria:
        missed = [{"file": name, "cause": cause} for name, cause in result._missed]
        outcome.values["criteria"] = limits | {"met": not missed, "missed": missed}
        outcome.lines.append(criteria_summary(loaded.campaign, result))
    inputs = [{"file": name, "sha256": digest} for name, digest in loaded.checksums.items()]
    outcome.values |= {"inputs": inputs, "version": version("pybamm-cvm")}
