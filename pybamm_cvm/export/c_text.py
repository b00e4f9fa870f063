"""Numbers and words as C source."""

import textwrap
import unicodedata
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import version
from typing import Any
from urllib.parse import quote

import jinja2
import numpy as np


def _single(value: float) -> str:
    number = np.float32(value if abs(value) > 1e-37 else 0)
    return np.format_float_scientific(number, trim="0") + "f"


def _singles(values: Iterable[float]) -> str:
    return ", ".join(map(_single, values))


def _rows(table: Iterable[Iterable[float]]) -> str:
    indents: dict[str, Any] = {"initial_indent": " " * 4, "subsequent_indent": " " * 5}
    return "\n".join(
        textwrap.fill(f"{{{_singles(row)}}},", 96, break_on_hyphens=False, **indents)
        for row in table
    )


def _defines(numbers: Mapping[str, float]) -> str:
    """An int stays one."""

    def text(value: float) -> str:
        number = str(value) if isinstance(value, int) else _single(value)
        return f"({number})" if value < 0 else number

    return "\n".join(f"#define {name.upper()} {text(value)}" for name, value in numbers.items())


def _comment(text: str) -> str:
    """Percent-encodes whatever could end a comment, a line, or be a trigraph."""
    return quote(unicodedata.normalize("NFKC", text), safe=" /:;,()+'", errors="replace")


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    for function in (_single, _singles, _rows, _defines, _comment):
        environment.filters[function.__name__[1:]] = function
    environment.globals["version"] = version("pybamm-cvm")
    return environment


def render(name: str, context: Mapping[str, Any]) -> str:
    return _environment().get_template(f"{name}.j2").render(context)
