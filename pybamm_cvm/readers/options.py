"""What a user can say to settle a file that is ambiguous."""

from dataclasses import dataclass

from pybamm_cvm._errors import require_choice
from pybamm_cvm.readers.vocabulary import UNITS
from pybamm_cvm.records.record import HOLDS

MOST_BYTES = 4 * 2**30
MOST_ROWS = 20_000_000
HEADER_WITHIN = 2000  # lines from the top


@dataclass(frozen=True)
class Options:
    hold: str = "backward"
    time_column: str | None = None
    current_column: str | None = None
    voltage_column: str | None = None
    state_column: str | None = None
    time_unit: str | None = None
    current_unit: str | None = None
    voltage_unit: str | None = None
    positive: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        require_choice("hold", self.hold, HOLDS)
        for role in ("time", "current", "voltage"):
            if unit := self.unit(role):
                require_choice(f"{role} unit", unit, UNITS[role])
        if self.positive is not None:
            require_choice("positive direction", self.positive, ("charge", "discharge"))
        if self.decimal is not None:
            require_choice("decimal mark", self.decimal, (".", ","))

    def column(self, role: str) -> str | None:
        return getattr(self, f"{role}_column", None)

    def unit(self, role: str) -> str | None:
        unit = getattr(self, f"{role}_unit", None)
        return unit.casefold() if unit else None
