"""What a step holds: a current, a power, a voltage, a resistance, or a bound of a fast charge.

To add a control, give it a name in `ControlKind`, and a branch in `_response` or else in
`_mismatch` and `solve_on_line`.
"""

import math
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm.engine.batch import Load, advance
from pybamm_cvm.engine.events import separator_bound
from pybamm_cvm.engine.full_kernel import (
    CORE,
    HEAT,
    POTENTIAL_N,
    POTENTIAL_P,
    RISE,
    SEPARATOR,
    SURFACE_N,
    SURFACE_P,
    VOLTAGE,
    Model,
    State,
    copy_shifted,
    update_outputs,
)
from pybamm_cvm.model.plating import PlatingRule
from pybamm_cvm.physics.tables import clamp_stoichiometry

ControlKind = Literal[
    "current",
    "power",
    "resistance",
    "voltage",
    "walled voltage",
    "separator potential",
    "core temperature",
    "negative surface",
    "positive surface",
]
KINDS = get_args(ControlKind)
HOLD_CURRENT, HOLD_POWER, HOLD_RESISTANCE, HOLD_VOLTAGE = range(4)
_HOLD_WALLED, _HOLD_POTENTIAL, _HOLD_CORE, _HOLD_SURFACE_N, _HOLD_SURFACE_P = range(4, len(KINDS))

_TOLERANCE = 1e-7  # V
_MOST_ITERATIONS = 40
_ONE_PART = 1e-9  # a fineness at which the kernel does not split a step
TYPICAL_DROP = 0.05  # V at 1C
# The current moves the temperature's slope, not the temperature. So what is held is the
# temperature that this slope would give a little later.
_LOOK_AHEAD = 20.0  # s
_WALL = 2000.0  # V for each unit of stoichiometry beyond the margin
# With these, one tolerance and one first guess serve every bound.
_VOLTS_PER_KELVIN, _VOLTS_PER_STOICHIOMETRY = 0.1, 100.0


class Control(NamedTuple):
    """A quantity to hold, in A, W, Ohm, V or K. A discharge is positive.

    The core's temperature is held by a charging current, and only in a cell that heats. A surface's
    stoichiometry cannot jump, so it can be held only at the value that it has.

    Our potentials are level beyond their tables' margin, where PyBaMM's bend steeply. A "walled
    voltage" includes that bend, so a full or empty surface limits the current that holds it.

    ``values`` is one number, or a profile that is straight between its ``times`` [s], which
    start at 0. After its last time a profile keeps its last value.

    ``max_charge`` is a charger's most current [A], at which it gives up holding the quantity.
    """

    kind: ControlKind
    values: float | Array
    times: Array = np.zeros(1)
    max_charge: float = math.inf


@inlined
def typical_resistance(model: Model) -> float:
    """A first guess at the voltage's fall for each ampere."""
    return TYPICAL_DROP / model.cell.capacity_Ah


@inlined
def current_resolution(resistance: float) -> float:
    """How far apart two currents [A] can be that both hold a control within its tolerance."""
    return 2 * _TOLERANCE / resistance


@inlined
def _wall(surface: float) -> float:
    """How far an electrode's potential bends down [V] at a surface beyond the margin."""
    return _WALL * (surface - clamp_stoichiometry(surface))


@inlined
def add_walls(model: Model, state: State, current: float, dt: float) -> None:
    """Put the bends into the outputs. The power that they take is heat."""
    outputs = state.outputs
    negative, positive = _wall(outputs[SURFACE_N]), _wall(outputs[SURFACE_P])
    heat = current * (positive - negative)
    outputs[POTENTIAL_N] -= negative
    outputs[POTENTIAL_P] -= positive
    outputs[VOLTAGE] += negative - positive
    outputs[HEAT] += heat
    # The kernel has counted the heat at the interval's start, and this is the half from its end.
    state.lags[RISE] += heat * (dt / 2) / (model.cell.heat_capacity + model.cell.cooling * (dt / 2))


