"""Each detector against its plain statement on the dense equivalent channel."""

import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linksim as ls
from linksim.detection import search
from linksim.detection.model import Model

import reference
from helpers import normal, orders, schemes, seeds, taps


def problem(scheme, order, seed, snr_db, extra=0):
    """y, h and σ² as a detector takes them; then y flattened, and the dense channel."""
    rng, qam = np.random.default_rng(seed), ls.QAM(order)
    h = normal(rng, *taps(scheme), scheme.nt + extra, scheme.nt).astype(np.complex64)
    noise_var = scheme.nt * np.prod(taps(scheme)) / 10 ** (snr_db / 10) * 4 / order
    dense = reference.equivalent_channel(scheme, h)
    y = dense @ rng.choice(qam.constellation, scheme.symbols)
    y = (y + noise_var**0.5 * normal(rng, len(y))).astype(np.complex64)
    return (y.reshape(-1, scheme.uses), h, noise_var), y.astype(complex), dense


@given(schemes, orders, st.integers(0, 2), seeds)
def test_linear_detectors(kernels, scheme, order, extra, seed):
    given_, y, h = problem(scheme, order, seed, 10, extra)
    qam, noise_var = ls.QAM(order), given_[2]
    for detector, shift in ((ls.MMSE(qam), noise_var), (ls.ZF(qam), 0)):
        output = reference.mmse(y, h, shift)
        assert np.array_equal(detector.detect(*given_, scheme=scheme), qam.nearest(output))
        inverse = np.linalg.inv(h.conj().T @ h + shift * np.eye(h.shape[1]))
        spread = inverse.diagonal().real
        bias = 1 - shift * spread
        expected = qam.demodulate(output / bias, noise_var * spread / bias)
        assert detector.llr(*given_, scheme=scheme) == pytest.approx(expected, rel=0.01, abs=0.05)
        if shift:
            unbiased = ls.MMSE(qam, unbiased=True).detect(*given_, scheme=scheme)
            assert np.array_equal(unbiased, qam.nearest(output / bias))


@given(schemes, orders, seeds)
def test_las_and_its_llrs(kernels, scheme, order, seed):
    given_, y, h = problem(scheme, order, seed, 6)
    start = reference.nearest_levels(order, reference.mmse(y, h, given_[2]))
    path, detector = [], ls.LAS(ls.QAM(order), llr_clip=9, flip=True)
    levels = reference.las(order, y, h, start, path)
    found = detector.detect(*given_, scheme=scheme)
    assert np.array_equal(reference.nearest_levels(order, found), levels)

    expected, labels = [], reference.pam(order)[1]
    for axis in range(len(levels)):
        trials = np.tile(levels, (len(labels), 1))
        trials[:, axis] = range(len(labels))
        cost = (abs(y - reference.symbols_of(order, trials) @ h.T) ** 2).sum(axis=1) / given_[2]
        expected += [cost[bit == 1].min() - cost[bit == 0].min() for bit in labels.T]
    assert detector.llr(*given_, scheme=scheme) == pytest.approx(np.clip(expected, -9, 9), abs=0.02)

    expected = reference.path_llrs(order, y, h, given_[2], path, levels, len(labels) - 1)
    llr = ls.LAS(ls.QAM(order), blend=False, llr_clip=50).llr(*given_, scheme=scheme)
    assert llr == pytest.approx(expected.clip(-50, 50), abs=0.02)


@given(
    schemes.filter(lambda scheme: 2 <= scheme.symbols <= 12),
    st.sampled_from([(4, 1), (16, 1), (16, 2), (16, 3), (64, 2)]),
    st.sampled_from([0.1, 1.0, 3.0]),
    st.booleans(),
    seeds,
)
def test_rts_walks_the_path_of_the_paper(kernels, scheme, alphabet, beta, informed, seed):
    (order, neighbours), rng = alphabet, np.random.default_rng(seed)
    (y_block, channel, noise_var), y, h = problem(scheme, order, seed, 4)
    limits = {"max_iter": 60, "max_rep": 12, "min_iter": 8, "alpha1": 0.02, "alpha2": 0.002}
    detector = ls.RTS(ls.QAM(order), beta=beta, neighbours=neighbours, **limits)
    form = ls.Link(scheme=scheme, code=None).format
    detector = detector.resolve(form.spreading, scheme.nt)
    prior = penalty = None
    if informed:
        prior = np.float32(2 * rng.normal(size=(1, scheme.symbols * detector.qam.bits_per_symbol)))
        penalty = -noise_var * reference.level_logs(order, np.zeros(2 * scheme.symbols), 0, prior)
    bins = form.waveform.to_bins(y_block), form.waveform.channel_bins(channel)
    model = Model(form.spreading, *bins, np.zeros(1, np.int32), noise_var)
    start = reference.nearest_levels(order, ls.MMSE(detector.qam).run(model, prior).symbols[0])
    levels, iterations, path = reference.rts(detector, y, h, start, penalty)
    found = detector.run(model, prior)
    assert np.array_equal(reference.nearest_levels(order, found.symbols[0]), levels)
    assert found.work["iterations"] == iterations

    soft, llr = dataclasses.replace(detector, blend=False, llr_clip=1e3).run_soft(model, prior)
    expected = reference.path_llrs(order, y, h, noise_var, path, levels, neighbours, penalty)
    assert np.array_equal(soft.symbols, found.symbols)
    assert llr[0] == pytest.approx(expected - (prior[0] if informed else 0), abs=0.02)


