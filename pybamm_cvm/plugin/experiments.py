"""The paper's test protocols, as PyBaMM experiments."""

import numpy as np
import pybamm

from pybamm_cvm._files import PathLike
from pybamm_cvm.readers.m50t import m50t_record
from pybamm_cvm.records.record import Record, corners


def hppc() -> pybamm.Experiment:
    """The M50T's pulse test, from full: nine rounds, and then a discharge to 2.5 V."""
    one_round = (
        "Discharge at 4.85 A for 360 seconds",
        "Rest for 3600 seconds",
        "Discharge at 2.66 A for 10 seconds",
        "Rest for 40 seconds",
        "Charge at 2 A for 10 seconds",
        "Rest for 40 seconds",
    )
    return pybamm.Experiment([one_round] * 9 + ["Discharge at 4.85 A until 2.5 V"])


def drive_cycle(record: Record) -> pybamm.Experiment:
    """One step that draws the record's current, with its hold, from time zero.

    A jump takes a thousandth of its interval, as a steeper one stalls the DFN's solver.
    """
    profile = np.column_stack(corners(record, ramp_share=1e-3))
    return pybamm.Experiment([pybamm.step.current(profile)])


def udds(*, data: PathLike | None = None) -> pybamm.Experiment:
    """The M50T's measured drive cycle; start it at SoC 0.7816. See `m50t_record`."""
    return drive_cycle(m50t_record("udds", data=data))
