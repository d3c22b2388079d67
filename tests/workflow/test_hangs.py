"""Whatever happens to the workers, a command ends, says why, and keeps what it had."""

import json
import signal
import subprocess
import sys
import time
from concurrent.futures import Executor, Future
from contextlib import contextmanager

import pytest

import epilatent as ep
from epilatent.mcmc.run import policy

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="they send POSIX signals")
psutil = pytest.importorskip("psutil")

FOR_EVER = 150
"""The seconds after which a command counts as hung. It allows for compiling on a slow machine."""
DESIGN = "size,count\n3,40\n"
ENDLESS = "fit", "households", "example:tecumseh", "--draws=100000000", "--json"


@contextmanager
def command(*line):
    words = [sys.executable, "-m", "epilatent", *map(str, line)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A test runner may have been started with Ctrl-C ignored, which a child would inherit.
    with subprocess.Popen(
        words, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **pipes
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for child in psutil.Process(process.pid).children(recursive=True):
                    child.kill()
                process.kill()


def ending(process):
    out, err = process.communicate(timeout=FOR_EVER)
    assert "Traceback" not in err
    return process.returncode, out, " ".join(err.split())


def wait_for(path, process):
    deadline = time.monotonic() + FOR_EVER
    while not path.exists():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.02)


def workers_of(process):
    children = psutil.Process(process.pid).children()
    return [child for child in children if "spawn_main" in " ".join(child.cmdline())]


def test_calibrate_ends_with_its_replicates_when_a_worker_is_killed(write, tmp_path):
    line = "calibrate", "households", write(DESIGN), "--replicates=100000", "--draws=100"
    with command(*line, "--processes=2", "--json", f"--out={(out := tmp_path / 'a.json')}") as run:
        wait_for(out, run)
        workers = workers_of(run)
        workers[0].kill()
        status, printed, _ = ending(run)
    result = json.loads(printed)
    assert status == 3
    assert result["replicates"] == len(json.loads(out.read_text())["runs"]) > 0
    assert "A worker process died" in result["warnings"][0]
    assert not psutil.wait_procs(workers, timeout=10)[1]


def test_ctrl_c_does_not_wait_for_a_frozen_worker(tmp_path):
    out = tmp_path / "fit.nc"
    with command(*ENDLESS, "--processes=2", f"--out={out}", "--checkpoint=0.1") as run:
        wait_for(out, run)
        for worker in workers_of(run):
            worker.suspend()
        run.send_signal(signal.SIGINT)
        status, _, err = ending(run)
    assert status == 3
    assert "was interrupted" in err


def test_a_cluster_with_no_workers_obeys_max_time_and_ctrl_c(start_cluster, write):
    place = f"--scheduler={start_cluster(0).address}"
    for line in (ENDLESS, ("calibrate", "households", write(DESIGN))):
        with command(*line, place, "--max-time=1") as run:
            status, _, err = ending(run)
        assert status == 2
        assert "has had no workers for 1 s" in err
    with command(*ENDLESS, place) as run:
        assert any("Waiting up to 600 s" in line for line in run.stderr)
        run.send_signal(signal.SIGINT)
        assert ending(run)[0] == 130


@pytest.mark.parametrize("leaves", ["workers", "scheduler"])
def test_a_fit_keeps_its_draws_when_the_cluster_leaves(leaves, start_cluster, tmp_path):
    cluster, out = start_cluster(1), tmp_path / "fit.nc"
    line = *ENDLESS, f"--scheduler={cluster.address}", f"--out={out}", "--checkpoint=0.1"
    with command(*line, "--max-time=8" if leaves == "workers" else "--seed=1") as run:
        wait_for(out, run)
        (cluster.workers[0] if leaves == "workers" else cluster.scheduler).kill()
        status, printed, err = ending(run)
    assert status == 3
    assert "Not converged" in err
    assert leaves == "workers" or "scheduler no longer answers" in json.loads(printed)["notes"][0]
    assert ep.load(out).draws["household_risk"].size


def test_errors_in_the_client_s_event_loop_are_not_printed(start_cluster):
    """Dask raises one there if its scheduler dies while a result is being fetched."""
    script = f"""
import asyncio, gc
from epilatent.workflow.workers import _client

async def fail():
    raise OSError("Stream is closed")

async def fail_unseen():
    asyncio.ensure_future(fail())
    await asyncio.sleep(0.1)
    gc.collect()

with _client("{start_cluster(0).address}") as client:
    client.loop.add_callback(fail)
    client.sync(fail_unseen)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=FOR_EVER)
    assert (run.returncode, run.stderr) == (0, b"")


class Forgetful(Executor):
    """A Dask client whose cluster cancels every task."""

    status, submitted = "running", 0

    def scatter(self, *_, **__):
        return None

    def wait_for_workers(self, *_, **__):
        pass

    def nthreads(self):
        return {"worker": 1}

    def get_executor(self, **_):
        return self

    def submit(self, *_):
        self.submitted += 1
        assert self.submitted < 1000, "it would try for ever"
        future = Future()
        future.cancel()
        future.set_running_or_notify_cancel()
        return future


def test_a_task_that_is_always_lost_is_tried_a_few_times():
    with pytest.raises(ep.InputError, match="could not finish a task .it was cancelled"):
        ep.fit(ep.Households(), "example:tecumseh", chains=1, executor=(client := Forgetful()))
    assert client.submitted == 1 + policy.MOST_RETRIES


def test_workers_that_never_answer_are_given_up(monkeypatch, write):
    class Silent(Executor):
        def submit(self, *_):
            return Future()

    monkeypatch.setattr(policy, "SILENCE_SECONDS", 0.1)
    with pytest.raises(ep.InputError, match="No worker has answered"):
        ep.calibrate(ep.Households(), write(DESIGN), max_time=0.1, executor=Silent())
