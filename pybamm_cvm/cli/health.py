"""The ``health`` command: the losses of an ageing cell, from a campaign's check-ups."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from pybamm_cvm._files import check_targets
from pybamm_cvm.cli import options as o
from pybamm_cvm.cli.output import Outcome, table_text


def _print(outcome: Outcome, result: Any, out: Path) -> None:
    from pybamm_cvm.report.health_report import ages_ahead, cell_name, summary_table

    outcome.notes += result.notes
    outcome.values |= {
        "capacity_Ah": result.cell.capacity_Ah,
        "cell": str(out / cell_name(None)),
        "checkups": [
            {
                "age": checkup.age,
                "capacity_Ah": checkup.capacity_Ah,
                "rmse_mV": checkup.rmse_mV,
                "cell": str(out / cell_name(checkup.age)),
            }
            | {name: asdict(estimate) for name, estimate in checkup._estimates.items()}
            for checkup in result.checkups
        ],
    }
    outcome.lines += [
        f"The fresh cell holds {result.cell.capacity_Ah:.4g} Ah. Against it, with 95 % intervals:",
        "",
        table_text(summary_table(result)),
    ]
    ahead = ages_ahead(result)
    outcome.values["age_at_80_percent"] = asdict(result.age_at(0.8)) if ahead else None
    if ahead:
        outcome.lines += [
            "",
            f"If its use stays the same, it reaches 80 % at the age {ahead[0.8]}.",
        ]


def health(
    campaign: Annotated[
        Path, Argument(metavar="CAMPAIGN", help="A campaign.toml with [[fit]] and [[checkup]].")
    ],
    *,
    cell: o.CellName = None,
    capacity: o.Capacity = None,
    half_cells: dict[str, str],
    out: o.Out = o.DEFAULT_OUT,
    outcome: Outcome,
) -> None:
    """Find lost lithium, lost material and resistance growth from check-ups.

    The [[fit]] records are of the fresh cell, and each [[checkup]] has an age. This writes
    health.html, CSV files, and a cell file for each age.
    """
    from pybamm_cvm.campaign.health import run_health
    from pybamm_cvm.campaign.toml_file import read_campaign
    from pybamm_cvm.conversion.cell_file import cell_json
    from pybamm_cvm.report.health_report import FILE_NAMES, cell_name, health_files

    plan = read_campaign(campaign).overridden(cell, capacity_Ah=capacity, **half_cells)
    outcome.inputs += [campaign, *plan.paths]
    ages = [None, *(entry.age for entry in plan.checkup)]
    check_targets([out / name for name in (*FILE_NAMES, *map(cell_name, ages))], outcome.inputs)
    result = run_health(plan, outcome.progress)
    cells = {None: result.cell} | {checkup.age: checkup.cell for checkup in result.checkups}
    files = {}
    for index, (age, each) in enumerate(cells.items()):
        outcome.progress("Writing", index / len(cells))
        files[cell_name(age)] = cell_json(each)
    _print(outcome, result, out)
    outcome.write(out, {**health_files(result), **files})
