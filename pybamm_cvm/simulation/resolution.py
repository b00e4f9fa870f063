"""Say where a run has too few nodes, by running its load again on more."""

import numpy as np

from pybamm_cvm.records.record import head
from pybamm_cvm.schemes.catalogue import DEFAULT_SCHEME, SCHEMES
from pybamm_cvm.simulation.run import run
from pybamm_cvm.simulation.trace import Trace, rms

_TOLERANCE_mV = 2.0
_MOST_SAMPLES = 50_000


def resolution_note(trace: Trace, what: str) -> list[str]:
    """A note if more nodes would move the voltage of a run from rest. ``what`` names the run."""
    most = SCHEMES[DEFAULT_SCHEME].most_nodes
    if trace.scheme != DEFAULT_SCHEME or trace.nodes == most or trace.voltage.size < 2:
        return []
    load = head(trace.record, min(trace.voltage.size, _MOST_SAMPLES))
    ours, finer = (
        run(trace.cell, load, trace.scheme, nodes, trace.initial_soc).voltage
        for nodes in (trace.nodes, most)
    )
    shared = min(ours.size, finer.size)
    if (
        not shared
        or (error := 1e3 * rms(np.subtract(ours[:shared], finer[:shared]))) < _TOLERANCE_mV
    ):
        return []
    return [
        f"With {trace.nodes} nodes, the voltage of {what} is {error:.1f} mV RMS from that with "
        f"{most}. For a smaller numerical error, give more --nodes."
    ]
