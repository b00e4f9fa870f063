"""A cell's data sheet, computed from its model: discharges, pulses and charges."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from pybamm_cvm._errors import InputError, require_positive
from pybamm_cvm._notices import Notice, graded, note
from pybamm_cvm._progress import Progress, silent
from pybamm_cvm.bms.limit_search import largest_load
from pybamm_cvm.bms.limits import cut_off_warnings
from pybamm_cvm.engine.controls import Control, ControlKind
from pybamm_cvm.engine.events import Event
from pybamm_cvm.engine.full_kernel import HEAT
from pybamm_cvm.engine.stepping import TIME_IS_UP, run_step
from pybamm_cvm.model.cell import Cell, fitted_range_of, origin_of, terms_of, voltage_limits
from pybamm_cvm.model.plating import SAFE_SIGMAS, cautious_potential, plating_notice
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.schemes.catalogue import DEFAULT_NODES, DEFAULT_SCHEME, check_scheme
from pybamm_cvm.simulation import conditions
from pybamm_cvm.simulation.experiment import run_plan
from pybamm_cvm.simulation.experiment_plan import PlannedStep, nominal_capacity_Ah, plan_of
from pybamm_cvm.simulation.fast_charge import charge_without_plating
from pybamm_cvm.simulation.heating import heating_notes
from pybamm_cvm.simulation.state import replayed
from pybamm_cvm.simulation.step_log import EXHAUSTION, Start
from pybamm_cvm.simulation.trace import Trace, rms

AMBIENTS_C = (-10.0, 0.0, 10.0, 25.0, 40.0)
ROOM_C = 25.0
RATES = (0.2, 0.5, 1.0, 2.0, 3.0, 5.0)
CHARGE_RATES = (0.5, 1.0, 2.0, 3.0)
PULSE_SECONDS = 10.0
FAST_CHARGE_SOCS = 0.1, 0.8
_ENDLESS, _DAY = 1e9, 86400.0  # s
_PULSE_SOCS = np.arange(9, 0, -1) / 10
_SAME_SOC = 0.01  # a limit that cuts off less than this leaves the cell empty or full
_RAGONE_HOURS = np.geomspace(10, 0.1, 13)  # the nominal energy over each power
_HIGHEST_RATE, _HALVINGS = 1000.0, 18  # of the search for a pulse's power, in its logarithm

Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class DataSheet:
    """Every table has ``ambient_C``, and ``outside_fit``: what lies beyond the fitted range."""

    cell: Cell
    nominal_Ah: float
    pulse_seconds: float
    tables: dict[str, pd.DataFrame]
    notes: tuple[Notice, ...]
    warnings: tuple[Notice, ...]

    @property
    def name(self) -> str:
        """The cell's name without folders, as the page may be passed on."""
        return re.split(r"[/\\]", self.cell.name)[-1]


def _soc_window(cell: Cell) -> tuple[float, float]:
    """The lowest and highest SoC at which the cell rests within its voltage limits."""
    socs = np.linspace(0, 1, 2001)
    volts = np.maximum.accumulate(cell.open_circuit_voltage(socs))
    empty, full = np.interp(voltage_limits(cell), volts, socs).tolist()
    if full - empty < _SAME_SOC:
        raise InputError(
            "The limits of {:g} and {:g} V leave no charge between them, as the cell rests from "
            "{:.2f} to {:.2f} V. Give the limits of one cell.".format(
                *voltage_limits(cell), *volts[[0, -1]]
            )
        )
    return empty if empty > _SAME_SOC else 0.0, full if full < 1 - _SAME_SOC else 1.0


def with_usual_cooling(cell: Cell) -> Cell:
    """The cell in still air, so that sheets compare cells and not test benches, if it can heat."""
    can_heat = cell.full is not None and (cell.full.thermal or cell.mass)
    return cell.with_cooling("still air") if can_heat else cell


def _rated(loads: Iterable[float], most: float) -> list[float]:
    """The loads with ``most``, rounded down to three digits, in place of all that pass it."""
    digit = 10.0 ** (math.floor(math.log10(most)) - 2) if most < math.inf else 0.0
    top = float(f"{most * (1 + 1e-9) // digit * digit:.3g}") if digit else most
    return sorted({float(load) if load <= most else top for load in loads})


def _loads(
    rates: Sequence[float], currents: Sequence[float], nominal: float, rating: float
) -> list[Row]:
    """The discharges' labels, rates and currents, from the gentlest up."""
    if not rates and not currents:
        rates = _rated(RATES, rating / nominal)
    loads = [(rate * nominal, rate, f"{rate:g}C") for rate in rates]
    loads += [(amperes, amperes / nominal, f"{amperes:g} A") for amperes in currents]
    return [
        {"c_rate": float(rate), "current_A": float(amperes), "load": label}
        for amperes, rate, label in sorted(set(loads))
    ]


