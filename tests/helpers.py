import dataclasses
import hashlib
import json
import subprocess
import sys
from math import comb
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

import linksim as ls
from linksim.results.deep import DeepBatch, DeepRun
from linksim.results.point import Run

ROOT = Path(__file__).parents[1]
DATA = Path(__file__).parent / "data"
COMMAND = [sys.executable, "-m", "linksim"]

seeds = st.integers(0, 2**32 - 1)
orders = st.sampled_from([4, 16, 64, 256, 1024])
schemes = st.one_of(
    st.builds(ls.VBLAST, st.integers(1, 11)),
    st.builds(ls.CDA, st.integers(1, 5), st.sampled_from(["fd-ill", "ill"])),
    st.builds(ls.ISI, st.integers(1, 3), st.integers(1, 3), st.integers(3, 7)),
)


def normal(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5


def noisy(rng, code, count, deviation):
    """Messages, and the LLRs of their codewords as BPSK in real noise."""
    bits = rng.integers(0, 2, (count, code.k))
    y = 1.0 - 2.0 * code.encode(bits) + deviation * rng.normal(size=(count, code.n))
    return bits, (2 * y / deviation**2).astype(np.float32)


def branches_ber(branches, ebn0):
    """Of 4-QAM on so many Rayleigh branches, each of this mean Eb/N0."""
    q = (1 - np.sqrt(ebn0 / (1 + ebn0))) / 2
    return q**branches * sum(comb(branches - 1 + k, k) * (1 - q) ** k for k in range(branches))


def from_hex(text, count):
    return np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8), count=count)


def peer_vectors(kind):
    """The "blocks" or the "slots" that Sionna and py3gpp sent."""
    return json.loads((DATA / "nr_transport_vectors.json").read_text())[kind]


def peer_message(k):
    """The message in them."""
    return from_hex(hashlib.shake_128(b"linksim").hexdigest(k // 8 + 1), k)


def digest(array):
    return hashlib.sha256(np.ascontiguousarray(array)).hexdigest()[:24]


def awgn_link(code, **changes):
    return ls.Link(scheme=ls.VBLAST(1), channel=ls.AWGN(), code=code, detector=ls.MMSE(), **changes)


def taps(scheme):
    """The axes of a block's channel before (nr, nt)."""
    return (scheme.taps,) if isinstance(scheme, ls.ISI) else ()


def small_link(**changes):
    """A coded link that takes a few milliseconds for a batch."""
    parts = {"scheme": ls.CDA(4), "code": ls.TurboCode(k=512), "detector": ls.MMSE()}
    return ls.Link(**parts | changes)


def point(link, snr_db, bits=2e7, errors=1e9, **options):
    return ls.simulate(link, snr_db, max_bits=bits, min_errors=errors, **options)[0]


def scenario_points(bits=1e6, **options):
    """Of V-BLAST with MMSE and estimated CSIR, unless the options say otherwise."""
    usual = {"scheme": "vblast", "detector": "mmse", "csir": "estimated", "stop_at_zero": False}
    return list(ls.Scenario(**usual | options, max_bits=bits, min_errors=1e9).run())


def made_point(link=None, snr_db=0.0, failures=100, codewords=1000, **fields):
    """A point that was never run. Each failure has 10 wrong bits of 100."""
    sizes = dict.fromkeys(("units", "codewords", "blocks", "symbols"), codewords)
    sizes |= {"batches": 1, "bits": 100 * codewords, "raw_bits": 200 * codewords, "worst_reach": 1}
    wrong = dict.fromkeys(("failed_units", "codeword_errors", "codeword_error_squares"), failures)
    wrong |= {"bit_errors": 10 * failures, "bit_error_squares": 100 * failures}
    own = {"bits_per_use": 2.0, "spectral_efficiency": 2.0, "capacity_snr_db": None}
    if link is not None:
        own |= {"label": link.name, "link_id": link.identity(), "parameters": link.parameters()}
        own |= {"spectral_efficiency": link.spectral_efficiency}
        sizes["estimated_gains"] = int(link.estimator is not None)
    runs = {0: Run(ls.Counts(**sizes, **wrong), 1.0, ls.__version__)}
    return ls.Point(snr_db=snr_db, runs=runs, **own | fields)


def made_batch(fer, failures=20, searched=True, cost_bits=10**6):
    """A deep batch whose failures weigh alike. A quarter of its FER is the floor's."""
    weight = fer / failures
    rates = fer, fer / 10, fer / 4 * searched, weight, weight / 10, failures * weight**2
    return DeepBatch(*rates, 500, failures, 50, cost_bits, searched)


def with_deep(point, fer, batches=10, seed=0, **batch):
    """A point with deep batches that were never run."""
    made = [made_batch(fer * (1.1 if i % 2 else 0.9), **batch) for i in range(batches)]
    runs = {seed: point.runs[0]}
    deep_runs = {seed: DeepRun(tuple(made), 2.0, ls.__version__)}
    return dataclasses.replace(point, runs=runs, deep_runs=deep_runs)


def deep_study():
    """A deep point that takes a few seconds."""
    link = {"scheme": "vblast", "nt": 2, "detector": "mmse", "code": "ldpc", "rate": "1/2"}
    return ls.Scenario(**link, k=256, snr=9, deep=True, precision=0.6, max_bits=3e7)


def deep_values(results):
    """All that a run found, without its times."""
    return [(each.snr_db, each.counts, each.deep_estimate.batches, each.method) for each in results]


def counts(results):
    return [(each.link_id, each.snr_db, each.counts) for each in results]


def command(*words, **options):
    """Run the command line in a process of its own."""
    words = [*COMMAND, *map(str, words)]
    return subprocess.run(words, capture_output=True, text=True, timeout=120, **options)
