"""How hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

from pybamm_cvm._numba.cache import CodeCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums is what lets a loop over modes use SIMD. NaN keeps its meaning.
_SETTINGS = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the code in the user's cache."""
    dispatcher = numba.njit(nogil=True, **_SETTINGS)(function)
    dispatcher._cache = CodeCache(function)
    return dispatcher


def inlined(function: Function) -> Function:
    """For the pieces of a compiled loop. Called from Python, they run as Python."""
    return register_jitable(forceinline=True, **_SETTINGS)(function)
