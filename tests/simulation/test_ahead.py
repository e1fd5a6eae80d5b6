"""Several points under way at once give what one after another would."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import linksim as ls
from linksim.simulation import tasks

from helpers import awgn_link, counts

LINKS = [awgn_link(None, modem=ls.QAM(order)) for order in (16, 4, 64)]
STUDY = {"snr_db": [9, 12, 15, 18, 21], "min_errors": 40, "max_bits": 4e5}


@pytest.fixture
def batches(monkeypatch):
    """Have a function called before each batch."""

    def watch(before):
        def watched(link, snr_db, seed, index, traced):
            before(link, snr_db, index)
            return run_batch(link, snr_db, seed, index, traced)

        monkeypatch.setattr(tasks, "run_batch", watched)

    run_batch = tasks.run_batch
    return watch


def test_counts_and_their_order_do_not_depend_on_what_arrives_first(batches, tmp_path):
    alone = ls.simulate(LINKS, **STUDY, tap=lambda trace: None)
    assert len(alone) < 15
    batches(lambda *_: time.sleep(random.uniform(0, 0.02)))
    with ThreadPoolExecutor(16) as pool:
        assert counts(ls.simulate(LINKS, **STUDY, executor=pool, out=tmp_path)) == counts(alone)
    assert sorted(counts(ls.load(tmp_path))) == sorted(counts(alone))


def test_points_of_one_batch_run_side_by_side(batches):
    together = threading.Barrier(6, timeout=30)
    batches(lambda *_: together.wait())
    assert len(ls.simulate(LINKS, [0, 1], max_bits=1, workers=6)) == 6


def test_a_failure_counts_only_if_its_point_s_turn_comes(batches):
    def fail_above(limit):
        def before(link, snr_db, index):
            if snr_db > limit:
                raise RuntimeError("broken")
            time.sleep(0.05)

        batches(before)

    fail_above(25)
    assert ls.simulate(LINKS[1], [0, 25, 30], max_bits=1, workers=4).snr_db.tolist() == [0, 25]
    fail_above(1)
    with pytest.raises(RuntimeError, match="broken") as caught:
        ls.simulate(LINKS[1], [0, 1, 2], max_bits=1, workers=4)
    assert caught.value.results.snr_db.tolist() == [0, 1]


def test_a_point_that_two_curves_share_keeps_the_larger_budget():
    common = {"nt": 2, "code": "none", "detector": "mmse", "snr": 5, "min_errors": 1e9}
    for budgets in ((3e5, 1), (1, 3e5)):
        [point] = ls.Scenario([{"max_bits": each} for each in budgets], **common).run(workers=4)
        assert point.counts.batches == 5


def test_searches_of_several_links_run_side_by_side_with_the_same_counts(batches):
    options = {"scheme": "vblast", "nt": 1, "channel": "awgn", "detector": "mmse", "code": "none"}
    study = ls.Scenario(qam=[16, 4, 64], ber=[0.1, 0.03], resolution=0.5, **options)
    alone, started = study.thresholds(workers=1), {}
    together = threading.Barrier(3, timeout=30)

    def meet_once(link, *_):
        if started.setdefault(link, token := object()) is token:
            together.wait()

    batches(meet_once)
    for found, expected in zip(study.thresholds(workers=6), alone, strict=True):
        assert (found.estimate, counts(found.results)) == (
            expected.estimate,
            counts(expected.results),
        )
