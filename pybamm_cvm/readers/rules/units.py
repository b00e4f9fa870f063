"""Current and voltage in SI units, for one cell."""

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers.columns import unit_of
from pybamm_cvm.readers.names import split_unit
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.rules.evidence import counted_scale
from pybamm_cvm.readers.rules.values import in_cell_units, numbers, split_cell_units
from pybamm_cvm.readers.table import Table
from pybamm_cvm.readers.vocabulary import UNITS

# By role: the SI unit, and the size past which a cell's bare number may be in a smaller one.
_SI = {"current": ("A", 150), "voltage": ("V", 100)}
_CELL_mV = (1500, 5500)  # no pack has so many volts


def _is_cell_in_mV(values: Array, options: Options) -> bool:
    some = np.abs(values[:: 1 + values.size // 1000])
    return bool(_CELL_mV[0] < np.nanmedian(some) / options.series < _CELL_mV[1])


def _stated(role: str, table: Table, options: Options) -> tuple[Array, bool]:
    """Read a column, in SI units if the file or the user states its unit; also tell whether."""
    column, si = table.columns[role], _SI[role][0]
    unit = unit_of(role, column, options)
    cells, sizes = split_cell_units(table, role, UNITS[role])
    values = numbers(cells, table.decimal, None)
    if sizes is not None:
        table.notes.append(f"Read {column.name!r} by the unit in each cell.")
        return in_cell_units(values, sizes, UNITS[role].get(unit or "")), True
    if unit is None:
        return values, False
    if UNITS[role][unit] != 1:
        spelled = unit[:-1] + si if len(unit) == 2 else unit
        table.notes.append(f"Converted {column.name!r} from {spelled} to {si}.")
    return values * UNITS[role][unit], True


def _taken_as_si(role: str, values: Array, table: Table, options: Options) -> Array:
    """Take a column without a unit to be in SI units, unless its values are too large."""
    name, (si, largest) = table.columns[role].name, _SI[role]
    pack = "series" if role == "voltage" else "parallel"
    if (peak := np.nanmax(np.abs(values), initial=0)) > largest * getattr(options, pack):
        raise InputError(
            f"The {role} column {name!r} has no unit and reaches {peak:g}, which may be m{si}. "
            f"Give the unit with {option(role + '_unit')}, or a pack's cells with --{pack}."
        )
    table.notes.append(f"{name!r} has no unit; took it as {si} (--{role}-unit changes that).")
    return values


def amperes(time: Array, table: Table, options: Options) -> tuple[Array, bool]:
    """Return the current [A], and whether its unit is sure. A counter may show the unit."""
    current, is_stated = _stated("current", table, options)
    if is_stated:
        return current, True
    if found := counted_scale(time, current, table):
        for unit in ("A", "mA", "uA"):
            if 0.5 < found[0] / (size := UNITS["current"][unit.lower()]) < 2:
                name = table.columns["current"].name
                table.notes.append(f"{name!r} has no unit; {found[1]!r} shows that it is {unit}.")
                return current * size, True
    current = _taken_as_si("current", current, table, options)
    return current, bool(np.nansum(current % 1))  # whole numbers may be mA


def _volts(table: Table, options: Options, current_is_sure: bool) -> Array:
    voltage, is_stated = _stated("voltage", table, options)
    # A logger that counts whole millivolts may well count whole milliamperes.
    if options.unit("voltage") or not (current_is_sure and _is_cell_in_mV(voltage, options)):
        return voltage if is_stated else _taken_as_si("voltage", voltage, table, options)
    name, cause = (
        table.columns["voltage"].name,
        "is too large for V" if is_stated else "has no unit",
    )
    table.notes.append(f"{name!r} {cause}; took it as mV (--voltage-unit changes that).")
    return voltage * 1e-3


def cell_voltage(table: Table, options: Options, current_is_sure: bool) -> Array:
    """The voltage column, unless it holds one electrode's potential against a reference."""
    voltage, name = _volts(table, options, current_is_sure), table.columns["voltage"].name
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
