"""What a step holds: a current, a power, a voltage or a resistance.

To add a control, give it a name in `ControlKind`, and a branch in `_mismatch` and `_solve_on_line`.
"""

import math
from typing import Literal, NamedTuple, get_args

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm.engine.full_kernel import (
    CORE,
    VOLTAGE,
    Load,
    Model,
    State,
    advance,
    copy_shifted,
    update_outputs,
)

ControlKind = Literal["current", "power", "voltage", "resistance"]
KINDS = get_args(ControlKind)
HOLD_CURRENT, HOLD_POWER, HOLD_VOLTAGE, HOLD_RESISTANCE = range(len(KINDS))

_TOLERANCE = 1e-7  # V
_MOST_ITERATIONS = 40
_ONE_PART = 1e-9  # a fineness at which the kernel does not split a step
_TYPICAL_DROP = 0.05  # V at 1C


class Control(NamedTuple):
    """A quantity to hold, in A, W, V or Ohm. A discharge is positive.

    ``values`` is one number, or a profile that is straight between its ``times`` [s], which
    start at 0. After its last time a profile keeps its last value.
    """

    kind: ControlKind
    values: float | Array
    times: Array = np.zeros(1)


@inlined
def typical_resistance(model: Model) -> float:
    """A first guess at the voltage's fall for each ampere."""
    return _TYPICAL_DROP / model.cell.capacity_Ah


@inlined
def _mismatch(kind: int, target: float, current: float, voltage: float) -> float:
    """How far the control is from being held, in V. If positive, the current must rise."""
    if kind == HOLD_POWER:
        return (target - current * voltage) / (abs(current) + 1e-9)
    if kind == HOLD_VOLTAGE:
        return voltage - target
    return voltage - target * current


@inlined
def _solve_on_line(kind: int, target: float, source: float, resistance: float) -> float:
    """The current that holds the control if V = source − resistance·I, or that comes closest."""
    if kind == HOLD_POWER:
        discriminant = source * source - 4 * resistance * target
        if discriminant < 0:
            return source / (2 * resistance)
        return 2 * target / (source + math.sqrt(discriminant))
    if kind == HOLD_VOLTAGE:
        return (source - target) / resistance
    return source / (resistance + target)


@compiled
def hold_control(
    model: Model, start: State, end: State, kind: int, target: float, load: Load, resistance: float
) -> tuple[float, float, bool]:
    """Step from ``start`` into ``end``, with the closing current that holds the control there.

    ``load.closing`` and ``resistance`` are first guesses for a secant search. A step of no length
    only updates the outputs of ``end``. Returns the current, the resistance that the search found,
    and whether the control is held, which a power beyond the cell's peak is not.
    """
    current = (
        target if kind == HOLD_CURRENT or (kind == HOLD_POWER and target == 0) else load.closing
    )
    low, high, last_current, last_voltage = -math.inf, math.inf, current, 0.0
    for iteration in range(_MOST_ITERATIONS):
        if load.dt > 0:
            copy_shifted(start, end, 0.0, 0.0)
            ambient = load.closing_kelvin
            ramp = Load(load.dt, load.opening, current, current, ambient, ambient, True)
            advance(model, end, ramp, _ONE_PART)
        else:
            update_outputs(model, end, current, end.outputs[CORE])
        voltage = end.outputs[VOLTAGE]
        if (last_voltage - voltage) * (current - last_current) > 0:
            resistance = (last_voltage - voltage) / (current - last_current)
        mismatch = _mismatch(kind, target, current, voltage)
        if kind == HOLD_CURRENT or abs(mismatch) < _TOLERANCE:
            return current, resistance, True
        wanted = _solve_on_line(kind, target, voltage + resistance * current, resistance)
        # Too little power can also mean too much current, beyond the peak.
        if mismatch < 0 or (iteration > 0 and wanted < current):
            high = current
        elif iteration > 0 or kind != HOLD_POWER:
            low = current
        if not low < wanted < high:
            wanted = (low + high) / 2
        if not abs(wanted - current) > 1e-12 * abs(current) or math.isinf(wanted):
            break
        last_current, last_voltage, current = current, voltage, wanted
    return current, resistance, False
