"""Flags and help."""

import argparse
import difflib
import os
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from .._version import __version__
from ..paper import FIGURES
from ..results.crossings import TARGETS
from ..scenario.option import Option
from ..scenario.options import ALIASES, OPTIONS, find_option
from . import commands

_TITLES = {
    "link": "more of the link",
    "curve": "the sweep",
    "target": "the target",
    "run": "the run",
    "scheme": "scheme details",
    "users": "several users",
    "precoder": "precoding",
    "csit": "what the precoder knows",
    "waveform": "waveform details",
    "modem": "QAM details",
    "code": "code details",
    "channel": "channel details",
    "interferer": "interference",
    "front_end": "the front end",
    "harq": "retransmissions",
    "adaptation": "link adaptation",
    "estimator": "channel estimation",
    "detector": "detector details (the search's defaults are the paper's)",
}

_MAIN = ["snr", "ber", "scheme", "nt", "nr", "qam", "code", "rate", "channel", "csir", "detector"]
_MAIN += ["max_bits", "deep", "out"]
_MAIN_TITLE = (
    "main flags (a list such as 8,20 or a range such as 8:20:4 makes a curve for each value)"
)

_TARGET = (*TARGETS, "resolution")

_TABLE_FILE = "a .csv, .mat or .json file"

_RUN_EXAMPLES = """examples:
  linksim run                                  12x12 CDA, perfect against estimated CSIR
  linksim run --csir perfect,estimated --nd 8,20 --snr 7:11:0.5
  linksim run --scheme vblast --nt 32 --code none --detector rts,las,mmse --snr 0:12:2
  linksim run --detector ep --rounds 24 --depth 8 --snr 5:6:0.1 --out ep    run again to resume
  linksim run --mcs 16,adaptive --prb 25 --nr 2 --channel TDLA30-10 --harq 4 --snr 0:20:4
  linksim run --users 8,16 --nr 64 --channel cdl-c --qam QPSK --snr -8 -7 -6 --max-bits 10M
  linksim run study.toml --max-bits 1e9 --scheduler tcp://127.0.0.1:8786"""

_THRESHOLD_EXAMPLES = """examples:
  linksim threshold --ber 1e-3                 the cost of estimated CSIR on the headline link
  linksim threshold --detector rts,ep --fer 0.01
  linksim threshold --users 4 --direction downlink --nt 8 --csit perfect,estimated
  linksim threshold --harq 4 --throughput 70%
  linksim threshold --deep --fer 1e-7          a target that is too low to count"""

_CHART_EXAMPLES = """examples:
  linksim chart --detector ep --rounds 60 --code ldpc,matched    each at its predicted threshold
  linksim chart --csir estimated --nd 20 --detector ep --snr 6"""

_PLOT_EXAMPLES = """examples:
  linksim plot study --style column --xlim 6,11 --ylim 1e-5,1 --out figure.pdf
  linksim plot study --x nd --metric goodput --snr 10
  linksim plot study --x nd --metric csir_cost --ber 1e-3"""

