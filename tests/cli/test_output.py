import errno
import os
import signal
import subprocess
import sys

import pytest
from support import COMMAND, nsort, write_spec

from nsort_cli.cli.output import write_file

GREEK = "\u03c1 \u03b5"


def test_a_greek_label_survives_a_cp1252_standard_output(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import nsort_cli\n@nsort_cli.algorithm('mine')\n"
        f"def mine(n, less, rng):\n    {GREEK!r}\n    return range(n)\n",
        encoding="utf-8",
    )
    spec = write_spec(tmp_path, algorithm={"name": "mine", "label": GREEK}, trials=2)
    nsort("run", spec, "-o", tmp_path, "--plugin", tmp_path / "mine.py", "-j", 1)
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    for command in (("summarize", ".", "--format", "csv"), ("algorithms", "--plugin", "mine.py")):
        output = subprocess.check_output([*COMMAND, *command], cwd=tmp_path, env=environment)
        assert GREEK in output.decode("utf-8")


def test_a_terminal_keeps_its_encoding():
    code = f"from nsort_cli.cli.output import *; accept_any_text(); print({GREEK + chr(233)!a})"
    screen, terminal = os.openpty()
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    subprocess.run([sys.executable, "-c", code], stdout=terminal, env=environment, check=True)
    assert os.read(screen, 100).strip() == b"\\u03c1 \\u03b5\xe9"
    os.close(screen), os.close(terminal)


def test_a_full_disk_leaves_the_older_file_and_nothing_else(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (tmp_path / "old.yaml").write_text("older")
    monkeypatch.setattr(os, "fsync", full)
    for name in ("old.yaml", "new.yaml"):
        assert "No space left" in nsort("init", tmp_path / name, "--force", status=1).stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old.yaml": "older"}


def test_a_kill_in_mid_write_leaves_the_older_file(tmp_path):
    (tmp_path / "sweep.yaml").write_text("older")
    code = (
        "import resource, signal; from nsort_cli.cli import nsort\n"
        "signal.signal(signal.SIGXFSZ, signal.SIG_DFL)\n"
        "resource.setrlimit(resource.RLIMIT_CORE, (0, 0))\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); nsort(['init', '--force'])"
    )
    done = subprocess.run([sys.executable, "-B", "-c", code], cwd=tmp_path)
    assert done.returncode == -signal.SIGXFSZ
    assert (tmp_path / "sweep.yaml").read_text() == "older"


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_links_and_pipes_are_written_through(tmp_path):
    (tmp_path / "link").symlink_to("file")
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    for name in ("link", "pipe"):
        write_file(tmp_path / name, b"new")
    assert (tmp_path / "file").read_bytes() == os.read(reader, 9) == b"new"
    os.close(reader)
