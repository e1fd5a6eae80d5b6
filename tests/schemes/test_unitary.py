import numpy as np
import pytest
from hypothesis import example, given

import linksim as ls
from linksim import _linalg

import reference
from helpers import normal, schemes, seeds, taps


@given(schemes, seeds)
@example(ls.CDA(12), 0)
def test_encode_follows_the_formula_and_is_unitary(kernels, scheme, seed):
    symbols = normal(np.random.default_rng(seed), 9, scheme.symbols)
    x = scheme.encode(symbols)
    assert x == pytest.approx(np.array([reference.encode(scheme, d) for d in symbols]), abs=1e-5)
    assert np.linalg.norm(x) == pytest.approx(np.linalg.norm(symbols), rel=1e-5)
    assert scheme.decode(x) == pytest.approx(symbols, abs=1e-5)


@given(schemes, seeds)
@example(ls.CDA(7), 0)
def test_structured_rows_are_those_of_the_dense_matrix(kernels, scheme, seed):
    form = ls.Link(scheme=scheme, code=None).format
    h = normal(np.random.default_rng(seed), 2, *taps(scheme), 3, scheme.nt)
    rows = np.empty((2, scheme.symbols, scheme.symbols), np.complex64)
    gram = _linalg.gram(form.waveform.channel_bins(h.astype(np.complex64)))
    form.spreading.rows(gram).expand(rows.view(np.float32))
    dense = np.array([reference.equivalent_channel(scheme, each) for each in h])
    assert rows == pytest.approx(dense.conj().mT @ dense, abs=1e-4)


@given(schemes, seeds)
def test_propagation(kernels, scheme, seed):
    x = normal(np.random.default_rng(seed), 2, 3, scheme.nt, scheme.uses)
    seen = ls.Link(scheme=scheme, code=None, nr=3, nd=3).propagate(x, 150, seed=seed)
    expected = [[reference.through(scheme, seen.h[f], each) for each in x[f]] for f in range(2)]
    assert seen.y == pytest.approx(np.array(expected), abs=1e-4)


def test_only_the_default_variant_has_full_diversity():
    steps = np.array([0, 2, -2, 2j, -2j])
    differences = np.stack(np.meshgrid(*[steps] * 4), axis=-1).reshape(-1, 4)[1:]
    assert abs(np.linalg.det(ls.CDA(2).encode(differences))).min() > 0.1
    assert abs(np.linalg.det(ls.CDA(2, "ill").encode(differences))).min() < 1e-5


def test_a_profile_shapes_the_taps():
    link = ls.Link(scheme=ls.ISI(2, 3, 4, profile=[4, 2, 0]), code=None)
    h = link.propagate(np.zeros((5000, 1, 2, 4)), 10).h
    assert np.mean(abs(h) ** 2, axis=(0, 2, 3)) == pytest.approx([2, 1, 0], rel=0.03)


@pytest.mark.parametrize("scheme", [ls.CDA(3), ls.VBLAST(3), ls.ISI(3, 2, 4)])
def test_empty_batches(scheme):
    x = scheme.encode(np.zeros((0, scheme.symbols)))
    assert x.shape == (0, 3, scheme.uses)
    assert scheme.decode(x).shape == (0, scheme.symbols)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ls.CDA(65), "nt is 65; .* 1 to 64"),
        (lambda: ls.VBLAST(2.5), "nt is 2.5"),
        (lambda: ls.CDA(2, "golden"), "fd-ill, ill"),
        (lambda: ls.ISI(4, 65, 64), "taps is 65; .* longer block"),
        (lambda: ls.ISI(4, 6, 10**6), "block is"),
        (lambda: ls.ISI(4, 2, 8, [1, 2, 3]), "2 powers"),
        (lambda: ls.ISI(4, 2, 8, [1, -2]), "profile is -2"),
        (lambda: ls.CDA(2).encode([1, 2, 3]), "shape of symbols"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
