"""Find the columns of a table of impedance spectra, and their units."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import graded, note, warning
from pybamm_cvm.readers.names import temperature_unit
from pybamm_cvm.readers.numeric_table import NumericTable
from pybamm_cvm.readers.quantities import Quantity
from pybamm_cvm.readers.table import Column, quote_all

_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "μ": 1e-6, "micro": 1e-6, "k": 1e3}
_OHMS = {p + name: size for p, size in _PREFIXES.items() for name in ("ohm", "ohms", "ω")}
_HERTZ = {"hz": 1.0, "hertz": 1.0, "khz": 1e3, "mhz": 1e-3, "rad": 1 / (2 * np.pi)}
_START, _END = r"(?<![a-z])", r"(?![a-z])"
_Z = rf"{_START}z[\s_.]*"

# A column is the first of these that suits it.
QUANTITIES = (
    Quantity("other", r"\(y\)|^-?y(?![a-z])|admitt|\b(std|err(or)?)\b|log|\((z[^)]+|[cm])\)/"),
    Quantity("frequency", rf"fr[eé][qk]|^f{_END}|omega|^hz$", _HERTZ),
    Quantity(
        "imaginary",
        rf"{_START}(imag|im{_END}|im_?z|reactance)|^-?(x|z2){_END}"
        rf"|({_Z}|impedance\s*)(im|i{_END}|j{_END}|''|\"|′′|’’)",
        _OHMS,
    ),
    Quantity(
        "real",
        rf"{_START}(real|re{_END}|re_?z{_END}|resistance)|^(rs?|z1){_END}"
        rf"|({_Z}|impedance\s*)(re|r{_END}|'|′|’)",
        _OHMS,
    ),
    Quantity("phase", rf"phase|phz|{_START}(phi|theta|arg){_END}|angle|[φθ]"),
    Quantity(
        "modulus",
        rf"\|z\||{_START}z?(mod(ulus)?|mag(nitude)?|abs){_END}|betrag|^z{_END}|^imp",
        _OHMS,
    ),
    Quantity("soc", rf"{_START}soc{_END}|state.of.charge", {"%": 0.01, "percent": 0.01}),
    Quantity("temperature", rf"temp|^t\s*[_(\[/]\s*(°|deg)?\s*[ckf]{_END}|^(chamber|ambient)"),
    Quantity("voltage", r"^(voltage|ocv|vdc|<e(we|cell)>|e(we|cell)/)", {"v": 1.0, "mv": 1e-3}),
    Quantity("sweep", rf"^(spectrum|sweep|scan|cycle|z cycle|cell|sample){_END}"),
)
_NOT_MEASURED = re.compile(r"(?i)start|end|stop|set|min|max|fit|model|publish|sim")
_OF_IMPEDANCE = re.compile("(?i)z|imp")
_NEGATED = re.compile(rf"(?i)^\W*[-−–]|{_START}(neg|minus)|[\s(][-−–]\s*(z|im)")
_PER_AREA = re.compile(r"(?i)(ohms?|ω)[\s.·*_-]*c?m\^?2")
_DIGATRON = re.compile(r"Z(real|img)\d \[EIS\]")
_ZPLOT = re.compile(r"Z'\(a\)|Z''\(b\)")  # Autolab's too; both always write Ohm
_AMBIENT = re.compile("(?i)ambient|chamber")
_PLAIN_TEMPERATURE = re.compile(r"(?i)(temperature|temp|t)([\W_]+(deg)?[\W_]*[ckf]\W*)?")
_COLDEST_KELVIN = 170.0  # no cell is tested as hot in °C


class Found(NamedTuple):
    """The columns of one set of spectra."""

    frequency: Column
    first: Column  # the real part or the modulus
    second: Column  # the imaginary part or the phase
    is_polar: bool = False


class State(NamedTuple):
    """What the table says of the cell, by row."""

    soc: Array | None
    kelvin: Array | None
    voltage: Array | None
    keys: list[Array]  # the columns whose change may begin another sweep


def is_negated(column: Column) -> bool:
    """Whether the name says that the column holds the negative of its quantity."""
    return bool(_NEGATED.search(column.name))


def _measured(table: NumericTable, kind: str) -> list[Column]:
    """The columns of a quantity. Settings, fitted values and a voltage's parts come last."""
    found = table.find(kind)
    found = [c for c in found if not _NOT_MEASURED.search(c.name)] or found
    return [c for c in found if kind != "frequency" and _OF_IMPEDANCE.search(c.name)] or found


