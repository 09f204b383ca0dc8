"""Recorded noise from a sparse pilot. Each test takes the median of several pilots."""

import numpy as np
import pytest
from scipy import stats

from nsort_cli.simulation.batch import sampler
from nsort_cli.simulation.noise import smoothing
from nsort_cli.spec.experiment import load


def flip(gap):
    return np.full(len(gap), 0.1)


def bradley_terry(gap):
    return 1 / (1 + (7 / 3) ** gap)


@pytest.fixture
def pilot(tmp_path):
    def pilot(wrong, n, each, seed, known=True, share=1.0, **noise):
        rng, (high, low) = np.random.default_rng(seed), np.tril_indices(n, -1)
        names, slips = rng.permutation(n), rng.binomial(each, wrong(high - low))
        kept = rng.random(len(high)) < share
        rows = zip(names[high[kept]], names[low[kept]], slips[kept], strict=True)
        lines = (f"{a},{b},{each - k}\n{b},{a},{k}\n" for a, b, k in rows)
        (tmp_path / "a.csv").write_text("winner,loser,count\n" + "".join(lines))
        (tmp_path / "order").write_text("\n".join(map(str, names)))
        noise |= {"name": "recorded", "file": str(tmp_path / "a.csv")}
        noise |= {"order": str(tmp_path / "order")} if known else {}
        return load({"algorithm": "certify-robust", "noise": noise, "trials": 1})

    return pilot


@pytest.mark.parametrize("known", [True, False])
def test_one_answer_a_pair_forecasts_its_judge(pilot, known):
    """The judge itself makes no error, at 250 questions."""
    cells = (pilot(flip, 12, 1, seed, known, smooth=True).cells[0] for seed in range(20))
    runs = [sampler(cell, 1)(0, 50) for cell in cells]
    assert np.median([trials.error.mean() for trials in runs]) < 0.1
    assert 250 / 1.5 < np.median([trials.queries.mean() for trials in runs]) < 250 * 1.5


@pytest.mark.parametrize("known", [True, False])
def test_close_pairs_come_out_harder_if_they_are_and_missing_ones_are_filled(pilot, known):
    pilots = [pilot(bradley_terry, 40, 1, seed, known, 0.7, smooth=True) for seed in range(7)]
    table = np.median([each.cells[0].noise_table for each in pilots], axis=0)
    high, low = np.tril_indices(40, -1)
    np.testing.assert_allclose(table, bradley_terry(high - low), atol=0.06)
    assert "filled in from smoothing" in pilots[0].notes[0]


@pytest.mark.parametrize("wrong", [flip, lambda gap: bradley_terry(gap / 30)])
def test_a_large_study_with_few_pairs_and_no_order_gets_its_curve(pilot, wrong):
    pilots = [pilot(wrong, 200, 1, seed, False, 0.1, smooth=True) for seed in range(3)]
    table = np.median([each.cells[0].noise_table for each in pilots], axis=0)
    high, low = np.tril_indices(200, -1)
    np.testing.assert_allclose(table, wrong(high - low), atol=0.06)


def test_many_answers_keep_a_pair_that_strays_from_the_curve(pilot):
    def wrong(gap):
        return np.where(np.arange(len(gap)) == 3, 0.8, 0.1)

    loaded = pilot(wrong, 8, 200, 1, smooth=True)
    [cell], [raw] = loaded.cells, pilot(wrong, 8, 200, 1).cells
    assert cell.noise_table[3] == pytest.approx(0.8, abs=0.1) and cell.id != raw.id
    assert "on 1 of 28 pairs" in loaded.notes[0] and "too few" not in loaded.notes[-1]


def test_a_judge_who_made_no_slip_is_not_taken_for_perfect(pilot):
    [cell] = pilot(lambda gap: 0 * gap, 5, 1, 1, smooth=True).cells
    assert cell.p == pytest.approx(0.5 / 10.5, rel=0.1)


def test_a_smoothed_cell_keeps_its_identity(pilot):
    ids = [
        pilot(bradley_terry, 20, 2, 1, known, smooth=True).cells[0].id for known in (True, False)
    ]
    assert ids == ["3ffed624afae2803", "17d9b8d32b919540"]  # as first released


@pytest.mark.parametrize(("each", "warned"), [(1, True), (3, True), (15, False)])
def test_too_few_answers_a_pair_are_warned_of(pilot, each, warned):
    notes = pilot(flip, 12, each, 1).notes
    assert (
        any(f"has {each} answer" in note and "`smooth: true`" in note for note in notes) == warned
    )
    assert ("mostly wrong" in pilot(flip, 12, each, 1, smooth=True).notes[-1]) == warned


@pytest.mark.parametrize("weight", [2, 16])
def test_the_weight_of_the_curve_is_that_of_the_pairs_spread(weight):
    rng, curve, answers = np.random.default_rng(1), np.full(5000, 0.2), np.full(5000, 30)
    wrong = stats.betabinom.rvs(answers, 0.2 * weight, 0.8 * weight, random_state=rng)
    assert smoothing._weight_of_curve(wrong, answers, curve) == weight
    assert smoothing._weight_of_curve(rng.binomial(answers, curve), answers, curve) is None
