"""Users' QAMs as parts of the widest one, so that a detector of one alphabet serves them all.

A smaller square QAM is, up to a factor, the inner points of a larger one. BPSK is two of them, once
it is moved by j. The factor goes into the channel. The bits that rule out the other points are
given to the detector as known.
"""

import numpy as np

from ..detection.base import KNOWN_LLR
from ..detection.model import Model
from ..frames.mixed_qam import MixedQAM
from ..modulation import all_labels
from ..schemes import Spreading


class Embedding:
    """A user's symbol s is the widest QAM's factor·(s + offset)."""

    def __init__(self, mapper: MixedQAM, scheme: Spreading) -> None:
        self.mapper, wide = mapper, mapper.widest
        self.factors = np.empty(mapper.symbols, np.float32)
        self.offsets = np.zeros(mapper.symbols, np.complex64)
        self.known = np.zeros((mapper.symbols, wide.bits_per_symbol), np.float32)
        self.places = np.empty(mapper.bits, int)  # of each of the users' bits, among the wide ones
        self.signs = np.empty(mapper.bits, np.float32)  # −1 where a bit is inverted there
        for qam, symbols, bits in mapper.shares:
            points, offset = qam.constellation, 1j * (qam.order == 2)
            factor = abs(wide.constellation.real).min() / abs(points.real).min()
            theirs = 1 - 2.0 * wide.decide(factor * (points[:, None] + offset))
            agreement = (1 - 2.0 * all_labels(qam.bits_per_symbol)).T @ theirs / len(points)
            self.factors[symbols], self.offsets[symbols] = factor, offset
            self.known[symbols] = KNOWN_LLR * theirs.mean(axis=0)
            places = abs(agreement).argmax(axis=1)
            self.places[bits] = np.add.outer(symbols * wide.bits_per_symbol, places).ravel()
            self.signs[bits] = np.tile(agreement.sum(axis=1), len(symbols))
        self.gains = 1 / scheme.by_antenna(self.factors[None])[0]

    def model(self, model: Model) -> Model:
        """From a model of the users' symbols, that of the wide ones."""
        y = model.y
        if self.offsets.any():
            y = y + model.image(np.tile(self.offsets, (len(model), 1)))
        h = model.h * self.gains
        wide = Model(model.scheme, y, h, model.frames, model.noise_var, model.precise)
        wide.channels = model.channels
        return wide

    def priors(self, prior: np.ndarray | None, blocks: int) -> np.ndarray:
        """The a priori LLRs of the wide symbols' bits."""
        known = np.tile(self.known.ravel(), (blocks, 1))
        if prior is not None:
            known[:, self.places] = prior * self.signs
        return known

    def own_symbols(self, wide: np.ndarray) -> np.ndarray:
        """The users' points that lie nearest to a detector's decisions."""
        return self.mapper.nearest(wide / self.factors - self.offsets)

    def own_llrs(self, llr: np.ndarray) -> np.ndarray:
        """Those of the users' bits."""
        return llr.take(self.places, axis=1) * self.signs
