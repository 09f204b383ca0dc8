import math

import pytest
from support import SIGMAS, nsort, simulate, summary, write_spec

KNOWN = {"p_known": True, "cap": "none"}


@pytest.mark.parametrize(
    "options", [{**KNOWN, "error_target": 0.5}, {"cap": "none", "error_target": 0.3}, {}]
)
def test_the_estimate_agrees_with_counting(options):
    trials = simulate("vlbz", 20, 0.1, 100_000, options)
    gap = trials.error_estimate - trials.error
    assert trials.error.mean() > 0.03
    assert abs(gap.mean()) <= SIGMAS * gap.std() / math.sqrt(len(gap))


@pytest.mark.parametrize(("target", "dense"), [(0.1, 0.0519), (1e-9, 3.69e-10)])
def test_it_agrees_with_a_dense_trial_of_the_method(target, dense):
    trials = simulate("vlbz", 30, 0.1, 20_000, {**KNOWN, "error_target": target})
    assert trials.error_estimate.mean() == pytest.approx(dense, rel=0.025, abs=0)


def test_a_heavy_tail_gets_a_warning_and_a_light_one_does_not(tmp_path):
    algorithm = {"name": "vlbz", "cap": "none", "error_target": 1e-9, "p_known": [False, True]}
    spec = write_spec(tmp_path, algorithm=algorithm, n=30, trials=1000)
    result = nsort("run", spec, "-o", tmp_path)
    estimated, known = summary(tmp_path)
    assert "rests on a few trials in 1 of" in result.stderr
    assert not estimated["error_estimate_reliable"] and known["error_estimate_reliable"]
    assert known["error_estimate_se"] == pytest.approx(0.02e-10, rel=0.5, abs=0)
