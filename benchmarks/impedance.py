"""The closed-form impedance against our engine and PyBaMM, and fits to measured spectra."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pybamm
from common import Table, about, benchmark, png, timed

import pybamm_cvm as cvm

STATES = [(soc, celsius + 273.15) for soc in (0.2, 0.5, 0.8) for celsius in (0, 25)]


def percent(model, measured):
    return 100 * np.abs(model / measured - 1)


def errors_on(cell, spectrum):
    model = cvm.impedance(cell, spectrum.frequency, spectrum.soc, spectrum.temperature)
    return percent(model, spectrum.impedance)


def mean_error(cell, spectra):
    return np.mean([errors_on(cell, each).mean() for each in spectra])


def below(spectrum, hertz):
    kept = spectrum.frequency < hertz
    return replace(spectrum, frequency=spectrum.frequency[kept], impedance=spectrum.impedance[kept])


def fitted(start, spectra, cases=()):
    records, socs = [record for record, _ in cases], [soc for _, soc in cases]
    return cvm.calibrate(start, records, socs, spectra=spectra, model="full", threads=1)


def m50lt(data):
    start = cvm.load_cell("Chen2020", capacity_Ah=4.885)
    return start, cvm.read_spectra(data.folder / "spectra" / "lg-m50lt.csv")


def answer_to_sine(cell, hertz, soc, kelvin):
    """The engine's impedance on its default mesh, over the last three of six periods."""
    seconds = np.linspace(0, 6 / hertz, 601)
    wave, amperes = np.exp(2j * np.pi * hertz * seconds), 1e-3 * cell.capacity_Ah
    record = cvm.Record(seconds, amperes * wave.real, temperature=kelvin, hold="linear")
    return (
        -2 * np.mean((cvm.simulate(cell, record, initial_soc=soc).voltage / wave)[301:]) / amperes
    )


def in_pybamm(cell, hertz, soc):
    options = cell.pybamm_options | {"surface form": "differential", "thermal": "isothermal"}
    values = cell.parameter_values()
    values.set_initial_state(soc, options=options)
    for side in ("negative", "positive"):
        values[f"Initial hysteresis state in {side} electrode"] = 0.0
    model = pybamm.lithium_ion.SPMe(options)
    points = model.default_var_pts | {"r_n": 24, "r_p": 24}
    return (
        pybamm.EISSimulation(model, parameter_values=values, var_pts=points).solve(hertz).impedance
    )


@benchmark
def impedance_checks(data):
    start, spectra = m50lt(data)
    cells = {"LG M50LT, fitted to spectra": fitted(start, spectra[1:-1]).cell}
    cells |= {name: cvm.load_cell(name) for name in ("LG_HG2", "Panasonic_18650PF", "A123_26650")}
    cells["LG_HG2 at 80 % of its capacity"] = cells["LG_HG2"].aged(capacity_ratio=0.8)
    slow, wide, rows = np.geomspace(1e-3, 0.1, 5), np.geomspace(1e-3, 1e3, 25), []
    for name, cell in cells.items():
        engine = [
            percent(cvm.impedance(cell, hertz, *state), answer_to_sine(cell, hertz, *state))
            for hertz in slow
            for state in STATES
        ]
        # PyBaMM has no inductance, film capacitance or exponent, and needs a double layer.
        negative, positive = (
            replace(terms, double_layer=terms.double_layer or 0.2) for terms in cell.full.electrodes
        )
        off = {"inductance": 0.0, "film_resistance": 0.0, "phase_exponent": 1.0}
        plain = replace(cell.full, negative=negative, positive=positive, **off)
        theirs = [
            percent(cvm.impedance(each, wide, soc), in_pybamm(each, wide, soc))
            for soc, kelvin in STATES
            for each in [replace(cell, full=plain, temperature=kelvin)]
        ]
        rows.append((name, np.mean(engine), np.max(engine), np.mean(theirs), np.max(theirs)))
    columns = {"Cell": "", "From the engine, mean [%]": ".2f", "Largest": ".2f"}
    yield (
        "impedance-checks",
        Table(columns | {"From PyBaMM, mean [%]": ".2f", "Largest ": ".2f"}, rows),
    )


