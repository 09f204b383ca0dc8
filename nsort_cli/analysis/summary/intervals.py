"""Confidence intervals."""

import math

CONFIDENCE = 0.95
TAIL = (1 - CONFIDENCE) / 2


def error_upper(errors: int, trials: int, tail: float = TAIL) -> float:
    """The exact (Clopper-Pearson) upper limit, wrong with a chance of at most `tail`."""
    from scipy.special import betainccinv

    return 1.0 if errors == trials else float(betainccinv(errors + 1, trials - errors, tail))


def error_lower(errors: int, trials: int) -> float:
    from scipy.special import betaincinv

    return 0.0 if errors == 0 else float(betaincinv(errors, trials - errors + 1, TAIL))


def mean_margin(variance: float, trials: int) -> float:
    """Half the width of Student's interval for a mean."""
    from scipy.special import stdtrit

    return float(stdtrit(trials - 1, 1 - TAIL)) * math.sqrt(variance / trials)
