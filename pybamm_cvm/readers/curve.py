"""Read a data sheet's discharge curve: voltage against capacity, as a plot digitiser saves it."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, errors_named, flag_or_key, option
from pybamm_cvm._notices import Notices
from pybamm_cvm.readers.columns import positions_of
from pybamm_cvm.readers.numeric_table import NumericTable, read_numeric_table
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.quantities import Quantity
from pybamm_cvm.readers.table import Column, plural, quote_all
from pybamm_cvm.readers.vocabulary import UNITS
from pybamm_cvm.records.curve import FEWEST_POINTS, curve_record, merged_points
from pybamm_cvm.records.record import Record

_QUANTITIES = (
    Quantity("other", r"energy|\bm?w.?h\b|power|temp|°c|^unnamed|^index$|(h|ah) ?/ ?[a-z]"),
    Quantity("voltage", r"volt|potential|spannung|tension|电压|(\b|_)m?v\b|^u\b", UNITS["voltage"]),
    Quantity("capacity", r"so[cd]|dod|state.of|depth|cap|kapaz|容量|a[. ·]?h(?![a-z])|amp.?h|^q|%"),
    Quantity("time", r"time|zeit|minutes|hours", UNITS["time"]),
    Quantity("current", r"current|^i\b|^amps|电流"),
)
_STATED_UNITS = {  # as a column's name or its cells give them
    "mah": r"(?<![a-z])(m[ _-]?a[. ·_-]?h|milli)",
    "ah": r"(?<![a-z])(a[. ·_-]?h|amp.*h)",
    "%": r"%|per ?cent|pct|(?<![a-z])(so[cd]|dod)(?![a-z])|state.of|depth",
}
_WORDS = {"ah": "Ah", "mah": "mAh", "%": "per cent", "share": "shares of 1"}
_MOST_SHARE = 1.5
_USUAL_DEPTH = 0.4, 1.25  # of the nominal capacity
_STRAY_V, _MOST_STRAYS = 0.05, 0.1  # beyond both neighbours; and as a share of the points
_MOST_BYTES = 200_000  # of a file that may be a digitised curve
_STEEP_ENDS = 0.01, 0.93  # of the curve; beyond these, a small slip reverses two points
_LATE_START = 0.15  # of the curve


def _chosen(table: NumericTable, role: str, options: Options) -> list[Column]:
    """The columns that the user or the header gives for a role."""
    if (wanted := options.column(role)) is None:
        return table.find(role) or (table.find("time") if role == "capacity" else [])
    columns = table.columns
    if not (positions := positions_of(wanted, [column.name for column in columns])):
        raise InputError(
            f"There is no column {wanted!r}, only {quote_all((c.name for c in columns), 8)}. "
            f"Correct {option(role + '_column')}."
        )
    return [columns[position] for position in positions]


def _is_voltage(values: Array) -> bool:
    low, high = np.nanpercentile(values, [10, 90])
    return bool(low > 0.4 * high > 0)  # a capacity starts near zero


def _columns(table: NumericTable, options: Options) -> tuple[Column, Column]:
    """The capacity's and the voltage's. Unnamed ones are told apart by their numbers."""
    if table.find("current") and table.find("time"):
        raise InputError(
            f"The file has its own time and current, so it is no curve. Leave out "
            f"{option('current_A')}."
        )
    amounts, voltages = (_chosen(table, role, options) for role in ("capacity", "voltage"))
    spare = [column for column in table.find(None) if column not in (*amounts, *voltages)]
    if not amounts and not voltages and len(spare) == 2:
        amounts, voltages = (
            [c for c in spare if _is_voltage(table.values(c)) == wanted] for wanted in (False, True)
        )
        amounts, voltages = (amounts, voltages) if len(amounts) == 1 else (spare[:1], spare[1:])
    amounts, voltages = amounts or spare, voltages or spare
    if len(amounts) != 1 or len(voltages) != 1 or amounts == voltages:
        raise InputError(
            "A curve needs one column of capacity and one of voltage, but the file has "
            f"{quote_all((column.name for column in table.columns), 8)}. Choose them by name or "
            f"by position, as in {flag_or_key('capacity_column', 1)} and "
            f"{flag_or_key('voltage_column', 2)}."
        )
    return amounts[0], voltages[0]


def _unit_in(text: str) -> str | None:
    return next((u for u, words in _STATED_UNITS.items() if re.search(words, text.lower())), None)


def _guessed_unit(column: Column, largest: float, options: Options) -> str:
    """Tell an unnamed unit by the numbers' size, if only one unit suits them."""
    if nominal := options.nominal_Ah:
        depths = {"ah": largest / nominal, "mah": largest / nominal / 1e3, "%": largest / 100}
        depths["share"] = largest if largest < 1.05 else 0
        suited = [u for u, depth in depths.items() if _USUAL_DEPTH[0] < depth < _USUAL_DEPTH[1]]
        if suited and max(depths[u] for u in suited) < 1.001 * min(depths[u] for u in suited):
            return suited[0]
    elif _MOST_SHARE < largest < 30 or largest > 700:
        return "ah" if largest < 30 else "mah"
    raise InputError(
        f"{column.name!r} goes up to {largest:.4g}, and does not say in what unit"
        + (f"; the cell has {nominal:.4g} Ah" if nominal else "")
        + f". Give {option('capacity_unit')} as Ah, mAh or %"
        + ("." if nominal else ", or give the cell's capacity.")
    )


