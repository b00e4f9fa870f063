"""The files of the ``fade`` command: its page, its table and the law."""

from functools import partial

import pandas as pd

from pybamm_cvm._files import Contents
from pybamm_cvm.ageing.fade.coverage import STRESSES, range_text, tested_range
from pybamm_cvm.ageing.fade.job import FadeFit
from pybamm_cvm.ageing.fade.law import FadeLaw
from pybamm_cvm.ageing.fade.law_file import law_json
from pybamm_cvm.report import fade_figures as figures
from pybamm_cvm.report.figures import png
from pybamm_cvm.report.page import render
from pybamm_cvm.report.series import csv

FILE_NAMES = "fade.html", "fade.csv", "fade.json"
_MOST_PANELS, _MOST_OTHER_PANELS = 24, 8
_TRUST = "one-kind-of-ageing", "stress-not-varied", "knee-not-predicted"


def errors_table(law: FadeLaw) -> pd.DataFrame:
    """The errors on what was left out, as text for the terminal and the page."""
    return pd.DataFrame(
        {
            "Left out": row.trial,
            "This law": f"{row.error_points:.2f}",
            "Textbook law": f"{row.textbook_error_points:.2f}",
            "Within two deviations": f"{row.within_band_percent:.0f} %",
        }
        for row in law.errors.itertuples()
    )


def tested_text(law: FadeLaw) -> dict[str, str]:
    """Each stress's tested range."""
    ranges = {name: tested_range(law._capacity.conditions, s) for name, s in STRESSES.items()}
    return {
        name: range_text(*ends, STRESSES[name].unit) if ends else "not tested"
        for name, ends in ranges.items()
    }


def _checkups_table(fit: FadeFit) -> pd.DataFrame:
    """The check-ups beside the law. A cell's name that looks like a formula is made text."""
    table = fit.rows.assign(cell=fit.rows.cell.str.replace(r"^(?=[=+\-@])", "'", regex=True))
    for name, surface in fit.law._surfaces.items():
        table[f"{name}_law"], table[f"{name}_std"] = surface.predict(fit.rows)
    return table.round(6)


def _grid_size(panels: int, height: float) -> tuple[float, float]:
    across = figures.PANELS_ACROSS
    return 1 + 2 * min(panels, across), 0.2 + height * -(-panels // across)


def fade_files(fit: FadeFit) -> Contents:
    law, curves = fit.law, list[tuple[str, int, int, bytes]]()
    for name, surface in law._surfaces.items():
        shown = figures.shown_conditions(surface, _MOST_OTHER_PANELS if curves else _MOST_PANELS)
        draw = partial(figures.draw_curves, surface, fit.rows, name, shown)
        picture = png(draw, _grid_size(len(shown), 1.75), auto_margins=True)
        curves.append((figures.LABELS[name], len(shown), len(surface.conditions), picture))
    tested = tested_text(law)
    centres = filter(None, (figures.reference(law._capacity, kind) for kind in (False, True)))
    size = _grid_size(sum(text != "not tested" for text in tested.values()), 2.2)
    unseen = partial(figures.draw_unseen, fit.unseen)
    page = render(
        "fade.html.j2",
        law=law,
        rows=fit.rows,
        errors=errors_table(law),
        limits=[each for each in law.notes if each.code in _TRUST],
        notes=[each for each in law.notes if each.code not in _TRUST],
        tested={STRESSES[name].label: text for name, text in tested.items()},
        curves=curves,
        stresses=png(partial(figures.draw_stresses, law._capacity), size, auto_margins=True),
        centres=[(figures.condition_text(condition), *ages) for condition, ages in centres],
        unseen=len(fit.unseen) and png(unseen, (9, 4), auto_margins=True),
    )
    files = page, csv(_checkups_table(fit)), law_json(vars(law))
    return dict(zip(FILE_NAMES, files, strict=True))
