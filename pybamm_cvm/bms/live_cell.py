"""The model as the filter and the limits run it: one step at a time, and on trial copies."""

from functools import lru_cache

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.engine.full_kernel import (
    CORE,
    SURFACE_N,
    SURFACE_P,
    Load,
    Model,
    State,
    observe,
    step,
)
from pybamm_cvm.engine.packing import ladder, ladder_of
from pybamm_cvm.physics.arrhenius import arrhenius_factor, inverse_temperature_difference
from pybamm_cvm.physics.diffusion import transport
from pybamm_cvm.physics.tables import MARGIN
from pybamm_cvm.schemes.catalogue import shells_without_blend
from pybamm_cvm.schemes.matched import shells_with_modes
from pybamm_cvm.schemes.modes import get_modes

_FAINTEST_MODE = 1e-9


@lru_cache(maxsize=32)
def _equivalent_ladder(scheme: str, nodes: int) -> tuple[Array, float]:
    modes = get_modes(scheme, nodes)
    heard = modes.surface.gains > _FAINTEST_MODE
    return ladder_of(shells_with_modes(modes.rates[heard], modes.surface.gains[heard]))


def shells_for(cell: Cell, scheme: str, nodes: int) -> tuple[Array, float]:
    """With a constant diffusivity, every scheme that conserves has shells that answer alike."""
    plain = shells_without_blend(scheme, nodes) is not None
    if not get_modes(scheme, nodes).conserves:
        raise InputError(
            f"'{scheme}' does not conserve lithium, so it cannot count charge. Use 'cvm-matched'."
        )
    if cell.full is not None and not plain:
        raise InputError(
            f"A full cell's diffusivity varies, which needs plain shells, and '{scheme}' has none. "
            "Use cvm-matched, fvm-hermite, fvm-linear or fvm-quadratic."
        )
    return ladder(scheme, nodes) if plain else _equivalent_ladder(scheme, nodes)


# These two are called, not inlined, so that the physics is compiled once for all its uses.
@compiled
def advance(model: Model, state: State, load: Load) -> None:
    step(model, state, load, 1.0)


@compiled
def look(model: Model, state: State, current: float, core: float) -> None:
    observe(model, state, current, core)


@compiled
def copy_shifted(source: State, target: State, negative: float, positive: float) -> None:
    """With so much more stoichiometry throughout each particle. The two may be one."""
    for k in range(source.nodes.shape[0]):
        target.nodes[k, 0] = source.nodes[k, 0] + negative
        target.nodes[k, 1] = source.nodes[k, 1] + positive
    for k in range(source.lags.size):
        target.lags[k] = source.lags[k]
    for k in range(source.outputs.size):
        target.outputs[k] = source.outputs[k]


@inlined
def is_exhausted(state: State) -> bool:
    return (
        max(abs(state.outputs[SURFACE_N] - 0.5), abs(state.outputs[SURFACE_P] - 0.5)) > 0.5 - MARGIN
    )


@inlined
def diffusion_time(model: Model, state: State, side: int, stoichiometry: float) -> float:
    """R²/D at that stoichiometry, and at the core's temperature."""
    electrode = model.positive if side else model.negative
    cold = inverse_temperature_difference(state.outputs[CORE], model.cell.reference_temperature)
    time = electrode.diffusion_time * arrhenius_factor(electrode.diffusion_activation, cold)
    return time / transport(model.transport[side], stoichiometry)[1]
