"""Compiled code on disk, which is never stale, and whose loss costs only time.

numba's own cache watches a function's file but not those of the functions and constants that it
uses, and trusts whatever it reads back.
"""

import os
import pickle
import re
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from pybamm_cvm._files import cache_folder, write_files

_IMPORT = re.compile(rb"^from (pybamm_cvm[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_ROOT = Path(__file__).parents[2]
_KEPT_FOR = 90 * 86400  # s


@cache
def _source(module: str) -> bytes:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_bytes() if path.is_file() else b""


@cache
def _sources(module: str) -> bytes:
    """A digest of a module and of all that it imports from this package, at any depth."""
    found, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in found and _source(name):
            found.add(name)
            for home, names in _IMPORT.findall(_source(name)):
                members = re.findall(r"\w+", names.decode())
                waiting += [home.decode(), *(f"{home.decode()}.{each}" for each in members)]
    return sha256(b"".join(map(_source, sorted(found)))).digest() if found else b""


def _folder() -> Path:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen, "pybamm-cvm") if chosen else cache_folder() / "compiled"


class CodeCache(NullCache):
    """A file for each function and signature, which opens with a checksum of the rest."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        # Read on import, as an upgrade may replace the files before the first call.
        self._sources = _sources(function.__module__)

    def _path(self, signature: Any, codegen: Any) -> Path:
        tools = sys.version, numba.__version__, np.__version__, codegen.magic_tuple()
        key = sha256(self._sources + repr((signature, tools)).encode()).hexdigest()
        return _folder() / f"{self._name}-{key[:32]}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # whatever is wrong with the file, compiling mends it
            path = self._path(sig, target_context.codegen())
            stored = path.read_bytes()
            if sha256(path.name.encode() + stored[32:]).digest() == stored[:32]:
                target_context.refresh()
                return CompileResult._rebuild(target_context, *pickle.loads(stored[32:]))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if not self._sources or cres.library.has_dynamic_globals:
            return
        with suppress(Exception):  # a full disk, or no home folder
            path, code = self._path(sig, cres.codegen), dumps(cres._reduce())
            write_files(path.parent, {path.name: sha256(path.name.encode() + code).digest() + code})
            for other in path.parent.glob(f"{self._name}-*.nbc"):
                if other.stat().st_mtime < time.time() - _KEPT_FOR:
                    other.unlink()
