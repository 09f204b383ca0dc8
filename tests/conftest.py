import itertools
import signal

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "nsort",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("nsort")

# `make test &` in a script ignores SIGINT, and nohup SIGHUP. The processes that tests start would
# inherit that, but a handler is not inherited.
for name, handler in (("SIGINT", signal.default_int_handler), ("SIGHUP", lambda *_: None)):
    if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_IGN:
        signal.signal(getattr(signal, name), handler)

SLOW_FILES = (
    *("black_box", "calibrate", "cluster", "compiled", "cross_check", "faults", "plot"),
    *("plugin_identity", "probes", "search_plugins", "trace"),
)


def pytest_itemcollected(item):
    if item.path.stem.removeprefix("test_") in SLOW_FILES:
        item.add_marker("slow")


def pytest_collection_modifyitems(items):
    """The tutorial takes minutes. Were it near the end, the other workers would wait for it."""
    items.sort(key=lambda item: "test_the_tutorial" not in item.name)


@pytest.fixture(autouse=True)
def no_entropy(monkeypatch):
    """A sort without a seed draws one. In a test it gets the same ones on every run.

    This does not reach a command in another process, which must be given --seed.
    """
    real, seeds = np.random.default_rng, itertools.count(1000)
    monkeypatch.setattr(
        np.random, "default_rng", lambda seed=None: real(next(seeds) if seed is None else seed)
    )
