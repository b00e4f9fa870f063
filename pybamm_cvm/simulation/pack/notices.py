"""What a pack's run says of its cells: their heat, their limits and their fitted range."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._notices import Notice, graded, note, warning
from pybamm_cvm.model.cell import Cell, terms_of, voltage_limits
from pybamm_cvm.model.pack import Pack, members_of, place_of
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.conditions import (
    FAR_VOLTS,
    SAME_VOLTS,
    above_rating,
    fitted_range_notices,
)
from pybamm_cvm.simulation.heating import heating_notes
from pybamm_cvm.simulation.pack.trace import Findings
from pybamm_cvm.simulation.trace import Stepped, Trace


def _heat_notices(pack: Pack) -> Iterator[Notice]:
    for cell in members_of(pack).kinds:
        yield from heating_notes(cell)
    cold = [cell for cell in members_of(pack).kinds if terms_of(cell).thermal is None]
    if cold and (pack.neighbour_conductance or pack.coolant_flow):
        yield warning(
            "pack-heat-unused",
            "{cell} has no heat capacity, so it neither heats nor passes heat to its neighbours "
            "or the coolant. Use a full cell that was fitted with temperatures or with mass_g.",
            cell=cold[0].name,
        )


def _limit_notices(pack: Pack, cells: dict[str, Array]) -> Iterator[Notice]:
    members = members_of(pack)
    limits = members.each(map(voltage_limits, members.kinds))
    for end, (sign, name) in enumerate(((-1, "min_voltage_V"), (1, "max_voltage_V"))):
        is_driven = cells["max_charge_A" if end else "max_discharge_A"] > 0
        excess = sign * (cells[name] - limits[..., end]) * is_driven
        if excess.max() > SAME_VOLTS:
            place = place_of(excess, excess.argmax())
            notice = note(
                "cell-outside-voltage-limits",
                "The cell at {place} reaches {voltage:.3f} V, {side} its {limit:g} V, and {count} "
                "of the pack's cells pass that limit. With cell_limits, a step ends there.",
                place=place,
                voltage=float(cells[name][place]),
                side="above" if end else "below",
                limit=float(limits[place][end]),
                count=int((excess > SAME_VOLTS).sum()),
            )
            yield graded(notice, "warning") if excess.max() > FAR_VOLTS else notice


def _as_one_cell(pack: Pack, cell: Cell, own: Any, found: Findings, name: str) -> Trace:
    """A trace with the extremes of the cells of one kind, and the load of the mean cell."""
    rows, cells = found.rows, {key: grid[own] for key, grid in found.cells.items()}
    thermal, ambient = terms_of(cell).thermal, rows["ambient"]
    cores = np.array([rows["lowest cell core temperature"], rows["highest cell core temperature"]])
    extremes = {
        "current": np.array([-cells["max_charge_A"].max(), cells["max_discharge_A"].max()]),
        "soc_n": np.array([cells["min_soc"].min(), cells["max_soc"].max()]),
        "temperature": ambient + (thermal.sensor_share if thermal else 0.0) * (cores - ambient),
    }
    time, current = rows["time"], rows["current"] / pack.parallel
    record = Record(time, current, hold="linear", name=name)
    mean = cell.negative.filling * rows["charge"] / pack.parallel
    stepped = Stepped((), time, None, extremes)  # type: ignore[arg-type]
    unused = time, time, time, None, ()
    return Trace(cell, record, "", 0, "exact", 0.0, *unused, (mean, mean), _stepped=stepped)


def pack_notices(pack: Pack, found: Findings, name: str) -> Iterator[Notice]:
    members = members_of(pack)
    # Many aged cells would each say the same, so the first of them speaks for all.
    said = {(c.name, each.code): each for c in members.kinds[:0:-1] for each in c.notes}
    yield from (graded(each, "warning") for each in (*pack.cell.notes, *said.values()))
    yield from _heat_notices(pack)
    yield from _limit_notices(pack, found.cells)
    # Aged cells keep their source's name, ratings and fitted range, so one of them stands for all.
    for title, cell in {each.name: each for each in members.kinds[::-1]}.items():
        own = members.each(each.name == title for each in members.kinds) > 0
        if own.any() and found.rows["time"].size > 1:
            for way in ("discharge", "charge"):
                yield from above_rating(cell, way, float(found.cells[f"max_{way}_A"][own].max()))
            yield from fitted_range_notices(_as_one_cell(pack, cell, own, found, name))
