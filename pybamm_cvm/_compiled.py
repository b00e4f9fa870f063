"""How hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums is what lets a loop over modes use SIMD. NaN keeps its meaning.
_SETTINGS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


def compiled(function: Function) -> Function:
    """Compile on first use, and cache beside the source or else in the user's cache."""
    try:
        return numba.njit(cache=True, **_SETTINGS)(function)
    except RuntimeError:  # nowhere to write: the same code, compiled in each process
        return numba.njit(**_SETTINGS)(function)


def inlined(function: Function) -> Function:
    """For the pieces of a compiled loop."""
    return numba.njit(inline="always", **_SETTINGS)(function)
