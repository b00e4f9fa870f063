"""A full fit's curves, with their 95 % bands."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pybamm_cvm._arrays import Array
from pybamm_cvm.calibration.fit import Fit
from pybamm_cvm.calibration.full.bands import Band, bands_at
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.report.campaign_figures import SMALL
from pybamm_cvm.report.figures import log_axis, png

_RESISTANCES = {
    "whole_resistance": "all three",
    "resistance": "series",
    "kinetic_resistance": "kinetics",
    "electrolyte_resistance": "electrolyte",
}


def _figure(
    bands: dict[str, Band], labels: tuple[str, str], seen: Array, finish: Callable[[Any], Any]
) -> bytes:
    """What lies outside ``seen`` is shaded."""

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for index, (label, band) in enumerate(bands.items()):
            axes.fill_between(band.along, band.low, band.high, color=f"C{index}", alpha=0.2, lw=0)
            axes.plot(band.along, band.value, f"C{index}", lw=1.3, label=label)
        ends = band.along[[0, -1]]
        for span in ((ends[0], max(seen[0], ends[0])), (min(seen[1], ends[1]), ends[1])):
            axes.axvspan(*span, color="0.93", zorder=0, lw=0)
        axes.set(xlabel=labels[0], ylabel=labels[1], xlim=ends)
        finish(axes)
        if len(bands) > 1:
            axes.legend(frameon=False, fontsize=9)
        figure.subplots_adjust(left=0.19, right=0.96, bottom=0.15, top=0.97)

    return png(draw, SMALL)


def _scaled(band: Band, factor: float, shift: float = 0.0) -> Band:
    return Band(band.along + shift, *(factor * values for values in band[1:]))


def curve_pngs(fit: Fit) -> dict[str, bytes]:
    """By caption."""
    bands, seen = bands_at(*fit._posterior), fit.cell.full.experience  # type: ignore[union-attr]
    assert seen is not None

    def by_soc(shown: dict[str, Band], label: str, finish: Any = lambda axes: None) -> bytes:
        return _figure(shown, ("SoC", label), seen.socs, finish)

    def around(name: str, top: float = np.inf) -> Any:
        values = bands[name].value
        return lambda axes: axes.set_ylim(values.min() - 0.1, min(values.max(), top) + 0.1)

    negative = {"at rest": bands["potential_n"], "charging at 1C": bands["charging_potential_n"]}
    times = {"negative": bands["diffusion_time_n"], "positive": bands["diffusion_time_p"]}
    ohms = {text: _scaled(bands[name], 1e3, -ZERO_CELSIUS) for name, text in _RESISTANCES.items()}
    lowest = min(bands["charging_potential_n"].value.min(), 0) - 0.1
    return {
        "Open-circuit voltage, midway between its branches": by_soc(
            {"": bands["open_circuit_voltage"]}, "Voltage [V]", around("open_circuit_voltage")
        ),
        "Hysteresis: half the gap between those branches": by_soc(
            {"": _scaled(bands["half_gap"], 1e3)}, "Half gap [mV]", lambda axes: axes.set_ylim(0)
        ),
        "Potential of the negative. Below 0 V lithium can plate": by_soc(
            negative, "Potential [V]", lambda axes: axes.set_ylim(lowest, 0.7 + lowest + 0.1)
        ),
        "Potential of the positive": by_soc(
            {"": bands["potential_p"]}, "Potential [V]", around("potential_p")
        ),
        "D(θ), as the time R²/D": by_soc(times, "Diffusion time [s]", log_axis),
        "Resistance to a small current at half charge": _figure(
            ohms,
            ("Temperature [°C]", "Resistance [mΩ]"),
            seen.temperatures - ZERO_CELSIUS,
            log_axis,
        ),
    }
