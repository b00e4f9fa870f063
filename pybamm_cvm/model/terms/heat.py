"""The heat that the cell makes, and the rise of its core over the ambient."""

from typing import Any

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import inlined, inlined_by_type
from pybamm_cvm._numba.gathers import (
    SHELLS_AT_ONCE,
    TablePair,
    down_rows,
    pair_before,
    sums_of_pairs,
)
from pybamm_cvm._numba.vectors import where
from pybamm_cvm.model.term import Instant, Normal, Number, Term
from pybamm_cvm.model.terms.diffusion import diffusion_rate, transport
from pybamm_cvm.physics.constants import USUAL_HEAT_CAPACITY
from pybamm_cvm.physics.relaxation import mean_decay
from pybamm_cvm.physics.tables import clamp_stoichiometry, look_up

# A particle's heat of mixing is at most this times the current plus 2C. Only a surface that runs
# past empty or full gets there, where heat and diffusion would drive each other to infinity.
MOST_MIXING_VOLTS = 1.0
_USUAL_COOLING_TIME = 600.0  # s


@inlined
def _equilibrium(curves: Any, extras: Any, filled: float, warmer: float) -> tuple[float, float]:
    entropic = look_up(extras, filled)[1]
    return look_up(curves, filled)[0] + warmer * entropic, entropic


@inlined
def equilibrium(model: Any, side: int, stoichiometry: float, kelvin: float) -> tuple[float, float]:
    """An electrode's equilibrium potential at that temperature, and its dU/dT."""
    curves, warmer = (
        model.curves_p if side else model.curves_n,
        kelvin - model.cell.reference_temperature,
    )
    return _equilibrium(curves, model.extras[side], stoichiometry, warmer)


@inlined
def heat_generation(current: float, lost: float, kelvin: float, entropic: float) -> float:
    """The heat [W]. ``lost`` is the surfaces' equilibrium voltage less the terminal voltage."""
    return current * (lost - kelvin * entropic)


@inlined
def advance_temperature_rise(
    rise: float, heat: float, dt: float, heat_capacity: float, cooling: float
) -> float:
    """Step C dT/dt = heat − hA (T − ambient), under a steady heat and ambient."""
    per_watt = dt / heat_capacity
    per_watt *= mean_decay(cooling * per_watt)
    return (rise - cooling * per_watt * rise + 1e-200) + heat * per_watt  # never subnormal


def _falls_one_by_one(nodes: Array, model: Any, kelvin: float) -> tuple[float, float]:
    falls = negative = inner = inner_flow = 0 * nodes[0, 0]
    for side in range(2):
        negative, falls = falls, 0 * falls
        for k in range(nodes.shape[0]):
            outer = equilibrium(model, side, clamp_stoichiometry(nodes[k, side]), kelvin)[0]
            flow = transport(model.transport[side], nodes[k, side])[0]
            if k > 0:
                falls += (flow - inner_flow) * (1 / model.shells[k, 1]) * (inner - outer)
            inner, inner_flow = outer, flow
    return negative, falls


def _falls_at_once(nodes: Array, model: Any, kelvin: float) -> tuple[float, float]:
    """A lone cell has lanes to spare for its shells. A lane with no face has no differences."""
    curves = TablePair(model.curves_n, model.curves_p, model.curves_n.shape)
    extras = TablePair(model.extras[0], model.extras[1], model.extras.shape[1:])
    tables = TablePair(model.transport[0], model.transport[1], model.transport.shape[1:])
    negative, positive, warmer = 0.0, 0.0, kelvin - model.cell.reference_temperature
    for k in range(0, nodes.shape[0] - 1, SHELLS_AT_ONCE - 1):
        filled, resistance = down_rows(nodes, k, 0, 1), down_rows(model.shells, k, 1, 0)
        outer = _equilibrium(curves, extras, clamp_stoichiometry(filled), warmer)[0]
        flow = transport(tables, filled)[0]
        conductance = 1 / max(resistance, 1e-100)
        n, p = sums_of_pairs(
            (flow - pair_before(flow)) * conductance * (pair_before(outer) - outer)
        )
        negative, positive = negative + n, positive + p
    return negative, positive


# For each particle, the sum of each flow between two shells times the potential that it falls.
mixing_falls = inlined_by_type(_falls_one_by_one, of_floats=_falls_at_once)


@inlined
def heat_of_mixing(
    model: Any, side: int, nodes: Array, falls: float, surface: float, at: Instant
) -> float:
    """The heat [W] of diffusion in one particle, whose surface has the potential ``surface``."""
    electrode, last = model.positive if side else model.negative, nodes.shape[0] - 1
    heat = falls * (diffusion_rate(electrode, at.inverse_dT) * (3 / abs(electrode.filling)))
    if model.shells[last, 2] != 1:  # the scheme's surface lies outside its last node
        inner = equilibrium(model, side, clamp_stoichiometry(nodes[last, side]), at.kelvin)[0]
        heat += (at.current if side else -at.current) * (inner - surface)
    most = MOST_MIXING_VOLTS * (abs(at.current) + 2 * model.cell.capacity_Ah)
    return where(heat > most, most, heat)


# The batch steps the rise, outside the electrical step, so that heat can pass between cells.
TERM = Term(
    "Heat",
    rank=90,
    numbers=(
        Number(
            "sensor_share",
            "Share of the core's rise that the sensor sees",
            "",
            Normal(1.0, 0.5),
            (0.1, 1.0),
            home="thermal",
            highest=1.0,
            reach="core",
            in_pybamm=False,
        ),
        Number(
            "heat_capacity",
            "Heat capacity",
            "J/K",
            Normal(USUAL_HEAT_CAPACITY, 1.0),
            (USUAL_HEAT_CAPACITY / 50, 100 * USUAL_HEAT_CAPACITY),
            home="thermal",
            capacity_power=1,
            reach="temperature",
        ),
        Number(
            "cooling",
            "Cooling hA",
            "W/K",
            Normal(USUAL_HEAT_CAPACITY / _USUAL_COOLING_TIME, 1.5),
            (USUAL_HEAT_CAPACITY / 1e6, USUAL_HEAT_CAPACITY),
            home="thermal",
            capacity_power=1,
            reach="temperature",
        ),
    ),
    states=("rise",),
)
