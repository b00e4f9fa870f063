"""The flags ``--profile``, ``--until`` and ``--repeat``: a user's own load as a first step."""

import math
import re
from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._errors import InputError, flag, warn
from pybamm_cvm._files import require_file
from pybamm_cvm._notices import by_level, warning
from pybamm_cvm.cli.output import Outcome
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.pack import Pack, terminal_limits
from pybamm_cvm.readers.profile import read_profile
from pybamm_cvm.readers.vocabulary import UNITS
from pybamm_cvm.simulation.endings import terminations

_MOST_POINTS = 2_000_000  # of a profile with all its repeats
_SPARE = 1.3  # times the repeats that would move the whole capacity
_SEAM = 1e-3  # of the first interval, in which a repeat's last value goes over to the next's first


class Load:
    """The step that the flags describe, for a cell or for a pack of such cells."""

    def __init__(self, flags: dict[str, Any], outcome: Outcome, battery: Cell | Pack) -> None:
        reading = dict(flags)
        if "profile" not in reading:
            raise InputError(f"{flag(next(iter(flags)))} is for a file. Name it with --profile.")
        until, self.repeats = reading.pop("until", []), reading.pop("repeat", False)
        outcome.inputs.append(path := require_file(reading.pop("profile")))
        self.profile = profile = read_profile(path, **reading)
        self.seconds = float(profile.time[-1])
        mean = float(np.trapezoid(profile.values, profile.time)) / self.seconds
        lower, upper = terminal_limits(battery)
        if self.repeats and not any(re.search(r"V\b", text) for text in until):
            until = [*until, f"{upper if mean < 0 else lower:.6g} V"]
        notes, warnings = by_level(profile.notes)
        outcome.notes += notes
        warn(*warnings)
        endings, self.limit = self._endings(until, ">" if mean < 0 else "<")
        stored = 3600 * battery.capacity_Ah * (upper if profile.kind == "power" else 1)
        longest = self.seconds * max(_MOST_POINTS // profile.time.size, 1)
        if self.limit < math.inf and self.limit > longest:
            raise InputError(f"The profile can repeat for at most {longest:.4g} s. Ask for less.")
        enough = _SPARE * stored / abs(mean) + 2 * self.seconds if mean else math.inf
        duration = (
            min(self.limit, enough, longest) if self.repeats else min(self.limit, self.seconds)
        )
        words = f"The {profile.kind} of {profile.name}{', repeated' * self.repeats}"
        words += f" until {' or '.join(until)}" * bool(until)
        kind = pybamm.step.power if profile.kind == "power" else pybamm.step.current
        self.step = kind(
            self._points(duration), duration=duration, termination=endings, description=words
        )

    def _seconds(self, text: str) -> float | None:
        """The time that an ending such as "2 hours", "3 repeats" or "40 km" stands for."""
        if not (match := re.fullmatch(r"(\d+\.?\d*) ?([a-z]+)", text)) or not float(match[1]):
            return None
        number, unit = float(match[1]), match[2]
        if unit != "km":
            size = self.seconds if unit in ("repeat", "repeats") else UNITS["time"].get(unit)
            return size and number * size
        if self.profile.travel is None:
            raise InputError("A distance needs a column such as 'Speed [km/h]' in the profile.")
        times, metres = self.profile.travel
        whole, rest = divmod(1e3 * number, metres[-1])
        return whole * self.seconds + float(np.interp(rest, metres, times))

    def _endings(self, until: list[str], way: str) -> tuple[list[Any], float]:
        """PyBaMM's terminations and ours, and the earliest time."""
        endings, limit, self.limit_words = [], math.inf, ""
        for text in until:
            try:
                for each in terminations(text.removeprefix("until ")):
                    if isinstance(each, str) and (seconds := self._seconds(each)):
                        limit, self.limit_words = min((limit, self.limit_words), (seconds, each))
                        continue
                    # PyBaMM would take a voltage's direction from the first sample alone.
                    is_bare = isinstance(each, str) and re.fullmatch(r"[^<>]*V", each)
                    one = f"{way} {each}" if is_bare else each
                    endings += pybamm.step.current(1, termination=one).termination
            except InputError:
                raise
            except Exception:  # a mistyped ending can raise almost any kind
                raise InputError(
                    f'Cannot read --until {text!r}. Write one such as "3 V", "20% SoC", "2 Ah", '
                    '"5 Wh", "45 °C", "2 hours", "3 repeats" or "40 km".'
                ) from None
        if self.seconds < limit < math.inf and not self.repeats:
            raise InputError(f"The profile ends after {self.seconds:g} s. To go on, add --repeat.")
        return endings, limit

    def _points(self, duration: float) -> Any:
        time, values = self.profile.time, self.profile.values
        count = math.floor(duration / self.seconds) + 1 if duration > self.seconds else 1
        times = np.add.outer(self.seconds * np.arange(count), time)
        times[1:, 0] += _SEAM * time[1]
        kept = np.append(True, np.diff(times.ravel()) > 0)  # round-off can close the shortest ramps
        return np.column_stack([times.ravel(), np.tile(values, count)])[kept]

    def summarise(self, row: Any, outcome: Outcome) -> None:
        """Say how far the profile got, from its row in the table of steps."""
        repeats, km = row.duration_s / self.seconds, None
        if self.profile.travel is not None:
            (whole, rest), (times, metres) = divmod(repeats, 1), self.profile.travel
            km = (whole * metres[-1] + float(np.interp(rest * self.seconds, times, metres))) / 1e3
        outcome.values["profile"] = {
            "quantity": self.profile.kind,
            "repeats": repeats,
            "distance_km": km,
            "ended_by": row.ended_by,
        }
        at_limit = row.duration_s > self.limit - 1e-3
        outcome.lines += [
            "",
            f"The profile ran {repeats:.2f} times{'' if km is None else f', or {km:.1f} km'}, in "
            f"{row.duration_s / 60:.1f} min and with {row.energy_Wh:.4g} Wh. It ended by: "
            f"{self.limit_words if at_limit else row.ended_by}.",
        ]
        if self.repeats and row.ended_by == "time" and not at_limit:
            warn(
                warning(
                    "profile-never-ends",
                    "The profile was stopped after {repeats:.0f} repeats, in which it had reached "
                    "no ending.",
                    repeats=repeats,
                )
            )
