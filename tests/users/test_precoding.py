"""Precoders, what they are told, and the downlink's receivers."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linksim as ls
from linksim.precoding.codebooks import codebook
from linksim.precoding.single_user import fill_water

from helpers import normal, point, seeds

PRECODERS = [
    ls.SVDPrecoder(),
    ls.SVDPrecoder(water_filling=True),
    ls.CodebookPrecoder(),
    ls.MRTPrecoder(),
    ls.ZFPrecoder(),
    ls.RZFPrecoder(),
]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def downlink(users=3, **changes):
    parts = {"scheme": ls.VBLAST(1), "code": ls.TurboCode(k=256), "detector": ls.MMSE(), "nt": 6}
    return ls.Link(users=ls.Users(users, "downlink"), **parts | changes)


def observe(link, frames=20, snr_db=10, seed=0, **more):
    bits = link.format.random_messages(np.random.default_rng(0), link.format.group * frames)
    return link.propagate(link.transmit(bits), snr_db, seed=seed, **more)


class Spy:
    """MRT, which keeps what it is given."""

    identity = "spy"

    def precode(self, h, streams, noise_var):
        self.h, self.noise_var = h, noise_var
        return 7 * h.mean(axis=1)[:, :, :streams].reshape(len(h), -1, h.shape[-1]).conj().mT


@pytest.mark.parametrize("precoder", [*PRECODERS, Spy()], ids=lambda each: type(each).__name__)
@pytest.mark.parametrize("csit", ["perfect", "estimated", "codebook"])
@pytest.mark.parametrize("users", [None, ls.Users(2), ls.Users(2, "downlink", powers_db=[0, -9])])
def test_the_sent_power_is_the_one_set(precoder, csit, users):
    parts = {
        "channel": ls.TDL(),
        "waveform": ls.OFDM(30),
        "subband": 8,
        "code": ls.TurboCode(k=999),
    }
    link = ls.Link(scheme=ls.CDA(2), nt=4, nr=2, precoder=precoder, csit=csit, users=users, **parts)
    seen = observe(link)
    assert np.mean(abs(seen.sent) ** 2) == pytest.approx(1, rel=0.01)
    assert seen.noise_var == pytest.approx(seen.sent.shape[-2] / 10)
    assert seen.weights.shape[1] == 4


@pytest.mark.parametrize(
    "parts",
    [
        {},
        {"channel": ls.Fading(doppler=0.01), "nd": 3, "csit": ls.CSIT("estimated", 5)},
        {"channel": ls.TDL(), "waveform": ls.OFDM(30), "subband": 7},
        {"channel": ls.TDL(), "waveform": ls.SingleCarrier(16, 4, 1e7)},
    ],
)
def test_the_receiver_s_channel_is_h_times_w(parts):
    link = downlink(**parts)
    x = link.transmit(np.zeros((3, 256)))
    seen = link.propagate(x, np.inf, seed=0)
    h = seen.h if "csit" in parts else seen.h[:, None]
    assert np.allclose(link.format.waveform.propagate(h, x), seen.y, atol=1e-4)


@given(seeds, st.integers(1, 6), st.integers(1, 6), st.integers(1, 3))
def test_svd_takes_the_strongest_directions_of_the_sub_band(seed, nr, nt, bins):
    h, streams = normal(np.random.default_rng(seed), 2, bins, 1, nr, nt), -(-min(nr, nt) // 2)
    w = ls.SVDPrecoder().precode(h, streams, 1)
    gram = (h.conj().mT @ h).mean(axis=1)[:, 0]
    wanted = np.linalg.eigvalsh(gram)[:, : -streams - 1 : -1] * nt / streams
    assert np.allclose(w.conj().mT @ gram @ w, wanted[..., None] * np.eye(streams), atol=2e-3)


@given(seeds, st.floats(0.01, 100))
def test_water_filling_has_one_level(seed, total):
    gains = -np.sort(-(np.random.default_rng(seed).exponential(size=5) ** 3))
    powers = fill_water(gains, total)
    levels, wet = powers + 1 / gains, powers > 0
    assert powers.sum() == pytest.approx(total)
    assert np.allclose(levels[wet], levels[0]) and (levels[~wet] >= levels[0]).all()


def test_the_codebooks_are_the_standard_s():
    sizes = {(2, 1): 6, (2, 2): 3, (4, 1): 28, (4, 2): 22, (4, 3): 7, (4, 4): 5}
    for (nt, streams), count in sizes.items():
        entries = codebook(nt, streams)
        products = entries.conj().mT @ entries
        assert len(entries) == count == len(np.unique(entries, axis=0))
        assert np.allclose(products, products * np.eye(streams), atol=1e-6)
    assert np.allclose(codebook(4, 1)[13, :, 0], [1, 1, 1j, 1j])
    assert np.allclose(codebook(2, 2)[2] * 2**0.5, [[1, 1], [1j, -1j]])


@pytest.mark.parametrize(("nt", "streams"), [(2, 1), (2, 2), (4, 1), (4, 3)])
def test_the_chosen_entry_has_the_highest_mmse_rate(rng, nt, streams):
    h = normal(rng, 50, 1, 1, 3, nt)

    def rate(w):
        seen = h[:, 0] @ w
        errors = np.linalg.inv(np.eye(streams) + seen.conj().mT @ seen / 0.3)
        return -np.log(np.einsum("...ii->...i", errors).real).sum(axis=-1)

    chosen = ls.CodebookPrecoder().precode(h, streams, 0.3)
    assert np.allclose(rate(chosen[:, None])[:, 0], rate(codebook(nt, streams)).max(1), atol=1e-3)


@given(seeds, st.floats(0.01, 10))
def test_the_downlink_s_precoders_are_their_formulas(seed, noise_var):
    a = normal(np.random.default_rng(seed), 4, 6)
    inverses = np.eye(4), np.linalg.inv(a @ a.conj().T)
    inverses += (np.linalg.inv(a @ a.conj().T + 4 * noise_var / 6 * np.eye(4)),)
    for precoder, inverse in zip(PRECODERS[3:], inverses, strict=True):
        wanted = a.conj().T @ inverse
        wanted *= (6 / 4) ** 0.5 / np.linalg.norm(wanted, axis=0)
        assert np.allclose(
            precoder.precode(a.reshape(1, 1, 2, 2, 6), 2, noise_var), wanted, atol=1e-4
        )


@pytest.mark.parametrize("precoder", PRECODERS, ids=lambda each: each.name)
def test_a_dead_or_doubled_channel_still_gets_weights(precoder):
    for h in (np.zeros((1, 2, 2, 2, 4)), np.ones((1, 2, 2, 2, 4))):
        assert np.sum(abs(precoder.precode(h, 2, 0)) ** 2) == pytest.approx(4, rel=1e-4)


def test_the_transmitter_sees_no_more_than_its_csit():
    spy = Spy()

    def told(csit, change):
        link = downlink(
            2, nt=4, precoder=spy, csit=csit, channel=ls.Fading(doppler=0.01), code=None
        )
        [paths] = link.draw_paths(400, [0], np.random.default_rng(0))
        gains = paths.gains.copy()
        change(gains)
        link.propagate(np.ones((400, 1, 2, 1)), 10, seed=0, paths=ls.Paths(gains))
        return spy.h[:, 0, :, 0], gains[:, -1, 0]

    def erase_the_frame(gains):
        gains[:, :-1] = 0

    for source in ("perfect", "estimated", "codebook"):
        csit = ls.CSIT(source, delay=9)
        known, past = told(csit, lambda gains: None)
        assert np.array_equal(known, told(csit, erase_the_frame)[0])
        if source == "codebook":
            assert len(np.unique(known.reshape(-1, 4).round(3), axis=0)) <= 28
        else:
            error = np.mean(abs(known - past) ** 2)
            assert error == pytest.approx(0 if source == "perfect" else 1 / 11, rel=0.06)
        assert spy.noise_var.min() > 0.4 + 4 * 0.1  # ageing alone leaves 1 − J0² = 0.15 unknown


@pytest.mark.parametrize("more", [{}, {"front_end": ls.Quantiser(4)}], ids=["plain", "adc"])
@pytest.mark.parametrize("estimator", [None, ls.MMSEEstimator(), ls.LSEstimator()], ids=str)
def test_a_receiver_sees_only_its_own_antennas(rng, estimator, more):
    link = downlink(estimator=estimator, channel=ls.TDL(), waveform=ls.OFDM(24), nr=2, **more)
    seen = observe(link, frames=4)

    def first_user_s_llrs(change):
        y, known = (change(each) for each in (seen.y, seen.y_pilots if estimator else seen.h))
        given = {"y_pilots" if estimator else "h": known}
        return link.receive(y, seen.noise_var, codewords=12, **given).llr[::3]

    def spoil_the_others(array):
        array = array.copy()
        array[..., 2:, :] = 9 * normal(rng, *array[..., 2:, :].shape)
        return array

    assert np.array_equal(first_user_s_llrs(np.copy), first_user_s_llrs(spoil_the_others))


@pytest.mark.parametrize("estimator", [None, ls.MMSEEstimator()], ids=["perfect", "estimated"])
@pytest.mark.parametrize(
    "parts",
    [
        {"precoder": ls.MRTPrecoder()},
        {
            "precoder": ls.ZFPrecoder(),
            "channel": ls.Fading(doppler=2e-3),
            "csit": ls.CSIT(delay=50),
        },
        {"precoder": ls.ZFPrecoder(), "channel": ls.Fading(doppler=1e-2)},
        {"channel": ls.TDL("C", 300e-9), "waveform": ls.OFDM(48), "subband": 24},
    ],
)
def test_the_receiver_s_variance_holds_the_interference(parts, estimator):
    """An honest LLR L is wrong with the chance 1/(1 + e^|L|)."""
    data = downlink(4, estimator=estimator, nd=8, **parts).training_set(
        60 if "waveform" in parts else 3000, snr_db=25
    )
    expected = np.mean(1 / (1 + np.exp(np.minimum(abs(data.llr), 50))))
    assert np.mean((data.llr < 0) != data.coded_bits) == pytest.approx(expected, rel=0.45)


def uncoded_ber(snr_db=10, **parts):
    return point(downlink(code=None, **parts), snr_db, 2e5).ber


def test_truer_and_fresher_knowledge_never_hurts():
    moving = {"channel": ls.Fading(doppler=2e-3), "nt": 4, "users": 2}
    for precoder in PRECODERS[3:]:
        by_age = [
            uncoded_ber(precoder=precoder, csit=ls.CSIT(delay=d), **moving) for d in (0, 40, 99)
        ]
        sources = "perfect", ls.CSIT("estimated", boost_db=3), ls.CSIT("estimated", boost_db=-6)
        by_source = [uncoded_ber(precoder=precoder, csit=each, **moving) for each in sources]
        for rates in (by_age, by_source):
            assert all(a < b for a, b in itertools.pairwise(rates)), precoder


@pytest.mark.parametrize("csit", ["perfect", "estimated", ls.CSIT(delay=60)], ids=str)
@pytest.mark.parametrize("snr_db", [0, 20])
def test_rzf_is_as_good_as_the_better_of_mrt_and_zf(snr_db, csit):
    parts = {"users": 5, "csit": csit, "channel": ls.Fading(doppler=2e-3)}
    mrt, zf, rzf = (uncoded_ber(snr_db, precoder=each, **parts) for each in PRECODERS[3:])
    assert rzf < 1.02 * min(mrt, zf)


def test_finer_sub_bands_and_a_richer_precoder_gain():
    def ber(**parts):
        wide = {"channel": ls.TDL("C", 1e-6), "waveform": ls.OFDM(48, prefix=0.3), "code": None}
        link = ls.Link(scheme=ls.VBLAST(1), nr=1, detector=ls.MMSE(), **wide | parts)
        return point(link, 6, 2e5).ber

    rates = [ber(), ber(nt=4, precoder=ls.CodebookPrecoder())]
    rates += [ber(nt=4, precoder=ls.SVDPrecoder(), subband=width) for width in ("whole", 12, None)]
    assert all(a > 1.05 * b for a, b in itertools.pairwise(rates))


def test_shared_pilots_contaminate_the_downlink():
    def fer(pilots):
        users = ls.Users(4, "downlink", pilots=pilots)
        parts = {"code": ls.TurboCode(k=256), "detector": ls.MMSE(), "csit": "estimated"}
        return point(ls.Link(scheme=ls.VBLAST(1), users=users, nt=32, **parts), 15, 1).fer

    assert fer(4) == 0 and fer(2) > 0.9


def test_labels_and_rates_follow_the_streams():
    [link] = ls.Scenario(
        scheme="vblast", nt=8, nr=4, precoder="svd", streams=2, code="none"
    ).links()
    assert link.name.startswith("V-BLAST 8x4, 4-QAM, uncoded, SVD, 2 streams, perfect CSIT, i.i.d.")
    assert link.spectral_efficiency == 4 and link.ebn0_db(10) == pytest.approx(
        10 - 10 * np.log10(4)
    )
    results = ls.simulate(link, 0, max_bits=1)
    assert [results.array(name)[0] for name in ("nt", "nr", "streams", "users")] == [8, 4, 2, 1]


def test_the_slot_takes_a_precoder_harq_and_adaptation():
    def goodput(**parts):
        link = ls.nr_uplink("adaptive", 2, nr=1, channel="TDLA30-10", harq=2, **parts)
        return point(link, 5, 1).goodput

    assert goodput(nt=4, precoder=ls.CodebookPrecoder()) > 1.3 * goodput()


def test_a_plugin_s_precoder_is_a_block_like_any_other(tmp_path):
    from linksim.scenario import plugins

    (tmp_path / "mine.py").write_text(
        "class Matched:\n"
        "    identity = 1\n"
        "    def __init__(self, power=1.0):\n"
        "        self.power = power\n"
        "    def precode(self, h, streams, noise_var):\n"
        "        w = h[:, 0, :, 0].conj().mT\n"
        "        return w * abs(w) ** (self.power - 1)\n"
    )
    with plugins.using([str(tmp_path / "mine.py")]):
        options = {"nt": 4, "nr": 1, "code": "none", "detector": "mmse", "snr": 5, "max_bits": 1}
        theirs = ls.Scenario(precoder="matched", precoder_power=[1.0, 0.0], **options).run()
    ours = ls.Scenario(precoder="mrt", **options).run()
    assert theirs[0].bit_errors == ours[0].bit_errors < theirs[1].bit_errors
    assert "Matched power=0" in theirs[1].label


def fer(snr_db, **options):
    [link] = ls.Scenario(**{"k": 512, "rate": 0.75, "nd": 4} | options).links()
    return point(link, snr_db, 2e5, errors=10**6).fer


def test_interference_is_not_measured_on_a_remnant_of_the_band():
    """Its last 4 bins, with one pilot of each stream, made this 0.6."""
    cell = {"users": 3, "direction": "downlink", "precoder": "mrt", "csir": "estimated"}
    carrier = {"scheme": "isi", "taps": 2, "block": 16, "channel": "kronecker", "nd": 1}
    assert 0 < fer(20, **cell, **carrier, nt=4, nr=3, streams=1, k=256, rate="5/6") < 0.1
    assert fer(31, **cell, **carrier, nt=4, nr=3, streams=1, k=256, rate="5/6") < 0.05


def test_interference_is_followed_within_a_wide_sub_band():
    """One covariance for all 96 subcarriers made this 0.9."""
    cell = {"users": 3, "direction": "downlink", "precoder": "mrt", "csir": "estimated"}
    band = {"waveform": "ofdm", "subcarriers": 120, "channel": "tdl-c", "delay_spread": 3e-7}
    link = {"scheme": "vblast", "nt": 8, "nr": 4, "streams": 1, "qam": 64, "detector": "mmse"}
    assert 0 < fer(40, **cell, **band, **link, subband=96, code="ldpc") < 0.12


def test_ep_parts_beams_along_a_line_of_sight():
    """With the small steps of a link without a precoder, soft LLRs lost to hard ones 20 times."""
    link = {"scheme": "isi", "taps": 2, "block": 32, "channel": "rician", "rho_rx": 0.7, "qam": 64}
    link |= {"nt": 4, "nr": 4, "users": 2, "precoder": "svd", "streams": 2, "csit": "codebook"}
    soft, hard = (fer(28, **link, detector="ep", llr=llr) for llr in ("soft", "hard"))
    assert 0 < soft < 0.7 * hard
