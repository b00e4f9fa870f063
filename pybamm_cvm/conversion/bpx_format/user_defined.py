"""BPX's 'User-defined' section, whose entries PyBaMM takes for parameters of those names."""

import re

import pybamm

from pybamm_cvm.conversion.bpx_format.document import Document
from pybamm_cvm.conversion.own_entries import PREFIX

# Those that we read, or that a check of the parameter set speaks of.
_KNOWN = re.compile(
    rf"{PREFIX}.*|Contact resistance \[Ohm\]|Open-circuit voltage at (0|100)% SOC \[V\]"
    r"|Thermodynamic factor|((Primary|Secondary): )?(Nega|Posi)tive "
    r"(electrode (de)?lithiation OCP \[V\]|particle (de)?lithiation hysteresis decay rate)"
)


def take_user_defined(document: Document) -> tuple[Document, list[str]]:
    """Remove the section. Returns the entries that can be parameters, and the others' names."""
    section = document["Parameterisation"].pop("User-defined", {})
    groups = [
        name
        for name, value in section.items()
        if isinstance(value, dict) and value.keys() != {"x", "y"}
    ]
    return {name: value for name, value in section.items() if name not in groups}, groups


def user_notes(names: list[str], standard: pybamm.ParameterValues) -> list[str]:
    """``standard`` is the file without the section."""
    unknown = [name for name in sorted(names) if not _KNOWN.fullmatch(name)]
    replacing = [
        name
        for name in sorted(names)
        if name in standard and (name in unknown or "lithiation" in name)
    ]
    unread = [name for name in unknown if name not in standard]
    return [
        text.format(", ".join(f"'{name}'" for name in group))
        for text, group in (
            ("'User-defined' overrides what the standard fields say of {}.", replacing),
            ("Left out {} under 'User-defined'.", unread),
        )
        if group
    ]
