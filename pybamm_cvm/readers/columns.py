"""Decide which column is the time, the current, the voltage, a sensor or a counter."""

import re
from collections.abc import Sequence

from pybamm_cvm._errors import InputError, flag_or_key, option
from pybamm_cvm.readers import names as naming
from pybamm_cvm.readers import vocabulary
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.quantities import named_quantities, quantity_columns
from pybamm_cvm.readers.table import Column, quote_all
from pybamm_cvm.readers.vocabulary import NAMES, QUALIFIERS, UNITS

MAIN_ROLES = ("time", "current", "voltage")


def parse_position(wanted: str | None) -> int | None:
    """Convert a column number from 1 to a position from 0. Any other text gives None."""
    return int(wanted) - 1 if wanted and re.fullmatch(r"[1-9][0-9]{0,5}", wanted) else None


def positions_of(wanted: str, names: list[str]) -> list[int]:
    """Return the positions of the columns that a user means by a name or a number."""
    name, position = naming.clean_text(wanted), parse_position(wanted)
    exact = [n for n, other in enumerate(names) if other == name]
    alike = [n for n, other in enumerate(names) if other.casefold() == name.casefold()]
    return exact or alike or ([position] if position is not None and position < len(names) else [])


def _is_qualified(role: str, name: str) -> bool:
    """Tell whether a name is one for ``role`` with harmless words added, as hv_current is."""
    stem, unit = naming.strip_qualifiers(role, name)
    return stem in NAMES[role] and stem not in ("test", "e", "t") and bool(len(stem) > 1 or unit)


def _candidates(role: str, names: list[str], options: Options) -> list[Column]:
    """Return the column that suits ``role`` best, or several that suit it equally."""
    if (wanted := options.column(role)) is not None:
        positions = positions_of(wanted, names)
        return [Column(n, names[n], naming.unit_in_name(role, names[n])) for n in positions]
    ranked: dict[tuple[bool, int, bool, bool], list[Column]] = {}
    for position, name in enumerate(names):
        stem, unit = naming.split_unit(role, name)
        if stem in NAMES[role] and (unit or stem not in ("test", "e")):
            # If a file has both t and T, then T is the temperature.
            rank = NAMES[role].index(stem), unit is None, name == "T"
        elif stem.startswith(role) and stem[len(role) :].isdigit() and role in MAIN_ROLES[1:]:
            rank = len(NAMES[role]), unit is None, False  # a logger's channel
        elif role in QUALIFIERS and _is_qualified(role, name):
            rank = len(NAMES[role]) + 1, unit is None, False
        else:
            continue
        # The log of a pack may also have the voltage of one of its cells.
        of_a_cell = options.series > 1 and not re.search(vocabulary.PACK_VOLTAGE, stem)
        column = Column(position, name, naming.unit_in_name(role, name) if unit else None)
        ranked.setdefault((role == "voltage" and of_a_cell, *rank), []).append(column)
    if not ranked and role == "current" and options.is_profile:
        return _loads(names)
    return ranked[min(ranked)] if ranked else []


def _loads(names: list[str]) -> list[Column]:
    """Return the columns that may be a profile's power, or else any in a unit of current."""
    powers, currents = [], []
    for position, name in enumerate(names):
        unit = naming.unit_in_name("power", name)
        is_named = re.search(vocabulary.POWER, name.casefold()) and len(naming.words(name)) < 5
        if unit in UNITS["power"] or (is_named and unit is None):
            powers.append(Column(position, name, unit, "power"))
        elif unit in UNITS["current"]:
            currents.append(Column(position, name, unit))
    return powers or currents


def _travel_columns(names: list[str], labels: Sequence[str]) -> dict[str, Column]:
    """Find a profile's distance and speed. They count only with a unit."""
    columns: dict[str, Column] = {}
    for position, name in enumerate(names):
        text = "".join(naming.words(f"{name} {_cell_at(labels, position)}"))
        for role, units in vocabulary.TRAVEL_UNITS.items():
            if match := re.fullmatch(f"{vocabulary.TRAVEL[role]}({'|'.join(units)})", text):
                columns.setdefault(role, Column(position, name, match[1]))
    return columns


def main_roles(names: list[str], options: Options) -> set[str]:
    """Return which of time, current and voltage the names provide."""
    found = {role for role in MAIN_ROLES if _candidates(role, names, options)}
    if "time" not in found and options.time_column is None and _candidates("date", names, options):
        found.add("time")
    return found


