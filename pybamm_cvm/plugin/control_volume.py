"""Control volumes in PyBaMM."""

from typing import Any

import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, warn
from pybamm_cvm.plugin.shell_method import ShellMethod
from pybamm_cvm.plugin.submeshes import ControlVolumeSubMesh, MatchedControlVolumeSubMesh
from pybamm_cvm.plugin.symbols import Conditions, Symbol, operands_of, varies_with_r
from pybamm_cvm.schemes.shells import Shells

_DIRICHLET_STIFFNESS = 1000
_DIFFUSION = (pybamm.Divergence, pybamm.Laplacian)


def _is_scaled_diffusion(symbol: Symbol) -> bool:
    """Whether ``symbol`` is divergences alone, times factors that do not vary with r."""
    if isinstance(symbol, pybamm.Negate | pybamm.Addition | pybamm.Subtraction):
        return all(map(_is_scaled_diffusion, symbol.children))
    if isinstance(symbol, pybamm.Multiplication | pybamm.Division):
        term, factor = symbol.children
        if isinstance(symbol, pybamm.Multiplication) and varies_with_r(factor, symbol):
            term, factor = factor, term
        return _is_scaled_diffusion(term) and not varies_with_r(factor, symbol)
    return isinstance(symbol, _DIFFUSION)


def overshoot_events(model: Any) -> list[Any]:
    """Name the way that ``cvm`` fails in MSMR, where a full node has no potential."""
    events = []
    for name in model.variables:
        particle = name.removesuffix(" differential stoichiometry [V-1]")
        if particle != name and particle in ("Negative particle", "Positive particle"):
            filling = model.variables[f"{particle} stoichiometry"]
            surface = model.variables[f"{particle} surface stoichiometry"]
            margin = pybamm.maximum(0.999 - pybamm.max(filling), pybamm.max(surface) - 0.99)
            advice = f"cvm overshoots in the {particle.lower()}: add nodes or use cvm-matched"
            events.append(pybamm.Event(advice, margin))
    return events


class ControlVolume(ShellMethod):
    """Control volumes with a node on the surface: ``cvm`` and ``cvm-matched``.

    Use it with a `ControlVolumeSubMesh` or a `MatchedControlVolumeSubMesh`. The inverse
    of the mass matrix is folded into the divergence, which is right with every model,
    solver and export. ``mass_matrix=True`` hands the solver the matrix itself, which
    stays sparse at large node counts but holds for plain diffusion only.
    """

    submeshes = (ControlVolumeSubMesh, MatchedControlVolumeSubMesh)

    def __init__(self, options: dict[str, Any] | None = None, *, mass_matrix: bool = False) -> None:
        super().__init__(options)
        self.options.setdefault("mass matrix", mass_matrix)  # options are what is saved
        if self.options["mass matrix"]:
            warn(
                "With mass_matrix=True use IDAKLUSolver, DiffsolSolver or CasadiSolver. "
                "ScipySolver, export_casadi_objects and the DiffSL export ignore a mass "
                "matrix and give wrong numbers; for them leave it False."
            )

    def _divergence(self, shells: Shells) -> Array:
        return shells.divergence if self.options["mass matrix"] else super()._divergence(shells)

    def _dirichlet(self, shells: Shells) -> tuple[Array, float]:
        """Pass the inner face's flux on, and pull the surface node to the given value."""
        weight = _DIRICHLET_STIFFNESS / (1 - shells.points[-2])
        passed_on = shells.faces[-2] ** 2 * shells.gradient[-2]
        return passed_on - weight * shells.surface, weight

    def mass_matrix(self, symbol: Symbol, boundary_conditions: Conditions) -> Symbol:
        shells = self._submesh(symbol).shells
        # A variable without conditions does not diffuse.
        if self.options["mass matrix"] and symbol in boundary_conditions:
            return self._matrix(shells.mass, symbol)
        return super().mass_matrix(symbol, boundary_conditions)

    def process_binary_operators(
        self, bin_op: Symbol, left: Symbol, right: Symbol, disc_left: Symbol, disc_right: Symbol
    ) -> Symbol:
        if (
            self.options["mass matrix"]
            and self._submesh(bin_op).shells.blend is not None
            and any(isinstance(part, _DIFFUSION) for part in operands_of(bin_op))
            and not _is_scaled_diffusion(bin_op)
        ):
            raise InputError(
                "mass_matrix=True would be wrong for a particle with a source term, or "
                "with a factor on its divergence that varies with r, as in MSMR. Leave "
                "mass_matrix=False."
            )
        return super().process_binary_operators(bin_op, left, right, disc_left, disc_right)
