"""Runs an algorithm against the tilted judge, a chunk of runs at a time."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from nsort_cli.core import activity, limits
from nsort_cli.core.cell import Cell
from nsort_cli.core.errors import RunError
from nsort_cli.jit.dual import Flags, Floats, Ints, Items, compilable, copy, pointers
from nsort_cli.plugins.plugin import Plugin
from nsort_cli.simulation.engines.base import Engine
from nsort_cli.simulation.engines.loops import TrialContext, items_size, lay_points
from nsort_cli.simulation.engines.plugin_call import query_limit
from nsort_cli.simulation.engines.plugin_forms import PluginWork
from nsort_cli.simulation.engines.registry import engine_of
from nsort_cli.simulation.probes.black_box import judge as tilted
from nsort_cli.simulation.probes.black_box.judge import TiltedJudge
from nsort_cli.simulation.probes.black_box.rival_slots import SlotScorer
from nsort_cli.simulation.probes.black_box.rivals import RivalScorer, Transcripts
from nsort_cli.simulation.probes.black_box.styles import Style
from nsort_cli.simulation.probes.refinement import STEP_NANOSECONDS, Effort, OutOfSteps
from nsort_cli.simulation.streams import NATURE, shuffle, start, stream
from nsort_cli.simulation.task_models import TASKS

MOST_PAIRS = 2**21  # that one run may ask about
CHUNK_PAIRS = 2**16  # a chunk ends after the run that passes this many, so as to stay in the cache
CHUNK_ANSWERS = 2**20
CHUNK_ITEMS = 2**15
MOST_SPOILED = 2**26  # answers of one run
JUDGE_NANOSECONDS = 15  # for a comparison
ENDLESS = 2**62
CERTAIN = 2**53  # as the judge writes a chance


class Chunk(NamedTuple):
    """Finished runs. The next chunk overwrites `pairs` and `answers`."""

    first: int  # the index of the first
    plans: Ints  # a row each
    queries: Ints
    scores: Floats
    odds: Floats  # against its order, given its answers
    fewest: Ints  # answers about any two neighbours in its order; -1 if it was truncated
    truncated: Flags
    streaks: Ints
    pair_ends: Ints
    pairs: Items  # a row each
    tallies: Items  # by run, then place, then right or wrong
    answer_ends: Ints
    answers: Items

    def stretches(self, labels: Items) -> tuple[Ints, Ints]:
        """Given a label for each answer, the start and length of a run's stretches with one."""
        is_start = np.ones(len(labels) + 1, np.bool_)
        is_start[1:-1] = labels[1:] != labels[:-1]
        is_start[self.answer_ends] = True
        starts = np.flatnonzero(is_start)
        return starts[:-1], np.diff(starts)

    def answers_between(self, first: int, stop: int) -> tuple[Ints, Ints, Items]:
        """Of each run's answers with those numbers: the run, the number, and the logged entry."""
        starts = np.r_[0, self.answer_ends[:-1]]
        numbers = np.arange(first, min(stop, (self.answer_ends - starts).max()))
        runs, places = np.nonzero(starts[:, None] + numbers < self.answer_ends[:, None])
        return runs, numbers[places], self.answers[starts[runs] + numbers[places]]

    def ample_length(self) -> int:
        """Of plain runs: how long to tilt a sort that might be trapped by it."""
        return 4 * int(self.queries.max()) + 200

    def lengths(self) -> Ints:
        """A row for those of the runs, and one for those of their longest streaks."""
        (starts, lengths), longest = self.stretches(self.answers & 2), np.zeros_like(self.queries)
        np.maximum.at(longest, np.searchsorted(self.answer_ends, starts, "right"), lengths)
        return np.array([self.queries, longest])


@compilable
class RunLog(NamedTuple):
    plans: Ints  # how each run is to be tilted, one after another
    tally_size: int
    most_queries: int  # of all the runs together
    limit: int  # and of one
    done: Ints  # the runs that have ended, and their comparisons
    queries: Ints
    streaks: Ints
    answer_ends: Ints
    transcripts: Transcripts


