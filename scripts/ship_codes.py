"""Design the matched codes that come with linksim, into linksim/design/shipped.json."""

import itertools
import json
from pathlib import Path
from typing import Any

import linksim as ls
from linksim.design import matched
from linksim.design.floor import lower_floor

LONG = 49152
LINKS: list[dict[str, Any]] = [
    {"rounds": 24},
    {"rounds": 60},
    {"rounds": 60, "estimator": ls.MMSEEstimator(), "nd": 20},
    {"rounds": 60, "modem": ls.QAM(16)},
    {"rounds": 60, "channel": ls.Gesbert()},
]


def main() -> None:
    lines = []
    for parts, k in itertools.product(LINKS, (6144, LONG)):
        link = ls.Link(detector=ls.EP(), **parts)
        spec, about = (
            matched.DesignSpec.of(link, k, "3/4", 0),
            link.name.replace("turbo", f"k={k},"),
        )
        print(about, flush=True)
        found = matched.design(spec)
        entry = {"about": about} | (lower_floor(found) if k == LONG else found)._asdict()
        lines.append(f'"{spec.key}":{json.dumps(entry, separators=(",", ":"))}')
    Path(matched.__file__).with_name("shipped.json").write_text(
        "{\n" + ",\n".join(lines) + "\n}\n", "utf-8"
    )


if __name__ == "__main__":
    main()
