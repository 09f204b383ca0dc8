"""A real Dask scheduler and real workers, all on loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys

import pytest
from pandas.testing import assert_frame_equal
from support import (
    ROOT,
    finish,
    nsort,
    start,
    stored,
    trial_files,
    wait_for,
    write_crashing_plugin,
    write_spec,
)

pytest.importorskip("distributed")
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


class LoopbackCluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        file = folder / "scheduler.json"
        self.scheduler = self.launch(
            "scheduler",
            "--port",
            "0",
            "--scheduler-file",
            file,
            "--dashboard-address",
            "127.0.0.1:0",
        )
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def launch(self, *arguments, **environment):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        settings = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0", **environment}
        process = subprocess.Popen(command, cwd=self.folder, env=os.environ | settings, **QUIET)
        self.processes.append(process)
        return process

    def add_workers(self, count, nanny="--no-nanny", **environment):
        from distributed import Client

        flags = ("--nthreads", "1", nanny, "--dashboard-address", "127.0.0.1:0")
        workers = [self.launch("worker", self.address, *flags, **environment) for _ in range(count)]
        with Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=120)
        return workers


@pytest.fixture
def cluster(tmp_path_factory):
    cluster = LoopbackCluster(tmp_path_factory.mktemp("cluster"))
    yield cluster
    for process in cluster.processes:
        process.kill()
        process.wait()


def test_a_cluster_gives_the_local_trials_even_if_a_worker_is_killed(tmp_path, cluster):
    workers = cluster.add_workers(2)
    plugin = shutil.copy(ROOT / "examples/my_sort.py", tmp_path / "my_sort.py")
    spec = write_spec(tmp_path, algorithm=["vlbz", "my-sort"], n=[16, 64], trials=2500)
    nsort("run", spec, "-o", tmp_path / "local", "--plugin", plugin, "-j", 1)

    out = tmp_path / "dask"
    process = start("run", spec, "-o", out, "--plugin", plugin, "--scheduler", cluster.address)
    wait_for((out / "nsort-run.json").exists)
    plugin.unlink()  # the workers must not need the file
    wait_for(lambda: trial_files(out))
    workers[0].kill()
    assert len(stored(out)) < 10_000
    assert "Traceback" not in finish(process)
    assert_frame_equal(stored(out), stored(tmp_path / "local"))


def test_a_cell_that_keeps_killing_the_only_worker_fails_by_name(tmp_path, cluster):
    cluster.add_workers(1, nanny="--nanny")
    spec = write_spec(tmp_path, algorithm="crash", n=[4, 5])
    flags = ("--plugin", write_crashing_plugin(tmp_path), "--scheduler", cluster.address)
    message = finish(start("run", spec, "-o", tmp_path, *flags), status=1)
    assert "cell crash n=5 p=0.1: its worker died" in message and "Traceback" not in message
    assert stored(tmp_path)["n"].tolist() == [4] * 200


def test_a_lost_scheduler_ends_the_run_with_its_trials_saved(tmp_path, cluster):
    cluster.add_workers(1)
    spec = write_spec(tmp_path, n=200, trials=10**9)
    process = start("run", spec, "-o", tmp_path, "--scheduler", cluster.address)
    wait_for(lambda: trial_files(tmp_path))
    cluster.scheduler.kill()
    message = finish(process, status=1)
    assert "lost the Dask scheduler" in message and "Traceback" not in message


def test_a_worker_with_another_version_is_refused(tmp_path, cluster):
    other = shutil.copytree(ROOT / "nsort_cli", tmp_path / "other/nsort_cli")
    (other / "version.py").write_text('__version__ = "0.0.1"\n')
    cluster.add_workers(1, PYTHONPATH=str(other.parent))
    process = start("run", write_spec(tmp_path), "-o", tmp_path, "--scheduler", cluster.address)
    assert "has another version of nsort: 0.0.1" in finish(process, status=1)


def test_an_unreachable_scheduler_is_named(tmp_path):
    with socket.socket() as silent:  # bound but not listening, so nothing else can be there
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        process = start("run", write_spec(tmp_path), "-o", tmp_path, "--scheduler", address)
        message = finish(process, status=1)
    assert f"cannot reach a Dask scheduler at {address}" in message and "Traceback" not in message


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    arguments = ("-o", tmp_path, "--scheduler", "tcp://127.0.0.1:0")
    assert "[dask]" in nsort("run", write_spec(tmp_path), *arguments, status=2).stderr
