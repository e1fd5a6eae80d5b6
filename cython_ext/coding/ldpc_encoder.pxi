# The encoder of any binary linear code, as a list of steps that each set one value to an XOR.


def xor_encode(const uint8_t[:, ::1] bits, const int32_t[::1] message_at,
               const int32_t[::1] targets, const int32_t[::1] starts, const int32_t[::1] sources,
               Py_ssize_t size, const int32_t[::1] sent_at, uint8_t[:, ::1] out):
    """Encode 16 messages at a time, one in each bit of a word, in a work array of `size` zeros.

    bits: (codewords, k).
    message_at: (k), the places in the work array that the message bits go to.
    targets: (steps).
    starts: (steps + 1).
    sources: (starts[steps]).
        Step s sets the place targets[s] to the XOR of the places sources[starts[s]:starts[s + 1]].
    sent_at: (n), the places that the codeword is read from.
    out: (codewords, n).
    """
    cdef Py_ssize_t k = bits.shape[1], n = out.shape[1], first, i, step
    cdef Scratch scratch = Scratch()
    cdef uint16_t* values = <uint16_t*>scratch.take(2 * size)
    cdef uint16_t* packed = <uint16_t*>scratch.take(2 * max(k, n))
    cdef const uint8_t* message
    cdef uint8_t* codeword
    cdef uint16_t total, bit
    cdef int lane, lanes
    with nogil:
        for first in range(0, bits.shape[0], 16):
            lanes = min(16, bits.shape[0] - first)
            memset(values, 0, 2 * size)
            memset(packed, 0, 2 * k)
            for lane in range(lanes):
                message, bit = &bits[first + lane, 0], 1 << lane
                for i in range(k):
                    packed[i] |= message[i] * bit
            for i in range(k):
                values[message_at[i]] = packed[i]
            for step in range(targets.shape[0]):
                total = 0
                for i in range(starts[step], starts[step + 1]):
                    total ^= values[sources[i]]
                values[targets[step]] = total
            for i in range(n):
                packed[i] = values[sent_at[i]]
            for lane in range(lanes):
                codeword, bit = &out[first + lane, 0], 1 << lane
                for i in range(n):
                    codeword[i] = (packed[i] & bit) != 0
