"""Cell: the parameters of one cell's single particle model.

The class has what users are promised. The functions after it are what the rest of the package
may ask of a cell.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, is_number, require_positive
from pybamm_cvm._files import PathLike, write_files
from pybamm_cvm._notices import Notice, as_notice
from pybamm_cvm.model.ageing import Losses
from pybamm_cvm.model.electrode import Electrode, window_of
from pybamm_cvm.model.fields import SIZED, fingerprint
from pybamm_cvm.model.full_terms import FittedRange, FullTerms
from pybamm_cvm.model.thermal import CoolingName, cooled
from pybamm_cvm.physics.constants import FARADAY, GAS_CONSTANT, SPECIFIC_HEAT, USUAL_HEAT_CAPACITY

if TYPE_CHECKING:
    import pybamm

_HIGHEST_VOLTAGE = 10.0  # V; anything above is a pack's voltage, or is in mV
_MASS_PER_AH = (0.002, 2.0)  # kg; beyond these lies a mass in grams, or that of a pack


class Origin(NamedTuple):
    """The parameter set behind a cell. It is kept as PyBaMM's JSON, because that can be pickled."""

    plain: str  # simplified to one material in each electrode, and for spm one diffusivity
    as_loaded: str
    options: dict[str, Any]  # the options that a PyBaMM model needs to run ``as_loaded``
    temperature: float  # [K], at which the cell's tables were made
    cut_offs: tuple[float, ...]  # the set's lower and upper voltage cut-off [V]
    limits: tuple[float | None, ...]  # min_voltage and max_voltage, as loaded
    fingerprint: str = ""  # of the cell as loaded
    reading_notes: tuple[Notice, ...] = ()  # the notes on how the source was read
    simplifications: tuple[Notice, ...] = ()  # the notes that hold for ``plain`` only
    check_notes: tuple[Notice, ...] = ()  # the notes on what the set contradicts, or we leave out
    credit: str = ""  # for the measurements behind a named cell
    about: Notice | None = None  # that credit, with the cell's fitted range and validation error
    measured_potentials: tuple[bool, bool] = (False, False)  # which are from the user's half cells


