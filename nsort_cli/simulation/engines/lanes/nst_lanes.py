"""The twin of `algorithms.nst`. A walk is a few integers, so it stays in registers."""

from nsort_cli.algorithms import nst
from nsort_cli.jit.marks import Ints
from nsort_cli.jit.tracing.control import as_long_as, each
from nsort_cli.jit.tracing.kernel import traced, vector_size
from nsort_cli.jit.tracing.memory import Array, Span, Variable
from nsort_cli.jit.tracing.values import INT, Value, ramp, spread, where
from nsort_cli.simulation.engines.lanes import lane_streams
from nsort_cli.simulation.engines.lanes.trial_setup import (
    UNFINISHED,
    TrialSetup,
    flip_judge,
    idle,
    set_up_trials,
)
from nsort_cli.simulation.engines.loops import TrialContext
from nsort_cli.simulation.trials import Trials


def sort(context: TrialContext, first: int, trials: Trials) -> Ints:
    work: nst.NstSortWork = context.work
    setup = set_up_trials(context, first, len(trials.queries), votes=0)
    settings = work.search.steps, work.search.beta, flip_judge(context).wrong_below
    traced("lanes_nst", _sort, idle(setup), *settings)(setup, *settings)
    return setup.results()


def _sort(setup: TrialSetup, steps: Value, beta: Value, wrong_below: Array) -> None:
    size = vector_size()
    with each(setup.trials, step=size) as row:
        group, rows = Span(row, size), row + ramp(size)
        nature = lane_streams.load(setup.nature, group)
        first_count = nature.state[-1].value
        right, slots = Variable(rows < setup.trials), Variable(2)
        with as_long_as(lambda: (slots.value <= setup.n) & right.value.packed().differs(0)):
            # Rows past the last trial still hold ranks, which are as good as slots for idling.
            true_slot = setup.true_slots[rows * setup.n + (setup.n - slots.value)].to(INT)
            walk = _Walk(nature, wrong_below, slots.value, true_slot)
            with each(steps):
                walk.step()
            right.value &= walk.low.value.equals(true_slot)
            slots.value += 1
        votes = (nature.state[-1].value - first_count) * beta
        setup.queries[group] = where(right.value, votes, UNFINISHED)


class _Walk:
    """In place of a stack, `path` has two bits a level: the parent's parity, and the way taken."""

    def __init__(
        self, nature: lane_streams.LaneStreams, wrong_below: Array, slots: Value, true_slot: Value
    ) -> None:
        self.nature, self.slots, self.true_slot = nature, slots, true_slot
        self.wrong_below = wrong_below[0], wrong_below[1]
        self.low, self.chain, self.path = (Variable(spread(0, true_slot.size)) for _ in range(3))
        self.width = Variable(spread(slots, true_slot.size))

    def step(self) -> None:
        low, width, path = self.low.value, self.width.value, self.path.value
        has_lower, has_upper = low.differs(0), (low + width).differs(self.slots)
        lower_holds = self._above(low, only=has_lower) | ~has_lower
        holds = lower_holds & ~(self._above(low + width, only=has_upper) & has_upper)

        on_chain = width.equals(1) & ((self.chain.value > 0) | holds)
        self.chain.value += where(on_chain, where(holds, 1, -1), 0)
        down, up = holds & ~on_chain, ~holds & ~on_chain

        half = (width + 1) >> 1
        above = self._above(low + half, only=down)
        child_width = where(above, width - half, half)
        child_path = (path << 2) | ((width & 1) << 1) | above.to(INT)
        was_above, was_odd = (path & 1).differs(0), (path >> 1) & 1
        sibling = where(was_above, width + was_odd, width - was_odd)

        self.low.value = where(down & above, low + half, where(up & was_above, low - sibling, low))
        self.width.value = where(down, child_width, where(up, width + sibling, width))
        self.path.value = where(down, child_path, where(up, path >> 2, path))

    def _above(self, edge: Value, only: Value) -> Value:
        """As FlipJudge.majority, in the lanes that ask."""
        truth = edge <= self.true_slot
        wrong_below = where(truth, self.wrong_below[1], self.wrong_below[0])
        return truth ^ self.nature.bits(only).below(wrong_below)
