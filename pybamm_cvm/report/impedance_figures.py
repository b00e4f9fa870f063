"""Nyquist and Bode plots: of a cell's impedance, and of measured spectra beside it."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pybamm_cvm._arrays import Array
from pybamm_cvm.fitting.spectra import SpectrumFit
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.records.spectrum import Complex
from pybamm_cvm.report.figures import png

_SAME_KELVIN = 5  # spectra within about this share a panel
_ARCS_FROM = 0.3  # Hz


def _nyquist_axes(axes: Any) -> None:
    axes.set(xlabel="Real part [mΩ]", ylabel="−Imaginary part [mΩ]")
    axes.set_aspect("equal", adjustable="datalim")
    axes.axhline(0, color="0.8", lw=0.8, zorder=0)


def _nyquist(axes: Any, ohms: Complex, *style: str, **more: Any) -> Any:
    return axes.plot(1e3 * ohms.real, -1e3 * ohms.imag, *style, **more)[0]


def nyquist_png(hertz: Array, curves: dict[str, Complex], known: float) -> bytes:
    """Each curve by its label, with a dot at each decade. It is dotted above ``known`` [Hz]."""
    decades = np.flatnonzero(np.abs(np.log10(hertz) - np.log10(hertz).round()) < 1e-6)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for label, ohms in curves.items():
            meant = np.where(hertz <= 1.001 * known, ohms, np.nan)
            line = _nyquist(axes, meant, "o-", ms=4, markevery=decades.tolist(), label=label)
            _nyquist(axes, ohms, ":", color=line.get_color())
        widest = 1e3 * max(curves.values(), key=lambda ohms: np.ptp(ohms.real)).conj()
        size, last = max(np.ptp(widest.real), np.ptp(widest.imag)), np.inf
        for k in decades[::-1]:
            if (
                hertz[k] <= 1.001 * known and abs(widest[k] - last) > 0.08 * size
            ):  # or the labels would overlap
                text = f"{1e3 * hertz[k]:g} mHz" if hertz[k] < 1 else f"{hertz[k]:g} Hz"
                place = (last := widest[k]).real, last.imag
                axes.annotate(text, place, (6, -11), textcoords="offset points", fontsize=8)
        _nyquist_axes(axes)
        axes.margins(0.12)
        axes.legend(frameon=False, fontsize=9)

    return png(draw, (6.0, 4.6), auto_margins=True)


def _by_frequency(axes: Any, label: str) -> None:
    axes.set(xscale="log", ylabel=label)
    axes.margins(x=0)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)


def _shade_unknown(panels: Any, hertz: Array, known: float) -> None:
    if hertz.max() > 1.001 * known:
        for axes in panels:
            axes.axvspan(
                max(known, hertz.min()), hertz.max(), color="0.85", alpha=0.7, lw=0, zorder=3
            )
        panels[0].text(
            0.99, 0.95, "not fitted", ha="right", va="top", transform=panels[0].transAxes
        )


def bode_png(hertz: Array, curves: dict[str, Complex], known: float) -> bytes:
    def draw(figure: Figure) -> None:
        modulus, phase = figure.subplots(2, sharex=True)
        for label, ohms in curves.items():
            modulus.plot(hertz, 1e3 * np.abs(ohms), label=label)
            phase.plot(hertz, np.angle(ohms, deg=True))
        _by_frequency(modulus, "Modulus [mΩ]")
        _by_frequency(phase, "Phase [°]")
        _shade_unknown((modulus, phase), hertz, known)
        modulus.set_ylim(bottom=0)
        modulus.legend(frameon=False, fontsize=9)
        phase.set_xlabel("Frequency [Hz]")

    return png(draw, (6.0, 4.6), auto_margins=True)


def causes_png(hertz: Array, parts: dict[str, Complex], title: str, known: float) -> bytes:
    """Stack the causes' real parts, and below them their imaginary parts."""

    def draw(figure: Figure) -> None:
        real, imaginary = figure.subplots(2, sharex=True)
        ohms, colours = 1e3 * np.array([*parts.values()]), [f"C{k}" for k in range(len(parts))]
        for axes, values in ((real, ohms.real), (imaginary, -ohms.imag)):
            axes.stackplot(hertz, values.clip(min=0), labels=list(parts), colors=colours)
            axes.stackplot(hertz, values.clip(max=0), colors=colours)
        _by_frequency(real, "Real part [mΩ]")
        _by_frequency(imaginary, "−Imaginary part [mΩ]")
        _shade_unknown((real, imaginary), hertz, known)
        real.set_title(title, fontsize=10)
        imaginary.set_xlabel("Frequency [Hz]")
        figure.legend(*real.get_legend_handles_labels(), loc="outside right center", frameon=False)

    return png(draw, (8.0, 4.6), auto_margins=True)


