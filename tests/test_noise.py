import numpy as np
import pytest
from scipy import stats
from support import assert_frequency, nsort, simulate, summary, write_spec

from nsort_cli.algorithms.registry import built_in
from nsort_cli.simulation.noise.models import BRADLEY_TERRY, PER_PAIR, Noise

OTHERS = ["per-pair", "bradley-terry", "persistent"]


def test_per_pair_chances_are_fixed_symmetric_and_uniform():
    noise = Noise(PER_PAIR, 0.2, 0.1)
    chances = [noise.flip_chance(5, a, b) for a in range(100) for b in range(a)]
    assert stats.kstest(chances, stats.uniform(0.1, 0.2).cdf).pvalue > 1e-5
    assert noise.flip_chance(5, 3, 9) == noise.flip_chance(5, 9, 3) != noise.flip_chance(6, 3, 9)


def test_bradley_terry_odds_fall_geometrically():
    chances = [Noise(BRADLEY_TERRY, 0.2, 0).flip_chance(0, 7, b) for b in (8, 5, 10, 10**6)]
    assert chances == pytest.approx([1 / 5, 1 / 17, 1 / 65, 0])


@pytest.mark.parametrize(
    ("noise", "chance"),
    [
        ("persistent", 0.25),
        ("bradley-terry", stats.binom.sf(4, 9, 0.25)),
        (
            {"name": "per-pair", "spread": 0.25},
            stats.binom.sf(4, 9, np.linspace(0, 0.5, 100_001)).mean(),
        ),
    ],
)
def test_nine_votes_on_one_pair(noise, chance):
    trials = simulate("merge-vote", 2, 0.25, 100_000, {"repeats": 9}, noise=noise)
    assert_frequency(trials.error.sum(), 100_000, chance)


@pytest.mark.parametrize("name", built_in())
def test_every_algorithm_ends_under_every_noise(name):
    n, options = (
        6 if name == "posterior-matching" else 40,
        {"cap": "none"} if name == "vlbz" else {},
    )
    for noise in OTHERS:
        trials = simulate(name, n, 0.3, 20, options, noise=noise)
        assert 0 < trials.queries.max() < 10**7
        assert np.isnan(trials.error_estimate).all()
    assert trials.kendall.mean() > 1  # persistent mistakes cannot be voted down


def test_theory_appears_only_under_flip(tmp_path):
    spec = write_spec(
        tmp_path, algorithm={"name": "vlbz", "p_known": True}, noise=["flip", *OTHERS]
    )
    assert "Kendall" in nsort("run", spec, "-o", tmp_path).stdout
    rows = summary(tmp_path)
    assert len(rows) == 4
    for row in rows:
        for column in ("proven_rate", "capacity", "error_bound", "error_estimate"):
            assert (row[column] is not None) == (row["noise"] == "flip")
