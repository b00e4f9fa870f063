"""Read and write a campaign's TOML file.

To add a key, give it a row in a table below, and a field of the same name in `plan`.
"""

import os
import shlex
import sys
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from pybamm_cvm._errors import InputError, closest, naming_keys
from pybamm_cvm._files import PathLike, locate, read_toml, require_file
from pybamm_cvm.campaign.plan import (
    CELL_FIELDS,
    FILE_NAME,
    HALF_CELL_FIELDS,
    NOTHING_TO_FIT,
    ROLES,
    Campaign,
    Entry,
    SpectrumEntry,
)
from pybamm_cvm.conversion.sources import is_set
from pybamm_cvm.readers.options import Options, ReadOptions
from pybamm_cvm.readers.spectra import CHOICES

_START = "start"  # in a table of fixed values, where Python has None

Table = dict[str, Any]


class Kind(NamedTuple):
    """The values that a key accepts."""

    words: str
    accepts: Callable[[Any], bool]


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= sys.float_info.max


def _is_text(value: Any) -> bool:
    return type(value) is str and "\0" not in value


def _is_files(value: Any) -> bool:
    names = value if type(value) is list else [value]
    return bool(names) and all(_is_text(name) and name.strip() for name in names)


def _is_fixed(value: Any) -> bool:
    if type(value) is dict:
        return all(each == _START or _is_number(each) for each in value.values())
    return type(value) is list and all(map(_is_text, value))


def _is_bounds(value: Any) -> bool:
    return type(value) is dict and all(
        type(ends) is list and len(ends) == 2 and all(map(_is_number, ends))
        for ends in value.values()
    )


def _one_or_each(words: str, low: float, high: float) -> Kind:
    def accepts(value: Any) -> bool:
        values = value if type(value) is list and value else [value]
        return all(_is_number(each) and low <= each <= high for each in values)

    return Kind(f"{words}, or a list with one for each spectrum", accepts)


def _range(words: str, low: float, high: float) -> Kind:
    return Kind(
        f"two numbers {words}, as [low, high]",
        lambda ends: _is_bounds({"": ends}) and low <= ends[0] <= ends[1] <= high,
    )


_TEXT = Kind("text in quotes", _is_text)
_PATH = Kind("a path in quotes", lambda value: _is_text(value) and bool(value.strip()))
_WHOLE = Kind("a whole number", lambda value: type(value) is int)
_POSITIVE = Kind("a number above 0", lambda value: _is_number(value) and value > 0)

_TOP_KEYS = {  # the CELL_FIELDS of a Campaign, and then its settings
    "cell": _TEXT,
    "capacity_Ah": _POSITIVE,
    "min_voltage": _POSITIVE,
    "max_voltage": _POSITIVE,
    "mass_g": _POSITIVE,
    "max_discharge_A": _POSITIVE,
    "max_charge_A": _POSITIVE,
    "negative_potential": _PATH,
    "positive_potential": _PATH,
    "dc_resistance_mOhm": _POSITIVE,
    "model": _TEXT,
    "scheme": _TEXT,
    "nodes": _WHOLE,
    "starts": _WHOLE,
    "seed": _WHOLE,
    "fixed": Kind(
        f'a list of names, or a table that gives each name a number or "{_START}"', _is_fixed
    ),
    "bounds": Kind("a table that gives each name two numbers, as [low, high]", _is_bounds),
}
_ENTRY_KEYS = {  # the fields of an Entry
    "file": Kind("a path in quotes, or a list of the paths of one test", _is_files),
    "initial_soc": Kind(
        'a number from 0 to 1 (write 80 % as 0.8), or "auto"',
        lambda value: value == "auto" or (_is_number(value) and 0 <= value <= 1),
    ),
    "age": Kind(
        "a number from 0 up, such as the cycles so far", lambda v: _is_number(v) and v >= 0
    ),
}
_SPECTRUM_KEYS = {  # the fields of a SpectrumEntry
    "file": _PATH,
    "soc": _one_or_each("a number from 0 to 1 (write 80 % as 0.8)", 0, 1),
    "temperature_C": _one_or_each("a number from -100 to 150, in °C", -100, 150),
    "soc_range": _range("from 0 to 1", 0, 1),
    "temperature_range_C": _range("in °C", -100, 150),
    "min_frequency_Hz": _POSITIVE,
    "max_frequency_Hz": _POSITIVE,
    "validate": Kind("true or false", lambda value: type(value) is bool),
}
_SPECTRUM_READING = {  # and the keywords of read_spectra that a record lacks
    key: Kind(" or ".join(f'"{each}"' for each in choices), choices.__contains__)
    for key, choices in CHOICES.items()
}
_CRITERIA_KEYS = {"rmse_mV": _POSITIVE, "peak_mV": _POSITIVE}  # fields of `errors.Errors`
_KINDS = _TOP_KEYS | _ENTRY_KEYS | _CRITERIA_KEYS
_READING_KEYS = list(ReadOptions.__annotations__)  # the reader checks these
_RECORD_KEYS = ["file", "initial_soc", *_READING_KEYS]
_TO_ADD = {
    "file": 'Add file = "...".',
    "age": "Add the cell's age at that test, in any one unit, such as age = 300 for 300 cycles.",
}
_OF_RECORDS = {"initial_soc": "soc", "ambient_C": "temperature_C"}
_PLACES = {  # where each key belongs
    **dict.fromkeys(_TOP_KEYS, "at the top of the file, above the first line in brackets"),
    **dict.fromkeys(_RECORD_KEYS, "under [defaults], or under a [[fit]] or [[validate]]"),
    "file": "under a [[fit]] or [[validate]]",
    "age": "under a [[checkup]]",
    **dict.fromkeys(_CRITERIA_KEYS, "under [criteria]"),
}