@benchmark
def spectra_alone(data):
    start, spectra = m50lt(data)
    middle, table = spectra[1:-1], pd.read_csv(data.folder / "spectra" / "lg-m50lt.csv")
    fit = fitted(start, middle)
    seconds = timed(lambda: fitted(start, middle), time.process_time)[0]
    rows = []
    for each in spectra:
        if each in middle:
            theirs = table[np.isclose(table["soc"], each.soc)]
            theirs = (theirs["published_real_Ohm"] + 1j * theirs["published_imag_Ohm"]).to_numpy()
            others = fitted(start, [other for other in middle if other is not each]).cell
            errors = mean_error(fit.cell, [each]), percent(theirs, each.impedance).mean()
            rows.append((f"{100 * each.soc:.0f}", *errors, mean_error(others, [each])))
        else:
            rows.append((f"{100 * each.soc:.0f}", "", "", mean_error(fit.cell, [each])))
    rows.append(("mean, 20 to 80", *np.mean([row[1:] for row in rows[1:-1]], axis=0)))
    columns = {"SoC [%]": "", "Our fit [%]": ".1f", "The published fit": ".1f"}
    yield "m50lt-spectra", Table(columns | {"Our fit without that spectrum": ".1f"}, rows)
    yield "m50lt-seconds", about(seconds)
    drive = cvm.read_record(data.folder / "spectra" / "lg-m50lt-drive.csv", ambient_C=25)
    blind = fitted(start, [replace(each, voltage=None) for each in middle]).cell
    cells = {
        "The starting cell, Chen2020": start,
        "Fitted to the spectra and their rested voltages": fit.cell,
        "Fitted to the spectra without those voltages": blind,
    }
    rows = [
        (name, mean_error(cell, middle), cvm.simulate(cell, drive, initial_soc=0.8).rmse_mV)
        for name, cell in cells.items()
    ]
    yield "m50lt-drive", Table({"Cell": "", "Spectra [%]": ".1f", "Drive cycle [mV]": ".1f"}, rows)
    yield "impedance.png", png(fit.plot())


@benchmark
def spectra_and_records(data):
    start, cases, drives = data.campaign("panasonic")
    every = [below(each, 1100) for each in cvm.read_spectra(data.folder / "spectra/panasonic.csv")]
    spectra = [each for each in every if each.temperature > 260 and 0.149 < each.soc < 0.951]
    colder = [each for each in every if each.temperature < 260 and 0.149 < each.soc < 0.951]
    slow = [below(each, 0.1) for each in spectra]
    steady = [case for case in cases if "discharge" in case[0].name]
    pulses = [case for case in cases if case not in steady]
    fits = {
        "Pulses and discharges": data.fitted("panasonic").fit,
        "Pulses, discharges and spectra": fitted(start, spectra, cases),
        "Discharges": fitted(start, [], steady),
        "Discharges and spectra": fitted(start, spectra, steady),
        "The slow discharge and spectra": fitted(start, spectra, steady[-1:]),
        "Spectra": fitted(start, spectra),
    }
    in_frequency, in_time = [], []
    for name, fit in fits.items():
        cell, left_out = fit.cell, sum(each.role != "fit" for each in fit.spectra)
        errors = (mean_error(cell, each) for each in (spectra, slow, colder))
        series = cvm.impedance(cell, 1.0, 0.5, 263.15, by_cause=True)["Series resistance"]
        in_frequency.append((name, *errors, 1e3 * series.real, left_out if fit.spectra else ""))
        of_pulses, of_drives = (
            [cvm.simulate(cell, record, initial_soc=soc).rmse_mV for record, soc in each]
            for each in (pulses, drives)
        )
        by_temperature = np.reshape(of_drives, (-1, 2)).mean(axis=1)
        in_time.append((name, np.mean(of_drives), *by_temperature, np.mean(of_pulses)))
    columns = {"Fitted to": "", "Spectra [%]": ".1f", "Below 0.1 Hz": ".1f", "At −20 °C": ".1f"}
    columns |= {"Series resistance at −10 °C [mΩ]": ".0f", "Left out": "d"}
    yield "panasonic-spectra", Table(columns, in_frequency)
    columns = dict.fromkeys(["Drive cycles [mV]", "25 °C", "10 °C", "0 °C", "−10 °C"], ".1f")
    yield "panasonic-drives", Table({"Fitted to": ""} | columns | {"Pulse tests": ".1f"}, in_time)
    coldest = [each.impedance.real.min() for each in spectra if each.temperature < 265]
    yield "panasonic-ohmic", f"{1e3 * np.median(coldest):.0f}"
