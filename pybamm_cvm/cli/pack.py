"""The flag ``--pack``, and what a command says of a pack's run."""

from dataclasses import replace
from typing import Any

from pybamm_cvm.cli.cooling import with_cooling_flag
from pybamm_cvm.cli.output import Outcome
from pybamm_cvm.conversion.pack_file import PackFile
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.pack import Pack
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.simulation.pack.trace import PackTrace


def cell_or_pack(
    outcome: Outcome,
    pack: str | None,
    cell: str | None,
    capacity: float | None,
    soh: float | None,
    cooling: str | None,
) -> Cell | Pack:
    """What the flags describe. ``--cell`` and ``--cooling`` come before a pack's own."""
    if pack is None:
        return with_cooling_flag(outcome.load_cell(cell, capacity, soh), cooling)
    file = PackFile(pack)
    loaded = outcome.load_cell(cell or file.cell, capacity, soh)
    made = file.pack(loaded, (lambda each: with_cooling_flag(each, cooling)) if cooling else None)
    outcome.inputs += file.inputs
    return made


def evened(pack: Pack) -> Pack | None:
    """The same wiring, cooling and limits around equal cells, or None if the cells are equal."""
    spreads = "capacity_std", "resistance_std", "soc_std"
    if not any(getattr(pack, name) for name in (*spreads, "cells", "soc_offsets")):
        return None
    equal: dict[str, Any] = dict.fromkeys(spreads, 0.0)
    return replace(pack, cells={}, soc_offsets={}, **equal)


def _work(trace: PackTrace, way: int) -> tuple[float, float]:
    """The seconds and the Wh of the steps that discharge, or with -1 of those that charge."""
    steps = trace.steps[way * trace.steps.energy_Wh > 0]
    return float(steps.duration_s.sum()), float(abs(steps.energy_Wh.sum()))


def _cell_at(cells: Any, index: int) -> dict[str, Any]:
    return cells.loc[[index]].to_dict("records")[0]


def summarise(trace: PackTrace, even: PackTrace, outcome: Outcome) -> None:
    """Give the run time, the energy beside an even pack's, and the cells that stand out."""
    pack, cells, way = trace.pack, trace.cells, 1 if (trace.steps.energy_Wh > 0).any() else -1
    (seconds, energy), (even_seconds, even_energy) = _work(trace, way), _work(even, way)
    volts = "min_voltage_V" if way > 0 else "max_voltage_V"
    # Parallel cells share a voltage, so the weakest is the smallest of the first group to give out.
    group = cells.group[(way * cells[volts]).round(6).idxmin()]
    named = {
        "weakest": _cell_at(cells, cells.capacity_Ah[cells.group == group].idxmin()),
        "hottest": _cell_at(cells, cells.max_core_temperature_K.round(4).idxmax()),
        "hardest_worked": _cell_at(cells, cells.rms_current_A.round(6).idxmax()),
    }
    outcome.values["pack"] = {
        "series": pack.series,
        "parallel": pack.parallel,
        "direction": "discharge" if way > 0 else "charge",
        "run_time_s": seconds,
        "energy_Wh": energy,
        "even_run_time_s": even_seconds,
        "even_energy_Wh": even_energy,
        **named,
    }
    weak, hot, worked = named.values()
    at = ["({group}, {position})".format(**each) for each in named.values()]
    reached = f"{'down' if way > 0 else 'up'} to {weak[volts]:.3f} V"
    core_C = hot["max_core_temperature_K"] - ZERO_CELSIUS
    peak = max(worked["max_discharge_A"], worked["max_charge_A"])
    outcome.lines += [
        "",
        f"{pack.name}: a run time of {seconds / 60:.1f} min, and {energy:,.5g} Wh "
        f"{'out' if way > 0 else 'in'}.",
    ]
    if even is trace:
        outcome.lines.append("The cells are equal. A pack.toml gives them a spread.")
    else:
        share = f"{energy / even_energy:.1%} of" if even_energy else "against"
        outcome.lines.append(
            f"That is {share} an even pack's {even_energy:,.5g} Wh, in {even_seconds / 60:.1f} min."
        )
    if even is trace and not (pack.busbar_resistance or pack.coolant_flow):  # none stands out
        outcome.lines.append(
            f"Each goes {reached}, reaches {core_C:.1f} °C in its core, and carries "
            f"{worked['rms_current_A']:.3g} A RMS and at most {peak:.3g} A."
        )
        return
    outcome.lines += [
        "By (group, position), counted from 0:",
        f"  weakest cell         {at[0]}: {weak['capacity_Ah']:.4g} Ah, {reached}",
        f"  hottest cell         {at[1]}: {core_C:.1f} °C in its core; the coolest reaches "
        f"{cells.max_core_temperature_K.min() - ZERO_CELSIUS:.1f} °C",
        f"  hardest-worked cell  {at[2]}: {worked['rms_current_A']:.3g} A RMS, against a mean of "
        f"{cells.rms_current_A.mean():.3g} A; at most {peak:.3g} A",
    ]
