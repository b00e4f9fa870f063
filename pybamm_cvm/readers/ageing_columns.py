"""Find the columns of an ageing table, and turn them into ages and conditions in our units."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pybamm_cvm._errors import InputError, is_number, option, require_choice
from pybamm_cvm.readers.names import clean_text, temperature_unit
from pybamm_cvm.readers.numeric_table import read_numeric_table
from pybamm_cvm.readers.quantities import Quantity
from pybamm_cvm.readers.rules import parsing
from pybamm_cvm.readers.table import Column, quote_all

AGE = ["days", "equivalent_cycles"]
CONDITION = ["temperature_C", "soc_low", "soc_high", "charge_C", "discharge_C"]


def _word(pattern: str) -> str:
    return rf"(?<![a-z])(?:{pattern})(?![a-z])"


_SOC = r"soc|state.of.charge"
_DAYS_IN = {
    _word("d|days?"): 1,
    _word("h|hrs?|hours?"): 1 / 24,
    _word("w|wks?|weeks?"): 7,
    _word("months?"): 365.25 / 12,
    _word("y|yrs?|years?"): 365.25,
    _word("min|minutes?"): 1 / 1440,
    _word("s|secs?|seconds?"): 1 / 86400,
}
_UNUSED = _word("std|stdev|sd|sigma|deviation|error|rmse|nominal|rated|initial|rest|energy|voltage")
_PATTERNS = {  # a column is the first of these that its name suits
    "unused": _UNUSED,
    "lli": _word("lli") + "|lithium.inventory",
    "lam_n": r"(?<![a-z])lam[\W_]*(n|ne|neg\w*|an\w*)(?![a-z])",
    "lam_p": r"(?<![a-z])lam[\W_]*(p|pe|pos\w*|ca\w*)(?![a-z])",
    "resistance_ratio": "resist|impedance|ohm|Ω|" + _word("dcir|dcr|ir|r|soh.?r"),
    "temperature_C": r"temp|ambient|chamber|°\s*[cf]|(?-i:^T(?![A-Za-z]))",
    "soc_low": rf"(?=.*({_SOC})).*(min|low|bottom)",
    "soc_high": rf"(?=.*({_SOC})).*(max|high|upper|top(?![a-z]))",
    "depth": rf"dod|depth|(delta|Δ|(?<![a-z])d)[\W_]*soc|({_SOC}).*(swing|range|window)",
    "soc": _SOC,
    "throughput": "throughput",
    "capacity_loss": r"^(?!.*(lithium|material)).*(loss|fade)",
    "capacity_ratio": "capacit|retention|state.of.health|" + _word("soh.?[cq]?|cap|q|q.?dis"),
    "discharge_C": "discharg|" + _word("dis|dch|dchg|dsg|c.?dis|c.?d"),
    "charge_C": "charg|" + _word("ch|cha|chg|c.?chg|c.?c"),
    "rate": "c.?rate|" + _word("rate|current"),
    "equivalent_cycles": r"eq\w*.*cycle|full.cycle|cycle.*" + _word("eq\\w*") + "|efc|fec|fce",
    "days": "time|duration|elapsed|" + _word("days?|hours?|weeks?|months?|years?|(?-i:t)"),
    "cycles": "cycle|" + _word("cyc"),
    "age": _word("age"),
    "date": "date",
    "cell": "cell|battery|sample|serial|specimen|barcode|" + _word("id|name|dut|channel"),
}
_LARGEST_RATE = 100.0
# In one group, since on Arrow's strings pandas 2 anchors only the first and the last choice.
_BLANK = r"(?i:|[-–—?]+|#?n/?a|nan|null|none|<na>|nat|storage|calendar)"


def per_cent(values: pd.Series, largest_share: float = 1.5) -> bool:
    return bool(values.abs().max() > largest_share)


class AgeingColumns:
    """A table's columns by what they hold. Each is a Series by row, with NaN for blanks."""

    def __init__(self, source: Any, names: Mapping[str, str], **options: Any) -> None:
        for kind in names:
            require_choice("kind of column", kind, [k for k in _PATTERNS if k != "unused"])
        given = [Quantity(kind, f"^{re.escape(clean_text(name))}$") for kind, name in names.items()]
        usual = [Quantity(*each) for each in _PATTERNS.items() if each[0] not in names]
        self._table = read_numeric_table(source, given + usual, **options)
        self.notes = self._table.notes
        self.index = self._table.table.cells.index
        self.used: dict[str, str] = {}
        self._found: dict[str, Column | None] = {}
        for kind, name in names.items():
            if self.find(kind) is None:
                raise InputError(f"There is no column {name!r} with values. {self.listing}")

    @property
    def listing(self) -> str:
        return f"The columns are {quote_all([c.name for c in self._table.columns], 15)}."

    def missing(self, what: str, kind: str) -> InputError:
        return InputError(
            f"No column holds {what}. {self.listing} The table needs a row for each check-up, and "
            f"a column for each quantity. Name this one {kind}, or give its name with "
            f"{option('columns')}, as {kind}=NAME."
        )

    def cells(self, column: Column) -> pd.Series:
        """A column as it is written."""
        cells = self._table.cells(column)
        if cells.dtype.kind != "O":
            return cells
        return cells.mask(cells.map(clean_text).str.fullmatch(_BLANK).astype(bool))

    def find(self, kind: str) -> Column | None:
        """The column of a kind. Of several, the one with our own name, or else the first."""
        if kind not in self._found:
            found = [c for c in self._table.columns if c.kind == kind]
            found = [c for c in found if self.cells(c).notna().any()]
            found = [c for c in found if c.name == kind] or found
            if len(found) > 1:
                self.notes.warning(
                    "several-ageing-columns",
                    "{column!r} was taken for {kind}, and not {others}. To choose, use {cure}.",
                    column=found[0].name,
                    kind=kind,
                    others=quote_all(c.name for c in found[1:]),
                    cure=option("columns"),
                )
            self._found[kind] = found[0] if found else None
            if found:
                self.used[kind] = found[0].name
        return self._found[kind]

    def name(self, kind: str) -> str:
        return column.name if (column := self.find(kind)) else ""

    def says(self, kind: str, pattern: str) -> bool:
        """Tell whether a column's name has one of these words or units."""
        return bool(re.search(_word(pattern), self.name(kind), re.IGNORECASE))

    def keep(self, rows: pd.Series) -> None:
        self.index = self.index[rows.to_numpy()]

    def refuse(self, kind: str, wrong: pd.Series, cure: str) -> None:
        """Raise an error for the first wrong row of a column, if there is one."""
        if wrong.any():
            row, column = wrong.idxmax(), self.find(kind)
            cell = clean_text(self.cells(column)[row])[:40] if column else "nan"
            shown = "empty" if re.fullmatch(_BLANK, cell) else repr(cell)
            raise InputError(f"In row {row}, {self.name(kind) or kind!r} is {shown}. {cure}")

    def _parsed(self, column: Column) -> Any:
        cells, decimal = self.cells(column), self._table.table.decimal
        if column.kind == "temperature_C":
            return parsing.degrees(cells, decimal)
        if column.kind in ("charge_C", "discharge_C", "rate") and cells.dtype.kind == "O":
            texts = cells.map(clean_text).str.upper().str.replace(r"^C\s*/", "1/", regex=True)
            parts = texts.str.extract(r"^([^/]*?)\s*C?\s*(?:/(.*?)\s*C?)?$")
            return parsing.numbers(parts[0], decimal) / parsing.numbers(
                parts[1].fillna("1"), decimal
            )
        return self._table.values(column)

    def numbers(self, kind: str, strict: bool = True) -> pd.Series:
        """A column's numbers, or all NaN without such a column. Text is an error if ``strict``."""
        if (column := self.find(kind)) is None:
            return pd.Series(np.nan, self.index)
        cells = self.cells(column)
        values = pd.Series(self._parsed(column), cells.index)[self.index]
        if strict:
            self.refuse(kind, values.isna() & cells[self.index].notna(), "Write a plain number.")
        return values

    def share(self, kind: str) -> pd.Series:
        """A loss or a growth, which may be in per cent."""
        values, column = self.numbers(kind), self.find(kind)
        if column is None or self.cells(column).astype(str).str.contains("%").any():
            return values
        largest = 5 if kind == "resistance_ratio" else 1
        is_percent = "%" in column.name or self.says(kind, "per.?cent|pct")
        return values / 100 if is_percent or per_cent(values, largest) else values

    def days(self) -> pd.Series:
        """The time in days. Dates count from 1970."""
        for kind in ("days", "age", "date"):
            if (column := self.find(kind)) is None:
                continue
            cells = self.cells(column)[self.index]
            is_date = cells.astype(str).str.match(r"\d{4}-\d\d-\d\d").mean() > 0.5
            if is_date:
                cells = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True)
                self.used["date"] = self.used.pop(kind)
            elif kind == "date":
                raise InputError(
                    f"Write the dates in {column.name!r} as 2024-12-31, or add a column of days."
                )
            if is_date or parsing.is_duration(cells):
                return pd.Series(parsing.clock_seconds(cells), self.index) / 86400
            for pattern, days in _DAYS_IN.items():
                if re.search(pattern, re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name), re.I):
                    return self.numbers(kind, strict=False) * days
            raise InputError(
                f"{column.name!r} has no unit. Put it in the name, as in 'time [days]' or "
                "'time [h]', or name the column cycles if it counts those."
            )
        return pd.Series(np.nan, self.index)

    def amp_hours(self, kind: str) -> float | None:
        """The Ah, or the A, in a column's unit, or None if it has no such unit."""
        sizes = {"m(a|a.?h)": 1e-3, "ka.?h": 1e3, "a|a.?h|amps?": 1.0}
        return next((size for unit, size in sizes.items() if self.says(kind, unit)), None)


