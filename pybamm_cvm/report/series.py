"""CSV files, and the files of a result that is a series in time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import numpy.typing as npt
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._files import Contents
from pybamm_cvm.report.figures import png

_ROWS_AT_ONCE = 10_000
_DECIMALS = 7
_LARGEST_ROUNDED = 1e8  # a float holds no more digits, so a larger value keeps all that it has

Text = npt.NDArray[np.uint8]  # a row of characters for each value, padded with zero bytes


def csv(frame: Any) -> str:
    return frame.to_csv(index=False, lineterminator="\n")


def _exact_text(values: Array) -> Text:
    """Each value in the fewest digits that give it back. NaN is left empty."""
    words = " ".join(map(repr, values.tolist())).replace("nan", "").encode().split(b" ")
    return np.array(words).view(np.uint8).reshape(values.size, -1)


def _rounded_text(values: Array) -> Text:
    """Each value with `_DECIMALS` decimals, several times faster than Python formats them."""
    is_missing = np.isnan(values)
    sizes = np.where(is_missing, 0.0, np.abs(values))
    if sizes.max() >= _LARGEST_ROUNDED:
        return _exact_text(values)
    units = np.rint(sizes * 10**_DECIMALS).astype(np.int64)
    places = []  # from the right
    for place in range(max(_DECIMALS + 1, len(str(units.max())))):
        if place == _DECIMALS:
            places.append(np.full(values.size, ord("."), np.uint8))
        rest = units // 10
        digits = (units - 10 * rest).astype(np.uint8) + ord("0")
        places.append(digits * (units > 0) if place > _DECIMALS else digits)
        units = rest
    places.append(np.signbit(values) * np.uint8(ord("-")))
    return (np.array(places[::-1]) * ~is_missing).T


def series_csv(result: Any) -> Iterator[str]:
    """Yield a result's CSV in pieces. Time and current keep every digit, the rest 7 decimals."""
    columns = result._columns()
    yield csv(pd.DataFrame(columns=list(columns)))
    for first in range(0, result.time.size, _ROWS_AT_ONCE):
        fields = []
        for k, column in enumerate(columns.values()):
            values = column[first : first + _ROWS_AT_ONCE]
            as_text = _rounded_text if k > 1 and values.dtype.kind == "f" else _exact_text
            fields += [as_text(values), np.full((values.size, 1), ord(","), np.uint8)]
        fields[-1][:] = ord("\n")
        yield np.hstack(fields).tobytes().translate(None, b"\0").decode()


def series_files(stem: str, result: Any) -> Contents:
    picture = png(result.plot, (8, 6.5), auto_margins=True)
    return {f"{stem}.csv": series_csv(result), f"{stem}.png": picture}
