"""A point's parameters under the names of their flags, and which of them tell links apart."""

import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from fractions import Fraction
from numbers import Real
from typing import Any, NamedTuple

from .. import _identity, catalogue
from ..blocks import declared
from ..legacy.revisions import has_unnamed_rule
from .point import Point

_ABSENT_BLOCKS = {"code": "none", "waveform": "flat", "precoder": "none"}
IN_PLACE_OF_DOPPLER = ("speed", "doppler_hz")  # among `Point.options`
_SCHEME_SIZES = ("nt", "symbols_per_use")
_NOT_PARAMETERS = ("type", "modem", "model", _identity.UNIDENTIFIED)


class Trait(NamedTuple):
    """One parameter of a link."""

    value: Any
    block: str  #: what it belongs to
    field: str  #: its name there; none for one of `Point.options`
    derived: bool = False  #: whether its default can follow from other parameters
    words: str | None = None  #: if the value is a hash: what to show for it, which may be nothing


Traits = dict[str, Trait]


def flat_parameters(point: Point) -> dict[str, Any]:
    """The columns of an export: `code_k`, `detector_max_iter`, ..., and then `options`."""
    flat = _flatten(point.parameters)
    for flag, column in (("users", "users_count"), ("csit", "csit_source")):
        if column in flat:  # in place of the block's class, which is always the same
            flat[flag] = flat.pop(column)
    return flat | point.options


