"""The export's ID, from which the checksum of ``spm_stored`` starts.

The ID keeps one cell's stored state out of another cell's filter. It must be the same on every
machine and in every release. So it is taken from numbers that the cell's file holds, and never
from a table that we compute. Change nothing here that moves an ID.
"""

import json
import re
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from pybamm_cvm.conversion.parameter_json import dumps
from pybamm_cvm.conversion.to_pybamm import plain_parameter_values
from pybamm_cvm.export.c.released_ids import first_fit_ids, released_id
from pybamm_cvm.model.cell import Cell, is_as_loaded, origin_of
from pybamm_cvm.plugin import named_cells

# The entries that tell cells apart. The list is closed, so a later format's entries move no ID.
_IDENTIFYING = re.compile(
    r"""(Primary:\ |Secondary:\ )?(
        (Negative|Positive)\ electrode\ (thickness|active\ material\ volume\ fraction
            |((de)?lithiation\ )?OCP|exchange-current\ density)
        |(Negative|Positive)\ particle\ (radius|diffusivity)
        |(Maximum|Initial)\ concentration\ in\ (negative|positive)\ electrode
        |Electrode\ (height|width)
        |Number\ of\ electrodes\ connected\ in\ parallel\ to\ make\ a\ cell
        |Open-circuit\ voltage\ at\ (0|100)%\ SOC
        |Contact\ resistance|Electrolyte\ diffusivity
        |Ambient\ temperature|Total\ heat\ transfer\ coefficient
    )(\ \[.*\])?""",
    re.VERBOSE,
)
_BITS = 16  # of each number; a cell that is changed in Python has round-off in the others


def _numbers(node: Any) -> Iterator[float]:
    """The numbers in a value, a table or a formula, as PyBaMM's JSON has them."""
    if isinstance(node, dict):
        node = [node.get(key) for key in ("value", "x", "y", "children")]
    if isinstance(node, list):
        for part in node:
            yield from _numbers(part)
    elif isinstance(node, int | float):
        yield node


def _digest(text: str) -> str:
    crc = 0
    for name, value in sorted(json.loads(text).items()):
        if _IDENTIFYING.fullmatch(name):
            # Order and sign are left out, as PyBaMM's releases arrange a formula differently.
            fractions, exponents = np.frexp(np.abs(list(_numbers(value))))
            sizes = np.unique(np.ldexp(np.round(fractions * 2**_BITS), exponents - _BITS))
            crc = zlib.crc32(name.encode() + sizes.astype("<f8").tobytes(), crc)
    return f"{crc:08x}"


def cell_digest(cell: Cell) -> str:
    """A hash of the cell's file; for a cell that was changed, of the file that it would save."""
    if is_as_loaded(cell):
        return _digest(origin_of(cell).as_loaded)
    return _digest(dumps(plain_parameter_values(cell)))


def _shipped_digest(name: str) -> str:
    return _digest((named_cells.FOLDER / f"{name}.json").read_text(encoding="utf-8"))


def export_ids(context: dict[str, Any]) -> dict[str, Any]:
    """Return the ID to store states with, and the others to accept, for storage.c.j2."""
    cell, noise = context["cell"], context["noise"]

    def id_of(digest: str) -> int:
        # A stored covariance would go on moving an estimate that the new export holds fixed.
        held = f"{noise.capacity_std == 0:d}{noise.resistance_std == 0:d}"
        return zlib.crc32(f"{digest} {context['scheme']} {context['nodes']} {held}".encode())

    digest, other_fits = cell_digest(cell), []
    for name, digests in named_cells.fits().items():
        if digest in digests or (cell.name == name and digest == _shipped_digest(name)):
            other_fits += [*first_fit_ids(context, name), *map(id_of, digests)]
    return {
        "export_id": id_of(digest),
        "layout_1_id": released_id(context, cell.name, cell.notes),
        "layout_2_id": released_id(context),
        "other_fit_ids": other_fits,
    }