def _fault(key: str, value: Any, known: Collection[str], kinds: dict[str, Kind]) -> str | None:
    """Say what is wrong with one key of a table, if anything is."""
    if key not in known and "temperature_C" in known and key in _OF_RECORDS:
        return f"the key '{key}' is a record's. A spectrum's is '{_OF_RECORDS[key]}'."
    if key not in known and key in _PLACES:
        return f"the key '{key}' belongs {_PLACES[key]}."
    if key not in known:
        if close := closest(key, known, cutoff=0.55):
            return f"the key '{key}' is unknown. Did you mean '{close}'?"
        return f"the key '{key}' is unknown. The keys are {', '.join(known)}."
    if (kind := kinds.get(key)) and not kind.accepts(value):
        return f"the key '{key}' must be {kind.words}, not {_as_toml(value):.200}."
    if key in _READING_KEYS:
        try:
            Options(**{key: value})
        except (InputError, OverflowError) as error:
            return f"the key '{key}' is wrong: {error}"
    return None


def _as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_as_toml(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_as_toml, value)) + "]"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").strip()


def _checked(
    table: Table,
    known: Collection[str],
    place: str,
    faults: list[str],
    kinds: dict[str, Kind] = _KINDS,
) -> Table:
    """Return the sound keys of a table, and add a fault for each of the others."""
    found = {key: _fault(key, value, known, kinds) for key, value in table.items()}
    if len(_ambient_keys(table)) == 2 and not found["ambient_column"]:
        found["ambient_column"] = (
            "'ambient_C' and 'ambient_column' both give the ambient. Keep one."
        )
    faults += [f"{place}, {fault}" for fault in found.values() if fault]
    return {key: value for key, value in table.items() if not found[key]}


def _ambient_keys(table: Table) -> list[str]:
    return [key for key in ("ambient_C", "ambient_column") if table.get(key, "none") != "none"]


def _entries(document: Table, role: str, defaults: Table, faults: list[str]) -> tuple[Entry, ...]:
    tables, entries = document.get(role, []), []
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        faults.append(f'Write each record as [[{role}]], with two brackets, over file = "...".')
        return ()
    for number, table in enumerate(tables, 1):
        place = f"In [[{role}]] number {number}"
        needed = ["age", "file"] if role == "checkup" else ["file"]
        own = _checked(table, _RECORD_KEYS + ["age"] * ("age" in needed), place, faults)
        if key := next((key for key in needed if key not in own), None):
            if own == table:  # or else the faulty key may be meant for it
                faults.append(f"{place}, the key '{key}' is missing. {_TO_ADD[key]}")
            continue
        # A record's own ambient replaces the default one, whether each is a number or a column.
        replaced = _ambient_keys(defaults) if _ambient_keys(own) else []
        keys = {key: value for key, value in defaults.items() if key not in replaced} | own
        reading = {key: keys.pop(key) for key in _READING_KEYS if key in keys}
        file = keys.pop("file")
        keys = {key: value for key, value in keys.items() if value != "auto"}
        entries.append(
            Entry(tuple(file) if type(file) is list else (file,), reading=reading, **keys)
        )
    return tuple(entries)


def _spectrum_entries(document: Table, faults: list[str]) -> tuple[SpectrumEntry, ...]:
    tables, entries = document.get("spectrum", []), []
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        faults.append('Write each as [[spectrum]], with two brackets, over file = "...".')
        return ()
    kinds = _SPECTRUM_KEYS | _SPECTRUM_READING
    known = [*kinds, "temperature_column", "sheet", "decimal"]
    for number, table in enumerate(tables, 1):
        place = f"In [[spectrum]] number {number}"
        own = _checked(table, known, place, faults, kinds)
        if "file" in own:
            reading = {key: own.pop(key) for key in [*own] if key not in _SPECTRUM_KEYS}
            entries.append(SpectrumEntry(**own, reading=reading))
        elif own == table:  # or else the faulty key may be meant for the file
            faults.append(f"{place}, the key 'file' is missing. {_TO_ADD['file']}")
    return tuple(entries)


