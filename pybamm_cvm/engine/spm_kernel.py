"""The spm kernel: a scheme's modes, stepped exactly from sample to sample, and the voltage.

A mode is kept as its distance e from the current that drives it, so that over a step of
x time constants e ← exp(−x)·e − kick·Δcurrent. The kick is exp(−x) when the current
jumps at the start of the step, and (1 − exp(−x))/x when it ramps. So there is no tolerance, and
no pulse is skipped.
"""

from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm.model.cell import Cell, thermal_voltage_of
from pybamm_cvm.model.electrode import Electrode
from pybamm_cvm.model.terms.kinetics import kinetic_ratio, overpotential
from pybamm_cvm.physics.tables import look_up
from pybamm_cvm.records.record import Record
from pybamm_cvm.schemes.modes import Modes, Readout

DECAYED = 36.0  # after this many time constants a mode is below round-off
_VECTOR = 8  # modes that the processor steps at once
_BLOCK = 128  # steps whose decays are computed together
_VOLTAGE_BLOCK = 512
_FLOOR = 1e-200  # holds a resting mode above the slow, subnormal numbers


@inlined
def relaxed(x: float) -> float:
    """1 − exp(−x) to round-off, in arithmetic that compiles to SIMD as exp does not."""
    y = min(x, 40.0) / 256
    part = 1 - y * (1 / 9) * (1 - y * (1 / 10))
    part = 1 - y * (1 / 6) * (1 - y * (1 / 7) * (1 - y * (1 / 8) * part))
    part = 1 - y * (1 / 3) * (1 - y * (1 / 4) * (1 - y * (1 / 5) * part))
    part = y * (1 - y * (1 / 2) * part)
    for _ in range(8):
        part *= 2 - part
    return part


@compiled
def _fill_decays(
    time: Array, ramps: bool, rates: Array, known: float, age: Array, decay: Array, kick: Array
) -> float:
    """Fill one row for each step of ``time``, or only the first if they are all equal.

    Returns that equal step, or 0. Nothing is done if it is the ``known`` one.
    """
    step, uneven = time[1] - time[0], 0
    for k in range(time.size - 1):
        uneven += time[k + 1] - time[k] != step
    if not uneven and step == known:
        return step
    rows = time.size - 1 if uneven else 1
    for k in range(rows):
        for mode in range(rates.size):
            age[k, mode] = rates[mode] * (time[k + 1] - time[k])
    ages, decays, kicks = age.reshape(-1), decay.reshape(-1), kick.reshape(-1)
    for entry in range(rows * rates.size):
        gone = relaxed(ages[entry])
        decays[entry] = 1 - gone
        kicks[entry] = gone / ages[entry] if ramps else 1 - gone
    return 0.0 if uneven else step


@compiled
def _step_modes(
    time: Array, drive: Array, ramps: bool, rates: Array, gains: Array, out: Array
) -> None:
    """Add Σ gains·e at every sample to ``out``."""
    state, step = np.full(rates.size, -drive[0]), 0.0
    shape = (_BLOCK, rates.size)
    age, decay, kick = np.empty(shape), np.empty(shape), np.empty(shape)
    out[0] -= gains.sum() * drive[0]
    for first in range(0, time.size - 1, _BLOCK):
        block = slice(first, first + _BLOCK + 1)
        step = _fill_decays(time[block], ramps, rates, step, age, decay, kick)
        currents, totals = drive[block], out[block]
        for k in range(currents.size - 1):
            row, change, total = 0 if step else k, currents[k + 1] - currents[k] + _FLOOR, 0.0
            for mode in range(rates.size):
                state[mode] = decay[row, mode] * state[mode] - kick[row, mode] * change
                total += gains[mode] * state[mode]
            totals[k + 1] += total


@compiled
def _step_modes_with_slope(
    time: Array, drive: Array, ramps: bool, rates: Array, gains: Array, out: Array, slope: Array
) -> None:
    """`_step_modes`, and in ``slope`` its derivative by the log of the diffusion time."""
    state, tangent, step = np.full(rates.size, -drive[0]), np.zeros(rates.size), 0.0
    shape = (_BLOCK, rates.size)
    age, decay, kick = np.empty(shape), np.empty(shape), np.empty(shape)
    out[0] -= gains.sum() * drive[0]
    slope[0] = 0.0
    for first in range(0, time.size - 1, _BLOCK):
        block = slice(first, first + _BLOCK + 1)
        step = _fill_decays(time[block], ramps, rates, step, age, decay, kick)
        currents, totals, slopes = drive[block], out[block], slope[block]
        for k in range(currents.size - 1):
            row, change = 0 if step else k, currents[k + 1] - currents[k] + _FLOOR
            total, total_slope = 0.0, 0.0
            for mode in range(rates.size):
                left, push, before = decay[row, mode], kick[row, mode], state[mode]
                left_slope = age[row, mode] * left
                push_slope = push - left if ramps else left_slope
                after = left * before - push * change
                turned = left * tangent[mode] + left_slope * before - push_slope * change
                state[mode], tangent[mode] = after, turned
                total += gains[mode] * after
                total_slope += gains[mode] * turned
            totals[k + 1] += total
            slopes[k + 1] = total_slope


