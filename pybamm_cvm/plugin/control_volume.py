"""The spatial method of the control volume schemes in PyBaMM."""

from typing import Any

import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, warn
from pybamm_cvm._notices import warning
from pybamm_cvm.plugin.shell_method import ShellMethod
from pybamm_cvm.plugin.submeshes import ControlVolumeSubMesh, MatchedControlVolumeSubMesh
from pybamm_cvm.plugin.symbols import Conditions, Symbol, operands_of, varies_with_r
from pybamm_cvm.schemes.shells import Shells

_DIRICHLET_STIFFNESS = 1000
_DIFFUSION = (pybamm.Divergence, pybamm.Laplacian)


def _is_scaled_diffusion(symbol: Symbol) -> bool:
    """Tell whether ``symbol`` is a sum of divergences, times factors that do not vary with r."""
    if isinstance(symbol, pybamm.Negate | pybamm.Addition | pybamm.Subtraction):
        return all(map(_is_scaled_diffusion, symbol.children))
    if isinstance(symbol, pybamm.Multiplication | pybamm.Division):
        term, factor = symbol.children
        if isinstance(symbol, pybamm.Multiplication) and varies_with_r(factor, symbol):
            term, factor = factor, term
        return _is_scaled_diffusion(term) and not varies_with_r(factor, symbol)
    return isinstance(symbol, _DIFFUSION)


def overshoot_events(model: Any) -> list[Any]:
    """Return events that end an MSMR run where ``cvm`` fills an inner node.

    A full node has no potential, so the solver would otherwise fail without naming the cause.
    """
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
    """PyBaMM spatial method for ``cvm`` and ``cvm-matched``: control volumes with a surface node.

    Use the method with a `ControlVolumeSubMesh` or a `MatchedControlVolumeSubMesh`.

    Parameters
    ----------
    options : dict, optional
        As in `pybamm.SpatialMethod`, which also documents the methods.
    mass_matrix : bool
        By default the inverse of the mass matrix is folded into the divergence, which is right
        with every model, solver and export. True hands the solver the matrix itself. That stays
        sparse at large node counts, but is right only for plain diffusion.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> import pybamm
    >>> model = pybamm.lithium_ion.SPM()
    >>> particle = "positive particle"
    >>> simulation = pybamm.Simulation(
    ...     model,
    ...     spatial_methods=model.default_spatial_methods | {particle: cvm.ControlVolume()},
    ...     submesh_types=model.default_submesh_types | {particle: cvm.ControlVolumeSubMesh},
    ... )
    >>> print(simulation.solve([0, 600])["Voltage [V]"].entries[-1].round(2))
    3.71
    """

    submeshes = (ControlVolumeSubMesh, MatchedControlVolumeSubMesh)

    def __init__(self, options: dict[str, Any] | None = None, *, mass_matrix: bool = False) -> None:
        super().__init__(options)
        self.options.setdefault("mass matrix", mass_matrix)  # PyBaMM saves only the options
        if self.options["mass matrix"]:
            notice = warning(
                "mass-matrix-solvers",
                "With mass_matrix=True use IDAKLUSolver, DiffsolSolver or CasadiSolver. "
                "ScipySolver, export_casadi_objects and the DiffSL export ignore a mass "
                "matrix and give wrong numbers; with those, leave mass_matrix=False.",
            )
            warn(notice)

    def _divergence(self, shells: Shells) -> Array:
        return shells.divergence if self.options["mass matrix"] else super()._divergence(shells)

    def _dirichlet(self, shells: Shells) -> tuple[Array, float]:
        """Pass the inner face's flux on, and pull the surface node to the given value."""
        weight = _DIRICHLET_STIFFNESS / (1 - shells.points[-2])
        passed_on = shells.faces[-2] ** 2 * shells.gradient[-2]
        return passed_on - weight * shells.surface, weight

    def mass_matrix(self, symbol: Symbol, boundary_conditions: Conditions) -> Symbol:
        shells = self._submesh(symbol).shells
        # A variable without boundary conditions does not diffuse.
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
