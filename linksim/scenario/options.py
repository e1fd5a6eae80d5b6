"""All options: those that the blocks declare, and those of files, sweeps and runs."""

import difflib
import re
from collections import Counter
from typing import Any

from .. import catalogue
from ..results.crossings import TARGETS
from . import numbers, readers
from .link_options import link_options
from .option import Option
from .readers import count, grid, number, one_of, switch

ALTERNATIVES = (("snr", "ebn0"), TARGETS, ("doppler", "speed"), ("profile", "profile_db"))

_plain, _db, _share = number(), number(numbers.DECIBELS), number(numbers.SHARE)
_FILE = "a channel file"

# fmt: off
_OWN_OPTIONS = (
    Option("lifting", "code", _plain, "Z, for a base matrix that lacks it", "a code file"),
    Option("design_seed", "code", _plain, "of a matched code (0)", "code matched"),

    Option("profile_db", "channel", _db, "the paths' powers in dB, in place of profile",
           "scheme isi or a flat channel", is_list=True),
    Option("channel_variable", "channel", readers.texts, "the array to read", _FILE),
    Option("channel_axes", "channel", readers.words,
           "its axes, such as draws,nr,nt,frequency; also users, time, path and complex", _FILE,
           is_list=True),
    Option("channel_delays", "channel", readers.name_or(number(numbers.SECONDS)),
           "the array with its paths' delays, or a list of them in seconds", _FILE, is_list=True),
    Option("channel_subcarriers", "channel", readers.ranges,
           "the ones to use, from 0, such as 1:26,38:63 (all)", _FILE, is_list=True),
    Option("channel_zero_draws", "channel", one_of(("keep", "drop")),
           "keep (default) or drop the draws that are zero", _FILE),
    Option("channel_draws_axis", "channel", one_of(("first", "last")),
           "first or last, if the sizes cannot tell", _FILE),

    Option("snr", "curve", grid,
           "per receive antenna, in dB: 9, or 8,9,10, or start:stop:step (6:12:0.5)",
           is_list=True),
    Option("ebn0", "curve", grid,
           "or Eb/N0 per receive antenna, in dB: 10 log10(Nr) below that over all of them",
           is_list=True),
    Option("min_errors", "curve", count, "a point ends sooner at this many bad codewords (100)"),
    Option("max_bits", "curve", count, "the most information bits at a point (20M; 200M if deep)"),
    Option("deep", "curve", switch, "reach error rates too low to count, down to 1e-12"),
    Option("precision", "curve", _share,
           "with deep, a point ends when its 95% interval is within this share of its rate (30%)"),
    Option("lowest_rate", "curve", _share,
           "with deep, skip the SNRs above a point whose rate is under this (1e-12)"),
    Option("stop_at_zero", "curve", switch, "skip the SNRs above a point without errors (yes)"),
    Option("label", "curve", readers.label, "the curve's name"),

    Option("ber", "target", _share, "the BER to find the SNR for (1e-4)"),
    Option("fer", "target", _share, "or the codeword error rate"),
    Option("throughput", "target", _share, "or the throughput, such as 70%"),
    Option("resolution", "target", _db, "the search's grid step in dB (0.1)"),

    Option("seed", "run", _plain, "of every draw (0)"),
    Option("workers", "run", _plain, "threads (all the cores that it may use)"),
    Option("scheduler", "run", readers.text, "a Dask scheduler's address"),
    Option("out", "run", readers.text,
           "the folder to save in and resume from (a new one in results/)"),
)
# fmt: on

OPTIONS: dict[str, Option] = {}  #: by name
ALIASES: dict[str, str] = {}  #: the name for each alias


def refresh() -> None:
    """Fill both tables from the blocks that are on offer now."""
    OPTIONS.clear()
    OPTIONS.update({option.name: option for option in (*link_options(), *_OWN_OPTIONS)})
    aliases = Counter(option.alias for option in OPTIONS.values() if option.alias)
    ALIASES.clear()
    ALIASES.update({each.alias: name for name, each in OPTIONS.items() if aliases[each.alias] == 1})


refresh()


def find_option(key: object) -> Option:
    """The option that a key names, in any letter case and with - or _."""
    name = re.sub(r"[-\s]+", "_", str(key).strip().lower()).strip("_")
    name = ALIASES.get(name, name)
    if name in ("plugin", "plugins"):
        raise ValueError(
            f"{key} is not a key, since a scenario never imports code; give --plugin FILE.py on "
            "the command line, or call linksim.load_plugin"
        )
    if name not in OPTIONS:
        nearest = difflib.get_close_matches(name, OPTIONS, n=1, cutoff=0)[0]
        is_a_blocks = name.startswith(tuple(f"{role}_" for role in catalogue.ROLES))
        hint = ". A parameter of your own block needs its --plugin" if is_a_blocks else ""
        raise ValueError(f"unknown key {key!r}; the nearest valid name is {nearest!r}" + hint)
    return OPTIONS[name]


def read_options(given: dict[str, Any]) -> dict[str, Any]:
    """Checked values under their proper names."""
    options: dict[str, Any] = {}
    # The blocks come first, so that a missing plugin is reported, and not one of its parameters.
    for key in (key for key in given if str(key).lower() in catalogue.DEFAULTS):
        find_option(key).read(given[key])
    for key, value in given.items():
        option = find_option(key)
        if option.name in options:
            raise ValueError(f"{option.name} is given twice, the second time as {key!r}")
        options[option.name] = option.read(value)
    for names in ALTERNATIVES:
        if len(both := [name for name in names if name in options]) > 1:
            raise ValueError(f"{both[0]} and {both[1]} are both given; give one of them")
    return options
