"""The chance that independent searches together reach a cap, from weighed samples of lengths."""

import math
from typing import NamedTuple

import numpy as np

from nsort_cli.jit.marks import Floats, Ints

SAMPLES_PER_COPY = 2  # with fewer, the total is too uncertain for its error to be linear
COMMON = 12  # effective samples


class Lengths(NamedTuple):
    """One row for each band of like searches, and one column for each length from 0."""

    chances: Floats  # the mean weight at that length
    squares: Floats  # the mean squared weight
    samples: Ints
    copies: Ints  # how many of the searches are of this band

    def longest(self) -> Ints:
        last: Ints = self.chances.shape[1] - 1 - (self.chances[:, ::-1] > 0).argmax(axis=1)
        return last

    def stop_short_of(self, cap: int) -> bool:
        """Whether the longest seen add up to less, and are too common to be part of a tail."""
        at = np.arange(len(self.copies)), self.longest()
        common = self.samples * self.chances[at] ** 2 >= COMMON * self.squares[at]
        return bool(common.all() and self.copies @ at[1] < cap)


class Tail(NamedTuple):
    chance: float
    standard_error: float


class _Tilted(NamedTuple):
    """Each band's law times e^(tilt * length), scaled to a sum of 1."""

    tilt: float
    chances: Floats
    log_scale: Floats
    mean: float  # of the total
    variance: float


def reaching(cap: int, lengths: Lengths) -> Tail:
    """The lengths' laws are convolved under the tilt that makes the cap typical."""
    seen = lengths.chances > 0
    if not seen.any(axis=1).all():
        return Tail(0.0, 0.0)  # a band's searches all grew too faint to matter
    reachable = int(lengths.copies @ lengths.longest())
    law = _tilted_to(min(cap, reachable) - 0.5, lengths)
    log_bound = float(lengths.copies @ law.log_scale) - law.tilt * min(cap, reachable)
    # The mean square of a sample's term, at each length.
    moments = np.divide(lengths.squares, lengths.chances, where=seen, out=np.zeros(seen.shape))
    moments *= np.divide(law.chances**2, lengths.chances, where=seen, out=np.zeros(seen.shape))
    scale = lengths.copies**2 / (lengths.samples - 1)

    doubt = math.sqrt(scale.sum() / lengths.copies.sum())  # of the mean total, in its deviations
    if law.mean - cap >= (8 + 4 * doubt) * math.sqrt(law.variance) and law.tilt == 0:
        return Tail(min(1.0, math.exp(log_bound)), 0.0)
    highest = log_bound + 3 * math.sqrt(max(0.0, scale @ (moments.sum(axis=1) - 1)))
    too_few = (lengths.samples < SAMPLES_PER_COPY * lengths.copies).any()
    if too_few or reachable < cap or highest < -700:
        return Tail(0.0, math.exp(min(0.0, highest)))
    beyond, influence = _convolved(cap, law, lengths.copies)
    variance = scale @ np.maximum((moments * influence**2).sum(axis=1) - beyond**2, 0)
    bound = math.exp(min(log_bound, 700))
    return Tail(min(1.0, bound * max(0.0, beyond)), min(1.0, bound * math.sqrt(variance)))


def _tilted(tilt: float, lengths: Lengths) -> _Tilted:
    steps = np.arange(lengths.chances.shape[1])
    with np.errstate(divide="ignore"):
        logs = np.log(lengths.chances) + tilt * steps
    top = logs.max(axis=1)
    chances = np.exp(logs - top[:, None])
    sums = chances.sum(axis=1)
    chances /= sums[:, None]
    means = chances @ steps
    variances = (chances * (steps - means[:, None]) ** 2).sum(axis=1)
    total = float(lengths.copies @ means), float(lengths.copies @ variances)
    return _Tilted(tilt, chances, top + np.log(sums), *total)


def _tilted_to(mean: float, lengths: Lengths) -> _Tilted:
    """No tilt if the mean total is that high already. Any tilt is exact, so near will do."""
    law, low, high = _tilted(0.0, lengths), 0.0, 100.0
    for _ in range(50):
        gap = mean - law.mean
        if gap**2 <= 0.01 * law.variance or (gap <= 0 and law.tilt == 0):
            break
        low, high = (law.tilt, high) if gap > 0 else (low, law.tilt)
        newton = law.tilt + gap / max(law.variance, 1e-9)
        law = _tilted(newton if low < newton < high else (low + high) / 2, lengths)
    return law


def _convolved(cap: int, law: _Tilted, copies: Ints) -> tuple[float, Floats]:
    """The tail over its Chernoff bound; and the same, given one search's band and length."""
    width = law.chances.shape[1]
    size = 1 << int(24 * math.sqrt(law.variance) + 4 * width).bit_length()
    totals = np.arange(size) + (round(law.mean) - size // 2)
    untilt = np.zeros(size)
    untilt[totals % size] = np.exp(-law.tilt * np.maximum(totals - cap, 0)) * (totals >= cap)

    spectra = np.fft.rfft(law.chances, size)
    all_but_one = spectra ** (copies[:, None] - 1)
    whole, ones = all_but_one * spectra, np.ones((1, spectra.shape[1]))
    before = np.vstack([ones, whole[:-1]]).cumprod(axis=0)
    after = np.vstack([ones, whole[:0:-1]]).cumprod(axis=0)[::-1]
    others = (before * all_but_one * after).conj()
    influence = np.fft.irfft(others * np.fft.rfft(untilt), size)[:, :width]
    return float(law.chances[0] @ influence[0]), influence
