import sys

import pytest

from nsort_cli.plugins import marking


@pytest.fixture(autouse=True)
def importable_folder(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    marking.MARKED.clear()
    for name in [*sys.modules]:
        if name.partition(".")[0] in ("helper", "mine"):
            del sys.modules[name]


@pytest.fixture(scope="package")
def scheduler():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, dashboard_address=None, host="127.0.0.1"
    ) as cluster:
        yield cluster.scheduler_address
