# What a group of LDPC checks does, with a check in each lane: up to 16 for sum-product, which works
# on int16, or 32 for min-sum, which works on int8. The checks have one degree and share no bit.
#
# Each takes its old messages from its bits' posteriors, works out new ones, and adds those.
# `limit` bounds the messages, and is 0 in a lane that must stay silent.
#
# No sum wraps. Bytes saturate. For words, the caller keeps the largest input plus (the largest
# column weight + 2) times the limit below 32767.

cdef enum:
    MIN_SUM_OFFSET = 3  # in steps of 1/6


cdef struct Cyclic:  # an edge whose bits are neighbours in memory; offsets in bytes
    int32_t source
    int32_t target


cdef struct Words:  # one whose bits each have a place of their own
    int32_t at[16]


cdef struct Bytes:
    int32_t at[32]


ctypedef fused Edge:
    Cyclic
    Words
    Bytes


cdef inline vs fetch(const int8_t* posterior, const Edge* edge) noexcept nogil:
    cdef int16_t lanes[16]
    cdef int i
    if Edge is Cyclic:
        return sload(posterior + edge.source)
    elif Edge is Words:
        for i in range(16):
            lanes[i] = (<const int16_t*>posterior)[edge.at[i]]
        return sload(lanes)
    else:
        for i in range(32):
            (<int8_t*>lanes)[i] = posterior[edge.at[i]]
        return sload(lanes)


cdef inline void put(int8_t* posterior, const Edge* edge, vs value) noexcept nogil:
    cdef int16_t lanes[16]
    cdef int i
    if Edge is Cyclic:
        sstore(posterior + edge.target, value)
    elif Edge is Words:
        sstore(lanes, value)
        for i in range(16):
            (<int16_t*>posterior)[edge.at[i]] = lanes[i]
    else:
        sstore(lanes, value)
        for i in range(32):
            posterior[edge.at[i]] = (<int8_t*>lanes)[i]


cdef inline void min_sum(int8_t* posterior, const Edge* edges, vs* messages, int degree, vs limit,
                         vs* incoming) noexcept nogil:
    """Each edge gets the least size among the others, less an offset. `incoming` is room for one
    vector an edge. A message is kept as far as its posterior had room for it, so that taking it
    back undoes it.
    """
    cdef vs least = limit, second = limit, product = ssplat(0), size, both, total
    cdef int e
    for e in range(degree):
        incoming[e] = bsub(fetch(posterior, edges + e), messages[e])
        size, product = babs(incoming[e]), product ^ incoming[e]
        least, second = bmin(least, size), bmin(second, bmax(least, size))
    both = bexcess(badd(least, second), bsplat(MIN_SUM_OFFSET))
    for e in range(degree):
        size = bexcess(both, bmin(babs(incoming[e]), second))
        total = badd(incoming[e], bwith_sign(size, product ^ incoming[e]))
        messages[e] = bsub(total, incoming[e])
        put(posterior, edges + e, total)


cdef inline vs box_plus(vs a, vs b) noexcept nogil:
    """2 atanh(tanh(a / 2) tanh(b / 2)) for a, b >= 0, in steps of 1/32."""
    cdef vs least = smin16(a, b)
    return sexcess(least + log1p_exp(a + b, 165, 32), log1p_exp(smax16(a, b) - least, 165, 32))


cdef inline void sum_product(int8_t* posterior, const Edge* edges, vs* messages, int degree,
                             vs limit, vs* incoming) noexcept nogil:
    """Each edge gets the box-plus of those before it and those after it. `incoming` is room for
    four vectors an edge.
    """
    cdef vs* size = incoming + degree
    cdef vs* before = incoming + 2 * degree
    cdef vs* after = incoming + 3 * degree
    cdef vs product = ssplat(0), forward, backward, message
    cdef int e, last = degree - 1
    for e in range(degree):
        incoming[e] = fetch(posterior, edges + e) - messages[e]
        size[e], product = smin16(sabs(incoming[e]), limit), product ^ incoming[e]
    forward, backward = size[0], size[last]
    for e in range(1, last):
        before[e], after[last - e] = forward, backward
        forward, backward = box_plus(forward, size[e]), box_plus(backward, size[last - e])
    for e in range(degree):
        if 0 < e < last:
            message = box_plus(before[e], after[e])
        else:
            message = limit if not last else forward if e else backward
        message = with_sign(message, product ^ incoming[e])
        messages[e] = message
        put(posterior, edges + e, incoming[e] + message)


cdef inline void restore(int8_t* posterior, const Edge* edges, vs* messages, int degree, vs limit,
                         bint words) noexcept nogil:
    """Add messages from an earlier call, which may hold anything, to new inputs."""
    cdef vs old, total
    cdef int e
    for e in range(degree):
        old = fetch(posterior, edges + e)
        if words:
            total = old + smin16(smax16(messages[e], -limit), limit)
        else:
            total = badd(old, bwith_sign(bmin(babs(messages[e]), limit), messages[e]))
        messages[e] = total - old if words else bsub(total, old)
        put(posterior, edges + e, total)


cdef inline vs syndrome(const int8_t* posterior, const Edge* edges, int degree,
                        bint words) noexcept nogil:
    """Negative in the lanes whose check fails, or has a bit that is still undecided, at 0."""
    cdef vs one = ssplat(1) if words else bsplat(1), product = ssplat(0), value
    cdef vs least = one
    cdef int e
    for e in range(degree):
        value = fetch(posterior, edges + e)
        product = product ^ value
        least = smin16(least, sabs(value)) if words else bmin(least, babs(value))
    return product | (least - one if words else bsub(least, one))