@given(
    schemes | st.sampled_from([ls.VBLAST(16), ls.CDA(4), ls.VBLAST(21), ls.CDA(9), ls.CDA(17)]),
    st.sampled_from([0.1, 1.0, 1e6]),
    st.sampled_from([1, 7, 300]),
    st.sampled_from([1e-4, 1, 10]),
    st.sampled_from([1, 2, 27]),
    st.booleans(),
    seeds,
)
def test_every_kernel_for_4_qam_has_the_bits_of_the_general_one(
    kernels, monkeypatch, scheme, beta, max_iter, noise_var, count, informed, seed
):
    rng, names = (
        np.random.default_rng(seed),
        ["FlipSearch"] + ["LaneSearch"] * (scheme.symbols <= 16),
    )
    frames = rng.choice([1, count])
    h = normal(rng, frames, *taps(scheme), scheme.nt, scheme.nt) * (rng.random(scheme.nt) > 0.1)
    y = scheme.nt**0.5 * normal(rng, count, scheme.nt, scheme.uses)
    prior = 3 * rng.normal(size=(count, 2 * scheme.symbols)) if informed else None
    for options in ({"flip": True}, {"blend": False}):
        detector, found = ls.RTS(beta=beta, max_iter=max_iter, llr_clip=1e9, **options), []
        for name in ["Search", *names]:
            monkeypatch.setattr(search, "_kernel", lambda *_, name=name: getattr(kernels, name))
            found.append(detector.llr(y, h, noise_var, prior, scheme=scheme))
            assert np.array_equal(found[0], found[-1]), name


def test_rts_waits_out_tabus_for_longer_than_32_bits_count(kernels):
    """Each step on 1 x 1 repeats a vector, and then waits for a period that keeps growing."""
    counts = {"max_iter": 100_000, "min_iter": 100_000, "max_rep": 100_000, "beta": 1e6}
    model = Model(ls.VBLAST(1), *np.complex64([[[[0.5 - 0.9j]]], [[[1]]]]), np.int32([0]), 0.1)
    found = ls.RTS(**counts).resolve(ls.VBLAST(1), 1).run(model)
    assert found.symbols[0] == pytest.approx(ls.QAM(4).modulate([0, 1]))
    assert found.work["iterations"] == 100_000


@given(schemes, orders, st.integers(1, 4), st.booleans(), seeds)
def test_ep(kernels, scheme, order, iterations, informed, seed):
    given_, y, h = problem(scheme, order, seed, 3)
    size = scheme.symbols * ls.QAM(order).bits_per_symbol
    prior = np.random.default_rng(seed).normal(size=size) if informed else None
    streams = {ls.VBLAST: None, ls.ISI: scheme.nt}.get(type(scheme), 1)
    belief = reference.ep(order, y, h, given_[2], iterations, 0.6, streams, prior)
    got = ls.EP(ls.QAM(order), iterations, 0.6).llr(*given_, prior, scheme=scheme)
    assert got == pytest.approx(reference.llrs(order, *belief, prior), rel=0.02, abs=0.02)


@pytest.mark.parametrize(
    ("scheme", "order", "extra"),
    [
        (ls.VBLAST(1), 256, 0),
        (ls.VBLAST(6), 4, 0),
        (ls.VBLAST(5), 4, -2),
        (ls.VBLAST(3), 16, 1),
        (ls.VBLAST(3), 16, -1),
        (ls.VBLAST(2), 64, 0),
        (ls.CDA(2), 4, 0),
        (ls.ISI(1, 2, 3), 16, 0),
    ],
    ids=repr,
)
def test_the_sphere_decoder_is_brute_force(kernels, scheme, order, extra):
    for seed in range(25):
        given_, y, h = problem(scheme, order, seed, seed % 12, extra)
        found = ls.SphereDecoder(ls.QAM(order)).detect(*given_, scheme=scheme)
        assert np.array_equal(found, reference.brute_force(order, y, h))

        every = list(itertools.product(range(int(order**0.5)), repeat=2 * scheme.symbols))
        exact, clip = reference.max_log(order, y, h, given_[2], every), (2, 16, 1e6)[seed % 3]
        llr = ls.SphereDecoder(ls.QAM(order), llr_clip=clip).llr(*given_, scheme=scheme)
        assert llr == pytest.approx(exact.clip(-clip, clip), rel=1e-3, abs=0.01)


