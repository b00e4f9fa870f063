"""CSV files, and the files of a result that is a series in time."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from pybamm_cvm._files import Contents
from pybamm_cvm.report.figures import png

_ROWS_AT_ONCE = 50_000


def csv(frame: Any) -> str:
    return frame.to_csv(index=False, lineterminator="\n")


def series_csv(result: Any) -> Iterator[str]:
    """Yield a result's CSV in pieces. Time and current keep every digit, the rest 7 decimals."""
    columns = result._columns()
    yield csv(pd.DataFrame(columns=list(columns)))
    # One format for many rows is several times faster than pandas. The columns are all numbers.
    rounded = [k > 1 and values.dtype.kind == "f" for k, values in enumerate(columns.values())]
    row = ",".join("%.7f" if each else "%r" for each in rounded) + "\n"
    for first in range(0, result.time.size, _ROWS_AT_ONCE):
        parts = [values[first : first + _ROWS_AT_ONCE].tolist() for values in columns.values()]
        yield "".join(map(row.__mod__, zip(*parts, strict=True))).replace("nan", "")


def series_files(stem: str, result: Any) -> Contents:
    picture = png(result.plot, (8, 6.5), auto_margins=True)
    return {f"{stem}.csv": series_csv(result), f"{stem}.png": picture}
