# Expectation propagation (EP): a linear MMSE step and the alphabet exchange Gaussian messages.
#
# The linear step gives an extrinsic (cavity) Gaussian, as `centre` and `precision`.
# Inside the kernels those two are `ext` and `ext_prec`.
# The alphabet's step, which the `refine` functions take, gives the linear step its next prior:
# 1. Match a Gaussian to the moments of the posterior over the alphabet.
# 2. Divide it by the extrinsic Gaussian.
# 3. Damp the result into the earlier prior, whose mean is `mean` and whose precision is `belief`.
# A result with too little precision is dropped, and the earlier prior stands.
# `damping` is the weight of the new result.

cdef float LEAST_VARIANCE = 1e-6  # of the posterior, as a share of the observation's
cdef float LEAST_PRECISION = 0.05


def ep_refine_blocks(const float[:, ::1] centre, const float[:, ::1] precision,
                     const float[:, ::1] prior, int bits, float damping, float[:, ::1] mean,
                     float[:, ::1] belief):
    """The alphabet's step, with one precision for each block. It damps means and variances.

    centre: (blocks, axes).
    precision: (blocks, 1).
    prior: (blocks, axes * bits), a priori LLRs; or None.
    mean: (blocks, axes), updated.
    belief: (blocks, 1), updated.
    """
    cdef Pam pam = make_pam(bits)
    cdef Py_ssize_t b, i, n = centre.shape[1]
    cdef Scratch scratch = Scratch()
    cdef float* posterior = <float*>scratch.take(4 * n)
    cdef const float* ext
    cdef float* out
    cdef bint has_prior = prior is not None
    cdef float variance, ext_prec, new_prec, push, keep = 1 - damping
    with nogil:
        for b in range(centre.shape[0]):
            ext, ext_prec, out = &centre[b, 0], precision[b, 0], &mean[b, 0]
            variance = block_moments(&pam, ext, &ext_prec, 1, &prior[b, 0] if has_prior else NULL,
                                     n, posterior)
            new_prec = 1 / max(variance, LEAST_VARIANCE / (1 + ext_prec)) - ext_prec
            if not new_prec > LEAST_PRECISION:
                continue
            push = ext_prec / new_prec
            for i in range(n):
                out[i] = keep * out[i] + damping * (posterior[i] + push * (posterior[i] - ext[i]))
            belief[b, 0] = 1 / (damping / new_prec + keep / belief[b, 0])


cdef inline void refine_axes(const Pam* pam, vf ext, vf ext_prec, const float* prior,
                             Py_ssize_t left, float damping, vf* mean, vf* belief) noexcept nogil:
    """Update the means and the precisions of 8 real axes; damp their natural parameters."""
    cdef vf m, v, new_prec, blended, step = fsplat(damping), kept = fsplat(1 - damping) * belief[0]
    cdef vi usable
    level_moments(pam, ext, ext_prec, prior, left, &m, &v)
    new_prec = fsplat(1) / fmax8(v, fsplat(LEAST_VARIANCE) / (fsplat(1) + ext_prec)) - ext_prec
    usable, blended = fless(fsplat(LEAST_PRECISION), new_prec), step * new_prec + kept
    m = (step * (new_prec * m + ext_prec * (m - ext)) + kept * mean[0]) / blended
    mean[0], belief[0] = fselect(usable, m, mean[0]), fselect(usable, blended, belief[0])


def ep_refine_axes(const float[:, ::1] centre, const float[:, ::1] precision,
                   const float[:, ::1] prior, int bits, float damping, float[:, ::1] mean,
                   float[:, ::1] belief):
    """The alphabet's step, with a precision for each axis. It damps the natural parameters.

    centre: (blocks, axes).
    precision: (blocks, period), repeated along the axes.
    prior: (blocks, axes * bits), a priori LLRs; or None.
    mean, belief: (blocks, axes), updated.
    """
    cdef Pam pam = make_pam(bits)
    cdef Py_ssize_t b, i, n = centre.shape[1]
    cdef bint has_prior = prior is not None
    cdef vf m, p
    with nogil:
        for b in range(centre.shape[0]):
            for i in range(0, n, 8):
                m, p = load_some(&mean[b, i], n - i), load_some(&belief[b, i], n - i)
                refine_axes(&pam, load_some(&centre[b, i], n - i),
                            load_cyclic(&precision[b, 0], precision.shape[1], i),
                            &prior[b, i * bits] if has_prior else NULL, n - i, damping, &m, &p)
                store_some(&mean[b, i], m, n - i)
                store_some(&belief[b, i], p, n - i)


