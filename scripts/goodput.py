"""Goodput against the length of a frame, at three speeds, with perfect and with estimated CSIR.

Short frames spend their time on pilots, and long ones outlive them. Goodput is the spectral
efficiency times the share of the codewords that arrive.
"""

import argparse
import warnings

import linksim as ls
from linksim import plots

SPEEDS, CARRIER, SYMBOL_RATE = (75, 150, 300), 5e9, 5e5  # km/h, Hz, channel uses a second
ND, SNR_DB, OUT = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96), 10, "results/goodput"


def goodput(speed: float, nd: int, estimated: bool, max_bits: float) -> float:
    link = ls.Link(
        channel=ls.Fading(doppler=ls.doppler_at(speed, CARRIER, SYMBOL_RATE)),
        estimator=ls.MMSEEstimator() if estimated else None,
        pilot_position="middle",
        detector=ls.EP(),
        rounds=12,
        nd=nd,
    )
    [point] = ls.simulate(
        link, SNR_DB, min_errors=60, max_bits=max_bits, out=OUT, on_interrupt="raise"
    )
    return point.spectral_efficiency * (1 - point.fer)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--max-bits", type=float, default=2e6, help="at each point")
    parser.add_argument("--nd", type=int, nargs="+", default=ND, help="the frame lengths")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "the pilots cannot serve")  # which the picture is to show
    axes, entries, lengths = plots.new_axes(), [], arguments.nd
    for index, speed in enumerate(SPEEDS):
        for estimated in (False, True):
            values = [goodput(speed, nd, estimated, arguments.max_bits) for nd in lengths]
            look = plots.style(index)
            if not estimated:
                look.update(ls="--", mfc="none", ms=11 - 3 * index)
            name = f"{speed} km/h, {'estimated' if estimated else 'perfect'} CSIR"
            entries.append((axes.plot(lengths, values, **look)[0], name))
        best, nd = max(zip(values, lengths, strict=True))
        arrow = {"arrowstyle": "->", "color": look["color"]}
        axes.annotate(
            f"best: {nd}",
            (nd, best),
            (-10, -45),
            textcoords="offset points",
            arrowprops=arrow,
            ha="center",
            color=look["color"],
        )
        print(f"{speed} km/h: the best Nd is {nd}, for {best:.1f} bps/Hz")
    axes.set(xscale="log", yscale="linear", xlabel="Nd, data blocks in a frame", ylim=(0, 19))
    axes.set_ylabel("Goodput (bps/Hz)")
    axes.set_xticks(lengths, map(str, lengths))
    axes.minorticks_off()
    title = f"CDA 12x12, 4-QAM, turbo 3/4, EP, 12 rounds, pilots in the middle, {SNR_DB} dB"
    plots.save_figure(plots.finish(axes, title, entries), f"{OUT}/goodput.png")


if __name__ == "__main__":
    main()
