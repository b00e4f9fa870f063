"""Electrode: the numbers and curves of one electrode that the voltage depends on."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array, FrozenArrays
from pybamm_cvm._errors import InputError
from pybamm_cvm.physics.constants import FARADAY
from pybamm_cvm.physics.tables import MARGIN

TABLE_STEPS = 2**16


def table_grid() -> Array:
    """The stoichiometries at which an electrode's `curves` are tabulated."""
    return np.linspace(0, 1, TABLE_STEPS + 1)


@dataclass(frozen=True, eq=False, repr=False)
class Electrode(FrozenArrays):
    """One electrode of a `Cell`, modelled as a single particle.

    Attributes
    ----------
    diffusion_time : float
        R²/D [s].
    rate_constant : float
        k₀ in the exchange-current density F·k₀·√c_e·shape [mol/(m² s), with c_e in mol/m³].
    capacity_Ah : float
        The charge from stoichiometry 0 to 1 [Ah].
    stoichiometry_0, stoichiometry_100 : float
        The stoichiometry at 0 and at 100 % SoC.
    radius : float
        The particle's radius R [m].
    active_fraction : float
        The active material's share of the electrode's volume.
    max_concentration, electrolyte_concentration : float
        The lithium in a full particle, and the salt c_e in the electrolyte [mol/m³].
    curves : numpy.ndarray
        Two columns over even stoichiometries from 0 to 1: the potential [V], and the shape of the
        exchange current, which is 1/2 at half filling and usually √(θ(1−θ)).

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> negative = cvm.load_cell("Chen2020").negative
    >>> round(negative.diffusion_time), round(negative.capacity_Ah, 2)
    (1041, 5.83)
    """

    diffusion_time: float
    rate_constant: float
    capacity_Ah: float
    stoichiometry_0: float
    stoichiometry_100: float
    radius: float
    active_fraction: float
    max_concentration: float
    electrolyte_concentration: float
    curves: Array

    @property
    def exchange_current(self) -> float:
        """The scale of the exchange current: F·k₀·√c_e times the particles' surface [A]."""
        return FARADAY * self.rate_constant * self.electrolyte_concentration**0.5 * area_of(self)

    @property
    def filling(self) -> float:
        """The change in mean stoichiometry for each coulomb of discharge [1/C]."""
        sign = 1 if self.stoichiometry_0 > self.stoichiometry_100 else -1
        return sign / (3600 * self.capacity_Ah)

    @property
    def flux_per_ampere(self) -> float:
        """The dimensionless flux into the unit sphere, for each ampere of discharge [1/A]."""
        return self.filling * self.diffusion_time / 3

    def stoichiometry(self, soc: npt.ArrayLike) -> Array:
        """Convert states of charge to this electrode's stoichiometries.

        Parameters
        ----------
        soc : array_like
            The cell's state of charge, with 0 for empty and 1 for full.

        Returns
        -------
        numpy.ndarray
            The stoichiometry at rest.

        Examples
        --------
        >>> import pybamm_cvm as cvm
        >>> negative = cvm.load_cell("Chen2020").negative
        >>> negative.stoichiometry([0, 1]).round(2).tolist()
        [0.03, 0.91]
        """
        return self.stoichiometry_0 + window_of(self) * np.asarray(soc, dtype=float)

    def soc(self, stoichiometry: Array) -> Array:
        """Convert this electrode's stoichiometries to the cell's state of charge."""
        return (stoichiometry - self.stoichiometry_0) / window_of(self)

    def potential(self, stoichiometry: npt.ArrayLike) -> Array:
        """Return the open-circuit potential, midway between the branches of any hysteresis.

        Parameters
        ----------
        stoichiometry : array_like
            From 0 to 1.

        Returns
        -------
        numpy.ndarray
            The potential [V].

        Examples
        --------
        >>> import pybamm_cvm as cvm
        >>> negative = cvm.load_cell("Chen2020").negative
        >>> negative.potential([0.5]).round(3).tolist()
        [0.133]
        """
        place = np.asarray(stoichiometry, dtype=float) * TABLE_STEPS
        if not ((place >= 0) & (place <= TABLE_STEPS)).all():
            raise InputError("An electrode has no potential past empty or full. Stay in 0 to 1.")
        below = np.minimum(place.astype(int), TABLE_STEPS - 1)
        low, high = self.curves[below, 0], self.curves[below + 1, 0]
        return low + (place - below) * (high - low)

    def knots(
        self, tolerance: float, thermal_voltage: float = 0.0, most: int = TABLE_STEPS
    ) -> Array:
        """Thin `curves` to few rows of (stoichiometry, potential, shape), joined by straight lines.

        The lines keep the voltage within ``tolerance`` [V]. The shape's error counts only if
        ``thermal_voltage`` is given. The search gives up at ``most`` rows.
        """
        margin = int(MARGIN * TABLE_STEPS)
        table = np.column_stack([table_grid(), self.curves])[margin:-margin]

        def fits(first: int, last: int) -> bool:
            piece = table[first : last + 1, 1:]
            error = np.abs(np.linspace(piece[0], piece[-1], len(piece)) - piece)
            worst = error[:, 0] + 2 * thermal_voltage * error[:, 1] / piece[:, 1]
            return bool(worst.max() <= tolerance)

        kept = [0]
        while kept[-1] < len(table) - 1 and len(kept) < most:
            end, reach = kept[-1] + 1, 4096
            while reach:
                trial = min(end + reach, len(table) - 1)
                if trial > end and fits(kept[-1], trial):
                    end = trial
                else:
                    reach //= 2
            kept.append(end)
        return table[kept]

    def __repr__(self) -> str:
        return (
            f"R²/D {self.diffusion_time:.4g} s, k₀ {self.rate_constant:.3g}, "
            f"{self.capacity_Ah:.4g} Ah, stoichiometry {self.stoichiometry_0:.4f} to "
            f"{self.stoichiometry_100:.4f}"
        )


def window_of(electrode: Electrode) -> float:
    """The change in stoichiometry from 0 to 100 % SoC."""
    return electrode.stoichiometry_100 - electrode.stoichiometry_0


def diffusivity_of(electrode: Electrode) -> float:
    """The diffusivity D [m²/s]."""
    return electrode.radius**2 / electrode.diffusion_time


def negative_material(negative: Electrode) -> Literal["graphite", "hard carbon", "titanate"]:
    """Titanate works near 1.5 V. Hard carbon, as in sodium-ion cells, slopes far above graphite."""
    nearly_empty, nearly_full = negative.potential(negative.stoichiometry([0.15, 0.95]))
    if nearly_full > 0.7:
        return "titanate"
    return "hard carbon" if nearly_empty > 0.45 else "graphite"


def area_of(e: Electrode) -> float:
    """The surface of all the particles [m²]."""
    return 3 * 3600 * e.capacity_Ah / (FARADAY * e.max_concentration * e.radius)
