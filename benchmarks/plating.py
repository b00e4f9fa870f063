"""The plating bound on generated cells: DFNs that are fitted, charged by us, and run again."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, wraps

import numpy as np
import pybamm
from common import Table, benchmark

import pybamm_cvm as cvm

SEPARATOR = "Negative electrode surface potential difference at separator interface [V]"
HIGHEST_RATE = 4
# The sets that were used to choose the rule, each with the set from which it is fitted.
STARTS = {
    "Chen2020": "Mohtat2020",
    "Ecker2015": "Chen2020",
    "Ai2020": "Chen2020",
    "Prada2013": "A123_26650",
    "Mohtat2020": "Chen2020",
    "OKane2022": "Ecker2015",
    "Marquis2019": "Chen2020",
    "NCA_Kim2011": "Chen2020",
    "ORegan2022": "Ai2020",
    "Ramadass2004": "Chen2020",
}
# These sets with other rates and thicknesses, from other starts. The seeds 0 to 9 were used to
# choose the rule too, so the benchmark draws others.
FIRST_SEED = 100
VARIED = (
    ("Ecker2015", "Ai2020"),
    ("Mohtat2020", "Marquis2019"),
    ("Chen2020", "Ecker2015"),
    ("Ai2020", "Mohtat2020"),
    ("Prada2013", "A123_26650"),
    ("OKane2022", "Ai2020"),
    ("Ecker2015", "Mohtat2020"),
    ("Ai2020", "Ecker2015"),
    ("Mohtat2020", "Ecker2015"),
    ("Chen2020", "NCA_Kim2011"),
)
_FACTORS = {
    "Negative electrode exchange-current density [A.m-2]": (0.4, 3),
    "Positive electrode exchange-current density [A.m-2]": (0.5, 5),
    "Negative particle diffusivity [m2.s-1]": (0.5, 2),
    "Positive particle diffusivity [m2.s-1]": (0.7, 5),
}


def varied(name, seed):
    rng, values = np.random.default_rng(seed), pybamm.ParameterValues(name)

    def times(value, factor):
        if not callable(value):
            return factor * value
        return wraps(value)(lambda *given, **named: factor * value(*given, **named))

    for key, ends in _FACTORS.items():
        values[key] = times(values[key], np.exp(rng.uniform(*np.log(ends))))
    thicker = rng.uniform(0.7, 1.3)
    for side in ("Negative", "Positive"):
        values[f"{side} electrode thickness [m]"] *= thicker
    return values


def _least(a, b):
    """The lesser of two, rounded off for the solver."""
    return (a + b - ((a - b) ** 2 + 1e-8) ** 0.5) / 2


@dataclass
class Dfn:
    """A generated cell, held at the ambient temperature."""

    values: pybamm.ParameterValues
    start: str

    @cached_property
    def cell(self):
        """Only for its capacity and its stoichiometries."""
        return cvm.load_cell(self.values)

    @property
    def limits(self):
        return [self.values[f"{end} voltage cut-off [V]"] for end in ("Lower", "Upper")]

    def at(self, soc, kelvin):
        values = self.values.copy()
        values["Upper voltage cut-off [V]"] += 1
        values.update({f"{name} temperature [K]": kelvin for name in ("Ambient", "Initial")})
        for side, e in zip(("negative", "positive"), self.cell.electrodes, strict=True):
            filled = float(e.stoichiometry(soc)) * e.max_concentration
            values[f"Initial concentration in {side} electrode [mol.m-3]"] = filled
        return values

    def run(self, steps, soc, kelvin, period):
        return pybamm.Simulation(
            pybamm.lithium_ion.DFN(),
            parameter_values=self.at(soc, kelvin),
            experiment=pybamm.Experiment(steps, period=period),
        ).solve()

    def record(self, steps, kelvin, period):
        solution = self.run(steps, 1, kelvin, period)
        columns = solution.t, *(solution[name].entries for name in ("Current [A]", "Voltage [V]"))
        kept = np.diff(solution.t, prepend=-1) > 1e-6
        return cvm.Record(*(column[kept] for column in columns), ambient=kelvin)

    @cached_property
    def fitted(self):
        """Fit a slow discharge, and 1C cycles and pulses at 25 and 5 °C."""
        one_c, (low, high) = self.cell.capacity_Ah, self.limits
        cycle = [
            f"Discharge at {one_c} A until {low} V",
            "Rest for 30 minutes",
            f"Charge at {one_c} A until {high} V",
            f"Hold at {high} V until {one_c / 20} A",
        ]
        pulses = [
            f"Discharge at {one_c} A for 9 minutes",
            "Rest for 20 minutes",
            f"Discharge at {2 * one_c} A for 10 seconds (1 second period)",
            "Rest for 40 seconds (1 second period)",
            f"Charge at {one_c} A for 10 seconds (1 second period)",
            "Rest for 40 seconds (1 second period)",
        ]
        records = [self.record([f"Discharge at {one_c / 20} A until {low} V"], 298.15, 120)]
        for kelvin in (298.15, 278.15):
            records += [self.record(cycle, kelvin, 10), self.record(pulses * 5, kelvin, 5)]
        start = cvm.load_cell(self.start, capacity_Ah=one_c)
        cell = cvm.calibrate(start, records, [1] * len(records), model="full", threads=1).cell
        return replace(cell, min_voltage=low, max_voltage=high)

    def our_charge(self, socs, kelvin):
        """Our fastest charge [s], and the lowest true potential beside the separator [V] in it."""
        most = HIGHEST_RATE * self.cell.capacity_Ah
        ours = cvm.fastest_charge(
            self.fitted, *socs, max_current=most, plating_margin=0, ambient=kelvin
        )
        kept, values = np.diff(ours.time, prepend=-1) > 1e-3, self.at(socs[0], kelvin)
        time = ours.time[kept]
        values["Current function [A]"] = pybamm.Interpolant(time, ours.current[kept], pybamm.t)
        simulation = pybamm.Simulation(pybamm.lithium_ion.DFN(), parameter_values=values)
        solution = simulation.solve([0, time[-1]])
        # A surface that runs full ends the DFN's run, and counts as plating.
        is_whole = solution.t[-1] >= time[-1]
        return ours.seconds, solution[SEPARATOR].entries.min() if is_whole else -np.inf

    def best_seconds(self, socs, kelvin):
        """The time of a charge that knows the true potential, and holds it at 0 V."""
        one_c, wanted = self.cell.capacity_Ah, self.cell.capacity_Ah * (socs[1] - socs[0])

        def tightest(v):
            current = 0.05 * (v["Current [A]"] / one_c + HIGHEST_RATE)
            return _least(_least(current, v[SEPARATOR]), self.limits[1] - v["Voltage [V]"])

        end = pybamm.step.CustomTermination("SoC", lambda v: v["Discharge capacity [A.h]"] + wanted)
        step = pybamm.step.CustomStepImplicit(
            tightest, direction="charge", termination=end, duration="20 hours"
        )
        return self.run([step], socs[0], kelvin, 60).t[-1]


def _trial(dfn, socs, celsius):
    seconds, lowest = dfn.our_charge(socs, 273.15 + celsius)
    best = dfn.best_seconds(socs, 273.15 + celsius)
    return 1e3 * lowest, seconds / 60, best / 60, seconds / best


@benchmark
def plating(data):
    figures = {"Lowest true potential [mV]": ".0f", "Ours [min]": ".1f"}
    figures |= {"Best possible [min]": ".1f", "Ratio": ".2f"}
    rows = []
    for name in [*STARTS][: None if data.long else 3]:
        dfn = Dfn(pybamm.ParameterValues(name), STARTS[name])
        rows += [[name, dfn.start, c, *_trial(dfn, (0.1, 0.7), c)] for c in (25, 5)]
    yield "plating-sets", Table({"DFN": "", "Fitted from": "", "°C": "d"} | figures, rows)
    yield "plating-lowest", f"{min(row[3] for row in rows):.0f} mV"
    yield "plating-median", f"{np.median([row[3] for row in rows[:6]]):.0f} mV"
    yield "plating-ratio", f"{np.median([row[-1] for row in rows]):.1f}"

    dfns = [Dfn(varied(name, seed), start) for seed, (name, start) in enumerate(VARIED, FIRST_SEED)]
    rows = []
    for socs, celsius in (((0.1, 0.7), 25), ((0.1, 0.7), 5), ((0.1, 0.7), -10), ((0.5, 0.9), 25)):
        tried, found = dfns[: None if data.long else 2], []
        for dfn in tried:
            with suppress(cvm.InputError):  # the bound allows no charge so far
                found.append(_trial(dfn, socs, celsius))
        found = np.array(found)
        lowest, ratios, span = found[:, 0], found[:, -1], f"{socs[0]:.0%} to {socs[1]:.0%}"
        counts = f"{len(tried) - len(found)} of {len(tried)}", np.sum(lowest < -5)
        worst = lowest.min() if np.isfinite(lowest).all() else "a full surface"
        rows.append([span, celsius, *counts, worst, np.median(lowest), np.median(ratios)])
    columns = {"SoC": "", "°C": "d", "Refused": "", "Below −5 mV": "d", "Lowest [mV]": ".0f"}
    columns |= {"Median of the lowest [mV]": ".0f", "Median time over the best": ".2f"}
    yield "plating-varied", Table(columns, rows)
