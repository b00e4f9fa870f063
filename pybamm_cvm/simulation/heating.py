"""What a result says of its temperatures: its cooling, its start, and what the fit did not see."""

from collections.abc import Iterator

from pybamm_cvm._errors import InputError, flag
from pybamm_cvm._notices import Notice, graded, note, warning
from pybamm_cvm.model.cell import Cell, fitted_range_of, terms_of
from pybamm_cvm.model.thermal import Thermal
from pybamm_cvm.physics.constants import SPECIFIC_HEAT, USUAL_HEAT_CAPACITY
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.experiment_plan import check_ambient

_OTHER_HEAT_CAPACITY = 4.0  # times the usual
_MOST_OF_A_CELL = 1.3  # times the usual heat capacity; more is likely to be a fixture's
_COOLING = f"{flag('cooling')} or cell.with_cooling"  # a campaign has no such key
_WORDS = {
    "test bench": "that of the test bench",
    "assumed": "a guess at the test bench",
    "given": "as given",
    "insulated": "none, as the cell is insulated",
    "still air": "still air",
    "fan": "a fan",
}


def _usual_heat_capacity(cell: Cell) -> float:
    return SPECIFIC_HEAT * cell.mass if cell.mass else USUAL_HEAT_CAPACITY * cell.capacity_Ah


def heat_capacity_doubt(cell: Cell) -> list[Notice]:
    """Say so if a fitted cell has a heat capacity that no cell of its size has."""
    thermal, usual = terms_of(cell).thermal, _usual_heat_capacity(cell)
    if thermal is None or fitted_range_of(cell) is None:
        return []
    if 1 / _OTHER_HEAT_CAPACITY < thermal.heat_capacity / usual < _OTHER_HEAT_CAPACITY:
        return []
    return [
        note(
            "heat-capacity-implausible",
            "The heat capacity is {heat_capacity:.0f} J/K, but a cell of this size has about "
            "{usual:.0f} J/K, so do not trust the temperatures that this cell predicts.",
            heat_capacity=thermal.heat_capacity,
            capacity_Ah=cell.capacity_Ah,
            usual=usual,
        )
    ]


def cooling_notes(cell: Cell) -> list[Notice]:
    """Say which cooling a cell has, if it heats itself."""
    if (thermal := terms_of(cell).thermal) is None:
        return []
    is_unchosen = thermal.surroundings in ("test bench", "assumed")
    return [
        note(
            "cooling-used",
            "The cooling is {words}: {can_cooling:.2g} W/K from the can, on a heat capacity of "
            "{heat_capacity:.0f} J/K.{advice}",
            words=_WORDS[thermal.surroundings],
            surroundings=thermal.surroundings,
            can_cooling=thermal.can_cooling,
            heat_capacity=thermal.heat_capacity,
            advice=f" For yours, give {_COOLING}." * is_unchosen,
        )
    ]


def _unseen(cell: Cell, thermal: Thermal) -> Iterator[Notice]:
    """Name what may make a fitted cell's temperatures too low."""
    usual = _usual_heat_capacity(cell)
    if thermal._path.has_fixture and thermal.heat_capacity > _MOST_OF_A_CELL * usual:
        cure = f"{_COOLING} takes it off"
        notice = note(
            "fixture-in-heat-capacity",
            "A cell of this size holds about {usual:.0f} J/K. The rest of the heat capacity may be "
            "the test's fixture, without which the cell heats faster: {cure}.",
            usual=usual,
            cure=cure if cell.mass else f"with mass_g in the fit, or cell.mass, {cure}",
        )
        yield notice if thermal.surroundings == "test bench" else graded(notice, "warning")
    if thermal.core_resistance == 0:
        yield note(
            "core-resistance-unknown",
            "The fit saw no resistance from the core to the can, so the core is given the can's "
            "temperature. A real core is hotter, by 1 to 3 K for each watt in an 18650. Fit "
            "temperatures from ambients 10 K apart, or give with_cooling a core_resistance.",
        )


def heating_notes(cell: Cell) -> list[Notice]:
    """What to know of the temperatures that a cell predicts."""
    if cell.full is None:
        return []
    if (thermal := cell.full.thermal) is None:
        return [
            note(
                "no-heating",
                "The cell's thermal values were not fitted, so it stays at the ambient. {cure}",
                cure=f"With {_COOLING} it heats by its mass."
                if cell.mass
                else "With mass_g in its fit, it heats itself.",
            )
        ]
    unseen = _unseen(cell, thermal) if fitted_range_of(cell) else ()
    return [*cooling_notes(cell), *unseen, *heat_capacity_doubt(cell)]


def check_initial_temperature(
    cell: Cell, kelvin: float | None, state: object = None, record: Record | None = None
) -> tuple[float | None, list[Notice]]:
    """Return the temperature that the core starts at, or None for the ambient, and any warning."""
    if kelvin is None:
        return None, []
    kelvin = check_ambient("initial temperature", kelvin)
    if state is not None:
        raise InputError(
            "Give state= or initial_temperature=, not both: a state has its own temperature."
        )
    if record is not None and record.temperature is not None:
        raise InputError(
            f"{record.name} has the cell's measured temperature, which the run follows from its "
            "start. Leave out the initial temperature, or give a record with only an ambient."
        )
    if terms_of(cell).thermal is not None:
        return kelvin, []
    return None, [
        warning(
            "initial-temperature-unused",
            "{cell} has no heat capacity, so it cannot be warmer or colder than its ambient, and "
            "the initial temperature changes nothing. Use a full cell that was fitted with "
            "temperatures or with mass_g.",
            cell=cell.name,
        )
    ]
