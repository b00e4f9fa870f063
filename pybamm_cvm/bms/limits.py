"""The power limits: check a request, run the search, and note where the result is in doubt."""

from copy import deepcopy
from dataclasses import dataclass
from numbers import Real
from typing import Literal, cast

import numpy as np

from pybamm_cvm._errors import InputError
from pybamm_cvm.bms.filter_settings import Settings
from pybamm_cvm.bms.limit_search import BOUNDS, VOLTAGE_BOUND, Demand, largest
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.engine.full_kernel import State
from pybamm_cvm.engine.packing import Packed
from pybamm_cvm.simulation.conditions import celsius

Bound = Literal["voltage", "plating", "electrode", "sensor range"]

LONGEST_HOLD = 1e6  # s
NO_PLATING_MARGIN = -100.0  # V
_CLIFF_VOLTS, _CLIFF_SHARE = 0.1, 0.02  # a cliff: the voltage moves so far in this share of a limit
_OTHER_CHEMISTRY = 0.25  # V; a cut-off so far above the full cell is not this chemistry's


@dataclass(frozen=True, repr=False)
class Limits:
    """The largest steady current and power that a cell can hold, from `SocEstimator.limits`.

    Attributes
    ----------
    seconds : float
        How long the load is held [s].
    discharge_A, charge_A : float
        The current limits [A]. Neither is negative.
    discharge_W, charge_W : float
        The power limits [W]. Neither is negative.
    discharge_bound, charge_bound : {"voltage", "plating", "electrode", "sensor range"}
        What sets each current. "electrode" means that a particle's surface would run empty or
        full. "sensor range" means that the search reached its end, at 200C.
    min_voltage, max_voltage : float
        The voltage bounds that were used [V].
    plating_margin : float or None
        The least potential of the negative electrode that was allowed [V].
    plating_std : float or None
        The fit's standard deviation of the negative's potential, under a 1C charge at this SoC
        [V]. It assumes that the fit's starting set has your cell's negative electrode. None
        unless the cell comes from a fit of the full model.
    notes : tuple of str
        Where a limit lies outside the fitted range, or on a cliff of the voltage.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> limits = cvm.SocEstimator(cvm.load_cell("Chen2020"), 0.5).limits(plating_margin=0.02)
    >>> round(limits.charge_A), limits.charge_bound
    (10, 'plating')
    """

    seconds: float
    discharge_A: float
    charge_A: float
    discharge_W: float
    charge_W: float
    discharge_bound: Bound
    charge_bound: Bound
    min_voltage: float
    max_voltage: float
    plating_margin: float | None
    plating_std: float | None
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        head = (
            f"Limits for {self.seconds:g} s within {self.min_voltage:.4g} to "
            f"{self.max_voltage:.4g} V: discharge {self.discharge_A:.4g} A or "
            f"{self.discharge_W:.4g} W ({self.discharge_bound}), charge {self.charge_A:.4g} A or "
            f"{self.charge_W:.4g} W ({self.charge_bound})"
        )
        return "\n  ".join([head, *self.notes])


def cut_off_warnings(cell: Cell) -> list[str]:
    """Warn of an upper cut-off that a fit kept from a starting set of another chemistry."""
    upper, full = cell._cut_offs[1], float(cell.open_circuit_voltage(1))
    if cell.max_voltage is not None or upper - full < _OTHER_CHEMISTRY:
        return []
    return [
        f"{cell.name} is full at {full:.2f} V, but its parameter set's upper cut-off is "
        f"{upper:g} V, so the charge limit could overcharge the cell. Give your data sheet's "
        "limit as max_voltage, or in spm_bounds in C."
    ]


def checked_demand(
    cell: Cell,
    seconds: float,
    ambient: float,
    min_voltage: float | None = None,
    max_voltage: float | None = None,
    plating_margin: float | None = None,
) -> Demand:
    """Check the user's bounds, fill in the defaults, and return them for the search."""
    given = {
        "seconds": seconds,
        "min_voltage": cell._cut_offs[0] if min_voltage is None else min_voltage,
        "max_voltage": cell._cut_offs[1] if max_voltage is None else max_voltage,
        "plating_margin": NO_PLATING_MARGIN if plating_margin is None else plating_margin,
    }
    for name, value in given.items():
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"{name} must be a number, in seconds or volts, not {value!r}.")
    _, low, high, margin = map(float, given.values())
    if not 0 <= seconds <= LONGEST_HOLD:
        raise InputError(f"A limit is for a time from 0 to {LONGEST_HOLD:g} s, not {seconds}.")
    if not 0 < low < high < 10:
        raise InputError(
            f"The voltage limits cannot be {low:g} and {high:g}. Give min_voltage below "
            "max_voltage, in volts and for one cell."
        )
    if plating_margin is not None and not abs(margin) < 1:
        raise InputError(
            f"plating_margin is in volts, so it cannot be {plating_margin}. Write 20 mV as 0.02."
        )
    return Demand(float(seconds), low, high, margin, float(ambient))


