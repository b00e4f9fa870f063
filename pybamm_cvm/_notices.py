"""Notice: what we tell the user, as a value with a code, a level and its numbers."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

Level = Literal["note", "warning"]


class Notice(str):
    """A note or a warning about a result. It is its own sentence, so it prints as any ``str``.

    The wording may change from one release to the next. A program should test ``code``.

    Attributes
    ----------
    code : str
        A stable name for the cause, such as ``"outside-fitted-current"``.
    level : {"note", "warning"}
        A note tells what was done or assumed. A warning says that the result may mislead.
    values : dict
        The numbers and names that the sentence gives. They are SI unless a key names its unit.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> notice = cvm.Notice("It is at 61 °C.", "too-hot", "warning", {"temperature_C": 61})
    >>> notice, notice.code, notice.values
    ('It is at 61 °C.', 'too-hot', {'temperature_C': 61})
    """

    __module__ = "pybamm_cvm"

    code: str
    level: Level
    values: dict[str, Any]

    def __new__(
        cls, text: str, code: str, level: Level = "note", values: Mapping[str, Any] | None = None
    ) -> "Notice":
        notice = super().__new__(cls, text)
        notice.code, notice.level, notice.values = code, level, dict(values or {})
        return notice

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Notice, (str(self), self.code, self.level, self.values)


def note(code: str, template: str, /, **values: Any) -> Notice:
    """Fill a `str.format` template. The manual lists each code and template, so write both out."""
    return Notice(template.format(**values), code, "note", values)


def warning(code: str, template: str, /, **values: Any) -> Notice:
    """As `note`, for a result that may mislead."""
    return graded(note(code, template, **values), "warning")


class Notices(list[Notice]):
    """What a job has to say so far. Its methods append a `note` or a `warning`."""

    def note(self, code: str, template: str, /, **values: Any) -> None:
        self.append(note(code, template, **values))

    def warning(self, code: str, template: str, /, **values: Any) -> None:
        self.append(warning(code, template, **values))


def by_level(notices: Sequence[Notice]) -> tuple[tuple[Notice, ...], tuple[Notice, ...]]:
    """The notes and the warnings, each in their order."""
    notes = tuple(each for each in notices if each.level == "note")
    return notes, tuple(each for each in notices if each.level != "note")


def graded(notice: Notice, level: Level) -> Notice:
    """The same notice at another level."""
    return Notice(notice, notice.code, level, notice.values)


def about(subject: object, notice: Notice) -> Notice:
    """The same notice, after the name of the file or record that it is about."""
    values = notice.values | {"subject": str(subject)}
    return Notice(f"{subject}: {notice}", notice.code, notice.level, values)


def without_subject(notice: Notice) -> Notice:
    """Undo `about`."""
    values = dict(notice.values)
    start = len(values.pop("subject")) + len(": ")
    return Notice(notice[start:], notice.code, notice.level, values)


def as_notice(text: str, code: str, level: Level = "note") -> Notice:
    """Give a code to text that we did not write, such as a user's own note. A notice stays."""
    return text if isinstance(text, Notice) else Notice(text, code, level)
