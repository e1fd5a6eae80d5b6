# The LTE turbo encoder.
#
# The mother codeword is [systematic | parity 1 | parity 2 | 12 tail bits].

cdef enum:
    TAIL = 12


def turbo_encode(const uint8_t[:, ::1] bits, const int32_t[::1] order, const int32_t[::1] kept,
                 uint8_t[:, ::1] out):
    """Turbo-encode and puncture. It takes 8 messages at a time, one in each bit of a byte.

    bits: (codewords, k).
    order: (k), the interleaver. The second encoder's input i is message bit order[i].
    kept: (n), the positions of the mother codeword that are sent.
    out: (codewords, n).
    """
    cdef Py_ssize_t k = bits.shape[1], n = kept.shape[0], first, i
    cdef Scratch scratch = Scratch()
    cdef uint8_t* mother = <uint8_t*>scratch.take(3 * k + TAIL)
    cdef uint8_t* packed = <uint8_t*>scratch.take(n)
    cdef const uint8_t* message
    cdef uint8_t* codeword
    cdef int lane, lanes
    with nogil:
        for first in range(0, bits.shape[0], 8):
            lanes = min(8, bits.shape[0] - first)
            memset(mother, 0, k)
            for lane in range(lanes):
                message = &bits[first + lane, 0]
                for i in range(k):
                    mother[i] |= message[i] << lane
            encode_constituent(mother, NULL, k, mother + k, mother + 3 * k)
            encode_constituent(mother, &order[0], k, mother + 2 * k, mother + 3 * k + 6)
            for i in range(n):
                packed[i] = mother[kept[i]]
            for lane in range(lanes):
                codeword = &out[first + lane, 0]
                for i in range(n):
                    codeword[i] = (packed[i] >> lane) & 1


cdef void encode_constituent(const uint8_t* bits, const int32_t* order, Py_ssize_t k,
                             uint8_t* parity, uint8_t* tail) noexcept nogil:
    """One recursive convolutional encoder: k parity bits, and 3 (systematic, parity) tail pairs."""
    cdef uint8_t s1 = 0, s2 = 0, s3 = 0, fed
    cdef Py_ssize_t i
    for i in range(k):
        fed = bits[order[i] if order else i] ^ s2 ^ s3
        parity[i] = fed ^ s1 ^ s3
        s1, s2, s3 = fed, s1, s2
    for i in range(3):
        tail[2 * i] = s2 ^ s3
        tail[2 * i + 1] = s1 ^ s3
        s1, s2, s3 = 0, s1, s2
