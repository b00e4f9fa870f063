"""The C and the FMU under other prefixes, C libraries, word sizes and compilers."""

import io
import platform
import re
import shutil
import struct
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest

import pybamm_cvm as cvm
from pybamm_cvm.export.c.rendering import check_prefix
from pybamm_cvm.export.fmu.compiler import binaries
from pybamm_cvm.export.formats import export_files

HERE = Path(__file__).parent
HEADERS = "assert ctype errno float inttypes limits math setjmp signal stdbool stddef stdint stdio"
HEADERS += " stdlib string time unistd"
TWO_CELLS = r"""
#include <stdio.h>
#include "spm.h"
#include "Big_cell.h"
int main(void)
{
    spm_state small;
    Big_cell_state big;
    spm_init(&small, 0.8f);
    Big_cell_init(&big, 0.8f);
    printf("%f %f %f", spm_step(&small, 3.0f), Big_cell_step(&big, 3.0f), BIG_CELL_CAPACITY_AH);
    return small.status != SPM_OK || big.status != BIG_CELL_OK;
}
"""


def run(command, folder):
    if shutil.which(command.split()[0]) is None:
        pytest.skip(f"needs {command.split()[0]}")
    done = subprocess.run(command.split(), cwd=folder, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def test_two_cells_share_one_source_file_and_one_program(plain, full, tmp_path):
    paths = cvm.export_c(replace(full, name="spm_2.json"), tmp_path, prefix="Big_cell")
    assert [path.name for path in paths] == ["Big_cell.h", "Big_cell.c", "Big_cell_selftest.c"]
    assert re.findall(r"(?i)spm\S*", "".join(path.read_text() for path in paths)) == ["spm_2.json"]
    (tmp_path / "main.c").write_text(TWO_CELLS)
    for name in ("spm.h", "spm.c", "spm_selftest.c"):
        shutil.copy(plain.folder / name, tmp_path)
    files = " ".join(path.name for path in tmp_path.glob("*.c"))
    run(
        f"cc -Wall -Werror -DSPM_SELFTEST_NO_MAIN -DBIG_CELL_SELFTEST_NO_MAIN {files} -lm", tmp_path
    )
    load = cvm.Record([0, 1], [0, 3])
    expected = [
        cvm.simulate(c, load, nodes=6, initial_soc=0.8).voltage[1] for c in (plain.cell, full)
    ]
    printed = list(map(float, run(str(tmp_path / "a.out"), tmp_path).split()))
    assert printed == pytest.approx([*expected, full.capacity_Ah], abs=1e-3)


@pytest.mark.parametrize(
    ("prefix", "reason"),
    [
        *((bad, "letters, digits") for bad in ("", "2a", "a-b", "../a", "a\n", "é", "_a", "a_", 3)),
        ("a" * 41, "up to 40"),
        ("int", "keyword"),
        ("Math", "hide"),
        ("r", "C library"),
        ("aux", "Windows"),
        ("widest", "already has a name WIDEST_GAP"),
    ],
)
def test_a_prefix_must_give_usable_names(prefix, reason):
    source = "#define SPM_GAP 16u\n#define WIDEST_GAP 0.3f /* not LONGEST_GAP */"
    check_prefix("longest", source)
    with pytest.raises(cvm.InputError, match=reason):
        check_prefix(prefix, source)


def test_a_refused_prefix_writes_nothing(cell, tmp_path):
    with pytest.raises(cvm.InputError, match=r"--prefix .* already has a name"):
        cvm.export_c(cell, tmp_path, prefix="last")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("compiler", ["cc -D_GNU_SOURCE", "avr-gcc -mmcu=atmega2560"])
def test_no_name_clashes_with_the_c_library(plain, whole, compiler):
    includes = " ".join(f"-include {name}.h" for name in HEADERS.split())
    for export in (plain, whole):
        for dialect in ("c99", "gnu11"):
            flags = f"-std={dialect} -Wall -Wextra -Werror -fsyntax-only {includes}"
            run(f"{compiler} {flags} spm.c spm_selftest.c", export.folder)


def test_the_self_test_passes_where_an_int_has_16_bits_and_a_double_32(whole, tmp_path):
    """On a simulated ATmega2560, whose 8 kB of RAM could not hold the tables."""
    text = (whole.folder / "spm_selftest.c").read_text()
    shorter = text.replace("k < 10000", "k < 300").replace("0.7499f", "0.749997f")
    (tmp_path / "selftest.c").write_text(shorter)
    for path in (whole.folder / "spm.h", whole.folder / "spm.c", HERE / "avr_main.c"):
        shutil.copy(path, tmp_path)
    flags = "-std=gnu99 -mmcu=atmega2560 -O2 -DSPM_SELFTEST_NO_MAIN"
    run(f"avr-gcc {flags} spm.c selftest.c avr_main.c -lm -o a.elf", tmp_path)
    assert "=00" in run("simavr -m atmega2560 -f 16000000 a.elf", tmp_path)


@pytest.mark.parametrize("flag", ["-ffast-math", "-ffinite-math-only", "-D_M_FP_FAST"])
def test_fast_math_is_refused(plain, flag):
    with pytest.raises(AssertionError, match="would remove the checks"):
        run(f"cc -fsyntax-only {flag} spm.c", plain.folder)


GCC_FLAGS = "-funsafe-math-optimizations", "-Ofast -fno-finite-math-only", "-ffp-contract=fast"
CLANG_FLAGS = (
    "-funsafe-math-optimizations -fno-honor-nans",
    "-ffast-math -fhonor-nans",
    "-ffast-math -fhonor-infinities",
)
# A compiler that is missing has no case, as the tests' machine need not have clang.
LOOSE_BUILDS = [f"cc {flags}" for flags in GCC_FLAGS] + [
    f"clang {flags}" for flags in CLANG_FLAGS if shutil.which("clang")
]


@pytest.mark.parametrize("compiler", LOOSE_BUILDS)
def test_flags_that_no_macro_shows_spoil_no_sum_and_no_check(whole, tmp_path, compiler):
    run(f"{compiler} -O2 -c {whole.folder}/spm.c", tmp_path)
    for main in (whole.folder / "spm_selftest.c", HERE / "damage.c", HERE / "small_steps.c"):
        run(f"cc -I{whole.folder} {main} spm.o -lm", tmp_path)
        run(str(tmp_path / "a.out"), tmp_path)


def test_the_sources_of_two_units_link_together(cell, tmp_path, monkeypatch, warns):
    monkeypatch.setenv("CC", "no-such-compiler")
    with warns("fmu-without-binary"):
        unit = zipfile.ZipFile(io.BytesIO(export_files(cell, "fmu")[0]["spm.fmu"]))
    sources = ["sources/spm.h", "sources/spm.c", "sources/spm_fmu.c"]
    assert unit.namelist() == ["modelDescription.xml", *sources]
    unit.extractall(tmp_path)
    for name in "ab":
        flags = f"-Wall -Wextra -Werror -fPIC -DFMI2_FUNCTION_PREFIX={name}_"
        run(f"cc -c {flags} sources/spm_fmu.c -o {name}.o", tmp_path)
    run("cc -shared a.o b.o -lm", tmp_path)


def elf(processor):
    return b"\x7fELF\x02\x01".ljust(18, b"\0") + struct.pack("<H", processor)


def dll(processor):
    return b"MZ".ljust(60, b"\0") + struct.pack("<I4sH", 64, b"PE", processor)


@pytest.fixture
def fake_compiler(tmp_path, monkeypatch):
    """Makes a script that refuses some arguments, logs the others, and copies a given library."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(platform, "machine", lambda: "x86_64")

    def make(path, library, refused="--none"):
        Path("library").write_bytes(library)
        Path(path).parent.mkdir(exist_ok=True)
        Path(path).write_text(
            f"""#!/bin/sh
            printf '%s\\n' "$@" > '{tmp_path}/arguments'
            for word; do
                case $word in {refused}) echo "bad $word"; exit 2;; /Fe*) out=${{word#/Fe}};; esac
                [ "$last" = -o ] && out=$word
                last=$word
            done
            cp '{tmp_path}/library' "$out"
            """
        )
        Path(path).chmod(0o755)

    return make


def built(monkeypatch, cc):
    monkeypatch.setenv("CC", cc)
    return list(binaries({"a.c": ""}, "a.c", "lfp"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("path", "cc", "arguments"),
    [
        (r"./C:\tools\cc.exe", r"./C:\tools\cc.exe -IC:\sdk", [r"-IC:\sdk"]),
        ("Program Files/cc", "Program Files/cc -m32  -g", ["-m32", "-g"]),
        ("Program Files/cc", "'Program Files/cc' \"-Ia b\"", ["-Ia b"]),
        ("Program Files/cc", r"Program\ Files/cc -Ia\ b", ["-Ia b"]),
        ("O'Neil #1/cc", "O'Neil #1/cc", []),
        ("bin/cc", "sh bin/cc -g", ["-g"]),
    ],
)
def test_cc_may_have_backslashes_spaces_and_arguments(
    fake_compiler, monkeypatch, path, cc, arguments
):
    fake_compiler(path, elf(62))
    assert built(monkeypatch, cc) == ["binaries/linux64/lfp.so"]
    assert Path("arguments").read_text().splitlines()[: len(arguments) + 1] == [
        *arguments,
        "-std=c99",
    ]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("cc", "refused", "wanted"),
    [
        ("./cl.exe", "--none", "/LD"),  # cl only warns of an unknown option
        ("./clang-cl-17", "--none", "/LD"),
        ("./wrapper", "-shared", "/LD"),
        ("./clang --target=x86_64-pc-windows-msvc", "-fPIC|-lm|/LD", "-shared"),
        ("./clang", "-fPIC|-lm|/LD", "-shared"),
    ],
)
def test_a_compiler_may_target_msvc(fake_compiler, monkeypatch, cc, refused, wanted):
    fake_compiler(cc.split()[0], dll(0x8664), refused)
    assert built(monkeypatch, cc) == ["binaries/win64/lfp.dll"]
    assert wanted in Path("arguments").read_text().split()


@pytest.mark.parametrize(
    ("library", "machine", "place"),
    [
        (dll(0x14C), "x86_64", "win32/lfp.dll"),
        (elf(3), "x86_64", "linux32/lfp.so"),
        (b"\xcf\xfa\xed\xfe\x07\0\0\x01", "x86_64", "darwin64/lfp.dylib"),
        (elf(183), "aarch64", "linux64/lfp.so"),
        (elf(183), "x86_64", "aarch64-linux/lfp.so"),
        (dll(0xAA64), "aarch64", "aarch64-windows/lfp.dll"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_binary_is_filed_by_its_own_header(
    fake_compiler, monkeypatch, recwarn, library, machine, place, codes
):
    fake_compiler("./cc", library)
    monkeypatch.setattr(platform, "machine", lambda: machine)
    assert built(monkeypatch, "./cc") == [f"binaries/{place}"]
    assert codes(recwarn) == ["fmu-folder-of-fmi-3"] * place.startswith("aarch64")


@pytest.mark.parametrize(
    ("cc", "library", "reason"),
    [
        ("./cc", elf(83), "no name for"),
        ("./cc", b"", "no name for"),
        ("./cc --none", b"", r"failed \(bad --none\)"),
        ("./cc 'open", b"", "never closed"),
    ],
)
def test_without_a_usable_binary_it_says_why(fake_compiler, monkeypatch, cc, library, reason):
    fake_compiler("./cc", library)
    with pytest.warns(UserWarning, match=f"{reason}.* sources only"):
        assert built(monkeypatch, cc) == []
