"""Packs, against lone cells, closed forms and stock PyBaMM."""

import pickle
from dataclasses import replace

import numpy as np
import pybamm
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq

import pybamm_cvm as cvm
from pybamm_cvm.engine.pack import stepper

pytestmark = pytest.mark.filterwarnings("ignore::pybamm_cvm.ResultWarning")
ROOM = 298.15


@pytest.fixture(scope="module")
def hg2():
    return cvm.load_cell("LG_HG2").with_cooling("still air")


@pytest.fixture(scope="module")
def worn(hg2):
    return hg2.aged(capacity_ratio=0.8)


@pytest.fixture(scope="module")
def uneven(hg2, worn):
    spread = {"capacity_std": 0.01, "resistance_std": 0.05, "cells": {(6, 0): worn}}
    wiring = {"link_resistance": 0.002, "busbar_resistance": 3e-4}
    return cvm.Pack(hg2, 13, 4, **spread, **wiring, neighbour_conductance=0.1, coolant_flow=4)


def every_step(cell, s, p):
    low, high = (s * float(cell.open_circuit_voltage(soc)) for soc in (0.15, 0.9))
    watts, profile = low * p * cell.capacity_Ah / 2, np.array([[0, 20, 40, 60], [1, -1, 2, 0.5]]).T
    return [
        f"Discharge at 1C until {low} V",
        "Rest for 10 minutes",
        f"Charge at {watts} W for 15 minutes",
        f"Discharge at {low**2 / watts} Ohm for 2 minutes",
        pybamm.step.power(profile * [1, watts]),
        f"Charge at {p * cell.capacity_Ah} A until {high} V",
        f"Hold at {high} V until C/30",
        "Discharge at 1C until 70% SoC",
        f"Discharge at 1C until {watts / 10} Wh",
    ]


@pytest.mark.parametrize("name", ["LG_HG2", "A123_26650", "Chen2020", 0, 3])
def test_an_even_pack_is_its_cell_scaled(name, full_cell):
    cell = cvm.load_cell(name) if isinstance(name, str) else full_cell(name)
    lone = cvm.run_experiment(cell, every_step(cell, 1, 1), initial_soc=0.9)
    pack = cvm.run_experiment(cvm.Pack(cell, 3, 5), every_step(cell, 3, 5), initial_soc=0.9)
    assert list(pack.steps.ended_by) == list(lone.steps.ended_by)
    assert len(lone.steps) == 9
    scales = {"duration_s": 1, "charge_Ah": 5, "energy_Wh": 15, "end_voltage_V": 3, "end_soc": 1}
    for column, scale in scales.items():
        assert list(pack.steps[column] / scale) == pytest.approx(list(lone.steps[column]), rel=1e-3)
    assert pack.cell_temperature[-1] == pytest.approx(lone.temperature[-1], abs=0.01)
    assert pack.cell_core_temperature[-1] == pytest.approx(lone.core_temperature[-1], abs=0.01)


@pytest.mark.parametrize("hold", ["backward", "forward", "linear"])
def test_each_cell_of_a_string_runs_as_it_would_alone(
    hold, full_cell, cell_with_arcs, pulses, cell
):
    """They have other tables, heat or none, and one is an spm cell."""
    cells = [cell_with_arcs, full_cell(3), cell, full_cell(1)]
    ambient = ROOM + np.linspace(-5, 0, len(pulses))
    load = cvm.Record(pulses.time, pulses.current / 3, hold=hold, ambient=ambient)
    pack = cvm.Pack(cells[0], 4, cells={(k, 0): each for k, each in enumerate(cells)})
    trace = cvm.simulate(pack, load, initial_soc=[0.9, 0.8, 0.7, 0.6])
    assert trace.time == pytest.approx(load.time, abs=1e-9)
    for k, each in enumerate(cells):
        alone = cvm.simulate(each, load, initial_soc=0.9 - k / 10)
        assert trace.cell_voltage[:, k, 0] == pytest.approx(alone.voltage, abs=3e-4)
        assert trace.cell_soc[:, k, 0] == pytest.approx(alone.soc_n, abs=1e-9)
        assert trace.cell_core_temperature[:, k, 0] == pytest.approx(
            alone.core_temperature, abs=0.02
        )


