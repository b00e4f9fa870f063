"""Parse cells into numbers, durations and dates. A cell that cannot be parsed becomes NaN."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers.table import TEXT, Table
from pybamm_cvm.records.gaps import Mask

_CLOCK = r"(\d+):(\d+):(\d+(?:[.,]\d*)?)"
_DURATION = rf"^(?:(\d+)\s*(?:days?,?|d|[.-])\s*)?{_CLOCK}$"
_ISO_DURATION = r"^P(?:([\d.]+)D)?T?(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.]+)S)?$"
_DATE = r"^(.*?\d.*?)[\sT,]+(\d+):(\d+)(?::(\d+(?:[.,]\d*)?))?\s*([AaPp][Mm])?(?: [A-Z]{3,5})?$"


def _thousands_pattern(mark: str) -> str:
    """Return the pattern of a whole number with ``mark`` between its thousands."""
    return rf"[+-]?[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{3}})+"


def decimal_mark(texts: Iterable[str]) -> str | None:
    """Return the decimal mark of the first number that shows it; 1,234 and 1.234 do not."""
    for text in texts:
        text = text.strip()
        found = re.fullmatch(r"[+−-]?[\d.,'’\s]*([.,])\d+(?:[eE][+-]?\d+)?", text)
        if found and not re.fullmatch(_thousands_pattern(found[1]), text):
            return found[1]
    return None


def _texts(cells: pd.Series) -> pd.Series:
    """Return the cells as text, without the quotes and marks that spreadsheets add."""
    return cells.astype(TEXT).str.normalize("NFKC").str.strip().str.strip("'\"=\u200b\x1a")


def numbers(cells: pd.Series, decimal: str | None) -> Array:
    """Parse cells as numbers. ``decimal`` is the file's mark, used if the cells show none."""
    is_numeric = cells.dtype.kind in "fiu"
    values = cells.to_numpy(float, na_value=np.nan) if is_numeric else _parse_mixed(cells, decimal)
    return np.where(np.isinf(values), np.nan, values) if np.isinf(values).any() else values


def optional_numbers(cells: pd.Series, decimal: str | None) -> Array:
    """Parse a column that a record can do without, and so never raise an error."""
    if cells.dtype.kind not in "fiuO":
        return np.full(len(cells), np.nan)
    try:
        return numbers(cells, decimal)
    except InputError:  # only the comma is in doubt, and such columns stay under a thousand
        return numbers(cells, ",")


def degrees(cells: pd.Series, decimal: str | None) -> Array:
    """Parse temperatures, ignoring a unit that stands beside the number."""
    if cells.dtype.kind == "O":
        bare = _texts(cells).str.replace(r"(?i)(?<=\d)\s*(?:[°o]|deg)?\s*[CKF]$", "", regex=True)
        cells = cells.astype(object).mask(_is_text(cells), bare.astype(object))
    return optional_numbers(cells, decimal)


