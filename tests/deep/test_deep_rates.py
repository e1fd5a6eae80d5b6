"""Whole deep points against closed forms, and against counts that took minutes."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

import linksim as ls
from linksim import deep
from linksim.coding.floors import find_weak_patterns
from linksim.deep.batch import source_of
from linksim.deep.channel_scores import CapacityScore
from linksim.deep.mixture import Tuner, with_trials
from linksim.deep.pool import SplitRecipe
from linksim.deep.splitting import scout
from linksim.deep.steering import Steering
from linksim.link.overrides import propagate_with
from linksim.simulation.batches import batch_codewords

from helpers import awgn_link, branches_ber


def deep_point(link, snr_db, **options):
    [point] = ls.simulate(link, snr_db, deep=True, workers=1, **options)
    assert point.method == "deep"
    return point


def batches(link, snr_db, seed, count, patterns=None):
    plan = deep.make_plan(link, snr_db, seed, batch_codewords(link), patterns)
    return [deep.run_deep_batch(link, plan, seed, index) for index in range(count)]


def assert_near(point, metric, truth):
    value, low, high = point.deep_estimate.tilted_rate(metric)
    assert truth / 1.5 < value < truth * 1.5
    assert truth / 3 < low < high < truth * 3


def combined_ber(branches, snr_db):
    """Of 4-QAM after maximum-ratio combining of Rayleigh branches."""
    return branches_ber(branches, 10 ** (snr_db / 10) / 2)


def one_stream(**changes):
    return ls.Link(**{"scheme": ls.VBLAST(1), "detector": ls.MMSE(), "code": None} | changes)


@pytest.mark.parametrize(
    ("nr", "nd", "snr_db"), [(4, 1, 22), pytest.param(2, 256, 45, marks=pytest.mark.long)]
)
def test_uncoded_combining(nr, nd, snr_db):
    assert_near(deep_point(one_stream(nr=nr, nd=nd), snr_db), "ber", combined_ber(nr, snr_db))


def test_uncoded_awgn():
    link = awgn_link(None)
    ber = np.mean([batch.ber for batch in batches(link, 15.5, 0, 16)])
    assert 1 / 1.5 < ber / stats.norm.sf(10 ** (15.5 / 20)) < 1.5


def test_a_pool_sorted_by_capacity_has_fades_by_their_chances(rng):
    """After combining, a frame's mean LLR is twice its SNR, which has a gamma distribution."""
    link = one_stream(nr=16, nd=256, code=ls.NRLDPCCode(256, 512))
    assert CapacityScore.serves(link) and not CapacityScore.serves(one_stream(nr=16, nd=8))
    assert not CapacityScore.serves(ls.Scenario(channel="cdl-c", subcarriers=12).links()[0])
    score = CapacityScore.of(link, 10, rng)
    stages = scout(score, 200, 1, rng, 1e-6)[0]
    counts = [100] * (len(stages) + 1)
    recipe = SplitRecipe(CapacityScore, score.draws, score.step, stages, 2000, counts)
    pool = recipe.make(source_of(link, 10, 1), rng)
    gains = pool.frames.llr[0].mean(axis=1) * link.noise_var(10) / 2
    for chance in (0.1, 1e-3, 1e-6):
        found = np.exp(pool.log_chance[0]) @ (gains < stats.gamma.ppf(chance, 16))
        assert found == pytest.approx(chance, rel=0.4)


def test_the_capacity_is_that_of_the_frame_s_channel(rng):
    link = ls.Link(scheme=ls.CDA(4), nr=5, nd=16, channel=ls.Gesbert())
    score = CapacityScore.of(link, 8, rng)
    latents = score.ordinary(7, rng)
    x = link.modulate(np.zeros((7 * 16, link.format.block_bits), np.uint8))
    h = propagate_with(link, x, 8, Steering(latents, score.draws, rng)).h
    gram = h.conj().swapaxes(1, 2) @ h / link.noise_var(8)
    capacities = np.log1p(np.linalg.eigvalsh(gram)).mean(axis=1)
    assert score.score(latents, rng) == pytest.approx(-capacities, abs=1e-4)


class Repetition:
    """Two bits, each sent three times. `lean` draws the decoder towards 0."""

    k, n = 2, 6

    def __init__(self, lean=0.0):
        self.lean = lean

    def encode(self, bits):
        return np.tile(bits, 3)

    def decode(self, llr):
        return (llr.reshape(-1, 3, 2).sum(axis=1) + self.lean < 0).astype(np.uint8)


@pytest.mark.long
def test_a_user_s_code_meets_its_closed_form_and_has_an_unknown_floor():
    with pytest.warns(UserWarning, match="floor could not be searched"):
        point = deep_point(awgn_link(Repetition()), 9, max_bits=3e7)
    ber = stats.norm.sf((3 * 10**0.9) ** 0.5)
    assert_near(point, "ber", ber)
    assert_near(point, "fer", 2 * ber)
    assert (point.floor, point.floor_share) == ("unknown", None)
    plain = point.deep_estimate.total("plain_trials") + point.codewords
    assert 3 / plain < point.fer_high < 5 / plain + 6 * ber


@pytest.mark.filterwarnings("ignore:.*the budget ended")
def test_a_decoder_that_leans_is_refused_and_counted():
    link = awgn_link(Repetition(lean=1))
    assert "0 and 1" in deep.make_plan(link, 10, 0, 1000, None).reason
    with pytest.warns(UserWarning, match="0 and 1"):
        [point] = ls.simulate(link, 10, deep=True, workers=1, max_bits=2e7)
    assert (point.method, point.trials) == ("plain", 0) and point.bits >= 2e7


