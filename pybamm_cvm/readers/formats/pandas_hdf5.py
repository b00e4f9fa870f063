"""Read the frames that pandas saves in HDF5. Its own reader unpickles, which can run code."""

import pickletools
import re
from collections.abc import Callable, Iterator
from itertools import count, pairwise, takewhile
from typing import Any

import numpy as np
import pandas as pd

Load = Callable[[str], Any]  # gives a group's array by name, with its axes reversed and squeezed
Block = tuple[list[str], Any, str]  # the columns' names, their values or None, and their type


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _strings_in_pickle(pickled: bytes) -> list[str]:
    """List the strings that a pickle spells out, without running it."""
    return [value for _, value, _ in pickletools.genops(bytes(pickled)) if isinstance(value, str)]


def _fixed_blocks(group: Any, load: Load) -> Iterator[Block]:
    for key in group:
        if re.fullmatch(r"axis1(_level\d+)?", key) and (index := load(key)) is not None:
            if key != "axis1":  # one level of several, which lists each of its values once
                index = np.atleast_1d(index)[load(key.replace("level", "label"))]
            name = _text(group[key].attrs.get("name", "N."))  # "N." is a pickled None
            yield ["" if name == "N." else name], index, _text(group[key].attrs.get("kind", ""))
    for block in takewhile(lambda b: f"{b}_items" in group, map("block{}".format, count())):
        names = [_text(name) for name in np.atleast_1d(load(f"{block}_items"))]
        values = load(f"{block}_values")
        about = {} if values is None else group[f"{block}_values"].attrs
        yield names, values, _text(about.get("value_type", ""))


def _table_blocks(group: Any, load: Load) -> Iterator[Block]:
    fields, about = load("table"), group["table"].attrs
    words = dict(pairwise(_strings_in_pickle(group.attrs["info"])))
    yield [words.get("index_name", "")], fields.pop("index"), _text(about["index_kind"])
    for field, values in fields.items():
        is_coded = _text(about.get(f"{field}_meta")) == "category"
        names = _strings_in_pickle(about[f"{field}_kind"])
        yield names, None if is_coded else values.T, _text(about[f"{field}_dtype"])


_LAYOUTS = {"frame": _fixed_blocks, "frame_table": _table_blocks}


def is_frame(group: Any) -> bool:
    return _text(group.attrs.get("pandas_type")) in _LAYOUTS


def frame_columns(group: Any, load: Load) -> tuple[dict[str, Any], list[str]]:
    """Return a frame's columns by name, and the names of those that only pandas can decode."""
    columns, unread = {}, []
    for names, values, kind in _LAYOUTS[_text(group.attrs["pandas_type"])](group, load):
        if values is None or values.dtype == object or not names:
            unread += names
            continue
        if is_time := kind.startswith(("datetime64", "timedelta64")):
            tick = kind.partition("[")[2].split(",")[0].rstrip("]") or "ns"
            values = values.astype(f"{kind.partition('[')[0]}[{tick}]")
        elif values.dtype.kind == "S":
            values = np.char.decode(values, errors="replace")
        for name, column in zip(names, np.atleast_2d(values), strict=True):
            if name or is_time:
                columns[name or "Time"] = pd.Series(column)
    return columns, unread
