"""Perfect against estimated CSIR, with 8 and with 20 data blocks in a frame."""

import argparse

import numpy as np

import linksim as ls

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--max-bits", type=float, default=1e7, help="at each point")
max_bits = parser.parse_args().max_bits

links = [ls.Link(nd=nd, estimator=each) for nd in (8, 20) for each in (None, ls.MMSEEstimator())]
results = ls.simulate(links, np.arange(6, 12, 0.5), max_bits=max_bits, out="results/csir")
print(results)
ls.plot(results, "results/csir/ber.png")
for label, curve in results.curves().items():
    print(f"BER 1e-3 at {ls.crossing(curve, 1e-3)} dB: {label}")
