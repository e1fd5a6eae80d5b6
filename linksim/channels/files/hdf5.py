"""HDF5 files, which h5py reads: plain ones, MATLAB's v7.3, and those of quadriga-lib."""

import math
import re
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO, Any

import numpy as np

from .matlab import NUMBERS
from .stored import CHUNK, MAX_GAINS, Stored, gather, pairs, stack, unusable

_SNAPSHOT = re.compile(r"channel_(\d+)/Snap_(\d+)/coeff_re")


def list_arrays(handle: IO[bytes], exits: ExitStack, matlab: bool) -> dict[str, Stored]:
    """A MATLAB struct is a group, whose fields get names such as meas.H."""
    import h5py

    root, datasets = exits.enter_context(h5py.File(handle, "r")), {}

    def visit(name: str, item: Any) -> None:  # only along hard links, so never to another file
        if isinstance(item, h5py.Dataset) and not name.startswith("#"):
            datasets[name] = item

    root.visititems(visit)
    if snapshots := [match for name in datasets if (match := _SNAPSHOT.fullmatch(name))]:
        snapshots.sort(key=lambda match: (int(match[1]), int(match[2])))
        folders = [match[0].removesuffix("coeff_re") for match in snapshots]
        return {
            name: _snapshots([_dataset(datasets[folder + name], True) for folder in folders])
            for name in ("coeff_re", "coeff_im", "delay")
        }
    arrays = {}
    for name, item in datasets.items():
        if matlab and item.dtype == h5py.ref_dtype and item.size <= MAX_GAINS and not _away(item):
            parts = (root[reference] for reference in item[()].ravel())
            array = stack([_dataset(part, True) for part in parts])
        else:
            array = _dataset(item, matlab)
        arrays[name.replace("/", ".") if matlab else name] = array
    return arrays


def _away(dataset: Any) -> bool:
    return bool(dataset.external or dataset.is_virtual)


def _dataset(dataset: Any, fortran: bool) -> Stored:
    """MATLAB stores the axes reversed, and complex numbers as records."""
    if not hasattr(dataset, "dtype"):
        return unusable((), "is a struct inside a cell")
    dtype, shape = dataset.dtype, (dataset.shape or ())[:: -1 if fortran else 1]
    parts = next(iter(pairs(dtype.names).values()), None) if len(dtype.names or ()) == 2 else None
    kind = dataset.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if kind not in NUMBERS or not (parts or dtype.kind in "uifc"):
        return unusable(shape, f"holds {dtype}" if kind == "double" else f"is a MATLAB {kind}")
    if _away(dataset):
        return unusable(shape, "keeps its data in another file")

    def chunks() -> Iterator[np.ndarray]:
        step = max(1, CHUNK // math.prod(dataset.shape[1:]))
        for start in range(0, len(dataset), step):
            part = dataset[start : start + step].ravel()
            yield part[parts[0]] + 1j * part[parts[1]] if parts else part

    return Stored(shape, lambda: gather(chunks(), shape, fortran), not parts and dtype.kind != "c")


def _snapshots(parts: list[Stored]) -> Stored:
    """Arrays (nr, nt, paths) as draws. Those with fewer paths are padded with zeros."""
    if any(part.problem or part.shape[:-1] != parts[0].shape[:-1] for part in parts):
        return unusable((len(parts),), "has snapshots with unlike numbers of antennas")
    shape = (*parts[0].shape[:-1], max(part.shape[-1] for part in parts), len(parts))

    def read() -> np.ndarray:
        out = np.zeros(shape, np.complex64)
        for index, part in enumerate(parts):
            out[..., : part.shape[-1], index] = part.read()
        return out

    return Stored(shape, read, True)
