"""Run a binary reader in a subprocess, as a damaged file can crash or hang its library."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from pybamm_cvm._errors import NAMES_KEYS, InputError
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.table import Table, damaged_error

_SECONDS, _SECONDS_PER_MB = 30, 20  # several times what the slowest parser needs
_PROGRAM = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve()"
)


def serve() -> NoReturn:
    """Read the file that standard input describes, in the subprocess, and pickle the result."""
    read, path, options, reply, names_keys = pickle.load(sys.stdin.buffer)
    NAMES_KEYS.set(names_keys)
    try:
        result = read(path, options)
    except InputError as error:
        result = str(error)
    except ImportError as error:
        result = f'A library does not load ({error}). Run: pip install -U "pybamm-cvm[files]"'
    except Exception as error:  # each parser has its own errors
        result = str(damaged_error(error))
    with reply.open("wb") as file:
        pickle.dump(result, file)
    # Skip Python's shutdown: pyarrow's threads can abort in it, and a sound file would then
    # be called damaged.
    os._exit(0)


def read_in_subprocess(
    read: Callable[[Path, Options], Table], path: Path, options: Options
) -> Table:
    """Return ``read(path, options)``, or raise an InputError if it fails, crashes or hangs."""
    timeout = _SECONDS + _SECONDS_PER_MB * path.stat().st_size / 2**20
    with tempfile.TemporaryDirectory() as folder:
        reply = Path(folder, "reply")
        task = read, path, options, reply, NAMES_KEYS.get()
        try:
            done = subprocess.run(
                [sys.executable, "-P", "-c", _PROGRAM],
                input=pickle.dumps(sys.path) + pickle.dumps(task),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"TMPDIR": folder},  # so that a crash leaves nothing behind
                timeout=timeout,
            )
        except subprocess.TimeoutExpired:
            raise damaged_error(f"the parser did not finish in {timeout:.0f} s") from None
        if done.returncode:
            raise damaged_error("the parser crashed, or ran out of memory")
        with reply.open("rb") as file:
            result: Table | str = pickle.load(file)
    if isinstance(result, str):
        raise InputError(result)
    return result
