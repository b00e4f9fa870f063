"""Fit a fade law to an ageing table, or load one."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from pybamm_cvm._errors import InputError, errors_named, require_choice, warn
from pybamm_cvm._files import PathLike, locate, require_file
from pybamm_cvm._notices import Notice, Notices, by_level, note
from pybamm_cvm._progress import Progress, silent
from pybamm_cvm.ageing.fade.coverage import limits_of_the_test
from pybamm_cvm.ageing.fade.law import FadeLaw
from pybamm_cvm.ageing.fade.law_file import law_fields
from pybamm_cvm.ageing.fade.surface import END_OF_LIFE, SCALES, fit_surface
from pybamm_cvm.ageing.fade.validation import trial_errors, unseen_predictions, widening
from pybamm_cvm.fitting.workers import Workers
from pybamm_cvm.readers.ageing_columns import CONDITION
from pybamm_cvm.readers.ageing_table import AgeingTable, read_ageing_table

NAMED_LAWS = Path(__file__).with_name("named_laws")
CHEMISTRIES = "NMC", "NCA", "LCO", "LMO", "LFP", "LTO", "sodium-ion"
_LEAST_SPAN = 1.1  # of a condition's last check-up over its first, after the fresh cell's
_SMALLEST_LOSS = 0.01


class FadeFit(NamedTuple):
    """A law with what its report needs."""

    law: FadeLaw
    rows: pd.DataFrame  # the check-ups that were fitted
    unseen: pd.DataFrame  # from `unseen_predictions`


def _until_end_of_life(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[Notice]]:
    """Keep a cell's check-ups up to the first of those that stay below the end of life."""
    highest_to_come = rows.capacity_ratio[::-1].groupby(rows.cell).cummax()[::-1]
    is_past = (highest_to_come < END_OF_LIFE).groupby(rows.cell).cumsum() > 1
    if not is_past.any():
        return rows, []
    return rows[~is_past], [
        note(
            "past-end-of-life",
            "Left out {checkups} check-ups of cells that were already below {percent:.0f} %.",
            checkups=int(is_past.sum()),
            percent=100 * END_OF_LIFE,
        )
    ]


def _shows_a_curve(rows: pd.DataFrame) -> bool:
    days = rows[rows.days > 0].groupby(CONDITION).days
    return bool((days.max() > _LEAST_SPAN * days.min()).any())


def _doubts(law_errors: list[dict[str, Any]], rows: pd.DataFrame) -> list[Notice]:
    doubts = Notices()
    if (lost := 1 - rows.capacity_ratio.min()) < _SMALLEST_LOSS:
        doubts.warning(
            "hardly-faded",
            "No cell has lost more than {lost_percent:z.1f} %, so the law is mostly a guess. "
            "Go on with the test.",
            lost_percent=100 * max(lost, 0),
        )
    if len(law_errors) < 2:
        doubts.warning(
            "fade-not-validated",
            "The table is too small to try the law both on other conditions and on later "
            "check-ups, so its band is partly unchecked. That takes three conditions, with "
            "about six check-ups each.",
        )
    return doubts


def fit_table(
    table: AgeingTable, credit: str = "", chemistry: str | None = None, progress: Progress = silent
) -> FadeFit:
    """`fit_fade`, for a table that has been read."""
    if chemistry is not None:
        chemistry = {each.casefold(): each for each in CHEMISTRIES}.get(
            str(chemistry).casefold(), chemistry
        )
        require_choice("chemistry", chemistry, CHEMISTRIES)
    rows, notices = _until_end_of_life(table.rows)
    given = [name for name in SCALES if name in rows]
    fitted = [name for name in given if _shows_a_curve(rows[rows[name].notna()])]
    if "capacity_ratio" not in fitted:
        raise InputError(
            f"{table.name}: No condition has more than one check-up between its start and "
            f"{100 * END_OF_LIFE:.0f} %, which cannot show how the fade goes on. Give at least two."
        )
    notices += [
        note(
            "too-few-checkups", "{quantity} has too few check-ups, and was left out.", quantity=name
        )
        for name in given
        if name not in fitted
    ]
    with Workers(1, len(rows)):  # for its limit on BLAS's threads
        surfaces = {name: fit_surface(rows, name) for name in fitted}
        unseen = unseen_predictions(rows[rows.capacity_ratio >= END_OF_LIFE], progress)
    surfaces["capacity_ratio"] = replace(surfaces["capacity_ratio"], widening=widening(unseen))
    errors = trial_errors(unseen)
    notices = [*table.notes, *notices, *limits_of_the_test(rows, surfaces), *_doubts(errors, rows)]
    notes, warnings = by_level(notices)
    law = FadeLaw(table.name, str(credit), chemistry, notes, warnings, tuple(errors), surfaces)
    return FadeFit(law, rows, unseen)


