"""Training sets for learned receivers."""

import io
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _files, _random
from ..receiver.noise import UserNoises
from . import overrides

if TYPE_CHECKING:
    from .link import Link

MAX_VALUES = 1 << 27  # in the samples, channels and LLRs of one set
_CHUNK_VALUES = 1 << 21  # that pass the link at once


class TrainingSet(NamedTuple):
    """Frames in the order of sending. Index (f, b) is block b of frame f in every array.

    Under OFDM an axis of subcarriers follows nd. `Observation` has the shapes of h and y_pilots.

    Attributes:
        y: (frames, nd, nr, uses) the data samples, after any front end.
        y_pilots: The pilot samples; None with perfect CSIR.
        h: The true channels.
        h_estimate: The receiver's last estimate of them; None with perfect CSIR.
        noise_var: (frames,) the noise variance. If the link whitens an interferer, the covariance
            that its receiver knows, (frames, nd or 1, bins or 1, nr, nr).
        x: (frames, nd, nt, uses) what the antennas sent.
        symbols: (frames, nd, symbols) the modem's symbols in it.
        coded_bits: (frames, nd, symbols · bits_per_symbol) their bits, symbol by symbol.
        llr: The detector's LLRs of those bits, ln P(0)/P(1), before any decoding.
    """

    y: np.ndarray
    y_pilots: np.ndarray | None
    h: np.ndarray
    h_estimate: np.ndarray | None
    noise_var: np.ndarray
    x: np.ndarray
    symbols: np.ndarray
    coded_bits: np.ndarray
    llr: np.ndarray

    def save(self, path: str | PathLike[str]) -> None:
        """Write the arrays that are not None, under their names, to a .npz or a .mat file."""
        file, buffer = Path(path), io.BytesIO()
        arrays = {name: array for name, array in self._asdict().items() if array is not None}
        if file.suffix.lower() == ".npz":
            np.savez(buffer, **arrays)
        elif file.suffix.lower() == ".mat":
            from scipy.io import savemat

            savemat(buffer, arrays, oned_as="column")
        else:
            _checks.refuse("path", str(file), "a .npz or a .mat file")
        _files.write_whole(file, buffer.getvalue())


def make_training_set(link: "Link", frames: int, snr_db: ArrayLike, seed: int) -> TrainingSet:
    """See `Link.training_set`."""
    form = link.format
    each = link.frame_footprint + form.frame_bits
    frames = _checks.integer("frames", frames, 1, max(1, MAX_VALUES // each))
    link.propagation.noise_var(snr_db, frames)  # which checks it
    rng = _random.stream(_random.check_seed(seed), _random.Stream.TRAINING)
    step = max(_CHUNK_VALUES // each, form.frames_for(form.group))
    parts = []
    for start in range(0, frames, step):
        count = min(step, frames - start)
        snrs = np.asarray(snr_db)[start : start + count] if np.ndim(snr_db) else snr_db
        parts.append(_some_frames(link, count, snrs, rng))
    return TrainingSet(*(_joined(arrays) for arrays in zip(*parts, strict=True)))  # type: ignore[arg-type]


def _some_frames(link: "Link", count: int, snr_db: Any, rng: np.random.Generator) -> TrainingSet:
    """Whole groups of codewords are sent, and the frames past `count` are dropped."""
    form = link.format
    codewords = -(-count * form.frame_bits // form.group_bits) * form.group
    bits = form.random_messages(rng, codewords)
    x, blocks = overrides.transmit_batch(link, bits, seed=0, batch=0)
    if np.ndim(snr_db):
        snr_db = np.pad(snr_db, (0, len(x) - count), "edge")
    seen = overrides.propagate_with(link, x, snr_db, rng)
    got = overrides.receive_observation(link, seen, codewords)
    if got.block_llr is None:
        raise ValueError(f"{type(link).__name__}.receive returns a Reception without block_llr")
    by_block = (len(x), *form.frame_shape, -1)
    if isinstance(seen.noise_var, UserNoises):
        raise ValueError(
            "a training set has one noise_var for each frame, and in a downlink with a front end "
            "or an interferer each user has its own; use transmit, propagate and receive"
        )
    noise = np.asarray(seen.noise_var)
    whole = TrainingSet(
        seen.y,
        seen.y_pilots,
        seen.h,
        got.h,
        noise.astype(np.complex64) if noise.ndim > 1 else np.broadcast_to(noise, len(x)),
        np.asarray(x),
        form.mapper.modulate(blocks).reshape(by_block),
        blocks.reshape(by_block),
        got.block_llr,
    )
    return TrainingSet(*(None if array is None else array[:count] for array in whole))  # type: ignore[arg-type]


def _joined(arrays: tuple[np.ndarray | None, ...]) -> np.ndarray | None:
    """One after another. Covariances can differ in whether they have an axis of bins."""
    given = [array for array in arrays if array is not None]
    if not given:
        return None
    shape = np.broadcast_shapes(*(array.shape[1:] for array in given))
    return np.concatenate([np.broadcast_to(array, (len(array), *shape)) for array in given])
