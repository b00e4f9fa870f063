"""On a first run, compile on a second core what a full fit needs after its first stage.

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
            if hasattr(os, "setpriority"):  # on a busy machine it must not hold this one up
                os.setpriority(os.PRIO_PROCESS, helper.pid, 19)
    try:
        yield
    finally:
        if helper:
            helper.kill()
            helper.wait()


def _compile() -> None:
    """Run each on a small record, in the order in which the fit will need them."""
    import numpy as np

    import pybamm_cvm as cvm
    from pybamm_cvm._numba.lanes import WIDTH
    from pybamm_cvm.engine.full_kernel import new_state
    from pybamm_cvm.engine.packing import pack, rested_start, scheme_mesh, values_of
    from pybamm_cvm.engine.replay import replay_loop, schedule_of
    from pybamm_cvm.fitting.circuit_fit import circuit_for
    from pybamm_cvm.schemes.catalogue import DEFAULT_NODES, DEFAULT_SCHEME

    cell, time = cvm.load_cell("Chen2020"), 10.0 * np.arange(200)
    current = 5.0 * (time % 400 > 200)
    record = cvm.Record(time, current, 4.18 - 0.03 * current - 1e-4 * time)
    values, mesh = values_of(cell), scheme_mesh(DEFAULT_SCHEME, DEFAULT_NODES)
    for name in ("diffusivity_n", "diffusivity_p"):
        values[name] = np.tile(values[name][:, None], WIDTH)
    state = new_state(rested_start(values, np.ones(WIDTH)), len(mesh.shells))
    out = np.empty((1, time.size, WIDTH))
    replay_loop(pack(values, mesh, (WIDTH,)), state, schedule_of(cell, record), 1.0, out)
    circuit_for(cell, [record], [1.0])
    cvm.calibrate(cell, record, 1, starts=1)


if __name__ == "__main__":
    _compile()
