"""The ``demo`` command: fit a generated campaign."""

from dataclasses import replace
from typing import Any

from pybamm_cvm._files import check_targets, write_files
from pybamm_cvm.cli import options as o
from pybamm_cvm.cli.fit import campaign_file, run_and_report
from pybamm_cvm.cli.output import Outcome


def demo(
    *,
    numerics: dict[str, Any],
    out: o.Out = o.DEFAULT_OUT,
    outcome: Outcome,
) -> None:
    """Fit generated data, offline, and leave a campaign to copy."""
    from pybamm_cvm.campaign.demo import COMMENT, NOTE, generated_campaign
    from pybamm_cvm.schemes.catalogue import DEFAULT_NODES, DEFAULT_SCHEME, shells_without_blend

    scheme = numerics.get("scheme", DEFAULT_SCHEME)
    shells = shells_without_blend(scheme, numerics.get("nodes", DEFAULT_NODES))
    check_targets([out / "cell.json", out / "report.html"])
    campaign, files = generated_campaign(out)
    campaign = campaign.overridden(model="full" if shells else "spm", **numerics)
    outcome.notes.append(NOTE)
    if not shells:
        campaign = replace(campaign, fit=campaign.fit[:1], validate=campaign.validate[:1])
        outcome.notes.note(
            "demo-uses-spm-model",
            "The full model cannot run {scheme}, so the demo fits the spm model at 25 °C.",
            scheme=scheme,
        )
    written = write_files(out, files | campaign_file(campaign, out, COMMENT))
    run_and_report(campaign, out, o.DEFAULT_TOLERANCE_mV, outcome, {})
    outcome.wrote(written)
