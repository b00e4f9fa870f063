"""Why a step was skipped or could not be finished, and what to do about it."""

import numpy as np

from pybamm_cvm._errors import flag, option
from pybamm_cvm.engine.events import Event
from pybamm_cvm.engine.stepping import TIME_IS_UP
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.pack import Pack, terminal_limits
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.simulation.experiment_plan import PlannedStep

CUT_OFF_SLACK = 1.0  # V by which PyBaMM widens both cut-offs during an experiment


def noun_of(cell: Cell | Pack) -> str:
    return "pack" if isinstance(cell, Pack) else "cell"


def cut_offs_of(cell: Cell | Pack) -> tuple[float, float]:
    """The voltages beyond which no step goes on."""
    lower, upper = terminal_limits(cell)
    slack = CUT_OFF_SLACK * (cell.series if isinstance(cell, Pack) else 1)
    return lower - slack, upper + slack


def pack_cause(cell: Cell | Pack, volts: float) -> str | None:
    """Words for a voltage that belongs to another number of cells in series, or else None."""
    (lower, upper), (lowest, highest) = terminal_limits(cell), cut_offs_of(cell)
    if isinstance(cell, Pack):
        if volts == 0 or lowest <= volts <= highest:
            return None
        return (
            f"{volts:g} V is far from this pack's {lower:.4g} to {upper:.4g} V. A pack's steps are "
            "in its own volts, amperes and watts, and cell_limits holds a cell's voltages"
        )
    if volts <= highest:
        return None
    return (
        f"{volts:g} V looks like a pack's voltage, but an experiment is for one cell, whose limits "
        f"are {lower:g} and {upper:g} V. Give the pack, as a cvm.Pack or with {flag('pack')} 13s4p"
    )


def highest_voltage(step: PlannedStep) -> float:
    """The highest voltage that a step holds or waits for."""
    held = float(np.max(step.control.values)) if step.control.kind == "voltage" else 0.0
    return max([held, *(end.threshold for end in step.terminations if end.quantity == "voltage")])


def ending_cause(end: Event, soc: float, core: float) -> str | None:
    """Why an SoC or a temperature is met at once, or None if ``end`` is neither."""
    if end.quantity == "core temperature":
        return (
            f"the core is at {core - ZERO_CELSIUS:.1f} °C, already {end.direction} "
            f"{end.threshold - ZERO_CELSIUS:g} °C. To say which way, write 'until <' or 'until >'"
        )
    if end.quantity in ("charge", "energy"):
        return (
            f"the SoC is {100 * soc:z.1f} %, already at or past the step's end. Check the steps "
            f"before it or {option('initial_soc')}, which is 1 by default"
        )
    return None


def skip_cause(
    cell: Cell | Pack, step: PlannedStep, end: Event, before: float, volts: float, amperes: float
) -> str:
    """Why ``end`` is met at once. The voltage is ``before`` without the step's load."""
    if pack := pack_cause(cell, highest_voltage(step)):
        return pack
    if end.quantity == "cell limit":
        return f"it would at once take a cell {end.direction} {end.threshold:.3f} V, its limit"
    if end.quantity == "absolute current":
        cause = (
            f"it waits until the current falls to {end.threshold:.4g} A, and starts at "
            f"{abs(amperes):.4g} A"
        )
        if step.control.kind == "voltage":
            return f"{cause}: the {noun_of(cell)} already rests at {before:.3f} V"
        rising = f"> {end.threshold:.4g}" if amperes >= 0 else f"< {-end.threshold:.4g}"
        return (
            f"{cause}. To wait for a current that rises, write 'until {rising} A'. A temperature's "
            "unit is °C or degC"
        )
    if end.quantity == "current":
        return (
            f"its current starts at {amperes:.4g} A, already {end.direction} {end.threshold:.4g} "
            "A. A charging current is negative"
        )
    if step.control.kind == "voltage":
        return f"it holds {volts:.3f} V, which is already {end.direction} {end.threshold:g} V"
    if (before - end.threshold) * (1 if end.direction == "below" else -1) > 0.005:
        return (
            f"its {abs(amperes):.4g} A take the voltage at once from {before:.3f} to {volts:.3f} "
            f"V, {end.direction} {end.threshold:g} V. Ask for less, or end the step at another "
            "voltage"
        )
    return (
        f"the {noun_of(cell)} rests at {before:.3f} V, already at or {end.direction} "
        f"{end.threshold:g} V. Check that voltage, and the steps before it or "
        f"{option('initial_soc')}, which is 1 by default"
    )


def surface_words(end: Event) -> str:
    """Words for one of the events of `EXHAUSTION`."""
    side = "negative" if end.quantity == "negative surface" else "positive"
    return f"the {side} electrode's surface ran {'empty' if end.direction == 'below' else 'full'}"


def failure_cause(cell: Cell | Pack, step: PlannedStep, end: Event | int, volts: float) -> str:
    """Why a step stops the experiment at ``volts``: by an event, `TIME_IS_UP` or `NOT_HELD`."""
    if pack := pack_cause(cell, highest_voltage(step)):
        return pack
    if end == TIME_IS_UP:
        return (
            "it has no duration of its own and reached no termination in the time that PyBaMM "
            f"allows such a step. The voltage was then {volts:.3f} V. Give the step a duration, "
            "or a termination that it can reach"
        )
    if isinstance(end, int):
        what = f"the {noun_of(cell)} cannot hold that {step.control.kind} there"
    elif end.quantity == "voltage":
        what = f"the voltage went {CUT_OFF_SLACK:g} V {end.direction} the cell's limit"
    else:
        what = f"{surface_words(end)}, at {volts:.3f} V"
    return (
        f"{what}. Ask for less, or end the step sooner, within the {noun_of(cell)}'s voltage limits"
    )
