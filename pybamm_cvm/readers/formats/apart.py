"""Read in a process of its own: on a damaged file, binary parsers may crash or never return."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from pybamm_cvm._errors import InputError
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.table import Table, damaged

_SECONDS, _SECONDS_PER_MB = 30, 20  # several times what the slowest parser needs
_PROGRAM = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import answer; answer()"
)


def answer() -> None:
    """The other process's work."""
    read, path, options, reply = pickle.load(sys.stdin.buffer)
    try:
        result = read(path, options)
    except InputError as error:
        result = str(error)
    except ImportError as error:
        result = f'Its library does not load ({error}). Run: pip install -U "pybamm-cvm[files]"'
    except Exception as error:  # each parser has its own
        result = str(damaged(error))
    with reply.open("wb") as file:
        pickle.dump(result, file)


def read_apart(read: Callable[[Path, Options], Table], path: Path, options: Options) -> Table:
    patience = _SECONDS + _SECONDS_PER_MB * path.stat().st_size / 2**20
    with tempfile.TemporaryDirectory() as folder:
        reply = Path(folder, "reply")
        try:
            done = subprocess.run(
                [sys.executable, "-P", "-c", _PROGRAM],
                input=pickle.dumps(sys.path) + pickle.dumps((read, path, options, reply)),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"TMPDIR": folder},  # so that a crash leaves nothing behind
                timeout=patience,
            )
        except subprocess.TimeoutExpired:
            raise damaged(f"its parser did not finish in {patience:.0f} s") from None
        if done.returncode:
            raise damaged("its parser crashed, or ran out of memory")
        with reply.open("rb") as file:
            result: Table | str = pickle.load(file)
    if isinstance(result, str):
        raise InputError(result)
    return result
