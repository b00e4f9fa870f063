"""How the voltage depends on each state. templates/linearisation.c.j2 is its twin."""

import math

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import inlined
from pybamm_cvm.bms.belief import (
    BRANCH,
    LEFT_N,
    LOAD_BIAS,
    PAST,
    REST_BIAS,
    SHRINKAGE,
    SOC,
    Belief,
    Setup,
)
from pybamm_cvm.bms.live_cell import diffusion_time
from pybamm_cvm.engine.full_kernel import SURFACE_N, SURFACE_P, VOLTAGE, Model, State
from pybamm_cvm.physics.tables import held, look_up

PROBES = 2  # on either side of the estimate
SETTLED_LAG = 1 / (15 * 3600)  # of a surface, in SoC, for each C and each second of R²/D


@inlined
def _on_curve(curve: Array, x: float) -> float:
    """Even points from 0 to 1, which keep their end values beyond."""
    place = min(max(x, 0.0), 1.0) * (curve.size - 1)
    below = min(int(place), curve.size - 2)
    return curve[below] + (place - below) * (curve[below + 1] - curve[below])


@inlined
def _rested(setup: Setup, model: Model, soc: float) -> tuple[float, float]:
    """The open-circuit voltage, and the negative's potential."""
    negative = look_up(model.curves_n, held(setup.empty[0] + setup.window[0] * soc))[0]
    positive = look_up(model.curves_p, held(setup.empty[1] + setup.window[1] * soc))[0]
    return positive - negative, negative


@inlined
def _line(setup: Setup, model: Model, belief: Belief) -> tuple[float, float, float]:
    """Through the open-circuit voltage at the likely SoCs: its slope, the negative's part of
    that, and the variance of the curve about it.

    A tangent would make the filter sure of a wrong SoC on a steep stretch. So would the slope
    under load, which comes and goes with the current in ways that no fit has right.
    """
    tuning, soc = setup.tuning, belief.mean[SOC]
    spread = math.sqrt(max(belief.covariance[SOC, SOC], 0.0))
    spacing = max(tuning.probe_spacing * spread, tuning.least_spacing)
    down, up = min(-soc, -tuning.least_spacing), max(1 - soc, tuning.least_spacing)
    here, negative_here = _rested(setup, model, soc)
    xx = xv = xn = vv = total = 0.0
    for k in range(-PROBES, PROBES + 1):
        if k != 0:
            x, weight = min(max(k * spacing, down), up), 1 / (k * k)
            there, negative = _rested(setup, model, soc + x)
            xx += weight * x * x
            xv += weight * x * (there - here)
            xn += weight * x * (negative_here - negative)
            vv += weight * (there - here) ** 2
            total += weight
    return xv / xx, xn / xx, max(vv - xv * xv / xx, 0.0) / total


@inlined
def linearise(
    setup: Setup, model: Model, state: State, belief: Belief, slopes: Array, kelvin: float
) -> float:
    """Fill ``slopes``, and give the variance of the model's quick errors."""
    design, tuning, errors, soc = setup.design, setup.tuning, setup.errors, belief.mean[SOC]
    slope, slope_n, bend = _line(setup, model, belief)
    warmth = (kelvin - design.coldest_fitted) / design.fitted_span
    factor = _on_curve(errors.temperature_error, warmth)
    beyond = max(design.coldest_known - kelvin, kelvin - design.hottest_known, 0.0)
    strange = 1 + beyond / tuning.strange_kelvin
    loss = _rested(setup, model, soc)[0] - state.outputs[VOLTAGE]
    rest = _on_curve(errors.rest_error, soc) * factor * strange
    # A smaller cell runs at a higher rate, and so loses more.
    slopes[SOC], slopes[SHRINKAGE], slopes[PAST] = slope, -loss / belief.mean[SHRINKAGE], 0.0
    slopes[REST_BIAS] = math.sqrt(rest**2 + (tuning.curve_error * slope) ** 2 + bend)
    slopes[LOAD_BIAS] = _on_curve(errors.load_error, soc) * factor * strange**2 * loss
    for side in range(2):
        time = diffusion_time(model, state, side, setup.empty[side] + setup.window[side] * soc)
        lag = min(tuning.past_rate * SETTLED_LAG * time, tuning.most_lag)
        slopes[PAST] -= (slope - slope_n if side else slope_n) * lag * belief.memory[LEFT_N + side]
    slopes[BRANCH] = (
        look_up(model.extras[0], held(state.outputs[SURFACE_N]))[0]
        + look_up(model.extras[1], held(state.outputs[SURFACE_P]))[0]
    )
    return (tuning.quick_rest * slopes[REST_BIAS]) ** 2 + (
        tuning.quick_load * slopes[LOAD_BIAS]
    ) ** 2
