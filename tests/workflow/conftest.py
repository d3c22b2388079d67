import subprocess
import sys
from typing import NamedTuple

import pytest


class Cluster(NamedTuple):
    address: str
    scheduler: subprocess.Popen
    workers: list


@pytest.fixture
def start_cluster(tmp_path):
    """A function that starts a real Dask cluster on loopback, with this many workers."""
    distributed = pytest.importorskip("distributed")
    file, quiet = tmp_path / "scheduler.json", {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
    shared = [
        "--host=127.0.0.1",
        "--no-dashboard",
        "--dashboard-address=127.0.0.1:0",
        f"--scheduler-file={file}",
    ]
    started = []

    def start(workers):
        for line in [
            ["scheduler", "--port=0"],
            *[["worker", "--nthreads=1", "--no-nanny"]] * workers,
        ]:
            started.append(
                subprocess.Popen([sys.executable, "-m", "dask", *line, *shared], **quiet)
            )
        with distributed.Client(scheduler_file=str(file), timeout=60) as client:
            if workers:
                client.wait_for_workers(workers, timeout=60)
            return Cluster(client.scheduler.address, started[0], started[1:])

    yield start
    for process in started:
        process.kill()
        process.wait()
