"""A cache of compiled code on disk. It is never stale, and losing it costs only time.

numba's own cache watches the file of a function, but not the files of the functions and constants
that it uses. It also trusts whatever it reads back.
"""

import ast
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from pybamm_cvm._files import compiled_folder, write_files

_ROOT = Path(__file__).parents[2]
_KEPT_FOR = 90 * 86400  # s


def _imports(node: ast.AST, package: str) -> Iterator[str]:
    """Yield every name that may be a module which is imported outside a function."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        home = resolve_name("." * node.level + (node.module or ""), package)
        yield from (home, *(f"{home}.{alias.name}" for alias in node.names))
    elif not isinstance(node, ast.FunctionDef | ast.expr):
        for child in ast.iter_child_nodes(node):
            yield from _imports(child, package)


@cache
def _read_module(module: str) -> tuple[bytes, list[str]]:
    """Return the source and the imports of one of our modules, or nothing for any other name."""
    stem = _ROOT.joinpath(*module.split("."))
    places = {stem / "__init__.py": module, stem.with_suffix(".py"): module.rpartition(".")[0]}
    for path, package in places.items():
        if module.split(".")[0] == "pybamm_cvm" and path.is_file():
            source = path.read_bytes()
            imports = [*_imports(ast.parse(source), package)]
            if "pkgutil" in imports:  # a package that finds its own files
                imports += [f"{module}.{file.stem}" for file in stem.glob("*.py")]
            return source, imports
    return b"", []


@cache
def _source_digest(module: str) -> bytes:
    """Hash a module and all that it imports from this package, at any depth."""
    found, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in found and _read_module(name)[0]:
            found.add(name)
            waiting += _read_module(name)[1]
    sources = b"".join(_read_module(name)[0] for name in sorted(found))
    return sha256(sources).digest() if found else b""


class CodeCache(NullCache):
    """Keeps a file for each function and signature. The file starts with its own checksum."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        # Read on import, as an upgrade may replace the files before the first call.
        self._digest = _source_digest(function.__module__)

    def _path(self, signature: Any, codegen: Any) -> Path:
        tools = sys.version, numba.__version__, np.__version__, codegen.magic_tuple()
        key = sha256(self._digest + repr((signature, tools)).encode()).hexdigest()
        return compiled_folder() / f"{self._name}-{key[:32]}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # whatever is wrong with the file, compiling mends it
            path = self._path(sig, target_context.codegen())
            stored = path.read_bytes()
            if sha256(path.name.encode() + stored[32:]).digest() == stored[:32]:
                target_context.refresh()
                return CompileResult._rebuild(target_context, *pickle.loads(stored[32:]))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with suppress(Exception):  # a full disk, no home folder, or a numba that has changed
            if not self._digest or cres.library.has_dynamic_globals:
                return
            path, code = self._path(sig, cres.codegen), dumps(cres._reduce())
            write_files(path.parent, {path.name: sha256(path.name.encode() + code).digest() + code})
            for other in path.parent.glob(f"{self._name}-*.nbc"):
                if other.stat().st_mtime < time.time() - _KEPT_FOR:
                    other.unlink()
