# The layered LDPC decoder. It takes one codeword at a time. A layer is a run of groups of checks.
#
# In a quasi-cyclic code with the lifting size Z:
# - A layer is a row of circulants.
# - It reads a column's Z posteriors at the circulant's shift.
# - It writes them to another buffer in its own order, since aligned stores are much faster.
# - A buffer ends in a copy of its first vector, so that a read can wrap around.
#
# In any other code a layer is one group, whose spare lanes repeat its last check.

cdef enum Update:
    MIN_SUM
    SUM_PRODUCT
    RESTORE


ctypedef fused Value:
    int8_t
    int16_t


cdef struct Graph:
    Py_ssize_t layers
    Py_ssize_t groups  # in a layer
    Py_ssize_t span  # the bytes of Z posteriors; 0 if the code is not quasi-cyclic
    const int32_t* degrees  # [layer]
    bint words  # whether values are int16, or else int8
    int limit  # of a message's magnitude
    int8_t* posterior
    vs* messages  # [layer][group][edge], from checks to bits
    vs* work  # 4 for each edge of a group


cdef inline vs lanes_in_use(const Graph* g, Py_ssize_t group) noexcept nogil:
    return first_bytes(min(g.span - 32 * group, 32) if g.span else 32)


cdef inline void min_sum_groups(const Graph* g, const Cyclic* edges, vs* messages,
                                int degree) noexcept nogil:
    """A layer's full groups. A constant degree unrolls loops, with `incoming` in registers."""
    cdef vs incoming[10]
    cdef vs limit = bsplat(g.limit)
    cdef int8_t* posterior = g.posterior
    cdef const vs* end = messages + g.span // 32 * degree
    while messages < end:
        min_sum(posterior, edges, messages, degree, limit, incoming)
        edges, messages = edges + degree, messages + degree


cdef Py_ssize_t unrolled_min_sum(const Graph* g, const Cyclic* edges, vs* messages,
                                 int degree) noexcept nogil:
    """Do a layer's full groups if its degree is a common one. Return how many were done."""
    if degree == 4:
        min_sum_groups(g, edges, messages, 4)
    elif degree == 5:
        min_sum_groups(g, edges, messages, 5)
    elif degree == 6:
        min_sum_groups(g, edges, messages, 6)
    elif degree == 7:
        min_sum_groups(g, edges, messages, 7)
    elif degree == 8:
        min_sum_groups(g, edges, messages, 8)
    elif degree == 9:
        min_sum_groups(g, edges, messages, 9)
    elif degree == 10:
        min_sum_groups(g, edges, messages, 10)
    else:
        return 0
    return g.span // 32


cdef void sweep_layers(const Graph* g, const Edge* edges, Update update) noexcept nogil:
    """One iteration. After it, each column is back in its first buffer."""
    cdef vs* messages = g.messages
    cdef vs most = ssplat(g.limit) if g.words else bsplat(g.limit), limit
    cdef Py_ssize_t layer, group, done = 0, at
    cdef int degree, e
    for layer in range(g.layers):
        degree = g.degrees[layer]
        if Edge is Cyclic:
            done = unrolled_min_sum(g, edges, messages, degree) if update == MIN_SUM else 0
        for group in range(done, g.groups):
            at, limit = group * degree, most & lanes_in_use(g, group)
            if update == MIN_SUM:
                min_sum(g.posterior, edges + at, messages + at, degree, limit, g.work)
            elif update == SUM_PRODUCT:
                sum_product(g.posterior, edges + at, messages + at, degree, limit, g.work)
            else:
                restore(g.posterior, edges + at, messages + at, degree, limit, g.words)
        if Edge is Cyclic:
            for e in range(degree):
                sstore(g.posterior + edges[e].target + g.span, sload(g.posterior + edges[e].target))
        edges, messages = edges + g.groups * degree, messages + g.groups * degree


cdef bint checks_hold(const Graph* g, const Edge* edges) noexcept nogil:
    cdef uint32_t signs = 0xAAAAAAAAu if g.words else 0xFFFFFFFFu
    cdef Py_ssize_t layer, group
    for layer in range(g.layers):
        for group in range(g.groups):
            if signs & byte_signs(syndrome(g.posterior, edges, g.degrees[layer], g.words)
                                  & lanes_in_use(g, group)):
                return False
            edges += g.degrees[layer]
    return True


cdef void iterate(const Graph* g, const int32_t* places, Update update) noexcept nogil:
    if g.span:
        sweep_layers(g, <const Cyclic*>places, update)
    elif g.words:
        sweep_layers(g, <const Words*>places, update)
    else:
        sweep_layers(g, <const Bytes*>places, update)


cdef bint is_codeword(const Graph* g, const int32_t* probes) noexcept nogil:
    if g.span:
        return checks_hold(g, <const Cyclic*>probes)
    if g.words:
        return checks_hold(g, <const Words*>probes)
    return checks_hold(g, <const Bytes*>probes)


cdef void quantise(const float* llr, Py_ssize_t n, float steps, float limit,
                   int16_t* out) noexcept nogil:
    cdef Py_ssize_t i, whole = n & ~7
    for i in range(0, whole, 8):
        store_shorts(out + i, round_int(fclip(fload(llr + i) * fsplat(steps), limit)))
    if whole < n:
        store_shorts(out + whole,
                     round_int(fclip(load_some(llr + whole, n - whole) * fsplat(steps), limit)))


