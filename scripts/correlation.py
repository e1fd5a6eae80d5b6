"""Independent fading against the Gesbert channel, with 12 and 14 receive antennas."""

import argparse

import numpy as np

import linksim as ls

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--max-bits", type=float, default=1e7, help="at each point")
max_bits = parser.parse_args().max_bits

links = [ls.Link(), *(ls.Link(channel=ls.Gesbert(), nr=nr) for nr in (12, 14))]
results = ls.simulate(links, np.arange(6, 12, 0.5), max_bits=max_bits, out="results/correlation")
print(results)
ls.plot(results, "results/correlation/ber.png")