def names_a_table(names: list[str], options: Options) -> bool:
    """Tell whether the names provide a time and a current, or two of the wanted quantities."""
    if options.quantities:
        return len(named_quantities(names, options.quantities)) >= 2
    return {"time", "current"} <= main_roles(names, options)


def key_columns(names: list[str]) -> dict[str, Column]:
    """Find the columns that can match the rows of two sheets: record number, time and date."""
    keys = {role: c for role in ("time", "date") for c in _candidates(role, names, Options())[:1]}
    for position, name in enumerate(names):
        if "".join(naming.words(name)) in vocabulary.RECORD_NUMBERS:
            keys.setdefault("index", Column(position, name, None))
    return keys


def _missing_column_error(role: str, names: list[str], options: Options) -> InputError:
    wanted = options.column(role)
    what = f"column {wanted!r}" if wanted else f"{role} column"
    cure = f"Give the column's name, or its position from 1, with {option(role + '_column')}."
    stems = {naming.split_unit("current", name)[0] for name in names}
    if role == "current" and {"chargecurrent", "dischargecurrent"} <= stems:
        cure = "Add a column 'Current' that holds the charge current less the discharge current."
    if role == "current" and options.is_profile and not wanted:
        what = "column of current or power"
        cure += f" For a power, use {flag_or_key('power_column')}."
    if role == "voltage" and not wanted:
        cure += f" To read the current alone, give its sign with {option('positive')}."
    return InputError(f"There is no {what} among {quote_all(filter(None, names), 30)}. {cure}")


def _dates_settle(times: list[Column], names: list[str], options: Options) -> bool:
    """Tell whether the times are numbered timers, beside dates that serve in their place."""
    numbered = options.time_column is None and all(re.search(r"\d", c.name) for c in times)
    return numbered and bool(_candidates("date", names, options))


def _single_columns(names: list[str], options: Options) -> dict[str, Column]:
    """Find the column for each role that only one column can have."""
    if absent := {"time", "current"} - main_roles(names, options):
        raise _missing_column_error(max(absent), names, options)
    columns = {}
    for role in NAMES:
        found = _candidates(role, names, options)
        rivals = [c for c in found[1:] if c.unit == found[0].unit or c.kind == "power"]
        if rivals and role == "time" and _dates_settle(found, names, options):
            continue
        if rivals and role in (MAIN_ROLES[:2] if options.is_profile else MAIN_ROLES):
            what = found[0].kind or role
            raise InputError(
                f"Columns {found[0].position + 1} ({found[0].name!r}) and "
                f"{rivals[0].position + 1} ({rivals[0].name!r}) could both be the {what}. "
                f"Choose one, by its name or position, with {option(what + '_column')}."
            )
        if found:
            columns[role] = found[0]
        elif options.column(role):
            raise _missing_column_error(role, names, options)
    if "time" not in columns:
        columns["time"] = columns["date"]
    if "date" in columns and columns["date"].position == columns["time"].position:
        del columns["date"]
    if "voltage" not in columns and options.positive is None and not options.is_profile:
        raise _missing_column_error("voltage", names, options)
    return columns


def _with_stated_unit(role: str, column: Column, label: str, options: Options) -> Column:
    """Give a column the unit that the file states apart from its name."""
    units, stated = UNITS[role], "".join(naming.words(label))
    if role not in MAIN_ROLES or not stated or label.upper() in ("N/A", "#N/A") or label == "NA":
        return column
    sizes = {units[unit] for unit in (column.unit, stated) if unit in units}
    if len(sizes) > 1 and not options.unit(role):
        raise InputError(
            f"The file gives {column.name!r} a second unit, {label!r}. Correct the file, or give "
            f"the right unit with {option(role + '_unit')}."
        )
    return column._replace(unit=column.unit or (None if ":" in label else stated))


def unit_of(role: str, column: Column, options: Options) -> str | None:
    """Return the unit of a time, current or voltage, as the user or else the file states it."""
    if (unit := options.unit(role) or column.unit) is None or unit in UNITS[role]:
        return unit
    raise InputError(
        f"The unit {unit!r} of {column.name!r} is no unit of {role}. Correct the file, or give the "
        f"right unit with {option(role + '_unit')}."
    )


def is_unit_column(names: list[str], position: int) -> bool:
    return bool(re.fullmatch(r"units?(\.\d+)?", _cell_at(names, position).casefold()))


def _cell_at(labels: Sequence[str], position: int) -> str:
    return labels[position] if position < len(labels) else ""


