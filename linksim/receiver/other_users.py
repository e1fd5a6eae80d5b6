"""The interference that the other users' streams cause at one downlink user."""

import numpy as np

from .. import _linalg
from ..frames.format import FrameFormat
from .noise import Covariance, Noise, by_frame

_NARROWEST_BAND = 12  # bins over which it is measured, unless a sub-band has fewer


def known(form: FrameFormat, noise: Noise, h: np.ndarray, own: slice) -> Covariance:
    """Noise and interference, from the true channels of all streams to the user's antennas."""
    cells = form.waveform.channel_bins(np.delete(h, own, axis=-1))
    return _added(noise, cells.reshape(len(h), -1, form.waveform.bins, *cells.shape[1:]))


def measured(
    form: FrameFormat, noise: Noise, y_pilots: np.ndarray, others: np.ndarray, subband: int | None
) -> Covariance:
    """The same, from the user's pilot samples and the others' pilots (slots, bins, streams).

    Each stream's channel is estimated by least squares in each window of one pilot spacing. With Ĝ
    those estimates, ν their noise and m the mean interference over all frames, the expected one is

        c²·Ĝ Ĝᴴ + c·ν·I,   c = m/(m + ν)
    """
    waveform = form.waveform
    bins, window = waveform.bins, waveform.pilot_spacing(form.ports.total)
    windows = bins // window

    def by_window(cells: np.ndarray) -> np.ndarray:
        """(..., slots, bins, n) to (..., windows, the cells of a window, n)."""
        whole = cells[..., : windows * window, :]
        parts = whole.reshape(*cells.shape[:-2], windows, window, -1).swapaxes(-4, -3)
        return parts.reshape(*parts.shape[:-3], -1, cells.shape[-1])

    sent = by_window(others / np.float32(form.data_amplitude))
    energies = np.square(abs(sent)).sum(axis=1, keepdims=True)
    heard = by_window(waveform.pilot_bins(y_pilots))
    estimates = heard.mT @ (sent.conj() / energies)  # (frames, windows, nr, streams)

    band_of_bin = _bands(bins, subband or bins, max(window, _NARROWEST_BAND))
    centres = np.arange(windows) * window + window // 2
    bands, band = np.unique(band_of_bin[centres], return_inverse=True)
    counts = np.bincount(band)
    sums = np.add.reduceat(estimates @ _linalg.adjoint(estimates), counts.cumsum() - counts, axis=1)
    powers, directions = np.linalg.eigh(sums / counts[:, None, None].astype(np.float32))

    is_coloured = isinstance(noise, Covariance)
    thermal = by_frame(noise.variance if is_coloured else np.asarray(noise), 3)  # type: ignore[union-attr]
    floor = thermal * float((1 / energies).sum()) / windows
    chance = 1 / np.sqrt(estimates.size)
    mean = max(float(powers.mean(dtype=float) - (1 + chance) * floor.mean()), 0)
    trust = mean / np.maximum(mean + floor, 1e-30)
    excess = trust**2 * np.maximum(powers, 0) + trust * floor
    sources = directions * np.sqrt(excess, dtype=np.float32)[..., None, :]
    nearest = np.searchsorted(bands, band_of_bin).clip(max=len(bands) - 1)
    return _added(noise, sources[:, None, nearest if len(bands) > 1 else slice(None)])


def _bands(bins: int, subband: int, narrowest: int) -> np.ndarray:
    """Each bin's band. A sub-band is cut into equal ones, so that none is a narrow remnant."""
    whole, within = np.divmod(np.arange(bins), subband)
    size = np.minimum(subband, bins - whole * subband)
    return whole * subband + within * np.maximum(size // narrowest, 1) // size


def _added(noise: Noise, sources: np.ndarray) -> Covariance:
    """A noise, with sources (frames, rows, bins, nr, sources) added to it."""
    if not isinstance(noise, Covariance):
        return Covariance.of_sources(np.broadcast_to(noise, len(sources)), sources)
    coloured = noise.directions * np.sqrt(noise.powers, dtype=np.float32)[..., None, :]
    cells = np.broadcast_shapes(coloured.shape[:-1], sources.shape[:-1])
    both = [np.broadcast_to(each, (*cells, each.shape[-1])) for each in (coloured, sources)]
    return Covariance.of_sources(noise.floor, np.concatenate(both, axis=-1))
