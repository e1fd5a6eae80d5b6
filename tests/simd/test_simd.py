"""Each back end of simd.h gives the bits of the plain one, under each toolchain that is here."""

import os
import platform
import shutil
import subprocess
from pathlib import Path

import pytest

from linksim._native import _portable

from helpers import ROOT

HEADERS = ROOT / "cython_ext" / "simd"
AVX2, MINGW = ["-mavx2", "-DLINKSIM_AVX2"], ["x86_64-w64-mingw32-g++", "-static"]
BUILDS = {
    "native": (["c++"], []),
    "avx2": (["c++", *AVX2], []),
    "clang": (["clang++"], []),
    "clang avx2": (["clang++", *AVX2], []),
    "arm": (["aarch64-linux-gnu-g++", "-static"], ["qemu-aarch64"]),
    "clang arm": (["clang++", "--target=aarch64-linux-gnu", "-static"], ["qemu-aarch64"]),
    "arm half of an avx2 module": (["aarch64-linux-gnu-g++", "-static", AVX2[1]], ["qemu-aarch64"]),
    "windows": (MINGW, ["wine"]),
    "windows avx2": ([*MINGW, *AVX2, "-O0", "-Wa,-muse-unaligned-vector-move"], ["wine"]),
}


def hashes(folder, compiler, runner):
    program, source = folder / "primitives.exe", Path(__file__).with_name("primitives.cpp")
    flags = ["-std=c++17", "-O1", "-ffp-contract=off", "-fno-strict-aliasing", "-Werror"]
    words = [compiler[0], *flags, *compiler[1:], "-I", HEADERS, source, "-o", program]
    subprocess.run(words, check=True)
    home = {"WINEPREFIX": str(folder.parent / "wine"), "WINEDEBUG": "-all"}
    return subprocess.check_output([*runner, program], env=os.environ | home).splitlines()


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    found = hashes(tmp_path_factory.mktemp("plain"), ["c++", "-DLINKSIM_PLAIN"], [])
    assert len({line.split()[-1] for line in found}) == 19
    return found


@pytest.mark.parametrize(
    "name",
    [n if n in ("native", "avx2") else pytest.param(n, marks=pytest.mark.long) for n in BUILDS],
)
def test_back_end(tmp_path, request, name):
    compiler, runner = BUILDS[name]
    cross = ["aarch64-linux-gnu-g++"] * ("arm" in name)
    for tool in ("c++", compiler[0], *runner, *cross):
        if not shutil.which(tool):
            pytest.skip(f"there is no {tool}")
    if ("-mavx2" in compiler and not _portable.cpu_has_avx2()) or (
        runner and platform.machine() != "x86_64"
    ):
        pytest.skip("this processor cannot run it")
    assert hashes(tmp_path, compiler, runner) == request.getfixturevalue("plain")
