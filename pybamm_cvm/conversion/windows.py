"""Where 0 and 100 % SoC lie in each electrode."""

from contextlib import suppress
from typing import Any

import numpy as np
import pybamm

from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.conversion.own_entries import PREFIX, own_entries
from pybamm_cvm.conversion.probe import SIDES, Probe

Windows = list[tuple[float, float]]  # each electrode's stoichiometry at 0 and 100 %
VOLTAGES = ("Open-circuit voltage at 0% SOC [V]", "Open-circuit voltage at 100% SOC [V]")
_ENDS = [[f"{side.lower()} stoichiometry at {end}% SOC" for end in (0, 100)] for side in SIDES]
_BALANCE = "positive over negative capacity"
LOWER, UPPER = CUT_OFFS = "Lower voltage cut-off [V]", "Upper voltage cut-off [V]"
_STATED, _RAISED = "stated cut-off [V]", "raised cut-off [V]"
_STATED_LOWER, LOWERED = "stated lower cut-off [V]", "lowered cut-off [V]"
# Where a data sheet's limit is the cut-off, the one that it replaced is kept under these names.
_REPLACED = ("lower cut-off of the set [V]", "upper cut-off of the set [V]")
_DERATED = 0.05  # V; a max_voltage so far below the full cell is meant to stop a charge early
_WARMTHS = (-50.0, 40.0)  # K from the reference temperature, at which a full cell may rest


def rested_voltages(probe: Probe, windows: Windows, warmth: float = 0.0) -> list[float]:
    """As PyBaMM finds them: at the reference temperature, after a discharge and a charge."""
    T = probe.param.T_ref + warmth
    ways = [("delithiation", "lithiation"), ("lithiation", "delithiation")]
    voltages = []
    for end, branches in enumerate(ways if probe.full else [(None, None)] * 2):
        negative, positive = (
            probe.number(probe.phase(side).U(pybamm.Scalar(window[end]), T, way))
            for side, window, way in zip(SIDES, windows, branches, strict=True)
        )
        voltages.append(positive - negative)
    return voltages


def window_values(cell: Cell, probe: Probe) -> dict[str, Any]:
    """For a probe that holds the cell's potentials already."""
    windows = [(float(e.stoichiometry_0), float(e.stoichiometry_100)) for e in cell.electrodes]
    voltages = rested_voltages(probe, windows)
    ends = dict(zip(np.ravel(_ENDS).tolist(), np.ravel(windows), strict=True))
    own = ends | {_BALANCE: cell.positive.capacity_Ah / cell.negative.capacity_Ah}
    return dict(zip(VOLTAGES, voltages, strict=True)) | own_entries(own) | _upper(cell, probe)


def _rest_range(cell: Cell, probe: Probe) -> tuple[float, float]:
    """The lowest voltage of the empty cell and the highest of the full one, at any temperature."""
    windows = [(float(e.stoichiometry_0), float(e.stoichiometry_100)) for e in cell.electrodes]
    warmths = _WARMTHS if probe.full else (0, probe.ambient - probe.number(probe.param.T_ref))
    empty, full = zip(*(rested_voltages(probe, windows, w) for w in warmths), strict=True)
    return min(empty), max(full)


def lowered_cut_off(cell: Cell, values: pybamm.ParameterValues) -> dict[str, float]:
    """The entries that let PyBaMM start the empty cell, if it rests below the set's cut-off."""
    if cell.min_voltage is not None or PREFIX + _BALANCE not in values:
        return {}
    stated, lowest = cell._cut_offs[0], _rest_range(cell, Probe(values))[0] - 1e-3
    own = own_entries({_STATED_LOWER: stated, LOWERED: lowest})
    return {LOWER: lowest} | own if lowest < stated else {}


def _upper(cell: Cell, probe: Probe) -> dict[str, Any]:
    """The upper cut-off, and our entries on both. PyBaMM cannot start a cell above it."""
    highest = _rest_range(cell, probe)[1]
    limits, upper = (cell.min_voltage, cell.max_voltage), cell._cut_offs[1]
    own = {
        n: v for n, v, limit in zip(_REPLACED, cell._origin.cut_offs, limits, strict=True) if limit
    }
    derated = cell.max_voltage is not None and upper < cell.open_circuit_voltage(1) - _DERATED
    published = cell._is_as_loaded and _BALANCE not in probe.own  # these rest right on the cut-off
    if not derated and highest > upper + (1e-5 if published else -1e-3):
        own |= {_STATED: upper, _RAISED: highest + 1e-3}
    return {UPPER: own.get(_RAISED, upper)} | own_entries(own)


