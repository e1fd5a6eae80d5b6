# The alphabet's half of an expectation propagation (EP) iteration: project the posterior onto a
# Gaussian, divide by what the linear half said, and damp. A result with too little precision is
# dropped, and the earlier belief stands.

cdef float LEAST_VARIANCE = 1e-6  # of the posterior, as a share of the observation's
cdef float LEAST_PRECISION = 0.05


def ep_refine_blocks(const float[:, ::1] centre, const float[:, ::1] precision,
                     const float[:, ::1] prior, int bits, float damping, float[:, ::1] mean,
                     float[:, ::1] belief):
    """Update `mean`, and one precision for each block in `belief`; damp mean and variance."""
    cdef Pam pam = make_pam(bits)
    cdef Py_ssize_t b, i, n = centre.shape[1]
    cdef Scratch scratch = Scratch()
    cdef float* posterior = <float*>scratch.take(4 * n)
    cdef const float* seen
    cdef float* out
    cdef bint informed = prior is not None
    cdef float variance, known, fresh, push, keep = 1 - damping
    with nogil:
        for b in range(centre.shape[0]):
            seen, known, out = &centre[b, 0], precision[b, 0], &mean[b, 0]
            variance = block_moments(&pam, seen, &known, 1, &prior[b, 0] if informed else NULL,
                                     n, posterior)
            fresh = 1 / max(variance, LEAST_VARIANCE / (1 + known)) - known
            if not fresh > LEAST_PRECISION:
                continue
            push = known / fresh
            for i in range(n):
                out[i] = keep * out[i] + damping * (posterior[i] + push * (posterior[i] - seen[i]))
            belief[b, 0] = 1 / (damping / fresh + keep / belief[b, 0])


def ep_refine_axes(const float[:, ::1] centre, const float[:, ::1] precision,
                   const float[:, ::1] prior, int bits, float damping, float[:, ::1] mean,
                   float[:, ::1] belief):
    """Update `mean`, and a precision for each real axis in `belief`; damp natural parameters."""
    cdef Pam pam = make_pam(bits)
    cdef Py_ssize_t b, i, n = centre.shape[1]
    cdef bint informed = prior is not None
    cdef vf seen, known, m, v, fresh, old, old_mean, new, new_mean
    cdef vf step = fsplat(damping), keep = fsplat(1 - damping)
    cdef vi usable
    with nogil:
        for b in range(centre.shape[0]):
            for i in range(0, n, 8):
                seen = load_some(&centre[b, i], n - i)
                known = load_cyclic(&precision[b, 0], precision.shape[1], i)
                level_moments(&pam, seen, known, &prior[b, i * bits] if informed else NULL, n - i,
                              &m, &v)
                fresh = fsplat(1) / fmax8(v, fsplat(LEAST_VARIANCE) / (fsplat(1) + known)) - known
                usable = fless(fsplat(LEAST_PRECISION), fresh)
                old, old_mean = load_some(&belief[b, i], n - i), load_some(&mean[b, i], n - i)
                new = step * fresh + keep * old
                new_mean = (step * (fresh * m + known * (m - seen)) + keep * old * old_mean) / new
                store_some(&belief[b, i], fselect(usable, new, old), n - i)
                store_some(&mean[b, i], fselect(usable, new_mean, old_mean), n - i)
