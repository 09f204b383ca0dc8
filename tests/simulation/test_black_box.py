import itertools
import math
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from support import ROOT, SIGMAS, cell, nsort, summary, write_spec

from nsort_cli.analysis.summary.cell_row import cell_row
from nsort_cli.analysis.summary.row import best_error
from nsort_cli.core.caveats import Caveat
from nsort_cli.simulation.probes.black_box import estimate, judge, run_mean
from nsort_cli.simulation.probes.black_box.rivals import RivalScorer, Transcripts
from nsort_cli.simulation.probes.black_box.runs import Runner
from nsort_cli.simulation.probes.black_box.spoiling import Spoiling
from nsort_cli.simulation.probes.black_box.tilts import Mixture
from nsort_cli.simulation.probes.refinement import Effort, ErrorEstimate
from nsort_cli.simulation.probes.registry import probe
from nsort_cli.simulation.trials import blank
from nsort_cli.spec.catalogue import Catalogue
from nsort_cli.spec.experiment import load
from nsort_cli.store.probe_file import ProbeRecord
from nsort_cli.store.tally import Tally
from nsort_cli.store.trial_file import Segment

EXAMPLE = ROOT / "examples/my_sort.py"
PAIRS = list(itertools.combinations(range(5), 2))
VOTES = {"name": "merge-vote", "repeats": 21}


@pytest.fixture(scope="module")
def known():
    return Catalogue([ROOT / "benchmarks/known_sorts.py"])


@pytest.fixture(scope="module")
def composed():
    catalogue = Catalogue([ROOT / "benchmarks/composed_sort.py"])

    def cell_of(n, p, **parts):
        spec = {"algorithm": {"name": "composed", **parts}, "n": n, "p": p, "trials": 1}
        return load(spec, catalogue).cells[0], catalogue.plugins["composed"]

    return cell_of


@given(st.lists(st.integers(-3, 9), min_size=10, max_size=10), st.sampled_from([0.01, 0.1, 0.4]))
@example([9, 0, 0, 0, 0, 0, 0, 9, 0, 9], 0.1)  # two stretches that interleave freely
@example([9, -1, -1, -1, 3, -1, -1, 9, 0, 9], 0.1)  # and crowd out the swaps
def test_the_score_is_unbiased_for_any_answers(leads, p):
    """The output is 0, ..., 4, and each lead is for it. Every order is the truth in turn."""
    truths, rows, chances = list(itertools.permutations(range(5))), [], []
    asked = [(a, b, lead) for (a, b), lead in zip(PAIRS, leads, strict=True) if lead]
    for ranks in truths:
        against = sum(lead for a, b, lead in asked if ranks[a] > ranks[b])
        chances.append((p / (1 - p)) ** against)
        for a, b, lead in asked:
            row = [0] * judge.PAIR_SIZE
            row[judge.LOW], row[judge.HIGH] = sorted((ranks[a], ranks[b]))
            row[judge.LEAD] = lead if ranks[a] < ranks[b] else -lead
            rows += row
    ends = len(asked) * np.arange(1, 121)
    runs = Transcripts(np.int32(truths).ravel(), np.zeros(120, bool), ends, np.int32([*rows, 0]))
    scores, *_ = RivalScorer(5, p, 10).scores(runs)
    assert scores @ chances == pytest.approx(math.fsum(chances[1:]), rel=1e-9, abs=0)


@pytest.mark.parametrize("parts", [{"rule": 1, "size": 5}, {"vote": 2}, {"search": 2}])
def test_every_likelihood_ratio_is_that_of_the_answers_drawn(composed, parts):
    mixture = checked_mixture(*composed(5, 0.2, **{"check": 5, "tries": 3} | parts))
    scopes = {tilt.scope for tilt in (*mixture.tilts, *mixture.spoiling.tilts)}
    assert scopes == set(range(judge.SOME_STREAKS + 1)) - {judge.CLOSING}
    assert "rule" in parts or any(tilt.kind == "checked" for tilt in mixture.spoiling.tilts)


