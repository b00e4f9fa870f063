"""How hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import overload, register_jitable

try:
    from pybamm_cvm._numba.cache import CodeCache
except ImportError:  # it builds on numba's private names, which a release may move
    CodeCache = None  # type: ignore[assignment, misc]

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums is what lets a loop over modes use SIMD. NaN keeps its meaning.
_SETTINGS = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}
# A step's sums stay in the order in which they are written, which keeps their longest chain short.
_INLINE = _SETTINGS | {"forceinline": True, "fastmath": {"contract", "nsz"}}


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the code in the user's cache."""
    dispatcher = numba.njit(nogil=True, **_SETTINGS)(function)
    if CodeCache is not None:
        dispatcher._cache = CodeCache(function)
    return dispatcher


def inlined(function: Function) -> Function:
    """Compile into each compiled loop that calls it. Called from Python, it runs as Python."""
    return register_jitable(**_INLINE)(function)


def inlined_by_type(function: Function, of_floats: Function) -> Function:
    """As `inlined`, with a faster twin for when the first argument is an array of plain floats."""

    @overload(function, jit_options=_INLINE, strict=False)
    def choose(*arguments: Any) -> Function:
        return of_floats if arguments[0].dtype == numba.float64 else function

    return function
