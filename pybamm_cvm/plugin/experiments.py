"""The paper's test protocols, as PyBaMM experiments."""

import numpy as np
import pybamm

from pybamm_cvm._files import PathLike
from pybamm_cvm.readers.m50t import m50t_record
from pybamm_cvm.records.record import Record, corners


def hppc() -> pybamm.Experiment:
    """Return the LG M50T's pulse test: nine rounds from full, and then a discharge to 2.5 V.

    Returns
    -------
    pybamm.Experiment

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> len(cvm.hppc().cycles)
    10
    """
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
    """Return an experiment of one step that draws a record's current, starting at time zero.

    A jump in the current becomes a ramp over a thousandth of its sample interval, because a
    steeper one stalls the DFN's solver.

    Parameters
    ----------
    record : Record
        The current [A]. Between samples it follows the record's ``hold``.

    Returns
    -------
    pybamm.Experiment

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> experiment = cvm.drive_cycle(cvm.Record([0, 10, 60], [0.0, 5.0, -2.0]))
    >>> float(experiment.steps[0].duration)
    60.0
    """
    profile = np.column_stack(corners(record, ramp_share=1e-3))
    return pybamm.Experiment([pybamm.step.current(profile)])


def udds(*, data: PathLike | None = None) -> pybamm.Experiment:
    """Return the LG M50T's measured UDDS drive cycle as an experiment. Start it at SoC 0.7816.

    Parameters
    ----------
    data : str or path, optional
        The folder of the M50T's files. By default they are downloaded, as in `m50t_record`.

    Returns
    -------
    pybamm.Experiment

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> experiment = cvm.udds()  # doctest: +SKIP
    """
    return drive_cycle(m50t_record("udds", data=data))
