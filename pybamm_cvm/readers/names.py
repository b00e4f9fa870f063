"""Parse a column's name: its stem, its unit, and which sensor or counter it names."""

import re
import unicodedata
from functools import lru_cache
from typing import Any

from pybamm_cvm.readers import vocabulary
from pybamm_cvm.readers.vocabulary import SENSOR_SITES, UNITS

# Whatever stands between a bracket and the letter is a degree sign in some code page.
_DEGREES = re.compile(
    r"(?:[(\[/]\s*(?:[^\x00-\x7f]|[?*o]){0,3}|[°º]|deg(?:rees?)?[\s_.]*|[\s_]|^)\s*"
    r"(c|k|f|celsius|kelvin|fahrenheit)\s*[)\]]?$"
)
_OTHER_UNIT = re.compile(r"(?i)[(\[/]\s*(m?s|sec|min|h|m?v|m?a|k?ohms?|%)\s*[)\]]?$")
_DEGREES_WITHIN = re.compile(
    r"(?:[°º]\s*|deg[\s_.]*|[(\[](?=.[)\]]))([ckf])(?![a-z])|(?<!\bt)_([kf])_"
)
_CHARGE_UNIT = re.compile(
    r"(?:^|[\s_.(\[/])((?:[muμ] ?)?a(?:mps?)?[\s._*·-]?h(?:rs?|ours?)?|c|a[.*·]?s)[\s)\]_.]*$"
)


def clean_text(cell: Any) -> str:
    """Return a cell as text in its normal form, without spaces around it."""
    return "" if cell is None else unicodedata.normalize("NFKC", str(cell)).strip()


@lru_cache(maxsize=1024)
def words(name: str) -> tuple[str, ...]:
    """Split a name into lower-case words, without punctuation."""
    # A pattern such as (hh:mm) is no unit. "?" and foreign letters stay: they may be a lost µ.
    name = re.sub(r"[(\[][^)\]]*:[^)\]]*[)\]]|\svs\b.*", "", name.casefold())
    name = re.sub(r"([(\[]\w) (\w[)\]])", r"\1\2", name.replace("ss.xxx", "s"))  # (m A)
    return tuple(re.findall(r"[^\s()\[\]{}<>/_.,:;~#%\"'\u200b\ufeff-]+", name))


@lru_cache(maxsize=4096)
def split_unit(role: str, name: str) -> tuple[str, str | None]:
    """Split a name into its stem and its unit for ``role``, or None if it has no such unit."""
    parts = words(name)
    if len(parts) > 1 and parts[-1] in UNITS[role]:
        return "".join(word for word in parts[:-1] if word != "in"), parts[-1]
    stem = "".join(parts)
    if stem in UNITS[role] and (word := re.search("amps$|volts$|^(milli)?seconds$", stem)):
        return word[0].removeprefix("milli"), stem
    if stem == "xvalue" and role == "time":
        return stem, "s"
    if match := re.fullmatch(r"(current|voltage|time)(\w+)", stem):  # as in CurrentMA
        return (match[1], match[2]) if match[2] in UNITS[role] else (stem, None)
    return stem, None


def unit_in_name(role: str, name: str) -> str | None:
    """Return the unit that a name states anywhere, even one that does not suit ``role``."""
    parts, known_units = words(name), UNITS[role]
    bracket = " ".join(words("".join(re.findall(r"[(\[][^)\]]*[)\]]", name)[-1:])))
    positions = [n for n, part in enumerate(parts) if n and part in known_units]
    positions = [n for n in positions if len(parts[n]) > 1 or parts[n] in bracket.split()]
    if positions and re.fullmatch(vocabulary.PER_AMOUNT, "".join(parts[positions[-1] + 1 :][:1])):
        return "/".join(parts[positions[-1] :])
    if (scaled := re.fullmatch(r"x?[\d ]+(\D+)", bracket)) and scaled[1] in known_units:
        return bracket
    if unit := split_unit(role, name)[1] or (parts[positions[-1]] if positions else None):
        return unit
    is_foreign = re.fullmatch(vocabulary.FOREIGN_UNIT, bracket)
    return bracket if is_foreign or any(bracket in units for units in UNITS.values()) else None


@lru_cache(maxsize=4096)
def strip_qualifiers(role: str, name: str) -> tuple[str, str | None]:
    """Return the stem and unit of a name such as hv_current, without words such as "hv"."""
    parts = _spaced_words(re.sub(r"(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)).split()
    unit = split_unit(role, name)[1]
    if unit:
        parts = " ".join(parts).removesuffix(unit).removesuffix(" ".join(unit)).split()
    if re.search(r"(12|24|48) ?v|high cell|cell \d", " ".join(parts)):
        return "", None
    return "".join(
        part for part in parts if not re.fullmatch(vocabulary.QUALIFIERS[role], part)
    ), unit


def _spaced_words(name: str) -> str:
    """Join a name's words by spaces, also splitting them at a capital or a digit."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", name)
    return " ".join(words(name))


def temperature_unit(name: str) -> str | None:
    """Return the unit of temperature that a name states: c, k, f or None."""
    name = re.sub(r"(?<=[a-z])(?=[CKF]$)", " ", name).casefold().rstrip("_.")
    found = _DEGREES.search(name) or _DEGREES_WITHIN.search(name)
    return found[found.lastindex or 1][0] if found else None


@lru_cache(maxsize=1024)
def sensor_site(name: str) -> str | None:
    """Return where a temperature is taken, or None if the name is not of a temperature."""
    unit = _DEGREES.search(name.casefold())
    # Any bracket may hold a unit whose sign was lost, as in T1(?).
    bare = re.sub(r"[(\[][^)\]]*[)\]]$", "", name[: unit.start()] if unit else name)
    whole, bare = _spaced_words(name), _spaced_words(bare)
    if not (
        re.search(vocabulary.TEMPERATURE, whole)
        or (unit and re.search("°|º|deg|celsius|kelvin|fahrenheit", unit[0]))
        or (unit and re.match(r"(aux|t|ambient|chamber|surface|skin|air)\b", bare))
        or re.search(vocabulary.SHORT_TEMPERATURE, bare)
    ):
        return None
    if re.search(vocabulary.NOT_A_READING, whole) or _OTHER_UNIT.search(name):
        return None
    described = bare if re.search(vocabulary.SHORT_TEMPERATURE, bare) else whole
    return next((site for site, words in SENSOR_SITES if re.search(words, described)), "unnamed")


def counter_unit(name: str) -> str | None:
    """Return the unit of charge that a name states, as a key of COULOMBS."""
    found = _CHARGE_UNIT.search(name.casefold())
    return re.sub(r"[\W_]|mps?|(ou)?rs?", "", found[1]) if found else None


@lru_cache(maxsize=1024)
def counter_direction(name: str) -> str | None:
    """Return what a charge counter counts: "in", "out" or "any". Other names give None."""
    name = name.casefold()
    stems = {"".join(words(name)), "".join(words(_CHARGE_UNIT.sub("", name)))}
    for way, pattern in vocabulary.COUNTERS.items():
        if any(re.fullmatch(pattern, stem) for stem in stems):
            return way
    # Any other column in Ah may be a counter. It is used only if it follows the current.
    return "any" if (counter_unit(name) or "").endswith("ah") else None
