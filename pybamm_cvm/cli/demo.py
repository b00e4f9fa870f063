"""The ``demo`` command: fit a generated campaign."""

from dataclasses import replace

from pybamm_cvm._files import check_targets, write_files
from pybamm_cvm.cli import options as o
from pybamm_cvm.cli.fit import campaign_file, run_and_report
from pybamm_cvm.cli.output import reporting


def demo(
    *,
    scheme: o.Scheme = None,
    nodes: o.Nodes = None,
    out: o.Out = o.DEFAULT_OUT,
    as_json: o.Json = False,
) -> None:
    """Fit generated data, offline, and leave a campaign to copy."""
    with reporting(as_json) as outcome:
        from pybamm_cvm.campaign.demo import COMMENT, NOTE, generated_campaign
        from pybamm_cvm.schemes.catalogue import DEFAULT_NODES, DEFAULT_SCHEME, shells_without_blend

        shells = shells_without_blend(
            scheme or DEFAULT_SCHEME, DEFAULT_NODES if nodes is None else nodes
        )
        check_targets([out / "cell.json", out / "report.html"])
        campaign, files = generated_campaign(out, outcome.progress)
        campaign = campaign.overridden(
            model="full" if shells else "spm", scheme=scheme, nodes=nodes
        )
        outcome.notes.append(NOTE)
        if not shells:
            campaign = replace(campaign, fit=campaign.fit[:1], validate=campaign.validate[:1])
            outcome.notes.append(
                f"The full model cannot run {scheme}, so the demo fits the spm model at 25 °C."
            )
        written = write_files(out, files | campaign_file(campaign, out, COMMENT))
        run_and_report(campaign, out, o.DEFAULT_TOLERANCE_mV, outcome)
        outcome.wrote(written)
