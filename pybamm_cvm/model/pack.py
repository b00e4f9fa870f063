"""Pack: groups of parallel cells, in series."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from math import inf
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, is_number, require_positive
from pybamm_cvm.model.cell import Cell, voltage_limits

Place = tuple[int, int]

MOST_CELLS = 100_000
_WIDEST_SPREAD = 0.5
_LEAST_RATIO = 0.1  # of a drawn capacity or resistance
_MOST_OHM_AH = 10.0  # a link that drops so many volts at 1C was given in mOhm
_OTHER_CHEMISTRY = 0.15  # V between two cells at rest, on average
_FAR_LIMIT = 2.0  # V outside a cell's own limits


@dataclass(frozen=True, eq=False, repr=False)
class Pack:
    """Groups of parallel cells, in series. `run_experiment` and `simulate` take one as a cell.

    A place is ``(group, position)``. Both count from 0, and position 0 is the nearest to its
    group's terminals. For the heat, the cells stand on that grid.

    Parameters
    ----------
    cell : Cell
        The cell in every place that ``cells`` does not name. Give it its cooling in the pack with
        `Cell.with_cooling`.
    series, parallel : int
        The groups, and the cells in each. A pack has at most 100,000 cells.
    capacity_std, resistance_std : float
        The standard deviation of a normal spread, as a share: 0.01 is 1 %. The second scales a
        cell's series, kinetic and electrolyte resistances alike.
    soc_std : float
        The standard deviation of the cells' initial SoCs.
    seed : int
        Fixes the three spreads.
    cells : dict, optional
        Other cells by their place, such as an aged one. They get no spread in capacity or
        resistance.
    soc_offsets : dict, optional
        By place, what is added to a cell's initial SoC.
    link_resistance : float
        Between each cell and its busbars [Ohm]: welds, strip and fuse. It heats that cell.
    busbar_resistance : float
        Of both busbars together [Ohm], from one cell to the next, and from position 0 to the
        group's terminals.
    neighbour_conductance : float
        For heat, from a cell's can to that of each of its four neighbours [W/K].
    coolant_flow : float, optional
        A coolant's mass flow times its specific heat [W/K]. It enters at group 0 at the ambient
        temperature, and warms up along the pack. By default every cell sees the ambient.
    cell_limits : tuple of float, optional
        The lowest and highest voltage [V]. A discharge or a charge ends when any cell reaches it.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> cell = cvm.load_cell("LG_HG2").with_cooling("still air")
    >>> worn = {(6, 0): cell.aged(capacity_ratio=0.8)}
    >>> pack = cvm.Pack(cell, 13, 4, capacity_std=0.01, cells=worn, cell_limits=(3.0, 4.2))
    >>> cvm.run_experiment(pack, ["Discharge at 500 W until 36 V"]).steps.ended_by[0]
    'group 6 at its lower limit'
    """

    cell: Cell
    series: int = 1
    parallel: int = 1
    _: KW_ONLY
    capacity_std: float = 0.0
    resistance_std: float = 0.0
    soc_std: float = 0.0
    seed: int = 0
    cells: Mapping[Place, Cell] = field(default_factory=dict)
    soc_offsets: Mapping[Place, float] = field(default_factory=dict)
    link_resistance: float = 0.0
    busbar_resistance: float = 0.0
    neighbour_conductance: float = 0.0
    coolant_flow: float | None = None
    cell_limits: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        _check_size(self)
        for name in ("cells", "soc_offsets"):
            object.__setattr__(self, name, _by_place(self, name))
        for cell in (self.cell, *self.cells.values()):
            if not isinstance(cell, Cell):
                raise InputError(
                    f"A pack is made of Cells, not of a {type(cell).__name__}. Get one from "
                    "load_cell."
                )
        _check_numbers(self)
        if self.cell_limits is not None:
            object.__setattr__(self, "cell_limits", _checked_limits(self))
        _check_spreads(self)
        _check_chemistries(self)

    @property
    def name(self) -> str:
        """Such as ``"13s4p of LG_HG2"``."""
        return f"{self.series}s{self.parallel}p of {self.cell.name}"

    @property
    def capacity_Ah(self) -> float:
        """The mean capacity of a group [Ah]."""
        return float(members_of(self).capacity_Ah.sum() / self.series)

    @cached_property
    def _members(self) -> "Members":
        shape = self.series, self.parallel
        spreads = np.array([self.capacity_std, self.resistance_std, self.soc_std])[:, None, None]
        capacity, resistance, soc = spreads * np.random.default_rng(self.seed).normal(
            size=(3, *shape)
        )
        kinds = {each: k for k, each in enumerate(dict.fromkeys((self.cell, *self.cells.values())))}
        kind = np.zeros(shape, dtype=int)
        for place, cell in self.cells.items():
            kind[place], capacity[place], resistance[place] = kinds[cell], 0, 0
        for place, offset in self.soc_offsets.items():
            soc[place] += offset
        return Members([*kinds], kind, 1 + capacity, 1 + resistance, soc)

    def __repr__(self) -> str:
        lower, upper = terminal_limits(self)
        others = f", {len(self.cells)} of them named by place" * bool(self.cells)
        return (
            f"Pack {self.name}: {self.series * self.parallel:,} cells{others}, "
            f"{self.capacity_Ah:.4g} Ah from {lower:.4g} to {upper:.4g} V"
        )


class Members(NamedTuple):
    """A pack's cells. The arrays go by group and position."""

    kinds: list[Cell]  # the distinct cells, before their spread
    kind: Any  # an index into those
    capacity_ratio: Array
    resistance_ratio: Array
    soc_offset: Array

    def each(self, values: Iterable[Any]) -> Array:
        """Spread a value for each kind over the places."""
        return np.array([*values], dtype=float)[self.kind]

    @property
    def capacity_Ah(self) -> Array:
        return self.each(cell.capacity_Ah for cell in self.kinds) * self.capacity_ratio


