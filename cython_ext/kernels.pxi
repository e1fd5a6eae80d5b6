# Every kernel, in one module. avx2.pyx and portable.pyx differ only in their compiler flags.
#
# A `def` takes contiguous arrays that Python has validated and allocated, never empty ones.
# It writes its results into the arrays that are not `const`.
# A complex array arrives as floats, real and imaginary parts interleaved, so its last size doubles.
# Only `Tree.run` takes complex arrays as they are.
# An "axis" is the real or the imaginary part of a symbol: symbol i has the axes 2 i and 2 i + 1.
# An LLR is ln P(0) / P(1).
# `beat` is the progress callback: see common/heartbeat.pxi.
#
# A file may use the types and constants of those above it.

include "simd/vectors.pxi"
include "common/heartbeat.pxi"
include "common/noise.pxi"
include "common/bits.pxi"
include "coding/crc.pxi"
include "coding/turbo_encoder.pxi"
include "coding/quantiser.pxi"
include "coding/turbo_decoder.pxi"
include "coding/ldpc_encoder.pxi"
include "coding/ldpc_checks.pxi"
include "coding/ldpc_decoder.pxi"
include "common/modem.pxi"
include "simd/lanes.pxi"
include "linalg/products.pxi"
include "linalg/linalg.pxi"
include "linalg/symmetric.pxi"
include "common/cda.pxi"
include "detection/ep.pxi"
include "detection/rows.pxi"
include "detection/tabu.pxi"
include "detection/search.pxi"
include "detection/flip_sweep.pxi"
include "detection/search_flips.pxi"
include "detection/search_lanes.pxi"
include "detection/reliability.pxi"
include "detection/list_llrs.pxi"
include "detection/tree.pxi"
include "detection/sphere.pxi"
include "detection/kbest.pxi"
include "deep/recombine.pxi"
include "deep/density.pxi"