def _table(document: Table, name: str, known: Collection[str], faults: list[str]) -> Table:
    if not isinstance(table := document.get(name, {}), dict):
        faults.append(f"Write [{name}] once, with one bracket, over its keys.")
        return {}
    return _checked(table, known, f"In [{name}]", faults)


_ADVICE = "Begin each record with [[fit]] or [[validate]], and give a key only once in it."


def _campaign_in(path: PathLike) -> Path:
    """Return the path of a campaign's file, which for a folder is the campaign.toml there."""
    if not os.path.isdir(folder := locate(path)):  # noqa: PTH112
        return require_file(path)
    if not os.path.lexists(folder / FILE_NAME):
        raise InputError(
            f"The folder {path} has no {FILE_NAME}. To write one from the cycler files there, "
            f"run: pybamm-cvm init {shlex.quote(os.fspath(path))}"
        )
    return require_file(folder / FILE_NAME)


@naming_keys()
def read_campaign(path: PathLike) -> Campaign:
    """Read a campaign's file. Faulty keys go into ``faults``, and are not raised here."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A campaign is the path of a TOML file, not a {type(path).__name__}.")
    file, faults = _campaign_in(path), list[str]()
    known = [*_TOP_KEYS, "defaults", "criteria", "spectrum", *ROLES]
    document = _checked(read_toml(file, "campaign", _ADVICE), known, "At the top", faults)
    is_cell_in_doubt = bool(faults)
    defaults = _table(document, "defaults", _RECORD_KEYS[1:], faults)
    criteria = _table(document, "criteria", _CRITERIA_KEYS, faults)
    entries = {role: _entries(document, role, defaults, faults) for role in ROLES}
    if not any(map(document.get, ("fit", "checkup", "spectrum"))):
        faults.append(NOTHING_TO_FIT)
    top = {"model": "full"} | {key: document[key] for key in _TOP_KEYS if key in document}
    if isinstance(fixed := top.get("fixed"), dict):
        top["fixed"] = {name: None if value == _START else value for name, value in fixed.items()}
    elif fixed is not None:
        top["fixed"] = dict.fromkeys(fixed)
    given: Table = entries | {key: top.pop(key, None) for key in CELL_FIELDS}
    given["spectrum"] = _spectrum_entries(document, faults)
    given |= {"criteria": criteria, "folder": file.parent, "file": file}
    given |= {"faults": (*faults,), "is_cell_in_doubt": is_cell_in_doubt}
    return Campaign(**given, settings=top, names_keys=True)


def relative_path(path: Path, folder: Path) -> str:
    """Spell ``path`` as a campaign in ``folder`` must."""
    path = path.parent.resolve() / path.name
    try:
        text = Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()
    return f"./{text}" if text.startswith("~") or is_set(text) else text


def campaign_toml(campaign: Campaign, folder: Path, comment: str) -> bytes:
    """Return the text of a campaign's file that is to lie in ``folder``."""
    top = {key: getattr(campaign, key, campaign.settings.get(key)) for key in _TOP_KEYS}
    if campaign.cell and not is_set(campaign.cell):
        path = locate(campaign.cell, campaign.folder)
        top["cell"] = relative_path(path, folder) if path.is_file() else campaign.cell
    for key in filter(top.get, HALF_CELL_FIELDS):
        top[key] = relative_path(locate(getattr(campaign, key), campaign.folder), folder)
    top["fixed"] = {k: _START if v is None else v for k, v in (top["fixed"] or {}).items()}
    first, *others = (entry.reading for entry in (*campaign.entries, *campaign.checkup))
    defaults = {k: v for k, v in first.items() if others and all(o.get(k) == v for o in others)}
    optional = ("[defaults]", defaults), ("[criteria]", campaign.criteria)
    tables = [(comment, top), *((head, table) for head, table in optional if table)]
    for role in ROLES:
        for entry in getattr(campaign, role):
            files = [relative_path(locate(file, campaign.folder), folder) for file in entry.files]
            own = {key: getattr(entry, key, None) for key in _ENTRY_KEYS}
            own["file"] = files if files[1:] else files[0]
            own |= {key: value for key, value in entry.reading.items() if key not in defaults}
            tables.append((f"[[{role}]]", own))
    parts = (
        f"{head}\n{tomli_w.dumps({k: v for k, v in table.items() if v not in (None, {})})}"
        for head, table in tables
    )
    return "\n".join(parts).encode(errors="replace")
