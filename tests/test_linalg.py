import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linksim import VBLAST, _linalg
from linksim.detection.model import Model

from helpers import normal, seeds

sizes = st.integers(1, 13)


@given(sizes, sizes, sizes, st.integers(1, 19), seeds)
def test_products(kernels, rows, inner, columns, count, seed):
    rng = np.random.default_rng(seed)
    a = normal(rng, 3, rows, inner).astype(np.complex64)
    b = normal(rng, count, inner, columns).astype(np.complex64)
    pick = rng.integers(0, 3, count, np.int32)
    assert _linalg.multiply(a, b, pick) == pytest.approx(a[pick] @ b, abs=1e-5)
    turned = _linalg.adjoint(a)
    assert _linalg.multiply(turned, b, pick, conjugate=True) == pytest.approx(a[pick] @ b, abs=1e-5)
    assert _linalg.gram(b) == pytest.approx(b.conj().mT @ b, abs=1e-4)
    assert _linalg.energies(b, count) == pytest.approx((abs(b) ** 2).sum(axis=(1, 2)), rel=1e-5)


@given(st.integers(6, 20), sizes, st.integers(6, 30), seeds)
def test_products_along_rows_have_the_bits_of_those_in_lanes(kernels, rows, inner, columns, seed):
    rng = np.random.default_rng(seed)
    a, b = np.complex64(normal(rng, 3, rows, inner)), np.complex64(normal(rng, 3, inner, columns))
    for left, conjugate in ((a, False), (_linalg.adjoint(a), True)):
        narrow = [b[:, :, [column]].copy() for column in range(columns)]
        expected = np.concatenate(
            [_linalg.multiply(left, x, conjugate=conjugate) for x in narrow], 2
        )
        assert np.array_equal(_linalg.multiply(left, b, conjugate=conjugate), expected)


@given(sizes, sizes, st.integers(1, 40), st.booleans(), st.booleans(), seeds)
def test_shifted_solve(kernels, n, columns, count, real, each, seed):
    rng = np.random.default_rng(seed)
    h, (z, x) = normal(rng, 3, n, n), normal(rng, 2, count, n, 1 if real else columns)
    h, z, x = (a.real.astype(np.float32) if real else a.astype(np.complex64) for a in (h, z, x))
    g, pick = h.conj().mT @ h, rng.integers(0, 3, count, np.int32)
    shift = rng.uniform(0.3, 2, (2, n if each else 1))[rng.integers(0, 2, count)]
    pick.sort()  # so that runs of systems have the same matrix
    inverse = np.linalg.inv(g[pick] + shift[:, :, None] * np.eye(n))
    for gram in (g, g.astype(np.result_type(g, float)))[real:]:
        solution, spread, bias = _linalg.solve_shifted(gram, shift, z, x, pick)
        assert solution == pytest.approx(inverse @ (z - g[pick] @ x), abs=1e-3)
        assert spread == pytest.approx(np.einsum("bii->bi", inverse).real, rel=1e-4)
        assert bias == pytest.approx(np.einsum("bii->bi", inverse @ g[pick]).real, abs=1e-4)


@pytest.mark.parametrize("n", [63, 64, 128])
def test_large_products_on_either_side_of_the_switch_to_blas(rng, n):
    a, b = normal(rng, 2, 3, n, n + 1).astype(np.complex64)
    pick, exact = np.array([2, 0, 0], np.int32), a.astype(complex)
    found = _linalg.multiply(a, b, pick, conjugate=True), _linalg.gram(a)
    for ours, theirs in zip(found, (exact[pick].conj().mT @ b, exact.conj().mT @ a), strict=True):
        assert ours.dtype == np.complex64 and ours.flags.c_contiguous
        np.testing.assert_allclose(ours, theirs, atol=1e-3)


@given(st.integers(1, 5), st.integers(1, 30), st.booleans(), seeds)
def test_a_single_stream(kernels, nr, count, shared, seed):
    rng = np.random.default_rng(seed)
    h, y = normal(rng, 2, count, nr, 1).astype(np.complex64)
    pick = rng.integers(0, count, count, np.int32) if shared else np.arange(count, dtype=np.int32)
    centre, precision = Model(VBLAST(1), y, h, pick, 0.3).equalize(np.full(count, 0.3, np.float32))
    power = (abs(h[pick]) ** 2).sum(axis=1)
    assert centre == pytest.approx((h[pick].conj() * y).sum(axis=1) / power, rel=1e-4, abs=1e-5)
    assert precision == pytest.approx(power.repeat(2, axis=1) / 0.3, rel=1e-4)
    assert _linalg.multiply(h[:, :1].copy(), y[:, :1].copy(), pick) == pytest.approx(
        h[pick, :1] * y[:, :1], abs=1e-5
    )


@given(st.integers(1, 70), seeds)
def test_count_differences(kernels, n, seed):
    a, b = np.random.default_rng(seed).integers(0, 2, (2, 3, n), np.uint8)
    out = np.empty(3, np.int64)
    kernels.count_differences(a, b, out)
    assert np.array_equal(out, (a != b).sum(axis=1))


def test_products_of_stacks_that_broadcast(kernels, rng):
    for left, right in (((4, 1, 3), (4, 5, 3)), ((4, 5, 3), (1, 5, 1))):
        a, b = normal(rng, *left, 3, 2), normal(rng, *right, 2, 4)
        assert _linalg.multiply_cells(a, b) == pytest.approx(a @ b, abs=1e-5)