def split_cell_units(
    table: Table, role: str, units: Mapping[str, float]
) -> tuple[pd.Series, Array | None]:
    """Return a column's bare numbers, and the size of each one's unit if the rows state it.

    The unit may stand in the cell, as in "250 mA", or in the next column. A missing one is NaN.
    """
    cells, ending = table.cells[role], r"(?<=[\d.])\s*([^\W\d]+|%)$"
    if f"{role} unit" in table.columns:
        stated = _texts(table.cells[f"{role} unit"]).str.casefold().map(units)
        if stated.notna().any():
            return cells, stated.to_numpy(float, na_value=np.nan)
    if cells.dtype.kind != "O":
        return cells, None
    written = cells.dropna()
    sample = _texts(written.iloc[:: 1 + len(written) // 200]).str.extract(ending)[0]
    if not sample.str.casefold().isin(list(units)).any():
        return cells, None
    texts = _texts(cells)
    sizes = texts.str.extract(ending)[0].str.casefold().map(units).to_numpy(float, na_value=np.nan)
    bare = texts.str.replace(ending, "", regex=True).astype(object)
    return cells.astype(object).mask(np.isfinite(sizes), bare), sizes


def in_cell_units(values: Array, sizes: Array, default: float | None) -> Array:
    """Scale each number by its own unit, or else by the column's. Only a zero needs neither."""
    return np.where(values == 0, 0.0, values * np.where(np.isnan(sizes), default or np.nan, sizes))


def resolution(values: Array) -> float:
    """Return the power of ten that the values are rounded to, or 0 past six digits."""
    values = np.abs(values[np.isfinite(values)])
    if not (peak := values.max(initial=0)):
        return 0.0
    for size in 10.0 ** (np.floor(np.log10(peak * 1.000001)) - np.arange(6)):
        for some in (values[:: 1 + values.size // 100], values):  # a few values settle most sizes
            if (np.abs(some / size - np.round(some / size)) > 2e-7 * peak / size).any():
                break
        else:
            return float(size)
    return 0.0


def _is_text(cells: pd.Series) -> Mask:
    return np.array([isinstance(cell, str) for cell in cells.to_numpy()], bool)


def _parse_mixed(cells: pd.Series, decimal: str | None) -> Array:
    """Parse cells of text and numbers, with any decimal mark and any mark between thousands."""
    is_text = _is_text(cells)
    values = pd.to_numeric(cells.astype(object).mask(is_text), errors="coerce")
    texts = _texts(cells[is_text]).str.replace("−", "-")
    if texts.str.endswith((")", "-")).any():  # as accountants write a minus
        texts = texts.str.replace(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", regex=True)
    mark = decimal_mark(texts) or decimal
    if mark is None and (unclear := texts[texts.str.fullmatch(_thousands_pattern(","))]).size:
        raise InputError(
            f"In {unclear.iloc[0]!r} (row {unclear.index[0]}) the comma could mark "
            f"decimals or thousands. Give the decimal mark with {option('decimal')}."
        )
    between = "[\\s\u00a0\u202f'’" + ("." if mark == "," else ",") + "]"
    texts = texts.str.replace(rf"(?<=\d){between}(?=\d{{3}}(?!\d))", "", regex=True)
    if mark == ",":
        texts = texts.str.replace(",", ".")
    result = values.to_numpy(dtype=float, na_value=np.nan, copy=True)
    result[is_text] = pd.to_numeric(texts, errors="coerce").to_numpy(float, na_value=np.nan)
    return result


def _groups_as_numbers(frame: pd.DataFrame) -> Array:
    frame = frame.apply(lambda column: column.str.replace(",", "."))
    return frame.astype("Float64").to_numpy(dtype=float, na_value=np.nan)


def _parse_durations(texts: pd.Series, pattern: str) -> Array:
    """Parse durations by a pattern whose groups are days, hours, minutes and seconds [s]."""
    parts = _groups_as_numbers(texts.str.extract(pattern))
    seconds = np.nan_to_num(parts[:, 0]) * 86400 + np.nan_to_num(parts[:, 1:]) @ [3600, 60, 1]
    return np.where(np.isnan(parts).all(axis=1), np.nan, seconds)


def _since_1970(moments: pd.Series) -> Array:
    """Return the seconds since 1970."""
    since = pd.to_datetime(moments, utc=True) - pd.Timestamp(0, tz="UTC").as_unit("s")
    return since.dt.total_seconds().to_numpy(float, na_value=np.nan)


def has_time_zone(cells: pd.Series) -> bool:
    """Tell whether dates state their zone, so that summer time does not move them."""
    return _mostly_match(cells, r".*:.*(?:Z|UTC|[+-]\d\d(?::?\d\d)?)$")


def _parse_dates(texts: pd.Series) -> Array:
    """Parse dates, with the day and the month in the order that keeps them closest together [s]."""
    parts = texts.str.extract(_DATE)
    if parts[0].isna().mean() > 0.5:  # not local times, so perhaps with a zone
        return _since_1970(pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce"))
    hours, minutes, seconds = _groups_as_numbers(parts[[1, 2, 3]]).T
    half = parts[4].str.upper().fillna("").to_numpy(dtype=str)
    hours = np.where(half == "", hours, hours % 12 + 12 * (half == "PM"))
    readings = []
    codes, written = pd.factorize(parts[0].str.replace(r"[年月]", "-", regex=True).str.strip("日"))
    for order in ({}, {"dayfirst": True}, {"yearfirst": True}):
        days = [
            pd.to_datetime(text, errors="coerce", **{} if text[:4].isdigit() else order)
            for text in written
        ]
        readings.append(_since_1970(pd.to_datetime(pd.Series(days))))
    # Taking the day for the month or the year turns a step of one day into a long one.
    best = min(readings, key=lambda d: (np.isnan(d).sum(), np.nansum(np.abs(np.diff(d)))))
    midnights = np.append(best, np.nan)[codes]
    return midnights + 3600 * hours + 60 * minutes + np.nan_to_num(seconds)


def _mostly_match(cells: pd.Series, pattern: str) -> bool:
    """Tell whether most of the first cells match a pattern."""
    sample = _texts(cells.dropna().iloc[:200])
    return not sample.empty and bool(sample.str.match(pattern).mean() > 0.5)


def is_duration(cells: pd.Series) -> bool:
    """Tell whether the cells are durations or times of day, as opposed to dates."""
    return cells.dtype.kind == "m" or _mostly_match(cells, f"{_DURATION}|{_ISO_DURATION}")


def clock_seconds(cells: pd.Series) -> Array | None:
    """Parse durations such as 1d 02:03:04.5, or dates (since 1970), in s. Others give None."""
    if cells.dtype.kind == "m":
        return cells.dt.total_seconds().to_numpy(float, na_value=np.nan)
    if cells.dtype.kind in "Mfiu":
        return _since_1970(cells) if cells.dtype.kind == "M" else None
    for pattern in (_DURATION, _ISO_DURATION):
        if _mostly_match(cells, pattern):
            return _parse_durations(_texts(cells), pattern)
    return _parse_dates(_texts(cells)) if _mostly_match(cells, ".*:") else None
