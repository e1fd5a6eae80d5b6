"""Measure linksim's speed and memory, and that of each peer that is installed, as Markdown.

Run it on an idle machine. Everything uses one thread unless its row says otherwise.
"""

import argparse
import platform
from collections.abc import Callable
from pathlib import Path

from threadpoolctl import threadpool_limits

import linksim as ls
from bench import chain, codes, deep, estimation, grid, peers, studies, uplink, users, versions


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text("utf-8").splitlines() if info.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


def main() -> None:
    sections: dict[str, Callable[..., None]] = {
        "chain": chain.throughput,
        "release": versions.release,
        "portable": versions.portable,
        "stages": chain.stages,
        "growth": chain.growth,
        "peers": peers.compare,
        "codes": codes.decoders,
        "estimation": estimation.costs,
        "grid": grid.receivers,
        "tracking": grid.tracking,
        "uplink": uplink.slot,
        "users": users.costs,
        "deep": deep.points,
        "memory": studies.memory,
        "workers": studies.workers,
        "cluster": studies.cluster,
        "store": studies.store,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"{', '.join(sections)} (all)")
    parser.add_argument(
        "--aff3ct", metavar="BINARY", help="AFF3CT 3.0, built with -mavx2 -faligned-new"
    )
    parser.add_argument("--sionna-python", metavar="PYTHON", help="that of a venv with Sionna 2")
    parser.add_argument("--release-python", metavar="PYTHON", help="that of another linksim")
    parser.add_argument("--matrices", metavar="FOLDER", help="AFF3CT's .alist files, for deep")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"no section {unknown.pop()}; choose from {', '.join(sections)}")
    print(f"linksim {ls.__version__}, {ls.kernel_path()} kernels, {processor()}")
    aff3ct, python = arguments.aff3ct, arguments.sionna_python
    paths = {"peers": (aff3ct, python), "codes": (aff3ct,), "grid": (python,)}
    paths["uplink"] = (python,)
    paths["release"] = (arguments.release_python,)
    paths["deep"] = (arguments.matrices,)
    with threadpool_limits(1):
        for name in arguments.sections or sections:
            sections[name](*paths.get(name, ()))


if __name__ == "__main__":
    main()