def _in_amp_hours(
    table: NumericTable, column: Column, values: Array, options: Options
) -> tuple[Array, float | None, str]:
    """Return the amounts [Ah], what stands for a full cell if they are shares, and their unit."""
    in_cells = _unit_in(" ".join(table.cells(column).dropna().astype(str)[-5:]))
    if column.kind == "time" and not options.capacity_unit:
        if not column.unit:
            raise InputError(f"{column.name!r} has no unit. Add it to the name, as in Time (min).")
        return values * (options.current_A or 0) / 3600, None, "time"
    stated = options.unit("capacity") or _unit_in(column.name)
    unit = in_cells or stated or _guessed_unit(column, values.max(), options)
    if unit in ("ah", "mah"):  # a unit in the cells is applied already
        return values / (1e3 if unit == "mah" and not in_cells else 1), None, _WORDS[unit]
    if not (nominal := options.nominal_Ah):
        raise InputError(
            f"{column.name!r} is a share of the capacity. Give the Ah that are 100 % as "
            f"{option('nominal_Ah')}, or as capacity_Ah at the top of a campaign."
        )
    unit = "share" if values.max() < _MOST_SHARE else "%"
    words = f"{_WORDS[unit]} of {nominal:.4g} Ah"
    return values * nominal / (100 if unit == "%" else 1), nominal, words


def _without_strays(drawn: Array, volts: Array, notes: Notices) -> tuple[Array, Array]:
    """Leave out slips of the mouse, and refuse points that are not of one line."""
    from scipy.ndimage import median_filter

    order = np.argsort(drawn, kind="stable")
    drawn, volts, depth = drawn[order], volts[order], drawn[order] / drawn.max()
    rises = np.diff(volts) > _STRAY_V + 2 * np.diff(depth)
    rises &= (depth[1:] > _STEEP_ENDS[0]) & (depth[:-1] < _STEEP_ENDS[1])
    away = np.abs(volts - median_filter(volts, 5, mode="nearest"))
    strays = [k + int(away[k + 1] > away[k]) for k in np.flatnonzero(rises)]
    if len(strays) > max(1, _MOST_STRAYS * volts.size):
        raise InputError(
            f"The voltage jumps up {len(strays)} times, first near {drawn[strays[0]]:.3g} Ah, so "
            "the points are not of one discharge. Give each curve its own file or columns."
        )
    if strays:
        notes.note(
            "stray-points-left-out",
            "Left out {points} off the line, the first with {volts:.3f} V at {Ah:.3g} Ah.",
            points=plural(len(strays), "point"),
            volts=float(volts[strays[0]]),
            Ah=float(drawn[strays[0]]),
        )
    return np.delete(drawn, strays), np.delete(volts, strays)


