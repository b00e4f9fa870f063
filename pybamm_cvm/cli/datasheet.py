"""The ``datasheet`` command: compute a cell's data sheet from its model."""

from typing import Annotated, Any

from typer import Option

from pybamm_cvm._errors import warn
from pybamm_cvm.cli import options as o
from pybamm_cvm.cli.output import Outcome


def datasheet(
    *,
    cell: o.CellName = None,
    capacity: o.Capacity = None,
    soh: o.Soh = None,
    limits: dict[str, Any],
    cooling: o.Cooling = None,
    ambient_c: Annotated[
        list[float] | None,
        Option(metavar="X", help="An ambient in °C; repeat it.  [default: -10, 0, 10, 25, 40]"),
    ] = None,
    rate: Annotated[
        list[float] | None,
        Option(metavar="C", help="A discharge rate; repeat it.  [default: 0.2, 0.5, 1, 2, 3, 5]"),
    ] = None,
    pulse_seconds: Annotated[float, Option(metavar="S", help="The length of a pulse.")] = 10.0,
    numerics: dict[str, Any],
    out: o.Out = o.DEFAULT_OUT,
    outcome: Outcome,
) -> None:
    """Write a cell's data sheet: capacity, energy, pulse power, charge times and heat."""
    from pybamm_cvm.campaign.loading import with_data_sheet
    from pybamm_cvm.cli.cooling import cooling_values, with_cooling_flag
    from pybamm_cvm.report.datasheet_report import datasheet_files
    from pybamm_cvm.studies.datasheet import data_sheet, with_usual_cooling

    loaded = with_data_sheet(outcome.load_cell(cell, capacity, soh), **limits)
    sheet = data_sheet(
        with_usual_cooling(loaded) if cooling is None else with_cooling_flag(loaded, cooling),
        ambient_c or (),
        rate or (),
        pulse_seconds,
        progress=outcome.progress,
        **numerics,
    )
    warn(*sheet.warnings)
    outcome.notes += sheet.notes
    outcome.values = {
        name.replace("-", "_"): table.to_dict("records")
        for name, table in sheet.tables.items()
        if name != "discharge-curves"
    } | {"cooling": cooling_values(sheet.cell)}
    outcome.write(out, datasheet_files(sheet))
