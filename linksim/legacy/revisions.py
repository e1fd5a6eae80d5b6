"""The changes of seeded counts up to release 1.2, and the identities that links had before them.

The number of the last change that touched a link is part of its identity, so this list is frozen.
A block whose counts change raises its own `counts_revision`.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _identity
from .._linalg import LARGE_GRAM, LARGE_PRODUCT
from ..channels import AWGN, Gesbert, Kronecker, Recorded
from ..coding import TurboCode
from ..coding.quantiser import STRONG_SHARE
from ..detection import EP, RTS, ZF
from ..estimation import LSEstimator, MMSEEstimator
from ..estimation.tracking import BasisTracker
from ..schemes import CDA

if TYPE_CHECKING:
    from ..link.link import Link

WEIGHTED_RULE = 9  # the change that made it the default


def _waits_out_long_tabus(link: "Link") -> bool:
    rts = link.receiver.demapper.detector
    if not isinstance(rts, RTS) or not (rts.max_iter and rts.max_rep):
        return False
    return rts.max_iter * (min(rts.max_rep, rts.max_iter) + (rts.initial_period or 2)) >= 1 << 31


def _can_decode_from_half_its_llrs(link: "Link") -> bool:
    """Whether over half of a codeword's LLRs can be tiny while the rest suffice to decode it."""
    form, channel = link.format, link.channel
    if not isinstance(link.code, TurboCode) or 2 * STRONG_SHARE * form.k >= form.n:
        return False
    if link.receiver.rounds > 1 or not link.receiver.soft:
        return False
    if any(map(_identity.is_users, (channel, link.detector, form.modem))):
        return True
    if isinstance(channel, Kronecker) and isinstance(channel.tx, np.ndarray):
        return True
    # On our own channels that takes a codeword over few draws, whose strength can differ widely.
    nt, nr = link.scheme.nt, link.receiver.nr
    swings = nt == 1 or nt * nr <= 4 or isinstance(link.detector, ZF)
    few_draws = form.frames_for(form.depth) < 16 and not isinstance(channel, AWGN)
    return isinstance(channel, Recorded) or (swings and few_draws)


def _relabels_ep(link: "Link") -> bool:
    coded = link.code is not None and link.receiver.soft
    return coded and isinstance(link.detector, EP) and link.receiver.demapper.relabels


def _has_users_block_in_rounds(link: "Link") -> bool:
    receiver = link.receiver
    undamped = (
        receiver.rounds > 1 and _identity.is_users(link.code) and receiver.schedule.feedback != 0.7
    )
    aided = receiver.rounds > 1 and receiver.estimator_iterations > 0
    return undamped or (aided and not isinstance(link.estimator, MMSEEstimator))


def _has_large_products(link: "Link") -> bool:
    nt, fewer = link.scheme.nt, min(link.scheme.nt, link.receiver.nr)
    estimated = link.estimator is not None and nt >= LARGE_PRODUCT
    return estimated or fewer >= (LARGE_PRODUCT if isinstance(link.scheme, CDA) else LARGE_GRAM)


def _weighs_decisions(link: "Link") -> bool:
    """All re-estimates but those of the paper's rule, in one round on block fading."""
    receiver = link.receiver
    if not getattr(link.estimator, "iterations", 0):
        return False
    plain = getattr(receiver.tracker, "hard", False) and receiver.rounds == 1
    return not plain or isinstance(receiver.tracker, BasisTracker)


def _has_prior_on_a_basis(link: "Link") -> bool:
    tracker = link.receiver.tracker if link.estimator is not None else None
    return isinstance(tracker, BasisTracker) and tracker.prior is not None


def _has_sparse_comb(link: "Link") -> bool:
    form = link.format
    return form.has_pilots and form.waveform.pilot_occupancy(form.scheme.nt) < 1


