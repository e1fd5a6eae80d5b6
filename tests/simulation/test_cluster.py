"""A real Dask scheduler and two worker processes, all on loopback."""

import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from distributed import Client

import linksim as ls

from helpers import command, counts, deep_study, deep_values, small_link

pytestmark = pytest.mark.long

LINK = small_link(estimator=ls.MMSEEstimator(), nd=4)
STUDY = {"snr_db": [12, 16, 19], "min_errors": 1000, "max_bits": 1e7}


@pytest.fixture
def cluster(tmp_path):
    with ExitStack() as stack:

        def start(*words, **options):
            words = [sys.executable, "-m", "dask", *words, "--host=127.0.0.1", "--no-dashboard"]
            words += ["--dashboard-address=127.0.0.1:0", f"--scheduler-file={tmp_path}/address"]
            process = subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.DEVNULL, **options)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port=0")
        workers = [start("worker", "--nthreads=1", "--no-nanny") for _ in range(2)]
        client = Client(scheduler_file=f"{tmp_path}/address", timeout=60, set_as_default=False)
        stack.callback(client.close)
        client.wait_for_workers(2, timeout=60)
        yield SimpleNamespace(scheduler=scheduler, workers=workers, client=client, start=start)


def killer(process):
    """A tap that kills a process in the middle of the second point."""
    return lambda trace: process.kill() if (trace.snr_db, trace.batch) == (16, 5) else None


def test_dask_gives_the_local_counts_even_if_a_worker_dies(cluster, tmp_path):
    expected = ls.simulate(LINK, **STUDY, workers=1)
    assert counts(ls.simulate(LINK, **STUDY, executor=cluster.client)) == counts(expected)

    flags = "--nt 4 --k 512 --detector mmse --csir estimated --nd 4 --snr 12 --min-errors 1000"
    address = cluster.client.scheduler.address
    done = command("run", *flags.split(), "--json", "--scheduler", address, cwd=tmp_path)
    assert json.loads(done.stdout)[0]["bit_errors"] == expected[0].bit_errors

    survived = ls.simulate(LINK, **STUDY, executor=cluster.client, tap=killer(cluster.workers[0]))
    assert cluster.workers[0].poll() is not None
    assert counts(survived) == counts(expected)


def test_dask_gives_the_local_deep_values(cluster):
    study = deep_study()
    results = study.run(executor=cluster.client)
    assert results[0].trials
    assert deep_values(results) == deep_values(study.run(workers=1))


def test_losing_the_scheduler_keeps_the_counts(cluster, tmp_path):
    with pytest.raises(ConnectionError, match="scheduler") as caught:
        ls.simulate(
            LINK,
            **STUDY,
            executor=cluster.client,
            out=tmp_path / "a",
            tap=killer(cluster.scheduler),
        )
    assert caught.value.results[1].counts.batches > 5
    assert counts(ls.load(tmp_path / "a")) == counts(caught.value.results)


def test_a_worker_with_another_linksim_or_none_is_named(cluster, tmp_path):
    sources = {"linksim 0.9": "__version__ = '0.9'", "no linksim": "raise ModuleNotFoundError"}
    for name, source in sources.items():
        (tmp_path / name / "linksim").mkdir(parents=True)
        (tmp_path / name / "linksim" / "__init__.py").write_text(source)
        known, environment = cluster.client.nthreads(), os.environ | {"PYTHONPATH": name}
        cluster.start("worker", "--nthreads=1", "--no-nanny", env=environment)
        cluster.client.wait_for_workers(3, timeout=60)
        (address,) = cluster.client.nthreads().keys() - known
        with pytest.raises(ValueError, match=f"worker {address} has {name}"):
            ls.simulate(LINK, **STUDY, executor=cluster.client, tap=pytest.fail)
        cluster.client.retire_workers([address])


def test_an_unreachable_scheduler(tmp_path):
    with socket.socket() as ours:  # bound by this test, and not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        done = command("run", "--scheduler", address, cwd=tmp_path)
    assert done.returncode == 1
    assert done.stderr.startswith(f"linksim: error: cannot reach a Dask scheduler at {address}")
    assert done.stderr.count("\n") == 1
    assert not list(tmp_path.glob("results/*"))
