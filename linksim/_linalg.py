"""Linear algebra on stacks of small matrices.

Single precision goes to the kernels. Double precision, which an ill-conditioned solve needs, goes
to NumPy, as do products so large that BLAS wins. `pick` chooses the left operand of each result,
so that blocks can share a matrix.
"""

import numpy as np

from . import _native

# BLAS takes over once every dimension has this size. The kernel computes only half a Gram matrix.
LARGE_PRODUCT, LARGE_GRAM = 64, 128


def floats(array: np.ndarray) -> np.ndarray:
    """A complex64 array viewed as float32, real and imaginary parts in turn, for the kernels."""
    return array.view(np.float32)


def adjoint(a: np.ndarray) -> np.ndarray:
    """The conjugate transpose of each matrix, contiguous."""
    return np.conjugate(a.swapaxes(-1, -2), order="C")


def gram(a: np.ndarray) -> np.ndarray:
    """aᴴ a for each matrix: (count, m, n) to (count, n, n)."""
    if a.dtype == np.complex128 or min(a.shape[1:]) >= LARGE_GRAM:
        return adjoint(a) @ a
    out = np.empty((len(a), a.shape[2], a.shape[2]), np.complex64)
    _native.kernels.multiply(floats(a), None, True, None, floats(out))
    return out


def multiply(
    a: np.ndarray, b: np.ndarray, pick: np.ndarray | None = None, *, conjugate: bool = False
) -> np.ndarray:
    """a[pick] b, or a[pick]ᴴ b if `conjugate`."""
    if a.dtype == np.complex128 or min(*a.shape[1:], b.shape[2]) >= LARGE_PRODUCT:
        a = a if pick is None else a[pick]
        return (adjoint(a) if conjugate else a) @ b
    out = np.empty((len(b), a.shape[1 + conjugate], b.shape[2]), np.complex64)
    _native.kernels.multiply(floats(a), pick, conjugate, floats(b), floats(out))
    return out


def multiply_cells(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a b in single precision, for stacks whose leading axes broadcast."""
    leading = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    left = np.ascontiguousarray(a, np.complex64).reshape(-1, *a.shape[-2:])
    right = np.ascontiguousarray(np.broadcast_to(b, (*leading, *b.shape[-2:])), np.complex64)
    index = np.arange(len(left), dtype=np.int32).reshape(a.shape[:-2])
    pick = np.broadcast_to(index, leading).flatten()
    product = multiply(left, right.reshape(-1, *b.shape[-2:]), pick)
    return product.reshape(*leading, *product.shape[1:])


def solve_shifted(
    g: np.ndarray,
    shift: np.ndarray,
    z: np.ndarray,
    x: np.ndarray | None = None,
    pick: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With G = g[pick] and A = G + diag(shift): A⁻¹(z − G x), diag(A⁻¹) and diag(A⁻¹G).

    `shift` has one column, or one for each row of G. The results are in single precision. A real
    G must be in double precision.
    """
    n = g.shape[1]
    single = np.complex64 if np.iscomplexobj(g) else np.float32
    if g.dtype != np.complex64:
        g = g if pick is None else g[pick]
        inverse = np.linalg.inv(g + shift[:, :, None] * np.eye(n))
        solution = inverse @ (z if x is None else z - g @ x)
        spread = np.einsum("bii->bi", inverse).real
        bias = np.einsum("bij,bji->bi", inverse, g).real
        return solution.astype(single), spread.astype(np.float32), bias.astype(np.float32)
    solution = np.empty_like(z)
    spread, bias = np.empty((2, len(z), n), np.float32)
    _native.kernels.solve_shifted(
        floats(g),
        pick,
        np.ascontiguousarray(shift, np.float32),
        floats(z),
        None if x is None else floats(x),
        floats(solution),
        spread,
        bias,
    )
    return solution, spread, bias


def energies(a: np.ndarray, rows: int) -> np.ndarray:
    """The squared norm of each of `rows` equal parts of a complex64 array."""
    out = np.empty(rows, np.float32)
    _native.kernels.energies(floats(a).reshape(rows, -1), out)
    return out


def matrix_sqrt(r: np.ndarray) -> np.ndarray:
    """The square root of a positive semidefinite matrix, which may be singular."""
    values, vectors = np.linalg.eigh(r)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.conj().T
