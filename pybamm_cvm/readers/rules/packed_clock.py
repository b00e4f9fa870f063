"""Times whose digits are a calendar's, as vehicles log them: 401093015 is 1 April, 09:30:15."""

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, option


def _time_of_day(values: Array) -> Array:
    return values // 1e4 % 100 * 3600 + values // 100 % 100 * 60 + values % 100


def is_packed(values: Array) -> bool:
    """Its last digits never reach 60, and it skips from there to the next hundred."""
    if (values[:2000] % 100 >= 60).any():  # settles nearly every file at once
        return False
    values = values[np.isfinite(values)]
    if values.size < 6 or values.min() < 0 or (np.array([values, values // 100]) % 100 >= 60).any():
        return False
    if values.min() >= 1.9e13:  # with a century, which no count of milliseconds reaches
        return bool(values.max() < 2.2e13)
    if values.min() >= 1e8 and (values // 1e4 % 100 < 24).all() and not (values % 100).any():
        return bool((np.diff(values) > 4000).any() and np.median(np.diff(values)) < 4000)
    raw, read = np.diff(values), np.diff(_time_of_day(values))
    skips, within = (read > 0) & (raw > read), (read > 0) & (raw == read)
    if not skips.any() or np.unique(values % 100).size < 2:
        return False
    if not within.any():  # rows a minute or more apart
        return np.unique(values % 100).size > 20
    usual = np.median(read[within])
    evens_out = np.median(read[skips]) <= 2 * usual and np.median(raw[skips]) > 1.5 * usual
    return bool(evens_out and within.sum() > 4)


def _days(dates: Array) -> tuple[Array, str]:
    """The day of each of ``dates``, which are in order, and how they are written."""
    if dates.max() <= 31:
        return dates, "day, " if dates.max() else ""
    if dates.max() <= 1231:
        year = 2000 if 229 in dates else 2001
        full, form = dates + 1e4 * (year + np.cumsum(np.diff(dates, prepend=0) < -1000)), ""
    else:
        full, form = dates + 2e7 * (dates < 1e6), "year, "
    days = pd.to_datetime(pd.Series(full).map("{:.0f}".format), format="%Y%m%d", errors="coerce")
    return (days - days.min()).dt.days.to_numpy(float, na_value=np.nan), form + "month, day, "


def unpacked(values: Array, name: str, notes: list[str]) -> Array:
    known = np.isfinite(values)
    codes, dates = pd.factorize(values[known] // 1e6)
    days, form = _days(dates)
    if np.isnan(days).any() or (dates.max() > 0 and (values[known] // 1e4 % 100 > 23).any()):
        raise InputError(
            f"The time {name!r} looks like a packed date such as {values[known][0]:.0f}, but not "
            "one that ends in hhmmss. Write it as a date or in seconds; if it is a plain number, "
            f"give {option('time_unit')}."
        )
    notes.append(
        f"Read {name!r} as a packed clock ({form}hhmmss); --time-unit takes it as a plain number."
    )
    time = _time_of_day(values)
    time[known] += 86400 * (days - days[0])[codes]
    return time
