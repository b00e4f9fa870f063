"""Find the files that users name, and write files whole or not at all."""

# os.path's tests answer False for a closed folder or too long a name, where pathlib's raise.
# ruff: noqa: PTH110, PTH111, PTH112, PTH113, PTH207

import glob
import os
import re
import signal
import tempfile
import threading
import tomllib
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pybamm_cvm._errors import InputError, closest

PathLike = str | os.PathLike[str]
Contents = Mapping[str, str | bytes | Iterable[str]]  # by file name; a long text comes in pieces
_MOST_TOML_BYTES = 2**24


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    return user_cache_path("pybamm-cvm")


def compiled_folder() -> Path:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen, "pybamm-cvm") if chosen else cache_folder() / "compiled"


def expand_home(path: PathLike) -> Path:
    """Replace a leading ``~`` by the home folder, but leave a name such as ``~run1.csv``."""
    return Path(os.path.expanduser(path))  # Path.expanduser raises for such a name


def locate(name: PathLike, folder: Path = Path()) -> Path:
    """Return the path of an input file, as a user typed it, counted from ``folder``.

    A backslash separates folders on every system, unless a file has one in its name.
    """
    spellings = expand_home(name), Path(name), expand_home(os.fspath(name).replace("\\", "/"))
    paths = [folder / spelling for spelling in spellings]
    path = next(filter(os.path.isfile, paths), paths[0])
    return path.absolute() if str(path).startswith("~") else path  # or it is expanded again


def require_file(name: PathLike, folder: Path = Path()) -> Path:
    """Return the path from `locate`, or raise an error that says why nothing is there."""
    path, name = locate(name, folder), os.fspath(name)
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{name}: There is no such file. {path_advice(name, path)}") from None
    except OSError as error:  # on Windows, also for a pattern or a tab
        raise InputError(f"{name}: {error.strerror}. {path_advice(name, path)}") from None
    return path


def read_toml(path: Path, what: str, advice: str) -> dict[str, Any]:
    """Parse a user's TOML file, which holds a ``what``. ``advice`` is on writing one."""
    try:
        if path.stat().st_size > _MOST_TOML_BYTES:
            raise InputError(f"{path} is too large to be a {what}. Check the path.")
        text = path.read_bytes().decode("utf-8-sig")
    except OSError as error:
        raise InputError(f"Cannot read the {what} {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"The {what} {path} is not UTF-8 text. Save it as UTF-8.") from None
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip()[:120] if number else ""
        raise InputError(
            f"The {what} {path} is not TOML: {error}{f' in `{line}`' if line else ''}. Write "
            'text in straight quotes ("), numbers with a decimal point and no unit, and / for '
            f"each backslash in a path. {advice}"
        ) from None


def path_advice(name: str, path: Path) -> str:
    """Say how to mend a name that leads to no file."""
    if any(character in name for character in "\b\t\n\f\r"):
        return (
            "Between double quotes, a backslash and the next letter stand for a tab or a line "
            "break. Write / for each backslash."
        )
    if "*" in name or "?" in name:
        return "A pattern with * or ? is not expanded. Name each file."
    if os.path.isfile(name):
        return f"Paths count from the campaign's folder, so this one is {path}. Check the path."
    close = closest(path.name, glob.glob("*", root_dir=path.parent), cutoff=0.8)
    return f"Did you mean {close}?" if close else "Check the path."


@contextmanager
def _cleaning_up_if_terminated() -> Iterator[None]:
    """Let the block's ``finally`` clauses run before SIGTERM or SIGHUP ends the process.

    A signal that the program handles itself, or ignores as under nohup, is left alone.
    """
    received: list[int] = []

    def stop(number: int, _: object) -> None:
        received.append(number)
        if len(received) == 1:  # a second signal must not interrupt the cleaning up
            raise SystemExit(128 + number)

    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    fatal = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    try:
        for number in fatal:
            signal.signal(number, stop)
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])


@contextmanager
def _writing_in(folder: PathLike) -> Iterator[None]:
    try:
        with _cleaning_up_if_terminated():
            yield
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder}: {error.strerror}. Choose another folder."
        ) from error


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot be made or written in. The check leaves nothing behind."""
    with _writing_in(folder):
        path = folder.absolute()
        nearest = next(filter(os.path.lexists, (path, *path.parents)), path)
        if not nearest.is_dir():
            raise InputError(
                f"Cannot write in {folder}: the file {nearest.name} is in the way. Choose "
                "another folder."
            )
        # Only a trial shows a read-only disk, a network share's rights or a name too long.
        with tempfile.TemporaryDirectory(prefix=".", dir=nearest) as trial:
            missing = [part for part in path.relative_to(nearest).parts if part != ".."]
            Path(trial, *missing).mkdir(parents=True, exist_ok=True)


def is_among(path: Path, others: Iterable[PathLike]) -> bool:
    """Tell whether one of ``others`` is the same file as ``path``, under any name."""
    return os.path.exists(path) and any(map(path.samefile, filter(os.path.isfile, others)))


def check_targets(targets: Iterable[Path], inputs: Collection[PathLike] = ()) -> None:
    """Refuse to write over an input, or where no file can be."""
    for target in targets:
        if os.path.isdir(target) or any(map(os.path.isfile, target.parents)):
            raise InputError(
                f"Cannot write {target}: a folder or file is in the way. Choose another folder."
            )
        if is_among(target, inputs):
            raise InputError(
                f"{target} is an input and would be overwritten. Choose another --out."
            )


def _write(path: Path, content: str | bytes | Iterable[str]) -> None:
    with path.open("wb") as file:
        for piece in [content] if isinstance(content, str | bytes) else content:
            file.write(piece.encode() if isinstance(piece, str) else piece)


def write_files(
    folder: PathLike, contents: Contents, inputs: Collection[PathLike] = ()
) -> list[Path]:
    """Write all the files under temporary names, in their order, and only then rename them."""
    targets = [expand_home(folder) / name for name in contents]
    drafts = [path.with_name(f".{os.urandom(6).hex()}.part") for path in targets]
    check_targets(targets, inputs)
    with _writing_in(folder):
        try:
            for draft, content in zip(drafts, contents.values(), strict=True):
                draft.parent.mkdir(parents=True, exist_ok=True)
                _write(draft, content)
            for draft, target in zip(drafts, targets, strict=True):
                draft.replace(target)
        finally:
            for draft in drafts:
                draft.unlink(missing_ok=True)
    return targets