@dataclass(frozen=True, eq=False, repr=False)
class Cell:
    """The parameters of a single particle model of one cell.

    Get a cell from `load_cell` or from a fit. A cell cannot be changed in place: use
    ``dataclasses.replace`` for the resistance, the data sheet's values, an electrode or ``full``.

    Attributes
    ----------
    name : str
        The parameter set or the file that the cell came from.
    negative, positive : Electrode
        The two electrodes.
    resistance : float
        The series resistance [Ohm]. For a full cell, at its reference temperature.
    temperature : float
        The constant temperature of an ``spm`` cell, or the ambient of a full cell [K].
    notes : tuple of Notice
        What was simplified or left out of the source, or is in doubt.
    full : FullTerms or None
        What the full model adds to the single particle model. None for an ``spm`` cell.
    min_voltage, max_voltage : float or None
        The data sheet's voltage limits [V]. They become PyBaMM's cut-offs and the defaults of the
        BMS limits, and change neither the SoC nor any voltage.
    mass : float or None
        The data sheet's mass [kg]. It gives `with_cooling` the cell's size and heat capacity.
    max_discharge_A, max_charge_A : float or None
        The data sheet's rated continuous currents [A], both positive. The BMS limits keep to them
        by default, and a run that passes them says so.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> from dataclasses import replace
    >>> cell = replace(cvm.load_cell("Chen2020"), resistance=0.02, min_voltage=2.8)
    >>> cell.model, round(cell.capacity_Ah, 2), cell.min_voltage
    ('spm', 5.15, 2.8)
    """

    name: str
    negative: Electrode
    positive: Electrode
    resistance: float
    temperature: float
    notes: tuple[Notice, ...]
    _origin: Origin
    full: FullTerms | None = None
    min_voltage: float | None = None
    max_voltage: float | None = None
    mass: float | None = None
    max_discharge_A: float | None = None
    max_charge_A: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", tuple(as_notice(n, "user-note") for n in self.notes))
        if self.full is None and self.temperature != self._origin.temperature:
            raise InputError(
                "An spm cell's tables are made for one temperature. Change 'Ambient temperature "
                "[K]' in cell.parameter_values(), and pass the result to load_cell."
            )
        if not 0 <= self.resistance < np.inf:
            raise InputError(
                f"A series resistance cannot be {self.resistance} Ohm. Give 0 or more."
            )
        self._check_voltage_limits()
        self._check_mass_and_ratings()

    def _check_mass_and_ratings(self) -> None:
        for name in SIZED:
            if (value := getattr(self, name)) is not None:
                require_positive(name, value)
        lightest, heaviest = _MASS_PER_AH
        if self.mass is not None and not lightest < self.mass / self.capacity_Ah < heaviest:
            raise InputError(
                f"No cell of {self.capacity_Ah:.3g} Ah weighs {1e3 * self.mass:g} g. Check the "
                "capacity, and give one cell's mass: mass_g is in grams, and cell.mass in kg."
            )

    def _check_voltage_limits(self) -> None:
        limits = {"min_voltage": self.min_voltage, "max_voltage": self.max_voltage}
        given = {name: limit for name, limit in limits.items() if limit is not None}
        for name, limit in given.items():
            if not (is_number(limit) and 0 < limit < _HIGHEST_VOLTAGE):
                raise InputError(
                    f"{name} cannot be {limit!r}. Give a number, in volts and for one cell."
                )
        lower, upper = voltage_limits(self)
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
    def model(self) -> Literal["spm", "full"]:
        """The model that the cell has parameters for: ``"spm"`` or ``"full"``."""
        return "spm" if self.full is None else "full"

    @property
    def electrodes(self) -> tuple[Electrode, Electrode]:
        """The negative and the positive electrode."""
        return self.negative, self.positive

    @property
    def capacity_Ah(self) -> float:
        """The charge between 0 and 100 % SoC [Ah]."""
        return self.negative.capacity_Ah * window_of(self.negative)

    def open_circuit_voltage(self, soc: npt.ArrayLike) -> Array:
        """Return the voltage at rest, midway between the branches of any hysteresis.

        Parameters
        ----------
        soc : array_like
            The state of charge, with 0 for empty and 1 for full.

        Returns
        -------
        numpy.ndarray
            The voltage [V] at the cell's temperature, or a full cell's reference temperature.

        Examples
        --------
        >>> import pybamm_cvm as cvm
        >>> cvm.load_cell("Chen2020").open_circuit_voltage([0, 1]).round(2).tolist()
        [2.5, 4.2]
        """
        negative, positive = (e.potential(e.stoichiometry(soc)) for e in self.electrodes)
        return positive - negative

    def aged(
        self,
        *,
        lli: float = 0.0,
        lam_n: float = 0.0,
        lam_p: float = 0.0,
        resistance_ratio: float | None = None,
        capacity_ratio: float | None = None,
    ) -> Cell:
        """Return this cell after it has lost lithium and active material.

        The aged cell is at 0 and 100 % SoC where it rests at this cell's voltages for them.

        Parameters
        ----------
        lli : float
            The loss of lithium inventory, as a share of this cell's cyclable lithium. That leaves
            out the lithium which the positive keeps when this cell is full.
        lam_n, lam_p : float
            The loss of active material, as a share of the negative and of the positive electrode.
        resistance_ratio : float, optional
            The aged cell's voltage drop over this cell's, after 10 s at this cell's 1C, from rest
            at half charge and the reference temperature. The series resistance is set to give it.
            By default that resistance is kept, and only the lost material changes the drop.
        capacity_ratio : float, optional
            The share of the capacity that is left, instead of the three losses. They are then a
            usual mix, which a note names, and the resistance by default grows by 2.5 times the
            share that was lost.

        Returns
        -------
        Cell
            An ordinary cell of the same model.

        Examples
        --------
        >>> import pybamm_cvm as cvm
        >>> fresh = cvm.load_cell("Chen2020")
        >>> worn = fresh.aged(lli=0.12, lam_n=0.08, lam_p=0.03, resistance_ratio=1.4)
        >>> round(worn.capacity_Ah / fresh.capacity_Ah, 2)
        0.88
        >>> round(fresh.aged(capacity_ratio=0.8).capacity_Ah / fresh.capacity_Ah, 3)
        0.8
        """
        from pybamm_cvm.simulation.ageing import aged_cell, cell_at_capacity

        if capacity_ratio is None:
            return aged_cell(self, Losses(lli, lam_n, lam_p), resistance_ratio)
        if lli or lam_n or lam_p:
            raise InputError("The losses set the capacity. Give capacity_ratio or them, not both.")
        return cell_at_capacity(self, capacity_ratio, resistance_ratio)

    def with_cooling(
        self, cooling: float | CoolingName, *, core_resistance: float | None = None
    ) -> Cell:
        """Return this cell off its test bench, with other cooling from its can to the ambient.

        The resistance from the core to the can stays. If the cell has a ``mass``, it leaves behind
        the fixture's heat capacity, which is all that was fitted beyond 1 J/(g K). A cell that was
        fitted without temperatures gets 1 J/(g K).

        Parameters
        ----------
        cooling : float or {"insulated", "still air", "fan"}
            The conductance from the can to the ambient [W/K]. The names are for one bare cell,
            and follow its size: an 18650 has 0.05 W/K in still air, and 0.17 W/K under a fan.
        core_resistance : float, optional
            The thermal resistance from the core to the can [K/W], if you know it better than the
            fit did. A fit sees it only with temperatures from several ambients.

        Returns
        -------
        Cell
            An ordinary full cell. ``full.thermal`` has its heat capacity and its cooling.

        Examples
        --------
        >>> import pybamm_cvm as cvm
        >>> thermal = cvm.load_cell("LG_HG2").with_cooling("still air").full.thermal
        >>> thermal.surroundings, round(thermal.can_cooling, 2), round(thermal.heat_capacity)
        ('still air', 0.05, 47)
        """
        if self.full is None:
            raise InputError(
                f"{self.name} is an spm cell, which has one temperature and no cooling. Use a full "
                "cell, such as a fitted one or LG_HG2."
            )
        usual_mass = USUAL_HEAT_CAPACITY * self.capacity_Ah / SPECIFIC_HEAT
        thermal = cooled(self.full.thermal, cooling, core_resistance, self.mass, usual_mass)
        return replace(self, full=replace(self.full, thermal=thermal))

    @property
    def pybamm_options(self) -> dict[str, Any]:
        """The options for PyBaMM's model: the SPM for an ``spm`` cell, the SPMe for a full cell.

        Examples
        --------
        >>> import pybamm_cvm as cvm
        >>> cvm.load_cell("Chen2020").pybamm_options
        {'contact resistance': 'true'}
        """
        from pybamm_cvm.conversion.to_pybamm import model_options_of

        return model_options_of(self)

    def parameter_values(self) -> pybamm.ParameterValues:
        """Return the cell as PyBaMM's parameters.

        Give PyBaMM's model `pybamm_options` too. Without them PyBaMM silently ignores the
        resistance, the hysteresis and the heat. So this warns, unless the cell has none of them.

        Returns
        -------
        pybamm.ParameterValues
            A new set, which you may edit and pass to `load_cell`.

        Examples
        --------
        >>> import pybamm_cvm as cvm
        >>> cvm.load_cell("Chen2020").parameter_values()["Nominal cell capacity [A.h]"]
        5.0
        """
        from pybamm_cvm.conversion.to_pybamm import to_parameter_values, warn_of_options

        warn_of_options(self)
        return to_parameter_values(self)

    def save(self, path: PathLike) -> None:
        """Write the cell as PyBaMM's JSON, for `load_cell` or ``ParameterValues.from_json``.

        Parameters
        ----------
        path : str or path
            The file to write, usually ``cell.json``. An existing file is replaced.

        Examples
        --------
        >>> import pybamm_cvm as cvm
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     cvm.load_cell("Chen2020", capacity_Ah=3).save(f"{folder}/cell.json")
        ...     round(cvm.load_cell(f"{folder}/cell.json").capacity_Ah, 3)
        3.0
        """
        from pybamm_cvm.conversion.cell_file import cell_json

        write_files(Path(path).parent, {Path(path).name: cell_json(self)})

    def __repr__(self) -> str:
        empty, full = self.open_circuit_voltage([0, 1])
        lines = [
            f"Cell {self.name!r}: {self.capacity_Ah:.4g} Ah from {empty:.3f} to "
            f"{full:.3f} V, {1e3 * self.resistance:.3g} mOhm, {self.temperature:g} K",
            f"negative: {self.negative}",
            f"positive: {self.positive}",
            *([self._origin.about] if self._origin.about and is_as_loaded(self) else []),
            *self.notes,
        ]
        return "\n  ".join(lines)


