"""Sionna's half of a comparison, run by its own Python. It prints [speed, bit error rate]."""

import json
import sys
import time
from typing import Any

import numpy as np
import torch
from sionna.phy.fec.turbo import TurboDecoder, TurboEncoder
from sionna.phy.mimo import EPDetector


def turbo() -> tuple[float, float]:
    """Rate 1/3, K = 6144, 6 iterations, at an Eb/N0 of 0.6 dB. Its LLRs are ln P(1)/P(0)."""
    encoder = TurboEncoder(constraint_length=4, rate=1 / 3, terminate=True)
    decoder = TurboDecoder(encoder, num_iter=6, algorithm="maxlog")
    bits = torch.randint(0, 2, (96, 6144)).float()
    words, variance = encoder(bits), 1.5 / 10**0.06
    llr = 2 * (2 * words - 1 + variance**0.5 * torch.randn(words.shape)) / variance
    start = time.perf_counter()
    errors = (decoder(llr) != bits).float().mean()
    return bits.numel() / (time.perf_counter() - start) / 1e6, float(errors)


def ep(path: str) -> tuple[float, float]:
    """Its default EP on saved draws, at the fastest of several batch sizes."""
    saved = np.load(path)
    y, h = (torch.from_numpy(saved[name]).to(torch.complex64) for name in "yh")
    covariance = float(saved["noise_var"]) * torch.eye(y.shape[1], dtype=torch.complex64)
    detector = EPDetector("bit", 2, hard_out=True)

    def detect(size: int, count: int) -> tuple[float, Any]:
        start = time.perf_counter()
        parts = zip(y[:count].split(size), h[:count].split(size), strict=True)
        bits = torch.cat([detector(a, b, covariance.expand(len(a), -1, -1)) for a, b in parts])
        return count / (time.perf_counter() - start), bits

    detect(4, 4)
    best = max(
        (len(y) // 48, len(y) // 12, len(y) // 4), key=lambda size: detect(size, len(y) // 4)[0]
    )
    speed, bits = detect(best, len(y))
    return speed, float(np.mean(bits.reshape(len(y), -1).numpy() != saved["bits"]))


if __name__ == "__main__":
    torch.set_num_threads(1)
    torch.manual_seed(0)
    with torch.no_grad():
        print(json.dumps(turbo() if sys.argv[1] == "turbo" else ep(sys.argv[2])))
