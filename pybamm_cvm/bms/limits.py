"""The most current and power that a cell can hold for a time."""

from copy import deepcopy
from dataclasses import dataclass
from numbers import Real

import numpy as np

from pybamm_cvm._errors import InputError
from pybamm_cvm.bms.filter_design import HIGHEST_RATE, known_temperatures
from pybamm_cvm.bms.limit_search import BOUNDS, VOLTAGE_BOUND, Demand, largest
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.engine.full_kernel import State
from pybamm_cvm.engine.packing import Packed
from pybamm_cvm.simulation.conditions import celsius

LONGEST_HOLD = 1e6  # s
NO_PLATING_MARGIN = -100.0  # V
_CLIFF_VOLTS, _CLIFF_SHARE = 0.1, 0.02  # the voltage moves so far in the last so much of a limit
_OTHER_CHEMISTRY = 0.25  # V


@dataclass(frozen=True, repr=False)
class Limits:
    """The most steady current, and the most steady power, each way. None is negative.

    A ``bound`` says what set that current: ``"voltage"``, ``"plating"``, ``"electrode"`` (a
    particle's surface would run empty or full) or ``"sensor range"`` (200C).
    ``plating_std`` [V] is how far the fit determines the negative's potential under a 1C charge
    at this SoC, given the set that it started from, or None if no fit says.
    """

    seconds: float
    discharge_A: float
    charge_A: float
    discharge_W: float
    charge_W: float
    discharge_bound: str
    charge_bound: str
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


def cut_off_doubts(cell: Cell) -> list[str]:
    """A fit keeps the cut-offs of its starting set, which may be of another chemistry."""
    upper, full = cell._cut_offs[1], float(cell.open_circuit_voltage(1))
    if cell.max_voltage is not None or upper - full < _OTHER_CHEMISTRY:
        return []
    return [
        f"{cell.name} is full at {full:.2f} V, but its parameter set's upper cut-off is "
        f"{upper:g} V, so a charge limit within that could overcharge it. Give your data sheet's "
        "as max_voltage, or in spm_bounds in C."
    ]


def demand_of(
    cell: Cell,
    seconds: float,
    voltages: tuple[float | None, float | None],
    plating_margin: float | None,
    ambient: float,
) -> Demand:
    given = {
        "seconds": seconds,
        "min_voltage": voltages[0],
        "max_voltage": voltages[1],
        "plating_margin": plating_margin,
    }
    for name, value in given.items():
        is_left_out = value is None and name != "seconds"
        if not is_left_out and (isinstance(value, bool) or not isinstance(value, Real)):
            raise InputError(f"{name} must be a number, in seconds or volts, not {value!r}.")
    if not 0 <= seconds <= LONGEST_HOLD:
        raise InputError(f"A limit is for a time from 0 to {LONGEST_HOLD:g} s, not {seconds}.")
    low, high = (cell._cut_offs[end] if v is None else float(v) for end, v in enumerate(voltages))
    if not 0 < low < high < 10:
        raise InputError(
            f"The voltage limits cannot be {low:g} and {high:g}. Give min_voltage below "
            "max_voltage, in volts and for one cell."
        )
    if plating_margin is not None and not abs(plating_margin) < 1:
        raise InputError(
            f"plating_margin is in volts, so it cannot be {plating_margin}. Write 20 mV as 0.02."
        )
    margin = NO_PLATING_MARGIN if plating_margin is None else plating_margin
    return Demand(float(seconds), low, high, float(margin), float(ambient))


def _plating_std(cell: Cell, soc: float) -> float | None:
    if cell.full is None or cell.full.experience is None:
        return None
    curve = cell.full.experience.negative_error
    return float(np.interp(soc, np.linspace(0, 1, curve.size), curve))


def _plating_note(std: float | None) -> str:
    if std is None:
        return (
            "No fit says how well this cell's negative potential is known, so the plating "
            "limit is only as good as its parameter set."
        )
    return (
        f"The fit determines the negative's potential under a 1C charge to ±{1e3 * std:.0f} mV "
        "here (one standard deviation), if the set that it started from has your cell's "
        "negative. Allow for both in plating_margin."
    )


def _reach_notes(cell: Cell, charge_A: float, discharge_A: float, kelvin: float) -> list[str]:
    """Where a limit rests on more than the fit saw."""
    low, high = known_temperatures(cell)
    notes = [] if low <= kelvin <= high else [f"The cell is not known at {celsius(kelvin)}."]
    if cell.full is None or (seen := cell.full.experience) is None:
        return notes
    ways = ("charge", charge_A, -seen.currents[0]), ("discharge", discharge_A, seen.currents[1])
    return notes + [
        f"The {way} limit is above the {max(0, most):.3g} A that the cell was fitted on."
        for way, limit, most in ways
        if limit > most
    ]


def _cliff_notes(model: tuple[Packed, State, State], demand: Demand, *found: float) -> list[str]:
    """``found`` are the model's discharge and charge currents, or 0 if no voltage set them."""
    tighter = demand._replace(
        lowest_voltage=demand.lowest_voltage + _CLIFF_VOLTS,
        highest_voltage=demand.highest_voltage - _CLIFF_VOLTS,
    )
    return [
        f"An electrode's surface runs almost empty or full at the {way} limit, so a little more "
        "current would take the voltage far past its bound. Keep a margin."
        for way, current in zip(("discharge", "charge"), found, strict=True)
        if current
        and largest(*model, tighter, current, False)[0] > (1 - _CLIFF_SHARE) * abs(current)
    ]


def limits_of(
    cell: Cell,
    model: tuple[Packed, State],
    demand: Demand,
    soc: float,
    kelvin: float,
    size: float,
) -> Limits:
    """``size`` is the cell's capacity over the model's."""
    amperes = HIGHEST_RATE * cell.capacity_Ah
    watts = amperes * demand.highest_voltage
    loads = (amperes, False), (-amperes, False), (watts, True), (-watts, True)
    trial = *model, deepcopy(model[1])
    found, bounds = zip(*(largest(*trial, demand, *load) for load in loads), strict=True)
    discharge_A, charge_A, discharge_W, charge_W = (size * each for each in found)
    margin = None if demand.plating_margin == NO_PLATING_MARGIN else demand.plating_margin
    std, notes = _plating_std(cell, soc), _reach_notes(cell, charge_A, discharge_A, kelvin)
    by_voltage = [found[way] * (bounds[way] == VOLTAGE_BOUND) for way in (0, 1)]
    notes += _cliff_notes(trial, demand, by_voltage[0], -by_voltage[1])
    return Limits(
        seconds=demand.seconds,
        discharge_A=discharge_A,
        charge_A=charge_A,
        discharge_W=discharge_W,
        charge_W=charge_W,
        discharge_bound=BOUNDS[bounds[0]],
        charge_bound=BOUNDS[bounds[1]],
        min_voltage=demand.lowest_voltage,
        max_voltage=demand.highest_voltage,
        plating_margin=margin,
        plating_std=std,
        notes=tuple(notes if margin is None else [*notes, _plating_note(std)]),
    )