_PLOT_FLAGS = {
    "--x": ("snr", "snr (default), ebn0, or any flag of the link, such as nd or doppler"),
    "--metric": (
        None,
        "ber (default), fer, first_fer, throughput, goodput, raw_ber, channel_mse, operations, "
        "threshold, csir_cost",
    ),
    "--ber": (None, "the thresholds' target; curves without a stored one give their crossing"),
    "--fer": (None, "the same as a codeword error rate"),
    "--throughput": (None, "the same as a throughput"),
    "--style": ("screen", "screen (default), or column for a journal's 3.5 inches"),
    "--size": (None, "in inches, such as 3.5x2.6"),
    "--xlim": (None, "such as 6,10"),
    "--ylim": (None, "such as 1e-5,1"),
    "--xscale": (None, "linear or log"),
    "--yscale": (None, "linear or log"),
    "--title": (None, "by default, what the labels have in common"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"linksim: error: {message} (see `{self.prog} --help`)\n")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _add_option(section: argparse._ArgumentGroup, option: Option) -> None:
    extra: dict[str, Any] = {"nargs": "?", "const": "yes"} if option.is_switch else {}
    metavar = "yes|no" if option.is_switch else "X"
    names = [option.name, *([option.alias] if option.alias in ALIASES else [])]
    help_ = option.help.replace("%", "%%")
    section.add_argument(*map(_flag, names), help=help_, metavar=metavar, **extra)


def _add_plugin(parser: argparse.ArgumentParser) -> None:
    """For the help alone: `take_plugins` has read it by the time that flags are parsed."""
    help_ = "run this file, and offer its classes as blocks and their parameters as flags"
    parser.add_argument("--plugin", metavar="FILE.py", help=help_)


def _add_options(parser: argparse.ArgumentParser, without: Sequence[str]) -> None:
    main = parser.add_argument_group(_MAIN_TITLE)
    sections = {group: parser.add_argument_group(title) for group, title in _TITLES.items()}
    for name in dict.fromkeys([*_MAIN, *OPTIONS]):
        if name not in without:
            _add_option(main if name in _MAIN else sections[OPTIONS[name].group], OPTIONS[name])
    sections["run"].add_argument("--quiet", action="store_true", help="show no progress")
    if parser.get_default("json") is not None:
        sections["run"].add_argument("--json", action="store_true", help="print JSON alone")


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
            description=f"{command.__doc__}\n\n{examples}",
            usage=f"linksim {command.__name__} {usage}",
            prog=f"linksim {command.__name__}",
            allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        parser.set_defaults(command=command, parser=parser)
        return parser

    def add_study(command: Callable[..., bool], examples: str) -> argparse.ArgumentParser:
        parser = add(command, "[SCENARIO.toml] [flags]", examples)
        parser.add_argument("scenario", nargs="?", help="a TOML file; flags override it")
        parser.set_defaults(json=False)
        _add_plugin(parser)
        return parser

    def add_reader(
        command: Callable[..., bool], out: str, required: bool, examples: str = ""
    ) -> argparse.ArgumentParser:
        parser = add(command, "RESULTS [RESULTS ...] --out PATH", examples)
        parser.add_argument("results", nargs="+", help="results folders or results.json files")
        parser.add_argument("-o", "--out", required=required, metavar="PATH", help=out)
        return parser

    _add_options(add_study(commands.run, _RUN_EXAMPLES), without=_TARGET)

    sweep = ("snr", "ebn0", "stop_at_zero", "lowest_rate")
    _add_options(add_study(commands.threshold, _THRESHOLD_EXAMPLES), without=sweep)

    budget: tuple[str, ...] = ("min_errors", "max_bits", "stop_at_zero", "workers", "scheduler")
    budget += ("deep", "precision", "lowest_rate")
    _add_options(add_study(commands.chart, _CHART_EXAMPLES), without=(*_TARGET, *budget))

    paper = add(commands.paper, "[NAME ...] [--full] [flags]")
    paper.add_argument("names", nargs="*", help=f"{', '.join(FIGURES)} (all)")
    mode = paper.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_false", dest="full", help="a first look (default)")
    mode.add_argument("--full", action="store_true", help="smooth curves")
    paper.set_defaults(full=False)
    _add_options(paper, without=_TARGET)

    plot = add_reader(
        commands.plot,
        "a .png, .pdf, .svg or .eps file (a PNG by the results)",
        False,
        _PLOT_EXAMPLES,
    )
    _add_plugin(plot)
    for flag, (default, help_) in _PLOT_FLAGS.items():
        plot.add_argument(flag, default=default, metavar="X", help=help_)
    legend = "for the legend: once for each curve, in its order"
    plot.add_argument("--label", action="append", dest="labels", metavar="X", help=legend)
    plot.add_argument("--envelope", action="store_true", help="add the best goodput of all rates")
    plot.add_argument("--no-capacity", action="store_true", help="leave out the capacity limit")
    mcs_tables = add(commands.tables, "[--prb N] [--nt LAYERS] [--mcs-table T] --out PATH")
    for name in commands.TABLE_FLAGS:
        help_ = "layers (1)" if name == "nt" else OPTIONS[name].help
        mcs_tables.add_argument(_flag(name), metavar="X", help=help_)
    mcs_tables.add_argument("-o", "--out", required=True, metavar="PATH", help=_TABLE_FILE)
    add_reader(commands.merge, "the folder to merge into", True)
    export = add_reader(commands.export, _TABLE_FILE, True)
    tables = "points (default), thresholds, or fer for a system-level simulator"
    export.add_argument("--table", default="points", metavar="X", help=tables)
    for reader in (plot, export):
        reader.add_argument("--snr", metavar="X", help="only the points at these SNRs")
        reader.add_argument("--ebn0", metavar="X", help="or at these values of Eb/N0")
        only = "only the links with these values, such as nd=8,20; can be repeated"
        reader.add_argument("--only", action="append", default=[], metavar="NAME=X", help=only)
    return top


def _goes_on(words: list[str], word: str) -> bool:
    """Whether a word is part of the last flag's value, as in --snr 8 9 10 or --carrier 5 GHz."""
    flag, has_value, value = words[-1].partition("=")
    if not re.fullmatch(r"--[\w-]+", flag):
        return False
    negative = re.match(r"-([\d.]|inf|nan)", word)  # which argparse would take for a flag
    if word[:1] == "-" and not negative:
        return False
    if not has_value:
        return bool(negative) or _takes_lists(flag)
    if not _takes_lists(flag) or word.lower().endswith(".toml") or os.path.exists(word):  # noqa: PTH110
        return False
    if words[0] == "paper" and word.lower() in FIGURES:
        return False
    if re.match(r"[-+.,:\]]?\d|[,:\]]$", word) or re.search(r"[,:]$|^\[[^\]]*$", value):
        return True
    try:
        with warnings.catch_warnings(action="ignore"):
            find_option(flag).read(f"{value} {word}")
    except ValueError:
        return False
    return True


def _takes_lists(flag: str) -> bool:
    name = flag[2:].replace("-", "_")
    option = OPTIONS.get(ALIASES.get(name, name))
    if option is None:
        return flag in ("--size", "--xlim", "--ylim")
    return not option.is_text


def _follows_switch(words: list[str], word: str) -> bool:
    """Whether a word is a scenario or a figure after a bare switch, as in --deep study.toml."""
    name = words[-1].removeprefix("--").replace("-", "_")
    if not (words[-1].startswith("--") and name in OPTIONS and OPTIONS[name].is_switch):
        return False
    return word.lower().endswith(".toml") or (words[0] == "paper" and word.lower() in FIGURES)


def take_plugins(argv: Sequence[str]) -> tuple[list[str], list[str]]:
    """The files of `--plugin`, which decide what the other flags can be; and the other words."""
    files: list[str] = []
    others, words = [], iter(argv)
    for word in words:
        flag, has_value, value = word.partition("=")
        if flag != "--plugin":
            others.append(word)
            continue
        value = value if has_value else next(words, "")
        files += [value] if os.path.isfile(value) else value.split(",")  # noqa: PTH113
    return files, others


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Read a command line."""
    words: list[str] = []
    for word in argv:
        if words and _follows_switch(words, word):
            words[-1] += "=yes"
            words.append(word)
        elif words and _goes_on(words, word):
            words[-1] += (" " if "=" in words[-1] else "=") + word
        else:
            words.append(word)
    arguments, unknown = build_parser().parse_known_args(words or ["--help"])
    if unknown:
        flags = re.findall(r"--[\w-]+", arguments.parser.format_help())
        nearest = difflib.get_close_matches(unknown[0].partition("=")[0].lower(), flags, n=1)
        hint = f"; did you mean {nearest[0]}?" if nearest else ""
        if unknown[0].startswith("--front-end"):
            hint = (
                "; it takes a class of the file given to --plugin. For a quantiser use --adc-bits"
            )
        arguments.parser.error(f"unknown argument {unknown[0]}{hint}")
    return arguments
