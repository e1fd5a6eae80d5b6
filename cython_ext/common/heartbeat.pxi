# A kernel can run for hours within its limits, so it calls back into Python now and then.

from cpython.exc cimport PyErr_CheckSignals

cdef enum:
    WORK_BETWEEN_BEATS = 1 << 25  # in operations: a few hundredths of a second


@cython.final
cdef class Heartbeat:
    """Calls `beat(progress)` with the share of the blocks that is done. It may raise, to stop."""

    cdef object beat
    cdef int64_t work
    cdef double progress

    def __init__(self, beat):
        self.beat = beat

    cdef inline int add_work(self, int64_t work) except -1 nogil:
        self.work += work
        if self.work > WORK_BETWEEN_BEATS:
            self.work = 0
            with gil:
                PyErr_CheckSignals()
                self.beat(self.progress)
        return 0
