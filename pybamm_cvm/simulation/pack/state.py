"""A pack's state at the end of a run."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm.model.pack import Pack, members_of
from pybamm_cvm.simulation.state import cell_values, check_continuation, first_difference


@dataclass(frozen=True, eq=False, repr=False)
class PackState:
    """All that a pack remembers at the end of a run: ``trace.state``.

    Give it as ``state=`` to `simulate` or `run_experiment`, with a pack of the same cells. Their
    cooling, wiring and limits may differ. No run changes it, and it can be pickled.

    Attributes
    ----------
    time : float
        The time of the run's last sample [s].
    soc : float
        The cells' mean state of charge, weighted by their capacities.
    ambient : float
        The temperature around the pack [K].
    scheme : str
        How each particle is discretised.
    nodes : int
        The nodes in each particle.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> pack = cvm.Pack(cvm.load_cell("Chen2020"), 3, 2)
    >>> state = cvm.run_experiment(pack, ["Discharge at 10 A for 30 minutes"]).state
    >>> float(cvm.run_experiment(pack, ["Rest for 1 hour"], state=state).time[-1])
    5400.0
    """

    time: float
    soc: float
    ambient: float
    scheme: str
    nodes: int
    _pack: Pack
    _memory: list[Array]  # of the stepper
    _last_sample: tuple[float, float, float]  # as in `SimulationState`
    _date: datetime | None

    def __repr__(self) -> str:
        return f"PackState of {self._pack.name} at {self.time:g} s: SoC {self.soc:.3f}"


def _difference(ours: Pack, theirs: Pack) -> str | None:
    one, other = members_of(ours), members_of(theirs)
    if one.kind.shape != other.kind.shape:
        return "their size"
    if not all(map(np.array_equal, one[2:4], other[2:4])):
        return "their spread or its seed"
    for mine, yours in set(zip(one.kind.flat, other.kind.flat, strict=True)):
        pair = one.kinds[mine], other.kinds[yours]
        if pair[0] is not pair[1] and (where := first_difference(*map(cell_values, pair))):
            return where
    return None


def check_pack_state(state: object, pack: Pack, scheme: str, nodes: int, soc: object) -> None:
    if not isinstance(state, PackState):
        raise InputError(
            f"state= takes the .state of an earlier run of the pack, not a {type(state).__name__}."
        )
    check_continuation(state, scheme, nodes, soc)
    if difference := _difference(state._pack, pack):
        raise InputError(
            f"The state is of another pack: its {state._pack.name} and this {pack.name} differ in "
            f"{difference}. Use the pack that made the state, or start this one from rest."
        )
