"""A scheme's shells, scaled to a particle."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import numpy.typing as npt
import pybamm
from scipy.interpolate import make_interp_spline

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, require_positive
from pybamm_cvm.plugin import citations
from pybamm_cvm.plugin.pybamm_internals import Basis, symbol_from_json
from pybamm_cvm.schemes.catalogue import SCHEMES, check_scheme
from pybamm_cvm.schemes.shells import Shells


def interpolation(nodes: Array, power: int, points: npt.ArrayLike) -> Array:
    """Values at ``nodes`` to values at ``points``, linearly in r to the ``power``."""
    spline = make_interp_spline((nodes / nodes[-1]) ** power, np.eye(nodes.size), k=1)
    return spline((np.asarray(points) / nodes[-1]) ** power)


class ShellSubMesh(pybamm.SubMesh1D):
    """``var_pts`` counts the states, as everywhere in PyBaMM."""

    supports_symbolic_limits = True
    scheme: ClassVar[str]
    nodes_without_state: ClassVar[int] = 0
    papers: ClassVar[tuple[str, ...]] = ()

    def __init__(self, lims: dict[Any, Any], npts: dict[str, int], **settings: float) -> None:
        variable, limits, _ = self.read_lims(lims)
        if variable.coord_sys != "spherical polar" or limits["min"] != 0:
            raise InputError(
                f"'{self.scheme}' needs a sphere that starts at r = 0, which "
                f"'{variable.name}' is not. Use pybamm.FiniteVolume for that domain."
            )
        self._lay_out(limits["max"], npts[variable.name], settings)

    def _lay_out(self, radius: Any, states: int, settings: dict[str, float]) -> None:
        nodes = states + self.nodes_without_state
        check_scheme(self.scheme, nodes)
        build: Callable[..., Any] = SCHEMES[self.scheme].build
        self.shells: Shells = build(nodes, **settings)
        self.settings = settings
        if isinstance(radius, pybamm.Symbol):  # an input: PyBaMM scales a unit mesh
            self.length, self.min, radius = radius, 0, 1.0
        super().__init__(radius * self.shells.faces, "spherical polar")
        self.nodes = radius * self.shells.points

    def at_inputs(self, inputs: dict[str, Any]) -> Self:
        if not isinstance(self.radius, pybamm.Symbol):
            return self
        submesh = type(self).__new__(type(self))
        radius = float(np.squeeze(self.radius.evaluate(inputs=inputs)))
        submesh._lay_out(radius, self.npts, self.settings)
        return submesh

    @property
    def radius(self) -> Any:
        return getattr(self, "length", self.edges[-1])

    @property
    def basis(self) -> Basis:
        """Linear in r², as a profile is near the centre, where there may be no node."""
        return Basis(self.nodes, partial(interpolation, self.nodes, 2), (0, self.edges[-1]))

    @property
    def edge_basis(self) -> Basis:
        return Basis(self.edges, partial(interpolation, self.edges, 1), (0, self.edges[-1]))

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {"settings": self.settings}

    @classmethod
    def _from_json(cls, snippet: dict[str, Any]) -> Self:
        submesh = cls.__new__(cls)
        edges = snippet["edges"]
        radius = symbol_from_json(snippet["length"]) if "length" in snippet else edges[-1]
        submesh._lay_out(radius, len(edges) - 1, snippet["settings"])
        return submesh


class NodalSubMesh(ShellSubMesh):
    """Shells whose values stand off-centre, with the last one on the surface."""

    @property
    def plot_points(self) -> Array:
        return np.union1d([0.0], self.nodes)

    @property
    def d_nodes(self) -> Array:
        # Only pybamm.FiniteVolume reads this, and it would run on with wrong numbers.
        raise InputError(
            f"{type(self).__name__} belongs with ControlVolume, not with finite "
            "volumes. Set the method and the submesh together, as with_scheme does."
        )

    @d_nodes.setter
    def d_nodes(self, spacings: Array) -> None:
        """The base class sets it."""


class ControlVolumeSubMesh(NodalSubMesh):
    """The ``cvm`` grid, for `ControlVolume`: nodes from the centre to the surface.

    ``grading`` is the spacing at the centre over the spacing at the surface.
    """

    scheme = "cvm"
    papers = (citations.ZENG, citations.LUCERO)

    def __init__(self, lims: dict[Any, Any], npts: dict[str, int], grading: float = 1.0) -> None:
        require_positive("The grading", grading)
        super().__init__(lims, npts, grading=grading)


class MatchedControlVolumeSubMesh(NodalSubMesh):
    """The ``cvm-matched`` grid, for `ControlVolume`. It takes 3 to 14 points."""

    scheme = "cvm-matched"
    papers = (citations.ZENG, citations.LUCERO)


class HermiteFiniteVolumeSubMesh(ShellSubMesh):
    """Equal shells for `HermiteFiniteVolume`: one fewer than the paper's N_r."""

    scheme = "fvm-hermite"
    nodes_without_state = 1
    papers = (citations.XU, citations.LUCERO)


class LinearSubMesh(ShellSubMesh):
    scheme = "fvm-linear"
    nodes_without_state = 1


class QuadraticSubMesh(ShellSubMesh):
    scheme = "fvm-quadratic"
    nodes_without_state = 1
