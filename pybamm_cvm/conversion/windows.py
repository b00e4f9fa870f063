"""Each electrode's stoichiometry window from 0 to 100 % SoC, and the voltage cut-offs around it."""

from contextlib import suppress
from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._notices import Notice, warning
from pybamm_cvm.conversion.own_entries import PREFIX, own_entries
from pybamm_cvm.conversion.parameter_json import loads
from pybamm_cvm.conversion.probe import BRANCHES, SIDES, Probe
from pybamm_cvm.model.cell import Cell, is_as_loaded, origin_of, voltage_limits
from pybamm_cvm.model.electrode import window_of

Windows = list[tuple[float, float]]  # each electrode's stoichiometry at 0 and 100 % SoC
VOLTAGES = ("Open-circuit voltage at 0% SOC [V]", "Open-circuit voltage at 100% SOC [V]")
CUT_OFFS = ("Lower voltage cut-off [V]", "Upper voltage cut-off [V]")

# Our own entries. Each pair is for the lower and the upper cut-off.
_ENDS = [[f"{side.lower()} stoichiometry at {end}% SOC" for end in (0, 100)] for side in SIDES]
_CAPACITY_RATIO = "positive over negative capacity"
_OF_THE_SET = ("lower cut-off of the set [V]", "upper cut-off of the set [V]")  # if replaced
_STATED = ("stated lower cut-off [V]", "stated cut-off [V]")  # before it was widened
_WIDENED = ("lowered cut-off [V]", "raised cut-off [V]")

_MARGIN = 1e-3  # V, between a widened cut-off and the rested cell
_DERATING = 0.05  # V; a max_voltage so far below the full cell is meant to stop a charge early
_LOW_SOC = 0.02  # a lower cut-off above this SoC is meant to stop a discharge early
_TEMPERATURE_SHIFTS = (-50.0, 40.0)  # K from the reference, at which a full cell may rest


def _windows_of(cell: Cell) -> Windows:
    return [(float(e.stoichiometry_0), float(e.stoichiometry_100)) for e in cell.electrodes]


def _rested_voltages(probe: Probe, windows: Windows, shift: float = 0.0) -> list[float]:
    """The voltages at 0 and 100 % SoC, ``shift`` kelvin from the reference temperature.

    As in PyBaMM, a cell with hysteresis is empty after a discharge and full after a charge.
    """
    T, voltages = probe.param.T_ref + shift, []
    for end, branches in enumerate([BRANCHES[::-1], BRANCHES] if probe.full else [[None] * 2] * 2):
        negative, positive = (
            probe.number(probe.phase(side).U(pybamm.Scalar(window[end]), T, branch))
            for side, window, branch in zip(SIDES, windows, branches, strict=True)
        )
        voltages.append(positive - negative)
    return voltages


def _may_widen(cell: Cell, end: int) -> bool:
    """Whether to widen a cut-off. One that stops a run well before empty or full is kept."""
    low, full = cell.open_circuit_voltage([_LOW_SOC, 1]).tolist()
    if end == 0:
        return cell.min_voltage is None and voltage_limits(cell)[0] < low
    return cell.max_voltage is None or cell.max_voltage >= full - _DERATING


def _cut_off(cell: Cell, probe: Probe, end: int, widen: bool = True) -> dict[str, Any]:
    """The lower (0) or upper (1) cut-off, widened for PyBaMM to start there, and our entries."""
    stated, outward, own = voltage_limits(cell)[end], (-1, 1)[end], {}
    if (cell.min_voltage, cell.max_voltage)[end] is not None:
        own[_OF_THE_SET[end]] = origin_of(cell).cut_offs[end]
    if widen and _may_widen(cell, end):
        to_ambient = probe.ambient - probe.number(probe.param.T_ref)
        shifts = _TEMPERATURE_SHIFTS if probe.full else (0, to_ambient)
        rested = max(outward * _rested_voltages(probe, _windows_of(cell), s)[end] for s in shifts)
        # A published set rests right on its cut-offs, and stays as it was published.
        slack = 1e-5 if is_as_loaded(cell) and _CAPACITY_RATIO not in probe.own else -_MARGIN
        if rested > outward * stated + slack:
            own |= {_STATED[end]: stated, _WIDENED[end]: outward * (rested + _MARGIN)}
    return {CUT_OFFS[end]: own.get(_WIDENED[end], stated)} | own_entries(own)


def update_cut_offs(values: pybamm.ParameterValues, cell: Cell) -> None:
    """Write the data sheet's limits into the cell's parameters, and let PyBaMM start it empty."""
    ours = has_our_windows(values)
    for end, limit in enumerate((cell.min_voltage, cell.max_voltage)):
        if limit != origin_of(cell).limits[end] or (ours and end == 0):
            for names in (_OF_THE_SET, _STATED, _WIDENED):
                values.pop(PREFIX + names[end], None)
            values.update(
                _cut_off(cell, Probe(values if ours else loads(origin_of(cell).plain)), end)
            )