def _by_temperature(spectra: Sequence[SpectrumFit]) -> list[list[SpectrumFit]]:
    groups = defaultdict(list)
    for each in spectra:
        groups[round(((each.spectrum.temperature or 0) - ZERO_CELSIUS) / _SAME_KELVIN)].append(each)
    return [groups[key] for key in sorted(groups, reverse=True)]


def _size(spectra: Sequence[SpectrumFit]) -> tuple[float, float]:
    return 10.0, 0.4 + 2.8 * len(_by_temperature(spectra))


def _draw_spectra(figure: Figure, spectra: Sequence[SpectrumFit]) -> None:
    """For each temperature, a Nyquist plot, its arcs enlarged, and the error by frequency."""
    groups, colours = _by_temperature(spectra), colormaps["turbo_r"]
    grid = figure.subplots(len(groups), 3, squeeze=False)
    for (axes, arcs, errors), group in zip(grid, groups, strict=True):
        for each in group:
            order, colour = np.argsort(each.spectrum.frequency), colours(each.spectrum.soc or 0.0)
            measured, model = each.spectrum.impedance[order], each.model[order]
            marker = {"fit": ".", "validation": "o"}.get(each.role, "x")
            is_fast = each.spectrum.frequency[order] >= _ARCS_FROM
            for panel, rows in ((axes, slice(None)), (arcs, is_fast)):
                _nyquist(panel, measured[rows], marker, color=colour, ms=3.5, mfc="none", mew=0.7)
                _nyquist(panel, model[rows], color=colour, lw=1)
            error = 100 * np.abs(model / measured - 1)
            dashes = "-" if each.role == "fit" else ":"
            errors.plot(each.spectrum.frequency[order], error, dashes, color=colour, lw=1)
        _nyquist_axes(axes)
        _nyquist_axes(arcs)
        arcs.set_title(f"Above {_ARCS_FROM:g} Hz", loc="left", fontsize=10)
        _by_frequency(errors, "Error [%]")
        errors.set(xlabel="Frequency [Hz]", ylim=(0, None))
        kelvin = np.mean([each.spectrum.temperature or 0 for each in group])
        axes.set_title(f"{kelvin - ZERO_CELSIUS:z.0f} °C", loc="left", fontsize=10)
    scale = figure.colorbar(ScalarMappable(Normalize(0, 100), colours), ax=grid[0], label="SoC [%]")
    scale.outline.set_visible(False)
    roles = {each.role for each in spectra}
    keys = {"model": "-", "fitted": ".", "held out": "o" * ("validation" in roles)}
    keys["left out"] = "x" * bool(roles - {"fit", "validation"})
    handles = [
        Line2D(
            [],
            [],
            color="0.3",
            mfc="none",
            label=label,
            ls="-" if key == "-" else "",
            marker=key.strip("-"),
        )
        for label, key in keys.items()
        if key
    ]
    figure.legend(handles=handles, loc="outside upper center", ncols=4, frameon=False)


def spectra_png(spectra: Sequence[SpectrumFit]) -> bytes:
    return png(lambda figure: _draw_spectra(figure, spectra), _size(spectra), auto_margins=True)


def draw_spectra(spectra: Sequence[SpectrumFit]) -> Figure:
    """`Fit.plot` of a fit without records."""
    import matplotlib.pyplot as plt

    _draw_spectra(figure := plt.figure(figsize=_size(spectra), layout="constrained"), spectra)
    return figure
