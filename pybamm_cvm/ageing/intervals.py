"""The 95 % intervals of each age's estimates, and their verdicts.

An interval spans the values of all the starts that fit about equally well, and a margin on each
side. The margin comes from the covariance of the whole fit, so it includes what is unknown about
the fresh cell.
"""

from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.ageing.aged_unknowns import OWN, AgedCell
from pybamm_cvm.ageing.joint_fit import JointFit
from pybamm_cvm.ageing.residuals import AgedRecord, Placed
from pybamm_cvm.fitting.derivatives import linearise
from pybamm_cvm.fitting.fit import Estimate
from pybamm_cvm.fitting.intervals import WIDTH_95, propagated, uncertainty_at
from pybamm_cvm.fitting.sampling import sample_of
from pybamm_cvm.model.cell import terms_of
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.ageing import PULSE_SECONDS

NOT_DETERMINED = "not determined by this data"


class Quantity(NamedTuple):
    """One of the things estimated at each age. Widths are half those of an interval."""

    label: str
    fresh: float
    limits: tuple[float, float]
    determined: float  # up to this width
    weakly_determined: float
    model_error: float  # a further width, as a share of the change from the fresh cell


QUANTITIES = {
    "capacity_ratio": Quantity("Capacity", 1, (0.1, 1.2), 0.015, 0.05, 0.03),
    "lli": Quantity("Lost lithium (LLI)", 0, (-0.1, 0.9), 0.02, 0.06, 0.03),
    "lam_n": Quantity("Lost negative (LAM)", 0, (-0.1, 0.9), 0.03, 0.09, 0.1),
    "lam_p": Quantity("Lost positive (LAM)", 0, (-0.1, 0.9), 0.03, 0.09, 0.1),
    "resistance_ratio": Quantity("Resistance", 1, (0.5, 10), 0.1, 0.3, 0.05),
}


class Spread(NamedTuple):
    """One start's results, by age and by quantity."""

    values: Array
    widths: Array


def spread_of(fit: JointFit) -> Spread:
    """Each estimate of one start, and the half width of its interval."""
    # What a slow curve cannot show was held for the fit, but is no better known for that.
    covariance = uncertainty_at(fit.problem(hold_slow=False), fit.point).covariance
    cell, residuals, point = fit.fresh_cell, fit.residuals, fit.point
    time = np.linspace(0, PULSE_SECONDS, 11)
    kelvin, ones = terms_of(cell).reference_temperature, np.ones_like(time)
    load = Record(time, cell.capacity_Ah * ones, ones, temperature=kelvin)
    pulse = AgedRecord(sample_of(cell, load, False, fit.settings.sampling), 0.5, (0, 0))

    def pulses(points: Array) -> list[Placed]:
        """The pulse on the fresh cell, and then at each age."""
        unaged = AgedCell(residuals.fresh_cell(points), np.zeros((len(OWN), points.shape[1])))
        cells = unaged, *residuals.cells(points)
        return [
            Placed(pulse, c, np.average(c.window, 0, (1 - pulse.soc, pulse.soc))) for c in cells
        ]

    changed = linearise(lambda at: [each.changed() for each in pulses(at)], point, residuals.scales)
    ends = [residuals.voltage_columns(pulse, point, *each) for each in zip(*changed, strict=True)]

    def quantities(points: Array) -> Array:
        placed, moved = pulses(points), points - point[:, None]
        fresh_drop, *drops = (
            p.cell.rested(p.start) - ones[-1] - (error[-1] + columns[:, -1] @ moved) / 1e3
            for p, (error, columns) in zip(placed, ends, strict=True)
        )
        found = [
            [p.cell.capacity_Ah / cell.capacity_Ah, *p.cell.losses, drop / fresh_drop]
            for p, drop in zip(placed[1:], drops, strict=True)
        ]
        return np.reshape(found, (-1, len(QUANTITIES), points.shape[1]))

    values, variances = propagated(quantities, point, covariance, residuals.scales)
    widths = WIDTH_95 * np.sqrt(variances)
    changes = values - [quantity.fresh for quantity in QUANTITIES.values()]
    return Spread(values, np.hypot(widths, changes * [q.model_error for q in QUANTITIES.values()]))


def estimate_of(name: str, value: float, spreads: list[Spread], age: int, shown: bool) -> Estimate:
    """Join the starts' results, the best first. What is not ``shown`` is never determined."""
    quantity, column = QUANTITIES[name], list(QUANTITIES).index(name)
    values, widths = np.array(spreads)[:, :, age, column].T
    margin = max(widths[0], np.median(widths))
    low, high = min(value, *values) - margin, max(value, *values) + margin
    scale = max(value, 1.0)  # a resistance ratio's width counts in proportion
    width, widest = (high - low) / 2 / scale, quantity.weakly_determined
    verdict = "determined" if width <= quantity.determined else "weakly determined"
    if not shown:
        low, high = min(low, value - 2 * widest * scale), max(high, value + 2 * widest * scale)
    if not shown or width > widest:
        verdict = NOT_DETERMINED
    lowest, highest = min(quantity.limits[0], value), max(quantity.limits[1], value)
    return Estimate(value, float(max(low, lowest)), float(min(high, highest)), "", verdict)


def unknown_estimate(name: str, value: float) -> Estimate:
    """The estimate for a check-up that the losses do not explain."""
    lowest, highest = QUANTITIES[name].limits
    return Estimate(value, min(lowest, value), max(highest, value), "", NOT_DETERMINED)