def read_cut_offs(probe: Probe) -> tuple[tuple[float, ...], tuple[float | None, ...]]:
    """The set's two cut-offs, and the data sheet's two limits, each of which may be None."""
    of_the_set, limits = [], []
    for end, name in enumerate(CUT_OFFS):
        stated = probe.number(pybamm.Parameter(name if name in probe.values else VOLTAGES[end]))
        if probe.own.get(_WIDENED[end]) == stated:  # not so once a user has set another cut-off
            stated = probe.own[_STATED[end]]
        of_the_set.append(probe.own.get(_OF_THE_SET[end], stated))
        limits.append(stated if _OF_THE_SET[end] in probe.own else None)
    return tuple(of_the_set), tuple(limits)


def window_values(cell: Cell, probe: Probe) -> dict[str, Any]:
    """The parameters that give PyBaMM the cell's windows, and the upper cut-off that they need.

    The probe must hold the cell's potentials already.
    """
    windows = _windows_of(cell)
    own: dict[str, Any] = dict(zip(np.ravel(_ENDS).tolist(), np.ravel(windows), strict=True))
    own[_CAPACITY_RATIO] = cell.positive.capacity_Ah / cell.negative.capacity_Ah
    values = dict(zip(VOLTAGES, _rested_voltages(probe, windows), strict=True)) | own_entries(own)
    values |= _cut_off(cell, probe, 0, widen=False) | _cut_off(cell, probe, 1)
    del values[CUT_OFFS[0]]  # BPX has a field for it, which 'User-defined' must not override
    return values


def has_our_windows(values: pybamm.ParameterValues) -> bool:
    """Whether `window_values` wrote this set's windows."""
    return PREFIX + _CAPACITY_RATIO in values


def _search_windows(probe: Probe) -> Windows:
    """Find the windows from the voltages at 0 and 100 % SoC, as PyBaMM's ``initial_soc`` does."""
    options = {"open-circuit potential": "one-state hysteresis"} if probe.full else None
    x_0, x_100, y_100, y_0 = pybamm.lithium_ion.get_min_max_stoichiometries(
        probe.values, param=probe.param, options=pybamm.BatteryModelOptions(options)
    )
    return [(float(x_0), float(x_100)), (float(y_0), float(y_100))]


def read_windows(probe: Probe) -> Windows:
    """The saved windows if the parameters still agree with them, and otherwise PyBaMM's.

    The windows are saved because on a flat or rippled potential the voltages fit several.
    """
    if has_our_windows(probe.values):
        windows = [(probe.own[empty], probe.own[full]) for empty, full in _ENDS]
        q_n, q_p = (probe.number(probe.phase(side).Q_init) for side in SIDES)
        lithium = probe.number(probe.param.Q_Li_particles_init) / q_n
        saved_lithium = (q_n * windows[0][1] + q_p * windows[1][1]) / q_n
        saved = probe.own[_CAPACITY_RATIO], saved_lithium, *_rested_voltages(probe, windows)
        if np.allclose((q_p / q_n, lithium, *probe.numbers(VOLTAGES)), saved, rtol=0, atol=1e-7):
            return windows
    return _search_windows(probe)


def missed_windows(cell: Cell, values: pybamm.ParameterValues) -> list[Notice]:
    """A warning if PyBaMM's search does not find the windows that we wrote into ``values``."""
    if not has_our_windows(values) or imbalance(cell):
        return []
    with suppress(ValueError, pybamm.SolverError):
        if np.allclose(_search_windows(Probe(values)), _windows_of(cell), rtol=0, atol=1e-3):
            return []
    return [
        warning(
            "pybamm-misses-soc-window",
            "PyBaMM's initial_soc does not find this cell's 0 and 100 % SoC, as the open-circuit "
            "voltage is flat or falls somewhere. In PyBaMM, set each electrode's initial "
            "concentration to electrode.stoichiometry(soc) * electrode.max_concentration instead.",
        )
    ]


def imbalance(cell: Cell) -> list[Notice]:
    """A warning if the two windows hold different charges, which PyBaMM cannot express."""
    charge = -cell.positive.capacity_Ah * window_of(cell.positive)
    if abs(charge / cell.capacity_Ah - 1) < 1e-4:
        return []
    return [
        warning(
            "unbalanced-windows",
            "The negative's window holds {negative_Ah:.4g} Ah and the positive's {positive_Ah:.4g} "
            "Ah. load_cell reads both windows back, but PyBaMM's initial_soc cannot, and agrees "
            "only at 100 %. Change stoichiometry_0 so that both windows hold the same charge.",
            negative_Ah=cell.capacity_Ah,
            positive_Ah=charge,
        )
    ]
