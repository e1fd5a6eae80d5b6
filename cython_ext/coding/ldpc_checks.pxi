# The check-node updates of the layered LDPC decoder, for a group of checks with one in each lane.
#
# A group has up to 16 checks for sum-product, on int16 ("words"), or 32 for min-sum, on int8.
# Its checks have the same degree and share no bit.
#
# An update subtracts the old check-to-bit messages from the bits' posteriors.
# That gives the bit-to-check messages, `incoming`.
# From those it works out new check-to-bit messages, and adds them to the posteriors.
# `limit` bounds the messages. It is 0 in an unused lane, which then changes nothing.
#
# No sum overflows. Sums of int8 saturate.
# For int16, the caller keeps the largest input + (the largest column weight + 2) limit below 32767.

cdef enum:
    MIN_SUM_OFFSET = 3  # in LLR steps of 1/6


cdef struct Cyclic:  # an edge of each check in a group, whose bits are adjacent in memory
    int32_t source  # the byte offset at which their posteriors are read
    int32_t target  # the byte offset at which they are written


cdef struct Words:  # the same for scattered bits: the index of each int16 posterior
    int32_t at[16]


cdef struct Bytes:  # and of each int8 posterior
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
    """Offset min-sum: each edge gets the least magnitude among the others, less an offset.

    `incoming` is room for one vector an edge.
    A message is stored as what it added after saturation, so that subtracting it undoes it.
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
    """Sum-product: each edge gets the box-plus of the edges before it and those after it.

    `incoming` is room for four vectors an edge.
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
    """Add the messages of an earlier call to new inputs. They are untrusted, so clip them first."""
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