def _step(kind: ControlKind, value: float, seconds: float, *ends: Event) -> PlannedStep:
    return PlannedStep(kind, Control(kind, float(value)), seconds, ends)


@dataclass(frozen=True)
class _Bench:
    """The tests of one cell at one ambient temperature."""

    cell: Cell
    ambient_C: float
    scheme: str
    nodes: int

    def start(self, soc: float) -> Start:
        return Start(self.cell, self.scheme, self.nodes, soc, self.ambient_C + ZERO_CELSIUS)

    def run(self, soc: float, *steps: PlannedStep) -> Trace:
        return run_plan(self.start(soc), plan_of(*steps))

    def row(self, trace: Trace, **figures: Any) -> Row:
        outside = "; ".join(each.words for each in conditions.excursions(trace))
        return {"ambient_C": self.ambient_C, **figures, "outside_fit": outside}

    def per_kg(self, value: float) -> float:
        return value / (self.cell.mass or math.nan)

    def heat_figures(self, trace: Trace) -> Row:
        watts = replayed(trace, HEAT + 1)[0][HEAT]
        heats = terms_of(self.cell).thermal is not None
        return {
            "heat_Wh": np.trapezoid(watts, trace.time) / 3600,
            "max_core_C": trace.core_temperature.max() - ZERO_CELSIUS if heats else math.nan,
        }

    def discharge(
        self, soc: float, kind: ControlKind, value: float, **load: Any
    ) -> tuple[Row, Trace]:
        """Discharge the cell at a current or a power, to the lower limit."""
        lower = voltage_limits(self.cell)[0]
        trace = self.run(soc, _step(kind, value, _ENDLESS, Event("voltage", "below", lower)))
        (ran,) = trace.steps.itertuples()
        figures = {
            "capacity_Ah": ran.charge_Ah,
            "energy_Wh": ran.energy_Wh,
            "minutes": ran.duration_s / 60,
            **self.heat_figures(trace),
            "ended_by": ran.ended_by,
            "energy_Wh_per_kg": self.per_kg(ran.energy_Wh),
        }
        row, fitted = self.row(trace, **load, **figures), fitted_range_of(self.cell)
        if trace.time.size == 1 and fitted is not None:  # no sample shows the load
            amperes, slack = value / (lower if kind == "power" else 1), conditions.RANGE_SLACK
            if amperes > (1 + slack["current"]) * fitted.currents[1] and not row["outside_fit"]:
                row["outside_fit"] = f"a discharge current above {fitted.currents[1]:.3g} A"
        return row, trace

    def charge(self, soc: float, rate: float) -> Row:
        """Charge the cell at a constant current, and then at the upper limit to C/20."""
        volts, one_c = voltage_limits(self.cell)[1], nominal_capacity_Ah(self.cell)
        steady = _step("current", -rate * one_c, _ENDLESS, Event("voltage", "above", volts))
        charger = Control("voltage", volts, max_charge=rate * one_c)
        end = Event("absolute current", "below", one_c / 20)
        hold = PlannedStep("hold", charger, _DAY, (end,), has_default_duration=True)
        trace = self.run(soc, steady, hold)
        socs, minutes = trace.soc_n, trace.time / 60
        potential = cautious_potential(trace)
        return self.row(
            trace,
            c_rate=rate,
            minutes_to_80=np.interp(0.8, socs, minutes, left=math.nan, right=math.nan),
            minutes=minutes[-1] if trace.termination is None and minutes[-1] else math.nan,
            final_soc=socs[-1],
            lowest_negative_mV=1e3 * potential.min(),
            **self.heat_figures(trace),
            ended_by=trace.steps.ended_by.iloc[-1],
            load=f"{rate:g}C",
        )

    def fastest_charge(self, amperes: float) -> tuple[Row, Trace]:
        """Charge as fast as this current, the upper limit and the plating bound allow."""
        first, last = FAST_CHARGE_SOCS
        trace, is_done = charge_without_plating(self.start(first), last, amperes)
        bounds = [ran.description for ran in trace._stepped.steps] if trace._stepped else []
        row = self.row(
            trace,
            minutes=trace.time[-1] / 60 if is_done else math.nan,
            peak_A=np.abs(trace.current).max(),
            **self.heat_figures(trace),
            bound=", ".join(dict.fromkeys(bounds)),
        )
        return row, trace

    def pulse_resistance(self, soc: float, sign: int, seconds: float) -> Row:
        pulse = _step("current", sign * nominal_capacity_Ah(self.cell), seconds)
        trace, ohms = self.run(soc, _step("current", 0, 1), pulse), math.nan
        if trace.termination is None:
            ohms = (trace.voltage[0] - trace.voltage[-1]) / trace.current[-1]
        way = "discharge" if sign > 0 else "charge"
        return self.row(trace, soc=soc, direction=way, resistance_mOhm=1e3 * ohms)

    def pulse_power(self, soc: float, sign: int, seconds: float) -> Row:
        """The largest steady power that keeps within the voltage limits and the rated current."""
        cell, (lower, upper) = self.cell, voltage_limits(self.cell)
        limit = Event("voltage", "below", lower) if sign > 0 else Event("voltage", "above", upper)
        ends = {limit: "voltage"} | dict.fromkeys(EXHAUSTION, "electrode")
        if rating := cell.max_discharge_A if sign > 0 else cell.max_charge_A:
            ends[Event("absolute current", "above", rating)] = "rating"
        start, events = self.start(soc).cell_state(), list(ends)

        def bound_at(watts: float) -> str:
            end = run_step(cell, start, Control("power", sign * watts), seconds, events).ended_by
            if end == TIME_IS_UP:
                return ""
            return "peak power" if end < 0 else ends[events[end]]

        watts, bound = largest_load(bound_at, _HIGHEST_RATE * cell.capacity_Ah * upper, _HALVINGS)
        bound = bound or "search range"
        trace = self.run(soc, _step("power", sign * watts, seconds))
        way, amperes = "discharge" if sign > 0 else "charge", np.abs(trace.current).max()
        figures = {"power_W": watts, "peak_A": amperes, "bound": bound}
        return self.row(trace, soc=soc, direction=way, **figures, power_W_per_kg=self.per_kg(watts))