@lru_cache(maxsize=8)
def _terms_off(temperature: float) -> FullTerms:
    return FullTerms(temperature)


def terms_of(cell: Cell) -> FullTerms:
    """The full model's terms. An ``spm`` cell is a full cell with every term off."""
    return cell.full or _terms_off(cell.temperature)


def fitted_range_of(cell: Cell) -> FittedRange | None:
    """The fitted range and error model. None unless the cell comes from a full fit."""
    return terms_of(cell).experience


def origin_of(cell: Cell) -> Origin:
    return cell._origin


def with_origin(cell: Cell, **changes: Any) -> Cell:
    return replace(cell, _origin=cell._origin._replace(**changes))


def is_as_loaded(cell: Cell) -> bool:
    """Whether the cell's numbers are those that were loaded. Not so after a fit or a change."""
    return fingerprint(cell) == cell._origin.fingerprint


def voltage_limits(cell: Cell) -> tuple[float, float]:
    """The lower and upper voltage limits [V]: the data sheet's, or else the set's."""
    lower, upper = cell._origin.cut_offs
    return float(cell.min_voltage or lower), float(cell.max_voltage or upper)


def thermal_voltage_of(cell: Cell) -> float:
    return GAS_CONSTANT * cell.temperature / FARADAY


def series_resistance(cell: Cell, kelvin: Any) -> Any:
    """The series resistance and the film's together, which is all that shows of them in time."""
    terms = terms_of(cell)
    colder = 1 / kelvin - 1 / terms.reference_temperature
    film = terms.film_resistance * np.exp(terms.film_resistance_activation * colder)
    return cell.resistance * np.exp(terms.resistance_activation * colder) + film


def notes_for_export(cell: Cell) -> list[str]:
    """The notes, after the credit that a named cell must pass on."""
    return [*filter(None, [cell._origin.credit]), *cell.notes]
