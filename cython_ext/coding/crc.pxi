# Cyclic redundancy checks.


cdef inline uint32_t shift_out(uint32_t state, uint32_t taps) noexcept nogil:
    """One step of the division, in a register whose highest bit is the highest power."""
    return (state << 1) ^ (taps if state >> 31 else 0u)


def crc_remainders(const uint8_t[:, ::1] bits, uint32_t taps, uint32_t[::1] out):
    """The remainder of m(D) * D**L over a generator g(D) of the degree L, up to 32.

    bits: (rows, length), each m(D) with its highest power first.
    taps: g(D) without its highest power, shifted up so that D**(L - 1) is bit 31.
    out: (rows), the remainders, shifted in the same way.
    """
    cdef uint32_t by_byte[256]
    cdef uint32_t state, byte
    cdef const uint8_t* row
    cdef Py_ssize_t r, i, length = bits.shape[1], whole = length & ~7
    cdef int j
    with nogil:
        for byte in range(256):
            state = byte << 24
            for j in range(8):
                state = shift_out(state, taps)
            by_byte[byte] = state
        for r in range(bits.shape[0]):
            row, state = &bits[r, 0], 0
            for i in range(0, whole, 8):
                byte = 0
                for j in range(8):
                    byte |= row[i + j] << (7 - j)
                state = (state << 8) ^ by_byte[(state >> 24) ^ byte]
            for i in range(whole, length):
                state = shift_out(state ^ (<uint32_t>row[i] << 31), taps)
            out[r] = state
