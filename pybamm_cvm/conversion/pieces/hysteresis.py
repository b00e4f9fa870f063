"""Two branches, a half gap to either side of each potential, and the state between them."""

from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.cells.full_terms import ElectrodeTerms, FullTerms
from pybamm_cvm.conversion.forms import FINE_GRID, read_curve
from pybamm_cvm.conversion.parameter_json import interpolant
from pybamm_cvm.conversion.probe import BRANCHES, SIDES, Probe
from pybamm_cvm.conversion.tables import table
from pybamm_cvm.physics.hysteresis import START_SOCS, START_STATES, starting_hysteresis

_TOLERANCE = 5e-4  # V


def options(terms: FullTerms) -> dict[str, str]:
    return {"open-circuit potential": "one-state hysteresis"}


def _branch(side: str, extra: ElectrodeTerms, sign: int) -> Any:
    half_gap = table("half gap", extra.half_gap)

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
        return on_a_mesh * pybamm.max(state(start / pybamm.Parameter(f"Maximum {name}")))

    return initial_state


def initial_states(cell: Cell) -> dict[str, Any]:
    return {
        f"Initial hysteresis state in {side.lower()} electrode": _initial_state(cell, sign)
        for side, sign in zip(SIDES, (-1, 1), strict=True)
    }


def write(cell: Cell, terms: FullTerms, probe: Probe) -> dict[str, Any]:
    values = initial_states(cell)
    for side, extra in zip(SIDES, terms.electrodes, strict=True):
        for way, sign in zip(BRANCHES, (-1, 1), strict=True):
            values[f"{side} electrode {way} OCP [V]"] = _branch(side, extra, sign)
            values[f"{side} particle {way} hysteresis decay rate"] = float(extra.hysteresis_rate)
    return values


def _rate(probe: Probe, side: str) -> float:
    phase = probe.phase(side)
    if any(f"{side} particle {way} hysteresis decay rate" not in probe.values for way in BRANCHES):
        probe.notes.append(f"The {side.lower()} hysteresis has no decay rate, so it never moves.")
        return 0.0
    rates = [
        probe.curve(lambda x, way=way: phase.hysteresis_decay(x, probe.T, way), FINE_GRID)
        for way in BRANCHES
    ]
    rate = float(np.median(rates))
    if np.ptp(rates) > 0.01 * rate:
        probe.notes.append(
            f"The {side.lower()} hysteresis decay rate varies from {np.min(rates):.3g} to "
            f"{np.max(rates):.3g}; it became its median, {rate:.3g}."
        )
    return rate


def _check_start(cell: Cell, probe: Probe, side: str) -> None:
    name = f"Initial hysteresis state in {side.lower()} electrode"
    if name not in probe.values:
        return
    soc = cell.negative.soc(np.array(probe.number(probe.phase("Negative").sto_init_av)))
    ours = starting_hysteresis(soc) * (1 if side == "Positive" else -1)
    given = probe.curve(lambda x: pybamm.FunctionParameter(name, {"x": x}), [0, 1e-9])[0]
    if abs(given - ours) > 0.05:
        probe.notes.append(
            f"'{name}' is left out: here it follows the SoC at which a record starts."
        )


def _read(cell: Cell, probe: Probe, side: str) -> dict[str, Any]:
    if not probe.has_branches(side):
        return {}
    phase, name = probe.phase(side), side.lower()

    def half_gap(sto: Array) -> Array:
        lower, upper = (probe.potential(phase, sto, way) for way in BRANCHES)
        return (upper - lower) / 2

    curve = read_curve(probe, f"The {name} hysteresis", half_gap, _TOLERANCE)
    if curve.any():
        _check_start(cell, probe, side)
    return {f"full.{name}.half_gap": curve, f"full.{name}.hysteresis_rate": _rate(probe, side)}


def read(cell: Cell, probe: Probe) -> dict[str, Any]:
    return _read(cell, probe, "Negative") | _read(cell, probe, "Positive")
