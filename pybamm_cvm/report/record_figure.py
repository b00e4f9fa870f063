"""The figure of a record: its current, voltage and temperatures against time."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.records.record import Record


def record_figure(record: Record) -> Any:
    """Draw through pyplot, so that a notebook or ``plt.show()`` displays the figure."""
    measured = np.ones(len(record), bool) if record.measured is None else record.measured
    panels: dict[str, dict[str, Any]] = {"Current [A]": {"measured": record.current}}
    if record.voltage is not None:
        panels["Voltage [V]"] = {"measured": record.voltage}
    for label, kelvin in (("cell", record.temperature), ("ambient", record.ambient)):
        if kelvin is not None:
            panels.setdefault("Temperature [°C]", {})[label] = kelvin - ZERO_CELSIUS
    figure, grid = plt.subplots(len(panels), sharex=True, squeeze=False, layout="constrained")
    axes = grid[:, 0]
    for axis, (quantity, lines) in zip(axes, panels.items(), strict=True):
        for label, values in lines.items():
            axis.plot(record.time, np.where(measured, values, np.nan), lw=1, label=label)
        axis.set_ylabel(quantity)
    if record.measured is not None:
        _draw_synthetic(axes[0], record, measured)
    if "Temperature [°C]" in panels:
        axes[-1].legend()
    axes[0].set_title(record.name, parse_math=False)
    axes[-1].set_xlabel("Time [s]")
    return figure


def _draw_synthetic(axis: Any, record: Record, measured: Any) -> None:
    """Draw the synthetic current with which the reader bridged gaps in the log."""
    beside = np.convolve(~measured, [1, 1, 1])[1:-1] > 0
    steps = {"backward": "steps-pre", "forward": "steps-post", "linear": "default"}[record.hold]
    current = np.where(beside, record.current, np.nan)
    axis.plot(record.time, current, "C3:", drawstyle=steps, label="synthetic")
    axis.legend()
