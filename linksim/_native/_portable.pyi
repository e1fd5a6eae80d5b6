"""The kernels of cython_ext/, where each one is documented."""

from collections.abc import Callable

import numpy as np

_A = np.ndarray
_Heartbeat = Callable[[float], None]

def cpu_has_avx2() -> bool: ...
def add_noise(words: _A, deviation: float, samples: _A) -> None: ...
def exceeds(x: _A, limit: float) -> bool: ...
def add_sfc64_noise(state: _A, deviation: float, samples: _A) -> None: ...
def permute(source: _A, order: _A, out: _A) -> None: ...
def accumulate(source: _A, places: _A, total: _A) -> None: ...
def count_differences(a: _A, b: _A, out: _A) -> None: ...
def crc_remainders(bits: _A, taps: int, out: _A) -> None: ...
def turbo_encode(bits: _A, order: _A, kept: _A, out: _A) -> None: ...
def llr_exponents(llr: _A, share: float, out: _A) -> None: ...
def turbo_decode(
    llr: _A,
    gain: _A,
    orders: _A,
    kept: _A,
    exact: bool,
    iterations: int,
    scale: float,
    stop_early: bool,
    beat: _Heartbeat,
    bits: _A,
    settled: _A,
    state: _A | None = None,
    extrinsic: _A | None = None,
    margins: _A | None = None,
) -> None: ...
def xor_encode(
    bits: _A, message_at: _A, targets: _A, starts: _A, sources: _A, size: int, sent_at: _A, out: _A
) -> None: ...
def ldpc_decode(
    llr: _A,
    degrees: _A,
    places: _A,
    probes: _A,
    lifting: int,
    edges: int,
    limit: int,
    steps: float,
    input_limit: int,
    known: _A,
    sent: _A,
    message: _A,
    iterations: int,
    stop_early: bool,
    beat: _Heartbeat,
    bits: _A,
    settled: _A,
    state: _A | None = None,
    extrinsic: _A | None = None,
    margins: _A | None = None,
) -> None: ...
def pam_map(labels: _A, bits: int, out: _A) -> None: ...
def pam_slice(x: _A, bits: int, out: _A) -> None: ...
def pam_labels(x: _A, bits: int, out: _A) -> None: ...
def pam_llr(
    centre: _A, precision: _A, prior: _A | None, bits: int, exact: bool, limit: float, out: _A
) -> None: ...
def pam_moments(
    centre: _A, precision: _A, prior: _A | None, bits: int, mean: _A, variance: _A
) -> None: ...
def ep_refine_blocks(
    centre: _A, precision: _A, prior: _A | None, bits: int, damping: float, mean: _A, belief: _A
) -> None: ...
def ep_refine_axes(
    centre: _A, precision: _A, prior: _A | None, bits: int, damping: float, mean: _A, belief: _A
) -> None: ...
def ep_streams(
    gram: _A,
    pick: _A,
    matched: _A,
    noise_var: _A,
    least_noise: _A,
    prior: _A | None,
    bits: int,
    iterations: int,
    damping: float,
    beat: _Heartbeat,
    centre: _A,
    precision: _A,
) -> None: ...
def combine(
    h: _A, pick: _A, y: _A, shift: _A, noise_var: _A, centre: _A, precision: _A
) -> None: ...
def multiply(a: _A, pick: _A | None, adjoint: bool, b: _A | None, out: _A) -> None: ...
def solve_shifted(
    gram: _A, pick: _A | None, shift: _A, z: _A, x: _A | None, out: _A, spread: _A, bias: _A
) -> None: ...
def energies(x: _A, out: _A) -> None: ...
def cda_transform(blocks: _A, rotation: _A, delta: complex, adjoint: bool, out: _A) -> None: ...
def reliability_features(
    searched: _A,
    linear: _A,
    prior: _A | None,
    trusted: float,
    answer: _A,
    centre: _A,
    precision: _A,
    out: _A,
) -> None: ...

class Rows:
    m: int
    steps: int
    def expand(self, out: _A) -> None: ...

class CirculantRows(Rows):
    def __init__(self, lags: _A) -> None: ...

class CdaRows(Rows):
    def __init__(self, columns: _A, phases: _A, delta: complex) -> None: ...

class Blocks:
    def __init__(
        self,
        frames: _A,
        x: _A,
        f: _A,
        residual: _A,
        energy: _A,
        prior: _A | None,
        noise_var: _A,
        iterations: _A,
        llr: _A | None,
        beat: _Heartbeat,
    ) -> None: ...

class Search:
    def __init__(
        self, blocks: Blocks, rows: Rows, bits: int, neighbours: _A, rules: dict[str, float]
    ) -> None: ...
    def run(self) -> None: ...

class FlipSearch(Search): ...
class LaneSearch(Search): ...

lane_limits: tuple[int, int]

class Tree:
    def run(
        self,
        r: _A,
        inverse: _A,
        ridge: _A,
        frames: _A,
        matched: _A,
        noise_var: _A,
        clip: float,
        x: _A,
        llr: _A | None,
        beat: _Heartbeat,
    ) -> dict[str, int]: ...

class Sphere(Tree):
    def __init__(self, n: int, bits: int, limits: _A, expanded: int, budget: int) -> None: ...

class KBest(Tree):
    def __init__(self, n: int, bits: int, limits: _A, size: int) -> None: ...

def bit_losses(llr: _A, scale: float, limit: float, out: _A) -> None: ...
def tilted_picks(loss: _A, log_chance: _A, tilt: float, words: _A, picks: _A) -> float: ...
def lay_codewords(llr: _A, picks: _A, row: _A, place: _A, codewords: _A, out: _A) -> None: ...
def plant(
    llr: _A,
    rows: int,
    least: float,
    weakness: _A,
    coarse: _A | None,
    step: float,
    spots: _A,
    starts: _A,
    bits: _A,
    pushes: _A,
    candidates: _A,
    log_chance: _A,
    by_slot: bool,
    words: _A,
    picks: _A,
    log_mass: _A,
) -> None: ...
def planted_density(
    llr: _A, least: float, starts: _A, bits: _A, tilts: _A, offsets: _A, out: _A
) -> None: ...