def test_so_is_that_of_a_tilt_that_begins_or_ends_late():
    mixture = checked_mixture(cell("reinsert", 5, 0.2, {"budget": 60}), None)
    late = {tilt.scope for tilt in mixture.tilts if tilt.until <= 60}
    assert late == {judge.CLOSING, judge.PAIR, judge.NEIGHBOURS}


def checked_mixture(small, plugin):
    """Under the mixture, a tilt's ratio times the weight has a mean of 1."""
    effort = Effort(small, 1, 0.1)
    runner = Runner(small, effort, plugin)
    plain = runner.plain(12, 250)
    mixture = Mixture(5, 0.2, plain, Spoiling(0.2, plain, runner))
    runner.allow(10**6, mixture.streaks)
    chunks = (runner.run(mixture.draw(1000, effort.rng)) for _ in range(100))
    ratios = np.vstack([mixture.ratios(chunk) for chunk in chunks])
    terms = ratios * mixture.weights(ratios)[:, None]
    assert all(abs(terms.mean(0) - 1) <= SIGMAS * terms.std(0) / math.sqrt(len(terms)))
    return mixture


@pytest.mark.parametrize(
    ("name", "n", "options"),
    [
        ("insertion", 16, {"votes": 31}),
        ("insertion", 128, {"lead": 12}),  # a tenth of its error is where rivals crowd
    ],
)
def test_an_estimate_agrees_with_the_exact_error(known, name, n, options):
    plugin = known.plugins[name]
    exact = plugin.code.function.__globals__["exact_error"](name, n, 0.1, **options)
    [one] = load(
        {"algorithm": {"name": name, **options}, "n": n, "p": 0.1, "trials": 1}, known
    ).cells
    found = probe(one, 1, 0.04, plugin)
    assert found.reliable and 1.96 * found.standard_error <= 0.04 * found.error
    assert abs(found.error - exact) <= 3.5 * found.standard_error  # which is inflated by a fifth


@pytest.mark.parametrize(
    ("name", "n", "options"),
    [
        ("bz", 16, {"rate": 0.04}),
        # Its own coins take it to the cap 1e-9 of the time, and it errs otherwise 2e-13.
        ("vlbz", 4, {"error_target": 1e-12, "cap": 150}),
    ],
)
def test_an_estimate_that_misses_most_of_the_error_is_not_reliable(name, n, options):
    hard, caveats = cell(name, n, 0.1, options | {"p_known": True}), set()
    for seed in range(4):
        effort = Effort(hard, seed, 0.1)
        effort.steps_left = 2_500_000
        found = estimate.probe(hard, effort)
        assert not found.reliable
        caveats.add(found.caveat)
    assert Caveat.UNEVEN in caveats


@pytest.mark.parametrize(("can_be", "caveat"), [(False, None), (True, Caveat.RARE_TRUNCATION)])
def test_even_runs_are_not_enough_for_a_sort_that_can_be_truncated(can_be, caveat):
    mean, ones = run_mean.RunMean(SimpleNamespace(are_settled=lambda: True), can_be), np.ones(1000)
    mean.begin_round(1000)
    mean.add(1e-9 * ones, ones, np.zeros(1000, int), np.zeros(1000, bool))
    assert mean.estimate(0.1).caveat == caveat


# The true errors are from benchmarks/composed_error.py.
@pytest.mark.parametrize(
    ("n", "parts", "truth"),
    [
        (20, {"size": 7, "sort": 1}, 3.394e-10),  # the best of three sorts
        (16, {"size": 4, "search": 3, "tries": 4}, 5.533e-6),  # a search until two agree
        (65, {"base": 1, "size": 13, "vote": 4}, 3.244e-12),  # a rough vote is overruled
        (16, {"size": 2, "vote": 2, "check": 12, "tries": 5}, 1.214e-8),  # a vote gives up
    ],
)
def test_an_error_that_needs_several_faults_is_found(composed, n, parts, truth):
    one, plugin = composed(n, 0.1, **parts)
    found = probe(one, 1, 0.1, plugin)
    assert found.reliable and abs(found.error - truth) <= 3.5 * found.standard_error


