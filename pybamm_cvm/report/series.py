"""CSV files, and the files of a result that is a series in time."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from pybamm_cvm._files import Contents
from pybamm_cvm.report.figures import png

_ROWS_AT_ONCE = 50_000


def csv(frame: Any, header: bool = True) -> str:
    return frame.to_csv(index=False, header=header, lineterminator="\n")


def series_csv(result: Any) -> Iterator[str]:
    """Yield a result's CSV in pieces. Time and current keep every digit, the rest 7 decimals."""
    columns = result._columns()
    digits = dict.fromkeys(list(columns)[2:], 7)
    for first in range(0, result.time.size, _ROWS_AT_ONCE):
        part = {name: values[first : first + _ROWS_AT_ONCE] for name, values in columns.items()}
        yield csv(pd.DataFrame(part).round(digits), header=first == 0)


def series_files(stem: str, result: Any) -> Contents:
    return {f"{stem}.csv": series_csv(result), f"{stem}.png": png(result.plot)}