RunLoop = Callable[[TrialContext, int, int, RunLog], None]


def run_loop(sort: Callable[..., Any]) -> RunLoop:
    """A run begins as a trial of `sort_loop` does, so that loop can repeat it."""

    def tilted_runs(context: TrialContext, first: int, count: int, log: RunLog) -> None:
        n, key, judge, rng, work, items, _, _ = pointers(context)
        out, room = pointers(log), True
        while room and out.done[0] < count and out.done[1] < out.most_queries:
            row, truncated = out.done[0], out.transcripts.truncated
            if not truncated[row]:  # or else a plugin has failed in it, and it only needs ending
                start(judge.rng, key, first + row, NATURE)
                rng.restart(key, first + row)
                shuffle(judge.rng, items, n)
                _begin_run(judge, out)
                truncated[row] = sort(items, n, judge, rng, work).truncated | judge.exhausted()
            room = _end_run(judge, out, items, n)

    return tilted_runs


def search_run_loop(search: Callable[..., Any]) -> RunLoop:
    """The same for `search_loop`. A run's order is its true slot, and then the one it found."""

    def tilted_searches(context: TrialContext, first: int, count: int, log: RunLog) -> None:
        n, key, judge, rng, work, items, _, points = pointers(context)
        out, room = pointers(log), True
        lay_points(points, n)
        while room and out.done[0] < count and out.done[1] < out.most_queries:
            row, truncated = out.done[0], out.transcripts.truncated
            if not truncated[row]:
                start(judge.rng, key, first + row, NATURE)
                rng.restart(key, first + row)
                items[0] = target = int(judge.rng.random() * n)
                _begin_run(judge, out)
                items[1] = search(2 * target, points, judge, rng, work)
                truncated[row] = judge.exhausted()
            room = _end_run(judge, out, items, 2)

    return tilted_searches


@compilable
def _begin_run(judge: TiltedJudge, log: RunLog) -> None:
    state, row = judge.state, log.done[0]
    judge.begin()
    for place in range(tilted.PLAN_SIZE):
        state[place] = log.plans[row * tilted.PLAN_SIZE + place]
    state[tilted.TALLY] = row * log.tally_size
    state[tilted.LIMIT] = min(log.limit, log.most_queries - log.done[1])


@compilable
def _end_run(judge: TiltedJudge, log: RunLog, items: Items, size: int) -> bool:
    """Return whether the chunk has room for another."""
    state, row = judge.state, log.done[0]
    copy(log.transcripts.orders, row * size, items, 0, size)
    log.queries[row], log.streaks[row] = judge.spent(), state[tilted.STREAKS]
    log.transcripts.pair_ends[row], log.answer_ends[row] = state[tilted.PAIRS], state[tilted.LOGGED]
    log.done[0], log.done[1] = row + 1, log.done[1] + judge.spent()
    return bool(state[tilted.PAIRS] < CHUNK_PAIRS and state[tilted.LOGGED] < CHUNK_ANSWERS)


class StepCosts(NamedTuple):
    """What a sort is charged, so that the limit on steps is a like time for any."""

    query: float
    run: int  # besides its comparisons and its pairs


def step_costs(engine: Engine) -> StepCosts:
    cell, size = engine.cell, _size(engine.cell)
    if engine.interpreted:
        return StepCosts(query=10, run=1000 + 20 * size)
    own = 0 if cell.is_plugin else engine.nanoseconds()
    return StepCosts(query=(own + JUDGE_NANOSECONDS) / STEP_NANOSECONDS, run=30 + size)


def _size(cell: Cell) -> int:
    """Of a run's order."""
    return items_size(cell.n, TASKS[cell.task].orders_items)


def plan(
    scope: int,
    unit: int = 0,
    q: float = 0,
    units: float = 0,
    votes: float = 0,
    style: int = 0,
    reversals: float = 0,
    until: int = ENDLESS,
) -> Ints:
    """How a run is to be tilted. The four from `units` on are as in `vote_ratios.VoteTilt`."""
    q, units, votes, reversals = (CERTAIN * chance for chance in (q, units, votes, reversals))
    return np.array([scope, unit, q, units, votes, style, reversals, until], np.int64)