@pytest.mark.parametrize(
    ("n", "p", "parts"),
    [
        (60, 0.05, {"size": 1, "search": 2, "check": 11, "tries": 20}),
        (30, 0.2, {"size": 4, "search": 2, "check": 24, "tries": 8}),
    ],
)
def test_a_sort_that_gives_up_out_of_reach_is_not_reliable(composed, n, p, parts):
    """The runs agree on a hundredth of the error, which is that of a fooled check."""
    one, plugin = composed(n, p, **parts)
    effort = Effort(one, 0, 0.1)
    effort.steps_left = 12_000_000
    found = estimate.probe(one, effort, plugin)
    assert not found.reliable and found.caveat == Caveat.UNSETTLED


@pytest.mark.parametrize(("cap", "caveat"), [(3400, Caveat.UNSETTLED), (2**40, None)])
def test_a_hidden_limit_that_an_unlucky_input_reaches_is_noticed(composed, cap, caveat):
    """Poor pivots take this quicksort to its limit 1e-7 of the time. The runs agree on 4e-12."""
    one, plugin = composed(24, 0.1, base=2, size=14, sort=5, cap=cap)
    effort = Effort(one, 0, 0.1)
    effort.steps_left = 12_000_000
    found = estimate.probe(one, effort, plugin)
    assert found.caveat == caveat and found.error == pytest.approx(4.05e-12, rel=0.1, abs=0)


def test_later_runs_leave_the_plain_ones_as_they_were():
    small = cell("merge-vote", 8, 0.2, {"repeats": 5})
    runner = Runner(small, Effort(small, 1, 0.1), None)
    plain = runner.plain(12, 250)
    answers = plain.answers.tolist()
    runner.is_truncated_by_coins()
    assert plain.answers.tolist() == answers


@pytest.mark.parametrize("p", [1e-30, 0.49])
def test_an_extreme_p_gives_the_exact_error(p):
    found = probe(cell("merge-vote", 2, p, {"repeats": 3}), 1, 0.1)
    assert found.reliable
    assert abs(found.error - (3 * p**2 - 2 * p**3)) <= SIGMAS * found.standard_error


def test_trials_that_refute_an_estimate_take_its_flag_away():
    one, found = cell("certify", 8, 0.1), ErrorEstimate(1e-9, 4e-11, True)
    for errors, kind in ((0, "estimated"), (1, "counted")):
        trials = blank(1000)._replace(queries=np.ones(1000, int), error=np.arange(1000) < errors)
        (tally := Tally()).add(Segment(one, 0, 0, trials, 0))
        row = cell_row(one, tally, probed=[ProbeRecord(one.id, 0, 0.1, found)])
        assert best_error(row).kind == kind and bool(row.error_caveat) == bool(errors)


def write_counting_plugin(folder, rest="pass"):
    """A majority of nine for two items. It adds a byte to a file for each call."""
    path = folder / "counting.py"
    path.write_text(
        "import nsort_cli\n"
        f"calls = open({str(folder / 'calls')!r}, 'ab', 0).write\n"
        "@nsort_cli.algorithm('counting')\n"
        "def counting(n, less, rng):\n"
        "    calls(b'.')\n"
        "    yes = sum(less(0, 1) for _ in range(9))\n"
        f"    {rest}\n"
        "    return [0, 1] if yes > 4 else [1, 0]\n"
    )
    return path


