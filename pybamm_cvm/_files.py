"""Writing files whole or not at all."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from pybamm_cvm._errors import InputError

PathLike = str | os.PathLike[str]
Contents = Mapping[str, str | bytes | Iterable[str]]  # by file name; a long text comes in pieces


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    return user_cache_path("pybamm-cvm")


def check_targets(targets: Iterable[Path], inputs: Iterable[PathLike] = ()) -> None:
    """Refuse to write over an input, or where no file can be."""
    sources = [Path(source) for source in inputs if os.path.isfile(source)]  # noqa: PTH113
    for target in targets:
        if target.is_dir() or any(folder.is_file() for folder in target.parents):
            raise InputError(
                f"Cannot write {target}: something is in the way. Choose another folder."
            )
        if target.exists() and any(target.samefile(source) for source in sources):
            raise InputError(
                f"{target} is an input and would be overwritten. Choose another --out."
            )


def _write(path: Path, content: str | bytes | Iterable[str]) -> None:
    with path.open("wb") as file:
        for piece in [content] if isinstance(content, str | bytes) else content:
            file.write(piece.encode() if isinstance(piece, str) else piece)


def write_files(
    folder: PathLike, contents: Contents, inputs: Iterable[PathLike] = ()
) -> list[Path]:
    """Write every file beside its place, and only then move them all in."""
    targets = [Path(folder, name) for name in contents]
    drafts = [path.with_name(f".{os.urandom(6).hex()}.part") for path in targets]
    try:
        check_targets(targets, inputs)
        Path(folder).mkdir(parents=True, exist_ok=True)
        try:
            for draft, content in zip(drafts, contents.values(), strict=True):
                _write(draft, content)
            for draft, target in zip(drafts, targets, strict=True):
                draft.replace(target)
        finally:
            for draft in drafts:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder}: {error.strerror}. Choose another folder."
        ) from error
    return targets