def untilted(count: int) -> Ints:
    """No run has a pair with a negative number."""
    return np.tile(plan(tilted.PAIR, tilted.NONE), (count, 1))


class Runner:
    """It charges `effort` for its work. A run in which a plugin fails counts as truncated."""

    def __init__(self, cell: Cell, effort: Effort, plugin: Plugin | None) -> None:
        n, sorts, self._size = cell.n, TASKS[cell.task].orders_items, _size(cell)
        self._effort, self._next = effort, 0
        self.queries, self.most_queries = 0, 2**62
        self.failures, self._failure = 0, ""
        self.scouted: list[tuple[Ints, Ints]] = []  # the `lengths` and `fewest` of each chunk
        most_pairs = min(n * (n - 1) // 2 if sorts else n - 1, MOST_PAIRS) + 1
        buckets = 1 << max(CHUNK_PAIRS // 8, min(most_pairs, 32 * self._size)).bit_length()
        self._judge = TiltedJudge(
            rng=stream(),
            state=np.zeros(tilted.STATE_SIZE, np.int64),
            flips=int(cell.p * CERTAIN),
            tilted_for=2**62,
            spoiled_for=MOST_SPOILED,
            most_streaks=0,
            most_pairs=CHUNK_PAIRS + most_pairs,
            pairs=np.zeros((CHUNK_PAIRS + most_pairs) * tilted.PAIR_SIZE, np.int32),
            mask=buckets - 1,
            buckets=np.zeros(buckets, np.int32),
            tallies=np.zeros(0, np.int32),
            answers=np.zeros(CHUNK_ANSWERS + MOST_SPOILED, np.int32),  # unused pages cost nothing
            basic=0,
            styles=np.zeros(0, np.int64),
        )
        self.scorer = (
            RivalScorer(n, cell.p, CHUNK_PAIRS + most_pairs) if sorts else SlotScorer(n, cell.p)
        )
        self.costs = step_costs(engine := engine_of(cell, plugin))
        self._limit = limits.trial_queries(n)
        self.longest_run = query_limit(cell, plugin.mark) if plugin else self._limit
        idle, loop_of = (0, 0, self._log(untilted(0), 0)), run_loop if sorts else search_run_loop
        self._context, self._loop = engine.in_loop(loop_of, effort.key, self._judge, *idle)

    def plain(self, count: int, out_of: int) -> Chunk:
        """Up to `count` runs under the true noise, unless the steps would not last for `out_of`."""
        steps = self._effort.steps_left
        chunk = self.run(untilted(count), int(steps / self.costs.query * count / out_of))
        if self.failures == len(chunk.queries):
            raise RunError(self._failure)
        if (steps - self._effort.steps_left) / len(chunk.queries) * out_of > steps:
            raise OutOfSteps
        return chunk._replace(pairs=chunk.pairs.copy(), answers=chunk.answers.copy())

    def is_truncated_by_coins(self) -> bool:
        """Whether a run that begins with mere coins for answers is truncated, or fails."""
        return bool(self.scout(np.tile(plan(tilted.LEADING, q=0.5), (3, 1))).truncated.any())

    def scout(self, plans: Ints) -> Chunk:
        """Runs that are no part of the estimate, so a plugin's failures in them do not count."""
        failures = self.failures
        chunk, self.failures = self.run(plans), failures
        self.scouted.append((chunk.lengths(), chunk.fewest))
        return chunk

    def allow(self, tilted_for: int, most_streaks: int) -> None:
        self._judge = self._judge._replace(tilted_for=tilted_for, most_streaks=most_streaks)

    def allow_spoiling(self, spoiled_for: int, styles: Sequence[Style]) -> None:
        table = np.array(styles, np.float64)
        table[:, : tilted.PER_LEAD] *= CERTAIN
        self._judge = self._judge._replace(
            spoiled_for=min(spoiled_for, MOST_SPOILED),
            basic=sum(map(Style.is_basic, styles)),
            styles=table.astype(np.int64).ravel(),
        )

    def charge(self, steps: int) -> None:
        """For work that others do on its runs."""
        self._effort.steps_left -= steps

    def queries_left(self) -> int:
        return min(
            int(self._effort.steps_left / self.costs.query), self.most_queries - self.queries
        )

    def largest_chunk(self) -> int:
        return max(1, CHUNK_ITEMS // max(self._size, self._judge.most_streaks, 32))

    def run(self, plans: Ints, most_queries: int = 2**62) -> Chunk:
        """The first of these runs, as many as fit in a chunk and can be afforded."""
        log = self._log(plans, min(most_queries, self.queries_left()))
        tallies = np.zeros(len(plans) * log.tally_size, np.int32)
        judge = self._judge._replace(tallies=tallies)
        judge.buckets[:], judge.state[[tilted.PAIRS, tilted.LOGGED]] = tilted.NONE, 0
        self._fill(self._context._replace(judge=judge), log)
        first, (done, spent) = self._next, log.done.tolist()
        self._next, self.queries = first + done, self.queries + spent
        if spent >= log.most_queries or not judge.state[tilted.LIMIT]:
            done, self._effort.steps_left = done - 1, 0  # the last was cut short
        if done < 1:
            raise OutOfSteps
        runs = log.transcripts._replace(truncated=log.transcripts.truncated[:done])
        scores, odds, fewest, weights = self.scorer.scores(runs)
        pairs = judge.pairs.reshape(-1, tilted.PAIR_SIZE)[: runs.pair_ends[done - 1]]
        others = done * self.costs.run + len(pairs) + weights // 20
        self._effort.steps_left -= int(spent * self.costs.query) + others
        activity.probing(max(self._effort.share_spent(), self.queries / self.most_queries))
        return Chunk(
            first=first,
            plans=plans[:done],
            queries=log.queries[:done],
            scores=scores,
            odds=odds,
            fewest=fewest,
            truncated=runs.truncated,
            streaks=log.streaks[:done],
            pair_ends=runs.pair_ends[:done],
            pairs=pairs,
            tallies=tallies.reshape(len(plans), -1, 2)[:done],
            answer_ends=log.answer_ends[:done],
            answers=judge.answers[: log.answer_ends[done - 1]],
        )

    def judge_for(self, plan: Ints, first_pair: int) -> TiltedJudge:
        """To repeat a run, whose pairs began at that row. No other run can follow."""
        tallies = np.zeros(tilted.tally_size(self._judge.most_streaks), np.int32)
        judge = self._judge._replace(tallies=tallies)
        judge.buckets[:], judge.state[:] = tilted.NONE, 0
        judge.state[: tilted.PLAN_SIZE] = plan
        judge.state[[tilted.PAIRS, tilted.LIMIT]] = first_pair, self._limit
        return judge

    def _fill(self, context: TrialContext, log: RunLog) -> None:
        while True:
            try:
                return self._loop(context, self._next, len(log.queries), log)
            except Exception as error:
                if isinstance(error, MemoryError) or not isinstance(context.work, PluginWork):
                    raise
                log.transcripts.truncated[log.done[0]] = True
                if not context.judge.exhausted():  # or else it was stopped, for want of steps
                    self.failures += 1
                    explained = isinstance(error, RunError)
                    self._failure = str(error) if explained else f"the plugin failed: {error!r}"

    def _log(self, plans: Ints, most_queries: int) -> RunLog:
        count = len(plans)
        queries, streaks, pair_ends, answer_ends = np.zeros((4, count), np.int64)
        orders, truncated = np.zeros(count * self._size, np.int32), np.zeros(count, np.bool_)
        return RunLog(
            plans=plans.ravel(),
            tally_size=tilted.tally_size(self._judge.most_streaks),
            most_queries=most_queries,
            limit=self._limit,
            done=np.zeros(2, np.int64),
            queries=queries,
            streaks=streaks,
            answer_ends=answer_ends,
            transcripts=Transcripts(orders, truncated, pair_ends, self._judge.pairs),
        )