def test_a_fresh_and_a_worn_cell_share_as_two_lone_cells_under_a_root_finder(hg2, worn):
    time, cells = np.arange(0, 1801.0, 20), (hg2, worn)
    pack = cvm.Pack(hg2, 1, 2, cells={(0, 1): worn})
    trace = cvm.run_experiment(pack, ["Discharge at 8 A for 30 minutes"], period=20)

    def apart(amperes, before):
        own = np.append(before, [amperes] * (2 - bool(before)))
        loads = (cvm.Record(time[: own.size], each, hold="linear") for each in (own, 8 - own))
        ends = [
            cvm.simulate(*pair, initial_soc=1).voltage for pair in zip(cells, loads, strict=True)
        ]
        return (ends[0] - ends[1])[len(before)]

    fresh = []
    for _ in time:
        fresh.append(brentq(apart, 2, 7, (fresh,), xtol=1e-4))
    assert np.ptp(fresh) > 0.3
    assert np.sqrt(np.mean((trace.cell_current[:, 0, 0] - fresh) ** 2)) < 0.02


@pytest.mark.parametrize("count", [6, 3000])
def test_a_ladder_of_busbars_agrees_with_its_closed_form(cell, count):
    """At first, and under a tiny current, each cell is a resistance."""
    amperes, link, busbar = 1e-3, 0.004, 0.002
    step = cvm.simulate(cell, cvm.Record([0, 1], [amperes] * 2), initial_soc=0.5)
    rung = link + (cell.open_circuit_voltage(0.5) - step.voltage[0]) / amperes
    pack = cvm.Pack(cell, 2, count, link_resistance=link, busbar_resistance=busbar)
    trace = cvm.simulate(pack, cvm.Record([0, 1], [amperes] * 2), initial_soc=0.5)
    decay, place = np.arccosh(1 + busbar / (2 * rung)), np.arange(count)
    shares = np.exp(-decay * place) + np.exp(-decay * (2 * count - 1 - place))  # a cosh
    currents = amperes * shares / shares.sum()
    assert trace.cell_current[0, 1] == pytest.approx(currents, abs=1e-8)
    drop = rung * currents[0] + busbar * amperes
    assert trace.voltage[0] == pytest.approx(2 * (cell.open_circuit_voltage(0.5) - drop), abs=1e-9)


@pytest.mark.filterwarnings("ignore:The default particle")
def test_stock_pybamm_cells_under_the_branch_currents_meet_at_one_voltage(cell):
    others = {(0, 1): cell.aged(lli=0.15, lam_n=0.1, resistance_ratio=1.5)}
    pack = cvm.Pack(cell, 1, 2, cells=others, link_resistance=0.005)
    trace = cvm.run_experiment(pack, ["Discharge at 9 A for 30 minutes"], initial_soc=0.9, period=5)
    for position, each in enumerate([cell, others[0, 1]]):
        values, current = each.parameter_values(), trace.cell_current[:, 0, position]
        values["Current function [A]"] = pybamm.Interpolant(trace.time, current, pybamm.t)
        for side, electrode in zip(("negative", "positive"), each.electrodes, strict=True):
            filled = float(electrode.stoichiometry(0.9)) * electrode.max_concentration
            values[f"Initial concentration in {side} electrode [mol.m-3]"] = filled
        model = pybamm.lithium_ion.SPM(each.pybamm_options)
        points = model.default_var_pts | {"r_n": 100, "r_p": 100}
        solution = pybamm.Simulation(model, parameter_values=values, var_pts=points).solve(
            [0, 1800]
        )
        stock = solution["Voltage [V]"](trace.time) - 0.005 * current
        assert np.sqrt(np.mean((stock - trace.voltage) ** 2)) < 5e-4
    assert np.ptp(trace.cell_current[-1]) > 0.5


