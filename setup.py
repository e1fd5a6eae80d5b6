"""Compile the kernels twice from one source: portable, and AVX2 on x86-64.

LINKSIM_CHECKED=1 builds them with bounds checks, AddressSanitizer and UBSan.
"""

import os
import platform
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = os.environ.get("LINKSIM_CHECKED") == "1"
SANITIZE = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] if CHECKED else []
# Without fused multiply-adds both builds round alike, and so give the same bits.
FLAGS = ["-ffp-contract=off", "-fno-strict-aliasing", "-fno-math-errno", "-Wno-psabi"]
FLAGS += ["-O1", "-g1", "-fno-wrapv", *SANITIZE] if CHECKED else ["-O3", "-g0"]

PATHS = {"portable": []}
if platform.machine().lower() in {"x86_64", "amd64"}:
    PATHS["avx2"] = ["-mavx2", "-DLINKSIM_AVX2"]

extensions = [
    Extension(
        f"linksim._native._{path}",
        [f"cython_ext/{path}.pyx"],
        include_dirs=["cython_ext"],
        depends=sorted(str(source) for source in Path("cython_ext").glob("*.*")),
        extra_compile_args=FLAGS + flags,
        extra_link_args=SANITIZE,
    )
    for path, flags in PATHS.items()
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
    options={"build_ext": {"parallel": len(extensions)}},
)