def with_cut_offs(
    values: pybamm.ParameterValues, cell: Cell, probe: Probe
) -> pybamm.ParameterValues:
    """A copy of ``values`` whose cut-offs are the cell's voltage limits."""
    stale = [PREFIX + name for name in (_STATED, _RAISED, _STATED_LOWER, LOWERED, *_REPLACED)]
    kept = {name: value for name, value in values.items() if name not in stale}
    return pybamm.ParameterValues(kept | {LOWER: cell._cut_offs[0]} | _upper(cell, probe))


def read_cut_offs(probe: Probe) -> tuple[tuple[float, float], tuple[float | None, ...]]:
    """The set's two cut-offs, and the data sheet's two limits, which may be None."""
    names = (n if n in probe.values else v for n, v in zip(CUT_OFFS, VOLTAGES, strict=True))
    stated = dict(zip(_REPLACED, probe.numbers(names).tolist(), strict=True))
    if probe.own.get(LOWERED) == stated[_REPLACED[0]]:
        stated[_REPLACED[0]] = probe.own[_STATED_LOWER]
    if _RAISED in probe.own:
        stated[_REPLACED[1]] = stated_cut_off(probe.values)
    lower, upper = (probe.own.get(name, volts) for name, volts in stated.items())
    return (lower, upper), tuple(v if name in probe.own else None for name, v in stated.items())


def stated_cut_off(values: pybamm.ParameterValues) -> float:
    """The upper one, as it was before `window_values` raised it; unless someone has set another."""
    is_raised = values.get(PREFIX + _RAISED) == values[UPPER]
    return float(values[PREFIX + _STATED if is_raised else UPPER])


def _stored(probe: Probe) -> Windows | None:
    """The saved windows, while PyBaMM's parameters still say the same.

    On a flat or rippled potential the voltages alone may fit several.
    """
    if _BALANCE not in probe.own:
        return None
    windows = [(probe.own[empty], probe.own[full]) for empty, full in _ENDS]
    q_n, q_p = (probe.number(probe.phase(side).Q_init) for side in SIDES)
    lithium = (q_n * windows[0][1] + q_p * windows[1][1]) / q_n
    now = q_p / q_n, probe.number(probe.param.Q_Li_particles_init) / q_n, *probe.numbers(VOLTAGES)
    then = probe.own[_BALANCE], lithium, *rested_voltages(probe, windows)
    return windows if np.allclose(now, then, rtol=0, atol=1e-7) else None


def read_windows(probe: Probe) -> Windows:
    """As PyBaMM's ``initial_soc`` has them."""
    return _stored(probe) or _solve_windows(probe)


def _solve_windows(probe: Probe) -> Windows:
    options = {"open-circuit potential": "one-state hysteresis"} if probe.full else None
    x_0, x_100, y_100, y_0 = pybamm.lithium_ion.get_min_max_stoichiometries(
        probe.values, param=probe.param, options=pybamm.BatteryModelOptions(options)
    )
    return [(float(x_0), float(x_100)), (float(y_0), float(y_100))]


def unreachable_windows(cell: Cell, values: pybamm.ParameterValues) -> list[str]:
    """A warning if PyBaMM's search for 0 and 100 % SoC fails on the curves that we wrote."""
    if PREFIX + _BALANCE not in values or imbalance(cell):
        return []
    ours = [electrode.stoichiometry([0, 1]) for electrode in cell.electrodes]
    with suppress(ValueError, pybamm.SolverError):
        if np.allclose(_solve_windows(Probe(values)), ours, rtol=0, atol=1e-3):
            return []
    return [
        "PyBaMM's initial_soc does not find this cell's 0 and 100 % SoC, as the open-circuit "
        "voltage is flat or falls somewhere. In PyBaMM, set each electrode's initial "
        "concentration to electrode.stoichiometry(soc) * electrode.max_concentration instead."
    ]


def imbalance(cell: Cell) -> list[str]:
    """PyBaMM keeps the lithium as the SoC changes, so both its windows hold one charge."""
    charge = -cell.positive.capacity_Ah * cell.positive._window
    if abs(charge / cell.capacity_Ah - 1) < 1e-4:
        return []
    return [
        f"The negative's window holds {cell.capacity_Ah:.4g} Ah and the positive's {charge:.4g} "
        "Ah. load_cell reads that back, but PyBaMM's initial_soc cannot, and agrees only at "
        "100 %. Change stoichiometry_0 so that both hold one charge."
    ]