def _flatten(parameters: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in parameters.items():
        key = prefix[:-1] if name == "type" else prefix + name
        flat |= _flatten(value, key + "_") if isinstance(value, dict) else {key: value}
    return flat


def _kind(block: dict[str, Any]) -> str:
    """A described block as its role's flag names it."""
    stored = str(block.get("type"))
    kind = None if _is_users(block) else catalogue.our_blocks().get(stored)
    names = catalogue.names_of(kind) if kind else ()
    if len(names) > 1:  # a family, such as tdl-a to tdl-e
        model = str(block.get("model")).lower()
        return next((name for name in names if name.rpartition("-")[2] == model), model)
    inner = [value for value in block.values() if _is_block(value)]
    if kind and not names and inner:  # it only adds to the block inside it, as `Fading` does
        return _kind(inner[0])
    return names[0] if names else stored.lower()


def _is_block(value: Any) -> bool:
    return isinstance(value, dict) and "type" in value


def _is_users(block: dict[str, Any]) -> bool:
    return "identity" in block or _identity.UNIDENTIFIED in block


def _fields(block: dict[str, Any], role: str) -> dict[str, tuple[str, Any]]:
    """By flag, the name and the value of each field of a block and of the blocks inside it."""
    if _is_users(block):
        held = {name: value for name, value in block.items() if name not in _NOT_PARAMETERS}
        held |= held.pop("settings") if isinstance(held.get("settings"), dict) else {}
        shared = _SCHEME_SIZES if role == "scheme" else ()
        return {
            field if field in shared else f"{role}_{field}": (field, value)
            for field, value in held.items()
        }
    kind = catalogue.our_blocks().get(str(block.get("type")))
    declarations = declared(kind) if kind else {}
    # A description leaves out an optional field at its default.
    held = {field: own.default for field, own in declarations.items() if own.optional} | block
    found = {}
    for field, value in held.items():
        if field in _NOT_PARAMETERS:
            continue
        if not _is_block(value):
            flag = declarations[field].flag if field in declarations else None
            found[flag or (f"{role}_{field}" if field in ("revision", "users") else field)] = (
                field,
                value,
            )
        elif _kind(value) == "iid" and getattr(kind, "correlated_field", None):
            found |= {"rho_rx": ("rx", 0), "rho_tx": ("tx", 0)}
        else:
            found |= _fields(value, role)
    return found


def _rate(fields: dict[str, Any], point: Point, symbols_per_use: Any, qam: Any) -> float | None:
    """A code's rate as it was asked for, where that can be told."""
    with suppress(KeyError, ValueError, TypeError, ZeroDivisionError):
        if "n" not in fields:
            return float(Fraction(fields["rate"]))
        exact = Fraction(fields["k"], fields["n"])
        simple = exact.limit_denominator(20)
        return float(simple if simple and round(fields["k"] / simple) == fields["n"] else exact)
    with suppress(AttributeError, TypeError, ZeroDivisionError):
        return round(point.bits_per_use / symbols_per_use / (qam.bit_length() - 1), 3)
    return None


def traits(point: Point) -> Traits:
    """Those that apply to the point's link."""
    given, found = point.parameters, Traits()
    for role in catalogue.ROLES:
        block = given.get(role)
        found |= _before_block(role, point)
        if isinstance(block, dict):
            found |= _of_block(role, block, point, found)
        elif role in _ABSENT_BLOCKS:
            found[role] = Trait(_ABSENT_BLOCKS[role], role, role)
        if role == "scheme":
            found["nr"] = Trait(given.get("nr"), role, "nr")
        if role == "precoder" and isinstance(block, dict):  # the scheme's antennas are streams
            found["streams"] = Trait(found["nt"].value, role, "streams", derived=True)
            found["nt"] = found["nt"]._replace(value=given.get("nt"))
            found["subband"] = Trait(given.get("subband"), role, "subband")
        if role == "detector":
            found["llr"] = Trait(given.get("llr"), role, "llr", derived=True)
    found |= {name: Trait(given.get(name), "frame", name) for name in ("depth", "nd", "rounds")}
    if isinstance(subclass := given.get("link"), dict):
        subclass = subclass | {_identity.UNIDENTIFIED: True}  # whatever it has, it is a user's
        found["link"] = Trait(_kind(subclass), "frame", "link")
        for flag, (field, value) in _fields(subclass, "link").items():
            found[flag] = _trait(value, "frame", field, False)
    found["revision"] = Trait(given.get("revision"), "frame", "revision", derived=True)
    return {name: trait for name, trait in found.items() if _is_plain(trait.value)}


def _before_block(role: str, point: Point) -> Traits:
    """The flags that go with a block, but are none of its fields."""
    given = point.parameters
    if role == "channel":
        return {name: Trait(value, role, "") for name, value in point.options.items()}
    if role == "harq" and given.get("code") is not None:  # a block then says otherwise
        return {"harq": Trait(1, role, "transmissions")}
    if role == "users":  # a block then says otherwise
        return {"users": Trait(1, role, "count")}
    if role != "estimator":
        return {}
    if not isinstance(given.get(role), dict):
        return {"csir": Trait("perfect", role, "csir")}
    return {
        "csir": Trait("estimated", role, "csir"),
        "pilot_boost": Trait(given.get("pilot_boost_db"), role, "pilot_boost_db"),
        "pilot_position": Trait(given.get("pilot_position", "start"), role, "pilot_position"),
    }


def _of_block(role: str, block: dict[str, Any], point: Point, earlier: Traits) -> Traits:
    """A block's kind and its parameters. `earlier` has those of the blocks before it."""
    kind, fields, users = _kind(block), _fields(block, role), _is_users(block)
    if role == "code":
        known = {name: trait.value for name, trait in earlier.items()}
        symbols = known.get("symbols_per_use", known.get("nt"))
        symbols = symbols and symbols * known["users"]
        fields["rate"] = "rate", _rate(dict(fields.values()), point, symbols, known.get("qam"))
    if role == "csit" and block.get("source") != "estimated":
        fields.pop("csit_boost", None)
    if role == "channel":
        fields = {"doppler": ("doppler", 0)} | fields
    if "estimator_rule" in fields and not users:
        correlation = fields.pop("correlation", (None, None))[1]
        fields["estimator_prior"] = "prior", "iid" if correlation is None else "model"
        if has_unnamed_rule(point.parameters):
            del fields["estimator_rule"]
    code = point.parameters.get("code")
    has_mcs = isinstance(code, dict) and code.get("mcs") is not None
    if role == "code" and "adaptation" in point.parameters:
        fields["mcs"] = "mcs", "adaptive"
    is_the_only_kind = not users and role not in (*catalogue.DEFAULTS, *_ABSENT_BLOCKS)
    found = {} if is_the_only_kind else {role: Trait(kind, role, role)}
    for flag, (field, value) in fields.items():
        derived = role in ("code", "detector") and not users and flag not in ("k", "rate")
        derived |= field in ("revision", "symbols_per_use")
        derived |= flag == "doppler" and not point.options.keys().isdisjoint(IN_PLACE_OF_DOPPLER)
        derived |= role == "users" and flag == "bits_per_use"
        derived |= role == "harq" and flag in ("harq_fading", "harq_spacing")
        derived |= flag == "qam_labels" or (has_mcs and flag in ("qam", "k", "rate"))
        found[flag] = _trait(value, role, field, derived and flag not in ("mcs", "mcs_table"))
    return found


def _trait(value: Any, block: str, field: str, derived: bool) -> Trait:
    """A list or an array is known by a hash, which tells it from every other."""
    if isinstance(value, list | dict):
        words = _identity.brief(value, "s" if field == "delays" else "")
        return Trait(_identity.digest(value)[:6], block, field, derived, words)
    is_hash = isinstance(value, str) and (field == "digest" or re.fullmatch("#[0-9a-f]{12}", value))
    return Trait(value, block, field, derived, "" if is_hash else None)


def _is_plain(value: Any) -> bool:
    return isinstance(value, str | int | float)


def _names(links: Iterable[Traits]) -> list[str]:
    """Those of all links: block by block, but the derived ones late, and the CSIR last."""
    order = (*catalogue.ROLES, "frame")
    ranks = {
        name: (trait.block == "estimator", trait.derived, order.index(trait.block))
        for link in links
        for name, trait in link.items()
    }
    return sorted(ranks, key=ranks.__getitem__)


def values(links: Sequence[Traits], name: str) -> list[Any]:
    """A parameter of each link; None where it does not apply."""
    return [link[name].value if name in link else None for link in links]


def differences(
    links: Sequence[Traits], x: Sequence[Any] | None = None, free: Collection[str] = ()
) -> list[str]:
    """The parameters in which links differ, apart from a value `x` that each has.

    One that is derived, or `free`, counts only if it parts links that nothing else does. One that
    moves in step with x does not count.
    """
    keys, chosen = [(value,) for value in x or [None] * len(links)], []

    def is_loose(name: str) -> bool:
        return name in free or any(link[name].derived for link in links if name in link)

    for name in sorted(_names(links), key=is_loose):
        column = values(links, name)
        longer = [(*key, value) for key, value in zip(keys, column, strict=True)]
        if len(set(longer)) > len(set(keys)) or not (
            is_loose(name) or len(set(column)) == 1 or (x and _in_step(x, column))
        ):
            keys = longer  # type: ignore[assignment]
            chosen.append(name)
    return chosen


def _in_step(x: Sequence[Any], column: Sequence[Any]) -> bool:
    pairs = set(zip(x, column, strict=True))
    if all(a == b for a, b in pairs):
        return True
    if not all(isinstance(value, Real) for pair in pairs for value in pair):
        return False
    in_proportion = len({f"{b / a:.6g}" if a else b for a, b in pairs if a or b}) == 1
    return len(pairs) == len(set(x)) == len(set(column)) and (in_proportion or len(pairs) > 2)


def without_csir(point: Point) -> tuple[str, bool]:
    """What a link shares with its twin of perfect CSIR, and whether it is that twin."""
    skipped = ("estimator", "pilot_boost_db", "pilot_position", "revision")
    rest = {name: value for name, value in point.parameters.items() if name not in skipped}
    if "users" in rest and rest["users"].get("direction") == "uplink":
        rest["users"] = rest["users"] | {"pilots": None}
    return _shared(rest, point, r"(?:perfect|estimated) CSIR.*"), point.channel_mse is None


def without_csit(point: Point) -> tuple[str, bool]:
    """The same for its twin of perfect and fresh CSIT."""
    rest = dict(point.parameters)
    csit = rest.pop("csit", {})
    if "users" in rest and rest["users"].get("direction") == "downlink":
        rest["users"] = rest["users"] | {"pilots": None}
    is_perfect = csit.get("source", "perfect") == "perfect" and not csit.get("delay")
    return _shared(rest, point, r", [^,]*CSIT[^,]*"), is_perfect


def _shared(parameters: dict[str, Any], point: Point, own_words: str) -> str:
    if _identity.unidentified(parameters):  # then only the label has the block's settings
        parameters = parameters | {"label": re.sub(own_words, "", point.label)}
    return _identity.digest(parameters)
