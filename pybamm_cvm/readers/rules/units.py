"""Current and voltage in SI units, for one cell."""

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers.names import split_unit
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.rules.values import numbers
from pybamm_cvm.readers.table import Table
from pybamm_cvm.readers.vocabulary import UNITS

# By role: the SI unit, and the size past which a cell's bare number may be in a smaller one.
_SI = {"current": ("A", 150), "voltage": ("V", 100)}
_CELL_mV = (1500, 5500)  # no pack has so many volts


def _is_millivolts(values: Array, table: Table, options: Options) -> bool:
    if not _CELL_mV[0] < np.nanmedian(np.abs(values)) / options.series < _CELL_mV[1]:
        return False
    if options.unit("current") or table.columns["current"].unit:
        return True
    # A logger that counts whole millivolts may well count whole milliamperes.
    return bool(np.nansum(numbers(table.cells["current"], table.decimal, None) % 1))


def in_si(role: str, table: Table, options: Options) -> Array:
    column, (si, largest) = table.columns[role], _SI[role]
    unit = options.unit(role) or column.unit
    values = numbers(table.cells[role], table.decimal, unit)
    if unit is not None:
        if UNITS[role][unit] != 1:
            spelled = unit[:-1] + si if len(unit) == 2 else unit
            table.notes.append(f"Converted {column.name!r} from {spelled} to {si}.")
        return values * UNITS[role][unit]
    cells = options.series if role == "voltage" else options.parallel
    if (peak := np.nanmax(np.abs(values), initial=0)) > largest * cells:
        if role == "current" or not _is_millivolts(values, table, options):
            pack = "--series" if role == "voltage" else "--parallel"
            raise InputError(
                f"The {role} column {column.name!r} has no unit and reaches {peak:g}, which may "
                f"be m{si}. Give the unit with {option(role + '_unit')}, or a pack's cells "
                f"with {pack}."
            )
        si, values = "mV", values * 1e-3
    table.notes.append(
        f"{column.name!r} has no unit; took it as {si} (--{role}-unit changes that)."
    )
    return values


def cell_voltage(table: Table, options: Options) -> Array:
    """The voltage column, unless it holds one electrode's potential against a reference."""
    voltage, name = in_si("voltage", table, options), table.columns["voltage"].name
    role = next((r for r in ("both_electrodes", "other_electrode") if r in table.columns), None)
    if role is None or options.column("voltage") or split_unit("voltage", name)[0] != "ewe":
        return voltage
    column = table.columns[role]
    other = numbers(table.cells[role], table.decimal, column.unit) * UNITS[role][column.unit or "v"]
    across = other if role == "both_electrodes" else voltage - other
    source = repr(column.name) if role == "both_electrodes" else f"{name!r} less {column.name!r}"
    if abs(np.nanmedian(across)) > 1:
        table.notes.append(
            f"{name!r} is against a reference electrode, so the cell's voltage is {source}."
        )
        return across
    table.notes.append(
        f"{name!r} is against a reference electrode, but {source} is under 1 V and so no "
        "cell's voltage; kept the first (--voltage-column changes that)."
    )
    return voltage


def leads_swapped(voltage: Array, table: Table) -> bool:
    swapped = bool(voltage.max() < 0 and np.median(voltage) < -1)
    if swapped:
        table.notes.append("The voltage is negative throughout, as with swapped leads; negated it.")
    return swapped


def mean_cell(values: dict[str, Array], table: Table, options: Options) -> dict[str, Array]:
    if options.series == options.parallel == 1:
        return values
    table.notes.append(
        f"Took the mean cell of a pack of {options.series} in series and {options.parallel} "
        "in parallel."
    )
    cells = {"voltage": options.series, "current": options.parallel}
    return {role: column / cells.get(role, 1) for role, column in values.items()}
