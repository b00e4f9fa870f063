"""Which of a table's columns plays which role."""

import re
from collections.abc import Sequence

from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers import names as naming
from pybamm_cvm.readers import vocabulary as known
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.table import Column, listed
from pybamm_cvm.readers.vocabulary import NAMES, QUALIFIERS, UNITS

ESSENTIAL = ("time", "current", "voltage")


def position(wanted: str | None) -> int | None:
    """The place, from 0, that a user means by a number from 1."""
    return int(wanted) - 1 if wanted and re.fullmatch(r"[1-9][0-9]{0,5}", wanted) else None


def _places(wanted: str, names: list[str]) -> list[int]:
    name, place = naming.text(wanted), position(wanted)
    exact = [n for n, other in enumerate(names) if other == name]
    alike = [n for n, other in enumerate(names) if other.casefold() == name.casefold()]
    return exact or alike or ([place] if place is not None and place < len(names) else [])


def _is_qualified(role: str, name: str) -> bool:
    stem, unit = naming.unqualified(role, name)
    return stem in NAMES[role] and stem not in ("test", "e", "t") and bool(len(stem) > 1 or unit)


def _candidates(role: str, names: list[str], options: Options) -> list[Column]:
    """The columns that suit ``role`` best: several only if they suit it equally."""
    if (wanted := options.column(role)) is not None:
        places = _places(wanted, names)
        return [Column(n, names[n], naming.named_unit(role, names[n])) for n in places]
    ranked: dict[tuple[bool, int, bool, bool], list[Column]] = {}
    for place, name in enumerate(names):
        stem, unit = naming.split_unit(role, name)
        if stem in NAMES[role] and (unit or stem not in ("test", "e")):
            # Beside a t, a T is the temperature.
            rank = NAMES[role].index(stem), unit is None, name == "T"
        elif stem.startswith(role) and stem[len(role) :].isdigit() and role in ESSENTIAL[1:]:
            rank = len(NAMES[role]), unit is None, False  # a logger's channel
        elif role in QUALIFIERS and _is_qualified(role, name):
            rank = len(NAMES[role]) + 1, unit is None, False
        else:
            continue
        # The log of a pack may also have the voltage of one of its cells.
        of_a_cell = options.series > 1 and not re.search(known.PACK_VOLTAGE, stem)
        ranked.setdefault((role == "voltage" and of_a_cell, *rank), []).append(
            Column(place, name, unit)
        )
    return ranked[min(ranked)] if ranked else []


def essential_roles(names: list[str], options: Options) -> set[str]:
    found = {role for role in ESSENTIAL if _candidates(role, names, options)}
    if "time" not in found and options.time_column is None and _candidates("date", names, options):
        found.add("time")
    return found


def key_columns(names: list[str]) -> dict[str, Column]:
    """Find the columns that can match the rows of two sheets: record number, time and date."""
    keys = {role: c for role in ("time", "date") for c in _candidates(role, names, Options())[:1]}
    for place, name in enumerate(names):
        if "".join(naming.words(name)) in known.RECORD_NUMBERS:
            keys.setdefault("index", Column(place, name, None))
    return keys


def _missing(role: str, names: list[str], options: Options) -> InputError:
    wanted = options.column(role)
    what = f"column {wanted!r}" if wanted else f"{role} column"
    cure = f"Give its name, or its position from 1, with {option(role + '_column')}."
    stems = {naming.split_unit("current", name)[0] for name in names}
    if role == "current" and {"chargecurrent", "dischargecurrent"} <= stems:
        cure = "Add a column 'Current' that holds the difference of those for charge and discharge."
    if role == "voltage" and not wanted:
        cure += f" To read the current alone, give its sign with {option('positive')}."
    return InputError(f"There is no {what} among {listed(filter(None, names), 30)}. {cure}")


def _single(names: list[str], options: Options) -> dict[str, Column]:
    """The roles that one column plays."""
    for role in ("time", "current"):
        if role not in essential_roles(names, options):
            raise _missing(role, names, options)
    columns = {}
    for role in NAMES:
        found = _candidates(role, names, options)
        rivals = [other for other in found[1:] if other.unit == found[0].unit]
        if rivals and role in ESSENTIAL:
            raise InputError(
                f"Columns {found[0].place + 1} ({found[0].name!r}) and "
                f"{rivals[0].place + 1} ({rivals[0].name!r}) could both be the {role}. "
                f"Choose one, by its name or position, with {option(role + '_column')}."
            )
        if found:
            columns[role] = found[0]
        elif options.column(role):
            raise _missing(role, names, options)
    if "time" not in columns:
        columns["time"] = columns["date"]
    if "date" in columns and columns["date"].place == columns["time"].place:
        del columns["date"]
    if "voltage" not in columns and options.positive is None:
        raise _missing("voltage", names, options)
    return columns


