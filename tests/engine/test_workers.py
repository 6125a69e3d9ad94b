import json
import os
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack

import joblib
import pytest

from tests.frames import frame
from uqctmc import InputError, run
from uqctmc.engine import workers
from uqctmc.runner import execute


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers on 127.0.0.1: its address, and the three processes."""
    distributed = pytest.importorskip("distributed")
    with ExitStack() as stack:

        def start(program, *options):
            command = [sys.executable, "-m", f"distributed.cli.dask_{program}", "--host", "127.0.0.1"]
            command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", *options]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        processes = [start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")]
        options = "--scheduler-file", "scheduler.json", "--nthreads", "1", "--no-nanny"
        processes += [start("worker", *options) for _ in range(2)]
        with distributed.Client(scheduler_file=str(tmp_path / "scheduler.json"), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield json.loads((tmp_path / "scheduler.json").read_text())["address"], processes


class Killer(workers.Observer):
    """Kills a process soon after the first wave of chunks, when the second is under way."""

    def __init__(self, process):
        self.process = process

    def progress(self, label, done, total):
        if (label, done) == ("Sampling", 8):
            threading.Timer(0.05, self.process.kill).start()


def test_a_cluster_that_loses_a_worker_gives_the_bits_of_a_local_run(cluster, tmp_path):
    address, processes = cluster
    study = frame(sampling={"n": 24 * 16384}, sensitivity={"n": 256}, validation={"paths": 2000})
    with execute(study.plan, None, tmp_path / "out", address, Killer(processes[1])) as result:
        assert processes[1].poll() is not None
        assert result.identical(run(study))


def test_a_scheduler_that_dies_leaves_the_finished_work(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 2)
    address, processes = cluster
    with pytest.raises(InputError, match="stopped answering"):
        execute(
            frame(sampling={"n": 200 * 16384}).plan, None, tmp_path / "out", address, Killer(processes[0])
        )
    assert len(list((tmp_path / "out").rglob("*.chunk"))) >= 8


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="does not answer"):
            run(frame(), scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_a_missing_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"uqctmc\[cluster\]"):
        run(frame(), scheduler="unused")


def test_a_client_serves_as_the_scheduler_and_stays_open(cluster):
    from distributed import Client

    study = frame(model=lambda x: {("undamaged", "collapsed"): 1e-3 / x["capacity"]}, vectorized=False)
    with Client(cluster[0], set_as_default=False) as client:
        local = run(study, jobs=1)
        assert run(study, scheduler=client).identical(local)
        by_process = frame(model=lambda x: {("undamaged", "collapsed"): os.getpid() * 1e-9})
        here = run(by_process)["beta"]
        with joblib.parallel_config("dask", client=client):
            assert not run(by_process)["beta"].equals(here)
    with pytest.raises(InputError, match="client is closed"):
        run(study, scheduler=client)
