"""The kernels of deep runs, and the decoders' margins, against plain NumPy."""

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

import linksim as ls

import reference


def floats(rng, *shape, mean=0.0, deviation=1.0):
    return rng.normal(mean, deviation, shape).astype(np.float32)


def words(rng, *shape):
    return rng.integers(0, 2**32, shape, np.uint32)


def ints(values):
    return np.array(values, np.int32)


@pytest.mark.parametrize("count", [1, 8, 203])
def test_bit_losses(kernels, rng, count):
    llr, out = floats(rng, count, deviation=12), np.empty(count, np.float32)
    llr[1:4] = [0, 1e30, -1e30][: count - 1]
    kernels.bit_losses(llr, 0.7, 12, out)
    x = np.maximum(0.7 * llr.astype(float), -12)
    assert out == pytest.approx(np.logaddexp(0, -x) + 0.001 / (1 + abs(x)), rel=1e-5, abs=3e-7)


@pytest.mark.parametrize("tilt", [0, 0.8, 40])
@pytest.mark.parametrize("candidates", [1, 8, 21])
def test_tilted_picks_invert_the_distribution(kernels, rng, tilt, candidates):
    loss, log_chance = floats(rng, 2, 3, candidates, deviation=2)
    given, picks = words(rng, 3, 200), np.empty((3, 200), np.int32)
    given[:, :2] = 0, 2**32 - 1
    log_mean = kernels.tilted_picks(loss, log_chance, tilt, given, picks)
    logs = log_chance + tilt * loss.astype(float)
    assert log_mean == pytest.approx(logsumexp(logs, axis=1).sum(), rel=1e-5, abs=1e-5)
    for sums, own, found in zip(softmax(logs, axis=1).cumsum(axis=1), given, picks, strict=True):
        assert np.array_equal(found, np.searchsorted(sums, (own + 0.5) / 2**32))


def test_lay_codewords(kernels, rng):
    llr, picks = floats(rng, 11, 5), ints(rng.integers(0, 11, (7, 4)))
    row, place = np.divmod(ints(rng.permutation(20)[:13]), np.int32(5))
    codewords, out = rng.integers(0, 2, (3, 13), np.uint8), np.empty((7, 13), np.float32)
    kernels.lay_codewords(llr, picks, row, place, codewords, out)
    assert np.array_equal(out, llr[picks[:, row], place] * (1.0 - 2 * codewords[np.arange(7) % 3]))


@pytest.mark.parametrize("trials", [1, 8, 19])
def test_planted_density(kernels, rng, trials):
    llr, out = floats(rng, trials, 30, mean=3, deviation=5), np.empty(trials, np.float32)
    patterns = rng.random((40, 30)) < 0.2
    starts, bits = ints(np.r_[0, patterns.sum(axis=1).cumsum()]), ints(patterns.nonzero()[1])
    tilts, offsets = abs(floats(rng, 40, 3)), floats(rng, 40, 3, deviation=4)
    kernels.planted_density(llr, -2, starts, bits, tilts, offsets, out)
    terms = offsets - tilts * (np.maximum(llr, -2.0) @ patterns.T)[:, :, None].astype(float)
    assert out == pytest.approx(logsumexp(terms, axis=(1, 2)), abs=2e-4)


