"""Concentric shells that pass lithium through their faces, and so conserve it."""

from dataclasses import dataclass

import numpy as np

from pybamm_cvm._arrays import Array, FrozenArrays
from pybamm_cvm.schemes.scheme import Scheme


def shell_volumes(faces: Array) -> Array:
    return np.diff(faces**3) / 3


def faces_around(points: Array) -> Array:
    """Return the faces: the centre, the midpoints between ``points``, and the surface."""
    return np.concatenate([[0.0], (points[1:] + points[:-1]) / 2, [1.0]])


def last_node(size: int) -> Array:
    """Return the row that picks the last of ``size`` values."""
    return np.eye(size)[-1]


@dataclass(frozen=True, eq=False)
class Shells(FrozenArrays):
    """Shells between ``faces`` from 0 to 1, each with one value at its place in ``points``.

    ``surface`` and ``feedthrough`` are as in `Scheme`. ``blend`` spreads each shell's
    accumulation over its neighbours; its columns sum to 1.
    """

    points: Array
    faces: Array
    surface: Array
    feedthrough: float = 0.0
    blend: Array | None = None

    @property
    def volumes(self) -> Array:
        return shell_volumes(self.faces)

    @property
    def mass(self) -> Array:
        """The mass matrix V⁻¹·blend·V. The solvers' tolerances need it to be near the identity."""
        if self.blend is None:
            return np.eye(self.points.size)
        return self.blend * self.volumes / self.volumes[:, None]

    @property
    def gradient(self) -> Array:
        """The matrix from the values to the gradient at every face, with zero at both ends."""
        steps = np.diff(np.eye(self.points.size), axis=0)
        return np.pad(steps / np.diff(self.points)[:, None], ((1, 1), (0, 0)))

    @property
    def divergence(self) -> Array:
        """The matrix from the outward flux at every face to each shell's net outflow per volume."""
        steps = np.diff(np.eye(self.faces.size), axis=0)
        return steps * self.faces**2 / self.volumes[:, None]

    def scheme(self) -> Scheme:
        return Scheme(
            mass=self.mass,
            stiffness=self.divergence @ self.gradient,
            inflow=self.divergence[:, -1],
            surface=self.surface,
            feedthrough=self.feedthrough,
            average=3 * self.volumes,
            rest=np.ones(self.points.size),
        )


def graded_shells(nodes: int = 64, grading: float = 100.0) -> Shells:
    """Build shells whose spacing shrinks geometrically, by ``grading`` from centre to surface."""
    radii = np.append(0.0, np.cumsum(np.geomspace(grading, 1, nodes - 1)))
    points = radii / radii[-1]
    return Shells(points, faces_around(points), last_node(nodes))
