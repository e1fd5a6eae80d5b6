"""Draws that follow from given Gaussian numbers, the *latents*, so that a frame can be nudged.

A link's channel and noise take their randomness from a generator. `Steering` stands in for it, and
maps each frame's row of latents to that frame's share of every draw. Independent N(0, 1) latents
give the draws their usual distribution.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .. import _random


class Draw(NamedTuple):
    """One call of the generator."""

    axis: int  #: along which the frames follow one another
    width: int  #: the numbers for each frame


class Unsteerable(ValueError):
    """A link's draws do not follow from latents, frame by frame."""

    def __str__(self) -> str:
        return "deep needs a channel that makes the same draws for every frame; run without deep"


class Steering(_random.Steered):
    """A generator for one pass of some frames.

    Args:
        latents: (frames, the widths of all `draws`).
        draws: The calls to steer. Later ones are drawn afresh.
        fresh: The source of those.
    """

    def __init__(
        self, latents: np.ndarray, draws: Sequence[Draw], fresh: np.random.Generator
    ) -> None:
        super().__init__(fresh.spawn(1)[0].bit_generator)
        self.latents, self.draws, self.fresh = latents, draws, fresh
        self.shapes: list[tuple[int, ...]] = []  #: of the calls so far
        self._state = self.bit_generator.state

    @property
    def was_bypassed(self) -> bool:
        """Whether a method was called that is not steered."""
        return str(self.bit_generator.state) != str(self._state)

    def _gaussians(self, size: Any, *parameters: Any) -> np.ndarray:
        broadcast = np.broadcast_shapes(*map(np.shape, parameters))
        shape = broadcast if size is None else tuple(np.atleast_1d(size).tolist())
        index, frames = len(self.shapes), len(self.latents)
        self.shapes.append(shape)
        if index >= len(self.draws):
            return _random.real_normal(self.fresh, *shape)
        axis, width = self.draws[index]
        if math.prod(shape) != frames * width or len(shape) <= axis or shape[axis] % frames:
            raise Unsteerable
        start = sum(draw.width for draw in self.draws[:index])
        own = self.latents[:, start : start + width].reshape(frames, math.prod(shape[:axis]), -1)
        return own.swapaxes(0, 1).reshape(shape)

    def _uniforms(self, size: Any, *parameters: Any) -> np.ndarray:
        return special.ndtr(self._gaussians(size, *parameters).astype(float)).clip(max=1 - 2**-53)

    # The methods of NumPy's generator that channels are usually made of.

    def standard_normal(self, size: Any = None, dtype: Any = float, out: Any = None) -> Any:
        return _delivered(self._gaussians(size, out).astype(dtype), out)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return loc + scale * self._gaussians(size, loc, scale).astype(float)

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        return np.exp(self.normal(mean, sigma, size))

    def random(self, size: Any = None, dtype: Any = float, out: Any = None) -> Any:
        below_one = 1 - np.finfo(dtype).epsneg
        return _delivered(np.minimum(self._uniforms(size, out).astype(dtype), below_one), out)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return low + np.subtract(high, low) * self._uniforms(size, low, high)

    def integers(
        self, low: Any, high: Any = None, size: Any = None, dtype: Any = int, endpoint: bool = False
    ) -> Any:
        low, high = (0, low) if high is None else (low, high)
        span = np.subtract(high, low, dtype=float) + endpoint
        return (low + np.floor(span * self._uniforms(size, span))).astype(dtype)

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        return scale * special.gammaincinv(shape, self._uniforms(size, shape, scale))

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        return -np.log1p(-self._uniforms(size, scale)) * scale

    def rayleigh(self, scale: Any = 1.0, size: Any = None) -> Any:
        return np.sqrt(self.exponential(2 * np.square(scale), size))

    def spawn(self, n_children: int) -> Any:
        raise Unsteerable


def _delivered(values: np.ndarray, out: np.ndarray | None) -> np.ndarray:
    if out is None:
        return values
    out[...] = values
    return out


def find_draws(
    run: Callable[[np.random.Generator], np.ndarray], frames: int, rng: np.random.Generator
) -> list[Draw]:
    """The calls that `run` makes for a prime number of frames, or else `Unsteerable`.

    `run` returns something of each frame. That must change with the frame's own latents alone.
    """
    scout = Steering(np.empty((frames, 0)), [], rng)
    run(scout)
    draws = []
    for shape in scout.shapes:
        axes = [axis for axis, size in enumerate(shape) if size % frames == 0]
        if not axes:
            raise Unsteerable
        draws.append(Draw(axes[0], math.prod(shape) // frames))
    if scout.was_bypassed or not draws:
        raise Unsteerable
    latents, others = _random.real_normal(rng, 2, frames, sum(draw.width for draw in draws))
    others[::2] = latents[::2]
    first, second = (run(Steering(each, draws, rng)) for each in (latents, others))
    if not np.allclose(first[::2], second[::2], atol=1e-4 * abs(first).max()):
        raise Unsteerable
    return draws
