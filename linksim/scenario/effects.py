"""Options that a link's blocks take, but that change nothing on some links."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..channels import AWGN, Gesbert
from ..coding.interleavers import qpp_parameters
from ..detection import EPRTS, SearchDetector
from ..link import Link


class Need(NamedTuple):
    """What an option has no effect without."""

    text: str
    is_met: Callable[[Link], Any]


def _moves(link: Link) -> bool:
    """Whether the channel changes within a frame, or the estimator assumes so."""
    return bool(link.receiver.statistics.doppler or getattr(link.estimator, "doppler", 0))


def _lasts(link: Link) -> bool:
    return link.air.times.size > 1


def _re_estimates(link: Link) -> bool:
    return link.receiver.estimator_iterations > 0


def _has_soft_re_estimates(link: Link) -> bool:
    weighted = getattr(link.estimator, "rule", None) == "weighted"
    return _re_estimates(link) and (weighted or link.receiver.rounds > 1)


def _uses_llrs(link: Link) -> bool:
    return link.code is not None and link.receiver.soft


def _has_correlated_prior(link: Link) -> bool:
    prior = getattr(link.estimator, "correlation", None) or ()
    return not all(np.allclose(r, np.eye(len(r))) for r in prior)


def _pilot_symbols_matter(link: Link) -> bool:
    form = link.format
    fewest = -(-form.scheme.nt // form.waveform.antennas_per_slot(form.scheme.nt))
    return form.has_pilots and (_moves(link) or form.pilot_slots.size > fewest)


def _symbols_interfere(link: Link) -> bool:
    apart = isinstance(link.channel, AWGN) and link.receiver.nr >= link.scheme.nt
    one_path = apart and len(link.receiver.statistics.powers) == 1
    return link.format.spreading.symbols > 1 and not (one_path and link.estimator is None)


def _whitening_can_matter(link: Link) -> bool:
    """With one stream and nothing to null, whitening only scales the LLRs."""
    nothing_to_null = link.receiver.nr == 1 or isinstance(link.channel, AWGN)
    one_stream = link.format.spreading.symbols == 1
    return link.estimator is not None or _uses_llrs(link) or not (nothing_to_null and one_stream)


_TIME = Need("a frame of several channel uses, since frames are independent; raise nd", _lasts)
_TX = Need("several transmit antennas", lambda link: link.scheme.nt > 1)
_RX = Need("several receive antennas", lambda link: link.receiver.nr > 1)
_LLRS = Need("a code with soft LLRs", _uses_llrs)
_COMPLEX = Need("a qam of 4 or more", lambda link: link.format.mapper.bits_per_symbol > 1)

# fmt: off
_NEEDS = {
    **dict.fromkeys(("doppler", "speed"), _TIME),
    **dict.fromkeys(("rho_tx", "angle_tx", "spacing_tx", "spread_tx", "aperture_tx"), _TX),
    **dict.fromkeys(("rho_rx", "angle_rx", "spacing_rx", "spread_rx", "aperture_rx"), _RX),
    **dict.fromkeys(("llr_scale", "llr_clip"), _LLRS),
    **dict.fromkeys(("alpha1", "alpha2", "min_iter"), _COMPLEX),
    "carrier": Need(_TIME.text, lambda link: _lasts(link) or isinstance(link.channel, Gesbert)),
    "variant": _TX,
    "comb": Need("csir estimated", lambda link: link.estimator is not None),
    "pilot_symbols": Need("csir estimated, and motion or more symbols than the fewest",
                          _pilot_symbols_matter),
    "direction": Need("several antennas", lambda link: link.scheme.nt * link.receiver.nr > 1),
    "ep_damping": Need("symbols that interfere with one another", _symbols_interfere),
    "llr_blend": Need("a code with llr soft",
                      lambda link: link.code is not None and link.receiver.llr == "soft"),
    "unbiased": Need("a qam of 16 or more, and detector rts or mmse",
                     lambda link: link.format.mapper.bits_per_symbol > 2
                     and not isinstance(link.detector, EPRTS)),
    "interleaver_seed": Need("a k that LTE's interleaver lacks",
                             lambda link: link.format.k not in qpp_parameters()),
    "interferer_whitening": Need("several streams, soft LLRs, or receive antennas that fade apart",
                                 _whitening_can_matter),
    "pilot_position": Need("a channel that moves, and an nd of 2 or more",
                           lambda link: _moves(link) and link.format.nd > 1),
    "estimator_tracking": Need("a channel that moves", _moves),
    "estimator_doppler": Need("estimator_tracking",
                              lambda link: getattr(link.estimator, "tracking", True)),
    "estimator_delay_spread": Need("several subcarriers, or a single carrier",
                                   lambda link: link.format.waveform.bins > 1),
    "estimator_prior": Need("a channel whose antennas are correlated", _has_correlated_prior),
    "estimator_iterations": Need(
        "several blocks in a frame, since each is left out of its own estimate; raise nd",
        lambda link: _re_estimates(link) or not getattr(link.estimator, "iterations", 0)),
    "estimator_rule": Need("re-estimates", lambda link: getattr(link.estimator, "iterations", 0)),
    "estimator_variance_share": Need("re-estimates from soft symbols", _has_soft_re_estimates),
}
_LLR_NEEDS = {
    "hard": Need("a code", lambda link: link.code is not None),
    "flip": Need("a search detector and a code, if it is flip",
                 lambda link: isinstance(link.detector, SearchDetector) and _uses_llrs(link)),
}
# fmt: on


def unmet(link: Link, given: dict[str, Any]) -> dict[str, str]:
    """The given options that change nothing on this link, each with what it needs."""
    needs = {name: _NEEDS[name] for name in given.keys() & _NEEDS.keys()}
    if given.get("llr") in _LLR_NEEDS:
        needs["llr"] = _LLR_NEEDS[given["llr"]]
    if given.get("estimator_prior") == "iid":  # the default, which is what it says
        del needs["estimator_prior"]
    return {name: need.text for name, need in needs.items() if not need.is_met(link)}
