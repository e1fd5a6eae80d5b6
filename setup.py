"""Compile the kernels from one source: portable (SSE2, NEON or plain), and for x86-64 also AVX2.

LINKSIM_CHECKED=1 builds them with bounds checks, AddressSanitizer and UBSan.
"""

import os
import re
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("LINKSIM_CHECKED") == "1"
SANITIZE = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] if CHECKED else []
TARGET = f"{sysconfig.get_platform()} {os.environ.get('ARCHFLAGS', '')}"


def flags(compiler: str, avx2: bool) -> list[str]:
    """None of them fuses multiply-adds, so that every build rounds alike."""
    if compiler == "msvc":
        return ["/O2", "/fp:precise", *["/arch:AVX2"] * avx2]
    common = ["-std=c++17", "-ffp-contract=off", "-fno-strict-aliasing", "-fno-math-errno"]
    common += ["-O1", "-g1", "-fno-wrapv", *SANITIZE] if CHECKED else ["-O3", "-g0"]
    if not avx2:
        return common
    if "macosx" in TARGET:  # the ARM half of a universal2 module is built, and never imported
        return [*common, "-Xarch_x86_64", "-mavx2"]
    # On Windows, GCC keeps 32-byte vectors on a stack that is aligned to only 16.
    return [*common, "-mavx2", *["-Wa,-muse-unaligned-vector-move"] * (compiler == "mingw32")]


class Build(build_ext):
    def build_extension(self, extension: Extension) -> None:
        compiler = self.compiler.compiler_type
        extension.extra_compile_args = flags(compiler, extension.name.endswith("avx2"))
        extension.extra_link_args = SANITIZE + ["-static"] * (compiler == "mingw32")
        super().build_extension(extension)


extensions = [
    Extension(
        f"linksim._native._{path}",
        [f"cython_ext/{path}.pyx"],
        language="c++",
        include_dirs=["cython_ext"],
        define_macros=[("LINKSIM_AVX2", "1")] * (path == "avx2"),
        depends=sorted(str(source) for source in Path("cython_ext").rglob("*.*")),
    )
    for path in ["portable", *["avx2"] * bool(re.search("x86_64|amd64|universal", TARGET))]
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/checked" if CHECKED else "build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    cmdclass={"build_ext": Build},
    options={"build_ext": {"parallel": len(extensions)}},
)