def find(table: NumericTable) -> list[Found]:
    """The columns of the spectra. There are several sets if they stand side by side."""
    frequencies = _measured(table, "frequency")
    for kinds in (("real", "imaginary"), ("modulus", "phase")):
        firsts, seconds = (_measured(table, kind) for kind in kinds)
        if frequencies and firsts and seconds:
            break
    else:
        return [_by_position(table)]
    if len(frequencies) == len(firsts) == len(seconds):
        sets = zip(frequencies, firsts, seconds, strict=True)
        return [Found(*each, is_polar="phase" in kinds) for each in sets]
    chosen = frequencies[0], firsts[0], seconds[0]
    table.notes.note(
        "spectrum-columns-chosen",
        "Read the columns {chosen}, and passed over {others}.",
        chosen=quote_all(column.name for column in chosen),
        others=quote_all(c.name for c in (*frequencies, *firsts, *seconds) if c not in chosen),
    )
    return [Found(*chosen, is_polar="phase" in kinds)]


def _by_position(table: NumericTable) -> Found:
    if [column.name for column in table.columns] != ["column 1", "column 2", "column 3"]:
        raise InputError(
            "A spectrum needs a frequency, and the real and imaginary parts or the modulus and "
            f"phase, but the columns are {quote_all((c.name for c in table.columns), 8)}. Name "
            "them frequency_Hz, real_Ohm and imag_Ohm."
        )
    table.notes.warning(
        "spectrum-columns-assumed",
        "The table has no header, so its columns were taken as the frequency, the real part "
        "and the imaginary part. Name them frequency_Hz, real_Ohm and imag_Ohm if that is so.",
    )
    frequency, real, imaginary = table.columns
    return Found(frequency, real, imaginary)


def _ohms(table: NumericTable, column: Column, other: Column, unit: str | None) -> Array:
    """A column in Ohm. If it names no unit, it may have that of the ``other`` part."""
    if _PER_AREA.search(column.name):
        raise InputError(
            f"{column.name!r} is an impedance times an area. Divide it by the electrode's area, "
            "and give it in Ohm."
        )
    values = table.values(column)
    if unit is not None:
        return values / _OHMS[column.unit or "ohm"] * _OHMS[unit.lower()]
    if not column.unit and (joined := re.search("([muk]?)Ohms?$", column.name)):  # as in ZRealmOhm
        return values * _PREFIXES[joined[1]]
    if column.unit or other.unit:
        return values * (1.0 if column.unit else _OHMS[str(other.unit)])
    if _DIGATRON.fullmatch(column.name):
        table.notes.note(
            "spectrum-in-milliohm", "Read the impedance in mOhm, as Digatron writes it."
        )
        return 1e-3 * values
    said = warning(
        "spectrum-unit-assumed",
        "The impedance has no unit, so it was read in Ohm. If it is in mOhm, give unit='mOhm'.",
    )
    table.notes.append(graded(said, "note") if _ZPLOT.fullmatch(column.name) else said)
    return values


def _radians(table: NumericTable, column: Column) -> Array:
    values = table.values(column)
    is_radians = bool(re.search(r"(?i)(?<!g)rad", column.name))
    if not is_radians and not re.search(r"(?i)deg|grad|[°º]", column.name):
        is_radians = np.nanmax(np.abs(values)) <= np.pi / 2
        said = note(
            "spectrum-phase-unit-assumed",
            "{column!r} has no unit, and was read in {unit} by its size. Put the unit in its name "
            "if that is wrong.",
            column=column.name,
            unit="radians" if is_radians else "degrees",
        )
        table.notes.append(graded(said, "warning") if is_radians else said)
    return values if is_radians else np.radians(values)