def _slow_modes(
    modes: Modes, gains: Array, diffusion_time: float, record: Record
) -> tuple[Array, Array]:
    """Rates [1/s] and gains of the modes that outlast a step, padded to whole vectors."""
    rates, alive = modes.rates / diffusion_time, gains.size
    if record.hold != "linear":
        alive = int(np.searchsorted(rates, DECAYED / record._shortest_step))
    padded = np.zeros((2, -(-alive // _VECTOR) * _VECTOR))
    padded[0] = 1.0
    padded[:, :alive] = rates[:alive], gains[:alive]
    return padded[0], padded[1]


@compiled
def _quasi_steady(
    charge: Array,
    drive: Array,
    current: Array,
    start: float,
    weights: tuple[float, float, float],
    out: Array,
) -> None:
    """Write the value as if every mode had caught up with the current."""
    for k in range(out.size):
        out[k] = start + weights[0] * charge[k] + weights[1] * drive[k] + weights[2] * current[k]


def stoichiometry(
    electrode: Electrode,
    start: float,
    record: Record,
    modes: Modes,
    readout: Readout,
    out: Array | None = None,
    slope: Array | None = None,
) -> Array:
    """Compute ``readout`` at every sample, from a particle that rests at ``start``.

    ``slope`` receives the part of its derivative by log R²/D that is due to the rates.
    """
    flux, drive = electrode.flux_per_ampere, record._closing_current
    values = np.empty(len(record)) if out is None else out
    weights = (
        readout.throughput * electrode.filling,
        flux * readout.gains.sum(),
        flux * readout.feedthrough,
    )
    _quasi_steady(record.charge, drive, record.current, start, weights, values)
    rates, gains = _slow_modes(modes, flux * readout.gains, electrode.diffusion_time, record)
    stepped = record.time, drive, record.hold == "linear", rates, gains, values
    if slope is None:
        _step_modes(*stepped)
    else:
        _step_modes_with_slope(*stepped, slope)
    return values


class VoltageTerms(NamedTuple):
    """What a compiled loop needs of a cell to find its voltage."""

    curves_n: Array
    curves_p: Array
    exchange_n: float
    exchange_p: float
    resistance: float
    thermal_voltage: float

    @classmethod
    def of(cls, cell: Cell) -> "VoltageTerms":
        negative, positive = cell.electrodes
        return cls(
            negative.curves,
            positive.curves,
            negative.exchange_current,
            positive.exchange_current,
            cell.resistance,
            thermal_voltage_of(cell),
        )


@inlined
def voltage_at(
    terms: VoltageTerms, current: float, u_n: float, u_p: float, i_n: float, i_p: float
) -> float:
    """The voltage, from both potentials and exchange currents."""
    ratio = kinetic_ratio(current, i_n, i_p) if current else 1.0
    kinetics = overpotential(current, ratio, terms.thermal_voltage)
    return u_p - u_n - kinetics - terms.resistance * current


@compiled
def voltages(terms: VoltageTerms, current: Array, surface_n: Array, surface_p: Array) -> Array:
    """The voltage up to the first sample at which a surface is empty or full."""
    curves_n, curves_p, exchange_n, exchange_p, resistance, thermal_voltage = terms
    voltage = np.empty(surface_n.size)
    u_n, u_p, i_n, i_p = (
        np.empty(_VOLTAGE_BLOCK),
        np.empty(_VOLTAGE_BLOCK),
        np.empty(_VOLTAGE_BLOCK),
        np.empty(_VOLTAGE_BLOCK),
    )
    ratio = np.empty(_VOLTAGE_BLOCK)
    # Three short loops, as the middle one compiles to SIMD only when it stands alone.
    for first in range(0, voltage.size, _VOLTAGE_BLOCK):
        part, amperes = voltage[first : first + _VOLTAGE_BLOCK], current[first:]
        at_n, at_p, reached, loaded = surface_n[first:], surface_p[first:], part.size, False
        for k in range(part.size):
            if not (0 < at_n[k] < 1 and 0 < at_p[k] < 1):
                reached = k
                break
            u_n[k], shape_n, _, _ = look_up(curves_n, at_n[k])
            u_p[k], shape_p, _, _ = look_up(curves_p, at_p[k])
            i_n[k], i_p[k] = exchange_n * shape_n, exchange_p * shape_p
            loaded |= amperes[k] != 0
        for k in range(reached if loaded else 0):
            ratio[k] = kinetic_ratio(amperes[k], i_n[k], i_p[k])
        for k in range(reached):
            kinetics = overpotential(amperes[k], ratio[k], thermal_voltage)
            part[k] = u_p[k] - u_n[k] - kinetics - resistance * amperes[k]
        if reached < part.size:
            return voltage[: first + reached]
    return voltage
