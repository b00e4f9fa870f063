"""A single particle model's parameters."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm._files import PathLike
from pybamm_cvm.cells.electrode import Electrode
from pybamm_cvm.cells.fields import fingerprint
from pybamm_cvm.cells.full_terms import FittedRange, FullTerms
from pybamm_cvm.physics.constants import FARADAY, GAS_CONSTANT

if TYPE_CHECKING:
    import pybamm

_HIGHEST_VOLTAGE = 10.0  # V; anything above is a pack's voltage, or is in mV


class Origin(NamedTuple):
    """The parameter set behind a cell, as PyBaMM's JSON, which pickles."""

    plain: str  # with one phase and a diffusivity that is constant in each particle
    as_loaded: str
    options: dict[str, Any]  # that a PyBaMM model needs to run ``as_loaded``
    fingerprint: str  # of the cell as loaded
    temperature: float
    cut_offs: tuple[float, float] = (0.0, _HIGHEST_VOLTAGE)  # the set's [V]
    limits: tuple[float | None, ...] = (None, None)  # min_voltage and max_voltage, as loaded
    remarks: tuple[str, ...] = ()  # the notes on how the source was read
    simplifications: tuple[str, ...] = ()  # the notes that hold for ``plain`` alone


@dataclass(frozen=True, eq=False, repr=False)
class Cell:
    """A single particle model of one cell. Get one from `load_cell`, or from a fit.

    An ``spm`` cell stays at ``temperature``; for a full cell that is its ambient. ``notes`` says
    what of its source was simplified, left out or is in doubt. ``dataclasses.replace`` changes
    the resistance, an electrode's numbers and curves, or the ``full`` terms.
    """

    name: str
    negative: Electrode
    positive: Electrode
    resistance: float  # in series [Ohm]
    temperature: float
    notes: tuple[str, ...]
    _origin: Origin
    full: FullTerms | None = None
    min_voltage: float | None = None  # the data sheet's limits [V], if they were given
    max_voltage: float | None = None

    def __post_init__(self) -> None:
        if self.full is None and self.temperature != self._origin.temperature:
            raise InputError(
                "A cell's tables are made for one temperature. Change 'Ambient temperature "
                "[K]' in cell.parameter_values(), and load that."
            )
        if not 0 <= self.resistance < np.inf:
            raise InputError(f"A series resistance cannot be {self.resistance} Ohm. Mend it.")
        self._check_voltage_limits()

    def _check_voltage_limits(self) -> None:
        limits = {"min_voltage": self.min_voltage, "max_voltage": self.max_voltage}
        given = {name: limit for name, limit in limits.items() if limit is not None}
        for name, limit in given.items():
            is_number = isinstance(limit, Real) and not isinstance(limit, bool)
            if not (is_number and 0 < limit < _HIGHEST_VOLTAGE):
                raise InputError(
                    f"{name} cannot be {limit!r}. Give a number, in volts and for one cell."
                )
        lower, upper = self._cut_offs
        if given and not lower < upper:
            low, high = (
                name if name in given else f"the parameter set's {end} cut-off"
                for name, end in zip(limits, ("lower", "upper"), strict=True)
            )
            raise InputError(
                f"The voltage limits are in the wrong order: {low} is {lower:g} V and {high} is "
                f"{upper:g} V. Give both min_voltage and max_voltage, as the data sheet has them."
            )

    @property
    def _cut_offs(self) -> tuple[float, float]:
        """The lower and upper voltage limits [V]: the data sheet's, or else the set's."""
        lower, upper = self._origin.cut_offs
        return float(self.min_voltage or lower), float(self.max_voltage or upper)

    @cached_property
    def _is_as_loaded(self) -> bool:
        """Not so after a fit, or after ``dataclasses.replace``."""
        return fingerprint(self) == self._origin.fingerprint

    @property
    def model(self) -> str:
        """``"spm"`` or ``"full"``."""
        return "spm" if self.full is None else "full"

    @cached_property
    def _terms(self) -> FullTerms:
        """The full model's terms. An ``spm`` cell is a full cell with every term off."""
        return self.full or FullTerms(self.temperature)

    @property
    def _fitted_range(self) -> FittedRange | None:
        """None unless the cell comes from a fit of the full model."""
        return self._terms.experience

    @property
    def electrodes(self) -> tuple[Electrode, Electrode]:
        return self.negative, self.positive

    @property
    def capacity_Ah(self) -> float:
        """The charge between 0 and 100 % SoC."""
        return self.negative.capacity_Ah * self.negative._window

    @property
    def _thermal_voltage(self) -> float:
        return GAS_CONSTANT * self.temperature / FARADAY

    def open_circuit_voltage(self, soc: npt.ArrayLike) -> Array:
        negative, positive = (e.potential(e.stoichiometry(soc)) for e in self.electrodes)
        return positive - negative

    @property
    def pybamm_options(self) -> dict[str, Any]:
        """With these PyBaMM's SPM is an ``spm`` cell's model, and its SPMe a full cell's."""
        from pybamm_cvm.conversion.to_pybamm import model_options_of

        return model_options_of(self)

    def parameter_values(self) -> pybamm.ParameterValues:
        """The cell for PyBaMM. Give the model `pybamm_options`, or its voltage is wrong."""
        from pybamm_cvm.conversion.to_pybamm import to_parameter_values

        return to_parameter_values(self)

    def save(self, path: PathLike) -> None:
        """Write PyBaMM's own JSON, for `load_cell` or ``ParameterValues.from_json``."""
        from pybamm_cvm.conversion.cell_file import save_cell

        save_cell(self, path)

    def __repr__(self) -> str:
        empty, full = self.open_circuit_voltage([0, 1])
        lines = [
            f"Cell {self.name!r}: {self.capacity_Ah:.4g} Ah from {empty:.3f} to "
            f"{full:.3f} V, {1e3 * self.resistance:.3g} mOhm, {self.temperature:g} K",
            f"negative: {self.negative}",
            f"positive: {self.positive}",
            *self.notes,
        ]
        return "\n  ".join(lines)
