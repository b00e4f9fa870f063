"""One electrode, reduced to the few numbers that the voltage depends on."""

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array, FrozenArrays
from pybamm_cvm._errors import InputError
from pybamm_cvm.physics.constants import FARADAY
from pybamm_cvm.physics.tables import MARGIN

TABLE_STEPS = 2**16


def table_grid() -> Array:
    return np.linspace(0, 1, TABLE_STEPS + 1)


@dataclass(frozen=True, eq=False, repr=False)
class Electrode(FrozenArrays):
    """``curves`` holds the potential and the kinetic shape on `table_grid`.

    The shape is the exchange current scaled to 1/2 at half filling: usually √(θ(1−θ)).
    """

    diffusion_time: float  # R²/D [s]
    rate_constant: float  # k₀ in j₀ = F·k₀·√c_e·shape [mol/(m² s), c_e in mol/m³]
    capacity_Ah: float  # from empty to full
    stoichiometry_0: float  # at 0 % SoC
    stoichiometry_100: float
    radius: float
    active_fraction: float
    max_concentration: float
    electrolyte_concentration: float
    curves: Array

    @property
    def exchange_current(self) -> float:
        """F·k₀·√c_e times the whole surface [A]."""
        area = 3 * 3600 * self.capacity_Ah / (FARADAY * self.max_concentration * self.radius)
        return FARADAY * self.rate_constant * self.electrolyte_concentration**0.5 * area

    @property
    def filling(self) -> float:
        """The change in mean stoichiometry for each coulomb that the cell gives."""
        sign = 1 if self.stoichiometry_0 > self.stoichiometry_100 else -1
        return sign / (3600 * self.capacity_Ah)

    @property
    def flux_per_ampere(self) -> float:
        """The q of the unit sphere."""
        return self.filling * self.diffusion_time / 3

    @property
    def _window(self) -> float:
        """The change in stoichiometry from 0 to 100 % SoC."""
        return self.stoichiometry_100 - self.stoichiometry_0

    def stoichiometry(self, soc: npt.ArrayLike) -> Array:
        return self.stoichiometry_0 + self._window * np.asarray(soc, dtype=float)

    def soc(self, stoichiometry: Array) -> Array:
        return (stoichiometry - self.stoichiometry_0) / self._window

    def potential(self, stoichiometry: npt.ArrayLike) -> Array:
        place = np.asarray(stoichiometry, dtype=float) * TABLE_STEPS
        if not ((place >= 0) & (place <= TABLE_STEPS)).all():
            raise InputError("An electrode has no potential past empty or full. Stay in 0 to 1.")
        below = np.minimum(place.astype(int), TABLE_STEPS - 1)
        low, high = self.curves[below, 0], self.curves[below + 1, 0]
        return low + (place - below) * (high - low)

    def knots(
        self, tolerance: float, thermal_voltage: float = 0.0, most: int = TABLE_STEPS
    ) -> Array:
        """Few rows (stoichiometry, potential, shape) whose joining lines follow `curves`.

        The voltage is then right within ``tolerance``. The shape counts in that error
        only if ``thermal_voltage`` is given. The search gives up at ``most`` rows.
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
