"""A cell's heat capacity, and the path of its heat: from the core to the can, and on to the air."""

from dataclasses import dataclass, field
from math import inf, isclose
from typing import Literal, NamedTuple, get_args

from pybamm_cvm._errors import InputError, is_number
from pybamm_cvm.physics.constants import SPECIFIC_HEAT

CoolingName = Literal["insulated", "still air", "fan"]
COOLING_NAMES: tuple[str, ...] = get_args(CoolingName)
# A cell.json holds the place of a name in this list, so add new names at its end.
SURROUNDINGS = ("given", "test bench", "assumed", *COOLING_NAMES)

_MASS_18650, _AREA_18650 = 0.047, 4.18e-3  # kg and m²
_RADIATION = 5.0  # W/(m² K)
# An 18650's convection [W/(m² K)], and the power of a cell's length that it goes with. The fan
# blows at about 2 m/s.
_CONVECTION = {"still air": (7.0, -0.25), "fan": (35.0, -0.5)}


class HeatPath(NamedTuple):
    """What a cell's cooling is made of, which its two lumped numbers do not tell if it has none."""

    surroundings: str
    can_cooling: float = 0.0  # W/K
    core_resistance: float = 0.0  # K/W
    has_fixture: bool = False  # whether the heat capacity may hold that of a test's fixture

    @property
    def sensor_share(self) -> float:
        return 1 / (1 + self.can_cooling * self.core_resistance)

    @property
    def cooling(self) -> float:
        return self.can_cooling * self.sensor_share


@dataclass(frozen=True)
class Thermal:
    """The lumped thermal model of the core: C dT/dt = heat − cooling·(T − ambient).

    For other cooling, use `Cell.with_cooling`. If you lower ``cooling`` alone, ``sensor_share``
    rises with it, so that the resistance from the core to the can stays.

    Attributes
    ----------
    heat_capacity : float
        C [J/K]. On the test bench, it includes what the fixture adds.
    cooling : float
        The conductance from the core to the ambient [W/K].
    sensor_share : float
        The share of the core's rise over the ambient that a sensor on the can sees.
    heat_of_mixing : bool
        Whether the heat counts what diffusion in the particles dissipates. A cell keeps the law
        that its values were fitted to, and those stored in format 2 were fitted without it.
    surroundings : str
        Which cooling this is: ``"test bench"`` if it was fitted to temperatures, ``"assumed"`` if
        a fit had none, ``"given"`` for a number of yours, or a name that `Cell.with_cooling` takes.
    can_cooling : float
        The conductance from the can to the ambient [W/K].
    core_resistance : float
        The thermal resistance from the core to the can [K/W]. It is 0 where no fit has seen it.
    """

    heat_capacity: float
    cooling: float
    sensor_share: float = 1.0
    heat_of_mixing: bool = True
    _path: HeatPath = field(default=HeatPath("given"), repr=False, compare=False, kw_only=True)

    def __post_init__(self) -> None:
        """Bring the path in line with the two numbers, either of which may have been replaced."""
        path, cooling, share = self._path, self.cooling, self.sensor_share
        keeps_cooling = isclose(cooling, path.cooling, rel_tol=1e-6)
        keeps_share = isclose(share, path.sensor_share, rel_tol=1e-6)
        if not (cooling >= 0 and share > 0) or (keeps_cooling and keeps_share):
            return
        resistance = path.core_resistance
        if cooling == 0 or (keeps_share and cooling < path.cooling):
            share = 1 - cooling * resistance
        else:
            resistance = (1 - share) / cooling
        surroundings = path.surroundings if keeps_cooling else "given"
        object.__setattr__(self, "sensor_share", share)
        object.__setattr__(
            self, "_path", HeatPath(surroundings, cooling / share, resistance, path.has_fixture)
        )

    @property
    def surroundings(self) -> str:
        """Which cooling this is, such as ``"test bench"`` or ``"still air"``."""
        return self._path.surroundings

    @property
    def can_cooling(self) -> float:
        """The conductance from the can to the ambient [W/K]."""
        return self._path.can_cooling

    @property
    def core_resistance(self) -> float:
        """The thermal resistance from the core to the can [K/W]."""
        return self._path.core_resistance


def fitted_path(surroundings: str, cooling: float, share: float, has_fixture: bool) -> HeatPath:
    """The path that gives a core this cooling [W/K], and a sensor this share of its rise."""
    resistance = (1 - share) / cooling if cooling else 0.0
    return HeatPath(surroundings, cooling / share, resistance, has_fixture)


def air_cooling(name: str, mass: float) -> float:
    """The conductance [W/K] of a bare cell that has an 18650's shape and density.

    A pouch of that mass has more surface, so it is given too little.
    """
    if name == "insulated":
        return 0.0
    length, (convection, power) = (mass / _MASS_18650) ** (1 / 3), _CONVECTION[name]
    return float((convection * length**power + _RADIATION) * _AREA_18650 * length**2)


def _is_amount(value: object) -> bool:
    return is_number(value) and 0 <= value < inf


def cooled(
    thermal: Thermal | None,
    cooling: float | str,
    core_resistance: float | None,
    mass: float | None,
    usual_mass: float,
) -> Thermal:
    """`Cell.with_cooling`. ``usual_mass`` gives the size of a cell whose mass is not known."""
    is_named = isinstance(cooling, str) and cooling in COOLING_NAMES
    if not is_named and not _is_amount(cooling):
        raise InputError(
            f"The cooling cannot be {cooling!r}. Give the W/K from the can to the ambient, 0 or "
            f"more, or one of: {', '.join(COOLING_NAMES)}."
        )
    if core_resistance is not None and not _is_amount(core_resistance):
        raise InputError(f"core_resistance cannot be {core_resistance!r}. Give K/W, 0 or more.")
    if thermal is None:
        if mass is None:
            raise InputError(
                "The cell has no heat capacity, as it was fitted without temperatures or a mass, "
                "so cooling means nothing to it. Fit it with mass_g, or give it its mass in kg "
                "with dataclasses.replace(cell, mass=0.047)."
            )
        thermal = Thermal(SPECIFIC_HEAT * mass, 0.0)
    heat_capacity, has_fixture = thermal.heat_capacity, thermal._path.has_fixture
    if has_fixture and mass is not None:
        heat_capacity, has_fixture = min(heat_capacity, SPECIFIC_HEAT * mass), False
    path = HeatPath(
        str(cooling) if is_named else "given",
        air_cooling(str(cooling), mass or usual_mass) if is_named else float(cooling),
        thermal.core_resistance if core_resistance is None else float(core_resistance),
        has_fixture,
    )
    law = thermal.heat_of_mixing
    return Thermal(heat_capacity, path.cooling, path.sensor_share, law, _path=path)