def _plating_std(cell: Cell, soc: float) -> float | None:
    if (fitted := cell._fitted_range) is None:
        return None
    curve = fitted.negative_error
    return float(np.interp(soc, np.linspace(0, 1, curve.size), curve))


def _plating_note(std: float | None) -> str:
    if std is None:
        return (
            "No fit says how well this cell's negative potential is known, so the plating "
            "limit is only as good as the cell's parameter set."
        )
    return (
        f"At this SoC the fit determines the negative's potential under a 1C charge to "
        f"±{1e3 * std:.0f} mV (one standard deviation), if the fit's starting set has your cell's "
        "negative electrode. Allow for both doubts in plating_margin."
    )


def _extrapolation_notes(cell: Cell, charge_A: float, discharge_A: float) -> list[str]:
    """Note each limit that is above the currents that the cell was fitted on."""
    if (fitted := cell._fitted_range) is None:
        return []
    ways = ("charge", charge_A, -fitted.currents[0]), ("discharge", discharge_A, fitted.currents[1])
    return [
        f"The {way} limit is above the {max(0, most):.3g} A that the cell was fitted on."
        for way, limit, most in ways
        if limit > most
    ]


def _is_on_cliff(trial: tuple[Packed, State, State], demand: Demand, current: float) -> bool:
    """Return whether much tighter voltage bounds would hardly lower this current limit."""
    tighter = demand._replace(
        lowest_voltage=demand.lowest_voltage + _CLIFF_VOLTS,
        highest_voltage=demand.highest_voltage - _CLIFF_VOLTS,
    )
    return largest(*trial, tighter, current, False)[0] > (1 - _CLIFF_SHARE) * abs(current)


def find_limits(
    cell: Cell,
    settings: Settings,
    model: tuple[Packed, State],
    demand: Demand,
    soc: float,
    kelvin: float,
    size: float,
) -> Limits:
    """Search for all four limits. ``size`` is the cell's capacity over the model's."""
    constants, trial = settings.constants, (*model, deepcopy(model[1]))
    amperes = constants.highest_current
    watts = amperes * demand.highest_voltage
    loads = (amperes, False), (-amperes, False), (watts, True), (-watts, True)
    found, bounds = zip(*(largest(*trial, demand, *load) for load in loads), strict=True)
    discharge_A, charge_A, discharge_W, charge_W = (size * each for each in found)
    is_known = constants.coldest_known <= kelvin <= constants.hottest_known
    notes = [] if is_known else [f"The cell is not known at {celsius(kelvin)}."]
    notes += _extrapolation_notes(cell, charge_A, discharge_A)
    ways = ("discharge", found[0], bounds[0]), ("charge", -found[1], bounds[1])
    notes += [
        f"An electrode's surface runs almost empty or full at the {way} limit, so a little more "
        "current would take the voltage far past its bound. Keep a margin."
        for way, current, bound in ways
        if current and bound == VOLTAGE_BOUND and _is_on_cliff(trial, demand, current)
    ]
    margin = None if demand.plating_margin == NO_PLATING_MARGIN else demand.plating_margin
    std = _plating_std(cell, soc)
    return Limits(
        seconds=demand.seconds,
        discharge_A=discharge_A,
        charge_A=charge_A,
        discharge_W=discharge_W,
        charge_W=charge_W,
        discharge_bound=cast(Bound, BOUNDS[bounds[0]]),
        charge_bound=cast(Bound, BOUNDS[bounds[1]]),
        min_voltage=demand.lowest_voltage,
        max_voltage=demand.highest_voltage,
        plating_margin=margin,
        plating_std=std,
        notes=tuple(notes if margin is None else [*notes, _plating_note(std)]),
    )
