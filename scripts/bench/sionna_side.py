"""Sionna's half of a comparison, run by its own Python. It prints a list of figures."""

import json
import sys
import time
from typing import Any

import numpy as np
import torch
from sionna.phy import config, nr, ofdm
from sionna.phy.channel import OFDMChannel, tr38901
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
from sionna.phy.fec.turbo import TurboDecoder, TurboEncoder
from sionna.phy.mapping import Mapper
from sionna.phy.mimo import EPDetector, StreamManagement

PILOT_SYMBOLS = [2, 11]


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


def _estimator(saved: Any, order: str) -> tuple[Any, Any]:
    """The saved link's resource grid, with its pilots, and an estimator: "ls", or LMMSE's order."""
    mask = np.zeros((1, 4, 14, 624), bool)
    mask[:, :, PILOT_SYMBOLS] = True
    pilots = saved["pilots"].transpose(1, 2, 0).reshape(1, 4, -1)
    resources = ofdm.ResourceGrid(
        14, 624, 30e3, 1, 4, 50, pilot_pattern=ofdm.PilotPattern(mask, pilots)
    )
    if order == "ls":
        return resources, ofdm.LSChannelEstimator(resources, "lin")
    covariances = (
        torch.from_numpy(saved[name]).to(torch.complex64) for name in ("time", "frequency", "space")
    )
    return resources, ofdm.LMMSEChannelEstimator(resources, *covariances, order=order)


def estimates(path: str) -> tuple[float, float]:
    """The MSE on saved draws, in the better order of filters: without space, and with it.

    It takes about 10 GB for a frame, so frames go one by one.
    """
    saved = np.load(path)
    h, noise_var = saved["h"], torch.tensor(float(saved["noise_var"]))
    y = np.zeros((len(h), 1, 16, 14, 624), np.complex64)
    y[:, 0, :, PILOT_SYMBOLS] = saved["y_pilots"].transpose(3, 0, 2, 1)

    def mse(order: str) -> float:
        estimator = _estimator(saved, order)[1]
        found = [estimator(part, noise_var)[0][:, 0, :, 0] for part in torch.from_numpy(y).split(1)]
        data = np.delete(torch.cat(found).numpy(), PILOT_SYMBOLS, axis=3)
        return float(np.mean(abs(data.transpose(0, 3, 4, 1, 2) - h) ** 2))

    return min(map(mse, ("f-t", "t-f"))), mse("t-f-s")


def grid(path: str, order: str, frames: str) -> tuple[float, float]:
    """Mbit/s of its own chain on that link, and of its estimator and detector alone."""
    saved = np.load(path)
    noise_var, n = torch.tensor(float(saved["noise_var"])), 12 * 624 * 4 // 2  # two on a stream
    arrays = (tr38901.AntennaArray(1, size, "single", "V", "omni", 3.5e9) for size in (4, 16))
    model = tr38901.CDL("C", 300e-9, 3.5e9, *arrays, "uplink", min_speed=15.0)
    encoder, mapper = LDPC5GEncoder(n // 2, n), Mapper("qam", 4)
    decoder = LDPC5GDecoder(encoder, cn_update="minsum", num_iter=10)
    resources, estimator = _estimator(saved, order)
    channel, place = OFDMChannel(model, resources), ofdm.ResourceGridMapper(resources)
    streams = StreamManagement(np.ones((1, 1), int), 4)
    detector = ofdm.LinearDetector("lmmse", "bit", "app", resources, streams, "qam", 4)
    for _ in range(1 + (order == "ls")):  # a short run is warmed up
        start = time.perf_counter()
        bits = torch.randint(0, 2, (int(frames), 1, 4, 2, n // 2)).float()
        y = channel(place(mapper(encoder(bits).flatten(3))), noise_var)
        received = time.perf_counter()
        llr = detector(y, *estimator(y, noise_var), noise_var)
        detected = time.perf_counter()
        decoder(llr.reshape(*bits.shape[:-1], n))
    size = bits.numel() / 1e6
    return size / (time.perf_counter() - start), size / (detected - received)


def uplink(snr_db: str, slots: str) -> tuple[float, float]:
    """Slots a second, and the FER, of its PUSCH chain with its default receiver.

    That has least squares, an LMMSE detector and 20 iterations. So many `slots` make a call.
    """
    settings = nr.PUSCHConfig()
    settings.carrier.subcarrier_spacing, settings.carrier.n_size_grid = 30, 106
    settings.num_antenna_ports = settings.num_layers = 2
    settings.dmrs.additional_position, settings.dmrs.num_cdm_groups_without_data = 1, 2
    settings.tb.mcs_index = 16
    transmitter = nr.PUSCHTransmitter(settings)
    speed = 100 * 3e8 / 3.5e9  # for a Doppler shift of 100 Hz
    model = tr38901.TDL("C300", 300e-9, 3.5e9, min_speed=speed, num_rx_ant=4, num_tx_ant=2)
    channel, receiver = OFDMChannel(model, transmitter.resource_grid), nr.PUSCHReceiver(transmitter)
    noise_var = torch.tensor(2 / 10 ** (float(snr_db) / 10))

    def failures() -> float:
        x, bits = transmitter(int(slots))
        return float((receiver(channel(x, noise_var), noise_var) != bits).any(-1).float().mean())

    failures()
    calls, start = -(-8 // int(slots)), time.perf_counter()
    fer = sum(failures() for _ in range(calls)) / calls
    return calls * int(slots) / (time.perf_counter() - start), fer


if __name__ == "__main__":
    torch.set_num_threads(1)
    torch.manual_seed(0)
    config.seed = 0
    jobs: dict[str, Any] = {"turbo": turbo, "ep": ep, "estimates": estimates, "grid": grid}
    jobs["uplink"] = uplink
    with torch.no_grad():
        print(json.dumps(jobs[sys.argv[1]](*sys.argv[2:])))
