"""The order in which the full model is fitted.

The search begins at the priors and draws nothing at random. The closest of several minima does not
predict best, so none is looked for.
"""

from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from pybamm_cvm._progress import Progress
from pybamm_cvm.calibration.full.capacity import first_descent
from pybamm_cvm.calibration.full.descent import Priors
from pybamm_cvm.calibration.full.dissent import Dissent, heard
from pybamm_cvm.calibration.full.heating import ENTROPIC, Heating, fit_heating, shows_heating
from pybamm_cvm.calibration.full.intervals import fitting_firmness
from pybamm_cvm.calibration.full.objective import Objective
from pybamm_cvm.calibration.full.search import FINE, ROUGH, Search
from pybamm_cvm.calibration.parameter_table import soc_name
from pybamm_cvm.calibration.parameters import Parameter
from pybamm_cvm.records.record import Record

_APART = 10.0  # K between records, without which a hot core looks like a larger activation
_USUAL_STEPS = 15
_MOST_LOOSENINGS = 4


class Solution(NamedTuple):
    search: Search
    heating: Heating | None
    dissent: Dissent


def _depth(search: Search, records: list[Record]) -> float:
    coulombs = 3600 * search.unknowns.capacity_Ah
    starts = (search.value(soc_name(index)) for index in range(len(records)))
    return max(1 - s + r.charge.max() / coulombs for s, r in zip(starts, records, strict=True))


def _warmed(
    search: Search, records: list[Record], thermal: list[Parameter], held: frozenset[str]
) -> tuple[Search, Heating]:
    """dU/dT comes from the temperatures, which show it far better than the voltages do."""
    share = search.value("sensor_share")
    heating = fit_heating(search.objective, search.point, records, thermal, share, held)
    point = search.point.copy()
    for name, coefficients in heating.entropic.items():
        point[search.unknowns.places[name]] = coefficients
    if heating.errors:
        search = search.changed({}, held=held | set(ENTROPIC))
    objective = replace(search.objective, warmths=heating.warmths)
    return replace(search, objective=objective, point=point), heating


def _shows_core(search: Search) -> bool:
    starts = [sample.schedule.kelvin[0] for sample in search.objective.samples]
    return bool(np.ptp(starts) >= _APART)


def solve(
    objective: Objective,
    records: list[Record],
    inferred: tuple[bool, ...],
    thermal: list[Parameter],
    progress: Progress,
) -> Solution:
    unknowns, steps = objective.unknowns, count(1)
    share, heating = unknowns.parameters["sensor_share"], None
    measured = any(map(shows_heating, records))
    heats = measured or all(p.fixed for p in thermal) or unknowns.start.cell.full.thermal  # type: ignore[union-attr]
    search = Search(
        objective,
        Priors.of(unknowns).means,
        lambda: progress("Fitting", 1 - 0.5 ** (next(steps) / _USUAL_STEPS)),
    ).changed({share.name: {"fixed": True}})
    search = first_descent(search, _depth(search, records), inferred)
    if heats:
        search, heating = _warmed(search, records, thermal, unknowns.held)
        if measured and _shows_core(search) and not any(p.fixed for p in thermal):
            search = search.changed({share.name: {"fixed": share.fixed}})
        search = search.descended(ROUGH)
    search, dissent = heard(search, [k for k in range(len(records)) if not inferred[k]])
    for loosening in range(_MOST_LOOSENINGS + 1):
        if heats:
            search, heating = _warmed(search, records, thermal, unknowns.held)
        search = search.descended(FINE)
        wanted = fitting_firmness(search)
        if wanted > search.firmness / 2 or loosening == _MOST_LOOSENINGS:
            break
        search = replace(search, firmness=max(wanted, search.firmness / 5))
    progress("Fitting", 1.0)
    return Solution(search, heating, dissent)