def assert_answer_and_llrs(detector, scheme, given_, y, h, vectors):
    """`vectors` is the list, best first. Its LLRs also count the neighbours of that best."""
    order, noise_var = detector.qam.order, given_[2]
    found = detector.detect(*given_, scheme=scheme)
    assert np.array_equal(reference.nearest_levels(order, found), vectors[0])
    own = reference.max_log(order, y, h, noise_var, vectors)
    flips = reference.path_llrs(order, y, h, noise_var, [], vectors[0], 0)
    expected = np.sign(own) * np.minimum(abs(own), np.sign(own) * flips)
    assert detector.llr(*given_, scheme=scheme) == pytest.approx(expected.clip(-16, 16), abs=0.02)


@given(st.integers(2, 7), st.sampled_from([(4, 0), (4, 1), (4, 2), (16, 1)]), seeds)
def test_fsd(kernels, nt, setting, seed):
    (order, levels), scheme = setting, ls.VBLAST(nt)
    given_, y, h = problem(scheme, order, seed, 5)
    vectors = [reference.nearest_levels(order, x) for x in reference.fsd(order, y, h, levels)]
    assert_answer_and_llrs(
        ls.FSD(ls.QAM(order), levels, blend=False), scheme, given_, y, h, vectors
    )


@given(st.integers(2, 7), orders, st.sampled_from([1, 2, 7, 64]), st.integers(-1, 2), seeds)
def test_k_best(kernels, nt, order, size, extra, seed):
    given_, y, h = problem(scheme := ls.VBLAST(nt), order, seed, 5, extra)
    vectors = reference.k_best(order, y, h, given_[2], size)
    assert_answer_and_llrs(
        ls.KBest(ls.QAM(order), size, blend=False), scheme, given_, y, h, vectors
    )


@pytest.mark.parametrize(("scheme", "order"), [(ls.CDA(2), 16), (ls.ISI(1, 2, 5), 4)], ids=repr)
def test_k_best_with_room_for_every_vector_is_the_sphere_decoder(kernels, scheme, order):
    given_, qam = problem(scheme, order, 0, 5)[0], ls.QAM(order)
    llr = ls.KBest(qam, order**scheme.symbols, blend=False).llr(*given_, scheme=scheme)
    assert llr == pytest.approx(ls.SphereDecoder(qam).llr(*given_, scheme=scheme), abs=0.01)


@given(st.integers(1, 9), orders, st.integers(1, 19), st.booleans(), seeds)
def test_ep_in_lanes_and_in_double_precision_agree(kernels, nt, order, count, informed, seed):
    rng, qam = np.random.default_rng(seed), ls.QAM(order)
    y, h = (
        normal(rng, blocks, nt + 1, n).astype(np.complex64) for blocks, n in ((count, 1), (2, nt))
    )
    frames, noise_var = rng.integers(0, 2, count, np.int32), rng.uniform(0.5, 2, count)
    prior = rng.normal(size=(count, nt * qam.bits_per_symbol)).astype(np.float32)
    detector, found = ls.EP(qam, 3, 0.3), []
    for precise in (False, True):
        model = Model(ls.VBLAST(nt), y, h, frames, noise_var, precise)
        first = detector.run(model)
        found.append(detector.run(model, prior, first) if informed else first)
    assert found[0].centre == pytest.approx(found[1].centre, rel=0.01, abs=0.01)
    assert found[0].precision == pytest.approx(found[1].precision, rel=0.01)


def test_ep_rts_starts_from_ep(kernels, rng):
    qam, h = ls.QAM(16), normal(rng, 200, 8, 8)
    y = (h @ rng.choice(qam.constellation, (200, 8, 1)))[..., 0] + 0.4 * normal(rng, 200, 8)
    start = ls.EP(qam).detect(y, h, 0.16)
    assert np.array_equal(ls.EPRTS(qam, max_iter=0).detect(y, h, 0.16), start)
    before, after = (
        np.linalg.norm(y - (h @ x[..., None])[..., 0], axis=1)
        for x in (start, ls.EPRTS(qam).detect(y, h, 0.16))
    )
    assert (after <= before + 1e-4).all()
    assert (after < before - 1e-2).any()
