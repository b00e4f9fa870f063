"""The schemes' shells as PyBaMM submeshes.

A saved PyBaMM model names its submesh by module and class, so neither may be renamed.
"""

from collections.abc import Callable, Mapping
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
    """Return the matrix that interpolates from ``nodes`` to ``points``, linearly in r^power."""
    spline = make_interp_spline((nodes / nodes[-1]) ** power, np.eye(nodes.size), k=1)
    return spline((np.asarray(points) / nodes[-1]) ** power)


class ShellSubMesh(pybamm.SubMesh1D):
    """The shells of a scheme, scaled to a particle. As in PyBaMM, ``var_pts`` counts states."""

    supports_symbolic_limits = True
    scheme: ClassVar[str]
    nodes_without_state: ClassVar[int] = 0
    papers: ClassVar[tuple[str, ...]] = ()
    settings: Mapping[str, float] = {}  # keywords of the scheme's function

    def __init__(self, lims: dict[Any, Any], npts: dict[str, int]) -> None:
        variable, limits, _ = self.read_lims(lims)
        if variable.coord_sys != "spherical polar" or limits["min"] != 0:
            raise InputError(
                f"'{self.scheme}' needs a sphere that starts at r = 0, which "
                f"'{variable.name}' is not. Use pybamm.FiniteVolume for that domain."
            )
        self._lay_out(limits["max"], npts[variable.name], self.settings)

    def _lay_out(self, radius: Any, states: int, settings: Mapping[str, float]) -> None:
        nodes = states + self.nodes_without_state
        check_scheme(self.scheme, nodes)
        build: Callable[..., Any] = SCHEMES[self.scheme].build
        self.shells: Shells = build(nodes, **settings)
        self.settings = settings
        if isinstance(radius, pybamm.Symbol):  # for an input, PyBaMM scales a unit mesh
            self.length, self.min, radius = radius, 0, 1.0
        super().__init__(radius * self.shells.faces, "spherical polar")
        self.nodes = radius * self.shells.points

    def at_inputs(self, inputs: dict[str, Any]) -> Self:
        """Return the submesh for the radius that the solver's ``inputs`` give."""
        if not isinstance(self.radius, pybamm.Symbol):
            return self
        submesh = type(self).__new__(type(self))
        radius = float(np.squeeze(self.radius.evaluate(inputs=inputs)))
        submesh._lay_out(radius, self.npts, self.settings)
        return submesh

    @property
    def radius(self) -> float | pybamm.Symbol:
        """The particle's radius [m], which is a symbol if the radius is an input."""
        return getattr(self, "length", self.edges[-1])

    @property
    def basis(self) -> Basis:
        """Interpolation between the nodes. It is linear in r², like a profile near the centre."""
        return Basis(self.nodes, partial(interpolation, self.nodes, 2), (0, self.edges[-1]))

    @property
    def edge_basis(self) -> Basis:
        """Linear interpolation between the faces."""
        return Basis(self.edges, partial(interpolation, self.edges, 1), (0, self.edges[-1]))

    def to_json(self) -> dict[str, Any]:
        """Return the submesh as PyBaMM saves it, with the scheme's settings."""
        return super().to_json() | {"settings": self.settings}

    @classmethod
    def _from_json(cls, snippet: dict[str, Any]) -> Self:
        submesh = cls.__new__(cls)
        edges = snippet["edges"]
        radius = symbol_from_json(snippet["length"]) if "length" in snippet else edges[-1]
        submesh._lay_out(radius, len(edges) - 1, snippet["settings"])
        return submesh


class NodalSubMesh(ShellSubMesh):
    """Shells whose nodes are not at their centres. The last node is on the surface."""

    @property
    def plot_points(self) -> Array:
        """The radii that PyBaMM's plots show [m]."""
        return np.union1d([0.0], self.nodes)

    @property
    def d_nodes(self) -> Array:
        """Raises. Only pybamm.FiniteVolume reads this, and would give wrong numbers here."""
        raise InputError(
            f"{type(self).__name__} belongs with ControlVolume, not with finite "
            "volumes. Set the method and the submesh together, as with_scheme does."
        )

    @d_nodes.setter
    def d_nodes(self, spacings: Array) -> None:
        """Ignore the value that the base class sets."""


class ControlVolumeSubMesh(NodalSubMesh):
    """The ``cvm`` grid for `ControlVolume`, with nodes from the centre to the surface.

    Parameters
    ----------
    lims : dict
        The particle's radial variable and its limits [m], as PyBaMM gives them to any submesh.
    npts : dict
        The number of nodes, by the name of the variable.
    grading : float
        The spacing of the nodes at the centre over that at the surface.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> import pybamm
    >>> sphere = {pybamm.standard_spatial_vars.r_n: {"min": 0, "max": 1.0}}
    >>> cvm.ControlVolumeSubMesh(sphere, {"r_n": 4}, grading=4).nodes.round(2).tolist()
    [0.0, 0.57, 0.86, 1.0]
    """

    scheme = "cvm"
    papers = (citations.ZENG, citations.LUCERO)

    def __init__(self, lims: dict[Any, Any], npts: dict[str, int], grading: float = 1.0) -> None:
        require_positive("The grading", grading)
        self.settings = {"grading": grading}
        super().__init__(lims, npts)


class MatchedControlVolumeSubMesh(NodalSubMesh):
    """The ``cvm-matched`` grid for `ControlVolume`, matched to the exact surface response.

    Parameters
    ----------
    lims : dict
        The particle's radial variable and its limits [m], as PyBaMM gives them to any submesh.
    npts : dict
        The number of nodes, from 3 to 14, by the name of the variable.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> import pybamm
    >>> sphere = {pybamm.standard_spatial_vars.r_n: {"min": 0, "max": 1.0}}
    >>> cvm.MatchedControlVolumeSubMesh(sphere, {"r_n": 4}).nodes.round(2).tolist()
    [0.58, 0.87, 0.97, 1.0]
    """

    scheme = "cvm-matched"
    papers = (citations.ZENG, citations.LUCERO)


class HermiteFiniteVolumeSubMesh(ShellSubMesh):
    """Shells of equal thickness for `HermiteFiniteVolume`.

    Parameters
    ----------
    lims : dict
        The particle's radial variable and its limits [m], as PyBaMM gives them to any submesh.
    npts : dict
        The number of shells, by the name of the variable. It is the paper's N_r minus 1.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> import pybamm
    >>> sphere = {pybamm.standard_spatial_vars.r_n: {"min": 0, "max": 1.0}}
    >>> cvm.HermiteFiniteVolumeSubMesh(sphere, {"r_n": 5}).nodes.round(2).tolist()
    [0.1, 0.3, 0.5, 0.7, 0.9]
    """

    scheme = "fvm-hermite"
    nodes_without_state = 1
    papers = (citations.XU, citations.LUCERO)


class LinearSubMesh(ShellSubMesh):
    scheme = "fvm-linear"
    nodes_without_state = 1


class QuadraticSubMesh(ShellSubMesh):
    scheme = "fvm-quadratic"
    nodes_without_state = 1
