"""What a column's name says: its stem, its unit, and which sensor or counter it is."""

import re
import unicodedata
from functools import lru_cache
from typing import Any

from pybamm_cvm.readers import vocabulary as known
from pybamm_cvm.readers.vocabulary import UNITS

# Whatever stands between a bracket and the letter is a degree sign in some code page.
_DEGREES = re.compile(
    r"(?:[(\[/]\s*(?:[^\x00-\x7f]|[?*o]){0,3}|[°º]|deg(?:rees?)?[\s_.]*|[\s_]|^)\s*"
    r"(c|k|f|celsius|kelvin|fahrenheit)\s*[)\]]?$"
)
_OTHER_UNIT = re.compile(r"(?i)[(\[/]\s*(m?s|sec|min|h|m?v|m?a|k?ohms?|%)\s*[)\]]?$")
_DEGREES_WITHIN = re.compile(r"(?:[°º]\s*|deg[\s_.]*|[(\[](?=.[)\]]))([ckf])(?![a-z])|_([kf])_")
_AMOUNT_UNIT = re.compile(
    r"(?:^|[\s_.(\[/])((?:[muμ] ?)?a(?:mps?)?[\s._*·-]?h(?:rs?|ours?)?|c|a[.*·]?s)[\s)\]_.]*$"
)


def text(cell: Any) -> str:
    return "" if cell is None else unicodedata.normalize("NFKC", str(cell)).strip()


@lru_cache(maxsize=1024)
def words(name: str) -> tuple[str, ...]:
    # A clock pattern is no unit. "?" and foreign letters stay: they may be a lost µ.
    name = re.sub(r"[(\[][^)\]]*:[^)\]]*[)\]]|\svs\b.*", "", name.casefold())
    name = re.sub(r"([(\[]\w) (\w[)\]])", r"\1\2", name.replace("ss.xxx", "s"))  # (m A)
    return tuple(re.findall(r"[^\s()\[\]{}<>/_.,:;~#%\"'\u200b\ufeff-]+", name))


@lru_cache(maxsize=4096)
def split_unit(role: str, name: str) -> tuple[str, str | None]:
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


def named_unit(role: str, name: str) -> str | None:
    """Return the unit in the name of a column that the user chose, even if it is not ``role``'s."""
    parts, known_units = words(name), UNITS[role]
    bracket = " ".join(words("".join(re.findall(r"[(\[][^)\]]*[)\]]", name)[-1:])))
    places = [n for n, part in enumerate(parts) if n and part in known_units]
    places = [n for n in places if len(parts[n]) > 1 or parts[n] in bracket.split()]
    if places and re.fullmatch(known.PER_AMOUNT, "".join(parts[places[-1] + 1 :][:1])):
        return "/".join(parts[places[-1] :])
    if (scaled := re.fullmatch(r"x?[\d ]+(\D+)", bracket)) and scaled[1] in known_units:
        return bracket
    if unit := split_unit(role, name)[1] or (parts[places[-1]] if places else None):
        return unit
    is_foreign = re.fullmatch(known.FOREIGN_UNIT, bracket)
    return bracket if is_foreign or any(bracket in units for units in UNITS.values()) else None


@lru_cache(maxsize=4096)
def unqualified(role: str, name: str) -> tuple[str, str | None]:
    """Split a name such as hv_current into a stem and a unit, without its harmless words."""
    parts = _spaced(re.sub(r"(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)).split()
    unit = split_unit(role, name)[1]
    if unit:
        parts = " ".join(parts).removesuffix(unit).removesuffix(" ".join(unit)).split()
    if re.search(r"(12|24|48) ?v|high cell|cell \d", " ".join(parts)):
        return "", None
    return "".join(part for part in parts if not re.fullmatch(known.QUALIFIERS[role], part)), unit


def _spaced(name: str) -> str:
    """Lower-case words, also where only a capital or a digit parts them."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", name)
    return " ".join(words(name))


def temperature_unit(name: str) -> str | None:
    """c, k or f."""
    name = re.sub(r"(?<=[a-z])(?=[CKF]$)", " ", name).casefold().rstrip("_.")
    found = _DEGREES.search(name) or _DEGREES_WITHIN.search(name)
    return found[found.lastindex or 1][0] if found else None


@lru_cache(maxsize=1024)
def thermometer(name: str) -> str | None:
    """Where a temperature is taken, or None if ``name`` is not of a temperature."""
    unit = _DEGREES.search(name.casefold())
    # Any bracket may hold a unit whose sign was lost, as in T1(?).
    bare = re.sub(r"[(\[][^)\]]*[)\]]$", "", name[: unit.start()] if unit else name)
    whole, bare = _spaced(name), _spaced(bare)
    if not (
        re.search(known.THERMOMETER, whole)
        or (unit and re.search("°|º|deg|celsius|kelvin|fahrenheit", unit[0]))
        or (unit and re.match(r"(aux|t|ambient|chamber|surface|skin|air)\b", bare))
        or re.search(known.SHORT_THERMOMETER, bare)
    ):
        return None
    if re.search(known.NOT_A_READING, whole) or _OTHER_UNIT.search(name):
        return None
    for place, pattern in (
        ("set point", known.SET_POINT),
        ("chamber", known.CHAMBER),
        ("room", known.ROOM),
        ("ambient", known.SURROUNDINGS),
        ("electronics", known.ELECTRONICS),
        ("electronics", rf"^(?!.*(cell|batt)).*{known.INSIDE_A_DEVICE}"),
        ("statistic", known.STATISTIC),
        ("cell", known.ON_THE_CELL),
    ):
        if re.search(pattern, bare if re.search(known.SHORT_THERMOMETER, bare) else whole):
            return place
    return "unnamed"


def counter_unit(name: str) -> str | None:
    found = _AMOUNT_UNIT.search(name.casefold())
    return re.sub(r"[\W_]|mps?|(ou)?rs?", "", found[1]) if found else None


@lru_cache(maxsize=1024)
def counter(name: str) -> str | None:
    """What a charge counter counts ("in", "out" or "any"), or None if it is none."""
    name = name.casefold()
    stems = {"".join(words(name)), "".join(words(_AMOUNT_UNIT.sub("", name)))}
    for way, pattern in known.COUNTERS.items():
        if any(re.fullmatch(pattern, stem) for stem in stems):
            return way
    # Whatever else is in Ah may be one, and is used only if it follows the current.
    return "any" if (counter_unit(name) or "").endswith("ah") else None
