"""Finite volumes with Hermite extrapolation, in PyBaMM."""

import numpy as np
import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm.plugin.shell_method import ShellMethod
from pybamm_cvm.plugin.submeshes import HermiteFiniteVolumeSubMesh, interpolation
from pybamm_cvm.plugin.symbols import Conditions, Symbol, is_flux, varies_with_r
from pybamm_cvm.schemes.shells import Shells, last_node

# The orders of a boundary value that do not use the surface flux.
LAST_CELL, LINEAR = "constant", "linear"


def last_cell(symbol: Symbol) -> Symbol:
    return pybamm.BoundaryValue(symbol, "right", LAST_CELL)


class HermiteFiniteVolume(ShellMethod):
    """``fvm-hermite``: the surface value comes from three cells and the surface flux.

    Use it with a `HermiteFiniteVolumeSubMesh`. Where the flux itself depends on the
    surface value (the DFN, SEI, a diffusivity that varies) the model must be prepared
    by `with_scheme`; by hand those cases raise.
    """

    submeshes = (HermiteFiniteVolumeSubMesh,)

    def _coefficient_surface(self, shells: Shells) -> Array:
        # An extrapolated diffusivity can cross zero.
        return last_node(shells.points.size)

    def boundary_value_or_flux(
        self, symbol: Symbol, discretised_child: Symbol, bcs: Conditions | None = None
    ) -> Symbol:
        child = symbol.child
        varies = varies_with_r(child, child)
        is_surface = isinstance(symbol, pybamm.BoundaryValue) and symbol.side == "right"
        if not (is_surface and varies) or symbol.order == LAST_CELL:
            return super().boundary_value_or_flux(symbol, discretised_child, bcs)
        shells = self._submesh(child).shells
        if symbol.order == LINEAR:
            return self._apply(interpolation(shells.points, 1, 1.0), child, discretised_child)
        value, kind = (bcs or {}).get(child, {}).get("right", (None, None))
        if kind == "Dirichlet":
            return self._apply(np.ones(1), child, value)
        if kind != "Neumann":
            cure = (
                "A flux condition does not give it: write it as a Neumann condition"
                if is_flux(kind)
                else "It is not known here: prepare the model with with_scheme"
            )
            raise InputError(
                f"HermiteFiniteVolume needs the gradient of '{child.name}' at the "
                f"surface to find its value there. {cure}, or use 'cvm-matched'."
            )
        jump = self._apply(np.array([shells.feedthrough]), child, value, power=1)
        return self._apply(shells.surface, child, discretised_child) + jump
