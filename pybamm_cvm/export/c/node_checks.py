"""Say what the few nodes of the C cost, in its voltage and in its limits."""

import numpy as np

from pybamm_cvm._errors import warn
from pybamm_cvm._notices import Notice, warning
from pybamm_cvm.bms.estimator import SocEstimator
from pybamm_cvm.bms.limits import Limits, Request, find_limits
from pybamm_cvm.model.cell import voltage_limits
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.conditions import celsius
from pybamm_cvm.simulation.resolution import resolution_note

_HOLD = 10.0  # s; of the limits that are checked
_LIMIT_TOLERANCE = 0.02


def limits_as_in_c(estimator: SocEstimator, kelvin: float) -> Limits:
    """Find a new estimator's limits on its own mesh, as the C has no finer one."""
    request = Request(_HOLD, *voltage_limits(estimator._cell))
    return find_limits([estimator._snapshot(kelvin, refine=False)], [request])


def check_nodes(estimator: SocEstimator) -> list[Notice]:
    """Warn if the limits need more nodes, and return a note if the voltage does."""
    # A pulse is shallowest in the cold.
    cell, kelvin = estimator._cell, estimator._settings.constants.coldest_fitted
    coarse, fine = limits_as_in_c(estimator, kelvin), estimator.limits(_HOLD, temperature=kelvin)
    pairs = (coarse.discharge_A, fine.discharge_A), (coarse.charge_A, fine.charge_A)
    off = max(abs(ours - right) / max(ours, right, 1e-12) for ours, right in pairs)
    if off > _LIMIT_TOLERANCE:
        notice = warning(
            "too-few-nodes-for-limits",
            "With {nodes} nodes, the C's current limits for {seconds:g} s are {share:.0%} off at "
            "half charge and {temperature_C:.0f} °C. If you use the limits, export more nodes "
            "(--nodes).",
            nodes=estimator._scheme[1],
            seconds=_HOLD,
            share=off,
            temperature_C=kelvin - ZERO_CELSIUS,
        )
        warn(notice, stacklevel=5)
    time = np.arange(0, 3600.0, 10)
    load = Record(time, np.append(0, np.full(time.size - 1, cell.capacity_Ah)), ambient=kelvin)
    what, cut_off = f"a 1C discharge at {celsius(kelvin)}", voltage_limits(cell)[0]
    return resolution_note(cell, load, *estimator._scheme, 1.0, what=what, cut_off=cut_off)
