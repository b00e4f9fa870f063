"""The endings of a step that PyBaMM lacks: an SoC, a charge, an energy and a temperature."""

import math
import re
from typing import Any, Literal, NamedTuple

import pybamm

from pybamm_cvm.engine.events import Event
from pybamm_cvm.physics.constants import ZERO_CELSIUS

Kind = Literal["SoC", "charge", "energy", "temperature"]
# By the unit in lower case and without spaces: the kind, and the unit's size and zero in SI.
_UNITS: dict[str, tuple[Any, float, float]] = {
    "%": ("SoC", 0.01, 0),
    "%soc": ("SoC", 0.01, 0),
    "soc": ("SoC", 1, 0),
    "ah": ("charge", 3600, 0),
    "mah": ("charge", 3.6, 0),
    "wh": ("energy", 3600, 0),
    "mwh": ("energy", 3.6, 0),
    "kwh": ("energy", 3.6e6, 0),
    "k": ("temperature", 1, 0),
} | dict.fromkeys(("°c", "ºc", "℃", "oc", "degc", "celsius"), ("temperature", 1, ZERO_CELSIUS))
_ENDING = re.compile(r"(?i)(?:(soc) ?=?)? ?([<>]?)=? ?([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)(.*)")
_SAME_SOC = 1e-6


class Ending(NamedTuple):
    """What ends a step, in SI units. A charge and an energy count from the step's start."""

    quantity: Kind
    direction: Literal["below", "above"] | None  # None leaves it to the step
    threshold: float


class OwnTermination(pybamm.step.BaseTermination):
    """Carries an `Ending`, as its ``value``, through ``pybamm.Experiment``."""


def _own_ending(text: str) -> Ending | None:
    if not (match := _ENDING.fullmatch(text)):
        return None
    name, operator, number, rest = match.groups()
    unit = re.sub(r"[ .·]", "", rest + (name or "")).lower().replace("stateofcharge", "soc")
    if unit not in _UNITS:
        return None
    kind, size, zero = _UNITS[unit]
    value = float(number) * size * (1e9 if "MW" in rest else 1) + zero
    if kind == "SoC" and not 0 <= value <= 1:
        raise ValueError("An SoC is from 0 to 100 %, as in 'until 80% SoC'")
    if kind == "temperature" and not 170 <= value <= 500:
        raise ValueError("No cell has that temperature. Write it as in 'until 45 °C'")
    if kind in ("charge", "energy") and (operator == "<" or not 0 < value < math.inf):
        raise ValueError(f"The {kind} is what the step moves in either direction, so it is above 0")
    direction: Any = {"<": "below", ">": "above"}.get(operator)
    return Ending(kind, direction, value)


def terminations(text: str) -> list[Any]:
    """Read what follows "until", with "or" between endings. PyBaMM's own stay text."""
    parts = re.split(r" or (?:until )?", " ".join(text.split()))
    return [OwnTermination(own) if (own := _own_ending(part)) else part for part in parts]


def read_step(text: str) -> Any:
    """A step with an ending of ours, or with several. Any other text stays for PyBaMM to read."""
    match = re.fullmatch(r"(.*?) until (.*?)( ?\(.*\))?", " ".join(text.split()))
    if not match or (endings := terminations(match[2])) == [match[2]]:
        return text
    step = pybamm.step.string(f"{match[1]} until 1 A{match[3] or ''}")
    step.termination, step.description = endings, text
    return step.copy()  # which reads the terminations that are text


def events_of(
    ending: Ending, way: float, soc: float, capacity_Ah: float, ambient: float
) -> list[Event]:
    """The engine's events, in a step from ``soc`` whose current has the sign of ``way``."""
    quantity, direction, threshold = ending
    if quantity == "charge" or quantity == "energy":
        return [Event(quantity, "above", threshold), Event(quantity, "below", -threshold)]
    if quantity == "temperature":
        cools = way == 0 and threshold >= ambient
        return [Event("core temperature", direction or ("below" if cools else "above"), threshold)]
    left = soc - threshold if abs(soc - threshold) > _SAME_SOC else 0.0
    falls = direction == "below" if direction else (way or left) > 0
    return [Event("charge", "above" if falls else "below", 3600 * capacity_Ah * left)]