def test_currents_voltages_and_charges_add_up(uneven):
    trace = cvm.run_experiment(uneven, every_step(uneven.cell, 13, 4), initial_soc=0.9)
    amperes = trace.cell_current
    assert np.abs(amperes.sum(axis=2) - trace.current[:, None]).max() < 1e-9
    through = amperes[..., ::-1].cumsum(axis=2)[..., ::-1]
    groups = trace.cell_voltage - 0.002 * amperes - 3e-4 * through.cumsum(axis=2)
    assert np.ptp(groups, axis=2).max() < 1e-9
    assert groups[..., 0].sum(axis=1) == pytest.approx(trace.voltage, abs=1e-8)
    cells, drawn = trace.cells, np.trapezoid(amperes, trace.time, axis=0).ravel() / 3600
    assert drawn == pytest.approx(
        (cells.initial_soc - cells.final_soc) * cells.capacity_Ah, abs=1e-6
    )
    assert list(cells.min_voltage_V) == list(trace.cell_voltage.min(axis=0).ravel())
    assert list(cells.max_charge_A) == list(-amperes.min(axis=0).ravel())
    assert (
        cells.query("group != 6").groupby("position").rms_current_A.mean().is_monotonic_decreasing
    )


def test_parallel_cells_level_out_at_rest_and_keep_their_lithium(cell):
    pack = cvm.Pack(cell, 1, 2, cells={(0, 1): cvm.load_cell("Lucero2024", capacity_Ah=2)})
    day = cvm.Record([0, 1e5, 2e5], [0, 0, 0])
    for run, load in ((cvm.simulate, day), (cvm.run_experiment, ["Rest for 48 hours"])):
        trace = run(pack, load, initial_soc=[[0.8, 0.3]])
        mean = np.average([0.8, 0.3], weights=[cell.capacity_Ah, 2])
        assert trace.cell_current[0, 0, 0] > 1
        assert trace.cell_current[-1] == pytest.approx(0, abs=1e-4)
        assert trace.cell_soc[-1] == pytest.approx(mean, abs=1e-5)
        assert trace.voltage[-1] == pytest.approx(cell.open_circuit_voltage(mean), abs=2e-5)


def test_a_cell_that_runs_empty_leaves_its_current_to_the_others():
    lfp = cvm.load_cell("A123_26650")
    pack = cvm.Pack(lfp, 1, 3, cells={(0, 1): lfp.aged(capacity_ratio=0.65)})
    trace = cvm.run_experiment(pack, ["Discharge at 1C until 2.2 V"], initial_soc=[[1, 0.3, 1]])
    assert trace.termination is None
    assert trace.cell_soc[-1].max() < 0.08
    assert pack.cells[0, 1].negative.stoichiometry(trace.cell_soc[..., 1].min()) > 0


@pytest.mark.parametrize("scheme", ["cvm-matched", "fvm-hermite"])
def test_cold_empty_cells_come_to_rest_in_few_intervals(scheme):
    """Near no current their kinetics are hundreds of ohms, and Newton's method overshoots."""
    cold = cvm.load_cell("Panasonic_18650PF")
    pack = cvm.Pack(cold, 2, 8, resistance_std=0.05, soc_std=0.05, cell_limits=(2.5, 4.2))
    steps = ["Discharge at C/5 for 6 hours", "Rest for 5 hours"]
    trace = cvm.run_experiment(pack, steps, ambient=253, scheme=scheme)
    assert trace.termination is None
    assert trace.time.size < 3000
    assert np.abs(trace.cell_current.sum(axis=2) - trace.current[:, None]).max() < 1e-9


def test_heat_flows_between_neighbours_as_the_matrix_exponential_says(hg2):
    """Only the corner cell is cooled."""
    insulated, cooled = (hg2.with_cooling(each, core_resistance=0) for each in (0.0, 0.3))
    pack = cvm.Pack(insulated, 3, 2, cells={(0, 0): cooled}, neighbour_conductance=0.2)
    trace = cvm.run_experiment(pack, ["Rest for 10 minutes"], initial_temperature=ROOM + 20)
    places = np.indices((3, 2)).reshape(2, -1).T
    flows = 0.2 * (np.abs(places[:, None] - places).sum(axis=2) == 1)
    flows -= np.diag(flows.sum(axis=1) + 0.3 * np.eye(6)[0])
    expected = expm(flows * 600 / insulated.full.thermal.heat_capacity) @ np.full(6, 20.0)
    assert trace.cell_temperature[-1].ravel() - ROOM == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(("conductance", "flow"), [(0.0, None), (500.0, None), (0.2, 0.5)])
