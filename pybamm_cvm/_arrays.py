"""The package's array type, and read-only arrays."""

from typing import Any

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[np.floating[Any]]


def frozen(values: npt.ArrayLike) -> Array:
    """Return contiguous doubles that are read-only, so that caches may share them."""
    array = np.ascontiguousarray(values, dtype=np.float64)
    array.setflags(write=False)
    return array


class FrozenArrays:
    """A base for frozen dataclasses that makes their arrays read-only, also after unpickling."""

    def __post_init__(self) -> None:
        self.__setstate__(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in list(state.items()):
            if isinstance(value, np.ndarray):
                value = value if value.dtype == bool else frozen(value)
                value.setflags(write=False)
            vars(self)[name] = value
