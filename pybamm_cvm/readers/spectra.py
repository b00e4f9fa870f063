"""Read impedance spectra: from plain tables, and from the text exports of instruments."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, errors_named, require_choice, warn
from pybamm_cvm._files import require_file
from pybamm_cvm._notices import about, by_level, graded, note
from pybamm_cvm.readers import spectrum_columns as columns
from pybamm_cvm.readers.numeric_table import NumericTable, read_numeric_table
from pybamm_cvm.readers.table import Column, plural
from pybamm_cvm.records.gaps import Indices
from pybamm_cvm.records.spectrum import Complex, Spectrum

FEWEST_POINTS = 5  # of a group of rows that counts as a sweep
_DISORDER = 0.25  # rows are in no order if this share of their steps goes against the others
_CLEAR_SIGN = 0.5  # of the correlation between the phase and the modulus's slope
_CELL_VOLTAGES = 1.0, 5.0
CHOICES = {"unit": ("Ohm", "mOhm", "uOhm"), "capacitive": ("negative", "positive")}


def _is_stepped(values: Array) -> bool:
    """Whether a column holds one value for each sweep, and not a reading for each row."""
    return bool(np.median(np.unique(values, return_counts=True)[1]) >= FEWEST_POINTS)


def _sweeps(hertz: Array, keys: list[Array]) -> Iterator[Indices]:
    """The rows of each sweep. One ends where a key changes, or the frequency starts again."""
    frame = pd.DataFrame(dict(enumerate([0 * hertz, *keys])))
    groups = frame.groupby(list(frame), sort=False, dropna=False).indices.values()
    for rows in sorted(groups, key=lambda rows: rows[0]):
        steps = np.diff(decades := np.log10(hertz[rows]))
        back = steps * (-1 if (steps > 0).sum() > (steps < 0).sum() else 1)
        is_swept = (back > 0).sum() <= _DISORDER * rows.size
        restarts = is_swept & (back > min(1, np.ptp(decades) / 2))
        yield from np.split(rows, 1 + np.flatnonzero(restarts))


def _causality(hertz: Array, ohms: Complex, sweeps: list[Indices]) -> float:
    """Near 1 if the imaginary part has the usual sign, and near −1 if it has the other.

    By Bode's relation, the phase of any cell follows the slope of its modulus over the frequency.
    """
    phases, rises, widths = [], [], []
    for rows in (each[np.argsort(hertz[each])] for each in sweeps):
        phase = np.angle(ohms[rows])
        phases.append((phase[1:] + phase[:-1]) / 2)
        rises.append(np.diff(np.log(np.abs(ohms[rows]))))
        widths.append(np.diff(np.log(hertz[rows])))
    phase, rise, width = map(np.concatenate, (phases, rises, widths))
    return float(np.pi / 2 * (phase @ rise) / ((phase**2) @ width or np.inf))


def _is_inverted(table: NumericTable, column: Column, given: str | None, causality: float) -> bool:
    """Whether a capacitive point is positive in this column."""
    if given is not None:
        return given == "positive"
    is_named = columns.is_negated(column)
    if abs(causality) > _CLEAR_SIGN and (causality < 0) != is_named:
        said = note(
            "spectrum-sign-turned",
            "The sign of {column!r} was taken from the data and not from its name: a capacitive "
            "point is {found} there. If that is wrong, give capacitive={other!r}.",
            column=column.name,
            found="negative" if is_named else "positive",
            other="positive" if is_named else "negative",
        )
        table.notes.append(graded(said, "warning") if is_named else said)
        return not is_named
    if abs(causality) <= _CLEAR_SIGN and not is_named:
        table.notes.warning(
            "spectrum-sign-assumed",
            "The data do not show the sign of {column!r}, so a capacitive point was taken to "
            "be negative there. If it is positive, give capacitive='positive'.",
            column=column.name,
        )
    return is_named


def _typical(values: Array | None, rows: Indices) -> float | None:
    known = np.zeros(0) if values is None else values[rows][np.isfinite(values[rows])]
    return float(np.median(known)) if known.size else None


def _spectra_in(
    table: NumericTable, found: columns.Found, state: columns.State, options: dict[str, Any]
) -> Iterator[tuple[Any, ...]]:
    values = columns.values_of(table, found, options["unit"])
    rows = np.flatnonzero(table.complete_rows(values))
    hertz, first, second = values.values()
    ohms = first * np.exp(1j * second) if found.is_polar else first + 1j * second
    if (idle := (hertz[rows] == 0) | (ohms[rows] == 0)).any():
        table.notes.note(
            "spectrum-rows-left-out",
            "Left out {rows} whose frequency or impedance is 0.",
            rows=plural(idle.sum()),
        )
    if not (rows := rows[~idle]).size or (hertz[rows] < 0).any():
        raise InputError(f"The frequencies in {found.frequency.name!r} must be above 0.")
    keys = [each for each in state.keys if _is_stepped(each[rows])]
    if (unplaced := np.isnan(sum(keys, 0 * hertz)[rows])).any() and not unplaced.all():
        table.notes.note(
            "spectrum-rows-unplaced",
            "Left out {rows} without the SoC, temperature or sweep that the other rows have.",
            rows=plural(unplaced.sum()),
        )
        rows = rows[~unplaced]
    sweeps = [rows[each] for each in _sweeps(hertz[rows], [key[rows] for key in keys])]
    if _is_inverted(table, found.second, options["capacitive"], _causality(hertz, ohms, sweeps)):
        ohms = ohms.conj()
    for each in sweeps:
        soc, kelvin, volts = (_typical(values, each) for values in state[:3])
        is_cell = volts is not None and _CELL_VOLTAGES[0] < volts < _CELL_VOLTAGES[1]
        yield hertz[each], ohms[each], soc, kelvin, volts if is_cell else None


def spectra_in(
    source: Any,
    name: str,
    *,
    unit: str | None = None,
    capacitive: str | None = None,
    temperature_column: str | None = None,
    **reading: Any,
) -> list[Spectrum]:
    """`read_spectra` without its warnings, for a source that the user knows by ``name``."""
    options = {"unit": unit, "capacitive": capacitive}
    for key, value in options.items():
        if value is not None:
            require_choice(key, value, CHOICES[key])
    with errors_named(name):
        table = read_numeric_table(source, columns.QUANTITIES, **reading)
        sets, state = columns.find(table), columns.state_of(table, temperature_column)
        read = [each for found in sets for each in _spectra_in(table, found, state, options)]
    notes = tuple(dict.fromkeys(about(name, each) for each in table.notes))
    names = [f"{name} #{k + 1}" for k in range(len(read))] if read[1:] else [name]
    return [Spectrum(*each, name=own, notes=notes) for each, own in zip(read, names, strict=True)]  # type: ignore[misc]


def read_spectra(
    source: Any,
    *,
    unit: Literal["Ohm", "mOhm", "uOhm"] | None = None,
    capacitive: Literal["negative", "positive"] | None = None,
    temperature_column: str | None = None,
    sheet: str | int | None = None,
    decimal: Literal[".", ","] | None = None,
) -> list[Spectrum]:
    """Read every impedance spectrum in a file.

    The file needs a frequency, and either the real and imaginary parts or the modulus and phase.
    Columns of the SoC, the temperature and the voltage are read too. The text exports of BioLogic,
    Gamry, Digatron, Autolab and ZPlot are read as they are.

    Parameters
    ----------
    source : str, path or pandas.DataFrame
        A table in any format that `read_record` reads.
    unit : {"Ohm", "mOhm", "uOhm"}, optional
        The unit of the impedance. By default it is that in the columns' names, or else Ohm with a
        warning.
    capacitive : {"negative", "positive"}, optional
        The sign that the file gives a capacitive point. By default it is found from the data and
        the column's name, with a note if they differ.
    temperature_column : str, optional
        The name of the column with the cell's temperature, or ``"none"``.
    sheet, decimal : optional
        As in `read_record`.

    Returns
    -------
    list of Spectrum
        One for each sweep, in the file's order, in Hz and Ohm, with capacitive negative.

    Examples
    --------
    >>> import pandas as pd
    >>> import pybamm_cvm as cvm
    >>> table = {"freq/Hz": [100, 10, 1], "Re(Z)/mOhm": [21, 25, 29], "-Im(Z)/mOhm": [2, 4, 2]}
    >>> (spectrum,) = cvm.read_spectra(pd.DataFrame(table))
    >>> spectrum.impedance.round(3).tolist()
    [(0.021-0.002j), (0.025-0.004j), (0.029-0.002j)]
    """
    keywords = {key: value for key, value in locals().items() if key != "source"}
    if isinstance(source, str | os.PathLike):
        source, name = require_file(source), Path(source).name.encode(errors="replace").decode()
    elif isinstance(source, pd.DataFrame):
        name = "DataFrame"
    else:
        raise InputError(f"Spectra come from a path or a DataFrame, not a {type(source).__name__}.")
    spectra = spectra_in(source, name, **keywords)
    warn(*by_level(spectra[0].notes)[1])
    return spectra
