# The progress callback of the kernels.
#
# A kernel can run for hours without the GIL.
# The heartbeat is how it reports progress, and how Ctrl-C reaches it.

from cpython.exc cimport PyErr_CheckSignals

cdef enum:
    WORK_BETWEEN_BEATS = 1 << 25  # in operations: a few hundredths of a second


@cython.final
cdef class Heartbeat:
    """Calls `beat(progress)` now and then. `beat` may raise, to stop the kernel.

    The kernel sets `progress` to the share of its batch that is done, from 0 to 1.
    """

    cdef object beat
    cdef int64_t work  # operations since the last call
    cdef double progress

    def __init__(self, beat):
        self.beat = beat

    cdef inline int add_work(self, int64_t work) except -1 nogil:
        """Count operations, and call back once enough have been done."""
        self.work += work
        if self.work > WORK_BETWEEN_BEATS:
            self.work = 0
            with gil:
                PyErr_CheckSignals()
                self.beat(self.progress)
        return 0
