import itertools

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


@pytest.fixture(autouse=True)
def no_entropy(monkeypatch):
    """A sort without a seed draws one. In a test it gets the same ones on every run.

    This does not reach a command in another process, which must be given --seed.
    """
    real, seeds = np.random.default_rng, itertools.count(1000)
    monkeypatch.setattr(
        np.random, "default_rng", lambda seed=None: real(next(seeds) if seed is None else seed)
    )
