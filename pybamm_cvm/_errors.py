"""How the package says that something is wrong."""

import warnings
from collections.abc import Collection


class InputError(ValueError):
    """A file, cell or argument cannot be used. The message names the cause and cure."""

    __module__ = "pybamm_cvm"


class ResultWarning(UserWarning):
    """A result was computed, but something about it needs the user's attention."""


def warn(message: str, stacklevel: int = 3) -> None:
    """Warn at the line that called the public function."""
    warnings.warn(message, ResultWarning, stacklevel=stacklevel)


def require_choice(what: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {what} {value!r}. Use one of: {', '.join(choices)}.")


def require_positive(what: str, value: float) -> None:
    if not 0 < value < float("inf"):
        raise InputError(f"{what} must be a positive number, not {value}.")


def option(keyword: str) -> str:
    """An option as both kinds of user spell it, for messages."""
    return f"--{keyword.replace('_', '-').lower()} ({keyword}= in Python)"
