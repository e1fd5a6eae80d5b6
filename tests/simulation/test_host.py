"""A simulation as a guest in someone's process."""

import multiprocessing
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info

import linksim as ls
from linksim import _heartbeat
from linksim.simulation import host

from helpers import COMMAND, counts, point, small_link


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_overlapping_calls_give_blas_its_threads_back():
    """The first call to start is the first to end, and its thread lives on."""
    if (before := blas_threads()) == {1}:
        pytest.skip("BLAS has only one thread here")
    started, joined, seen = threading.Event(), threading.Event(), []

    def wait_for_the_second(trace):
        started.set()
        joined.wait(60)

    def outlast_the_first(trace):
        joined.set()
        first.result(60)
        seen.append(blas_threads())

    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(point, small_link(), 5, 1, tap=wait_for_the_second)
        started.wait(60)
        point(small_link(), 5, 1, tap=outlast_the_first)
        assert [*seen, blas_threads()] == [{1}, before]


def test_the_start_method_is_still_free_and_no_thread_is_left():
    code = """if True:
        import multiprocessing, threading, linksim as ls
        ls.simulate(ls.Link(), 5, max_bits=1, progress=True)
        multiprocessing.set_start_method("spawn")
        for thread in threading.enumerate()[1:]:
            thread.join(30)
        assert threading.active_count() == 1"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("files", "quotas"),
    [
        ({"cpu.max": "150000 100000\n"}, [1.5]),
        ({"cpu.max": "max 100000", "job/cpu.max": "300000 100000", "x/cpu.max": "1 1"}, [3]),
        ({"cpu/old/cpu.cfs_quota_us": "50000\n", "cpu/old/cpu.cfs_period_us": "100000\n"}, [0.5]),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, []),
    ],
)
def test_cpu_quotas(tmp_path, files, quotas):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": "3:cpu,cpuacct:/old\n0::/job/step\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(host.cpu_quotas(tmp_path)) == quotas


def test_the_least_quota_limits_the_workers(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(host, "cpu_quotas", lambda: [8, 2.5])
    assert host.available_cores() == 3


class Counted:
    """A channel that counts how often it is pickled or unpickled in this process."""

    identity, journeys = "v1", 0

    def draw(self, rng, count, nr, nt):
        return ls.Rayleigh().draw(rng, count, nr, nt)

    def __reduce__(self):
        Counted.journeys += 1
        return Counted, ()


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_process_pool_gets_the_link_only_a_few_times():
    link, traces = small_link(channel=Counted()), []
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        # With a tap, each of the 60 batches is a task.
        results = ls.simulate(
            link, [7, 8], max_bits=2.9e6, min_errors=1e9, executor=pool, tap=traces.append
        )
    assert counts(results) == counts(ls.simulate(link, [7, 8], max_bits=2.9e6, min_errors=1e9))
    assert [trace.link for trace in traces] == [link] * 60
    assert Counted.journeys <= 8


ENDLESS = 10**6
SLOW = {
    "sd": {"scheme": ls.VBLAST(16), "nr": 2, "detector": ls.SphereDecoder(ls.QAM(16), 10**12)},
    "fsd": {"scheme": ls.VBLAST(64), "detector": ls.FSD()},
    "kbest": {"scheme": ls.VBLAST(64), "detector": ls.KBest(list_size=65536)},
    "rts": {"detector": ls.RTS(max_iter=ENDLESS, min_iter=ENDLESS, max_rep=ENDLESS)},
    "ep": {"scheme": ls.VBLAST(32), "detector": ls.EP(iterations=1000)},
    "decoder": {"code": ls.TurboCode(65536, iterations=100), "depth": 32, "detector": ls.MMSE()},
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.long] * (n in ("fsd", "kbest"))) for n in SLOW]
)
def test_slow_work_can_be_stopped_midway(name):
    class StopsOnceUnderWay(_heartbeat.Heartbeat):
        beats = 0

        def __setattr__(self, name, value):
            if name == "share" and value is not None:
                self.beats += 1
                self.stopped = self.beats > 5
            super().__setattr__(name, value)

    with StopsOnceUnderWay().watch(), pytest.raises(_heartbeat.Stopped):
        ls.simulation.batches.run_batch(ls.Link(**SLOW[name]), 0, 0, 0)


ENDLESS_FLAGS = "--scheme vblast --nt 16 --nr 2 --qam 16 --detector sd --max-nodes 1e12 --snr 30"
ENDLESS_CODE = """import linksim as ls
detector = ls.SphereDecoder(ls.QAM(16), 10**12)
ls.simulate(ls.Link(scheme=ls.VBLAST(16), nr=2, detector=detector), 30, progress=True)"""


@pytest.mark.parametrize(
    ("words", "status"),
    [([*COMMAND, "run", *ENDLESS_FLAGS.split()], 130), ([sys.executable, "-c", ENDLESS_CODE], 0)],
    ids=["command", "script"],
)
@pytest.mark.long
def test_a_batch_that_would_take_hours_shows_progress_and_ends_on_ctrl_c(tmp_path, words, status):
    with (tmp_path / "log").open("w") as log:
        run = subprocess.Popen(words, cwd=tmp_path, stdout=log, stderr=log)
    try:
        deadline = time.monotonic() + 60
        while "% of this step" not in (tmp_path / "log").read_text():
            assert time.monotonic() < deadline and run.poll() is None
            time.sleep(0.1)
        run.send_signal(signal.SIGINT)
        assert run.wait(60) == status
    finally:
        run.kill()
