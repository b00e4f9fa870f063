"""The IDs that earlier releases gave an export, so that the states which they stored still open.

Release 0.1.0 took the ID as the CRC-32 of its whole header and source, and the next release left
out the cell's name and notes. This file computes both without those templates:
``stored_state_1.json`` holds the length and the CRC of each fixed piece of their text, and
`_cell_texts` gives what stood between the pieces. So the texts here, and the numbers behind them,
must never change. ``named_cells_1.json`` holds those texts for the first fit of each named cell.
"""

import json
import textwrap
import zlib
from collections.abc import Iterable, Iterator, Sequence
from importlib.resources import files
from itertools import chain
from typing import Any

import numpy as np

from pybamm_cvm.export.c.rendering import as_comment, as_constant, as_float, as_floats, as_rows
from pybamm_cvm.model.cell import Cell, fitted_range_of, origin_of

_CELL_NUMBERS = """resistance reference_temperature resistance_activation electrolyte_resistance
electrolyte_resistance_activation electrolyte_time electrolyte_time_activation cooling sensor_share
per_heat_capacity lowest_soc highest_soc highest_current lowest_voltage highest_voltage
coldest_known hottest_known coldest_fitted fitted_span voltage_variance current_variance
offset_variance initial_variance capacity_variance"""
_ELECTRODE_NUMBERS = (
    "diffusion_time filling diffusion_activation kinetic_activation hysteresis_rate"
)


def _error_curves(cell: Cell, model_error: float | None) -> list[Any]:
    """Return the model's errors at rest, under load and by temperature, as 0.1.0 had them."""
    if (fitted := fitted_range_of(cell)) is None or model_error is not None:
        return [[each] * 2 for each in (0.01 if model_error is None else model_error, 0.15, 1)]
    return [
        np.hypot(fitted.rest_error, 0.002),
        np.hypot(fitted.load_error, 0.02),
        np.maximum(fitted.temperature_error, 0.8),
    ]


class _Option(str):
    """A text that follows from the export's options alone, and not from the cell."""


def _cell_texts(context: dict[str, Any], name: str, notes: Sequence[str]) -> Iterator[str]:
    cell, numbers, electrodes = context["cell"], context["cell_numbers"], context["electrodes"]
    noise = context["noise"]
    is_option = dict.fromkeys(["voltage_variance", "initial_variance", "capacity_variance"], True)
    is_option["current_variance"] = noise.current_noise is not None
    is_option["offset_variance"] = noise.current_offset is not None
    known = [f"{numbers[end]:.0f}" for end in ("coldest_known", "hottest_known")]
    yield from (as_comment(name), f"{cell.capacity_Ah:.4g}")
    yield from known if "shells" in context else [f"{cell.temperature:g}"]
    yield "".join(f" *          {as_comment(note)}\n" for note in notes)
    yield from map(_Option, (context["scheme"], context["nodes"]))
    yield f"{1e3 * context['tolerance']:.2g}"
    yield from (as_float(cell.temperature), as_float(cell.capacity_Ah))
    yield from map(_Option, (context["mode_count"], f"{numbers['initial_variance'] ** 0.5:g}"))
    yield as_floats(origin_of(cell).cut_offs)
    for key in _CELL_NUMBERS.split():
        yield (_Option if is_option.get(key) else str)(as_constant(numbers[key]))
    yield from (as_rows(electrode["table"]) for electrode in electrodes)
    for each in electrodes:
        yield from (str(len(each["table"])), as_float(each["empty"]), as_float(each["window"]))
        yield from (as_float(each["numbers"][key]) for key in _ELECTRODE_NUMBERS.split())
    yield str(len(electrodes[0]["half_gap"]))
    yield from (as_rows(each[key] for each in electrodes) for key in ("half_gap", "entropic"))
    if "shells" in context:
        yield _Option(as_constant(context["shell_numbers"]["FEEDTHROUGH"]))
        yield from (str(context["transport"].shape[1]), _Option(as_rows(context["shells"])))
        yield from (textwrap.indent(as_rows(table), " " * 4) for table in context["transport"])
    else:
        yield from (as_floats(context["settled"]), as_rows(context["gains"]))
        yield from (as_rows(context["rates"]), as_floats(context["feedthrough"]))
    for curve in _error_curves(cell, noise.model_error):
        text = "\n    ".join(textwrap.wrap(as_floats(curve), 92, break_on_hyphens=False))
        yield text if noise.model_error is None else _Option(text)


def _piece(text: str) -> str:
    """A text's length and CRC, which are all that a longer text's CRC needs of it."""
    return f"{len(text)}:{zlib.crc32(text.encode()):08x}"


def _stored_pieces(file: str) -> dict[str, str]:
    return dict(json.loads((files(__package__) / file).read_text()))


def _joined(context: dict[str, Any], cell_pieces: Iterable[str]) -> int:
    """Return the CRC of the released templates, with these pieces filled in."""
    layout = context["particles"]
    layout += "" if context.get("has_surface_node", True) else " without a surface node"
    fixed, crc = _stored_pieces("stored_state_1.json")[layout].split(), 0
    for piece in chain(*zip(fixed, [*cell_pieces, _piece("")], strict=True)):
        # A CRC is linear, so zeros of the piece's length stand in for the piece.
        length, piece_crc = piece.split(":")
        zeros = bytes(int(length))
        crc = zlib.crc32(zeros, crc) ^ zlib.crc32(zeros) ^ int(piece_crc, 16)
    return crc


def released_id(context: dict[str, Any], name: str = "", notes: Sequence[str] = ()) -> int:
    """Return the second layout's first ID; or, with the cell's name and notes, that of 0.1.0."""
    return _joined(context, map(_piece, _cell_texts(context, name, notes)))


def first_fit_ids(context: dict[str, Any], named: str) -> list[int]:
    """Return the `released_id` of a named cell's first fit with these options, if it had one."""
    if (stored := _stored_pieces("named_cells_1.json").get(named)) is None:
        return []
    pairs = zip(_cell_texts(context, "", ()), stored.split(), strict=True)
    pieces = (_piece(text) if isinstance(text, _Option) else first for text, first in pairs)
    return [_joined(context, pieces)]
