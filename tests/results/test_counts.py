import dataclasses

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import linksim as ls

from helpers import point, small_link


def unit(errors):
    """One codeword of 1000 bits, at rate 1/2."""
    return ls.Counts(
        units=1,
        failed_units=int(errors > 0),
        bits=1000,
        raw_bits=2000,
        bit_errors=errors,
        bit_error_squares=errors**2,
        worst_bit_errors=errors,
        worst_reach=1,
        codewords=1,
        codeword_errors=int(errors > 0),
        codeword_error_squares=int(errors > 0),
        worst_codeword_errors=int(errors > 0),
    )


def total(errors):
    return sum(map(unit, errors), ls.Counts())


@given(st.lists(st.integers(0, 1000), min_size=1, max_size=40))
def test_counts_add_in_any_order_and_intervals_hold_the_estimate(errors):
    counts = total(errors)
    assert counts == total(errors[::-1])
    assert (counts.bit_errors, counts.worst_bit_errors) == (sum(errors), max(errors))
    for metric in ("ber", "fer"):
        rate, low, high = counts.rate(metric)
        assert 0 <= low <= rate <= high <= 1
        assert low < high


def test_rare_codeword_errors_get_about_the_exact_binomial_interval():
    exact = stats.binomtest(30, 3000).proportion_ci()
    assert total([5] * 30 + [0] * 2970).fer_interval() == pytest.approx(exact, rel=0.03)


def test_no_errors_give_an_upper_bound():
    assert total([0] * 1000).fer_interval() == pytest.approx((0, 3.689e-3), rel=1e-3)
    assert total([0] * 1000).ber_interval() == pytest.approx((0, 3.689e-3 / 4), rel=1e-3)


def test_bursts_widen_the_interval():
    spread, bursty = total([1] * 900 + [0] * 100), total([90] * 10 + [0] * 990)
    assert spread.bit_errors == bursty.bit_errors
    widths = [high - low for low, high in (spread.ber_interval(), bursty.ber_interval())]
    assert widths[1] > 20 * widths[0]


@pytest.mark.long
@pytest.mark.parametrize(
    ("link", "snr", "errors"),
    [
        (small_link(), 11.5, 10),
        (small_link(nd=20), 13, 20),
        (small_link(nd=20, code=None), 22, 100),
    ],
    ids=["bursty", "Nd 20", "uncoded Nd 20"],
)
def test_intervals_cover_the_truth_and_are_not_vacuous(link, snr, errors):
    runs = [point(link, snr, errors=errors, seed=seed) for seed in range(300)]
    truth = point(link, snr, bits=1e9, errors=200 * errors, seed=1000).ber
    assert sum(run.ber_low <= truth <= run.ber_high for run in runs) >= 0.93 * 300
    assert sum(run.ber_low <= 4 * truth <= run.ber_high for run in runs) < 0.5 * 300


@pytest.mark.parametrize(
    "wrong", [{"bits": -1}, {"bits": "9"}, {"bit_errors": 10**9}, {"units": 0}]
)
def test_impossible_counts_are_refused(wrong):
    good = dataclasses.asdict(point(small_link(), 5, bits=1).counts)
    assert ls.Counts.from_json(good).batches == 1
    with pytest.raises(ValueError, match=r"bits|contradict"):
        ls.Counts.from_json(good | wrong)
