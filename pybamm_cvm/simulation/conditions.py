"""The notices on a run: what it assumed, and where it left what is known of the cell."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pybamm_cvm._errors import InputError, option
from pybamm_cvm._notices import Notice, graded, note, warning
from pybamm_cvm.model.cell import Cell, fitted_range_of, is_as_loaded, origin_of, voltage_limits
from pybamm_cvm.model.pack import Pack
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.physics.tables import MARGIN
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.error_band import sustained_current
from pybamm_cvm.simulation.heating import heating_notes
from pybamm_cvm.simulation.trace import Stepped, Trace, ran_out

OTHER_KELVIN = 5.0  # temperatures this far apart are not the same test condition
SAME_VOLTS = 0.005
# A run is within the fitted range up to so far beyond it: in K, as a share of the current, in SoC.
RANGE_SLACK = {"temperature": 3.0, "current": 0.1, "soc": 0.03}
_SAME_RATE = 0.02  # in C
# What is worth a note, and what a warning. At 20 K a usual Arrhenius factor is about three.
_GRADES = {
    "temperature": (OTHER_KELVIN, 20.0),  # K beyond the fitted
    "soc": (0.05, 0.3),
    "pulses": (0.0, np.inf),
    "current": (1.0, 3.0),  # times the fitted
    "sustained current": (1.5, np.inf),
}
# Loads [C] that are never remarked on: one that barely leaves the rested voltage, and the ordinary
# charge or discharge of a cell that was fitted on larger pulses.
_MILD_RATE = {"current": 0.25, "sustained current": 1.1}
FAR_VOLTS = 0.5  # beyond the cell's limits, for a warning
_PULSED = 0.3  # of the current, and of the charge
_SAME_RATING = 1e-3  # a share of it
_ON_THE_WALL = 5e-6  # stoichiometry beyond the margin, where only a held voltage goes on

AnyTrace = TypeVar("AnyTrace", bound=Trace)


def celsius(kelvin: float) -> str:
    return f"{round(kelvin - ZERO_CELSIUS):d} °C"


def ambient_in_kelvin(degrees: float, what: str = "An ambient") -> float:
    """Convert an ambient that a user gave in °C, and refuse one that looks like kelvin."""
    if not -100 <= degrees <= 200:
        raise InputError(f"{what} of {degrees:g} °C is not plausible. Give it in °C.")
    return degrees + ZERO_CELSIUS


def engine_ambient(cell: Cell | Pack, kelvin: float) -> float:
    """The ambient at which the engine runs: an ``spm`` cell has only its own temperature."""
    return cell.temperature if isinstance(cell, Cell) and cell.full is None else kelvin


def typical_temperature(record: Record) -> float | None:
    """The median of the cell's temperature, or else of its ambient."""
    given = record.ambient if record.temperature is None else record.temperature
    return None if given is None else float(np.median(given))


def temperature_ignored(
    cell: Cell, asked: list[float], what: str = "The run was asked for", same: float = 0.5
) -> list[Notice]:
    """Warn of the first temperature that is not within ``same`` of the one that the cell ran at."""
    return [
        warning(
            "temperature-ignored",
            "{what} at {asked_C:.0f} °C, but an spm cell has one temperature, and this one's is "
            "{own_C:.0f} °C. The full model, {model}, follows the temperature.",
            what=what,
            asked_C=kelvin - ZERO_CELSIUS,
            own_C=cell.temperature - ZERO_CELSIUS,
            model=option("model", "full"),
        )
        for kelvin in asked
        if abs(engine_ambient(cell, kelvin) - kelvin) >= same
    ][:1]


def one_temperature_warning(trace: Trace) -> list[Notice]:
    """Warn where a cell that has one temperature ran on a record from another."""
    if trace._core is not None or (kelvin := typical_temperature(trace.record)) is None:
        return []
    what = f"{trace.record.name} was measured"
    return temperature_ignored(trace.cell, [kelvin], what, OTHER_KELVIN)


class Excursion(NamedTuple):
    """A run's extreme that lies beyond the fitted range. A current is given as its size."""

    quantity: str
    value: float
    fitted: float
    words: str


