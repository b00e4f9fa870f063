"""Read a pack from a ``pack.toml``, or from a size such as ``13s4p``."""

import re
from collections.abc import Callable, Collection
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import Any

from pybamm_cvm._errors import InputError, closest, errors_named
from pybamm_cvm._files import PathLike, locate, read_toml, require_file
from pybamm_cvm.conversion.loading import load_cell
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.pack import Pack

FORMAT_VERSION = 1
_SIZE = re.compile(r"(?i)(?:(\d{1,9}) ?s)?[ x]?(?:(\d{1,9}) ?p)?|(\d{1,9})p(\d{1,9})s")
_OF_PACK = [each.name for each in fields(Pack) if each.name not in ("cell", "cells", "soc_offsets")]
_WEAR = ("capacity_ratio", "resistance_ratio")
_TOP_KEYS = ("version", "cell", "cooling", *_OF_PACK, "cells")
_CELL_KEYS = ("place", "cell", "cooling", *_WEAR, "soc_offset")

Table = dict[str, Any]


def _check_keys(table: Table, known: Collection[str]) -> None:
    for key in table:
        if key not in known:
            close = closest(key, known)
            cure = f"Did you mean '{close}'?" if close else f"The keys are {', '.join(known)}."
            if key in _TOP_KEYS:
                cure = "Write it above the first [[cells]]."
            raise InputError(f"The key '{key}' is unknown here. {cure}")
    if not isinstance(table.get("cell", ""), str):
        raise InputError("The key 'cell' must be a name or a file, in quotes.")


def _checked(document: Table) -> Table:
    if (version := document.get("version", 1)) != FORMAT_VERSION:
        raise InputError(
            f"It has version {version!r}, and this release reads version {FORMAT_VERSION}. Upgrade "
            "pybamm-cvm."
        )
    _check_keys(document, _TOP_KEYS)
    if missing := [key for key in ("series", "parallel") if key not in document]:
        raise InputError(
            f"The key '{missing[0]}' is missing. Write, say, series = 13 and parallel = 4."
        )
    entries = document.get("cells", [])
    if not isinstance(entries, list) or not all(isinstance(each, dict) for each in entries):
        raise InputError("Begin each cell that differs from the rest with [[cells]].")
    places = set()
    for entry in entries:
        _check_keys(entry, _CELL_KEYS)
        place = entry.get("place")
        if not (isinstance(place, list) and all(type(each) is int for each in place)):
            raise InputError("Each [[cells]] needs its group and position, as in place = [6, 0].")
        if tuple(place) in places:
            raise InputError(f"The place {place} has two [[cells]]. Join them into one.")
        places.add(tuple(place))
    return document


class PackFile:
    """What a ``pack.toml`` or a size says. ``cell`` and ``cooling`` are None where it is silent."""

    def __init__(self, source: PathLike) -> None:
        self.name, self.inputs, self._folder = str(source), [], Path()
        size = _SIZE.fullmatch(self.name.strip())
        if size and any(size.groups()):
            series, parallel = size[1] or size[4] or 1, size[2] or size[3] or 1
            self._keys: Table = {"series": int(series), "parallel": int(parallel)}
        elif not self.name.lower().endswith(".toml") and not locate(source).is_file():
            raise InputError(
                f"{self.name!r:.80} is neither the size of a pack nor a file. Write 13 groups of 4 "
                "parallel cells as 13s4p, or name a pack.toml."
            )
        else:
            self.inputs.append(path := require_file(source))
            document = read_toml(path, "pack", "Begin each cell that differs with [[cells]].")
            with errors_named(self.name):
                self._keys, self._folder = _checked(document), path.parent
        self.cell, self.cooling = self._found(self._keys.get("cell")), self._keys.get("cooling")

    def _found(self, name: str | None) -> str | None:
        """A cell's file counts from the pack's folder."""
        if name is None or not (path := locate(name, self._folder)).is_file():
            return name
        self.inputs.append(path)
        return str(path)

    def pack(self, cell: Cell, cooled: Callable[[Cell], Cell] | None = None) -> Pack:
        """The pack of this cell. ``cooled`` gives a cell its cooling, in place of the file's."""

        def with_cooling(each: Cell, cooling: Any) -> Cell:
            if cooling is None and cooled is not None:
                return cooled(each)
            cooling = self.cooling if cooling is None else cooling
            return each if cooling is None else each.with_cooling(cooling)

        cells, offsets, load = {}, {}, cache(load_cell)
        for entry in self._keys.get("cells", []):
            with errors_named(f"{self.name}, the cell at {entry['place']}"):
                place, name = tuple(entry["place"]), self._found(entry.get("cell"))
                if "soc_offset" in entry:
                    offsets[place] = entry["soc_offset"]
                if entry.keys() - {"place", "soc_offset"} or place not in offsets:
                    own = cell if name is None else load(name)
                    if wear := {key: entry[key] for key in _WEAR if key in entry}:
                        own = own.aged(**wear)
                    cells[place] = with_cooling(own, entry.get("cooling"))
        with errors_named(self.name):
            options = {key: self._keys[key] for key in _OF_PACK if key in self._keys}
            return Pack(with_cooling(cell, None), cells=cells, soc_offsets=offsets, **options)


def load_pack(source: PathLike, cell: Cell | None = None) -> Pack:
    """Read a pack from a ``pack.toml``, or make an even one from its size.

    Parameters
    ----------
    source : str or path
        The file, whose keys are the arguments of `Pack`, or a size such as ``"13s4p"``.
    cell : Cell, optional
        The pack's cell, in place of the one that the file names. A size needs it.

    Returns
    -------
    Pack

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> cvm.load_pack("13s4p", cvm.load_cell("Chen2020"))
    Pack 13s4p of Chen2020: 52 cells, 20.61 Ah from 32.5 to 54.6 V
    """
    file = PackFile(source)
    if cell is None and file.cell is None:
        raise InputError(f"{file.name} names no cell. Give one, as in load_pack(source, cell).")
    return file.pack(cell or load_cell(str(file.cell)))
