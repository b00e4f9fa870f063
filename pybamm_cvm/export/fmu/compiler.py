"""Build the unit's shared library with the user's C compiler, and find its platform."""

import os
import platform
import re
import shlex
import shutil
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

from pybamm_cvm._errors import warn
from pybamm_cvm._notices import warning

_ENDINGS = {"linux": "so", "darwin": "dylib", "win": "dll"}
# The processor's code in the header of an ELF, a Mach-O and a PE file.
_PROCESSORS = {
    "linux": {3: "x86", 62: "x86_64", 40: "aarch32", 183: "aarch64"},
    "darwin": {7: "x86", 0x1000007: "x86_64", 0x100000C: "aarch64"},
    "win": {0x14C: "x86", 0x8664: "x86_64", 0xAA64: "aarch64"},
}
_ALIASES = {"win32": "win", "arm64": "aarch64", "armv6l": "aarch32", "armv7l": "aarch32"}


class _NoBinary(Exception):
    """Says why the unit gets no binary."""


def _split(text: str) -> list[str]:
    """Split at spaces outside quotes. A backslash is kept, as it separates Windows' folders."""
    lexer = shlex.shlex(text if os.name == "nt" else text.replace("\\ ", "\0"), posix=True)
    lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", ""
    try:
        return [word.replace("\0", " ") for word in lexer]
    except ValueError:
        raise _NoBinary(f"CC has a quote that is never closed ({text})") from None


def _find_compiler() -> list[str]:
    """Return the compiler and its arguments, with paths that hold in any working folder."""
    usual = ["cc", "gcc", "clang", *["cl"] * (os.name == "nt")]
    text = os.environ.get("CC", "").strip() or next(filter(shutil.which, usual), "")
    # The compiler's own path may have spaces and no quotes, as under C:\Program Files.
    ends = [space.start() for space in re.finditer(r"\s|$", text)]
    end = next((end for end in reversed(ends) if shutil.which(text[:end])), 0)
    words = [text[:end]] * (end > 0) + _split(text[end:])
    if not (program := words and shutil.which(words[0])):
        raise _NoBinary(
            f"The C compiler {text} was not found" if text else "No C compiler was found"
        )
    paths = [Path(program), *(Path(w) if os.path.isfile(w) else w for w in words[1:])]  # noqa: PTH113
    return [str(path.absolute()) if isinstance(path, Path) else path for path in paths]


def _builds(compiler: list[str], source: str, name: str) -> list[tuple[list[str], str]]:
    """Return the arguments and the output of each way to build a library, the likeliest first.

    All are tried, as the name of a compiler or of its wrapper need not show its kind.
    """
    gnu, dll = ["-std=c99", "-O2", "-shared", source, "-o"], f"{name}.dll"
    unix = [*gnu, f"{name}.so", "-fPIC", "-lm"], f"{name}.so"
    windows = [*gnu, dll], dll  # clang refuses -fPIC for Windows, and MSVC has no libm
    microsoft = ["/nologo", "/O2", "/LD", source, f"/Fe{dll}"], dll
    if any(re.search(r"(?i)(^|[-=/\\])cl(-\d+)?(\.exe|\.bat|\.cmd)?$", word) for word in compiler):
        return [microsoft, windows, unix]
    if os.name == "nt" or re.search("msvc|mingw|windows", " ".join(compiler)):
        return [windows, microsoft, unix]
    return [unix, windows, microsoft]


def _compile(sources: dict[str, str], main: str, name: str) -> bytes:
    compiler, errors = _find_compiler(), []
    for arguments, output in _builds(compiler, main, name):
        with tempfile.TemporaryDirectory() as folder:
            for file, text in sources.items():
                Path(folder, file).write_text(text)
            try:
                done = subprocess.run(
                    compiler + arguments, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True
                )
            except OSError as error:
                raise _NoBinary(f"{compiler[0]} cannot be run ({error.strerror})") from None
            if done.returncode == 0 and Path(folder, output).is_file():
                return Path(folder, output).read_bytes()
        errors.append((done.stdout + done.stderr).decode(errors="replace").strip()[-300:])
    raise _NoBinary(f"{compiler[0]} failed ({errors[0]})")


def _target(library: bytes) -> tuple[str, str]:
    """Read the system and the processor from a library's header."""
    header, system, code = library.ljust(64, b"\0"), "", 0
    if header[:4] == b"\x7fELF" and header[5] == 1 and header[7] in (0, 3):
        system, code = "linux", struct.unpack_from("<H", header, 18)[0]
    elif header[:4] in (b"\xce\xfa\xed\xfe", b"\xcf\xfa\xed\xfe"):
        system, code = "darwin", struct.unpack_from("<I", header, 4)[0]
    elif header[:4] == b"\xca\xfe\xba\xbe":  # universal, for both Intel and Arm
        return "darwin", "x86_64"
    elif header[:2] == b"MZ":
        start = struct.unpack_from("<I", header, 60)[0]
        system, code = "win", int.from_bytes(header[start + 4 : start + 6], "little")
    if code not in _PROCESSORS.get(system, ()):
        raise _NoBinary("The compiler made a file for a platform that FMI has no name for")
    return system, _PROCESSORS[system][code]


def _place(library: bytes, name: str) -> str:
    """Return the library's path within the unit."""
    system, processor = _target(library)
    here = [_ALIASES.get(word, word) for word in (sys.platform, platform.machine().lower())]
    folder = f"{system}{64 if processor.endswith('64') else 32}"
    # FMI 2.0 has folders for x86 only. Tools that run on Arm look in the same ones.
    if not processor.startswith("x86") and [system, processor] != here:
        folder = f"{processor}-{'windows' if system == 'win' else system}"
        notice = warning(
            "fmu-folder-of-fmi-3",
            "FMI 2.0 has no folder for this processor, so the binary is in binaries/{folder}, as "
            "in FMI 3.0. Move it if the tool that imports the FMU looks elsewhere.",
            folder=folder,
        )
        warn(notice)
    return f"binaries/{folder}/{name}.{_ENDINGS[system]}"


def binaries(sources: dict[str, str], main: str, name: str) -> dict[str, bytes]:
    """Compile ``main``, and return the library by its path in the unit; or warn and return none."""
    try:
        library = _compile(sources, main, name)
        return {_place(library, name): library}
    except _NoBinary as reason:
        notice = warning(
            "fmu-without-binary",
            "{reason}, so the FMU holds its sources only, which the tool that imports it must "
            "compile. Set CC to choose a compiler.",
            reason=str(reason),
        )
        warn(notice)
        return {}
