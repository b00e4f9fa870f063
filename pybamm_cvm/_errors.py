"""Errors, warnings, and the checks of arguments that every folder shares."""

import difflib
import json
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real
from typing import TypeGuard

from pybamm_cvm._notices import Notice, graded

NAMES_KEYS = ContextVar("names_keys", default=False)
_SHORTER_FLAGS = {"capacity_Ah": "capacity", "fixed": "fix", "bounds": "bound"}


class InputError(ValueError):
    """A file, cell or argument cannot be used. The message names the cause and the cure.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> try:
    ...     cvm.load_cell("Chen2020", capacity_Ah=-5)
    ... except cvm.InputError as error:
    ...     print(error)
    The capacity must be a positive number, not -5.
    """

    __module__ = "pybamm_cvm"


class ResultWarning(UserWarning):
    """A result was computed, but needs the user's attention. ``args[0]`` is its `Notice`."""


def warn(*notices: Notice, stacklevel: int = 3) -> None:
    """Issue each as a `ResultWarning`, at the line that called the public function."""
    for notice in notices:
        warnings.warn(ResultWarning(graded(notice, "warning")), stacklevel=stacklevel)


@contextmanager
def errors_named(name: str) -> Iterator[None]:
    """Begin the message of an `InputError` with the file or the option that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__


def is_number(value: object, kind: type = Real) -> TypeGuard[float]:
    """Tell whether a user's value is a number of that kind. True and False are none."""
    return isinstance(value, kind) and not isinstance(value, bool)


def closest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The choice that a mistyped word is likeliest to mean, whatever its capitals."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=cutoff)
    return by_lower[close[0]] if close else None


def require_choice(what: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {what} {value!r}. Use one of: {', '.join(choices)}.")


def require_positive(what: str, value: float) -> None:
    # Python's and NumPy's True would both pass for the number 1.
    if isinstance(value, str) or type(value).__name__ == "bool" or not 0 < value < float("inf"):
        shown = repr(value) if isinstance(value, str) else value
        raise InputError(f"{what} must be a positive number, not {shown}.")


@contextmanager
def naming_keys(is_on: bool = True) -> Iterator[None]:
    """Have the messages that are made in the block name a campaign's keys, and not flags."""
    token = NAMES_KEYS.set(is_on)
    try:
        yield
    finally:
        NAMES_KEYS.reset(token)


def flag(keyword: str) -> str:
    """Return the command line's flag for a Python keyword."""
    return "--" + _SHORTER_FLAGS.get(keyword, keyword).lower().replace("_", "-")


def flag_or_key(keyword: str, value: str | int | None = None) -> str:
    """Name an option in a message, perhaps with a value: by its flag, or by a campaign's key."""
    if NAMES_KEYS.get():
        return f"'{keyword}'" if value is None else f"{keyword} = {json.dumps(value)}"
    return flag(keyword) if value is None else f"{flag(keyword)} {value}"


def option(keyword: str, value: str | int | None = None) -> str:
    """As `flag_or_key`, with the Python keyword after a flag."""
    in_python = f" ({keyword}={'' if value is None else json.dumps(value)} in Python)"
    return flag_or_key(keyword, value) + ("" if NAMES_KEYS.get() else in_python)