@pytest.mark.parametrize("by_slot", [True, False])
@pytest.mark.parametrize("rows", [1, 3, 17])
def test_plant_gives_each_trial_its_exact_mass(kernels, rng, rows, by_slot):
    """The pattern lies in slots 0 and 2 of three. Frames of 17 rows are judged by `weakness`."""
    width, size, trials, tilt, least = 4, 4 * rows, 60, 0.6, -1.0
    llr, weakness = floats(rng, 15 * rows, width, mean=1, deviation=1.5), -abs(floats(rng, 15))
    bits = np.unique([0, 2, size - 1, 2 * size + 1])
    lists = ints(rng.permutation(15).reshape(3, 5))
    log_chance = np.log(rng.dirichlet(np.ones(5), 3)).astype(np.float32)
    picks, log_mass = np.full((trials, 3, rows), -7, np.int32), np.empty(trials)
    pattern = ints([0, len(bits)]), ints(bits), np.float32([[tilt, 0.9]])
    draws = lists, log_chance, by_slot, words(rng, trials, 2, len(bits))
    order, coarse = np.roll(lists.ravel(), 2), rng.integers(-8, 40, (15, rows, width), np.int8)
    scanned = np.ascontiguousarray(coarse[order].T) if rows <= 16 else None
    judged = weakness, scanned, 0.125, ints([2, 7, 12])  # the last list wraps
    kernels.plant(llr, rows, least, *judged, *pattern, *draws, picks.reshape(trials, -1), log_mass)

    assert (picks[:, 1] == -7).all()
    clipped, expected = np.maximum(llr, least).reshape(15, rows, width), np.zeros(trials)
    used_lists = []
    for slot in (0, 2):
        frames, orders = np.divmod(picks[:, slot], rows)
        assert (frames == frames[:, :1]).all() and (np.sort(orders) == np.arange(rows)).all()
        [own] = [index for index in range(3) if np.isin(frames, lists[index]).all()]
        used_lists.append(own)
        under = np.isin(np.arange(size) + slot * size, bits).reshape(rows, width)
        places = np.flatnonzero(under.any(axis=1))
        pushed = -tilt * clipped @ under[places].T  # (frames, rows, places)
        promise = logsumexp(-tilt * 0.125 * coarse @ under[places].T, axis=1).sum(axis=1)
        promise = promise if rows <= 16 else 0.9 * under.sum() * weakness
        total = logsumexp(log_chance[own] + promise[lists[own]])
        for trial, (frame, order) in enumerate(zip(frames[:, 0], orders, strict=True)):
            expected[trial] += total - promise[frame]
            for index in range(len(places)):
                left = np.delete(pushed[frame, :, index], order[places[:index]])
                expected[trial] += logsumexp(left) - np.log(len(left))
    assert used_lists == [0, 2] if by_slot else len(set(used_lists)) == 2
    assert log_mass == pytest.approx(expected, abs=1e-4)


def zero_codeword_llrs(rng, code, count):
    """From mostly failing to easy."""
    means = np.linspace(0.7, 4, count)[:, None]
    return (means + (2 * means) ** 0.5 * rng.normal(size=(count, code.n))).astype(np.float32)


@pytest.mark.parametrize(
    ("decoder", "steps", "most", "limit"), [("min-sum", 6, 55, 63), ("sum-product", 32, 767, 1023)]
)
def test_ldpc_margins_are_the_least_posteriors(kernels, rng, decoder, steps, most, limit):
    base = rng.integers(0, 7, (3, 6))
    code = ls.LDPCCode.from_base(base, 7, decoder=decoder, iterations=3, early_stop=False)
    llr, checks = zero_codeword_llrs(rng, code, 19), code.matrix.tolil().rows.tolist()
    inputs = np.rint(np.clip(llr * np.float32(steps), -most, most))
    posteriors = np.array(
        [reference.ldpc_fixed(checks, inputs, i, decoder, limit) for i in (1, 2, 3)]
    )
    least = posteriors[:, :, code.message_positions].min(axis=2).T / steps
    assert code.margins(llr) == pytest.approx(least, abs=1e-5)


def test_turbo_margins_are_the_least_posteriors(kernels, rng):
    """Without scaling, a posterior is the input plus both extrinsic LLRs."""
    code = ls.TurboCode(40, "1/3", iterations=2, scale=1.0, early_stop=False)
    llr = np.rint(16 * floats(rng, 19, code.n, mean=1.2, deviation=2)) / 16
    margins = code.margins(llr)
    assert margins.shape == (19, 4)
    for iterations in (1, 2):
        extrinsic = reference.turbo_decode(code, llr, iterations, fixed_point=True)[1]
        least = (llr + extrinsic)[:, : code.k].min(axis=1)
        assert np.array_equal(margins[:, 2 * iterations - 1], least)


CODES = [
    *(ls.TurboCode(128, "1/2", decoder=name) for name in ("max-log", "log-map")),
    *(ls.NRLDPCCode(128, 256, decoder=name) for name in ("min-sum", "sum-product")),
    ls.LTETurboCode(40, 200),
]


@pytest.mark.parametrize("code", CODES, ids=lambda code: f"{type(code).__name__}-{code.decoder}")
def test_margins_end_where_the_decoder_stops_and_tell_its_verdict(kernels, rng, code):
    llr = zero_codeword_llrs(rng, code, 99) * np.float32(1 if code.k > 40 else 0.9)
    llr[:9] -= 0.6
    margins, failed = code.margins(llr), code.decode(llr).any(axis=1)
    taken = np.isfinite(margins).sum(axis=1)
    assert np.array_equal(np.isnan(margins), np.arange(margins.shape[1]) >= taken[:, None])
    assert 1 <= taken.min() < taken.max() and 0 < failed.sum() < 80
    assert np.array_equal(margins[np.arange(99), taken - 1] < 0, failed)
    assert code.margins(llr[:0]).shape == (0, margins.shape[1])