def _curve(row: Row, trace: Trace) -> pd.DataFrame:
    columns = {
        "ambient_C": row["ambient_C"],
        "c_rate": row["c_rate"],
        "time_s": trace.time,
        "charge_Ah": (trace.initial_soc - trace.soc_n) * trace.cell.capacity_Ah,
        "voltage_V": trace.voltage,
        "core_C": trace.core_temperature - ZERO_CELSIUS,
        "outside_fit": row["outside_fit"],
        "load": row["load"],
    }
    return pd.DataFrame(columns)


def _charge_curve(row: Row, trace: Trace) -> pd.DataFrame:
    columns = {
        "ambient_C": row["ambient_C"],
        "time_s": trace.time,
        "soc": trace.soc_n,
        "charge_A": np.abs(trace.current),
        "voltage_V": trace.voltage,
        "core_C": trace.core_temperature - ZERO_CELSIUS,
        "outside_fit": row["outside_fit"],
    }
    return pd.DataFrame(columns)


def _ambients(cell: Cell, given: Sequence[float]) -> list[float]:
    asked = map(conditions.ambient_in_kelvin, given or AMBIENTS_C)
    kelvins = (conditions.engine_ambient(cell, each) for each in asked)
    return sorted({round(kelvin - ZERO_CELSIUS, 6) for kelvin in kelvins})


def _notes(cell: Cell, tables: dict[str, pd.DataFrame]) -> Iterator[Notice]:
    yield from filter(None, [origin_of(cell).about, *cell.notes])
    yield from (each for each in heating_notes(cell) if each.level == "note")
    (lower, upper), (low, high) = voltage_limits(cell), _soc_window(cell)
    if cell.min_voltage is None or cell.max_voltage is None:
        yield note(
            "voltage-limits-assumed",
            "The voltage limits are {lower:g} and {upper:g} V, and at least one is the parameter "
            "set's. Give your cell's as --min-voltage and --max-voltage.",
            lower=lower,
            upper=upper,
        )
    if (low, high) != (0, 1):
        yield note(
            "limits-narrow-soc",
            "The cell rests within the voltage limits only from SoC {low:.2f} to {high:.2f}. So "
            "the charges start at the first, and the discharges at the second. Pulses from below "
            "or above the limits are left out.",
            low=low,
            high=high,
        )
    ratings = {"discharge": cell.max_discharge_A, "charge": cell.max_charge_A}
    if unknown := [way for way, rating in ratings.items() if rating is None]:
        yield note(
            "rating-unknown",
            "The cell has no rated {ways} current, so its figures may pass what its maker allows. "
            "Give max_{way}_A in its fit.",
            ways=" or ".join(unknown),
            way=unknown[0],
        )
    if cell.full is None:
        yield note(
            "one-temperature",
            "An spm cell has one temperature, here {own_C:.0f} °C.",
            own_C=cell.temperature - ZERO_CELSIUS,
        )
    if (fitted := fitted_range_of(cell)) and fitted.has_pulses is False:
        yield note(
            "sheet-without-pulses",
            "The cell was fitted on steady currents alone, so its pulse figures are estimates.",
        )
    if fitted is None:
        yield note(
            "no-fitted-range",
            "The cell does not come from a fit of the full model, so it has no fitted range, and "
            "no figure is marked as outside one.",
        )
    if tables["discharge"].ended_by.isin(EXHAUSTION.values()).any():
        yield note(
            "discharge-ends-above-limit",
            "In some discharges an electrode runs out before the model reaches {lower:g} V. Those "
            "end there, as the column ended_by of the CSVs says.",
            lower=lower,
        )


