# The unitary map of the space-time code from a cyclic division algebra (CDA), and its adjoint.

cdef void wrap_lanes(vf* symbols, vf* code, Py_ssize_t n, float complex delta,
                     bint adjoint) noexcept nogil:
    """Move layer u at time c, symbols[c, u], to code[(u + c) % n, c], times delta if it wraps."""
    cdef vf re = fsplat(delta.real), im = fsplat(-delta.imag if adjoint else delta.imag)
    cdef Py_ssize_t c, u
    cdef vf* source
    cdef vf* target
    for c in range(n):
        for u in range(n):
            source = symbols + 2 * (c * n + u)
            target = code + 2 * ((u + c - n if u + c >= n else u + c) * n + c)
            if adjoint:
                source, target = target, source
            if u + c >= n:
                target[0] = source[0] * re - source[1] * im
                target[1] = source[0] * im + source[1] * re
            else:
                target[0], target[1] = source[0], source[1]


def cda_transform(const float[:, ::1] blocks, const float[:, ::1] rotation, float complex delta,
                  bint adjoint, float[:, ::1] out):
    """Map symbols d[v, u] to code matrices X[r, c], or back if `adjoint`.

    blocks, out: (blocks, 2 n n).
    rotation: (n, 2 n), W[c, v] = w^(c v) t^v / sqrt(n), or its adjoint on the way back.
    delta: the factor of the entries above X's diagonal.
    """
    cdef Py_ssize_t n = rotation.shape[0], size = 2 * n * n, count = blocks.shape[0], first
    cdef Scratch scratch = Scratch()
    cdef vf* w = scratch.vectors(size)
    cdef vf* a = scratch.vectors(size)
    cdef vf* b = scratch.vectors(size)
    with nogil:
        gather_lanes(w, &rotation[0, 0], size, NULL, 0, 1)
        for first in range(0, count, 8):
            gather_lanes(a, &blocks[0, 0], size, NULL, first, count)
            if adjoint:
                wrap_lanes(b, a, n, delta, True)
                multiply_lanes(w, b, n, n, n, False, a)
            else:
                multiply_lanes(w, a, n, n, n, False, b)
                wrap_lanes(b, a, n, delta, False)
            scatter_lanes(a, &out[0, 0], size, first, count)
