"""Which of a table's columns plays which role."""

import re

from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers import names as naming
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.table import Column, listed
from pybamm_cvm.readers.vocabulary import NAMES

ESSENTIAL = ("time", "current", "voltage")


def position(wanted: str | None) -> int | None:
    """The place, from 0, that a user means by a number from 1."""
    return int(wanted) - 1 if wanted and re.fullmatch(r"[1-9][0-9]{0,5}", wanted) else None


def _places(wanted: str, names: list[str]) -> list[int]:
    name, place = naming.text(wanted), position(wanted)
    exact = [n for n, other in enumerate(names) if other == name]
    alike = [n for n, other in enumerate(names) if other.casefold() == name.casefold()]
    return exact or alike or ([place] if place is not None and place < len(names) else [])


def _candidates(role: str, names: list[str], options: Options) -> list[Column]:
    """The columns that suit ``role`` best: several only if they suit it equally."""
    if (wanted := options.column(role)) is not None:
        places = _places(wanted, names)
        return [Column(n, names[n], naming.split_unit(role, names[n])[1]) for n in places]
    ranked: dict[tuple[int, bool, bool], list[Column]] = {}
    for place, name in enumerate(names):
        stem, unit = naming.split_unit(role, name)
        if stem in NAMES[role] and (unit or stem not in ("test", "e")):
            # Beside a t, a T is the temperature.
            rank = NAMES[role].index(stem), unit is None, name == "T"
        elif stem.startswith(role) and stem[len(role) :].isdigit() and role in ESSENTIAL[1:]:
            rank = len(NAMES[role]), unit is None, False  # a logger's channel
        else:
            continue
        ranked.setdefault(rank, []).append(Column(place, name, unit))
    return ranked[min(ranked)] if ranked else []


def essential_roles(names: list[str], options: Options) -> set[str]:
    found = {role for role in ESSENTIAL if _candidates(role, names, options)}
    if "time" not in found and options.time_column is None and _candidates("date", names, options):
        found.add("time")
    return found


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


def _chosen(names: list[str], options: Options) -> dict[str, Column]:
    """The sensors and the counter that the user named."""
    columns = {}
    for role in ("temperature", "ambient", "counter"):
        if (wanted := options.column(role)) is None:
            continue
        if not (places := _places(wanted, names)):
            raise _missing(role, names, options)
        unit = naming.counter_unit if role == "counter" else naming.temperature_unit
        columns[role] = Column(places[0], names[places[0]], unit(names[places[0]]))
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


def choose(names: list[str], options: Options) -> dict[str, Column]:
    columns = _single(names, options) | _chosen(names, options)
    _check_distinct(columns, options)
    taken = {column.place for column in columns.values()}
    find_counters = options.counter_column is None
    for place, name in enumerate(names):
        if place in taken:
            continue
        if naming.thermometer(name):
            columns[f"sensor {place}"] = Column(place, name, naming.temperature_unit(name))
        elif find_counters and naming.counter(name):
            columns[f"counter {place}"] = Column(place, name, naming.counter_unit(name))
    if not any(role.startswith("counter") for role in columns):
        columns.pop("step", None)  # it only shows where a counter starts again
    return columns
