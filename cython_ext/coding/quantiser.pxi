# The range of each codeword's LLRs, from which Python picks the decoder's quantiser.

def llr_exponents(const float[:, ::1] llr, float share, int32_t[:, ::1] out):
    """Three quantiles of floor(log2 |LLR|) in each codeword, from a sample of about 512 LLRs.

    llr: (codewords, n).
    out: (codewords, 3), with these columns:
        0: the 10% quantile of the LLRs that are neither zero nor infinite, or 0 if there are none.
        1: their median, or 0 if there are none.
        2: the least among the strongest `share` of all LLRs.
    """
    cdef int32_t histogram[256]
    cdef uint32_t word
    cdef Py_ssize_t r, i, stride = (llr.shape[1] >> 9) | 1, count = llr.shape[1] // stride
    cdef int total, seen, tenth, median, strong
    with nogil:
        for r in range(llr.shape[0]):
            memset(histogram, 0, sizeof(histogram))
            for i in range(count):
                memcpy(&word, &llr[r, i * stride], 4)
                histogram[(word >> 23) & 255] += 1
            total = count - histogram[0] - histogram[255]
            seen, median = 0, 0 if total else 127
            tenth = median
            while 2 * seen < total:
                median += 1
                if 10 * seen < total:
                    tenth = median
                seen += histogram[median]
            seen, strong = histogram[255], 255
            while seen < share * count and strong > 0:
                strong -= 1
                seen += histogram[strong]
            out[r, 0], out[r, 1], out[r, 2] = tenth - 127, median - 127, strong - 127