def sensor_columns(names: list[str], options: Options, labels: Sequence[str]) -> dict[str, Column]:
    """Find the temperature sensors, and those that the user chose."""
    columns = {}
    chosen = {
        position: role
        for role in ("temperature", "ambient")
        if (wanted := options.column(role)) is not None
        for position in positions_of(wanted, names)[:1]
    }
    has_set_points = any(re.fullmatch(vocabulary.NEWARE_SENSOR, name) for name in names)
    for position, name in enumerate(names):
        label = _cell_at(labels, position).strip("()[]")
        site = naming.sensor_site(name)
        if label and not (site and naming.sensor_site(f"Temperature [{label}]")):
            site = naming.sensor_site(f"{name} [{label}]")
            name = f"{name} [{label}]" if site else name
        if has_set_points and re.fullmatch(vocabulary.NEWARE_SET_POINT, name):
            site = "set point"
        if site or position in chosen:
            unit = naming.temperature_unit(name) or naming.temperature_unit(label)
            columns[chosen.get(position, f"sensor {position}")] = Column(position, name, unit, site)
    return columns


def _counter_columns(
    names: list[str], options: Options, labels: Sequence[str]
) -> dict[str, Column]:
    """Find the charge counters, or the one that the user chose."""
    columns = {}
    wanted = options.column("counter")
    for position in positions_of(wanted, names)[:1] if wanted else range(len(names)):
        name, label = names[position], _cell_at(labels, position)
        way = naming.counter_direction(name) or (
            naming.counter_direction(f"{name} [{label}]") if label else None
        )
        if wanted or (way and not options.declines("counter")):
            unit = naming.counter_unit(name) or naming.counter_unit(label)
            columns["counter" if wanted else f"counter {position}"] = Column(
                position, name, unit, way
            )
    return columns


def _label_columns(names: list[str], options: Options) -> dict[str, Column]:
    """Find the columns that number the cycles and the steps, if they are wanted."""
    columns: dict[str, Column] = {}
    stems = ["".join(naming.words(name.removesuffix("/ 1"))) for name in names]
    for role, known in vocabulary.LABELS.items():
        if (wanted := options.column(role)) is not None:
            if not (positions := positions_of(wanted, names)):
                raise _missing_column_error(role, names, options)
        elif options.reads_labels or getattr(options, f"{role}s") is not None:
            positions = [stems.index(name) for name in known if name in stems]
        else:
            continue
        columns |= {f"{role} label": Column(n, names[n], None) for n in positions[:1]}
    return columns


def _check_distinct(columns: dict[str, Column], options: Options) -> None:
    """Refuse a column that the options give to two roles."""
    roles: dict[int, str] = {}
    for role, column in columns.items():
        if role not in MAIN_ROLES and not options.column(role):
            continue
        if (other := roles.setdefault(column.position, role)) != role:
            raise InputError(
                f"{column.name!r} cannot be both the {other} and the {role}. Give each its "
                f"own column, with {option(other + '_column')} and "
                f"{flag_or_key(role + '_column')}."
            )


def assign_roles(
    names: list[str], options: Options, labels: Sequence[str] = ()
) -> dict[str, Column]:
    """Return the columns by role. ``labels`` are the units that stand apart from the names."""
    if options.quantities:
        return quantity_columns(names, options.quantities, labels)
    columns = {
        role: _with_stated_unit(role, column, _cell_at(labels, column.position), options)
        for role, column in _single_columns(names, options).items()
    }
    for role in MAIN_ROLES:
        if role in columns and is_unit_column(names, position := columns[role].position + 1):
            columns[f"{role} unit"] = Column(position, names[position], None)
    if options.is_profile:
        return columns | _travel_columns(names, labels)
    others = sensor_columns(names, options, labels) | _counter_columns(names, options, labels)
    for role in ("temperature", "ambient", "counter"):
        if role in others:
            columns[role] = others.pop(role)
        elif (wanted := options.column(role)) is not None:
            if not (positions := positions_of(wanted, names)):
                raise _missing_column_error(role, names, options)
            columns[role] = Column(positions[0], names[positions[0]], None)  # chosen for two roles
    _check_distinct(columns, options)
    for role, column in others.items():
        if column.position not in {taken.position for taken in columns.values()}:
            columns[role] = column
    if not any(role.startswith("counter") for role in columns):
        columns.pop("step", None)  # the step only shows where a counter starts again
    return columns | _label_columns(names, options)
