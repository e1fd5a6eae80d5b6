"""Try the laws on seeded random links: more knowledge, power or work never raises the FER,
and each flag changes something or gets a note.

It prints the flags of each breach, and exits with 1 if there is one that no note excuses.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import islice

from threadpoolctl import threadpool_limits

import linksim as ls
from laws.flags import try_flags
from laws.links import Options, as_flags, build, random_options
from laws.statements import LAWS
from laws.trial import Bench, Verdict, try_laws


def verdicts(
    number: int, names: list[str], flags: int, fixed: Options, cell: bool
) -> list[Verdict]:
    """Those of random link `number`, on these laws and on so many flags."""
    options, bench = random_options(number, fixed, cell), Bench(seed=number)
    with threadpool_limits(1):
        try:
            waterfall = bench.waterfall(build(options)[0])
            found = list(try_laws(bench, options, waterfall, names))
            found += islice(try_flags(options, number, waterfall - 1), flags)
        except Exception as error:
            return [Verdict("runs", True, evidence=f"{error!r} with {as_flags(options)}")]
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, default=300, help="how many (300)")
    parser.add_argument("--first", type=int, default=0, help="the first one's number (0)")
    parser.add_argument("--laws", nargs="*", choices=LAWS, default=list(LAWS), metavar="LAW")
    parser.add_argument("--flags", type=int, default=6, help="how many to try on each link (6)")
    parser.add_argument("--workers", type=int, help="processes (one for each core)")
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE", help="on every link")
    parser.add_argument("--cells", action="store_true", help="links with users or a precoder")
    args = parser.parse_args()
    read = ls.Scenario(**dict(each.partition("=")[::2] for each in args.set)).options
    fixed = {name: values[0] for name, values in read.items()}
    numbers = range(args.first, args.first + args.links)
    tried, noted, broken = Counter[str](), Counter[str](), Counter[str]()
    with ProcessPoolExecutor(args.workers) as pool:
        results = pool.map(
            partial(verdicts, names=args.laws, flags=args.flags, fixed=fixed, cell=args.cells),
            numbers,
        )
        for number, found in zip(numbers, results, strict=True):
            for verdict in found:
                law = verdict.law.partition("+")[0]
                tried[law] += 1
                if verdict.broken:
                    (noted if verdict.excuse else broken)[law] += 1
                    print(f"link {number}, {verdict.law}: {verdict.evidence}", flush=True)
                if verdict.excuse:
                    print(f"    note: {verdict.excuse}", flush=True)
    print("\n| Law | Trials | Broken, with a note | Broken |\n|---|---|---|---|")
    for law in sorted(tried):
        print(f"| `{law}` | {tried[law]} | {noted[law]} | {broken[law]} |")
    return int(bool(broken))


if __name__ == "__main__":
    sys.exit(main())