def _points(table: NumericTable, options: Options, notes: Notices) -> tuple[Array, Array, int]:
    """The charge drawn since full [Ah], the voltage [V], and the number of rows."""
    amount, voltage = _columns(table, options)
    values = {column: table.values(column) for column in (amount, voltage)}
    kept = table.complete_rows(values)
    drawn, volts = values[amount][kept], values[voltage][kept]
    if np.unique(drawn).size < FEWEST_POINTS:
        raise InputError(f"A curve needs {FEWEST_POINTS} points or more; 25 are good. Add some.")
    is_unstated = not voltage.unit and not options.voltage_unit and np.median(volts) > 1e3
    is_mV = is_unstated or (not voltage.unit and options.unit("voltage") == "mv")
    drawn = -drawn if np.median(drawn) < 0 else drawn
    drawn, full, unit = _in_amp_hours(table, amount, drawn, options)
    if is_left := np.cov(drawn, volts)[0, 1] > 0:
        says_left = re.search(r"(?i)soc|state.of|remain|left|resid", amount.name)
        if not says_left and (full is None or re.search(r"(?i)depth|dod|charge", amount.name)):
            raise InputError(
                f"The voltage rises with {amount.name!r}, as in a charge. Only discharges can be "
                "read as curves. If that column is the charge that is left, name it Remaining."
            )
        drawn = (full or drawn.max()) - drawn
    notes += dict.fromkeys(table.notes)
    notes.note(
        "curve-read",
        "Read as a discharge from full: the voltage in {voltage_unit} from {voltage!r}, and "
        "the charge {way} from {amount!r}, in {unit}.",
        voltage_unit="mV" if is_mV or voltage.unit == "mv" else "V",
        voltage=voltage.name,
        way="that is left" if is_left else "drawn",
        amount=amount.name,
        unit=unit,
    )
    return drawn / options.parallel, volts / (1e3 if is_mV else 1) / options.series, int(kept.sum())


def read_curve(source: Any, name: str, options: Options) -> Record:
    """Read a file or a data frame as a discharge at ``options.current_A``."""
    notes = Notices()
    with errors_named(name):
        table = read_numeric_table(
            source, _QUANTITIES, sheet=options.sheet, decimal=options.decimal
        )
        drawn, volts, rows = _points(table, options, notes)
        drawn, volts = merged_points(*_without_strays(drawn, volts, notes))
        if drawn.size < FEWEST_POINTS - 1 or drawn[0] < -0.03 * drawn[-1]:
            raise InputError(
                f"The points lie from {drawn[0]:.3g} to {drawn[-1]:.3g} Ah below full, at "
                f"{drawn.size} places. Check the axes that were set in the digitiser."
            )
    if drawn[0] > _LATE_START * drawn[-1]:
        notes.note(
            "curve-starts-late",
            "The first point is {Ah:.3g} Ah below full, so the fit sees nothing above that.",
            Ah=float(drawn[0]),
        )
    amperes, celsius = (options.current_A or 0) / options.parallel, options.ambient_C
    ambient = None if celsius is None else celsius + 273.15
    seconds = 3600 * drawn / amperes
    return curve_record(seconds, volts, amperes, name=name, notes=notes, rows=rows, ambient=ambient)


def looks_like_curve(path: Path) -> bool:
    """Tell whether a file that is no cycler's log has a voltage against a capacity."""
    with suppress(InputError, OSError):
        if path.stat().st_size < _MOST_BYTES:
            table = read_numeric_table(path, _QUANTITIES)
            if not table.find("time", "current"):
                volts = table.values(_columns(table, Options())[1])
                return _is_voltage(volts) and bool(np.nanmax(volts) > 1.1 * np.nanmin(volts))
    return False


def curve_hint(path: Path) -> str:
    words = f" If the file is a data sheet's curve, give its current as {option('current_A')}."
    return words * looks_like_curve(path)
