"""On a first run, compile on a second core what a full fit needs only at its end.

numba compiles one function at a time in each process, so a thread cannot do this.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pybamm_cvm._files import compiled_folder


def _is_compiled() -> bool:
    installed = Path(__file__).stat().st_mtime
    files = compiled_folder().glob("*.closed_form.*")
    return any(file.stat().st_mtime > installed for file in files)


@contextmanager
def compiling_ahead(is_wanted: bool) -> Iterator[None]:
    """Whatever goes wrong in the other process, this one then compiles the same for itself."""
    helper, quiet = None, subprocess.DEVNULL
    with suppress(OSError):
        if is_wanted and (os.cpu_count() or 1) > 1 and not _is_compiled():
            command = [sys.executable, "-P", "-m", __name__]
            helper = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
    try:
        yield
    finally:
        if helper:
            helper.kill()
            helper.wait()


if __name__ == "__main__":
    import numpy as np

    import pybamm_cvm as cvm
    from pybamm_cvm.fitting.circuit_fit import circuit_for

    cell, time = cvm.load_cell("Chen2020"), 10.0 * np.arange(200)
    current = 5.0 * (time % 400 > 200)
    record = cvm.Record(time, current, 4.18 - 0.03 * current - 1e-4 * time)
    circuit_for(cell, [record], [1.0])  # in the order in which they are needed
    cvm.calibrate(cell, record, 1, starts=1)