def test_energy_is_conserved(hg2, conductance, flow):
    """Without dU/dT and hysteresis, what a rested pack has lost is heat or has left as power."""
    sides = {
        name: replace(terms, entropic=0 * terms.entropic, half_gap=0 * terms.half_gap)
        for name, terms in zip(("negative", "positive"), hg2.full.electrodes, strict=True)
    }
    plain = replace(hg2, full=replace(hg2.full, **sides)).with_cooling(0.1 if flow else 0)
    heat = {"neighbour_conductance": conductance, "coolant_flow": flow}
    pack = cvm.Pack(
        plain, 4, 3, resistance_std=0.1, link_resistance=0.004, busbar_resistance=0.002, **heat
    )
    steps = ["Discharge at 15 A for 15 minutes", "Rest for 2 hours"]
    trace = cvm.run_experiment(pack, steps, initial_soc=0.9, period=2)
    socs = np.linspace(trace.cells.final_soc, 0.9, 2000)
    lost = np.trapezoid(plain.open_circuit_voltage(socs), socs, axis=0) @ trace.cells.capacity_Ah
    stored = plain.full.thermal.heat_capacity * (trace.cell_core_temperature[-1] - ROOM).sum()
    carried = (flow or 0) * np.trapezoid(trace.coolant_temperature - ROOM, trace.time)
    assert stored + carried == pytest.approx(3600 * (lost - trace.steps.energy_Wh.sum()), rel=0.003)
    if flow:
        assert trace.cells.groupby("group").max_core_temperature_K.mean().is_monotonic_increasing


def test_the_first_group_at_a_limit_ends_the_step(uneven, codes, values_of):
    steps = [
        "Discharge at 500 W until 37 V",
        "Discharge at 900 W for 1 s",
        "Charge at 1C for 2 hours",
    ]
    trace = cvm.run_experiment(replace(uneven, cell_limits=(2.8, 4.2)), [*steps, "Rest for 1 s"])
    assert list(trace.steps.ended_by[:2]) == ["group 6 at its lower limit"] * 2
    assert list(trace.steps.limiting_group.fillna(-1)) == [
        6,
        6,
        trace.cells.max_voltage_V.idxmax() // 4,
        -1,
    ]
    assert (trace.cell_voltage.min(), trace.cell_voltage.max()) == pytest.approx(
        (2.8, 4.2), abs=1e-4
    )
    assert trace.termination is None
    assert "cell-outside-voltage-limits" not in codes(trace.notes)
    free = cvm.run_experiment(uneven, ["Discharge at 100 W until 33 V"])
    assert values_of(free.notes, "cell-outside-voltage-limits")["place"][0] == 6
    ended = cvm.simulate(trace.pack, cvm.Record(np.arange(4000), [12] * 4000), initial_soc=1)
    assert ended.termination.code == "pack-trace-ends-early"
    assert ended.cell_voltage[-1].min() == pytest.approx(2.8, abs=1e-4)


def test_a_run_goes_on_from_a_pickled_state(uneven, pulses):
    steps = every_step(uneven.cell, 13, 4)
    whole, first = (
        cvm.run_experiment(uneven, each, initial_soc=0.9) for each in (steps, steps[:4])
    )
    pack, first = pickle.loads(pickle.dumps((uneven, first)))
    rest = cvm.run_experiment(pack, steps[4:], state=first.state)
    assert rest.time[-1] == pytest.approx(whole.time[-1], rel=1e-9)
    assert rest.cell_core_temperature[-1] == pytest.approx(
        whole.cell_core_temperature[-1], abs=1e-6
    )
    halves = [cvm.Record(pulses.time[part], pulses.current[part]) for part in np.s_[:150, 150:]]
    later = cvm.simulate(
        pack, halves[1], state=cvm.simulate(pack, halves[0], initial_soc=0.5).state
    )
    whole = cvm.simulate(pack, pulses, initial_soc=0.5)
    assert later.cell_current == pytest.approx(whole.cell_current[150:], abs=3e-3)
    assert later.soc == pytest.approx(whole.soc[150:], abs=1e-9)
    with pytest.raises(cvm.InputError, match="spread or its seed"):
        cvm.run_experiment(replace(pack, seed=1), steps, state=first.state)


