"""Fit the networks of linksim/detection/blend.py on random links, and write blend.json.

Each minimises the cross-entropy between the sent bits and blended LLRs plus priors, so that an LLR
earns nothing by repeating its prior. A link on which the blend does worse than the linear detector
alone gets more weight, since that must not happen. A fifth of the links is held out, and reported
on. New weights change seeded counts: see docs/development.md.
"""

import argparse
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit
from threadpoolctl import threadpool_limits

import linksim as ls
from linksim.detection import SearchDetector, blend
from linksim.detection.model import Model

FAMILIES = ("path", "path from EP", "FSD", "K-best")
HIDDEN, EPOCHS, STEP_LINKS, KEPT_BITS = 12, 120, 16, 8000

SMALL = [*map(ls.VBLAST, (1, 2, 2, 3, 4, 4, 6, 8, 12, 16)), *map(ls.CDA, (2, 3, 4, 6))]
TREES = [*SMALL, ls.VBLAST(8), ls.VBLAST(24), ls.ISI(2, 3, 8)]
LARGE: list[Any] = [*SMALL, *map(ls.VBLAST, (32, 48)), *map(ls.CDA, (8, 12, 12, 16))]
LARGE += [ls.ISI(1, 4, 16), ls.ISI(2, 3, 32), ls.ISI(4, 6, 64)]
CHANNELS = [*[ls.Rayleigh()] * 3, ls.Kronecker(0.5, 0.5), ls.Kronecker(0.8, 0.6), ls.Gesbert()]


class Sample(NamedTuple):
    """Some bits of one link. Their LLRs are positive where they are right."""

    searched: np.ndarray  #: (bits,)
    linear: np.ndarray  #: (bits,)
    prior: np.ndarray  #: (bits,)
    block: np.ndarray  #: (bits,) the one that each is from
    features: np.ndarray  #: (blocks, features)
    gate: np.ndarray  #: (blocks,)
    bits_per_symbol: int

    def blended(self, weights: np.ndarray) -> np.ndarray:
        a, b = (self.gate[:, None] * (weights - [0, 1]) + [0, 1]).astype(np.float32).T
        return a[self.block] * self.searched + b[self.block] * self.linear

    def loss(self, llr: np.ndarray) -> float:
        """Bits lost in a symbol, at the best common factor, which a max-log decoder ignores."""
        factors = np.array([[0.3], [0.45], [0.6], [0.7], [0.8], [0.9], [1], [1.1]], np.float32)
        entropy = np.log2(1 + np.exp(-factors * llr - self.prior)).mean(axis=1).min()
        return float(entropy) * self.bits_per_symbol

    def gain(self, weights: np.ndarray) -> float:
        """In bits a symbol, over the linear detector. 0.025 is about 0.1 dB."""
        return self.loss(self.linear) - self.loss(self.blended(weights))


def random_link(family: str, rng: np.random.Generator) -> ls.Link:
    def pick(*options: Any) -> Any:
        return options[rng.integers(len(options))]

    scheme = pick(*(LARGE if family.startswith("path") else TREES))
    qam = ls.QAM(pick(4, 4, 4, 16, 16, 64, 64, 256))
    many_paths = qam.order ** np.ceil(scheme.symbols**0.5 - 1) > 4096
    detector = {
        "path": pick(ls.RTS(qam), ls.RTS(qam), ls.RTS(qam), ls.RTS(qam, max_iter=40), ls.LAS(qam)),
        "path from EP": ls.EPRTS(qam),
        "FSD": ls.FSD(qam, 1 if many_paths else pick(None, None, None, 1)),
        "K-best": ls.KBest(qam, pick(2, 8, 16, 64, 64, 64, 256, 1024)),
    }[family]
    nr = max(1, round(scheme.nt * pick(0.75, 1, 1, 1, 1, 1, 1.2, 1.5, 2, 4)))
    parts = {"scheme": scheme, "nr": nr, "channel": pick(*CHANNELS), "detector": detector}
    if not isinstance(scheme, ls.ISI) and rng.random() < 0.3:
        parts |= {"estimator": ls.MMSEEstimator(), "nd": pick(1, 2, 4, 8, 8, 16)}
    return ls.Link(code=None, **parts)