def fit_fade(
    table: Any,
    *,
    credit: str = "",
    chemistry: str | None = None,
    columns: Mapping[str, str] | None = None,
    conditions: Mapping[str, float] | None = None,
    capacity_Ah: float | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> FadeLaw:
    """Fit a fade law to the check-ups of an ageing test, of storage, cycling or both.

    Parameters
    ----------
    table : str, path or pandas.DataFrame
        A row for each check-up, with ``cell``, ``days``, ``equivalent_cycles``,
        ``capacity_ratio``, ``temperature_C``, ``soc_low``, ``soc_high``, ``charge_C`` and
        ``discharge_C``. A stored cell has equal SoCs and rates of 0. ``resistance_ratio``,
        ``lli``, ``lam_n`` and ``lam_p`` are fitted too. Other usual names and units are read.
    credit : str
        Whose measurements these are. It stays with the law.
    chemistry : {"NMC", "NCA", "LCO", "LMO", "LFP", "LTO", "sodium-ion"}, optional
        That of the tested cell, so that `predict_life` can warn of a cell of another.
    columns : dict, optional
        The table's names for columns that are not found, as in ``{"cell": "Probe"}``.
    conditions : dict, optional
        Values that the table leaves out, as in ``{"temperature_C": 30}``.
    capacity_Ah : float, optional
        The fresh capacity [Ah], for a table in A or Ah that does not show it.
    sheet, decimal : str, optional
        The workbook's sheet, and the decimal mark, as in `read_record`.

    Returns
    -------
    FadeLaw
        Its ``errors`` say how well it predicted check-ups that were left out.

    Examples
    --------
    >>> import pandas as pd, pybamm_cvm as cvm
    >>> table = pd.DataFrame(  # generated: storage, which is twice as fast for each 20 K
    ...     {"cell": t, "days": d, "temperature_C": t, "soc": 0.5}
    ...     | {"capacity_ratio": 1 - 0.001 * 2 ** (t / 20) * d**0.5}
    ...     for t in (10, 25, 45) for d in range(0, 400, 30)
    ... )
    >>> law = cvm.fit_fade(table)
    >>> law.predict({"days": 365, "temperature_C": 40, "soc": 0.5}).capacity_ratio.round(2).item()
    0.92
    """
    read = read_ageing_table(table, columns, conditions, capacity_Ah, sheet=sheet, decimal=decimal)
    law = fit_table(read, credit, chemistry).law
    warn(*law.warnings)
    return law


def load_fade(source: PathLike) -> FadeLaw:
    """Load a fade law that was saved, or one that comes with the package.

    Parameters
    ----------
    source : str or path
        A ``fade.json``, or ``"LG_HG2"``. Print the law for its credit and its caveats.

    Returns
    -------
    FadeLaw

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> cvm.load_fade("LG_HG2").chemistry
    'NMC'
    """
    named = {path.stem: path for path in NAMED_LAWS.glob("*.json")}
    if not isinstance(source, str | Path) and not hasattr(source, "__fspath__"):
        raise InputError(f"A fade law is a file or a name, not a {type(source).__name__}.")
    path = named.get(str(source)) or locate(source)
    if not path.suffix and not path.is_file():
        raise InputError(
            f"No fade law is called {str(source)!r}. Give a fade.json, or one of: "
            f"{', '.join(named)}. `pybamm-cvm fade` fits a law to an ageing table."
        )
    try:
        content = require_file(path).read_bytes()
    except OSError as error:
        raise InputError(
            f"{source}: {error.strerror}. Give a fade.json that can be read."
        ) from None
    with errors_named(str(source)):
        return FadeLaw(**law_fields(content))
