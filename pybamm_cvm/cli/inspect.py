"""The ``inspect`` command: show how a file is read."""

from typing import Any

import pybamm_cvm as cvm
from pybamm_cvm._files import require_file
from pybamm_cvm.cli import options as o
from pybamm_cvm.cli.output import Outcome


def inspect(file: o.File, *, outcome: Outcome, reading: dict[str, Any]) -> None:
    """Show what was read from a file, and what was repaired."""
    from pybamm_cvm.records.record import summary

    record = cvm.read_record(require_file(file), **reading)
    outcome.values = summary(record)
    outcome.notes += record.notes
    outcome.lines += [
        f"{key:18} {'-' if value is None else format(value, '.10g')}"
        for key, value in outcome.values.items()
    ]
