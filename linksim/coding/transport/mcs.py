"""5G's modulation and coding schemes (MCS), and the size of a block: 3GPP TS 38.214, 5.1.3."""

import csv
import math
from bisect import bisect_left
from fractions import Fraction
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from ... import _checks

TABLES = (1, 2, 3, 4)
LARGEST_SMALL_BLOCK = 3824

# Table 5.1.3.2-1.
# fmt: off
_SMALL_SIZES = (
    24, 32, 40, 48, 56, 64, 72, 80, 88, 96, 104, 112, 120, 128, 136, 144, 152, 160, 168, 176, 184,
    192, 208, 224, 240, 256, 272, 288, 304, 320, 336, 352, 368, 384, 408, 432, 456, 480, 504, 528,
    552, 576, 608, 640, 672, 704, 736, 768, 808, 848, 888, 928, 984, 1032, 1064, 1128, 1160, 1192,
    1224, 1256, 1288, 1320, 1352, 1416, 1480, 1544, 1608, 1672, 1736, 1800, 1864, 1928, 2024, 2088,
    2152, 2216, 2280, 2408, 2472, 2536, 2600, 2664, 2728, 2792, 2856, 2976, 3104, 3240, 3368, 3496,
    3624, 3752, 3824,
)
# fmt: on


class MCS(NamedTuple):
    """A row of an MCS table."""

    bits_per_symbol: int
    rate: Fraction  #: the target. A block's own rate is near it.


@cache
def mcs_table(table: int) -> tuple[MCS, ...]:
    """One of the tables 5.1.3.1-1 to 5.1.3.1-4, without its reserved rows."""
    lines = files(__package__).joinpath("mcs_tables.csv").read_text("utf-8").splitlines()
    return tuple(
        MCS(int(row["bits_per_symbol"]), Fraction(row["rate_x1024"]) / 1024)
        for row in csv.DictReader(lines)
        if int(row["table"]) == table
    )


def look_up(mcs: object, table: int) -> MCS:
    """A row of a table; ValueError if the standard has none such."""
    row = _checks.counted("mcs", mcs, 0, highest_mcs(table), f" in mcs_table {table}")
    return mcs_table(int(table))[row]


def highest_mcs(table: object) -> int:
    """The last row of a table; ValueError if the standard has no such table."""
    return len(mcs_table(_checks.counted("mcs_table", table, TABLES[0], TABLES[-1]))) - 1


def block_size(mcs: MCS, resource_elements: int, layers: int) -> int:
    """The information bits of a transport block on so many resource elements of each layer."""
    bits = resource_elements * layers * mcs.bits_per_symbol * mcs.rate
    if bits <= LARGEST_SMALL_BLOCK:
        step = 1 << max(3, _floor_log2(bits) - 6)
        return _SMALL_SIZES[bisect_left(_SMALL_SIZES, bits // step * step)]
    step = 1 << (_floor_log2(bits - 24) - 5)
    with_crc = max(3840, math.floor((bits - 24) / step + Fraction(1, 2)) * step) + 24
    if mcs.rate <= Fraction(1, 4):
        code_blocks = -(-with_crc // 3816)
    else:
        code_blocks = -(-with_crc // 8424) if with_crc > 8448 else 1
    return -(-with_crc // (8 * code_blocks)) * 8 * code_blocks - 24


def _floor_log2(value: Fraction) -> int:
    return int(value).bit_length() - 1
