"""Find the parameters that a set's name or a file stands for, and read the file as plain data."""

import json
import math
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import pybamm

from pybamm_cvm._errors import InputError, closest
from pybamm_cvm._files import PathLike, expand_home, path_advice
from pybamm_cvm._notices import Notice
from pybamm_cvm.conversion.cell_file import read_cell_json
from pybamm_cvm.plugin import named_cells

# Far more than a cell needs, and little enough to read in seconds.
_MOST_MB = {"JSON": 32, "YAML": 4}
_MOST_SECTIONS = 300_000  # dictionaries and lists in a file
_MOST_ENTRIES, _LONGEST_NAME = 2000, 300  # of one dictionary
_DEEPEST_BPX = 16
_YAML_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_CURE = "Give a cell.json or a BPX file."


class Source(NamedTuple):
    """A parameter set, with notes on how its file was read."""

    values: pybamm.ParameterValues
    notes: tuple[Notice, ...] = ()
    initial_soc: float | None = None  # if the initial concentrations must still be set to this SoC


def bpx_source(document: dict[str, Any]) -> Source:
    from pybamm_cvm.conversion.bpx_format.reading import read_bpx

    values, notes, soc = read_bpx(document)
    if citations := named_cells.citations_in(str(document["Header"].get("Description"))):
        values.update({"citations": citations})
    return Source(values, tuple(notes), soc)


def _dictionary(pairs: list[tuple[Any, Any]]) -> dict[str, Any]:
    """Build a section of a file. A name may come twice only with the same value."""
    entries: dict[str, Any] = {}
    for name, value in pairs:
        if not isinstance(name, str) or len(name) > _LONGEST_NAME or len(pairs) > _MOST_ENTRIES:
            raise InputError(f"The file has names or sections that no cell has. {_CURE}")
        if entries.setdefault(name, value) is not value and entries[name] != value:
            raise InputError(f"The file gives '{name}' twice, with different values. Keep one.")
    return entries


def _parse_json(text: bytes) -> Any:
    if text.count(b"[") + text.count(b"{") > _MOST_SECTIONS:
        raise InputError(f"The file has more sections and lists than any cell needs. {_CURE}")
    return json.loads(text, object_pairs_hook=_dictionary)


def _yaml_scalar(text: str) -> Any:
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    return _YAML_WORDS.get(text.lower(), text)


def _parse_yaml(text: bytes) -> Any:
    """Build the document from the parser's events, so that no tag or alias is ever followed."""
    import yaml

    stack: list[tuple[bool, list[Any]]] = [(False, [])]  # is it a mapping, and its items so far
    try:
        for event in yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
            if isinstance(event, yaml.AliasEvent) or getattr(event, "tag", None):
                raise InputError(
                    f"Line {event.start_mark.line + 1} has a YAML alias (*name) or tag (!name), "
                    "which a cell file may not use. Write the value out."
                )
            is_mapping, items = stack[-1]
            if isinstance(event, yaml.ScalarEvent):
                is_text = event.style or (is_mapping and len(items) % 2 == 0)
                items.append(event.value if is_text else _yaml_scalar(event.value))
            elif isinstance(event, yaml.CollectionStartEvent):
                stack.append((isinstance(event, yaml.MappingStartEvent), []))
                if len(stack) > _DEEPEST_BPX:
                    raise RecursionError
            elif isinstance(event, yaml.CollectionEndEvent):
                stack.pop()
                pairs = zip(items[::2], items[1::2], strict=False)
                stack[-1][1].append(_dictionary(list(pairs)) if is_mapping else items)
    except yaml.YAMLError as error:
        raise ValueError(" ".join(str(error).split())) from None
    return stack[0][1][0] if len(stack[0][1]) == 1 else None


def _read_file(path: Path) -> Source:
    kind = "YAML" if path.suffix.lower() in (".yaml", ".yml") else "JSON"
    with path.open("rb") as file:
        text = file.read((_MOST_MB[kind] << 20) + 1)
    if len(text) > _MOST_MB[kind] << 20:
        raise InputError(f"The file is over {_MOST_MB[kind]} MB, which no cell needs. {_CURE}")
    try:
        document = _parse_yaml(text) if kind == "YAML" else _parse_json(text)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        fault = (
            "is nested too deeply"
            if isinstance(error, RecursionError)
            else f"is not {kind} ({error})"
        )
        raise InputError(f"The file {fault}. {_CURE}") from None
    if not isinstance(document, dict):
        raise InputError(f"The file holds no parameters. {_CURE}")
    if kind == "YAML" or "Header" in document or "Parameterisation" in document:
        return bpx_source(document)
    return Source(read_cell_json(document))


def is_set(source: PathLike) -> bool:
    """Whether ``source`` names one of PyBaMM's parameter sets."""
    return isinstance(source, str) and source in pybamm.parameter_sets


def find_source(source: PathLike) -> Source:
    """Read the set or the file that ``source`` names. A set's name wins over a file's."""
    if source in named_cells.catalogue():  # PyBaMM's way to it would warn of the options
        return _read_file(named_cells.FOLDER / f"{source}.json")
    if is_set(source):
        return Source(pybamm.ParameterValues(source))
    if (path := expand_home(source)).is_file():
        return _read_file(path)
    if path.suffix.lower() in (".json", ".yaml", ".yml"):
        raise InputError(f"There is no such file. {path_advice(str(source), path)}")
    names = sorted(pybamm.parameter_sets)
    close = closest(str(source), names)
    advice = f"Did you mean {close}?" if close else f"The sets are {', '.join(names)}."
    raise InputError(f"That name is neither a file nor a PyBaMM parameter set. {advice}")
