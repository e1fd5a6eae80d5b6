"""Flags and help."""

import argparse
import difflib
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from .._version import __version__
from ..paper import FIGURES
from ..scenario.options import OPTIONS
from . import commands

_TITLES = {
    "link": "the link (a comma list makes a curve for each value)",
    "curve": "the sweep",
    "target": "the target",
    "run": "the run",
    "scheme": "scheme details",
    "waveform": "waveform details",
    "code": "code details",
    "channel": "channel details",
    "estimator": "channel estimation",
    "detector": "detector details (the search's defaults are the paper's)",
}

_TARGET = ("ber", "fer", "resolution")

_RUN_EXAMPLES = """examples:
  linksim run                                  12x12 CDA, perfect against estimated CSIR
  linksim run --csir perfect,estimated --nd 8,20 --snr 7:11:0.5
  linksim run --channel gesbert --nr 12,14 --llr hard --snr 8:11:0.5
  linksim run --scheme vblast --nt 32 --code none --detector rts,las,mmse --snr 0:12:2
  linksim run --detector ep --rounds 24 --depth 8 --snr 5:6:0.1 --out ep    run again to resume
  linksim run --detector ep --rounds 60 --code turbo,ldpc,matched --snr 5:6.5:0.25
  linksim run study.toml --max-bits 1e9 --scheduler tcp://127.0.0.1:8786"""

_THRESHOLD_EXAMPLES = """examples:
  linksim threshold --ber 1e-3                 the cost of estimated CSIR on the headline link
  linksim threshold --detector rts,ep --fer 0.01"""

_CHART_EXAMPLES = """examples:
  linksim chart --detector ep --rounds 60 --code ldpc,matched    each at its predicted threshold
  linksim chart --csir estimated --nd 20 --detector ep --snr 6"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"linksim: error: {message} (see `{self.prog} --help`)\n")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _add_options(parser: argparse.ArgumentParser, without: Sequence[str]) -> None:
    for group, title in _TITLES.items():
        section = parser.add_argument_group(title)
        for option in OPTIONS.values():
            if option.group == group and option.name not in without:
                extra: dict[str, Any] = {"nargs": "?", "const": "yes"} if option.is_switch else {}
                metavar = "yes|no" if option.is_switch else "X"
                section.add_argument(_flag(option.name), help=option.help, metavar=metavar, **extra)
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def build_parser() -> argparse.ArgumentParser:
    """The parser of every command."""
    top = _Parser(prog="linksim", description="Simulate turbo-coded large-MIMO links.")
    top.add_argument("--version", action="version", version=f"linksim {__version__}")
    choices = top.add_subparsers(metavar="COMMAND", required=True)

    def add(
        command: Callable[..., bool], usage: str, examples: str = ""
    ) -> argparse.ArgumentParser:
        parser = choices.add_parser(
            command.__name__,
            help=command.__doc__,
            description=command.__doc__,
            usage=f"linksim {command.__name__} {usage}",
            prog=f"linksim {command.__name__}",
            epilog=examples,
            allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        parser.set_defaults(command=command, parser=parser)
        return parser

    def add_study(command: Callable[..., bool], examples: str) -> argparse.ArgumentParser:
        parser = add(command, "[SCENARIO.toml] [flags]", examples)
        parser.add_argument("scenario", nargs="?", help="a TOML file; flags override it")
        parser.add_argument("--json", action="store_true", help="print JSON, and nothing else")
        return parser

    def add_reader(
        command: Callable[..., bool], out: str, required: bool
    ) -> argparse.ArgumentParser:
        parser = add(command, "RESULTS [RESULTS ...] --out PATH")
        parser.add_argument("results", nargs="+", help="results folders or results.json files")
        parser.add_argument("-o", "--out", required=required, metavar="PATH", help=out)
        return parser

    _add_options(add_study(commands.run, _RUN_EXAMPLES), without=_TARGET)

    sweep = ("snr", "ebn0", "stop_at_zero")
    _add_options(add_study(commands.threshold, _THRESHOLD_EXAMPLES), without=sweep)

    budget = ("min_errors", "max_bits", "stop_at_zero", "workers", "scheduler")
    _add_options(add_study(commands.chart, _CHART_EXAMPLES), without=(*_TARGET, *budget))

    paper = add(commands.paper, "[NAME ...] [--full] [flags]")
    paper.add_argument("names", nargs="*", help=f"{', '.join(FIGURES)} (all)")
    mode = paper.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_false", dest="full", help="a first look (default)")
    mode.add_argument("--full", action="store_true", help="smooth curves")
    paper.set_defaults(full=False)
    _add_options(paper, without=_TARGET)

    plot = add_reader(commands.plot, "a .png, .pdf or .svg file (ber.png by the results)", False)
    plot.add_argument("--metric", default="ber", help="ber (default) or fer")
    plot.add_argument("--x", default="snr", help="snr (default) or ebn0")
    plot.add_argument("--title", help="by default, what the labels have in common")
    plot.add_argument("--no-capacity", action="store_true", help="leave out the capacity limit")
    add_reader(commands.merge, "the folder to merge into", True)
    add_reader(commands.export, "a .csv, .mat or .json file", True)
    return top


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Read a command line."""
    words: list[str] = []
    for word in argv:  # argparse would take a value such as -5:5:1 for a flag
        if words and re.fullmatch(r"--[\w-]+", words[-1]) and re.match(r"-([\d.]|inf|nan)", word):
            words[-1] += "=" + word
        else:
            words.append(word)
    arguments, unknown = build_parser().parse_known_args(words or ["--help"])
    if unknown:
        flags = re.findall(r"--[\w-]+", arguments.parser.format_help())
        nearest = difflib.get_close_matches(unknown[0].partition("=")[0].lower(), flags, n=1)
        hint = f"; did you mean {nearest[0]}?" if nearest else ""
        arguments.parser.error(f"unknown argument {unknown[0]}{hint}")
    return arguments
