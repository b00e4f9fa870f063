"""The figures of a full fit's curves, with their 95 % bands."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pybamm_cvm._arrays import Array
from pybamm_cvm.fitting.fit import Fit
from pybamm_cvm.fitting.full.bands import Band, bands_at
from pybamm_cvm.model.cell import fitted_range_of
from pybamm_cvm.model.terms import RESISTANCES
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.report.figures import log_axis, png

_SIZE = 4.6, 3.3  # inches, for two figures side by side
_RESISTANCES = {"whole_resistance": "All together", "kinetic_resistance": "Kinetics"} | RESISTANCES


def _figure(
    bands: dict[str, Band], labels: tuple[str, str], fitted: Array, finish: Callable[[Any], Any]
) -> bytes:
    """Draw curves with their bands, and shade what lies outside the ``fitted`` range."""

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for index, (label, band) in enumerate(bands.items()):
            axes.fill_between(band.along, band.low, band.high, color=f"C{index}", alpha=0.2, lw=0)
            axes.plot(band.along, band.value, f"C{index}", lw=1.3, label=label)
        ends = band.along[[0, -1]]
        for span in ((ends[0], max(fitted[0], ends[0])), (min(fitted[1], ends[1]), ends[1])):
            axes.axvspan(*span, color="0.93", zorder=0, lw=0)
        axes.set(xlabel=labels[0], ylabel=labels[1], xlim=ends)
        finish(axes)
        if len(bands) > 1:
            axes.legend(frameon=False, fontsize=9)
        figure.subplots_adjust(left=0.19, right=0.96, bottom=0.15, top=0.97)

    return png(draw, _SIZE)


def _scaled(band: Band, factor: float, shift: float = 0.0) -> Band:
    return Band(band.along + shift, *(factor * values for values in band[1:]))


def _y_limits(low: float, high: float | None = None) -> Callable[[Any], Any]:
    return lambda axes: axes.set_ylim(low, high)


def curve_pngs(fit: Fit) -> dict[str, bytes]:
    """Return the figures by their captions."""
    bands, fitted = bands_at(*fit._posterior), fitted_range_of(fit.cell)
    assert fitted is not None

    def by_soc(shown: dict[str, Band], label: str, finish: Callable[[Any], Any]) -> bytes:
        return _figure(shown, ("SoC", label), fitted.socs, finish)

    def voltage(band: Band, label: str) -> bytes:
        return by_soc({"": band}, label, _y_limits(band.value.min() - 0.1, band.value.max() + 0.1))

    negative = {"at rest": bands["potential_n"], "charging at 1C": bands["charging_potential_n"]}
    times = {"negative": bands["diffusion_time_n"], "positive": bands["diffusion_time_p"]}
    present = {text: bands[name] for name, text in _RESISTANCES.items() if name in bands}
    ohms = {text: _scaled(band, 1e3, -ZERO_CELSIUS) for text, band in present.items()}
    # The steep rise near empty would flatten the rest of the negative's curve.
    lowest = bands["charging_potential_n"].value.min()
    highest = float(np.percentile(bands["potential_n"].value, 95))
    shown = _y_limits(lowest - 0.1, highest + 0.2)
    celsius = fitted.temperatures - ZERO_CELSIUS
    return {
        "Open-circuit voltage, midway between charge and discharge": voltage(
            bands["open_circuit_voltage"], "Voltage [V]"
        ),
        "Hysteresis: half the gap between charge and discharge": by_soc(
            {"": _scaled(bands["half_gap"], 1e3)}, "Half gap [mV]", _y_limits(0)
        ),
        "Potential of the negative electrode. A voltage hardly shows it, so plating limits use "
        "another estimate": by_soc(negative, "Potential [V]", shown),
        "Potential of the positive electrode": voltage(bands["potential_p"], "Potential [V]"),
        "Diffusion time R²/D of each electrode": by_soc(times, "Diffusion time [s]", log_axis),
        "Resistance to a small current at half charge": _figure(
            ohms, ("Temperature [°C]", "Resistance [mΩ]"), celsius, log_axis
        ),
    }