def _with_label(role: str, column: Column, label: str, options: Options) -> Column:
    """Give a column the unit that the file states apart from its name."""
    units, stated = UNITS[role], "".join(naming.words(label))
    if role not in ESSENTIAL or not stated or label.upper() in ("N/A", "#N/A") or label == "NA":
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


def is_unit_column(names: list[str], place: int) -> bool:
    return bool(re.fullmatch(r"units?(\.\d+)?", _label(names, place).casefold()))


def _label(labels: Sequence[str], place: int) -> str:
    return labels[place] if place < len(labels) else ""


def sensor_columns(names: list[str], options: Options, labels: Sequence[str]) -> dict[str, Column]:
    """Find the temperature sensors, and those that the user chose."""
    columns = {}
    chosen = {
        place: role
        for role in ("temperature", "ambient")
        if (wanted := options.column(role)) is not None
        for place in _places(wanted, names)[:1]
    }
    has_set_points = any(re.fullmatch(known.NEWARE_SENSOR, name) for name in names)
    for place, name in enumerate(names):
        label = _label(labels, place).strip("()[]")
        site = naming.thermometer(name)
        if label and not (site and naming.thermometer(f"Temperature [{label}]")):
            site = naming.thermometer(f"{name} [{label}]")
            name = f"{name} [{label}]" if site else name
        if has_set_points and re.fullmatch(known.NEWARE_SET_POINT, name):
            site = "set point"
        if site or place in chosen:
            unit = naming.temperature_unit(name) or naming.temperature_unit(label)
            columns[chosen.get(place, f"sensor {place}")] = Column(place, name, unit, site)
    return columns


def _counter_columns(
    names: list[str], options: Options, labels: Sequence[str]
) -> dict[str, Column]:
    """Find the charge counters, or the one that the user chose."""
    columns = {}
    wanted = options.column("counter")
    for place in _places(wanted, names)[:1] if wanted else range(len(names)):
        name, label = names[place], _label(labels, place)
        way = naming.counter(name) or (naming.counter(f"{name} [{label}]") if label else None)
        if wanted or (way and not options.declines("counter")):
            unit = naming.counter_unit(name) or naming.counter_unit(label)
            columns["counter" if wanted else f"counter {place}"] = Column(place, name, unit, way)
    return columns


def _check_distinct(columns: dict[str, Column], options: Options) -> None:
    roles: dict[int, str] = {}
    for role, column in columns.items():
        if role not in ESSENTIAL and not options.column(role):
            continue
        if (other := roles.setdefault(column.place, role)) != role:
            raise InputError(
                f"{column.name!r} cannot be both the {other} and the {role}. Give each its "
                f"own column, with {option(other + '_column')} and --{role}-column."
            )


def choose(names: list[str], options: Options, labels: Sequence[str] = ()) -> dict[str, Column]:
    """Give the columns their roles. ``labels`` are units that stand apart from the names."""
    columns = {
        role: _with_label(role, column, _label(labels, column.place), options)
        for role, column in _single(names, options).items()
    }
    for role in ESSENTIAL:
        if role in columns and is_unit_column(names, place := columns[role].place + 1):
            columns[f"{role} unit"] = Column(place, names[place], None)
    others = sensor_columns(names, options, labels) | _counter_columns(names, options, labels)
    for role in ("temperature", "ambient", "counter"):
        if role in others:
            columns[role] = others.pop(role)
        elif (wanted := options.column(role)) is not None:
            if not (places := _places(wanted, names)):
                raise _missing(role, names, options)
            columns[role] = Column(places[0], names[places[0]], None)  # it has another role too
    _check_distinct(columns, options)
    for role, column in others.items():
        if column.place not in {taken.place for taken in columns.values()}:
            columns[role] = column
    if not any(role.startswith("counter") for role in columns):
        columns.pop("step", None)  # it only shows where a counter starts again
    return columns
