"""Many users at a base station of 64 antennas, in two pictures.

The first is the uplink's sum goodput against the number of users, for three receivers.
The second is the downlink's against the age of the transmitter's knowledge.
"""

import argparse

import linksim as ls

OUT = "results/many-users"

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--max-bits", type=float, default=1e6, help="at each point")
parser.add_argument("--users", default="8:64:8", help="of the uplink")
parser.add_argument("--delays", default="0:70:14", help="of the downlink's CSIT, in OFDM symbols")
arguments = parser.parse_args()
budget = {"max_bits": arguments.max_bits, "min_errors": 400}

uplink = ls.Scenario(
    [{"detector": "mmse"}, {"detector": "rts"}, {"detector": "ep", "rounds": 8}],
    scheme="vblast",
    users=arguments.users,
    nr=64,
    k=1024,
    csir="perfect,estimated",
    nd=256,
    snr=7,
    **budget,
).run(out=f"{OUT}/uplink", on_interrupt="raise")
ls.plot(uplink, f"{OUT}/uplink.png", x="users", metric="goodput")

downlink = ls.Scenario(
    scheme="vblast",
    users=8,
    direction="downlink",
    nt=64,
    precoder="mrt,zf,rzf",
    csit="perfect,estimated",
    csit_boost=-5,
    csit_delay=arguments.delays,
    channel="cdl-c",
    rows_tx=2,
    polarization_tx="cross",
    pattern_tx="38.901",
    subcarriers=48,
    speed=30,
    carrier="3.5GHz",
    k=1024,
    detector="mmse",
    csir="estimated",
    snr=0,
    **budget,
).run(out=f"{OUT}/downlink", on_interrupt="raise")
ls.plot(downlink, f"{OUT}/downlink.png", x="csit_delay", metric="goodput", capacity=False)

for point in uplink.select(users=max(uplink.array("users"))):
    print(f"{point.goodput:5.1f} bps/Hz, worst user's FER {point.worst_fer:.2f}: {point.label}")
print(f"The pictures are in {OUT}: uplink.png and downlink.png")
