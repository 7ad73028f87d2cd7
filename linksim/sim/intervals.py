"""95% intervals."""

import math

from scipy import special

from linksim.base.arrays import Floats


def binomial_interval(events: float, trials: float) -> tuple[float, float]:
    """Clopper–Pearson.

    >>> [round(bound, 5) for bound in binomial_interval(0, 1000)]
    [0.0, 0.00368]
    """
    others = trials - events
    low = special.betaincinv(events, others + 1, 0.025) if events > 0 else 0
    high = special.betaincinv(events + 1, others, 0.975) if others > 0 else 1
    return float(low), float(high)


def t_quantile(freedom: float) -> float:
    return float(special.stdtrit(max(freedom, 1), 0.975))


def mean_margin(values: Floats) -> float:
    """Half the width of the interval for the mean of independent values; NaN for one value."""
    if values.size < 2:
        return math.nan
    return t_quantile(values.size - 1) * float(values.std(ddof=1)) / math.sqrt(values.size)
