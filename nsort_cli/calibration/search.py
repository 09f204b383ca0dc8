"""Bisects on the budget, confirms the result on fresh evidence, and settles the next cheaper one.

docs/methods/statistics.md says why the confidence holds for the whole of it.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from nsort_cli.calibration.request import (
    SMALLEST_COUNTED,
    SMALLEST_COUNTED_INSTEAD,
    CalibrationRequest,
    Problem,
)
from nsort_cli.calibration.verdicts import CountedTest, Judgement, ProbedTest, Test
from nsort_cli.core.caveats import Caveat
from nsort_cli.core.cell import Cell
from nsort_cli.core.errors import RunError
from nsort_cli.simulation.engines.registry import engine_of

SEARCH_PRECISION = 0.1
CONFIRMING_PRECISION = 0.05
FIXED_LENGTH_PRECISION = 0.08  # in its place, as a black box then needs ten times the runs
THOROUGH = 16  # times the search's trials, which makes a count about as precise as that
AFFORDABLE_SECONDS = 60  # for a count that nobody asked for; probes that confirm may take as long

MOST_CONFIRMATIONS = 30
MOST_BLIND = 3  # budgets in a row of which the probes tell nothing
TRIAL_OVERHEAD = 100  # in comparisons

_Result = TypeVar("_Result")
Steps = Generator[Test, Judgement, _Result]  # yields a test, and is told what it showed


class Unestimated(Exception):
    """Probes cannot judge the budgets that matter."""


class Tested(NamedTuple):
    test: Test
    finding: Judgement


class Settled(NamedTuple):
    confirmed: Tested
    not_ruled_out: Cell | None  # the next cheaper budget, unless it was shown to miss the target


@dataclass
class Search:
    problem: Problem
    request: CalibrationRequest
    mean_queries: Callable[[Cell], float | None]  # of the stored trials
    say: Callable[[str], None]
    _probing: bool = field(init=False)
    _stage: int = field(init=False, default=0)  # the last whose risk has been spent
    _latest: dict[int, Tested] = field(init=False, default_factory=dict)  # by step

    def run(self) -> Steps[Settled]:
        self._probing = self.request.estimates(self.problem)
        try:
            step = yield from self._confirm((yield from self._bisect()))
        except Unestimated as reason:
            self.say(_counting_instead(reason, self.request))
            self._probing = False
            step = yield from self._confirm((yield from self._bisect()))
        return (yield from self._settle(step))

    def _bisect(self) -> Steps[int]:
        """The cheapest step that looks good. Those below it need not have been ruled out."""
        low, high, blind = 0, 1, 0
        while (found := (yield from self._test(high, 0))).limit > self.request.target:
            blind = self._blind_in_a_row(high, blind)
            if (higher := self.problem.towards(high, 2 * high)) == high:
                if found.verdict == "misses":
                    raise self._out_of_settings(high)
                break
            low, high = high, higher
        while high - low > 1:
            middle = (low + high) // 2
            if (yield from self._test(middle, 0)).limit <= self.request.target:
                high = middle
            else:
                low = middle
        return high

    def _confirm(self, step: int) -> Steps[int]:
        """The first step from this one up that fresh evidence confirms."""
        blind = 0
        for _ in range(MOST_CONFIRMATIONS):
            found = yield from self._test(step, self._stage + 1)
            self._stage = self._latest[step].test.stage
            if found.verdict == "meets":
                return step
            blind = self._blind_in_a_row(step, blind)
            if (higher := self.problem.towards(step, step + max(1, step // 100))) == step:
                raise self._out_of_settings(step)
            step = higher
        advice = "another --seed" if self._probing else "more --trials"
        raise RunError(f"{self.problem.cell(step)}: no setting could be confirmed; try {advice}")

    def _settle(self, step: int) -> Steps[Settled]:
        """Walk down while cheaper steps are confirmed.

        They can all take the same risk: to end on a bad step, the walk must pass the first bad one.
        """
        for cheaper in range(step - 1, 0, -1):
            if cheaper not in self._latest:
                yield from self._test(cheaper, 0, settling=True)
            found = self._latest[cheaper].finding
            hopeful = found.verdict != "misses" and (found.guess or 0) <= self.request.target
            retested = hopeful and step - cheaper <= MOST_CONFIRMATIONS
            if retested:
                found = yield from self._test(cheaper, self._stage + 1, settling=True)
            if not retested or found.verdict != "meets":
                unsettled = None if found.verdict == "misses" else self.problem.cell(cheaper)
                return Settled(self._latest[cheaper + 1], unsettled)
        return Settled(self._latest[1], None)

    def _test(self, step: int, stage: int, settling: bool = False) -> Steps[Judgement]:
        """Where probes tell nothing, a count follows if it can be afforded."""
        test = self._chosen(step, stage, settling)
        found = yield test
        if found.blind and isinstance(test, ProbedTest):
            count = self._count(test.cell, stage + 1 if stage else 0)
            if self._affords(count):
                test, found = count, (yield count)
        self._latest[step] = Tested(test, found)
        return found

    def _chosen(self, step: int, stage: int, settling: bool) -> Test:
        cell, last = self.problem.cell(step), self._latest.get(step)
        if settling and stage and self._affords(count := self._count(cell, stage, THOROUGH)):
            return count
        if not self._probing:
            return self._count(cell, stage, optional=settling)
        probes_failed = last and (last.finding.blind or isinstance(last.test, CountedTest))
        if probes_failed and self._affords(count := self._count(cell, stage)):
            return count
        confirming = FIXED_LENGTH_PRECISION if self.request.fixed_length else CONFIRMING_PRECISION
        precision = confirming if stage else SEARCH_PRECISION
        again = last and last.test.stage
        return ProbedTest(self.request, cell, stage, settling, precision / (2 if again else 1))

    def _count(self, cell: Cell, stage: int, times: int = 1, optional: bool = True) -> CountedTest:
        # More trials at each stage, so that a budget which just passed still can.
        trials = self.request.counted_trials() * max(times, 1 + stage)
        return CountedTest(self.request, cell, stage, optional, trials)

    def _affords(self, count: CountedTest) -> bool:
        """By its comparisons and not by a clock, so that every machine decides alike."""
        if (queries := self.mean_queries(cell := count.cell)) is None:
            return False
        plugin = self.request.catalogue.plugins.get(cell.algorithm)
        each = 1e-9 * engine_of(cell, plugin).nanoseconds()
        return count.trials * (queries + TRIAL_OVERHEAD) * each <= AFFORDABLE_SECONDS

    def _blind_in_a_row(self, step: int, before: int) -> int:
        """Raises Unestimated at too many, since ever costlier budgets would fare no better."""
        test, found = self._latest[step]
        blind = before + 1 if found.blind else 0
        if blind < MOST_BLIND:
            return blind
        # Caveats are written for specs, and their advice is on a key that calibrate lacks.
        usable = found.caveat if found.caveat is not Caveat.FEW_TRIALS else None
        cause = (usable or "the probes gave no reliable estimate").split(". ")[0]
        plugin = self.request.catalogue.plugins.get(test.cell.algorithm)
        if plugin and not plugin.mark.compiled:
            cause += " (they get further if a plugin has compiled=True)"
        raise Unestimated(f"the error of {test.cell} cannot be estimated: {cause}")

    def _out_of_settings(self, last: int) -> RunError:
        _, n, p, _, label, variant = self.problem
        name = f"{label} {variant}".strip()
        return RunError(
            f"{name} at n={n}, p={p:g} could not be shown to meet the target with any "
            f"setting. The last that can be tried is {self.problem.cell(last).variant}. "
            "Choose a larger --error-target"
        )


def _counting_instead(reason: Unestimated, request: CalibrationRequest) -> str:
    """The warning, unless counting would take too long to start on unasked."""
    if request.target >= SMALLEST_COUNTED_INSTEAD and request.trials is None:
        return f"warning: {reason}. So its errors are counted, which takes longer"
    advice = "Choose a larger --error-target"
    if request.target >= SMALLEST_COUNTED:
        needed = request.trials_needed()
        advice += f", or count the errors with --trials {needed} or more"
    raise RunError(f"{reason}. {advice}")
