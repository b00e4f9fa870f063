"""A campaign as a TOML file."""

import difflib
import os
import tomllib
from collections.abc import Collection
from dataclasses import fields
from pathlib import Path
from typing import Any

import tomli_w

from pybamm_cvm._errors import InputError
from pybamm_cvm._files import PathLike
from pybamm_cvm.campaign.plan import Campaign, Entry
from pybamm_cvm.readers.options import Options

_MOST_BYTES = 2**24
_ROLES = ("fit", "validate")
_TEXT, _NUMBER, _WHOLE = ((str,), "text"), ((int, float), "a number"), ((int,), "a whole number")
_SETTINGS = {
    "model": _TEXT,
    "scheme": _TEXT,
    "nodes": _WHOLE,
    "seed": _WHOLE,
    "fixed": ((dict, list), "a list of names, or a table of names and values"),
    "bounds": ((dict,), "a table of names and [low, high]"),
}
_OF_CAMPAIGN = {"cell": _TEXT, "capacity_Ah": _NUMBER} | _SETTINGS
_READING = [field.name for field in fields(Options)]
_OF_RECORD = {"file": _TEXT, "initial_soc": _NUMBER}
_KEEP = "start"  # in a table of fixed values, where Python has None


def _document(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(f"{path} is too large to be a campaign. Check the path.")
        return tomllib.loads(path.read_bytes().decode("utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read the campaign {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"The campaign {path} is not UTF-8 text. Save it as that.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"The campaign {path} is not TOML: {error}. Text needs quotes, a path needs / for "
            "\\, and each record begins with [[fit]] or [[validate]]."
        ) from None


def _unknown(key: str, known: Collection[str], elsewhere: Collection[str], where: str) -> str:
    if key in elsewhere:
        return f"the key '{key}' belongs {where}."
    by_lower = {name.lower(): name for name in known}
    close = difflib.get_close_matches(key.lower(), by_lower, n=1, cutoff=0.55)
    advice = (
        f"Did you mean '{by_lower[close[0]]}'?" if close else f"The keys are {', '.join(known)}."
    )
    return f"the key '{key}' is unknown. {advice}"


def _typed(table: dict[str, Any], kinds: dict[str, Any], faults: list[str]) -> dict[str, Any]:
    """Those of the keys of ``kinds`` that have a value of their kind."""
    kept = {}
    for key in (key for key in kinds if key in table):
        if type(table[key]) in kinds[key][0]:
            kept[key] = table[key]
        else:
            faults.append(f"{key} must be {kinds[key][1]}, not {table[key]!r}.")
    return kept


def _entry(table: dict[str, Any], place: str, faults: list[str]) -> list[Entry]:
    known = [*_OF_RECORD, *_READING]
    where = "at the top, above the first record"
    own = [_unknown(key, known, _OF_CAMPAIGN, where) for key in table if key not in known]
    if table.get("initial_soc") == "auto":
        del table["initial_soc"]
    typed = _typed(table, _OF_RECORD, own)
    if "file" not in table and not own:
        own.append('it names no file. Add file = "...".')
    faults += [f"In {place}, {fault}" for fault in own]
    reading = {key: table[key] for key in _READING if key in table}
    return [Entry(reading=reading, **typed)] if "file" in typed else []


def _entries(document: dict[str, Any], role: str, faults: list[str]) -> tuple[Entry, ...]:
    tables = document.get(role, [])
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        faults.append(f'Write each record as [[{role}]], with two brackets, over file = "...".')
        return ()
    places = (f"[[{role}]] number {number}" for number in range(1, len(tables) + 1))
    return tuple(e for pair in zip(tables, places, strict=True) for e in _entry(*pair, faults))


def read_campaign(path: PathLike) -> Campaign:
    """Its ``faults`` are not raised here."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A campaign is the path of a TOML file, not a {type(path).__name__}.")
    file = Path(path).expanduser()
    document, known = _document(file), [*_OF_CAMPAIGN, *_ROLES]
    where, of_record = "in each [[fit]] or [[validate]]", [*_OF_RECORD, *_READING]
    faults = [_unknown(key, known, of_record, where) for key in document if key not in known]
    typed = _typed(document, _OF_CAMPAIGN, faults)
    faults = [f"At the top, {fault}" for fault in faults]
    fit, validate = (_entries(document, role, faults) for role in _ROLES)
    if not document.get("fit"):
        faults.append('There is nothing to fit. Add a record: [[fit]], and under it file = "...".')
    settings = {"model": "full"} | {key: typed[key] for key in _SETTINGS if key in typed}
    if isinstance(fixed := typed.get("fixed"), dict):
        settings["fixed"] = {name: None if v == _KEEP else v for name, v in fixed.items()}
    elif fixed is not None:
        settings["fixed"] = dict.fromkeys(map(str, fixed))
    cell, capacity = typed.get("cell"), typed.get("capacity_Ah")
    return Campaign(fit, validate, cell, capacity, settings, file.parent, tuple(faults))


def _seen_from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def campaign_toml(campaign: Campaign, folder: Path, comment: str) -> bytes:
    """As a file in ``folder``."""
    top = {"cell": campaign.cell, "capacity_Ah": campaign.capacity_Ah}
    if campaign.cell is not None and campaign.path_of(campaign.cell).is_file():
        top["cell"] = _seen_from(folder, campaign.path_of(campaign.cell))
    top |= {key: campaign.settings.get(key) for key in _SETTINGS}
    if fixed := campaign.settings.get("fixed"):
        top["fixed"] = {name: _KEEP if value is None else value for name, value in fixed.items()}  # type: ignore[assignment]
    tables: list[tuple[str, dict[str, Any]]] = [(comment, top)]
    for role in _ROLES:
        for entry in getattr(campaign, role):
            own = {"file": _seen_from(folder, campaign.path_of(entry.file))}
            tables.append((f"[[{role}]]", own | {"initial_soc": entry.initial_soc} | entry.reading))
    parts = (
        f"{head}\n{tomli_w.dumps({k: v for k, v in table.items() if v not in (None, {})})}"
        for head, table in tables
    )
    return "\n".join(parts).encode(errors="replace")
