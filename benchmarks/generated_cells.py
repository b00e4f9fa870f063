"""Generated campaigns: stock PyBaMM's DFN of several chemistries, with 0.5 mV of noise."""

import numpy as np
import pybamm

import pybamm_cvm as cvm


def with_titanate(name, width):
    """A set whose graphite is replaced by a titanate, with ends that are ``width`` wide."""

    def potential(sto):
        return 1.56 - 0.02 * sto + pybamm.exp(-sto / width) - 0.6 * pybamm.exp((sto - 1) / width)

    values = pybamm.ParameterValues(name)
    values["Negative electrode OCP [V]"] = potential
    values["Negative electrode OCP entropic change [V.K-1]"] = 0
    for end, volts in (("Lower", 1.6), ("Upper", 2.65)):
        values[f"{end} voltage cut-off [V]"] = volts
    values["Open-circuit voltage at 0% SOC [V]"] = 1.6
    values["Open-circuit voltage at 100% SOC [V]"] = 2.65
    return values


def cells():
    """By name, the set that makes the data and the set that the fit starts from."""
    named = pybamm.ParameterValues
    return {
        "NMC811, from Mohtat2020": (named("Chen2020"), named("Mohtat2020")),
        "NCO, from Chen2020": (named("Ecker2015"), named("Chen2020")),
        "LCO, from Marquis2019": (named("Ai2020"), named("Marquis2019")),
        "LFP, from its own set": (named("Prada2013"), named("Prada2013")),
        "Sodium-ion, from its own set": (named("Chayambuka2022"), named("Chayambuka2022")),
        "LTO, from another LTO": (
            with_titanate("Chen2020", 0.02),
            with_titanate("Mohtat2020", 0.035),
        ),
    }


def _record(values, steps, rng):
    """From full, under steps of (amperes, seconds), until the lower cut-off."""
    end = f"{values['Lower voltage cut-off [V]']} V"
    amperes, seconds = np.transpose([(0, 10), *steps])
    ends = np.cumsum(seconds)
    corners = np.column_stack([ends - seconds + 1e-3, ends]).ravel()
    corners[0] = 0
    profile = pybamm.step.current(
        np.column_stack([corners, amperes.repeat(2)]), termination="<" + end
    )
    simulation = pybamm.Simulation(
        pybamm.lithium_ion.DFN(), parameter_values=values, experiment=pybamm.Experiment([profile])
    )
    solution = simulation.solve(initial_soc=1)
    time = np.union1d(np.arange(0, ends[-1], max(ends[-1] // 4000, 1)), ends)
    time = time[time < solution.t[-1]]
    voltage = solution["Voltage [V]"](time) + rng.normal(0, 5e-4, time.size)
    current = amperes[np.searchsorted(ends, time)]
    return cvm.Record(time, current, voltage, ambient=values["Ambient temperature [K]"])


def campaign(truth, start):
    """The starting cell; C/10, 1C and pulses to fit; and C/2, 2C and a drive cycle to predict."""
    size, rng = cvm.load_cell(truth).capacity_Ah, np.random.default_rng(0)
    pulses = [(1, 330), (0, 1200), (2, 10), (0, 40), (-1, 10), (0, 40)] * 12
    drive = zip(rng.uniform(-0.7, 2.2, 260), rng.integers(3, 40, 260), strict=True)
    tests = [(0.1, 37000)], [(1, 3700)], pulses, [(0.5, 7400)], [(2, 1850)], [(1, 200), *drive]
    cases = [(_record(truth, [(size * c, s) for c, s in test], rng), 1.0) for test in tests]
    return cvm.load_cell(start, capacity_Ah=size), cases[:3], cases[3:]
