"""Where a trial's bits lie, what it weighs, and how it is received."""

import itertools

import numpy as np
import pytest
from scipy import sparse

import linksim as ls
from linksim.coding.floors import WeakPatterns
from linksim.deep.climb import most_chains
from linksim.deep.deal import Deal, Table
from linksim.deep.decoding import Judge
from linksim.deep.fitting import plantings
from linksim.deep.frames import Frames, detect, exchangeable_rows, send
from linksim.deep.layout import Layout, Placement, Window
from linksim.deep.levels import Tail, Tilt
from linksim.deep.planting import DealtPlanting, Planting
from linksim.deep.pool import Pool
from linksim.deep.trials import Component, run_trials


def vblast(**changes):
    parts = {"scheme": ls.VBLAST(2), "code": ls.NRLDPCCode(64, 128), "detector": ls.MMSE()}
    return ls.Link(**parts | changes)


@pytest.mark.parametrize(("nd", "depth"), [(1, 1), (5, 1), (7, 3), (100, 1), (100, 2)])
def test_placements_are_where_the_link_packs_its_codewords(nd, depth):
    form, count = vblast(nd=nd, depth=depth).format, 12
    numbers = np.arange(count * form.n).reshape(count, form.n)
    filler = np.full(form.frames_for(count) * form.frame_bits - numbers.size, -1)
    frames = form.pack(numbers.astype(np.int32), filler).reshape(-1, form.frame_bits)
    groups, layout, slots = frames // (depth * form.n), Layout(form, count, True), []
    for codeword in range(count):
        where, own_slots, window, _ = layout.place(codeword)
        own = np.flatnonzero((groups == codeword // depth).any(axis=1))
        assert own_slots == len(own)
        assert np.array_equal(frames[own].ravel()[where], numbers[codeword])
        near = np.setdiff1d(groups[own], [-1])
        wide = np.flatnonzero(np.isin(groups, near).any(axis=1))
        start = np.argmax(groups[wide].ravel() == near[0])
        assert window == (len(wide), own[0] - wide[0], start, len(near), codeword - near[0] * depth)
        assert len(wide) - len(own) <= layout.neighbour_frames
        slots.append(own_slots)
    assert layout.slots == max(slots)


@pytest.mark.parametrize("most", [2, 50])
def test_each_placement_is_sampled_as_often_as_it_occurs(rng, most):
    layout, shares = Layout(vblast(nd=5).format, 7, False), np.zeros(20)
    for _ in range(500):
        for placement, share in layout.sample(rng, most):
            shares[placement.where.min()] += share / 500
    offsets = np.bincount(np.arange(7) * 128 % 20, minlength=20) / 7
    assert shares == pytest.approx(offsets, abs=0.03 if most == 2 else 1e-9)


# A tiny pool of 3 columns, for a codeword of 10 bits in frames of 4.
WHERE = np.int32([5, 1, 9, 3, 7, 2, 10, 4, 8, 6])
PATTERNS = np.array([np.isin(range(10), bits) for bits in ([0, 1, 2], [3, 5, 7, 9], [6, 8])])


def tiny_deal(rng, rows, is_plain, entries=4):
    """If rows may change places, the pool has each frame in both orders."""
    llr = rng.normal(2, 2, (entries // rows, 3, 4)).astype(np.float32)
    chances = rng.dirichlet(np.full(entries // rows, 2), 3)
    if rows == 2:
        llr, chances = np.concatenate([llr, np.roll(llr, 2, axis=2)]), np.tile(chances, 2) / 2
    log_chance = np.log(np.full_like(chances, 1 / entries) if is_plain else chances)
    frames = Frames(llr.reshape(1, -1, 4), 0, None, None)
    table = Table(Pool(frames, log_chance.astype(np.float32), is_plain, 0), (1.0,), rows)
    return Deal(table, Placement(WHERE, 3, Window(3, 0, 0, 1, 0)), 1)


def laid(deal, picks):
    """The LLRs of trials, in the order of the codeword."""
    return deal.table.by_row(0)[picks].reshape(len(picks), -1)[:, WHERE]


def every_trial(deal):
    """The LLRs of all trials that the pool can give, and their chances."""
    pool = deal.table.pool
    entries = np.array(list(itertools.product(range(pool.entries), repeat=3)))
    llr = pool.frames.llr[0][entries * 3 + deal.columns].reshape(-1, 12)[:, WHERE]
    return llr, np.exp(pool.log_chance[deal.columns, entries].sum(axis=1, dtype=float))


def loss_of(llr):
    return (np.logaddexp(0, -llr) + 0.001 / (1 + abs(llr))).sum(axis=1)


def planting():
    ones = sparse.csr_array(PATTERNS.astype(np.float32))
    patterns = WeakPatterns(ones, ones, np.float32([1, 0.7, 0.9]))
    return Planting(
        patterns, np.ones(len(patterns)), 0, 0.5, -1.5, np.float32([-0.4, -0.6]), (0.8, 1.2), 64, 2
    )


def assert_mean(values, expected):
    """Within 4 standard errors, which are small enough to show a bias of 10%."""
    error = values.std() / len(values) ** 0.5
    assert abs(values.mean() - expected) <= 4 * error + 1e-6 * expected <= 0.1 * expected


@pytest.mark.parametrize("level", [Tilt(0), Tilt(0.8), Tail(3), Tail(5)], ids=str)
@pytest.mark.parametrize("rows", [1, 2])
def test_a_level_draws_trials_by_chance_times_density(rng, rows, level):
    deal = tiny_deal(rng, rows, False, 6)
    llr, chances = every_trial(deal)
    picks, log_mass = level.draw(deal, 40_000, rng)
    drawn, wanted = laid(deal, picks), chances * np.exp(level.log_density(loss_of(llr)))
    answers = np.isfinite(level.log_density(loss_of(drawn)))
    for bit in (0, 1, 2):
        found = np.exp(log_mass) * answers * (drawn[:, bit] < np.median(llr[:, bit]) + 0.1)
        assert_mean(found, wanted[llr[:, bit] < np.median(llr[:, bit]) + 0.1].sum())


@pytest.mark.parametrize("rows", [1, 2])
def test_a_planting_s_masses_add_up_to_chance_times_density(rng, rows):
    deal = tiny_deal(rng, rows, False, 6)
    dealt, (llr, chances) = DealtPlanting(planting(), deal), every_trial(deal)
    sums = np.maximum(llr, -1.5) @ PATTERNS.T
    terms = np.exp(-0.5 * dealt.push * sums[:, None] - dealt.log_means)
    wanted = chances * (terms.mean(axis=1) @ dealt.shares)
    picks, log_mass = dealt.draw(40_000, rng)
    assert_mean(np.exp(log_mass), wanted.sum())
    assert_mean(np.exp(log_mass - dealt.log_density(picks)), 1)
    limit = np.median(llr.sum(axis=1)) + 0.01
    found = np.exp(log_mass) * (laid(deal, picks).sum(axis=1) < limit)
    assert_mean(found, wanted[llr.sum(axis=1) < limit].sum())


@pytest.mark.parametrize("is_plain", [True, False])
@pytest.mark.parametrize("rows", [1, 2])
def test_the_coarse_table_has_each_frame_s_llrs_at_its_spot(rng, rows, is_plain):
    table = tiny_deal(rng, rows, is_plain).table
    coarse, step = table.coarse(0, -1.5)
    llr = table.pool.frames.llr[0].clip(-1.5, 127 * step).reshape(12, rows, -1)
    assert step * coarse.T[table.spots(np.arange(12))] == pytest.approx(llr, abs=0.501 * step)


@pytest.mark.parametrize("pairs", [4, 1 << 21])
def test_a_pattern_explains_the_failures_that_share_half_with_it(rng, monkeypatch, pairs):
    monkeypatch.setattr("linksim.deep.planting._PAIRS_AT_ONCE", pairs)
    wrong = (rng.random((50, 10)) < rng.random((50, 1))).astype(int)
    largest = np.maximum(wrong.sum(axis=1)[:, None], PATTERNS.sum(axis=1))
    expected = (2 * wrong @ PATTERNS.T >= largest).any(axis=1)
    assert np.array_equal(planting().explains(sparse.csr_array(wrong)), expected)
    assert 10 < expected.sum() < 40


def test_patterns_with_one_wrong_message_are_drawn_about_as_often(rng):
    """The first two share a message. The last two are equally far, but only one has near kin."""
    coded = sparse.csr_array(np.float32([np.arange(10) < size for size in (4, 2, 2)]))
    message = sparse.csr_array(np.float32([[1, 0], [1, 0], [0, 1]]))
    patterns = WeakPatterns(coded, message, np.float32([1.2, 2, 2]))
    deal = tiny_deal(rng, 1, True)
    [(found, _)] = plantings(deal.table, patterns, 2, 1e4)
    near, kin, stranger = DealtPlanting(found, deal).shares
    assert near > kin > 1.1 * stranger


def test_a_climb_s_states_stay_within_memory():
    assert most_chains(vblast(), 11) == most_chains(vblast(), 88_000) == 0
    assert most_chains(vblast(rounds=2), 4000) == 0
    assert 1e6 < 5 * 4000 * most_chains(vblast(), 4000) < 5e6


def fails(llr):
    return (loss_of(llr) > 6) | ((llr @ PATTERNS.T).min(axis=1) < -1)


class RuleJudge:
    def step(self, deal):
        return 1000

    def wrong_bits(self, deal, picks):
        return fails(laid(deal, picks))[:, None] & PATTERNS[0]


def mixture(scale):
    """Its norms are arbitrary, since they must not bias the estimate."""
    parts = [(Tilt(), 0, 1), (Tilt(0.7), 2, 2.5), (Tail(5), -2, 1.5), (planting(), 0.5, 4)]
    return [Component(kind, log_norm, scale * trials) for kind, log_norm, trials in parts]


@pytest.mark.parametrize("rows", [1, 2])
def test_a_mixture_s_weights_add_up_to_the_chance_of_failure(rng, rows):
    deal, components = tiny_deal(rng, rows, False, 8), mixture(100.1)
    llr, chances = every_trial(deal)
    runs = [run_trials(RuleJudge(), [(deal, 1)], components, rng) for _ in range(40)]
    assert_mean(np.array([run.weights.sum() for run in runs]), chances[fails(llr)].sum())


@pytest.mark.parametrize("rows", [1, 2])
def test_tiny_plain_pools_are_unbiased_on_average(rng, rows):
    """Here a planting takes frames from all columns, so the truth is that of fresh LLRs."""
    components, found = mixture(8), []
    for _ in range(300):
        frames = Frames(rng.normal(2, 2, (1, 24, 4)).astype(np.float32), 0, None, None)
        pool = Pool(frames, np.full((3, 8), -np.log(8), np.float32), True, 0)
        deal = Deal(Table(pool, (1.0,), rows), Placement(WHERE, 3, Window(3, 0, 0, 1, 0)), 0)
        found.append(run_trials(RuleJudge(), [(deal, 1)], components, rng).weights.sum())
    truth = fails(rng.normal(2, 2, (400_000, 10))).mean()
    assert np.mean(found) == pytest.approx(truth, rel=0.15)


@pytest.mark.parametrize(
    ("snr_db", "changes"),
    [
        (3, {"nd": 4}),
        (3, {"nd": 64, "code": ls.TurboCode(58, "1/2")}),
        (3, {"nd": 16, "depth": 2}),
        (5, {"nd": 8, "estimator": ls.MMSEEstimator()}),
        (4, {"nd": 8, "nr": 3, "estimator": ls.MMSEEstimator(), "interferer": ls.Interferer(0)}),
    ],
)
def test_a_trial_in_rounds_is_the_link_s_own_receiver(rng, monkeypatch, snr_db, changes):
    """With the sent codewords as its fresh ones, the scrambler does nothing, and all bits agree.

    With others only the decoder's ties may differ.
    """
    link, count = vblast(rounds=3, **changes), 96
    form = link.format
    layout, messages = Layout(form, count, True), rng.integers(0, 2, (count, form.k), np.uint8)
    sent = link.fill_blocks(messages).reshape(-1, form.frame_bits)
    seen = link.propagate(link.transmit(messages), snr_db, rng=np.random.default_rng(1))
    known = {"h": seen.h} if link.estimator is None else {"y_pilots": seen.y_pilots}
    known["gain"] = link.expected_gain
    wrong = link.receive(seen.y, seen.noise_var, codewords=count, **known).bits ^ messages

    frames = detect(link, send(link, snr_db, sent, np.random.default_rng(1)))
    pool = Pool(frames, np.zeros((layout.slots, len(sent) // layout.slots), np.float32), True, 0)
    deal = Deal(Table(pool, (1.0,), 1), layout.place(1), 0)
    picks = np.arange(len(sent), dtype=np.int32).reshape(-1, layout.slots)
    together = count // len(picks)
    wrong, judge = wrong[1 % together :: together], Judge(link, rng)
    failed = wrong.any(axis=1)
    assert 0.1 < failed.mean() < 0.9
    assert (judge.wrong_bits(deal, picks).any(axis=1) != failed).sum() <= 1
    monkeypatch.setattr(judge, "_fresh", lambda _: (messages, form.encode(messages)))
    assert np.array_equal(judge.wrong_bits(deal, picks), wrong)


class Drift:
    def process(self, samples, rng):
        return samples * np.exp(0.1j * np.arange(samples.shape[1]))[:, None]


@pytest.mark.parametrize(
    ("changes", "rows"),
    [
        ({}, 6),
        ({"estimator": ls.MMSEEstimator()}, 6),
        ({"front_end": ls.Quantiser(4)}, 6),
        ({"front_end": Drift()}, 1),
        ({"channel": ls.Fading(doppler=0.01)}, 1),
    ],
)
def test_rows_change_places_only_where_their_order_is_of_no_account(rng, changes, rows):
    assert exchangeable_rows(vblast(nd=6, **changes), 10, rng) == rows
