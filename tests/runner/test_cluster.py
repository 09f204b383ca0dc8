"""A real Dask scheduler and real workers, all on loopback."""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest
from pandas.testing import assert_frame_equal
from support import ROOT, finish, nsort, start, stored, summary, trial_files, wait_for, write_spec

from nsort_cli.core.errors import RunError
from nsort_cli.runner.executors import cluster as cluster_module
from nsort_cli.runner.executors.cluster import check_scheduler, check_workers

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
        process = subprocess.Popen(
            command, cwd=self.folder, env=os.environ | environment, start_new_session=True, **QUIET
        )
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
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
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


def write_logging_plugin(folder, body):
    """The algorithm `logged` notes its process in the file that LOG names, as `body` decides."""
    path = folder / "logged.py"
    path.write_text(
        "import os, time, nsort_cli\n"
        "def note():\n"
        "    with open(os.environ['LOG'], 'a') as log: print(os.getpid(), file=log)\n"
        "@nsort_cli.algorithm('logged')\n"
        f"def logged(n, less, rng):\n    {body}\n    return range(n)\n"
    )
    return path


def test_a_cell_that_kills_its_workers_kills_three_and_is_named(tmp_path, cluster):
    log = tmp_path / "log"
    cluster.add_workers(4, LOG=str(log))
    plugin = write_logging_plugin(tmp_path, "if n == 5: note(); os._exit(9)")
    spec = write_spec(tmp_path, algorithm="logged", n=[4, 5], trials=3000)
    flags = ("--plugin", plugin, "--scheduler", cluster.address)
    message = nsort("run", spec, "-o", tmp_path, *flags, status=1).stderr
    assert "cell logged n=5 p=0.1: its worker died 3 times" in message
    assert len(log.read_text().split()) == 3
    assert stored(tmp_path)["n"].tolist() == [4] * 3000


def test_late_workers_get_work_and_a_frozen_scheduler_is_given_up(tmp_path, cluster, monkeypatch):
    def all_busy():
        return len(set(log.read_text().split()[-40:])) == 4

    def grow_and_freeze():
        try:
            wait_for(log.exists)
            cluster.add_workers(3, LOG=str(log))
            wait_for(all_busy)
            wait_for(lambda: trial_files(tmp_path))
            monkeypatch.setattr(cluster_module, "SILENCE_SECONDS", 3)
            grown.set()
        finally:
            cluster.scheduler.send_signal(signal.SIGSTOP)

    log, grown = tmp_path / "log", threading.Event()
    cluster.add_workers(1, LOG=str(log))
    plugin = write_logging_plugin(tmp_path, "note(); time.sleep(0.02)")
    spec = write_spec(tmp_path, algorithm="logged", trials=10**6)
    threading.Thread(target=grow_and_freeze, daemon=True).start()
    flags = ("--plugin", plugin, "--scheduler", cluster.address)
    message = nsort("run", spec, "-o", tmp_path, *flags, status=1).stderr
    assert grown.is_set() and "has not answered for 3 s" in message
    assert summary(tmp_path)[0]["trials"] == len(stored(tmp_path)) > 0


@pytest.mark.parametrize(("package", "shown"), [("python", "Python"), ("distributed", "Dask")])
@pytest.mark.parametrize("who", ["the scheduler", "worker w"])
def test_another_python_or_dask_is_named_before_any_code_is_sent(package, shown, who):
    from distributed.versions import get_versions

    theirs = {"packages": get_versions()["packages"] | {package: "2.7.18.final.0"}}
    answer = theirs if who == "the scheduler" else {"w": theirs}
    client = SimpleNamespace(sync=lambda call: answer, scheduler=SimpleNamespace(versions=None))
    with pytest.raises(RunError, match=f"{who} has {shown} 2.7, but this run has {shown} "):
        if who == "the scheduler":
            check_scheduler(client)
        else:
            check_workers(client, ["w"])


def test_a_lost_scheduler_ends_the_run_with_its_trials_saved(tmp_path, cluster):
    cluster.add_workers(1)
    spec = write_spec(tmp_path, n=200, trials=10**9)
    process = start("run", spec, "-o", tmp_path, "--scheduler", cluster.address)
    wait_for(lambda: trial_files(tmp_path))
    cluster.scheduler.kill()
    message = finish(process, status=1)
    assert "lost the Dask scheduler" in message and "Traceback" not in message


@pytest.mark.parametrize(
    "file",
    ["core/cell.py", "core/limits.py", "core/theory.py", "plugins/plugin.py", "runner/tasks.py"],
)
def test_any_edit_makes_another_build(tmp_path, file):
    def build():
        code = "from nsort_cli.core.source_digest import BUILD; print(BUILD, end='')"
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path, text=True)

    copy = shutil.copytree(
        ROOT / "nsort_cli", tmp_path / "nsort_cli", ignore=lambda *_: ["__pycache__"]
    )
    before = build()
    (copy / file).write_text((copy / file).read_text() + "EDITED = True\n")
    assert build() != before


def test_a_worker_with_another_version_is_refused(tmp_path, cluster):
    other = shutil.copytree(ROOT / "nsort_cli", tmp_path / "other/nsort_cli")
    (other / "core/version.py").write_text('__version__ = "0.0.1"\n')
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