def test_a_subclass_s_own_receiver_is_refused():
    class Own(ls.Link):
        def receive(self, *arguments, **keywords):
            return super().receive(*arguments, **keywords)

    link = Own(scheme=ls.VBLAST(1), detector=ls.MMSE(), code=None)
    assert "own receive" in deep.make_plan(link, 30, 0, 1000, None).reason


def test_a_batch_depends_on_its_seed_and_index_alone():
    link = one_stream(nr=2)
    plan = deep.make_plan(link, 30, 0, 1000, None)
    batches = [deep.run_deep_batch(link, plan, *each) for each in [(0, 0), (0, 1), (1, 0), (0, 0)]]
    assert batches[0] == batches[3] and len({batch.ber for batch in batches}) == 3


def test_plantings_leave_deep_fades_to_the_levels():
    """With a codeword in one frame, typical batches are the same with and without the patterns."""
    link = one_stream(nr=2, nd=128, code=ls.NRLDPCCode(128, 256, decoder="min-sum"))
    planted, plain = (
        np.median([batch.fer for batch in batches(link, 21, 9, 7, patterns)])
        for patterns in (find_weak_patterns(link.code), None)
    )
    assert 1 / 1.7 < planted / plain < 1.7


LDPC = {"nt": 2, "code": "ldpc", "k": 256, "rate": "1/2", "decoder": "min-sum", "nd": 16}
TURBO_FLOOR = {"nt": 2, "nr": 4, "k": 512}
SLOW_FADING = {"nt": 1, "nr": 4, "code": "ldpc", "k": 128, "rate": "1/2", "nd": 128}


@pytest.mark.long
@pytest.mark.parametrize(
    ("options", "snr_db", "fer"),
    [
        (LDPC, 9.5, 1.09e-4),  # counted
        (LDPC, 14, 8.8e-9),  # recombined by a separate program
        (TURBO_FLOOR, 6, 4.7e-5),  # counted
        (TURBO_FLOOR, 8, 6.4e-7),  # recombined by a separate program
        (SLOW_FADING, 12, 1.6e-6),  # the AWGN curve, averaged over the gain
        (SLOW_FADING, 18, 6.8e-9),
    ],
)
def test_coded_links_meet_known_rates(options, snr_db, fer):
    [link] = ls.Scenario(scheme="vblast", detector="mmse", **options).links()
    point = deep_point(link, snr_db)
    assert_near(point, "fer", fer)
    assert point.floor == "searched"
    if options is TURBO_FLOOR:
        assert point.floor_share > 0.7


@pytest.mark.long
def test_the_default_link_with_estimated_csir_reaches_its_floor():
    [link] = ls.Scenario(csir="estimated").links()
    point = deep_point(link, 10.5, precision=1)
    assert 3e-9 < point.fer < 3e-8 and 0.3 < point.floor_share < 0.95


@pytest.mark.long
def test_one_freak_frame_in_the_pilot_does_not_refuse_a_point():
    [link] = ls.Scenario(nd=1, code="ldpc", decoder="min-sum").links()
    found = batches(link, 7.8, 0, 6, find_weak_patterns(link.code))
    assert 8e-10 < np.median([batch.fer for batch in found]) < 4e-9


@pytest.mark.long
def test_a_rate_below_reach_is_refused_by_the_pilot():
    link = ls.Link(scheme=ls.VBLAST(2), detector=ls.MMSE(), code=ls.TurboCode(128), nd=8)
    refusal = deep.make_plan(link, 150, 0, batch_codewords(link), find_weak_patterns(link.code))
    assert refusal == deep.Refusal("failures are too rare to estimate", hopeless=True)


def test_a_pilot_whose_trials_all_pass_by_luck_does_not_call_the_rate_hopeless(monkeypatch):
    link, run = awgn_link(ls.NRLDPCCode(64, 128)), Tuner._run

    def lucky(tuner, components, hands):
        """Only the probes, which have one component, run any trials."""
        return run(tuner, with_trials(components, [1e-9] * len(components)), hands)

    monkeypatch.setattr(
        Tuner, "_run", lambda *given: (run if len(given[1]) == 1 else lucky)(*given)
    )
    monkeypatch.setattr("linksim.deep.pilot._POOL_BITS", 1)
    monkeypatch.setattr("linksim.deep.sizing.POOL_BYTES", 1 << 20)
    refusal = deep.make_plan(link, 4, 0, batch_codewords(link), None)
    assert "too thin" in refusal.reason and not refusal.hopeless


@pytest.mark.long
def test_tiny_frames_stay_within_memory():
    hamming = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
    link = one_stream(nr=2, code=ls.LDPCCode(hamming))
    tracemalloc.start()
    try:
        [batch] = batches(link, 12, 0, 1, find_weak_patterns(link.code))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 1e-5 < batch.fer < 6e-5 and peak < 200e6


@pytest.mark.parametrize(
    ("parts", "reason"),
    [
        ({"code": None, "nd": 4096, "scheme": ls.VBLAST(16)}, "too large to make rare ones"),
        ({"code": ls.TurboCode(65536, "1/3"), "depth": 8, "scheme": ls.VBLAST(1)}, "over 90 MB"),
    ],
)
def test_a_link_too_large_for_a_pool_is_refused_before_one_is_made(parts, reason):
    link = ls.Link(detector=ls.MMSE(), **parts)
    assert reason in deep.make_plan(link, 30, 0, batch_codewords(link), None).reason