@pytest.mark.parametrize("trials", [200, 2000])
def test_unasked_it_does_at_most_half_the_work_of_the_trials(tmp_path, trials):
    spec = write_spec(tmp_path, algorithm="counting", n=2, p=0.01, trials=trials)
    flags = ("run", spec, "-o", tmp_path, "--plugin", write_counting_plugin(tmp_path), "-j", 1)
    result = nsort(*flags)
    extra = (tmp_path / "calls").stat().st_size - trials
    assert 0.4 * trials <= extra <= 0.5 * trials if trials > 1000 else extra == 0
    assert "precision" not in result.stderr and "--precision 0.1" in result.stdout
    assert summary(tmp_path)[0]["probe_precision"] is None

    nsort(*flags, "--precision", 0.1)
    [row] = summary(tmp_path)
    exact = sum(math.comb(9, k) * 0.01**k * 0.99 ** (9 - k) for k in range(5, 10))
    assert row["precision_reached"] and row["error_caveat"] is None
    assert abs(row["error_estimate"] - exact) <= SIGMAS * row["error_estimate_se"]
    assert "Nothing to do" in nsort(*flags).stderr


def test_a_failure_that_only_probes_meet_counts_as_an_error(tmp_path):
    plugin = write_counting_plugin(tmp_path, "assert yes not in (3, 6)")
    spec = write_spec(tmp_path, algorithm="counting", n=2, p=0.01, trials=20, precision=0.1)
    result = nsort("run", spec, "-o", tmp_path, "--plugin", plugin, "-j", 1)
    [row] = summary(tmp_path)
    assert "those count as errors" in result.stderr
    assert abs(row["error_estimate"] - 84 * 0.01**3 * 0.99**6) <= SIGMAS * row["error_estimate_se"]


@pytest.mark.parametrize("keys", [{}, {"max_errors": 8, "p": 0.2}, {"precision": 0.2}])
def test_any_split_gives_the_same_estimates(tmp_path, keys):
    spec = write_spec(tmp_path, **{"algorithm": VOTES, "n": [4, 5], "trials": 3000} | keys)
    nsort("run", spec, "-o", tmp_path / "whole", "-j", 1)
    for trials in (1000, 3000):
        nsort("run", spec, "-o", tmp_path / "resumed", "-j", 1, "--trials", trials)
    for part in (1, 2, 3):
        nsort("run", spec, "-o", tmp_path / f"parts/{part}", "--shard", f"{part}/3", "-j", 1)
    whole = summary(tmp_path / "whole")
    assert any(row["error_estimate"] for row in whole)
    assert whole == summary(tmp_path / "parts") == summary(tmp_path / "resumed")


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"noise": "bradley-terry"}, "probes need flip noise"),
        ({"n": 10**5, "trials": 1}, "cannot run so long a sort often enough"),
        ({"p": 0}, "no chance of an error above"),
    ],
)
def test_a_precision_that_cannot_be_had_is_explained(tmp_path, keys, reason):
    spec = write_spec(tmp_path, algorithm=VOTES | {"repeats": 41}, **keys)
    assert "warning" not in nsort("run", spec, "-o", tmp_path, "-j", 1).stderr
    assert reason in nsort("run", spec, "-o", tmp_path, "-j", 1, "--precision", 0.1).stderr
    [row] = summary(tmp_path)
    assert row["precision_reached"] is False and reason in row["error_caveat"]
    assert reason in nsort("summarize", tmp_path).stderr


def test_check_catches_a_rise_that_only_the_probes_show(tmp_path):
    plugin = shutil.copy(EXAMPLE, tmp_path / "mine.py")
    spec = write_spec(tmp_path, algorithm={"name": "my-sort", "lead": 9}, n=3, precision=0.1)
    nsort("run", spec, "-o", tmp_path / "old", "--plugin", plugin, "-j", 1)
    plugin.write_text(plugin.read_text().replace("< lead:", "< lead - 1:"))
    nsort("run", spec, "-o", tmp_path / "new", "--plugin", plugin, "-j", 1)
    report = nsort("check", tmp_path / "new", "--baseline", tmp_path / "old", status=1).stdout
    assert "error probability" in report and "estimated; counted 0/200" in report