def _pulsed_share(trace: Trace) -> float:
    """The share of a run's charge that flows at a current far from that of the minute before."""
    drawn = -3600 * trace.cell.capacity_Ah * trace.soc_n
    mean = (drawn - np.interp(trace.time - 60, trace.time, drawn)) / 60
    is_new, moved = np.abs(trace.current - mean) > _PULSED * np.abs(trace.current), np.diff(drawn)
    return float(np.abs(moved) @ is_new[1:] / (np.abs(moved).sum() or 1))


def excursions(trace: Trace) -> Iterator[Excursion]:
    """Each temperature, current and SoC of a run that lies beyond the fitted ones."""
    if (fitted := fitted_range_of(trace.cell)) is None:
        return
    one_c = trace.cell.capacity_Ah
    currents = [("current", "", np.array(trace._span("current")), fitted.currents)]
    if trace._stepped is not None and (held := fitted.sustained_currents) is not None:
        # A fit on pulses has not seen the same current held for minutes.
        sustained = sustained_current(trace.time, -3600 * one_c * trace.soc_n)
        currents.append(("sustained current", " for five minutes", sustained, held))
    kelvins, socs = trace._span("temperature"), trace._span("soc_n")
    for end, (sign, way) in enumerate(((-1, "charge"), (1, "discharge"))):
        kelvin, known = kelvins[end], float(fitted.temperatures[end])
        if sign * (kelvin - known) > RANGE_SLACK["temperature"]:
            words = f"{celsius(kelvin)} against {celsius(known)}"
            yield Excursion("temperature", kelvin, known, words)
        for quantity, time, values, ends in currents:
            amperes, most = float((sign * values).max()), max(0.0, float(sign * ends[end]))
            if amperes - most > max(RANGE_SLACK["current"] * most, _SAME_RATE * one_c) - 1e-9:
                against = f"{most:.3g} A" if most else "none"
                words = f"a {way} current of {amperes:.3g} A{time} against {against}"
                yield Excursion(quantity, amperes, most, words)
                break
        soc, known = socs[end], float(fitted.socs[end])
        if sign * (soc - known) > RANGE_SLACK["soc"]:
            yield Excursion("soc", soc, known, f"SoC {soc:.2f} against {known:.2f}")
    if fitted.has_pulses is False and (share := _pulsed_share(trace)) > _PULSED:
        yield Excursion("pulses", share, 0.0, "a pulse against none")


def fitted_range_notices(trace: Trace) -> Iterator[Notice]:
    """Grade each excursion by how far it goes."""
    one_c, fitted_range = trace.cell.capacity_Ah, fitted_range_of(trace.cell)
    for quantity, value, fitted, words in excursions(trace):
        assert fitted_range is not None
        values = {"record": trace.record.name, "value": value, "fitted": fitted, "words": words}
        if quantity == "temperature":
            notice = note(
                "outside-fitted-temperature",
                "{record} is colder or hotter than the cell was fitted on: {words}.",
                **values,
            )
        elif quantity == "pulses":
            notice = note(
                "no-pulse-fitted",
                "{record} has pulses, but the cell was fitted on steady currents alone. Its "
                "voltage in a pulse is that of a usual cell, and its error band is wider there.",
                **values,
            )
        elif quantity == "soc":
            notice = note(
                "outside-fitted-soc",
                "{record} leaves the SoCs that the cell was fitted on: {words}.",
                **values,
            )
        else:
            notice = note(
                "outside-fitted-current",
                "{record} draws more than the cell was fitted on: {words}.",
                **values,
            )
        size, (least, far) = abs(value - fitted), _GRADES[quantity]
        if quantity in _MILD_RATE:
            # A direction that was never fitted is worth a note, and is graded by the other one.
            is_new = fitted < _SAME_RATE * one_c
            size = value / max(np.abs(fitted_range.currents).max() if is_new else fitted, 1e-9)
            least = np.inf if value <= _MILD_RATE[quantity] * one_c else 0.0 if is_new else least
        if size > least:
            yield graded(notice, "warning") if size >= far else notice