def _assumed(columns: AgeingColumns, kind: str, value: float) -> float:
    columns.notes.warning(
        "assumed-test-condition",
        "The table does not give {stress}, so it was taken as {value:g}. Add that column, or "
        "give it with {cure}, as {stress}=VALUE.",
        stress=kind,
        value=value,
        cure=option("conditions"),
    )
    return value


def _celsius(columns: AgeingColumns) -> pd.Series:
    values, unit = columns.numbers("temperature_C"), temperature_unit(columns.name("temperature_C"))
    if unit == "k" or (unit is None and values.min() > 200):
        return values - 273.15
    return (values - 32) / 1.8 if unit == "f" else values


def _window(columns: AgeingColumns, by_cell: Any) -> tuple[pd.Series, pd.Series]:
    """The lowest and the highest SoC, from any two of those, the mean and the depth."""
    low, high, mean, depth = (
        by_cell(columns.numbers(kind)) for kind in ("soc_low", "soc_high", "soc", "depth")
    )
    if per_cent(pd.concat([low, high])):
        low, high = low / 100, high / 100
    mean, depth = (each / 100 if per_cent(each) else each for each in (mean, depth))
    half = depth.fillna(0) / 2
    low = low.fillna(high - depth).fillna(mean - half)
    high = high.fillna(low + depth).fillna(mean + half)
    if (from_full := high.isna() & depth.notna()).any():
        high = high.mask(from_full, 1.0 if (depth == 1).all() else _assumed(columns, "soc_high", 1))
    return low.fillna(high - depth), high


