"""What the figures share, and the figure that compares the schemes."""

import io
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, cast

import numpy as np
import numpy.typing as npt
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, ScalarFormatter
from PIL import Image

from pybamm_cvm.schemes.catalogue import SCHEMES

_MARKERS = "osD^vPXh"
_DPI = 130


def style(scheme: str) -> dict[str, Any]:
    """Return the colour and marker that a scheme has in every figure."""
    index = list(SCHEMES).index(scheme)
    colour, marker = f"C{index % 10}", _MARKERS[index % 8]
    return {"color": colour, "marker": marker, "ms": 4, "lw": 1.1, "label": scheme}


def offscreen_figure(size: tuple[float, float], auto_margins: bool = False) -> Figure:
    """Make a figure that can give its pixels."""
    figure = Figure(figsize=size, dpi=_DPI, layout="constrained" if auto_margins else None)
    FigureCanvasAgg(figure)
    return figure


def png(
    draw: Callable[[Figure], Any],
    size: tuple[float, float] = (7.5, 4.6),
    auto_margins: bool = False,
) -> bytes:
    """Draw a figure as a PNG, without pyplot, so that no window or global state is touched.

    ``size`` is in inches. ``auto_margins`` fits the margins to the labels, at twice the time.
    """
    figure = offscreen_figure(size, auto_margins)
    if not auto_margins:
        figure.subplots_adjust(left=0.11, right=0.98, bottom=0.115, top=0.98, hspace=0.1)
    draw(figure)
    return _compressed(_pixels(figure))


def _pixels(figure: Figure) -> npt.NDArray[np.uint8]:
    canvas = cast(FigureCanvasAgg, figure.canvas)
    canvas.draw()
    return np.array(canvas.buffer_rgba())


def _compressed(pixels: npt.NDArray[np.uint8]) -> bytes:
    # With a palette it takes less than half the time, and a third of the bytes.
    image = Image.fromarray(pixels).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    palette = np.array(image.getpalette()).reshape(-1, 3)
    palette[palette.min(axis=1) > 250] = 255  # the mean with nearly white pixels is grey
    image.putpalette(palette.ravel().tolist())
    image.save(file := io.BytesIO(), "png", dpi=(_DPI, _DPI))
    return file.getvalue()


def pngs(figures: Iterable[Figure]) -> list[bytes]:
    """Return each `offscreen_figure` as a PNG. A thread compresses one while the next is drawn."""
    with ThreadPoolExecutor(1) as pool:
        return list(pool.map(_compressed, map(_pixels, figures)))


def log_axis(axes: Any) -> None:
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_locator(NullLocator())


def node_axis(axes: Any, nodes: Any) -> None:
    axes.set_xscale("log")
    overlapping = {7, 9, 10, 12, 13, 14}
    axes.set_xticks(sorted(set(nodes) - overlapping or set(nodes)))
    axes.xaxis.set_major_formatter(ScalarFormatter())
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlabel("Nodes")
    axes.grid(color="0.92")


def error_by_nodes(axes: Any, table: pd.DataFrame, column: str) -> None:
    for scheme, rows in table.groupby("scheme", sort=False):
        drawn = rows[np.isfinite(rows[column]) & (rows[column] > 0)]
        if not drawn.empty:
            axes.plot(drawn["nodes"], drawn[column], **style(scheme))
    log_axis(axes)
    axes.set_ylim(bottom=max(axes.get_ylim()[0], 1e-4))
    node_axis(axes, table["nodes"])


def comparison_png(table: pd.DataFrame, recommended: dict[str, Any] | None) -> bytes:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        error_by_nodes(axes, table, "error_mV")
        if recommended:
            axes.axhline(recommended["tolerance_mV"], color="0.4", ls=":", label="tolerance")
            point = recommended["nodes"], recommended["error_mV"]
            axes.plot(*point, "ko", ms=13, mfc="none", label="recommended")
        axes.set_ylabel("Numerical error, RMS [mV]")
        figure.subplots_adjust(right=0.77)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)

    return png(draw, (7.5, 4))
