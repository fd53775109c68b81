"""95% intervals. Triangle estimates are skewed, so none of these is symmetric about its estimate."""

import math

import numpy as np

from streamtri.errors import Doubt
from streamtri.methods.estimate import Estimate

_Z = 1.959964
FEW_HITS = 100


def score_interval(estimate: float, variance: float, hit_weight: float) -> tuple[float, float]:
    """For a weighted count of hits, whose variance grows in step with its mean.

    `hit_weight` is what one hit adds at most; it gives the upper bound where there was none.

    >>> [round(end, 1) for end in (*score_interval(100, 100, 1), *score_interval(0, 0, 10))]
    [82.2, 121.6, 0.0, 38.4]
    """
    spread = _Z**2 * (variance / estimate if estimate else hit_weight)
    centre, half = estimate + spread / 2, math.sqrt(spread * estimate + spread**2 / 4)
    return max(0.0, centre - half), centre + half


def mean_interval(values: np.ndarray) -> tuple[float, float] | None:
    """For the mean of independent values: Student's interval, corrected for skew.

    The correction is from Hall, "On the Removal of Skewness by Transformation".
    """
    count = len(values)
    if count < 4:
        return None
    mean, deviation, freedom = float(values.mean()), float(values.std(ddof=1)), count - 1
    # The Cornish-Fisher series for Student's quantile.
    t = _Z + (_Z**3 + _Z) / (4 * freedom) + (5 * _Z**5 + 16 * _Z**3 + 3 * _Z) / (96 * freedom**2)
    skew = float(np.mean(((values - mean) / deviation) ** 3)) / math.sqrt(count) if deviation else 0.0

    def end(quantile: float) -> float:
        corrected = (
            3 * (math.cbrt(1 + skew * (quantile - skew / 6)) - 1) / skew if abs(skew) > 1e-6 else quantile
        )
        return max(0.0, mean - corrected * deviation / math.sqrt(count))

    return end(t), end(-t)


def hits_warnings(hits: int, interval: tuple[float, float], option: str) -> list[str]:
    if hits >= FEW_HITS:
        return []
    if hits:
        text = f"too few hits ({hits}) for a close estimate; go by the interval, or raise {option}"
    else:
        text = f"no sample hit a triangle, so 0 means only fewer than about {math.ceil(interval[1]):,}; raise {option}"
    return [Doubt("few-hits", text)]


def from_hits(hits: int, samples: int, scale: float) -> Estimate:
    """The estimate `scale` x hits / samples, with Wilson's interval."""
    share, spread = hits / samples, _Z**2 / samples
    centre, half = share + spread / 2, math.sqrt(spread * share * (1 - share) + spread**2 / 4)
    interval = scale * max(0.0, centre - half) / (1 + spread), scale * (centre + half) / (1 + spread)
    warnings = hits_warnings(hits, interval, "--samples") if scale else []
    parameters = {"samples": samples}
    return Estimate(
        float(scale * share), None, False, parameters, interval, warnings=warnings, details={"hits": hits}
    )
