"""What curves are called."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from .. import _identity, catalogue
from ..blocks import REQUIRED
from ..results import Point
from ..results.traits import IN_PLACE_OF_DOPPLER, Trait, Traits, traits, values
from . import text
from .axes import si_unit


def _say(name: str, trait: Trait) -> str:
    """A parameter's value as legend text; empty for a list that a default label already has."""
    value, own = trait.value, catalogue.declaration(name)
    if own and own.is_list and trait.block != "scheme":
        return ""
    if trait.words is not None:
        return f"{name}={trait.words}" if trait.words else ""
    if name == "waveform":
        return str(value)
    if name == "estimator" and value in catalogue.choices(name):
        return getattr(catalogue.choices(name)[value], "name", f"{name}={value}")
    with suppress(TypeError, ValueError):  # a file may hold any value
        if own and (words := own.say(value)):
            return words
    if (unit := si_unit(name)) and not isinstance(value, str):
        from matplotlib.ticker import EngFormatter

        return f"{name}={EngFormatter(unit, usetex=False, useMathText=False)(value)}"
    shown = ("no", "yes")[value] if isinstance(value, bool) else _identity.brief(value)
    return f"{name}={shown}"


def _say_unset(name: str, link: Traits) -> str:
    """What it means that a link lacks a parameter, if the link has a block that takes it."""
    own = catalogue.declaration(name)
    if not (own and own.unset_label):
        return ""
    if own.default is REQUIRED:  # then the block itself is absent
        return own.unset_label
    if name == "subband":  # the link's own parameter, which goes with any precoder
        return own.unset_label if "streams" in link else ""
    owners = {kind for kind, _ in catalogue.flags()[name].owners}
    for other in link.keys() & catalogue.flags().keys():
        if (theirs := {kind for kind, _ in catalogue.flags()[other].owners}) and theirs <= owners:
            return own.unset_label
    return ""


def _spellings(name: str, trait: Trait, link: Traits) -> set[str]:
    """The ways in which a default label can spell this parameter."""
    shown = trait.words or _identity.brief(trait.value)
    found = {f"{each}={shown}" for each in (name, trait.field)}
    if name in IN_PLACE_OF_DOPPLER and "doppler" in link:
        found.add(_say("doppler", link["doppler"]))
    return found | {_say(name, trait)}


def is_default(label: str) -> bool:
    """Whether a label has the form of the summary that a link makes of itself."""
    return bool(re.match(r"\S+ \d+x\d+, .*, (perfect|estimated) CSIR(,|$)", label))


def in_words(point: Point) -> str:
    """A point's label. Where an earlier release wrote a list as a hash, it has the list."""
    label = point.label
    if is_default(label) and re.search(r"[= ][0-9a-f]{6}(,|$)", label):
        for trait in (trait for trait in traits(point).values() if trait.words):
            label = label.replace(trait.value, str(trait.words))
    return label


def common_parts(labels: Sequence[str]) -> list[str]:
    """The comma-separated parts that all labels have. Of "CDA 4x4" and "CDA 4x6" that is "CDA"."""
    first, *others = (text.split(label, ", ") for label in labels)
    held, common = [{*other, *map(_stem, other)} for other in others], []
    for part in first:
        common += [each for each in (part, _stem(part)) if all(each in other for other in held)][:1]
    return common


def _stem(part: str) -> str:
    return re.sub(r" \d+[x/]\d+$", "", part)


def complete(parts: list[list[str]], links: Sequence[Traits], swept: Sequence[str]) -> None:
    """Add each swept value to the parts of default labels, in place, even a default value."""
    for name in swept:
        column = values(links, name)
        places = []
        unlabelled = any(name in link and not link[name].field for link in links)
        for own, link in zip(parts, links, strict=True):
            spellings = _spellings(name, link[name], link) if name in link else ()
            for place in [place for place, part in enumerate(own) if part in spellings][:1]:
                own[place] = _say(name, link[name]) or own[place]
                places.append(place)
        unset = any(_say_unset(name, link) for link in links)
        if len(set(column) - {None}) < 2 and not (places or unlabelled or unset):
            continue
        held: dict[str, set[object]] = {}  # the values that go with each part
        for own, value in zip(parts, column, strict=True):
            for part in own:
                held.setdefault(part, set()).add(value)
        for own, value, link in zip(parts, column, links, strict=True):
            implied = any(held[part] == {value} for part in own)
            said = _say_unset(name, link) if value is None else _say(name, link[name])
            if said and said not in own and (places or not implied or unlabelled):
                own.insert(places[0] if places else len(own), said)


def shorten(parts: Sequence[list[str]], movable: bool) -> tuple[str, list[str]]:
    """The parts that all have, for a title, and what is left of each, for the legend."""
    shared = [part for part in parts[0] if all(part in other for other in parts)]
    rest = [", ".join(part for part in own if part not in shared) for own in parts]
    if movable and all(rest) and len(parts) > 1:
        return ", ".join(shared), rest
    return "", [", ".join(own) for own in parts]


def numbered(names: Sequence[str]) -> list[str]:
    """The names, with (1), (2), ... after those that read alike."""
    uses, seen, found = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        found.append(name if uses[name] == 1 else f"{name} ({seen[name]})".lstrip())
    return found
