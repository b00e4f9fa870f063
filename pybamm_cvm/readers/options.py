"""The options with which a user settles an ambiguous file: the keywords of read_record."""

from dataclasses import dataclass, fields
from numbers import Integral
from typing import Literal, TypedDict

from pybamm_cvm._errors import (
    NAMES_KEYS,
    InputError,
    flag_or_key,
    is_number,
    option,
    require_choice,
)
from pybamm_cvm.readers.quantities import Quantity
from pybamm_cvm.readers.selection import KEYS, Numbers, Span, selection_in
from pybamm_cvm.readers.table import quote_all
from pybamm_cvm.readers.vocabulary import PLAUSIBLE_C, UNITS
from pybamm_cvm.records.record import BRANCHES, HOLDS, Branch, Hold

ColumnChoice = str | int | None
TimeUnit = Literal["ms", "s", "min", "h", "d"]
CurrentUnit = Literal["A", "mA", "uA", "nA"]


class ReadOptions(TypedDict, total=False):
    """The keywords of `read_record`, for the functions that pass them on."""

    hold: Hold
    time_column: ColumnChoice
    current_column: ColumnChoice
    voltage_column: ColumnChoice
    state_column: ColumnChoice
    time_unit: TimeUnit | None
    current_unit: CurrentUnit | None
    voltage_unit: Literal["V", "mV"] | None
    positive: Literal["charge", "discharge"] | None
    decimal: Literal[".", ","] | None
    sheet: str | int | None
    temperature_column: ColumnChoice
    temperature_unit: Literal["C", "K", "F"] | None
    ambient_column: ColumnChoice
    ambient_C: float | None
    counter_column: ColumnChoice
    cycles: Numbers
    steps: Numbers
    time_span_s: Span
    cycle_column: ColumnChoice
    step_column: ColumnChoice
    initial_branch: Branch | None
    series: int
    parallel: int
    current_A: float | None
    capacity_column: ColumnChoice
    capacity_unit: Literal["Ah", "mAh", "%"] | None
    nominal_Ah: float | None


@dataclass(frozen=True)
class Options:
    """The keywords of `read_record`, checked."""

    hold: Hold = "backward"
    time_column: ColumnChoice = None
    current_column: ColumnChoice = None
    voltage_column: ColumnChoice = None
    state_column: ColumnChoice = None
    time_unit: str | None = None
    current_unit: str | None = None
    voltage_unit: str | None = None
    positive: str | None = None
    decimal: str | None = None
    sheet: str | int | None = None
    temperature_column: ColumnChoice = None
    temperature_unit: str | None = None
    ambient_column: ColumnChoice = None
    ambient_C: float | None = None
    counter_column: ColumnChoice = None
    cycles: Numbers = None
    steps: Numbers = None
    time_span_s: Span = None
    cycle_column: ColumnChoice = None
    step_column: ColumnChoice = None
    initial_branch: Branch | None = None
    series: int = 1
    parallel: int = 1
    reads_labels: bool = False  # the cycles and steps, also where nothing is selected
    is_profile: bool = False  # a load, which needs no voltage and may be a power
    current_A: float | None = None
    capacity_column: ColumnChoice = None
    capacity_unit: str | None = None
    nominal_Ah: float | None = None
    quantities: tuple[Quantity, ...] = ()  # what to look for in a table that is no cycler's log

    def __post_init__(self) -> None:
        for field in fields(self):
            if field.name not in ("quantities", "is_profile", "reads_labels", *KEYS):
                _check_type(field.name, getattr(self, field.name))
        selection_in(vars(self))
        require_choice("hold", self.hold, HOLDS)
        for role in ("time", "current", "voltage"):
            if unit := self.unit(role):
                require_choice(f"{role} unit", unit, UNITS[role])
        if unit := self.unit("temperature"):
            require_choice("temperature unit", unit.upper(), ("C", "K", "F"))
        if unit := self.unit("capacity"):
            require_choice("capacity unit", unit, ("ah", "mah", "%"))
        if self.positive is not None:
            require_choice("positive direction", self.positive, ("charge", "discharge"))
        if self.initial_branch is not None:
            require_choice("initial branch", self.initial_branch, BRANCHES)
        if self.decimal is not None:
            require_choice("decimal mark", self.decimal, (".", ","))
        if self.ambient_C is not None:
            _check_ambient(self.ambient_C)
            if self.column("ambient"):
                raise InputError("Give the ambient as a number or as a column, not both.")

    def column(self, role: str) -> str | None:
        """Return the name or position that the user gave for ``role``."""
        wanted = getattr(self, f"{role}_column", None)
        return None if wanted is None or self.declines(role) else str(wanted)

    def declines(self, role: str) -> bool:
        """Tell whether the user gave "none" for an optional column."""
        wanted = getattr(self, f"{role}_column", None)
        return role in ("temperature", "ambient", "counter") and wanted == "none"

    def part(self, names: list[str], kind: str) -> str | None:
        """Return the sheet, cycle or test that the user chose by name or by position from 1."""
        if self.sheet is None:
            return None
        if (wanted := str(self.sheet)) in names:
            return wanted
        if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            return names[int(wanted) - 1]
        raise InputError(f"There is no {kind} {self.sheet!r}, only {quote_all(names, 12)}.")

    def unit(self, role: str) -> str | None:
        """Return the unit that the user gave for ``role``, in lower case."""
        unit = getattr(self, f"{role}_unit", None)
        return unit.casefold() if unit else None


def _check_type(keyword: str, value: object) -> None:
    if keyword in ("series", "parallel"):
        suits = is_number(value, Integral) and value >= 1
        kind = "a whole number of cells, 1 or more"
    elif value is None:
        return
    elif keyword in ("current_A", "nominal_Ah"):
        suits = is_number(value) and 0 < value < 1e9
        kind = "a number above 0" + ", as a curve is a discharge" * (keyword == "current_A")
    elif keyword == "ambient_C":
        suits, kind = is_number(value), "a number, in °C"
    elif keyword.endswith("_column") or keyword == "sheet":
        suits, kind = isinstance(value, str) or is_number(value, Integral), "a name or a position"
    else:
        suits, kind = isinstance(value, str), "text"
    if not suits:
        raise InputError(f"{option(keyword)} must be {kind}, not {value!r}.")


def _check_ambient(celsius: float) -> None:
    low, high = PLAUSIBLE_C
    if low <= celsius <= high:
        return
    cure = f"Give one from {low} to {high}."
    if low <= celsius - 273.15 <= high:
        cure = f"The number looks like kelvin: give {celsius - 273.15:.5g}."
    raise InputError(f"{option('ambient_C')} is in °C, and cannot be {celsius:g}. {cure}")


def by_position() -> str:
    """The options that name the first three columns, for a message."""
    roles = enumerate(("time", "current", "voltage"), 1)
    between = ", " if NAMES_KEYS.get() else " "
    return between.join(flag_or_key(f"{role}_column", position) for position, role in roles)
