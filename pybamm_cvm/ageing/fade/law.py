"""FadeLaw: the result of `fit_fade`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from pybamm_cvm._errors import warn
from pybamm_cvm._files import PathLike, write_files
from pybamm_cvm._notices import Notice
from pybamm_cvm.ageing.fade.coverage import beyond_the_test
from pybamm_cvm.ageing.fade.law_file import law_json
from pybamm_cvm.ageing.fade.surface import Surface
from pybamm_cvm.readers.ageing_table import read_ages_and_conditions


@dataclass(frozen=True, eq=False, repr=False)
class FadeLaw:
    """How a cell fades with time and cycles under any condition. Get one from `fit_fade`.

    Attributes
    ----------
    name : str
        The table or the named cell that the law is from.
    credit : str
        Whose measurements those are. It is saved with the law, and shown with its results.
    chemistry : str or None
        That of the tested cell, if it is known. `predict_life` warns of a cell of another.
    notes, warnings : tuple of Notice
        How the table was read, what the test cannot show, and why the law may mislead.
    errors : pandas.DataFrame
        The errors on check-ups that were left out of a fit, beside the textbook law's.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> law = cvm.load_fade("LG_HG2")
    >>> law.errors.round()[["trial", "error_points", "textbook_error_points"]]
                  trial  error_points  textbook_error_points
    0  other conditions           1.0                    2.0
    1   later check-ups           3.0                    3.0
    """

    name: str
    credit: str
    chemistry: str | None
    notes: tuple[Notice, ...]
    warnings: tuple[Notice, ...]
    _errors: tuple[Mapping[str, Any], ...]
    _surfaces: Mapping[str, Surface]  # by quantity, with capacity_ratio first

    @property
    def errors(self) -> pd.DataFrame:
        """A row for each trial, with its mean absolute errors in points of capacity."""
        names = ["trial", "error_points", "textbook_error_points", "within_band_percent"]
        return pd.DataFrame(list(self._errors), columns=names)

    @property
    def _capacity(self) -> Surface:
        return self._surfaces["capacity_ratio"]

    def predict(self, rows: Any) -> pd.DataFrame:
        """Predict cells that have been kept under one condition each.

        Parameters
        ----------
        rows : pandas.DataFrame or dict
            The columns ``days``, ``equivalent_cycles``, ``temperature_C``, ``soc_low``,
            ``soc_high`` (0 to 1), ``charge_C`` and ``discharge_C``. A stored cell has equal SoCs,
            and no cycles or rates. A stress beyond the test's gives a warning.

        Returns
        -------
        pandas.DataFrame
            With the index of ``rows``: ``capacity_ratio``, and ``capacity_ratio_std``, the standard
            deviation for one cell. Likewise ``resistance_ratio``, ``lli``, ``lam_n`` and ``lam_p``,
            where the law's table had them.

        Examples
        --------
        >>> import pybamm_cvm as cvm
        >>> stored = {"days": [100, 500], "temperature_C": 25, "soc_low": 0.5, "soc_high": 0.5}
        >>> cvm.load_fade("LG_HG2").predict(stored).round(2)
           capacity_ratio  capacity_ratio_std
        0            0.96                0.00
        1            0.92                0.01
        """
        if isinstance(rows, Mapping | pd.Series):
            rows = pd.DataFrame({name: pd.Series(v) for name, v in dict(rows).items()}).ffill()
        elif isinstance(rows, list):
            rows = pd.DataFrame(rows)
        read, notices = read_ages_and_conditions(rows)
        warn(*notices, *beyond_the_test(self._capacity, read))
        columns = {}
        for name, surface in self._surfaces.items():
            columns[name], columns[f"{name}_std"] = surface.predict(read)
        return pd.DataFrame(columns, rows.index if isinstance(rows, pd.DataFrame) else None)

    def save(self, path: PathLike) -> None:
        """Write the law as JSON, for `load_fade`. The check-ups themselves are not saved.

        Parameters
        ----------
        path : str or path
            The file to write, usually ``fade.json``. An existing file is replaced.

        Examples
        --------
        >>> import pybamm_cvm as cvm
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     cvm.load_fade("LG_HG2").save(f"{folder}/fade.json")
        ...     cvm.load_fade(f"{folder}/fade.json").name
        'LG_HG2'
        """
        write_files(Path(path).parent, {Path(path).name: law_json(vars(self))})

    def __repr__(self) -> str:
        days, cycles = self._capacity.last_ages.max(0)
        lines = [
            f"FadeLaw {self.name!r} for {', '.join(self._surfaces)}: "
            f"{len(self._capacity.conditions)} conditions, to {days:.0f} days and "
            f"{cycles:.0f} cycles",
            *filter(None, [self.credit]),
            *self.notes,
            *(f"Warning: {each}" for each in self.warnings),
        ]
        return "\n  ".join(lines)