def test_threads_and_dropped_samples_change_no_number(uneven, pulses, monkeypatch, codes):
    pack = replace(uneven, parallel=15)
    one = cvm.simulate(pack, pulses, initial_soc=0.5)
    monkeypatch.setattr(stepper, "USUAL_SAMPLES", 1000)
    three = cvm.simulate(pack, pulses, initial_soc=0.5, threads=3)
    assert three.cell_current is None
    assert "cell-samples-dropped" in codes(three.notes)
    assert three.cells.equals(one.cells)
    assert three.to_dataframe().equals(one.to_dataframe())


def test_a_packs_record_gives_its_initial_soc_and_error(hg2, pulses):
    pack, current = cvm.Pack(hg2, 5, 2), np.append(0, pulses.current[1:])
    voltage = cvm.simulate(pack, cvm.Record(pulses.time, current), initial_soc=0.6).voltage
    trace = cvm.simulate(pack, cvm.Record(pulses.time, current, voltage))
    assert trace.initial_soc == pytest.approx(0.6, abs=2e-3)
    assert trace.rmse_mV < 5


def test_a_spread_of_socs_is_shifted_below_full(hg2, codes):
    trace = cvm.run_experiment(cvm.Pack(hg2, 50, 4, soc_std=0.02), ["Rest for 1 s"])
    assert trace.cells.initial_soc.max() == pytest.approx(1)
    assert trace.cells.initial_soc.std() == pytest.approx(0.02, rel=0.15)
    assert "initial-socs-shifted" in codes(trace.notes)


@pytest.mark.parametrize(
    ("step", "reason"),
    [
        ("Discharge at 1000000 W for 1 hour", "power cannot be held"),
        ("Discharge at 1000000 A for 1 hour", "lower voltage cut-off"),
        ("Hold at 4.2 V for 1 hour", "lower voltage cut-off"),
        ("Discharge at 2000 W until 3 V", None),
        ("Charge at 5000 W for 9 hours", None),
    ],
)
def test_what_a_pack_cannot_do_ends_the_run_with_the_reason(uneven, step, reason):
    trace = cvm.run_experiment(uneven, [step, "Rest for 1 s"], initial_soc=0.7)
    assert trace.termination.code == "experiment-stopped"
    assert reason in (None, *trace.steps.ended_by)
    for table in (trace.to_dataframe(), trace.cells):
        assert np.isfinite(table.to_numpy()).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"series": 0}, "series cannot be 0"),
        ({"parallel": 2.5}, "whole number"),
        ({"series": 10**9}, "at most 100,000"),
        ({"soc_offsets": {(13, 0): 0.1}}, r"outside this 13s4p pack.*\(12, 3\)"),
        ({"soc_offsets": {(-1, 0): 0.1}}, "outside"),
        ({"cells": {(0, 0): "worn"}}, "made of Cells"),
        ({"capacity_std": 2}, "0.02 for 2 %"),
        ({"resistance_std": 0.49, "series": 99}, "impossible"),
        ({"link_resistance": float("nan")}, "link_resistance"),
        ({"coolant_flow": 0}, "coolant_flow"),
        ({"cell_limits": (39, 54.6)}, "of one cell"),
    ],
)
def test_an_impossible_pack_is_refused(hg2, options, words):
    with pytest.raises(cvm.InputError, match=words):
        cvm.Pack(hg2, **{"series": 13, "parallel": 4} | options)


def test_two_chemistries_may_be_in_series_but_not_in_parallel(hg2):
    lfp = cvm.load_cell("A123_26650")
    with pytest.raises(cvm.InputError, match="Group 1 has LG_HG2 and A123_26650 in parallel"):
        cvm.Pack(hg2, 2, 2, cells={(1, 1): lfp})
    trace = cvm.run_experiment(
        cvm.Pack(hg2, 2, cells={(1, 0): lfp}), "Rest for 1 s", initial_soc=0.5
    )
    rested = sum(each.open_circuit_voltage(0.5) for each in (hg2, lfp))
    assert trace.voltage[-1] == pytest.approx(rested, abs=1e-3)
