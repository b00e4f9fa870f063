"""A cell's state as a value that can be kept, pickled and continued."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array, FrozenArrays, frozen
from pybamm_cvm.engine.full_kernel import OUTPUTS, RISE, State, new_state
from pybamm_cvm.engine.packing import Mesh, packed_cell, rested_start
from pybamm_cvm.model.cell import Cell, terms_of
from pybamm_cvm.model.terms.diffusion import SCRATCH_COLUMNS


@dataclass(frozen=True, eq=False)
class CellState(FrozenArrays):
    """All that a cell remembers at one moment. No run changes it."""

    mesh: Mesh
    time: float  # [s]
    ambient: float  # [K]
    stoichiometries: Array  # by shell and electrode
    lags: Array  # as in the kernel's `State`
    outputs: Array

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled shells are writable, and for those every loop would be compiled again.
        mesh = state["mesh"]
        super().__setstate__(state | {"mesh": mesh._replace(shells=frozen(mesh.shells))})

    @classmethod
    def rested(
        cls, cell: Cell, mesh: Mesh, soc: float, ambient: float, branch: float = np.nan
    ) -> "CellState":
        """A cell that has rested at that SoC and temperature."""
        start = rested_start(packed_cell(cell, mesh)[0], soc, branch)
        arrays = new_state(start, len(mesh.shells))
        return cls(mesh, 0.0, ambient, arrays.nodes, arrays.lags, np.zeros(OUTPUTS))

    def after(self, arrays: State, time: float, ambient: float) -> "CellState":
        """The state that the kernel's arrays hold at a later time."""
        return CellState(self.mesh, time, ambient, arrays.nodes, arrays.lags, arrays.outputs)

    def working_copy(self, cell: Cell, ambient: float | None = None) -> State:
        """Arrays for the kernel to change. A new ``ambient`` leaves the core as warm as it is."""
        lags, scratch = self.lags.copy(), np.empty((len(self.stoichiometries), SCRATCH_COLUMNS))
        if ambient is not None and terms_of(cell).thermal is not None:
            lags[RISE] += self.ambient - ambient
        return State(self.stoichiometries.copy(), lags, self.outputs.copy(), scratch)