cdef Value least_posterior(const Value* posterior, const int32_t[:, ::1] runs) noexcept nogil:
    cdef Value least = posterior[runs[0, 1]]
    cdef const Value* values
    cdef Py_ssize_t run, i, length
    for run in range(runs.shape[0]):
        values, length = posterior + runs[run, 1], runs[run, 2]
        for i in range(length):
            least = min(least, values[i])
    return least


def ldpc_decode(const float[:, ::1] llr, const int32_t[::1] degrees, const int32_t[::1] places,
                const int32_t[::1] probes, Py_ssize_t lifting, Py_ssize_t edges, int limit,
                float steps, int input_limit, const Value[::1] known, const int32_t[:, ::1] sent,
                const int32_t[:, ::1] message, int iterations, bint stop_early, beat,
                uint8_t[:, ::1] bits, uint8_t[::1] settled, int16_t[:, ::1] state=None,
                float[:, ::1] extrinsic=None, float[:, ::1] margins=None):
    """LDPC-decode, by sum-product on int16 or by offset min-sum on int8.

    linksim/coding/ldpc/layers.py makes the tables. An edge here serves a whole group of checks.

    llr: (codewords, n).
    degrees: (layers), the degree of each layer's checks.
    places: `edges` structs of the type `Edge`, flat, in the order [layer][group][edge].
    probes: as `places`, for where the posteriors lie between iterations. The parity check reads it.
    lifting: Z, or 0 if the code is not quasi-cyclic.
    limit, input_limit: the largest message and the largest input, in quantiser steps.
    steps: the quantiser's steps in an LLR of 1.
    known: (posteriors), their values before any input. Its type selects the algorithm.
    sent: (runs, 3), each run of adjacent bits of `llr` as (first bit, first posterior, length).
    message: (runs, 3), the same for `bits`.
    bits: (codewords, k), gets the decisions.
    settled: (codewords), gets whether all parity checks hold.
    state: (codewords, 16 * edges) or None, the check-to-bit messages to go on from. It is updated.
    extrinsic: (codewords, n) or None, gets each coded bit's extrinsic LLR.
    margins: (codewords, iterations) or None. For each iteration that a codeword takes, it gets the
        least posterior of its message bits, in quantiser steps.
    """
    cdef Heartbeat heartbeat = Heartbeat(beat)
    cdef Scratch scratch = Scratch()
    cdef Py_ssize_t n = llr.shape[1], size = known.shape[0] * sizeof(Value), row, run, i, length
    cdef int16_t* inputs = <int16_t*>scratch.take(16 * vectors_for(n))
    cdef Value* posterior = <Value*>scratch.take(size)
    cdef const int16_t* own
    cdef int16_t total, low = -input_limit, high = input_limit
    cdef Value* values
    cdef uint8_t* decided
    cdef float* added
    cdef float step = 1 / steps
    cdef bint resumed = state is not None, soft_output = extrinsic is not None
    cdef bint traced = margins is not None
    cdef int iteration, widest = 0
    cdef Graph g
    for i in range(degrees.shape[0]):
        widest = max(widest, degrees[i])
    g.layers, g.degrees, g.span = degrees.shape[0], &degrees[0], lifting * sizeof(Value)
    g.groups, g.words, g.limit = max(1, (g.span + 31) // 32), sizeof(Value) == 2, limit
    g.posterior = <int8_t*>posterior
    g.messages, g.work = <vs*>scratch.vectors(edges), <vs*>scratch.vectors(4 * widest)
    with nogil:
        for row in range(llr.shape[0]):
            heartbeat.progress = <double>row / llr.shape[0]
            quantise(&llr[row, 0], n, steps, input_limit, inputs)
            memcpy(posterior, &known[0], size)
            for run in range(sent.shape[0]):
                values, own, length = posterior + sent[run, 1], inputs + sent[run, 0], sent[run, 2]
                for i in range(length):
                    total = values[i] + own[i]
                    values[i] = max(low, min(total, high))
            for i in range(size // (32 * g.groups + 32) if lifting else 0):
                sstore(g.posterior + (32 * g.groups + 32) * i + g.span,
                       sload(g.posterior + (32 * g.groups + 32) * i))
            if resumed:
                memcpy(g.messages, &state[row, 0], edges * sizeof(vs))
                iterate(&g, &places[0], RESTORE)
            else:
                memset(g.messages, 0, edges * sizeof(vs))

            for iteration in range(iterations):
                heartbeat.add_work(32 * edges)
                iterate(&g, &places[0], SUM_PRODUCT if g.words else MIN_SUM)
                if traced:
                    margins[row, iteration] = least_posterior(posterior, message)
                if stop_early or iteration == iterations - 1:
                    settled[row] = is_codeword(&g, &probes[0])
                    if settled[row]:
                        break

            for run in range(message.shape[0]):
                decided, values = &bits[row, message[run, 0]], posterior + message[run, 1]
                length = message[run, 2]
                for i in range(length):
                    decided[i] = values[i] < 0
            if resumed:
                memcpy(&state[row, 0], g.messages, edges * sizeof(vs))
            for run in range(sent.shape[0] if soft_output else 0):
                added, values = &extrinsic[row, sent[run, 0]], posterior + sent[run, 1]
                own, length = inputs + sent[run, 0], sent[run, 2]
                for i in range(length):
                    added[i] = (values[i] - own[i]) * step
