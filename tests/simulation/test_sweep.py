import multiprocessing
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import linksim as ls

from helpers import counts, point, small_link

LINK = small_link(estimator=ls.MMSEEstimator(), nd=4)
STUDY = {"snr_db": [10, 16, 19], "min_errors": 150, "max_bits": 1.5e6}


@pytest.mark.long
def test_counts_depend_on_the_seed_and_not_on_the_workers():
    expected = counts(ls.simulate(LINK, **STUDY, workers=1))
    assert counts(ls.simulate(LINK, **STUDY, workers=2)) == expected
    assert counts(ls.simulate(LINK, **STUDY, workers=7)) == expected
    spawn = multiprocessing.get_context("spawn")
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, spawn)):
        with executor:
            assert counts(ls.simulate(LINK, **STUDY, executor=executor)) == expected
    assert counts(ls.simulate(LINK, **STUDY, seed=1)) != expected


def test_a_point_ends_at_the_first_batch_that_spends_its_budget():
    errors = []
    measured = point(
        LINK,
        16,
        errors=60,
        tap=lambda t: errors.append((t.batch, (t.bits != t.reception.bits).any(axis=1).sum())),
    )
    batches, each = np.array(errors).T
    assert batches.tolist() == list(range(measured.counts.batches))
    assert each[:-1].sum() < 60 <= each.sum() == measured.codeword_errors
    assert point(LINK, 16, bits=200_000).bits == 3 * 98304


def test_the_sweep_stops_climbing_after_a_clean_point():
    results = ls.simulate(small_link(), [50, 0, 40], max_bits=1)
    assert [each.snr_db for each in results] == [0, 40]
    assert results[1].ber == 0 < results[1].ber_high
    assert len(ls.simulate(small_link(), [50, 0, 40], max_bits=1, stop_at_zero=False)) == 3


def test_ebn0():
    (measured,) = ls.simulate(small_link(code=None), ebn0_db=-1, max_bits=1)
    assert (measured.ebn0_db, measured.snr_db) == pytest.approx((-1, 8.0309), abs=1e-4)
    assert measured.raw_ber == measured.ber


def failing(error):
    def tap(trace):
        if trace.batch == 2:
            raise error

    return tap


def test_ctrl_c_returns_and_saves_what_was_counted(tmp_path):
    with pytest.warns(UserWarning, match="interrupted"):
        results = ls.simulate(LINK, [19, 20], out=tmp_path, tap=failing(KeyboardInterrupt))
    assert results.interrupted
    assert [each.counts.batches for each in results] == [3]
    assert counts(ls.load(tmp_path)) == counts(results)


def test_ctrl_c_can_end_a_loop_of_calls(tmp_path):
    with pytest.raises(KeyboardInterrupt) as caught:
        ls.simulate(LINK, 19, out=tmp_path, tap=failing(KeyboardInterrupt), on_interrupt="raise")
    assert caught.value.results.interrupted
    assert counts(ls.load(tmp_path)) == counts(caught.value.results) != []


def test_the_table_says_what_its_snr_is():
    assert "Eb/N0 are per receive antenna" in repr(ls.simulate(LINK, 5, max_bits=1))


def test_an_error_carries_what_was_counted():
    with pytest.raises(ZeroDivisionError) as caught:
        ls.simulate(LINK, 19, tap=failing(ZeroDivisionError))
    assert caught.value.results[0].counts.batches == 3


def test_memory_does_not_grow_with_the_bits():
    def peak(bits):
        tracemalloc.start()
        point(LINK, 19, bits=bits, workers=1)
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    peak(1)
    assert peak(1e7)[0] < 1.2 * peak(1e6)[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either snr_db or ebn0_db"),
        ({"snr_db": 1, "ebn0_db": 1}, "either"),
        ({"snr_db": []}, "snr_db is"),
        ({"snr_db": [np.nan]}, "snr_db is nan"),
        ({"snr_db": 1e3}, "-50 to 150"),
        ({"snr_db": 1, "seed": -1}, "seed is -1"),
        ({"snr_db": 1, "workers": 0}, "workers is 0"),
        ({"snr_db": 1, "max_bits": 0}, "max_bits is 0"),
        ({"snr_db": 1, "executor": 4}, "executor is 4"),
        ({"snr_db": 1, "on_interrupt": "stop"}, "return, raise"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        ls.simulate(LINK, **options)
