"""PyBaMM's operators for any scheme made of shells."""

from typing import Any, ClassVar

import numpy as np
import numpy.typing as npt
import pybamm
from numpy.polynomial.legendre import leggauss
from scipy import sparse

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm.plugin.submeshes import LinearSubMesh, QuadraticSubMesh, ShellSubMesh, interpolation
from pybamm_cvm.plugin.symbols import Conditions, Symbol, is_flux, map_operands, varies_with_r
from pybamm_cvm.schemes.shells import Shells, last_node

_FACE_POINTS = 5


class ShellMethod(pybamm.SpatialMethod):
    """A spatial method with values at the nodes and fluxes at the faces of spherical shells.

    A coefficient on the outer face exactly equals that coefficient's surface value. PyBaMM's
    particle divides the surface flux by the surface value and multiplies it by the face's value,
    so any difference between the two would make or destroy lithium.
    """

    submeshes: ClassVar[tuple[type[ShellSubMesh], ...]] = (LinearSubMesh, QuadraticSubMesh)

    def _submesh(self, symbol: Symbol) -> ShellSubMesh:
        submesh = self.mesh[symbol.domain]
        if not isinstance(submesh, self.submeshes):
            names = " or ".join(kind.__name__ for kind in self.submeshes)
            raise InputError(
                f"{type(self).__name__} needs a {names}, but {symbol.domain[0]!r} has a "
                f"{type(submesh).__name__}. Set the method and the submesh together, as "
                "with_scheme does."
            )
        return submesh

    def _particle_count(self, symbol: Symbol) -> int:
        others = [d for level, d in symbol.domains.items() if d and level != "primary"]
        return int(np.prod([self.mesh[domain].npts for domain in others]))

    def _matrix(self, block: npt.ArrayLike, symbol: Symbol) -> Symbol:
        """Return the block-diagonal matrix with ``block`` once for each particle of ``symbol``."""
        block = sparse.csr_matrix(np.atleast_2d(block))
        return pybamm.Matrix(sparse.block_diag([block] * self._particle_count(symbol), "csr"))

    def _apply(self, block: Array, symbol: Symbol, values: Symbol, power: int = 0) -> Symbol:
        """Apply a ``block`` of the unit sphere to ``values``, and scale by radius^power."""
        scale = self._submesh(symbol).radius ** power if power else 1.0
        if values.evaluates_to_number():
            values = values * pybamm.Vector(np.ones(self._particle_count(symbol) * block.shape[-1]))
        if isinstance(scale, pybamm.Symbol):
            return (scale * (self._matrix(block, symbol) @ values)).without_domains()
        return (self._matrix(scale * block, symbol) @ values).without_domains()

    def _coefficient_surface(self, shells: Shells) -> Array:
        """Return the row that takes the operands of a coefficient to the surface."""
        if shells.feedthrough:
            raise TypeError("A surface value that uses the flux needs HermiteFiniteVolume")
        return shells.surface

    def _divergence(self, shells: Shells) -> Array:
        """Return the divergence matrix, with the inverse of the mass matrix folded in."""
        return np.linalg.solve(shells.mass, shells.divergence)

    def _dirichlet(self, shells: Shells) -> tuple[Array, float]:
        """Return the outer gradient, as weights on the nodes and a weight on the boundary value."""
        weight = 1 / (1 - shells.points[-1])
        return -weight * last_node(shells.points.size), weight

    def spatial_variable(self, symbol: Symbol) -> Symbol:
        submesh = self._submesh(symbol)
        shells = submesh.shells
        # A centre node is not quite at 0, because PyBaMM takes a size distribution's log there.
        points = np.maximum(shells.points, 1e-30)
        unit = shells.faces if symbol.evaluates_on_edges("primary") else points
        return submesh.radius * pybamm.Vector(np.tile(unit, self._particle_count(symbol)))

    def gradient(
        self, symbol: Symbol, discretised_symbol: Symbol, boundary_conditions: Conditions
    ) -> Symbol:
        shells = self._submesh(symbol).shells
        value, kind = boundary_conditions.get(symbol, {}).get("right", (None, None))
        matrix, outer = shells.gradient, np.eye(shells.faces.size)[:, -1:]
        if kind == "Neumann":
            given = self._apply(outer, symbol, value)
        elif kind == "Dirichlet":
            matrix[-1], weight = self._dirichlet(shells)
            given = self._apply(weight * outer, symbol, value, power=-1)
        elif kind is None or is_flux(kind):
            # This face is for output only. In the divergence, the flux condition replaces it.
            matrix[-1] = interpolation(shells.faces[:-1], 1, 1.0) @ matrix[:-1]
            given = pybamm.Scalar(0)
        else:
            raise InputError(
                f"{type(self).__name__} has no {kind!r} condition. Use Neumann, Dirichlet or Flux."
            )
        return self._apply(matrix, symbol, discretised_symbol, power=-1) + given

    def divergence(
        self, symbol: Symbol, discretised_symbol: Symbol, boundary_conditions: Conditions
    ) -> Symbol:
        submesh = self._submesh(symbol)
        for paper in submesh.papers:
            pybamm.citations.register(paper, reason=f"the scheme '{submesh.scheme}'")
        matrix, given = self._divergence(submesh.shells), pybamm.Scalar(0)
        for sides in boundary_conditions.values():
            value, kind = sides.get("right", (None, None))
            if is_flux(kind) and kind[1] == symbol:
                given = self._apply(matrix[:, -1:], symbol, value, power=-1)
                matrix = np.pad(matrix[:, :-1], ((0, 0), (0, 1)))
        return self._apply(matrix, symbol, discretised_symbol, power=-1) + given

    def laplacian(
        self, symbol: Symbol, discretised_symbol: Symbol, boundary_conditions: Conditions
    ) -> Symbol:
        gradient = self.gradient(symbol, discretised_symbol, boundary_conditions)
        return self.divergence(symbol, gradient, boundary_conditions)

    def integral(
        self,
        child: Symbol,
        discretised_child: Symbol,
        integration_dimension: str,
        integration_variable: Any,
    ) -> Symbol:
        if integration_dimension != "primary":
            raise self._unsupported("an integral over r where r is not the primary domain")
        shells = self._submesh(child).shells
        weights = 4 * np.pi * shells.volumes
        if child.evaluates_on_edges("primary"):
            weights = weights @ interpolation(shells.faces, 1, shells.points)
        return self._apply(weights, child, discretised_child, power=3)

    def boundary_value_or_flux(
        self, symbol: Symbol, discretised_child: Symbol, bcs: Conditions | None = None
    ) -> Symbol:
        child = symbol.child
        shells = self._submesh(child).shells
        if isinstance(symbol, pybamm.BoundaryGradient):
            if child not in (bcs or {}):
                raise self._unsupported(f"the boundary gradient of '{child.name}' here")
            row = np.eye(shells.faces.size)[0 if symbol.side == "left" else -1]
            return self._apply(row, child, self.gradient(child, discretised_child, bcs or {}))
        if symbol.side == "left":
            row = interpolation(shells.points, 2, 0.0)
        else:
            row = self._coefficient_surface(shells)
        return map_operands(self._matrix(row, child), discretised_child)

    def evaluate_at(self, symbol: Symbol, discretised_child: Symbol, position: Symbol) -> Symbol:
        child = symbol.children[0]
        submesh = self._submesh(child)
        if isinstance(submesh.radius, pybamm.Symbol):
            raise self._unsupported("EvaluateAt with the radius as an input")
        basis = submesh.edge_basis if child.evaluates_on_edges("primary") else submesh.basis
        return self._apply(basis.matrix(position.value), child, discretised_child)

    def process_binary_operators(
        self, bin_op: Symbol, left: Symbol, right: Symbol, disc_left: Symbol, disc_right: Symbol
    ) -> Symbol:
        operands = [disc_left, disc_right]
        on_faces = [side.evaluates_on_edges("primary") for side in (left, right)]
        if not any(on_faces):
            return pybamm.simplify_if_constant(bin_op.create_copy(operands))
        if not all(on_faces):
            side = on_faces.index(False)
            operands[side] = self._on_faces((left, right)[side], operands[side], bin_op)
        result = pybamm.simplify_if_constant(bin_op.create_copy(operands))
        if isinstance(bin_op, pybamm.Inner):
            # PyBaMM places an inner product on the nodes. These shares keep the scheme's
            # dissipation, Σ G (Δc)², which is the heat of mixing.
            shells = self._submesh(bin_op).shells
            reach = np.abs(shells.faces - shells.points[:, None])
            return self._apply(np.abs(shells.divergence) * reach, bin_op, result)
        return result

    def _on_faces(self, coefficient: Symbol, discretised: Symbol, product: Symbol) -> Symbol:
        """Return a coefficient at each face, as its mean over the values between the two nodes.

        For D(c) the mean gives the exact steady flux. D at the midpoint can be wrong many
        times over.
        """
        shells = self._submesh(product).shells
        identity = np.eye(shells.points.size)
        rule = leggauss(_FACE_POINTS if varies_with_r(coefficient, product) else 1)
        terms = []
        for place, weight in zip(*rule, strict=True):
            between = ((1 + place) * identity[1:] + (1 - place) * identity[:-1]) / 2
            rows = np.vstack([identity[0], between, self._coefficient_surface(shells)])
            terms.append(weight / 2 * map_operands(self._matrix(rows, product), discretised))
        return sum(terms[1:], terms[0])

    def indefinite_integral(self, *_: Any) -> Symbol:
        raise self._unsupported("an indefinite integral")

    def gradient_squared(self, *_: Any) -> Symbol:
        raise self._unsupported("grad_squared, though inner(grad, grad) works")

    def upwind_or_downwind(self, *_: Any) -> Symbol:
        raise self._unsupported("upwinding")

    def delta_function(self, *_: Any) -> Symbol:
        raise self._unsupported("a delta function")

    def _unsupported(self, what: str) -> InputError:
        return InputError(
            f"{type(self).__name__} cannot discretise {what}. Use pybamm.FiniteVolume "
            "for this domain."
        )