def above_rating(cell: Cell, way: str, amperes: float) -> list[Notice]:
    """Say so if a "charge" or "discharge" current of this size passes the data sheet's."""
    rating = cell.max_charge_A if way == "charge" else cell.max_discharge_A
    if rating is None or amperes <= (1 + _SAME_RATING) * rating:
        return []
    return [
        note(
            "above-rated-current",
            "The {way} current reaches {current:.3g} A, above the cell's rated {rating:g} A.",
            way=way,
            current=amperes,
            rating=rating,
        )
    ]


def _limit_notices(cell: Cell, stepped: Stepped) -> Iterator[Notice]:
    """Say where steps pass the cell's voltage limits, or hold a voltage on a full surface."""
    extremes = stepped.extremes
    for end, (sign, limit) in enumerate(zip((-1, 1), voltage_limits(cell), strict=True)):
        driven = extremes["voltage"][sign * extremes["current"][:, 1 - end] < 0, end]
        if (excess := (sign * (driven - limit)).max(initial=0)) > SAME_VOLTS:
            notice = note(
                "outside-voltage-limits",
                "The voltage reaches {voltage:.3f} V, {side} the cell's {limit:g} V.",
                voltage=float(limit + sign * excess),
                side="above" if end else "below",
                limit=limit,
            )
            yield graded(notice, "warning") if excess > FAR_VOLTS else notice
    surfaces = np.stack([extremes["negative surface"], extremes["positive surface"]], axis=-1)
    for step, end, _ in np.argwhere(np.abs(surfaces - 0.5) > 0.5 - MARGIN + _ON_THE_WALL)[:1]:
        yield note(
            "surface-limits-current",
            "In the step that starts at {time:.0f} s the {what}, which limits the current that "
            "holds the voltage.",
            time=float(extremes["time"][step, 0]),
            what=ran_out(*surfaces[step, end]),
        )


def ending_warning(trace: Trace) -> list[Notice]:
    """Warn where a run could not be finished, or a particle ran empty or full."""
    if trace.termination is not None:
        return [trace.termination] if trace.termination.level == "warning" else []
    if trace.trusted_until is None:
        return []
    outside = np.flatnonzero(trace._is_saturated)
    return [
        warning(
            "surface-saturated",
            "{record}: the {what} at {time:g} s. The run goes on with a bounded voltage while a "
            "surface is empty or full, and those {count} of {samples} samples are not to be "
            "trusted. The last is at {last_time:g} s.",
            record=trace.record.name,
            what=ran_out(trace.surface_n[outside[0]], trace.surface_p[outside[0]]),
            time=trace.trusted_until,
            count=outside.size,
            samples=trace.time.size,
            last_time=float(trace.time[outside[-1]]),
        )
    ]


def with_notices(trace: AnyTrace, *own: Notice) -> AnyTrace:
    """Give a trace its notes: the cell's, those on its conditions, and the run's ``own``."""
    cell, record = trace.cell, trace.record
    # PyBaMM runs an unchanged cell without what we simplified.
    is_whole = cell.notes and trace.solver in ("idaklu", "diffsol") and is_as_loaded(cell)
    left_out = origin_of(cell).simplifications if is_whole else ()
    # What we changed in a cell is a warning. The wear that its user asked for is not.
    own_notes = (each for each in cell.notes if each not in left_out)
    notes = [n if n.code == "usual-ageing-mix" else graded(n, "warning") for n in own_notes]
    if trace._core is not None and record.temperature is None:
        if record.ambient is None:
            notes.append(
                note(
                    "ambient-assumed",
                    "{record} has no temperature, so the ambient is the cell's own "
                    "{ambient_C:.0f} °C.",
                    record=record.name,
                    ambient_C=cell.temperature - ZERO_CELSIUS,
                )
            )
        notes += heating_notes(cell)
    if trace._stepped is not None:
        notes += _limit_notices(cell, trace._stepped)
    if record.voltage is None and trace.voltage.size:  # a test that was run needs no such advice
        lowest, highest = trace._span("current")
        notes += above_rating(cell, "discharge", highest) + above_rating(cell, "charge", -lowest)
    notes += [*fitted_range_notices(trace), *own]
    return replace(trace, notes=tuple(notes)) if notes else trace


def warnings_of(trace: Any) -> list[Notice]:
    """What a public function warns of before it returns this trace."""
    ending = [trace.termination] if trace.termination else []
    return [each for each in (*trace.notes, *ending) if each.level == "warning"]
