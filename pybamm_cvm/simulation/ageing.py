"""Age a cell: apply its losses, and set the 10 s voltage drop that defines a resistance ratio."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from pybamm_cvm._errors import InputError, is_number, require_positive, warn
from pybamm_cvm._notices import Notice, note
from pybamm_cvm.model.ageing import (
    Losses,
    missed_voltages,
    with_losses,
)
from pybamm_cvm.model.cell import Cell, terms_of
from pybamm_cvm.model.curve_ends import ready_to_age
from pybamm_cvm.model.electrode import window_of
from pybamm_cvm.records.record import Record
from pybamm_cvm.schemes.catalogue import DEFAULT_NODES, DEFAULT_SCHEME
from pybamm_cvm.simulation.run import require_samples, run

PULSE_SECONDS = 10.0
AGED = ", aged"  # ends the name of an aged cell
USUAL_MIX = Losses(lli=1.0, lam_n=0.6, lam_p=0.3)  # lost lithium leads in most cells
USUAL_RESISTANCE_GROWTH = 2.5  # for each share of capacity lost: 1.5 times the resistance at 80 %
_LARGEST_GAIN = 0.05  # early check-ups often show a small gain
_FASTEST = 1e4  # the most by which the kinetics are sped up


def pulse_drop(cell: Cell, current: float) -> float:
    """The voltage's drop [V] after 10 s of discharge, from rest at half charge.

    The cell is held at its reference temperature.
    """
    time = np.linspace(0, PULSE_SECONDS, 11)
    kelvin = terms_of(cell).reference_temperature
    pulse = Record(time, np.full(time.size, current), name="The 10 s pulse", temperature=kelvin)
    trace = require_samples(run(cell, pulse, DEFAULT_SCHEME, DEFAULT_NODES, 0.5))
    return float(cell.open_circuit_voltage(0.5) - trace.voltage[-1])


def with_faster_kinetics(cell: Cell, factor: float) -> Cell:
    negative, positive = (
        replace(e, rate_constant=e.rate_constant * factor) for e in cell.electrodes
    )
    return replace(cell, negative=negative, positive=positive)


def _with_pulse_drop(cell: Cell, current: float, wanted: float) -> Cell:
    """Change the series resistance. Once none is left, speed up the kinetics instead."""
    resistance = cell.resistance + (wanted - pulse_drop(cell, current)) / current
    if resistance >= 0:
        return replace(cell, resistance=resistance)
    bare = replace(cell, resistance=0.0)

    def excess(log_factor: float) -> float:
        return pulse_drop(with_faster_kinetics(bare, np.exp(log_factor)), current) - wanted

    if (least := excess(np.log(_FASTEST))) > 0:
        raise InputError(
            f"That resistance_ratio means a drop of {1e3 * wanted:.3g} mV, but diffusion alone "
            f"drops {1e3 * (least + wanted):.3g} mV. Give a larger ratio, such as 1.4 for 40 % "
            "more resistance."
        )
    return with_faster_kinetics(bare, float(np.exp(brentq(excess, 0, np.log(_FASTEST)))))


def aged_cell(cell: Cell, losses: Losses, resistance_ratio: float | None) -> Cell:
    """`Cell.aged`."""
    for name, loss in losses._asdict().items():
        if not (is_number(loss) and -_LARGEST_GAIN <= loss < 1):
            raise InputError(
                f"{name} is the share that was lost, from 0 to below 1, not {loss!r}. Write 12 % "
                f"as 0.12. A gain, written as a negative loss, may reach {_LARGEST_GAIN}."
            )
    if resistance_ratio is not None:
        require_positive("resistance_ratio", resistance_ratio)
    aged, notes = _with_losses(cell, losses, resistance_ratio)
    warn(*notes, stacklevel=4)
    return aged


def _with_losses(
    cell: Cell, losses: Losses, resistance_ratio: float | None
) -> tuple[Cell, list[Notice]]:
    aged, notes = cell, []
    if any(losses):
        voltages = cell.open_circuit_voltage([0, 1])
        aged = ready_to_age(cell)
        negative, positive = with_losses(aged.electrodes, losses, voltages)
        notes = missed_voltages((negative, positive), voltages)
        aged = replace(aged, negative=negative, positive=positive, notes=(*cell.notes, *notes))
    if resistance_ratio is not None:
        wanted = resistance_ratio * pulse_drop(cell, cell.capacity_Ah)
        aged = _with_pulse_drop(aged, cell.capacity_Ah, wanted)
    return aged if aged is cell else replace(aged, name=cell.name + AGED), notes


def _losses_for(cell: Cell, capacity_ratio: float, mix: Losses) -> Losses:
    """The losses, in the proportions of ``mix``, that leave this much of the capacity."""
    electrodes, voltages = ready_to_age(cell).electrodes, cell.open_circuit_voltage([0, 1])

    def losses(largest: float) -> Losses:
        return Losses(*(largest * each / max(mix) for each in mix))

    def excess(largest: float) -> float:
        try:
            negative, _ = with_losses(electrodes, losses(largest), voltages)
        except InputError:  # nothing is left to cycle
            return -capacity_ratio
        return negative.capacity_Ah * window_of(negative) / cell.capacity_Ah - capacity_ratio

    best = brentq(excess, -_LARGEST_GAIN, 1, xtol=1e-7) if excess(-_LARGEST_GAIN) > 0 else 0
    if abs(excess(best)) > 1e-3:
        raise InputError(
            f"No usual losses give this cell a capacity_ratio of {capacity_ratio:g}. Give lli, "
            "lam_n and lam_p instead."
        )
    return losses(best)


def cell_at_capacity(
    cell: Cell, capacity_ratio: float, resistance_ratio: float | None, mix: Losses | None = None
) -> Cell:
    """`Cell.aged` for a capacity. The losses keep the proportions of ``mix``, or the usual ones."""
    require_positive("capacity_ratio", capacity_ratio)
    if capacity_ratio > 1:
        raise InputError(
            f"capacity_ratio is the share that is left, up to 1, not {capacity_ratio!r}. Write "
            "80 % as 0.8."
        )
    if resistance_ratio is not None:
        require_positive("resistance_ratio", resistance_ratio)
    if capacity_ratio == 1:
        return _with_losses(cell, Losses(0, 0, 0), resistance_ratio)[0]
    losses = _losses_for(cell, capacity_ratio, mix or USUAL_MIX)
    ratio = resistance_ratio or 1 + USUAL_RESISTANCE_GROWTH * (1 - capacity_ratio)
    aged = _with_losses(cell, losses, ratio)[0]
    if mix and resistance_ratio:
        return aged
    assumed = note(
        "usual-ageing-mix",
        "At {capacity_ratio:.1%} of its capacity the cell is taken to have lost {lli:.1%} of its "
        "lithium, {lam_n:.1%} of its negative and {lam_p:.1%} of its positive, and to have "
        "{resistance_ratio:.2f} times its resistance. What was not given is a usual mix, and "
        "was not measured.",
        capacity_ratio=capacity_ratio,
        resistance_ratio=ratio,
        **losses._asdict(),
    )
    return replace(aged, notes=(*aged.notes, assumed))
