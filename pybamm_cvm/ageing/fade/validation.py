"""Judge a law on check-ups that it was not fitted to, beside the textbook law."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pybamm_cvm._progress import Progress
from pybamm_cvm.ageing.fade.surface import distinct_conditions, fit_surface
from pybamm_cvm.ageing.fade.textbook import textbook_capacity

OTHER_CONDITIONS, LATER = "other conditions", "later check-ups"
_FOLDS = 5
_FEWEST_CONDITIONS, _FEWEST_EARLY = 3, 2
_WITHIN_TWO_DEVIATIONS = 0.9  # the share of unseen check-ups that the band is widened to hold


def _splits(rows: pd.DataFrame) -> Iterator[tuple[str, pd.Series]]:
    """Each trial's name and the rows that it hides. A table may be too small for either."""
    if (count := rows.condition.nunique()) >= _FEWEST_CONDITIONS:
        fold = rows.condition.map(pd.Series(np.random.default_rng(0).permutation(count) % _FOLDS))
        yield from ((OTHER_CONDITIONS, fold == k) for k in range(min(count, _FOLDS)))
    later = rows.days > rows.days.groupby(rows.condition).transform("max") / 3
    if rows.days[~later].nunique() >= _FEWEST_EARLY:
        yield LATER, later


def unseen_predictions(rows: pd.DataFrame, progress: Progress) -> pd.DataFrame:
    """The hidden rows of each trial, with ``predicted``, its ``std`` and the ``textbook``'s."""
    rows = rows[rows.capacity_ratio.notna() & (rows.days > 0)]
    rows = rows.assign(condition=distinct_conditions(rows)[1])
    splits, parts = list(_splits(rows)), []
    for number, (trial, hidden) in enumerate(splits):
        progress("Leaving check-ups out", number / len(splits))
        known, unseen = rows[~hidden], rows[hidden]
        predicted, std = fit_surface(known, "capacity_ratio").predict(unseen)
        textbook = textbook_capacity(known, unseen)
        parts.append(unseen.assign(trial=trial, predicted=predicted, std=std, textbook=textbook))
    if not parts:
        return rows[:0].assign(trial="", predicted=0.0, std=0.0, textbook=0.0)
    return pd.concat(parts, ignore_index=True)


def widening(unseen: pd.DataFrame) -> float:
    """The factor by which the band was too narrow for the conditions that were left out."""
    rows = unseen[unseen.trial == OTHER_CONDITIONS]
    deviations = (rows.predicted - rows.capacity_ratio).abs() / rows["std"]
    return max(1.0, deviations.quantile(_WITHIN_TWO_DEVIATIONS) / 2) if len(rows) else 1.0


def trial_errors(unseen: pd.DataFrame) -> list[dict[str, float | str]]:
    """Each trial's mean absolute errors in points of capacity, in which conditions count alike."""
    errors = []
    for trial, rows in unseen.groupby("trial", sort=False):
        missed = rows[["predicted", "textbook"]].sub(rows.capacity_ratio, axis=0).abs()
        ours, textbook = 100 * missed.groupby(rows.condition).mean().mean()
        within = float(100 * (missed.predicted <= 2 * rows["std"]).mean())
        errors.append(
            {"trial": trial, "error_points": ours, "textbook_error_points": textbook}
            | {"within_band_percent": within}
        )
    return errors
