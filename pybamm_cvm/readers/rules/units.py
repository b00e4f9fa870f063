"""Convert the current and the voltage to A and V."""

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, flag_or_key, option
from pybamm_cvm._notices import Notice, note
from pybamm_cvm.readers.columns import unit_of
from pybamm_cvm.readers.names import split_unit
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.rules.counter_evidence import counted_scale
from pybamm_cvm.readers.rules.parsing import in_cell_units, numbers, split_cell_units
from pybamm_cvm.readers.table import Table
from pybamm_cvm.readers.vocabulary import UNITS

# By role: the SI unit, and the value above which a number without a unit may be in mA or mV.
_SI = {"current": ("A", 150), "voltage": ("V", 100)}
_CELL_mV = (1500, 5500)  # a cell's voltage in mV; no pack has so many volts


def unit_converted(column: str, unit: str, si: str) -> Notice:
    return note(
        "unit-converted",
        "Converted {column!r} from {unit} to {si}.",
        column=column,
        unit=unit,
        si=si,
    )


def unit_in_cells(column: str) -> Notice:
    return note("unit-in-each-cell", "Read {column!r} by the unit in each cell.", column=column)


def unit_inferred(column: str, unit: str, evidence: str) -> Notice:
    return note(
        "unit-inferred",
        "{column!r} has no unit; {evidence} shows that the unit is {unit}.",
        column=column,
        unit=unit,
        evidence=evidence,
    )


def unit_assumed(column: str, unit: str, quantity: str) -> Notice:
    return note(
        "unit-assumed",
        "{column!r} has no unit; took it as {unit} ({option} changes that).",
        column=column,
        unit=unit,
        quantity=quantity,
        option=flag_or_key(f"{quantity}_unit"),
    )


def unit_overruled(column: str, unit: str, quantity: str) -> Notice:
    return note(
        "unit-overruled",
        "{column!r} cannot be in the unit that it states; took it as {unit} "
        "({option} changes that).",
        column=column,
        unit=unit,
        quantity=quantity,
        option=flag_or_key(f"{quantity}_unit"),
    )


def _is_cell_in_mV(values: Array, options: Options) -> bool:
    """Tell whether the values can only be a cell's voltage in mV."""
    some = np.abs(values[:: 1 + values.size // 1000])
    return bool(_CELL_mV[0] < np.nanmedian(some) / options.series < _CELL_mV[1])


def _read_column(role: str, table: Table, options: Options) -> tuple[Array, bool]:
    """Return a column, and whether its unit is stated. If so, the values are in SI units."""
    column, si = table.columns[role], _SI[role][0]
    unit = unit_of(role, column, options)
    cells, sizes = split_cell_units(table, role, UNITS[role])
    values = numbers(cells, table.decimal)
    if sizes is not None:
        table.notes.append(unit_in_cells(column.name))
        return in_cell_units(values, sizes, UNITS[role].get(unit or "")), True
    if unit is None:
        return values, False
    if UNITS[role][unit] != 1:
        spelled = unit[:-1] + si if len(unit) == 2 else unit
        table.notes.append(unit_converted(column.name, spelled, si))
    return values * UNITS[role][unit], True


def _taken_as_si(role: str, values: Array, table: Table, options: Options) -> Array:
    """Take a column without a unit to be in SI units, unless its values are too large."""
    name, (si, largest) = table.columns[role].name, _SI[role]
    pack = "series" if role == "voltage" else "parallel"
    if (peak := np.nanmax(np.abs(values), initial=0)) > largest * getattr(options, pack):
        raise InputError(
            f"The {role} column {name!r} has no unit and reaches {peak:g}, which may be m{si}. "
            f"Give the unit with {option(role + '_unit')}, or a pack's cells with "
            f"{flag_or_key(pack)}."
        )
    table.notes.append(unit_assumed(name, si, role))
    return values


def _amperes(time: Array, table: Table, options: Options) -> tuple[Array, bool]:
    """Return the current [A], and whether its unit is sure. A counter may show the unit."""
    current, is_stated = _read_column("current", table, options)
    if is_stated:
        return current, True
    scale, counter = counted_scale(time, current, table) or (0.0, "")
    for unit in ("A", "mA", "uA"):
        if 0.5 < scale / (size := UNITS["current"][unit.lower()]) < 2:
            name = table.columns["current"].name
            table.notes.append(unit_inferred(name, unit, repr(counter)))
            return current * size, True
    current = _taken_as_si("current", current, table, options)
    return current, bool(np.nansum(current % 1))  # whole numbers may be mA


def _volts(table: Table, options: Options, current_is_sure: bool) -> Array:
    """Return the voltage column [V]."""
    voltage, is_stated = _read_column("voltage", table, options)
    # A logger that counts whole millivolts may well count whole milliamperes.
    if options.unit("voltage") or not (current_is_sure and _is_cell_in_mV(voltage, options)):
        return voltage if is_stated else _taken_as_si("voltage", voltage, table, options)
    name = table.columns["voltage"].name
    table.notes.append((unit_overruled if is_stated else unit_assumed)(name, "mV", "voltage"))
    return voltage * 1e-3


def _across_the_cell(voltage: Array, table: Table, options: Options) -> Array:
    """Return the cell's voltage, if the column is one electrode's potential against a reference."""
    name = table.columns["voltage"].name
    role = next((r for r in ("both_electrodes", "other_electrode") if r in table.columns), None)
    if role is None or options.column("voltage") or split_unit("voltage", name)[0] != "ewe":
        return voltage
    column, cells = table.columns[role], split_cell_units(table, role, UNITS[role])[0]
    other = numbers(cells, table.decimal) * UNITS[role][column.unit or "v"]
    across = other if role == "both_electrodes" else voltage - other
    source = repr(column.name) if role == "both_electrodes" else f"{name!r} less {column.name!r}"
    if abs(np.nanmedian(across)) > 1:
        table.notes.note(
            "voltage-across-electrodes",
            "{column!r} is against a reference electrode, so the cell's voltage is {source}.",
            column=name,
            source=source,
        )
        return across
    table.notes.note(
        "voltage-against-reference",
        "{column!r} is against a reference electrode, but {source} is under 1 V and "
        "so no cell's voltage; kept {column!r} ({option} changes that).",
        column=name,
        source=source,
        option=flag_or_key("voltage_column"),
    )
    return voltage


def current_and_voltage(time: Array, table: Table, options: Options) -> dict[str, Array]:
    """Return the current [A], with the file's sign, and the voltage [V] if the file has one."""
    current, unit_is_sure = _amperes(time, table, options)
    if "voltage" not in table.columns:
        return {"current": current}
    voltage = _across_the_cell(_volts(table, options, unit_is_sure), table, options)
    return {"current": current, "voltage": voltage}
