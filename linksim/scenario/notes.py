"""The notes of a study's links: each is given once, and says which curves it is about."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_MOST_NAMED = 4
_FOLDERS = [Path(__file__).parents[1] / name for name in ("link", "receiver")]


@contextmanager
def held_back() -> Iterator[list[str]]:
    """Put the warnings of links in a list. Others name their subject, and go through."""
    held: list[str] = []
    show = warnings.showwarning

    def sort(message: Warning | str, category: type[Warning], filename: str, *rest: Any) -> None:
        if issubclass(category, UserWarning) and Path(filename).parent in _FOLDERS:
            held.append(str(message))
        else:
            show(message, category, filename, *rest)

    with warnings.catch_warnings():
        warnings.filterwarnings(
            "always", category=UserWarning, module=r"linksim\.(link|receiver)\."
        )
        warnings.showwarning = sort  # type: ignore[assignment]
        yield held


def give(labels: Sequence[str], notes: Sequence[Sequence[str]]) -> None:
    """Warn of each curve's notes. One that holds for all curves names none."""
    for note in dict.fromkeys(note for own in notes for note in own):
        curves = [index for index, own in enumerate(notes) if note in own]
        subject = "" if len(curves) == len(labels) else f"for {_name(curves, labels)}: "
        warnings.warn(subject + note, stacklevel=1)


def _name(curves: list[int], labels: Sequence[str]) -> str:
    """Some curves, by the parts of their labels that tell them from the rest."""
    parts = [label.split(", ") for label in labels]
    telling = [[part for part in own if not all(part in other for other in parts)] for own in parts]
    shared = [part for part in telling[curves[0]] if all(part in telling[i] for i in curves)]
    if curves == [index for index, own in enumerate(telling) if set(shared) <= set(own)]:
        count = f"the {len(curves)} curves with " * (len(curves) > 1)
        return f"{count}'{', '.join(shared)}'"
    names = [
        f"'{labels[index]}'" if labels.count(labels[index]) == 1 else f"curve {index + 1}"
        for index in curves[:_MOST_NAMED]
    ]
    names += [f"{len(curves) - _MOST_NAMED} more"] * (len(curves) > _MOST_NAMED)
    return " and ".join(names)