def members_of(pack: Pack) -> Members:
    return pack._members


def terminal_limits(battery: Cell | Pack) -> tuple[float, float]:
    """The lower and upper voltage limits [V] of a cell, or those of a pack's groups together."""
    if isinstance(battery, Cell):
        return voltage_limits(battery)
    members = members_of(battery)
    lower, upper = members.each(map(voltage_limits, members.kinds)).mean(axis=1).sum(axis=0)
    return float(lower), float(upper)


def _check_size(pack: Pack) -> None:
    for name, least in (("series", 1), ("parallel", 1), ("seed", 0)):
        value = getattr(pack, name)
        if not (is_number(value, Integral) and value >= least):
            raise InputError(f"{name} cannot be {value!r}. Give a whole number, {least} or more.")
        object.__setattr__(pack, name, int(value))
    if pack.series * pack.parallel > MOST_CELLS:
        raise InputError(
            f"{pack.series}s{pack.parallel}p is {pack.series * pack.parallel:,} cells, and a pack "
            f"has at most {MOST_CELLS:,}. Run one module of it, under its share of the load."
        )


def _by_place(pack: Pack, name: str) -> dict[Place, Any]:
    given, sizes = getattr(pack, name), (pack.series, pack.parallel)
    if not isinstance(given, Mapping | None):
        raise InputError(f"{name} must be a dict by place, such as {{(0, 1): ...}}.")
    for place in given or {}:
        is_pair = isinstance(place, tuple) and len(place) == 2
        if not is_pair or not all(
            is_number(index, Integral) and 0 <= index < size
            for index, size in zip(place, sizes, strict=True)
        ):
            raise InputError(
                f"The place {place!r} is outside this {pack.series}s{pack.parallel}p pack. A place "
                f"is (group, position), from (0, 0) to ({pack.series - 1}, {pack.parallel - 1})."
            )
    return dict(given or {})


def _check_numbers(pack: Pack) -> None:
    share = f"a share from 0 to below {_WIDEST_SPREAD:g}, such as 0.02 for 2 %", _WIDEST_SPREAD
    ohms = "Ohm, 0 or more, such as 0.002 for 2 mOhm", _MOST_OHM_AH / pack.cell.capacity_Ah
    for name, (words, beyond) in {
        **dict.fromkeys(("capacity_std", "resistance_std", "soc_std"), share),
        **dict.fromkeys(("link_resistance", "busbar_resistance"), ohms),
        "neighbour_conductance": ("W/K, 0 or more", inf),
    }.items():
        if not (is_number(value := getattr(pack, name)) and 0 <= value < beyond):
            raise InputError(f"{name} cannot be {value!r}. Give {words}.")
    if pack.coolant_flow is not None:
        require_positive("coolant_flow, in W/K,", pack.coolant_flow)
    for place, offset in pack.soc_offsets.items():
        if not (is_number(offset) and abs(offset) <= 1):
            raise InputError(
                f"The SoC offset at {place} cannot be {offset!r}. Write 5 points less as -0.05."
            )


def _checked_limits(pack: Pack) -> tuple[float, float]:
    given, (lowest, highest) = pack.cell_limits, voltage_limits(pack.cell)
    limits: list[Any] = [*given] if isinstance(given, Iterable) else []
    if len(limits) == 2 and all(map(is_number, limits)):
        lower, upper = map(float, limits)
        if 0 <= lower < upper < highest + _FAR_LIMIT and lower < highest and upper > lowest:
            return lower, upper
    raise InputError(
        f"cell_limits cannot be {given!r}. Give the lowest and then the highest voltage of one "
        f"cell, such as ({lowest:g}, {highest:g})."
    )


def _check_spreads(pack: Pack) -> None:
    for name in ("capacity", "resistance"):
        ratios = getattr(members_of(pack), f"{name}_ratio")
        if ratios.min() < _LEAST_RATIO:
            raise InputError(
                f"{name}_std={getattr(pack, f'{name}_std'):g} gives the cell at "
                f"{place_of(ratios, ratios.argmin())} an impossible {ratios.min():.0%} of the "
                f"{name}. Give a smaller spread, or name unusual cells by their place."
            )


def _check_chemistries(pack: Pack) -> None:
    kinds, kind = members_of(pack)[:2]
    if len(kinds) == 1:
        return
    rested = np.array([cell.open_circuit_voltage(np.linspace(0.1, 0.9, 9)) for cell in kinds])
    apart = np.abs(rested[kind] - rested[kind[:, :1]]).mean(axis=2)
    if apart.max() > _OTHER_CHEMISTRY:
        group, position = place_of(apart, apart.argmax())
        raise InputError(
            f"Group {group} has {kinds[kind[group, 0]].name} and "
            f"{kinds[kind[group, position]].name} in parallel, which rest {apart.max():.2f} V "
            "apart at one SoC, so one would overcharge the other. Keep to one chemistry in a group."
        )


def place_of(grid: Array, index: Any) -> Place:
    """The place of a flat index, such as ``grid.argmax()``."""
    return divmod(int(index), grid.shape[1])
