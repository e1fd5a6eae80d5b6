"""A point's parameters under the names of their flags, and which of them tell links apart."""

import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from fractions import Fraction
from numbers import Real
from typing import Any, NamedTuple

from .. import _identity
from ..link.revisions import WEIGHTED_RULE
from .point import Point

# In the order in which differences are named.
_BLOCKS = ("scheme", "waveform", "modem", "code", "channel", "interferer", "detector", "estimator")
_FRAME = {"nr": "scheme", "depth": "frame", "nd": "frame", "rounds": "frame", "llr": "detector"}
_FLAGS = {
    "modem": {"order": "qam"},
    "code": {"iterations": "decoder_iterations", "scale": "extrinsic_scale"},
    "channel": {"tx": "rho_tx", "rx": "rho_rx", "k_factor_db": "k_factor"}
    | {name: f"channel_{name}" for name in ("moves", "normalize")},
    "interferer": {"sir_db": "sir"},
    "detector": {"iterations": "ep_iterations", "damping": "ep_damping"}
    | {"levels": "fsd_levels", "blend": "llr_blend"},
}
_PREFIXED = ("interferer", "estimator")
_KINDS = {"Rayleigh": "iid", "TurboCode": "turbo", "LTETurboCode": "lte", "NRLDPCCode": "ldpc"}
_KINDS |= {"SphereDecoder": "sd", "EPRTS": "ep-rts", "SingleCarrier": "single-carrier"}
_KINDS |= {"MMSEEstimator": "mmse", "LSEstimator": "ls"}
_LEFT_OUT: dict[str, dict[str, Any]] = {
    "TurboCode": {"decoder": "max-log"},
    "MMSEEstimator": {"tracking": True},
}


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
    return _flatten(point.parameters) | point.options


def _flatten(parameters: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in parameters.items():
        key = prefix[:-1] if name == "type" else prefix + name
        flat |= _flatten(value, key + "_") if isinstance(value, dict) else {key: value}
    return flat


def _fields(block: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """A block's kind, and its fields with those of the blocks inside it."""
    kind = str(block.get("type"))
    fields, name = dict(_LEFT_OUT.get(kind, {})), _KINDS.get(kind, kind.lower())
    for field, value in block.items():
        if field in ("space", "scattered") and isinstance(value, dict):
            inner, more = _fields(value)
            fields |= {"rx": 0, "tx": 0} if inner == "iid" and kind != "Fading" else more
            name = inner if kind == "Fading" else name
        elif field == "settings" and isinstance(value, dict):
            fields |= value
        elif field not in ("type", "modem", _identity.UNIDENTIFIED):
            fields[field] = value
    if model := kind in ("TDL", "CDL") and str(fields.pop("model", "")).lower():
        name = model if len(model) > 1 else f"{name}-{model}"
    return name, fields


def _rate(fields: dict[str, Any], point: Point, nt: Any, qam: Any) -> float | None:
    """As it was asked for, where that can be told."""
    with suppress(KeyError, ValueError, TypeError, ZeroDivisionError):
        if "n" not in fields:
            return float(Fraction(fields["rate"]))
        exact = Fraction(fields["k"], fields["n"])
        simple = exact.limit_denominator(20)
        return float(simple if simple and round(fields["k"] / simple) == fields["n"] else exact)
    with suppress(AttributeError, TypeError, ZeroDivisionError):
        return round(point.bits_per_use / nt / (qam.bit_length() - 1), 3)
    return None


def traits(point: Point) -> Traits:
    """Those that apply to the point's link."""
    given, found = point.parameters, Traits()
    for block in _BLOCKS:
        if isinstance(described := given.get(block), dict):
            kind, fields = _fields(described)
        else:
            kind, fields = {"code": "none", "waveform": "flat"}.get(block, ""), {}
        users = isinstance(described, dict) and "identity" in described
        if block == "code" and kind != "none":
            sizes = (found[name].value if name in found else None for name in ("nt", "qam"))
            fields["rate"] = _rate(fields, point, *sizes)
        if block == "channel":
            found |= {name: Trait(value, block, "") for name, value in point.options.items()}
            fields = {"doppler": 0} | fields
        if block == "estimator":
            found["csir"] = Trait("estimated" if kind else "perfect", block, "csir")
        if block == "estimator" and kind:
            prior = "iid" if fields.pop("correlation", None) is None else "model"
            fields |= {"prior": prior} if kind == "mmse" else {}
            if kind == "mmse" and _has_weighted_rule(given, fields):
                fields.setdefault("rule", "weighted")
            position = given.get("pilot_position", "start")
            found["pilot_boost"] = Trait(given.get("pilot_boost_db"), block, "pilot_boost_db")
            found["pilot_position"] = Trait(position, block, "pilot_position")
        if kind and kind not in ("qam", "interferer"):
            found[block] = Trait(kind, block, block)
        for field, value in fields.items():
            prefixed = block in _PREFIXED or (users and field != "rate")
            name = f"{block}_{field}" if prefixed else field
            name = name if users else _FLAGS.get(block, {}).get(field, name)
            derived = (block in ("code", "detector") and not users) and name not in ("k", "rate")
            derived |= name == "doppler" and "speed" in point.options
            found[name] = _trait(value, block, field, derived)
        for name in (name for name, home in _FRAME.items() if home == block):
            found[name] = Trait(given.get(name), block, name, derived=name == "llr")
    found |= {name: Trait(given.get(name), "frame", name) for name in ("depth", "nd", "rounds")}
    if isinstance(subclass := given.get("link"), dict):
        kind, fields = _fields(subclass)
        found["link"] = Trait(kind, "frame", "link")
        found |= {
            f"link_{name}": _trait(value, "frame", name, False) for name, value in fields.items()
        }
    found["revision"] = Trait(given.get("revision"), "frame", "revision", derived=True)
    return {name: trait for name, trait in found.items() if _is_plain(trait.value)}


def _has_weighted_rule(parameters: dict[str, Any], estimator: dict[str, Any]) -> bool:
    """Whether that is the default which these parameters leave out. Older re-estimates had none."""
    revision = parameters.get("revision")
    return not estimator.get("iterations") or (
        isinstance(revision, int) and revision >= WEIGHTED_RULE
    )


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
    ranks = {
        name: (trait.block == "estimator", trait.derived, (*_BLOCKS, "frame").index(trait.block))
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


def without_csir(point: Point) -> str:
    """What a link shares with the one that has the same frames, and perfect CSIR."""
    skipped = ("estimator", "pilot_boost_db", "pilot_position", "revision")
    rest = {name: value for name, value in point.parameters.items() if name not in skipped}
    if _identity.unidentified(rest):  # then only the label has the block's settings
        rest["label"] = re.split(r"(?:perfect|estimated) CSIR", point.label)[0]
    return _identity.digest(rest)
