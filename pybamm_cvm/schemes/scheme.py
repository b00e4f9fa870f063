"""The matrices that define a scheme.

The sphere has radius 1, time is in units of R²/D, volumes leave out the 4π, and q is
the inward flux at the surface. States run from the centre outward.
"""

from dataclasses import dataclass

import numpy as np

from pybamm_cvm._arrays import Array, FrozenArrays


@dataclass(frozen=True, eq=False)
class Scheme(FrozenArrays):
    """The equation ``mass dc/dt = stiffness c + inflow q``, and the outputs of its state ``c``.

    The surface value is ``surface c + feedthrough q`` and the mean is ``average c``.
    ``rest`` is the state of a particle that is uniformly at 1.
    """

    mass: Array
    stiffness: Array
    inflow: Array
    surface: Array
    feedthrough: float
    average: Array
    rest: Array

    @property
    def size(self) -> int:
        return self.inflow.size

    @property
    def conserves(self) -> bool:
        """Whether the scheme conserves lithium: its mean moves at the rate 3q and no other."""
        weights = np.linalg.solve(self.mass.T, self.average)
        leak, turnover = weights @ self.stiffness, np.abs(weights) @ np.abs(self.stiffness)
        kept = np.abs(leak).max() <= 1e-11 * turnover.max()
        return bool(kept and abs(weights @ self.inflow - 3) < 1e-11)

    def explicit(self) -> tuple[Array, Array]:
        """Return ``A`` and ``b`` of ``dc/dt = A c + b q``."""
        return (np.linalg.solve(self.mass, self.stiffness), np.linalg.solve(self.mass, self.inflow))
