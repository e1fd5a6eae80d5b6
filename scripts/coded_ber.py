"""Coded BER of the 12x12 CDA link: RTS with hard and soft output, and MMSE."""

import argparse

import numpy as np

import linksim as ls

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--max-bits", type=float, default=1e7, help="at each point")
max_bits = parser.parse_args().max_bits

links = [ls.Link(llr="hard"), ls.Link(llr="soft"), ls.Link(detector=ls.MMSE())]
results = ls.simulate(links, np.arange(6, 13, 0.25), max_bits=max_bits, out="results/coded_ber")
print(results)
ls.plot(results, "results/coded_ber/ber.png")
