"""The export's ID, from which the checksum of ``spm_stored`` starts.

The ID keeps one cell's stored state out of another cell's filter. Release 0.1.0 took it as the
CRC-32 of its whole header and source. To restore the states that such code stored, this file
computes the same CRC without those templates: ``stored_state_1.json`` holds the length and the
CRC of each fixed piece of their text, and `_cell_texts` gives what stood between the pieces.
So the texts here, and the numbers behind them, must never change.
"""

import json
import textwrap
import zlib
from collections.abc import Iterator, Sequence
from importlib.resources import files
from typing import Any

import numpy as np

from pybamm_cvm.export.c.rendering import as_comment, as_constant, as_float, as_floats, as_rows
from pybamm_cvm.model.cell import Cell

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
    if (fitted := cell._fitted_range) is None or model_error is not None:
        return [[each] * 2 for each in (0.01 if model_error is None else model_error, 0.15, 1)]
    return [
        np.hypot(fitted.rest_error, 0.002),
        np.hypot(fitted.load_error, 0.02),
        np.maximum(fitted.temperature_error, 0.8),
    ]


def _cell_texts(context: dict[str, Any], name: str, notes: Sequence[str]) -> Iterator[str]:
    cell, numbers, electrodes = context["cell"], context["cell_numbers"], context["electrodes"]
    known = [f"{numbers[end]:.0f}" for end in ("coldest_known", "hottest_known")]
    yield from (as_comment(name), f"{cell.capacity_Ah:.4g}")
    yield from known if "shells" in context else [f"{cell.temperature:g}"]
    yield "".join(f" *          {as_comment(note)}\n" for note in notes)
    yield from (context["scheme"], str(context["nodes"]), f"{1e3 * context['tolerance']:.2g}")
    yield from (as_float(cell.temperature), as_float(cell.capacity_Ah), str(context["mode_count"]))
    yield from (f"{numbers['initial_variance'] ** 0.5:g}", as_floats(cell._origin.cut_offs))
    yield from (as_constant(numbers[key]) for key in _CELL_NUMBERS.split())
    yield from (as_rows(electrode["table"]) for electrode in electrodes)
    for each in electrodes:
        yield from (str(len(each["table"])), as_float(each["empty"]), as_float(each["window"]))
        yield from (as_float(each["numbers"][key]) for key in _ELECTRODE_NUMBERS.split())
    yield str(len(electrodes[0]["half_gap"]))
    yield from (as_rows(each[key] for each in electrodes) for key in ("half_gap", "entropic"))
    if "shells" in context:
        yield as_constant(context["shell_numbers"]["FEEDTHROUGH"])
        yield from (str(context["transport"].shape[1]), as_rows(context["shells"]))
        yield from (textwrap.indent(as_rows(table), " " * 4) for table in context["transport"])
    else:
        yield from (as_floats(context["settled"]), as_rows(context["gains"]))
        yield from (as_rows(context["rates"]), as_floats(context["feedthrough"]))
    for curve in _error_curves(cell, context["model_error"]):
        yield "\n    ".join(textwrap.wrap(as_floats(curve), 92, break_on_hyphens=False))


def export_id(context: dict[str, Any], name: str = "", notes: Sequence[str] = ()) -> int:
    """Return the ID of the export with these numbers.

    With the cell's ``name`` and ``notes`` it is the ID of release 0.1.0. New states are stored
    without them, so that a moved file or a reworded note loses no state.
    """
    layout = context["particles"]
    layout += "" if context.get("has_surface_node", True) else " without a surface node"
    pieces = json.loads((files(__package__) / "stored_state_1.json").read_text())[layout].split()
    crc = 0
    for piece, text in zip(pieces, [*_cell_texts(context, name, notes), ""], strict=True):
        # A CRC is linear, so zeros of the piece's length stand in for the piece.
        length, piece_crc = piece.split(":")
        zeros = bytes(int(length))
        crc = zlib.crc32(zeros, crc) ^ zlib.crc32(zeros) ^ int(piece_crc, 16)
        crc = zlib.crc32(text.encode(), crc)
    return crc