def _hertz(table: NumericTable, column: Column) -> Array:
    values = table.values(column)
    if column.unit is None:
        is_angular = bool(re.search("(?i)omega|angular", column.name))
        table.notes.note(
            "spectrum-frequency-unit-assumed",
            "{column!r} has no unit, and was read in {unit}.",
            column=column.name,
            unit="rad/s" if is_angular else "Hz",
        )
        return values * _HERTZ["rad" if is_angular else "hz"]
    return values * (1e9 if "MHz" in column.name else 1)  # units are matched in lower case


def values_of(table: NumericTable, found: Found, unit: str | None) -> dict[Column, Array]:
    """The three columns in Hz, Ohm and radians."""
    frequency, first, second, is_polar = found
    return {
        frequency: _hertz(table, frequency),
        first: _ohms(table, first, second, unit),
        second: _radians(table, second) if is_polar else _ohms(table, second, first, unit),
    }


def _soc(table: NumericTable, column: Column) -> Array:
    values = table.values(column)
    if np.nanmax(values) <= 1 or column.unit:
        return values
    table.notes.note("spectrum-soc-in-percent", "Read {column!r} in per cent.", column=column.name)
    return values / 100


def _temperature_column(table: NumericTable, wanted: str | None) -> Column | None:
    """The column that is plainly called the temperature; or else the cell's, before a chamber's."""
    if wanted is not None:
        named = [column for column in table.columns if column.name.startswith(wanted)]
        if not named and wanted != "none":
            raise InputError(
                f"There is no column {wanted!r}. The columns are "
                f"{quote_all((column.name for column in table.columns), 12)}."
            )
        return min(named, key=lambda column: len(column.name), default=None)
    found = sorted(
        (column for column in table.find("temperature") if not re.search(r"SP\b", column.name)),
        key=lambda c: (not _PLAIN_TEMPERATURE.fullmatch(c.name), bool(_AMBIENT.search(c.name))),
    )
    if found[1:]:
        table.notes.note(
            "spectrum-temperature-chosen",
            "Took the temperature from {column!r}, and not from {others}. Choose another with "
            "temperature_column.",
            column=found[0].name,
            others=quote_all(column.name for column in found[1:]),
        )
    return found[0] if found else None


def _kelvin(table: NumericTable, column: Column) -> Array:
    values = table.values(column)
    if (unit := temperature_unit(column.name)) is None:
        unit = "k" if np.nanmedian(values) > _COLDEST_KELVIN else "c"
        table.notes.note(
            "spectrum-temperature-unit-assumed",
            "{column!r} has no unit, and was read in {unit} by its size.",
            column=column.name,
            unit="K" if unit == "k" else "°C",
        )
    return {"k": values, "c": values + 273.15, "f": (values + 459.67) / 1.8}[unit]


def _filled_down(values: Array) -> Array:
    """Repeat the values of a column that has them only at the head of each sweep."""
    return pd.Series(values).ffill().to_numpy() if np.isnan(values).mean() > 0.5 else values


def _as_key(values: Array | None, least_step: float) -> list[Array]:
    """The column, if it is a set point: one that only moves in steps."""
    if values is None:
        return []
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    return [] if ((steps > 0) & (steps < least_step)).any() else [_filled_down(values)]


def state_of(table: NumericTable, temperature_column: str | None) -> State:
    socs, voltages = table.find("soc"), table.find("voltage")
    sensor = _temperature_column(table, temperature_column)
    soc = _soc(table, socs[0]) if socs else None
    kelvin = None if sensor is None else _kelvin(table, sensor)
    labels = [column for column in table.columns if column.kind == "sweep"]
    codes = (pd.factorize(table.cells(column))[0] for column in labels)
    keys = [_filled_down(np.where(each < 0, np.nan, each)) for each in codes if each.max() >= 0]
    keys += [*_as_key(soc, 0.005), *_as_key(kelvin, 2.0)]
    return State(soc, kelvin, table.values(voltages[0]) if voltages else None, keys)