def data_sheet(
    cell: Cell,
    ambients_C: Sequence[float] = (),
    rates: Sequence[float] = (),
    pulse_seconds: float = PULSE_SECONDS,
    scheme: str = DEFAULT_SCHEME,
    nodes: int = DEFAULT_NODES,
    progress: Progress = silent,
    currents: Sequence[float] = (),
) -> DataSheet:
    """Run the tests at each ambient. ``rates`` and ``currents`` [A] are of the discharges."""
    check_scheme(scheme, nodes)
    require_positive("The pulse's length", pulse_seconds)
    for rate in rates:
        require_positive("A C-rate", rate)
    for amperes in currents:
        require_positive("A discharge current", amperes)
    nominal, ambients = nominal_capacity_Ah(cell), _ambients(cell, ambients_C)
    powers = nominal * cell.open_circuit_voltage(np.linspace(0, 1, 21)).mean() / _RAGONE_HOURS
    most_out, most_in = cell.max_discharge_A or math.inf, cell.max_charge_A or math.inf
    loads = _loads(rates, currents, nominal, most_out)
    powers, charge_rates = (
        _rated(powers, most_out * voltage_limits(cell)[0]),
        _rated(CHARGE_RATES, most_in / nominal),
    )
    names = "discharge", "ragone", "pulse-resistance", "pulse-power", "charge", "fastest-charge"
    rows: dict[str, list[Row]] = {name: [] for name in names}
    curves, charges, deviations, (empty, full) = [], [], [], _soc_window(cell)
    socs = [soc for soc in _PULSE_SOCS.tolist() if empty <= soc <= full]
    for done, ambient_C in enumerate(ambients):
        progress("Running the tests", done / len(ambients))
        bench = _Bench(cell, ambient_C, scheme, nodes)
        for load in loads:
            row, trace = bench.discharge(full, "current", load["current_A"], **load)
            is_above = bool(conditions.above_rating(cell, "discharge", load["current_A"]))
            rows["discharge"].append(row | {"above_rating": is_above})
            curves.append(_curve(row, trace))
        for watts in powers:
            row = bench.discharge(full, "power", watts, power_W=watts)[0]
            rows["ragone"].append(row | {"power_W_per_kg": bench.per_kg(watts)})
        for sign, soc in product((1, -1), socs or [round((empty + full) / 2, 2)]):
            rows["pulse-resistance"].append(bench.pulse_resistance(soc, sign, pulse_seconds))
            rows["pulse-power"].append(bench.pulse_power(soc, sign, pulse_seconds))
        rows["charge"] += [bench.charge(empty, rate) for rate in charge_rates]
        row, trace = bench.fastest_charge(cell.max_charge_A or CHARGE_RATES[-1] * nominal)
        rows["fastest-charge"].append(row)
        charges.append(_charge_curve(row, trace))
        deviations.append(rms(trace.separator_potential_std))
    tables = {name: pd.DataFrame(each) for name, each in rows.items()}
    tables["discharge-curves"] = pd.concat(curves, ignore_index=True)
    tables["fastest-charge-curves"] = pd.concat(charges, ignore_index=True)
    asked = [each + ZERO_CELSIUS for each in ambients_C]
    passed = conditions.above_rating(cell, "discharge", loads[-1]["current_A"])
    warnings = (
        *conditions.temperature_ignored(cell, asked),
        *cut_off_warnings(cell),
        *(graded(each, "warning") for each in passed),
        *(each for each in heating_notes(cell) if each.level == "warning"),
    )
    notes = *_notes(cell, tables), plating_notice(cell, max(deviations), SAFE_SIGMAS)
    return DataSheet(cell, nominal, pulse_seconds, tables, notes, warnings)
