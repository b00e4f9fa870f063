"""Tell a data sheet's curve among a folder's files, and find its current in its name."""

import re
from pathlib import Path
from typing import Any

from pybamm_cvm._errors import InputError
from pybamm_cvm.readers.curve import looks_like_curve

# Such as 10A, 0.6A, 0p6A or 600mA.
_AMPERES = re.compile(r"(?<![^\W_])(?<![.,])(\d+(?:[.,p]\d+)?)[ _]?(m?)A(?![^\W_])")


def curve_keys(folder: Path, name: str, capacity_Ah: float | None) -> dict[str, Any]:
    """The keywords with which to read a curve, or none for any other file."""
    if not looks_like_curve(folder / name):
        return {}
    if len(found := _AMPERES.findall(Path(name).name)) != 1:
        raise InputError(
            "It looks like a data sheet's curve. Put its current and its ambient in its name, as "
            "in 10A_25degC.csv, or list it with 'current_A'."
        )
    number, milli = found[0]
    amperes = float(re.sub("[,p]", ".", number)) / (1e3 if milli else 1)
    return {"current_A": amperes, "nominal_Ah": capacity_Ah}
