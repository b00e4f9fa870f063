"""Hysteresis: two branches, half a gap to either side of each potential, and a state between."""

from functools import partial
from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm.conversion.forms import FINE_GRID, read_curve
from pybamm_cvm.conversion.parameter_json import interpolant
from pybamm_cvm.conversion.probe import BRANCHES, SIDES, Probe
from pybamm_cvm.conversion.tables import table
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.full_terms import ElectrodeTerms, FullTerms
from pybamm_cvm.model.terms.hysteresis import START_SOCS, START_STATES, starting_hysteresis

_TOLERANCE = 5e-4  # V
_RATE = "{} particle {} hysteresis decay rate"


def options(terms: FullTerms) -> dict[str, str]:
    return {"open-circuit potential": "one-state hysteresis"}


def _branch_potential(side: str, side_terms: ElectrodeTerms, sign: int) -> Any:
    half_gap = table("half gap", side_terms.half_gap)

    def branch(sto: Any) -> Any:
        middle = pybamm.FunctionParameter(f"{side} electrode OCP [V]", {"sto": sto})
        return middle + sign * half_gap(sto)

    return branch


def _initial_state(cell: Cell, sign: int) -> Any:
    """The initial state as a function that follows the initial concentration, and so the SoC.

    To start at a voltage, PyBaMM asks for the state at one point, before it knows the SoC. There
    the answer is 0, which is right at most SoCs. A model asks at all points of its mesh.
    """
    socs, states = (-1, *START_SOCS, 2), (START_STATES[0], *START_STATES, START_STATES[-1])
    state = interpolant("state", cell.negative.stoichiometry(socs), sign * np.array(states))

    def initial_state(x: Any) -> Any:
        name, zero = "concentration in negative electrode [mol.m-3]", pybamm.Scalar(0)
        start = pybamm.FunctionParameter(f"Initial {name}", {"r": zero, "x": zero})
        on_a_mesh = pybamm.min(x) < pybamm.max(x)
        # The outer max makes a scalar of the table's one value, which PyBaMM passes to float().
        value = on_a_mesh * pybamm.max(state(start / pybamm.Parameter(f"Maximum {name}")))
        # This changes no value, but gives the shape that PyBaMM needs if the start is an input.
        return pybamm.minimum(value, 1 + x)

    return initial_state


def initial_states(cell: Cell) -> dict[str, Any]:
    """PyBaMM's parameters for the initial hysteresis state of both electrodes."""
    return {
        f"Initial hysteresis state in {side.lower()} electrode": _initial_state(cell, sign)
        for side, sign in zip(SIDES, (-1, 1), strict=True)
    }


def write(cell: Cell, terms: FullTerms, probe: Probe) -> dict[str, Any]:
    values = initial_states(cell)
    for side, side_terms in zip(SIDES, terms.electrodes, strict=True):
        for branch, sign in zip(BRANCHES, (-1, 1), strict=True):
            values[f"{side} electrode {branch} OCP [V]"] = _branch_potential(side, side_terms, sign)
            values[_RATE.format(side, branch)] = float(side_terms.hysteresis_rate)
    return values


def _read_decay_rate(probe: Probe, side: str) -> float:
    phase = probe.phase(side)
    if any(_RATE.format(side, branch) not in probe.values for branch in BRANCHES):
        probe.notes.note(
            "hysteresis-without-rate",
            "The {side} hysteresis has no decay rate, so its state never moves.",
            side=side.lower(),
        )
        return 0.0
    rates = [
        probe.curve(partial(phase.hysteresis_decay, T=probe.T, lithiation=branch), FINE_GRID)
        for branch in BRANCHES
    ]
    rate = float(np.median(rates))
    if np.ptp(rates) > 0.01 * rate:
        probe.notes.note(
            "hysteresis-rate-averaged",
            "The {side} hysteresis decay rate varies from {span[0]:.3g} to {span[1]:.3g}; it "
            "became its median, {median:.3g}.",
            side=side.lower(),
            span=[np.min(rates), np.max(rates)],
            median=rate,
        )
    return rate


def _note_initial_state(cell: Cell, probe: Probe, side: str) -> None:
    """Add a note if the set starts the hysteresis in another state than we do."""
    name = f"Initial hysteresis state in {side.lower()} electrode"
    if name not in probe.values:
        return
    soc = cell.negative.soc(np.array(probe.number(probe.phase("Negative").sto_init_av)))
    ours = starting_hysteresis(soc) * (1 if side == "Positive" else -1)
    given = probe.curve(lambda x: pybamm.FunctionParameter(name, {"x": x}), [0, 1e-9])[0]
    if abs(given - ours) > 0.05:
        probe.notes.note(
            "initial-hysteresis-left-out",
            "'{name}' is left out: the initial state follows each record's initial SoC.",
            name=name,
        )


def _read(cell: Cell, probe: Probe, side: str) -> dict[str, Any]:
    if not probe.has_branches(side):
        return {}
    phase, name = probe.phase(side), side.lower()

    def half_gap(sto: Array) -> Array:
        lower, upper = (probe.potential(phase, sto, branch) for branch in BRANCHES)
        return (upper - lower) / 2

    curve = read_curve(probe, f"The {name} hysteresis", half_gap, _TOLERANCE)
    if curve.any():
        _note_initial_state(cell, probe, side)
    return {
        f"full.{name}.half_gap": curve,
        f"full.{name}.hysteresis_rate": _read_decay_rate(probe, side),
    }


def read(cell: Cell, probe: Probe) -> dict[str, Any]:
    return _read(cell, probe, "Negative") | _read(cell, probe, "Positive")