@inlined
def _response(model: Model, state: State, kind: int, target: float) -> float:
    """The voltage, or for a bound a quantity that stands in for it.

    A stand-in equals ``target`` when the bound is held, and falls as the current rises.
    """
    if kind == _HOLD_WALLED:
        outputs = state.outputs
        return outputs[VOLTAGE] + _wall(outputs[SURFACE_N]) - _wall(outputs[SURFACE_P])
    if kind == _HOLD_POTENTIAL:
        return 2 * target - state.outputs[SEPARATOR]
    if kind == _HOLD_CORE:
        gain = state.outputs[HEAT] - model.cell.cooling * state.lags[RISE]
        ahead = state.outputs[CORE] + _LOOK_AHEAD * gain / model.cell.heat_capacity
        return target + _VOLTS_PER_KELVIN * (ahead - target)
    if kind == _HOLD_SURFACE_N:
        return target + _VOLTS_PER_STOICHIOMETRY * (state.outputs[SURFACE_N] - target)
    if kind == _HOLD_SURFACE_P:
        return target - _VOLTS_PER_STOICHIOMETRY * (state.outputs[SURFACE_P] - target)
    return state.outputs[VOLTAGE]


@inlined
def _mismatch(kind: int, target: float, current: float, voltage: float) -> float:
    """How far the control is from being held, in V. If positive, the current must rise."""
    if kind == HOLD_POWER:
        return (target - current * voltage) / (abs(current) + 1e-9)
    if kind == HOLD_RESISTANCE:  # a negative resistance charges the cell
        return (voltage - target * current) * (-1.0 if target < 0 else 1.0)
    return voltage - target


@inlined
def solve_on_line(kind: int, target: float, source: float, resistance: float) -> float:
    """The current that holds the control if V = source − resistance·I, or that comes closest."""
    if kind == HOLD_POWER:
        discriminant = source * source - 4 * resistance * target
        if discriminant < 0:
            return source / (2 * resistance)
        return 2 * target / (source + math.sqrt(discriminant))
    if kind == HOLD_RESISTANCE:
        return source / (resistance + target)
    return (source - target) / resistance


@compiled
def hold_control(
    model: Model,
    start: State,
    end: State,
    kind: int,
    target: float,
    load: Load,
    resistance: float,
    rule: PlatingRule | None = None,
) -> tuple[float, float, bool]:
    """Step from ``start`` into ``end``, with the closing current that holds the control there.

    ``load.closing`` and ``resistance`` are first guesses for a secant search. A step of no length
    only updates the outputs of ``end``. Returns the current, the resistance that the search found,
    and whether the control is held, which a power beyond the cell's peak is not.
    """
    current = (
        target if kind == HOLD_CURRENT or (kind == HOLD_POWER and target == 0) else load.closing
    )
    low, high = -math.inf, 0.0 if kind == _HOLD_CORE else math.inf
    last_current, last_voltage = current, 0.0
    for iteration in range(_MOST_ITERATIONS):
        if load.dt > 0:
            copy_shifted(start, end, 0.0, 0.0)
            ambient = load.closing_kelvin
            ramp = Load(load.dt, load.opening, current, current, ambient, ambient, True)
            advance(model, end, ramp, _ONE_PART)
        else:
            update_outputs(model, end, current, end.outputs[CORE])
        if rule is not None and rule.share > 0:
            end.outputs[SEPARATOR] = separator_bound(model, end, rule, current)
        voltage = _response(model, end, kind, target)
        if (last_voltage - voltage) * (current - last_current) > 0:
            resistance = (last_voltage - voltage) / (current - last_current)
        elif kind == _HOLD_CORE and iteration > 0:  # near rest, dU/dT can turn the heat's slope
            resistance /= 4
        mismatch = _mismatch(kind, target, current, voltage)
        is_given = kind == HOLD_CURRENT or (kind >= _HOLD_SURFACE_N and load.dt == 0)
        if is_given or abs(mismatch) < _TOLERANCE:
            if kind == _HOLD_WALLED:
                add_walls(model, end, current, load.dt)
            return current, resistance, True
        wanted = solve_on_line(kind, target, voltage + resistance * current, resistance)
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


@inlined
def charge_at_limit(
    model: Model, start: State, end: State, kind: int, load: Load, rule: PlatingRule
) -> None:
    """Step with ``load.closing``, in place of a control that needs more current than that."""
    steady: Any = np.intp(HOLD_CURRENT)  # a plain number would be a type of its own
    hold_control(model, start, end, steady, load.closing, load, 1.0, rule)
    if kind == _HOLD_WALLED:
        add_walls(model, end, load.closing, load.dt)
