"""Fill in the C templates: numbers and users' text as C source, under the user's prefix."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache
from importlib.metadata import version
from importlib.resources import files
from typing import Any
from urllib.parse import quote

import jinja2
import numpy as np

from pybamm_cvm._errors import InputError, option

DEFAULT_PREFIX = "spm"
# With the longest ending, a name stays within the 63 characters that C99 must tell apart.
_PREFIX_FORM = re.compile(r"(?=.{1,40}$)[A-Za-z](_?[A-Za-z0-9])*")
_TAKEN_PREFIXES = {
    "it is a keyword of C": "auto bool break case char const continue default do double else enum "
    "extern false float for goto if inline int long register restrict return short signed sizeof "
    "static struct switch true typedef union unsigned void volatile while",
    "its header would hide one of the C library's": "alloca assert complex corecrt ctype endian "
    "errno features fenv inttypes io iso646 limits locale malloc math memory newlib reent sal "
    "setjmp signal std(align|arg|atomic|bool|def|int|io|lib|noreturn) strings? tgmath threads "
    "time uchar unistd vadefs wchar wctype windows",
    # Such as R_OK, S_OK and sem_init.
    "the C library has names that begin so": "[frswx] aio atomic cnd mtx sem",
    "Windows allows no file of that name": r"aux con nul prn com\d lpt\d",
}


def as_float(value: float) -> str:
    """Write a number as a C float. One that would be subnormal becomes zero."""
    if not abs(value) < 1e38:
        raise InputError(
            f"The C would need the number {value:g}, which single precision cannot hold. Check "
            "the cell's numbers and their units."
        )
    number = np.float32(value if abs(value) > 1e-37 else 0)
    return np.format_float_scientific(number, trim="0") + "f"


def as_floats(values: Iterable[float]) -> str:
    return ", ".join(map(as_float, values))


def as_rows(table: Iterable[Iterable[float]]) -> str:
    indents: dict[str, Any] = {"initial_indent": " " * 4, "subsequent_indent": " " * 5}
    return "\n".join(
        textwrap.fill(f"{{{as_floats(row)}}},", 96, break_on_hyphens=False, **indents)
        for row in table
    )


def as_constant(value: float) -> str:
    """Write the value of a macro. An int stays an int."""
    number = str(value) if isinstance(value, int) else as_float(value)
    return f"({number})" if value < 0 else number


def as_defines(numbers: Mapping[str, float]) -> str:
    return "\n".join(f"#define {name.upper()} {as_constant(v)}" for name, v in numbers.items())


def as_comment(text: str) -> str:
    """Percent-encode whatever could end a comment or a line, or be a trigraph."""
    return quote(unicodedata.normalize("NFKC", text), safe=" /:;,()+'", errors="replace")


def with_prefix(text: str, prefix: str) -> str:
    """Rename ``spm_…``, ``SPM_…``, ``spm.h`` and ``spm.c``, as the templates write them."""
    return re.sub(r"\bSPM_", f"{prefix.upper()}_", re.sub(r"\bspm(?=_|\.[ch]\b)", prefix, text))


def check_prefix(prefix: object, source: str) -> None:
    """Refuse a prefix that gives no valid names. ``source`` is the C with the default prefix."""
    refusal = f"{option('prefix')} cannot be {prefix!r}"
    if not (isinstance(prefix, str) and _PREFIX_FORM.fullmatch(prefix)):
        raise InputError(
            f"{refusal}, as it begins the names in the C. Give a letter, then letters, digits and "
            "single underscores between them, up to 40 in all, such as lfp_26650."
        )
    reasons = [
        reason
        for reason, words in _TAKEN_PREFIXES.items()
        if re.fullmatch(words.replace(" ", "|"), prefix.lower())
    ]
    names = set(re.findall(r"\b[A-Za-z]\w*", re.sub(r"(?s)/\*.*?\*/", "", source)))
    clashes = {with_prefix(name, prefix) for name in names if with_prefix(name, prefix) != name}
    reasons += [f"the code already has a name {name}" for name in sorted(clashes & names)]
    if reasons:
        raise InputError(f"{refusal}: {reasons[0]}. Choose another, such as {prefix}_cell.")


@lru_cache(maxsize=8)
def _environment(package: str, prefix: str) -> jinja2.Environment:
    # The prefix goes in before the cell's name and notes do, so those are never renamed.
    def load(name: str) -> str:
        return with_prefix((files(package) / "templates" / name).read_text("utf-8"), prefix)

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(load),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    for function in (as_float, as_floats, as_rows, as_defines, as_comment):
        environment.filters[function.__name__] = function
    environment.globals |= {"version": version("pybamm-cvm"), "prefix": prefix}
    return environment


def render(
    name: str, context: Mapping[str, Any], prefix: str, package: str = "pybamm_cvm.export.c"
) -> str:
    """Fill in ``templates/<name>.j2`` of ``package``."""
    return _environment(package, prefix).get_template(f"{name}.j2").render(context)


def header_and_source(context: Mapping[str, Any], prefix: str, more: str = "") -> dict[str, str]:
    """Return both files by name. The prefix is also checked against the C source ``more``."""
    default = {name: render(name, context, DEFAULT_PREFIX) for name in ("spm.h", "spm.c")}
    check_prefix(prefix, "".join(default.values()) + more)
    return {with_prefix(name, prefix): render(name, context, prefix) for name in default}