cdef void real_triangle(const vf* gram, Py_ssize_t nt, vf* out) noexcept nogil:
    """The real form of a Hermitian matrix, packed."""
    cdef Py_ssize_t i, j
    cdef vf re, im
    for i in range(nt):
        for j in range(i + 1):
            re, im = gram[2 * (i * nt + j)], gram[2 * (i * nt + j) + 1]
            out[triangle(2 * i) + 2 * j] = out[triangle(2 * i + 1) + 2 * j + 1] = re
            out[triangle(2 * i + 1) + 2 * j] = im
            if j < i:
                out[triangle(2 * i) + 2 * j + 1] = -im


def ep_streams(const float[:, :, ::1] gram, const int32_t[::1] pick, const float[:, ::1] matched,
               const float[::1] noise_var, const float[::1] least_noise,
               const float[:, ::1] prior, int bits, int iterations, float damping, beat,
               float[:, ::1] centre, float[:, ::1] precision):
    """All of EP's iterations for V-BLAST, on the real model, with a block in each lane.

    gram: (frames, nt, 2 nt), H^H H.
    pick: (blocks), the frame of each block.
    matched: (blocks, 2 nt), H^H y.
    noise_var: (blocks).
    least_noise: (blocks), the least diagonal loading.
    prior: (blocks, 2 nt * bits), a priori LLRs; or None.
    centre, precision: (blocks, 2 nt), get the extrinsic estimates.
        With a `prior` they are also inputs: the last round's result, or 0.
    """
    cdef Pam pam = make_pam(bits)
    cdef Heartbeat heartbeat = Heartbeat(beat)
    cdef Py_ssize_t count = matched.shape[0], n = matched.shape[1], first, i, lane
    cdef Py_ssize_t padded = (n + 3) & ~3  # the extra axes have no channel gain
    cdef Scratch scratch = Scratch()
    cdef vf* whole = scratch.vectors(n * n // 2)
    cdef vf* g = scratch.vectors(triangle(padded))
    cdef vf* a = scratch.vectors(triangle(padded))
    cdef vf* work = scratch.vectors(4 * padded)
    cdef vf* z = scratch.vectors(5 * n + padded)
    cdef vf* ext = z + n
    cdef vf* ext_prec = z + 2 * n
    cdef vf* mean = z + 3 * n
    cdef vf* belief = z + 4 * n
    cdef vf* shift = z + 5 * n
    cdef float* priors = <float*>scratch.vectors(n * bits)  # [axis][lane][bit]
    cdef bint has_prior = prior is not None
    cdef vf noise, least
    cdef int step, bit
    with nogil:
        memset(g, 0, triangle(padded) * sizeof(vf))
        for i in range(n, padded):
            shift[i] = fsplat(1)
        for first in range(0, count, 8):
            heartbeat.progress = <double>first / count
            gather_lanes(whole, &gram[0, 0, 0], n * n // 2, &pick[0], first, count)
            real_triangle(whole, n // 2, g)
            gather_lanes(z, &matched[0, 0], n, NULL, first, count)
            gather_lanes(&noise, &noise_var[0], 1, NULL, first, count)
            gather_lanes(&least, &least_noise[0], 1, NULL, first, count)
            for i in range(n):
                mean[i], belief[i] = fsplat(0), fsplat(1)
            if has_prior:
                gather_lanes(ext, &centre[0, 0], n, NULL, first, count)
                gather_lanes(ext_prec, &precision[0, 0], n, NULL, first, count)
                for lane in range(8):
                    for i in range(n):
                        for bit in range(bits):
                            priors[(8 * i + lane) * bits + bit] = prior[
                                min(first + lane, count - 1), i * bits + bit]

            for step in range(iterations):
                heartbeat.add_work(4 * n * n * n)
                memcpy(a, g, triangle(padded) * sizeof(vf))
                for i in range(n):
                    if step or has_prior:
                        refine_axes(&pam, ext[i], ext_prec[i],
                                    priors + 8 * i * bits if has_prior else NULL, 8,
                                    damping if step else 1, mean + i, belief + i)
                    shift[i] = fmax8(belief[i] * noise, least)
                    a[triangle(i) + i] += shift[i]
                sweep_symmetric(a, padded, shift, work)
                apply_symmetric(g, mean, n, work)
                for i in range(n):
                    work[i] = work[i] - z[i]
                apply_symmetric(a, work, n, ext)
                diagonal_of_product(a, g, n, work)
                for i in range(n):
                    unbias(ext + i, -work[i], -a[triangle(i) + i], noise, ext_prec + i)
                    ext[i] += mean[i]
            scatter_lanes(ext, &centre[0, 0], n, first, count)
            scatter_lanes(ext_prec, &precision[0, 0], n, first, count)
