"""Say where a run has too few nodes, by running its load again on more."""

import math

import numpy as np

from pybamm_cvm._errors import flag_or_key
from pybamm_cvm._notices import Notice, note
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.records.record import Record, head
from pybamm_cvm.schemes.catalogue import DEFAULT_SCHEME, SCHEMES
from pybamm_cvm.simulation.run import run
from pybamm_cvm.simulation.trace import rms

_TOLERANCE_mV = 2.0
_MOST_SAMPLES = 50_000


def resolution_note(
    cell: Cell,
    load: Record,
    scheme: str,
    nodes: int,
    soc: float,
    *,
    what: str,
    cut_off: float = -math.inf,
) -> list[Notice]:
    """A note if more nodes would move the voltage of a run from rest.

    ``what`` names the run, which counts until its voltage falls to ``cut_off``.
    """
    most = SCHEMES[DEFAULT_SCHEME].most_nodes
    if scheme != DEFAULT_SCHEME or nodes == most or len(load) < 2:
        return []
    load = head(load, min(len(load), _MOST_SAMPLES))
    ours, finer = (run(cell, load, scheme, each, soc).voltage for each in (nodes, most))
    shared = min(np.logical_and.accumulate(ours > cut_off).sum(), finer.size)
    error = 1e3 * rms(ours[:shared] - finer[:shared]) if shared else 0.0
    if error < _TOLERANCE_mV:
        return []
    return [
        note(
            "too-few-nodes",
            "With {nodes} nodes, the voltage of {what} is {error_mV:.1f} mV RMS from that with "
            "{most}. For a smaller numerical error, give more {option}.",
            nodes=nodes,
            what=what,
            error_mV=error,
            most=most,
            option=flag_or_key("nodes"),
        )
    ]
