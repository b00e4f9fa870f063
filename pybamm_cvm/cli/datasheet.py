"""The ``datasheet`` command: compute a cell's data sheet from its model, or compare several."""

from typing import Annotated, Any

from typer import Option

from pybamm_cvm._errors import InputError, errors_named, warn
from pybamm_cvm.cli import options as o
from pybamm_cvm.cli.output import Outcome


def _grid_lines(grid: Any) -> list[str]:
    rows = [[grid.title, *(f"{column} " for column in grid.columns)]]
    rows += [
        [label, *(e.text + ("†" if e.outside else " ") for e in row)] for label, row in grid.rows
    ]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [""] + [
        (label.ljust(first) + "".join(map(str.rjust, texts, (w + 2 for w in widths)))).rstrip()
        for label, *texts in rows
    ]


def _cell_values(sheet: Any) -> dict[str, Any]:
    from pybamm_cvm.cli.cooling import cooling_values
    from pybamm_cvm.model.cell import voltage_limits

    cell, (lower, upper) = sheet.cell, voltage_limits(sheet.cell)
    return {
        "name": sheet.name,
        "capacity_Ah": cell.capacity_Ah,
        "nominal_Ah": sheet.nominal_Ah,
        "mass_g": cell.mass and 1e3 * cell.mass,
        "min_voltage": lower,
        "max_voltage": upper,
        "max_discharge_A": cell.max_discharge_A,
        "max_charge_A": cell.max_charge_A,
        "cooling": cooling_values(cell),
    }


def datasheet(
    *,
    cell: Annotated[
        list[str] | None,
        Option(
            metavar="NAME|FILE",
            help="A cell.json, a cell that we fitted (such as LG_HG2), a PyBaMM parameter set or a "
            f"BPX file; repeat it to compare cells.  [default: {o.DEFAULT_CELL}]",
        ),
    ] = None,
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
    current: Annotated[
        list[float] | None,
        Option(metavar="A", help="A discharge current, instead of the rates or too; repeat it."),
    ] = None,
    pulse_seconds: Annotated[float, Option(metavar="S", help="The length of a pulse.")] = 10.0,
    numerics: dict[str, Any],
    out: o.Out = o.DEFAULT_OUT,
    outcome: Outcome,
) -> None:
    """Write a cell's data sheet, or compare cells: energy, power, charge times and heat."""
    from pybamm_cvm.campaign.loading import with_data_sheet
    from pybamm_cvm.cli.cooling import with_cooling_flag
    from pybamm_cvm.report import datasheet_report, side_by_side_report
    from pybamm_cvm.studies.datasheet import data_sheet, with_usual_cooling
    from pybamm_cvm.studies.side_by_side import SideBySide, on_equal_terms

    names: Any = cell or [None]
    cells = [outcome.load_cell(name, capacity, soh) for name in names]
    if cells[1:]:
        if "mass_g" in limits:
            raise InputError("--mass-g is one cell's. Give each cell its mass_g in its fit.")
        cells, terms = on_equal_terms(cells, **limits)
    else:
        cells = [with_data_sheet(cells[0], **limits)]
    sheets = []
    for each in cells:
        with errors_named(each.name):
            cooled = (
                with_usual_cooling(each) if cooling is None else with_cooling_flag(each, cooling)
            )
        tests = ambient_c or (), rate or (), pulse_seconds
        sheets.append(
            data_sheet(
                cooled, *tests, progress=outcome.progress, currents=current or (), **numerics
            )
        )
    is_asked = bool(rate or current)
    asked = list(sheets[0].tables["discharge"].load.unique()) if is_asked else []
    loads = asked or datasheet_report.main_loads(sheets)
    result: Any = sheets[0]
    if cells[1:]:
        result = SideBySide.of(sheets, terms)
        shown = result.ambients if ambient_c else [result.room_ambient]
        grids = [side_by_side_report.by_cell(result, ambient, loads) for ambient in shown]
        files = side_by_side_report.side_by_side_files(result, asked)
    else:
        grids = [datasheet_report.by_ambient(result, loads)]
        files = datasheet_report.datasheet_files(result)
    warn(*result.warnings)
    outcome.notes += result.notes
    outcome.values = {
        name.replace("-", "_"): table.to_dict("records")
        for name, table in result.tables.items()
        if not name.endswith("-curves")
    }
    outcome.values["cells"] = facts = [_cell_values(sheet) for sheet in sheets]
    outcome.values["cooling"] = None if cells[1:] else facts[0]["cooling"]
    outcome.lines += [line for grid in grids for line in _grid_lines(grid)]
    if any(entry.outside for grid in grids for _, row in grid.rows for entry in row):
        outcome.lines.append("† lies outside the range that the cell was fitted on.")
    outcome.write(out, files)
