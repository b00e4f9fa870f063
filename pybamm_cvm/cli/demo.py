"""The main job on generated data."""

from dataclasses import replace

from pybamm_cvm._files import check_targets, write_files
from pybamm_cvm.cli import options as o
from pybamm_cvm.cli.job import campaign_file, run_and_report
from pybamm_cvm.cli.output import reporting


def _model_for(scheme: str | None, nodes: int | None) -> str:
    from pybamm_cvm.schemes import catalogue

    count = catalogue.DEFAULT_NODES if nodes is None else nodes
    return (
        "full"
        if catalogue.shells_without_blend(scheme or catalogue.DEFAULT_SCHEME, count)
        else "spm"
    )


def demo(
    *,
    scheme: o.Scheme = None,
    nodes: o.Nodes = None,
    out: o.Out = o.DEFAULT_OUT,
    as_json: o.Json = False,
) -> None:
    """Fit a generated campaign, offline, and leave it as a template."""
    with reporting(as_json) as outcome:
        model = _model_for(scheme, nodes)
        check_targets([out / "cell.json", out / "report.html"])
        from pybamm_cvm.campaign.demo import COMMENT, NOTE, generated_campaign

        campaign, files = generated_campaign(out, outcome.progress)
        campaign.settings.update(o.without_none(model=model, scheme=scheme, nodes=nodes))
        notes = [NOTE]
        if model == "spm":
            campaign = replace(campaign, fit=campaign.fit[:1], validate=campaign.validate[:1])
            notes.append(f"The full model cannot run {scheme}, so this is the spm model at 25 °C.")
        written = write_files(out, files | campaign_file(campaign, out, COMMENT))
        run_and_report(campaign, out, o.DEFAULT_TOLERANCE_mV, outcome, notes=notes)
        outcome.wrote(written)