CHANGES: dict[int, Callable[["Link"], bool]] = {
    2: lambda link: link.receiver.has_search_llrs,  # in place of flip LLRs
    3: _waits_out_long_tabus,  # whose clock needs 64 bits
    4: _can_decode_from_half_its_llrs,  # whose quantiser spares the strong ones
    5: lambda link: link.expected_gain != 1,  # which the estimator now allows for
    6: _relabels_ep,  # which has a variance for each axis, not each symbol
    7: _has_users_block_in_rounds,  # a code has its own feedback; an estimator is code-aided
    8: _has_large_products,  # which BLAS rounds otherwise
    WEIGHTED_RULE: _weighs_decisions,  # by their variance and their residual
    10: _has_prior_on_a_basis,  # which has a term for each cluster
    11: lambda link: link.receiver.checks_error,  # of an estimator, against the data
    12: lambda link: getattr(link.interferer, "whitening", False),  # by sub-band, in a kernel
    13: _has_sparse_comb,  # which was taken for a comb of Nt
    14: lambda link: link.receiver.has_own_encode,  # which release 1.1 did not call
    15: lambda link: isinstance(link.estimator, LSEstimator) and link.rounds > 1,  # now shrunk
}


def revision(link: "Link") -> int:
    """The latest change that touches a link."""
    return max((number for number, touches in CHANGES.items() if touches(link)), default=1)


def _was_the_default_rule(link: "Link") -> bool:
    """Whether a link with the plain rule has the counts that it had without naming it."""
    plain = type(link.estimator) is MMSEEstimator and link.estimator.rule == "plain"
    return plain and link.receiver.estimator_iterations > 0 and revision(link) < WEIGHTED_RULE


def _had_plain_rule(link: "Link") -> bool:
    """Whether a link with the weighted rule had the plain one before that became the default."""
    weighted = type(link.estimator) is MMSEEstimator and link.estimator.rule == "weighted"
    if not weighted or revision(link) != WEIGHTED_RULE:
        return False
    return link.receiver.rounds == 1 and not isinstance(link.receiver.tracker, BasisTracker)


def former_parameters(link: "Link", parameters: dict[str, Any]) -> list[dict[str, Any]]:
    """Other descriptions under which a release stored the same counts."""
    estimators = [parameters["estimator"]]
    if (estimators[0] or {}).get("correlation") == "model":  # release 1.0 hashed the matrices
        estimators.append(estimators[0] | _identity.describe(link.estimator))
    if _was_the_default_rule(link):
        estimators += [{k: v for k, v in each.items() if k != "rule"} for each in estimators]
    return [parameters | {"estimator": each} for each in estimators[1:]]


def as_hashed(parameters: dict[str, Any]) -> dict[str, Any]:
    """Flip LLRs hash as soft, which was their name in release 1.0. The revision tells which."""
    return parameters | {"llr": parameters["llr"].replace("flip", "soft")}


def hashes_white_prior(channel: object) -> bool:
    """Whether `estimator_prior model` is in a link's identity even where Rr and Rt are I."""
    return isinstance(channel, Kronecker | Gesbert)


def has_unnamed_rule(parameters: dict[str, Any]) -> bool:
    """Whether a stored MMSE estimator is from before its re-estimates had a `rule`."""
    number = parameters.get("revision")
    is_weighted = isinstance(number, int) and number >= WEIGHTED_RULE
    estimator = parameters["estimator"]
    return bool(estimator.get("iterations")) and not is_weighted and "rule" not in estimator


def is_earlier_form(stored: dict[str, Any], parameters: dict[str, Any]) -> bool:
    """Whether stored parameters are those of a link, as an earlier revision simulated it."""
    if _revisions(stored) == _revisions(parameters):
        return False
    stored, parameters = _without_revisions(stored), _without_revisions(parameters)
    detector = {name: value for name, value in parameters["detector"].items() if name != "blend"}
    theirs = stored.get("detector")
    if isinstance(theirs, dict) and stored.get("rounds") != 1:  # these defaults go with the LLRs
        detector |= {
            name: theirs[name] for name in ("llr_scale", "ep_iterations") if name in theirs
        }
    return stored in (parameters, parameters | {"detector": detector})


def _revisions(description: Any) -> list[Any]:
    """That of a link or a block, and those of the blocks inside it."""
    if not isinstance(description, dict):
        return []
    inner = [number for key in sorted(description) for number in _revisions(description[key])]
    return [description["revision"], *inner] if "revision" in description else inner


def _without_revisions(description: Any) -> Any:
    if not isinstance(description, dict):
        return description
    return {k: _without_revisions(v) for k, v in description.items() if k != "revision"}


def ways_to_resume(link: "Link") -> list[str]:
    """The options that bring back the counts of an earlier form of a link."""
    ways = ["llr flip goes on with release 1.0's soft output"] * link.receiver.has_search_llrs
    return ways + ["estimator_rule plain goes on with the old re-estimates"] * _had_plain_rule(link)