def _rate(columns: AgeingColumns, kind: str, capacity_Ah: pd.Series) -> pd.Series:
    kind = kind if columns.find(kind) else "rate"
    values, amperes = columns.numbers(kind).abs(), columns.amp_hours(kind)
    if amperes is None:
        return values
    if capacity_Ah.isna().all():
        raise InputError(
            f"{columns.name(kind)!r} is a current, and the law needs a C-rate. Give the cell's "
            f"capacity with {option('capacity_Ah')}."
        )
    return values * amperes / capacity_Ah.median()


def _given_conditions(given: Mapping[str, float]) -> Mapping[str, float]:
    for kind, value in given.items():
        require_choice("condition", kind, CONDITION)
        if not is_number(value):
            raise InputError(f"The condition {kind} must be one number, not {value!r}.")
    return given


def read_conditions(
    columns: AgeingColumns,
    given: Mapping[str, float],
    cell: pd.Series,
    cycled: pd.Series | None,
    capacity_Ah: pd.Series,
) -> pd.DataFrame:
    """Each row's condition. A blank takes the value from another row of the same cell.

    ``cycled`` tells which rows are of a cycled cell, if the table counts cycles.
    """

    def by_cell(values: pd.Series) -> pd.Series:
        return values.groupby(cell).ffill().groupby(cell).bfill() if values.hasnans else values

    rates = [by_cell(_rate(columns, kind, capacity_Ah)) for kind in CONDITION[3:]]
    read = [by_cell(_celsius(columns)), *_window(columns, by_cell), *rates]
    rows = pd.DataFrame(dict(zip(CONDITION, read, strict=True))).fillna(_given_conditions(given))
    if cycled is None:
        cycled = (rows.soc_high > rows.soc_low) | (rows.charge_C > 0) | (rows.discharge_C > 0)
    for kind, other in (("soc_low", "soc_high"), ("soc_high", "soc_low")):
        rows[kind] = rows[kind].fillna(rows[other].mask(cycled))
    rows.loc[~cycled, CONDITION[3:]] = rows.loc[~cycled, CONDITION[3:]].fillna(0)
    usual = {"temperature_C": 25, "soc_low": 0, "soc_high": 1, "charge_C": 1, "discharge_C": 1}
    for kind, value in usual.items():
        if kind.startswith("soc") and not cycled.any():
            value = 1
        if rows[kind].isna().all() or ((rows[kind].isna() == cycled).all() and cycled.any()):
            rows[kind] = rows[kind].fillna(_assumed(columns, kind, value))
        columns.refuse(kind, rows[kind].isna(), "Give it for every cell.")
    rows[CONDITION[1:3]] = rows[CONDITION[1:3]].round(9)
    columns.refuse("temperature_C", ~rows.temperature_C.between(-60, 120), "Check its unit.")
    for kind in CONDITION[1:3]:
        wrong = ~rows[kind].between(-0.05, 1.05)  # a counted SoC may overshoot a little
        columns.refuse(kind, wrong, "The SoC must stay within 0 to 1, or 0 to 100 %.")
    columns.refuse("soc_low", rows.soc_low > rows.soc_high, "It must not be above soc_high.")
    for kind in CONDITION[3:]:
        wrong = ~rows[kind].between(0, _LARGEST_RATE)
        columns.refuse(kind, wrong, "Give a C-rate, or put the unit of current in the name.")
    return rows


