"""Unpack a file that is compressed with gzip, bzip2 or xz."""

import bz2
import gzip
import lzma
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pybamm_cvm._errors import InputError
from pybamm_cvm.readers.table import check_size

_OPENERS = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ\0": lzma.open} | {
    b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)
}
_ALWAYS_UNPACKED = 2**26  # bytes
_MOST_GROWTH = 100  # logs shrink to between a third and a thirtieth


def is_compressed(start: bytes) -> bool:
    return start.startswith(tuple(_OPENERS))


@contextmanager
def unpacked(path: Path, start: bytes) -> Iterator[Path]:
    """Yield a temporary file with the content. The bytes are counted, as a stated size may lie."""
    opener = next(opener for mark, opener in _OPENERS.items() if start.startswith(mark))
    most = max(_ALWAYS_UNPACKED, _MOST_GROWTH * path.stat().st_size)
    with tempfile.TemporaryDirectory() as folder:
        inner = Path(folder, "content").with_suffix(Path(path.stem).suffix)
        with opener(path) as source, inner.open("wb") as target:  # type: ignore[operator]
            while block := source.read(2**20):
                check_size(size := target.tell() + len(block))
                if size > most:
                    raise InputError(
                        f"The file unpacks to over {_MOST_GROWTH} times its size, and might fill "
                        "the memory. If you trust it, unpack it first."
                    )
                target.write(block)
        yield inner
