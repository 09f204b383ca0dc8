"""How much a tilted search favours each answer. This decides only the variance, never the mean.

Let M be the odds against the true slot, with every answer weighed by sqrt(p / (1 - p)), whatever
weight the search itself uses. The plain tilt is M^strength. At a strength of 1, true and flipped
answers about the true slot's edges become equally likely.

A long search of fixed length fails in one typical way. Its lead over a neighbour wanders clear of
0, where that neighbour would be asked about more often, and comes back just at the end. The tilt
of an excursion multiplies in the chance of that: (softness + |lead|) times a Gaussian in the lead.

A search that believes in far too much noise fails in another way: its median moves so slowly that
it never reaches the true slot. So a share of such searches is simply run with a higher p, and
every one of them is weighed against the mixture of both ways.
"""

import math
from typing import NamedTuple

from nsort_cli.jit.marks import compilable

SOFTNESS = 1.65  # how far a lead of 0 is from forbidden
RAISES = 6  # values of p, from the true one towards 1/2


@compilable
class Tilt(NamedTuple):
    """Leads are -ln M, in nats."""

    strength: float
    lead: float
    homing: float  # 1 / (2 * the lead's variance over the steps left); 0 for the plain tilt
    softness: float

    def on_answers(self, beyond: float, ratio: float) -> tuple[float, float]:
        """The tilts of the true and the flipped answer, at an edge with this share of M beyond."""
        true, flipped = 1 - beyond + beyond * ratio, 1 - beyond + beyond / ratio
        return _towards(self, self.lead - math.log(true)), _towards(
            self, self.lead - math.log(flipped)
        )


@compilable
class Tilts(NamedTuple):
    strength: float
    step_variance: float  # of the lead
    softness: float

    def plain(self) -> Tilt:
        return Tilt(self.strength, 0.0, 0.0, 1.0)

    def excursion(self, odds: float, steps_left: int) -> Tilt:
        homing = 0.5 / (self.step_variance * (steps_left + 2))
        return Tilt(self.strength, -math.log(odds), homing, self.softness)


@compilable
def level_ratio(p: float) -> float:
    return math.sqrt(p / (1 - p)) if p else 1e-6


def slowing_strength(p: float, pace: float) -> float:
    """The strength at which a lead grows at about this share of its own pace."""
    ratio = level_ratio(p)
    half = pace * (1 - ratio**2) / 2
    return max(0.0, math.log(half + math.hypot(half, ratio)) / math.log(ratio))


@compilable
def tilts_for(p: float, strength: float) -> Tilts:
    vote, even = -math.log(level_ratio(p)), max(2 * math.sqrt(p * (1 - p)), 0.05)
    asked = even / (1 + even)  # the share of tilted steps that ask about a given neighbour
    return Tilts(strength, asked * vote**2, max(SOFTNESS, vote))


@compilable
def noisy_share(p: float, alpha: float) -> float:
    return 0.5 if p > 0 and (alpha / (1 - alpha)) ** 2 > level_ratio(p) else 0.0


@compilable
def raised_p(p: float, step: int) -> float:
    return p + (0.5 - p) * step / RAISES


@compilable
def noisy_likelihood(p: float, flips: int, length: int) -> float:
    """How much likelier these answers are under one of the raised values, on average."""
    total = 0.0
    for step in range(RAISES):
        raised = raised_p(p, step)
        nats = (length - flips) * math.log((1 - raised) / (1 - p))
        total += math.exp(min(nats + (flips * math.log(raised / p) if flips else 0.0), 700.0))
    return total / RAISES


@compilable
def _towards(tilt: Tilt, lead: float) -> float:
    if tilt.homing == 0:
        return math.exp(-tilt.strength * lead)
    # Further behind than this, failure is all but sure, and there is nothing more to favour.
    hopeless = -tilt.strength / (2 * tilt.homing)
    now, lead = max(tilt.lead, hopeless), max(lead, hopeless)
    exponent = (now - lead) * (tilt.strength + tilt.homing * (now + lead))
    return math.exp(max(-50.0, min(exponent, 50.0))) * (tilt.softness + abs(lead))