def read_cycles(columns: AgeingColumns, rows: pd.DataFrame, capacity_Ah: pd.Series) -> pd.Series:
    """The equivalent full cycles, from whichever count the table has."""
    if columns.find("equivalent_cycles"):
        return columns.numbers("equivalent_cycles", strict=False)
    if columns.find("throughput"):
        if capacity_Ah.isna().all() or (size := columns.amp_hours("throughput")) is None:
            raise InputError(
                f"{columns.name('throughput')!r} needs the unit Ah in its name, and the cell's "
                f"capacity in {option('capacity_Ah')}. Or add a column equivalent_cycles."
            )
        ways = 1 if columns.says("throughput", "(dis)?charge") else 2
        columns.notes.note(
            "cycles-from-throughput",
            "An equivalent cycle was taken as {cycle_Ah:.4g} Ah of {column!r}.",
            cycle_Ah=ways * capacity_Ah.median(),
            column=columns.name("throughput"),
        )
        return columns.numbers("throughput", strict=False) * size / (ways * capacity_Ah.median())
    depth = rows.soc_high - rows.soc_low
    if columns.find("cycles") and depth.between(0, 1, inclusive="neither").any():
        columns.notes.note(
            "cycles-times-depth",
            "{column!r} was multiplied by the depth to give equivalent full cycles. If it "
            "holds those already, name it equivalent_cycles.",
            column=columns.name("cycles"),
        )
    return columns.numbers("cycles", strict=False) * depth