def with_estimated_csir(
    model: Model, detector: SearchDetector, pilots: np.ndarray, y_pilots: np.ndarray, again: int
) -> Model:
    """The model with estimates from the pilots, and `again` times from decisions too.

    Such an estimate fits wrong decisions as well as right ones, which misleads a search.
    """
    frames, noise_var = len(y_pilots), float(model.noise_var[0])

    def after(first: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        return np.concatenate(
            [first, *blocks.reshape(frames, -1, *blocks.shape[1:]).swapaxes(0, 1)], 2
        )

    def estimate(y: np.ndarray, x: np.ndarray) -> Model:
        h, error = ls.MMSEEstimator().estimate(y, x, noise_var)
        variance = noise_var + error[model.frames]
        return Model(model.scheme, model.y, h, model.frames, variance, detector.needs_precision)

    pilots = np.tile(pilots, (frames, 1, 1))
    model = estimate(y_pilots, pilots)
    for _ in range(again):
        evidence = blend.weigh_up(detector.qam, model, detector.search(model, None, None), None)
        symbols = detector.qam.modulate(evidence.searched / 4 + evidence.linear < 0)
        model = estimate(after(y_pilots, model.y), after(pilots, model.scheme.spread(symbols)))
    return model


def observe(family: str, seed: int) -> Sample:
    """One random link, near the SNR that a code of a random rate would need."""
    rng = np.random.default_rng([FAMILIES.index(family), seed])
    link = random_link(family, rng)
    scheme, nr, detector = link.format.spreading, link.receiver.nr, link.detector
    assert isinstance(detector, SearchDetector)
    informed = detector.takes_priors and rng.random() < 0.35
    detector = detector.resolve(scheme, nr, 4 if informed else 1)
    rate, bits_per_symbol = rng.uniform(0.3, 0.87), detector.qam.bits_per_symbol
    efficiency, draws = rate * scheme.nt * bits_per_symbol, max(8, 2000 // (nr * scheme.nt))
    snr = ls.capacity_snr(link.channel, efficiency, nr, scheme.nt, draws=draws)
    snr += rng.uniform(0.5, 2 + 2 * rate + (0.4 if informed else 1.6) * bits_per_symbol * rate**2)
    snr += rng.uniform(-4, 8) * (rng.random() < 0.1)

    width, nd, estimated = link.format.block_bits, link.format.nd, link.format.has_pilots
    blocks = max(48, KEPT_BITS // width) // nd * nd
    bits = rng.integers(0, 2, (blocks, width))
    seen = link.propagate(link.transmit(bits), min(snr + 2 * estimated, 60), seed=seed)
    waveform, frames = link.format.waveform, np.arange(blocks, dtype=np.int32) // nd
    y, h = waveform.to_bins(seen.y), waveform.channel_bins(seen.h)
    model = Model(scheme, y, h, frames, seen.noise_var, detector.needs_precision)
    if seen.y_pilots is not None:
        again = 0 if informed else rng.choice([0, 3, 3, 3])
        model = with_estimated_csir(model, detector, link.pilots, seen.y_pilots, again)

    sign, prior, previous = (1 - 2 * bits).astype(np.float32), None, None
    belief: np.ndarray = np.zeros_like(sign)
    if informed:  # a decoder's LLRs, some of them from finished codewords
        spread, known = rng.uniform(0.5, 4), rng.uniform(-2, 0.7)
        belief = (sign * spread / 2 + rng.normal(size=sign.shape)) * spread
        belief = np.where(rng.random(sign.shape) < known, 100 * sign, belief).astype(np.float32)
        prior = belief * np.float32(rng.uniform(0.7, 1))
        previous = detector.linear(model, prior / 2, detector.linear(model, None, None))
    evidence = blend.weigh_up(detector.qam, model, detector.search(model, prior, previous), prior)
    kept = rng.permutation(width)[: KEPT_BITS // blocks]
    searched, linear, belief = (
        (sign * llr)[:, kept].clip(-32, 32).ravel() for llr in (*evidence[:2], belief)
    )
    block = np.arange(blocks).repeat(len(kept))
    return Sample(
        searched, linear, belief, block, evidence.features, evidence.gate, bits_per_symbol
    )


def gradients(network: blend.Network, sample: Sample) -> list[np.ndarray]:
    """Of a link's cross-entropy, by the network's weights and biases."""
    hidden, weights = network.hidden(sample.features), network(sample.features)
    by_llr = -expit(-sample.blended(weights) - sample.prior)
    by_llr *= sample.bits_per_symbol / len(sample.block)
    sums = [(by_llr * llr).reshape(len(hidden), -1).sum(axis=1) for llr in sample[:2]]
    by_outer = np.stack(sums, axis=1) * sample.gate[:, None] * weights * (1 - weights)
    by_inner = by_outer @ network.outer.T * (1 - hidden**2)
    inputs = sample.features.clip(network.lowest, network.highest)
    return [inputs.T @ by_inner, by_inner.sum(axis=0), hidden.T @ by_outer, by_outer.sum(axis=0)]


def fit(samples: list[Sample]) -> blend.Network:
    """Adam, on standardised features."""
    rng = np.random.default_rng(0)
    seen = np.concatenate([sample.features[:48] for sample in samples])
    lowest, highest = np.quantile(seen, [0.0005, 0.9995], axis=0)
    mean, spread = seen.mean(axis=0), np.where(lowest < highest, seen.std(axis=0), np.inf)
    samples = [each._replace(features=(each.features - mean) / spread) for each in samples]
    shapes = [(len(mean), HIDDEN), (HIDDEN,), (HIDDEN, 2), (2,)]
    values = [0.2 * rng.normal(size=shape) for shape in shapes]
    network = blend.Network((lowest - mean) / spread, (highest - mean) / spread, *values)
    first, second = ([np.zeros(shape) for shape in shapes] for _ in range(2))
    emphasis = np.ones(len(samples))
    for epoch in range(EPOCHS):
        if epoch % 10 == 9:
            regret = -np.array([each.gain(network(each.features)) for each in samples])
            emphasis = 0.7 * emphasis + 0.3 * (1 + 600 * regret.clip(0, 0.04))
        rate = 0.01 * (1 - epoch / EPOCHS)
        for links in np.array_split(rng.permutation(len(samples)), len(samples) // STEP_LINKS):
            each = [[emphasis[i] * g for g in gradients(network, samples[i])] for i in links]
            for value, m, v, *parts in zip(values, first, second, *each, strict=True):
                gradient = sum(parts) + 1e-4 * value
                m += 0.1 * (gradient - m)
                v += 0.01 * (gradient**2 - v)
                value -= rate * m / (v**0.5 + 1e-8)
    inner = network.inner / spread[:, None]
    return blend.Network(lowest, highest, inner, network.inner_bias - mean @ inner, *values[2:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=FAMILIES, help=", ".join(FAMILIES))
    parser.add_argument("--links", type=int, default=2500, help="for each family")
    parser.add_argument("--out", type=Path, default=Path(blend.__file__).with_suffix(".json"))
    arguments = parser.parse_args()
    print("| Search | Mean gain on held-out links | Worst | Share below -0.01 | Shipped weights |")
    print("|---" * 5 + "|")
    for family in arguments.families:
        samples = [observe(family, seed) for seed in range(arguments.links)]
        held_out = len(samples) // 5
        network = blend.Network(*(part.round(4) for part in fit(samples[held_out:])))
        gains, shipped = (
            np.array([s.gain(blend.weights(family, each, s.features)) for s in samples[:held_out]])
            for each in (network, blend.shipped(family))
        )
        print(
            f"| {family} | {gains.mean():.3f} | {gains.min():.3f} | {(gains < -0.01).mean():.1%} | "
            f"{shipped.mean():.3f} |"
        )
        stored = json.loads(arguments.out.read_bytes()) if arguments.out.exists() else {}
        stored[family] = {name: part.tolist() for name, part in network._asdict().items()}
        lines = (f"{json.dumps(name)}: {json.dumps(stored[name])}" for name in sorted(stored))
        arguments.out.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
