"""The laws: more knowledge, power or work never raises the FER.

Each takes a link's options and returns two variants of it, the poorer first; or None if the link
has nothing to give. A variant's `snr` is an offset in dB from the link's waterfall.
"""

from collections.abc import Callable

from .links import Options

Pair = tuple[Options, Options] | None
Law = Callable[[Options], Pair]


def _without(link: Options, *prefixes: str) -> Options:
    return {name: value for name, value in link.items() if not name.startswith(prefixes)}


def _has_mmse_estimator(link: Options) -> bool:
    return "csir" in link and "estimator" not in link


def more_snr(link: Options) -> Pair:
    return link, link | {"snr": 3}


def much_more_snr(link: Options) -> Pair:
    return link | {"snr": 8}, link | {"snr": 30}


def more_antennas(link: Options) -> Pair:
    if link["channel"] == "file":
        return None
    return link, link | {"nr": link["nr"] + max(1, link["nr"] // 2)}


def more_beamforming_antennas(link: Options) -> Pair:
    if link["channel"] == "file" or "precoder" not in link:
        return None
    return link, link | {"nt": 2 * link["nt"]}


def perfect_csit(link: Options) -> Pair:
    return (link, link | {"csit": "perfect"}) if "csit" in link else None


def stronger_sounding(link: Options) -> Pair:
    return (link, link | {"csit_boost": 6}) if link.get("csit") == "estimated" else None


def fresher_csit(link: Options) -> Pair:
    return (link, link | {"csit_delay": link["csit_delay"] // 3}) if "csit_delay" in link else None


def own_pilots(link: Options) -> Pair:
    return (link, _without(link, "user_pilots")) if "user_pilots" in link else None


def more_pilots(link: Options) -> Pair:
    """A denser comb, or else one more pilot symbol at the end of the frame."""
    if "csir" not in link or link.get("waveform") != "ofdm":
        return None
    link = _without(link, "pilot_boost")  # which takes its power from the data
    streams = link.get("streams", link["nt"])
    if link.get("comb", 0) > (ports := streams * link.get("users", 1)):
        return link, link | {"comb": ports}
    symbols = link.get("pilot_symbols", [0])
    end = link["nd"] * (streams if link["scheme"] == "cda" else 1) + len(symbols)
    link = _without(link, "pilot_position") | {"pilot_symbols": symbols}
    return link, link | {"pilot_symbols": [*symbols, end]}


def more_rounds(link: Options) -> Pair:
    return link, link | {"rounds": 2 * link.get("rounds", 1)}


def perfect_csir(link: Options) -> Pair:
    if "csir" not in link:
        return None
    return link, _without(link, "csir", "estimator", "pilot", "comb")


def spatial_prior(link: Options) -> Pair:
    if not _has_mmse_estimator(link):
        return None
    return link | {"estimator_prior": "iid"}, link | {"estimator_prior": "model"}


def true_statistics(link: Options) -> Pair:
    assumed = ("estimator_doppler", "estimator_delay_spread")
    return (link, _without(link, *assumed)) if link.keys() & assumed else None


def tracking(link: Options) -> Pair:
    if not _has_mmse_estimator(link) or "doppler" not in link:
        return None
    link = _without(link, "estimator_doppler")
    return link | {"estimator_tracking": False}, link | {"estimator_tracking": True}


def whitening(link: Options) -> Pair:
    if "sir" not in link:
        return None
    return link | {"interferer_whitening": False}, link | {"interferer_whitening": True}


def no_interferer(link: Options) -> Pair:
    return (link, _without(link, "sir", "interferer")) if "sir" in link else None


def re_estimates(link: Options) -> Pair:
    if not _has_mmse_estimator(link):
        return None
    return link | {"estimator_iterations": 0}, link | {"estimator_iterations": 2}


def more_re_estimates(link: Options) -> Pair:
    if not _has_mmse_estimator(link) or "rounds" in link:
        return None
    return link | {"estimator_iterations": 2}, link | {"estimator_iterations": 5}


def mmse_over_least_squares(link: Options) -> Pair:
    if "csir" not in link:
        return None
    link = _without(link, "estimator")
    return link | {"estimator": "ls"}, link | {"estimator_iterations": 0}


def soft_over_hard(link: Options) -> Pair:
    if link["code"] == "none" or "rounds" in link:
        return None
    return link | {"llr": "hard"}, link | {"llr": "soft"}


def more_transmissions(link: Options) -> Pair:
    return link, link | {"harq": link.get("harq", 1) + 1}


def increments_over_repeats(link: Options) -> Pair:
    """Tried 3 dB lower if the waterfall is that of one transmission."""
    lower = {} if "harq" in link else {"harq": 2, "snr": link.get("snr", 0) - 3}
    return link | lower | {"harq_combining": "chase"}, link | lower | {"harq_combining": "ir"}


def at_high_snr(law: Law) -> Law:
    """The same law 15 dB above the waterfall, where only floors are left."""

    def raised(link: Options) -> Pair:
        return law(link | {"snr": 15})

    return raised


_AT_ANY_SNR = (
    more_antennas,
    more_beamforming_antennas,
    perfect_csit,
    stronger_sounding,
    fresher_csit,
    own_pilots,
    more_pilots,
    more_rounds,
    perfect_csir,
    spatial_prior,
    true_statistics,
    tracking,
    whitening,
    no_interferer,
    re_estimates,
    more_re_estimates,
    mmse_over_least_squares,
    soft_over_hard,
    more_transmissions,
    increments_over_repeats,
)
LAWS: dict[str, Law] = {law.__name__: law for law in (more_snr, much_more_snr, *_AT_ANY_SNR)}
LAWS |= {f"{law.__name__}+15dB": at_high_snr(law) for law in _AT_ANY_SNR}

# Where physics breaks a law: words of the notes, one of which the link must then give.
_FLIP = "more knowledge or rounds can hurt"
_SELFISH = "so more knowledge can hurt"
EXCUSES = {
    "more_snr": ["more SNR can hurt"],
    "much_more_snr": ["more SNR can hurt"],
    "more_rounds": ["in rounds can hurt", _FLIP],
    "perfect_csir": ["the weak pilots leave the data", _FLIP, _SELFISH],
    **{law: [_SELFISH] for law in ("perfect_csit", "stronger_sounding", "fresher_csit")},
    "more_antennas": ["more antennas can hurt"],
    "more_beamforming_antennas": ["more antennas can hurt", _SELFISH],
    "spatial_prior": ["can do worse than with no prior"],
    "mmse_over_least_squares": ["least squares can do better"],
    "whitening": ["whitening can hurt"],
    "re_estimates": ["can lose to the pilots alone"],
    "tracking": ["tracking can hurt", _FLIP],
    "soft_over_hard": ["lose to hard decisions"],
}
