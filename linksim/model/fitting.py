"""Fit equation (1) to counts of decoded frames.

−ln FSR is linear in the constants, so the binomial log-likelihood is concave in them, and
"non-increasing and at most 1" is a set of linear constraints. There is one optimum, and a
barrier method finds it from any start.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from linksim.base import checks
from linksim.base.arrays import Floats
from linksim.base.errors import InputError
from linksim.codes.families import as_code
from linksim.codes.interface import Code
from linksim.model.curves import FsrCurve

MAX_DEGREE = 12
GOOD = 0.0005  # deviations in FSR, beyond three standard errors of the measurement
POOR = 0.005


@dataclass(frozen=True)
class Fit:
    """A fitted curve, and how far to trust it.

    uncertainty: the standard error of each constant. They are strongly correlated.
    worst_deviation: the largest difference between the curve and a measured FSR.
    poor: whether the curve misses a measurement by more than 0.005, sampling error aside.
    """

    curve: FsrCurve
    degree: int
    uncertainty: dict[str, float]
    worst_deviation: float
    poor: bool


def fit_curve(
    code: Code | str,
    frame_bits: int,
    decoding: str,
    levels: ArrayLike,
    frames: ArrayLike,
    successes: ArrayLike,
    degree: int | None = None,
) -> Fit:
    """The most likely curve d exp(−(a₁x + a₂x² + ...)), by default of the lowest degree that fits.

    `levels` are BERs (x = BER) or, for soft decoding, information per coded bit (x = 1 − it).

    >>> ber = np.linspace(0.01, 0.1, 10)
    >>> fit = fit_curve("5 7", 128, "hard", ber, 10**6, np.round(1e6 * np.exp(-2000 * ber**3)))
    >>> fit.degree, round(fit.curve.constants["a3"], -1), fit.poor
    (3, 2000.0, False)
    """
    level, sent, decoded = np.array(np.broadcast_arrays(levels, frames, successes), dtype=float)
    level, sent, decoded = level[sent > 0], sent[sent > 0], decoded[sent > 0]
    impairment = level if decoding == "hard" else 1 - level
    informative = np.unique(impairment[(decoded > 0) & (decoded < sent)])
    if degree is not None:
        degree = checks.integer("degree", degree, 1, MAX_DEGREE)
    if len(informative) < (needed := max(3, (degree or 0) + 1)):
        raise InputError(
            f"The fit needs {needed} levels at which some frames decode and some fail, but has "
            f"{len(informative)}. Measure more frames, or more levels where the FSR falls."
        )

    # In units of the last informative level, the powers of x stay near 1.
    unit = informative[-1]
    useless = (0.5 if decoding == "hard" else 1.0) / unit
    fits = []
    for order in [degree] if degree else range(1, min(MAX_DEGREE + 1, len(informative))):
        design = np.vander(impairment / unit, order + 1, increasing=True)
        weights = _most_likely(design, sent, decoded, *_limits(order, unit, useless, frame_bits))
        fsr = np.exp(-design @ weights)
        deviation = np.abs(fsr - decoded / sent)
        excess = (deviation - 3 * np.sqrt((fsr * (1 - fsr) + 1 / sent) / sent)).max()

        fisher = sent * fsr / np.maximum(1 - fsr, 1 / sent)
        errors = np.linalg.norm(np.linalg.pinv(design * np.sqrt(fisher)[:, None]), axis=1)
        constants, errors = np.array([weights, errors]) / unit ** np.arange(order + 1)
        constants[0] = math.exp(-constants[0])
        curve = FsrCurve(as_code(code), frame_bits, decoding, "fit", tuple(constants.tolist()))
        uncertainty = dict(zip(curve.constants, errors.tolist(), strict=True))
        fit = Fit(curve, order, uncertainty, float(deviation.max()), bool(excess > POOR))
        if excess <= GOOD:
            return fit
        fits.append((excess, order, fit))
    return min(fits)[-1]


def _limits(degree: int, unit: float, useless: float, frame_bits: int) -> tuple[Floats, Floats]:
    """The constraints `rows @ weights ≥ bounds` on the polynomial −ln FSR."""
    edges = np.concatenate([np.linspace(0, 1, 33)[:-1], np.geomspace(1, 1 / unit, 17)])
    left, right, n = edges[:-1], edges[1:], degree - 1
    # The slope is non-negative on a whole interval if its Bernstein coefficients there are.
    slopes = np.zeros((n + 1, len(left), degree + 1))
    for k, power in np.ndindex(n + 1, n + 1):
        for i in range(power + 1):
            share = math.comb(k, i) * math.comb(n - k, power - i) / math.comb(n, power)
            slopes[k, :, power + 1] += (power + 1) * share * right**i * left ** (power - i)
    # Over a useless channel the decoder can only guess. Without this, a curve that levels off
    # beyond the measurements would invite allocators to send noise.
    guess = min(0.9 * frame_bits * math.log(2), 20.0)
    ends = np.vander([0.0, useless], degree + 1, increasing=True)
    rows = np.vstack([slopes.reshape(-1, degree + 1), ends])
    return rows, np.append(np.zeros(len(rows) - 1), guess)


def _most_likely(
    design: Floats, frames: Floats, successes: Floats, rows: Floats, bounds: Floats
) -> Floats:
    """Maximise the likelihood of FSR = exp(−design @ weights), with rows @ weights > bounds."""
    failures = frames - successes

    def cost(weights: Floats, barrier: float) -> float:
        slack, exponent = rows @ weights - bounds, design @ weights
        if slack.min() <= 0 or exponent.min() <= 0:
            return math.inf
        likelihood = failures @ np.log(-np.expm1(-exponent)) - successes @ exponent
        return float(-likelihood - barrier * np.log(slack).sum())

    weights = np.ones(design.shape[1])
    weights[0] += bounds.max()
    for barrier in frames.mean() * 0.1 ** np.arange(1, math.log10(frames.mean()) + 7):
        for _ in range(50):
            slack = rows @ weights - bounds
            odds = 1 / np.expm1(np.minimum(design @ weights, 500))
            gradient = (successes - failures * odds) @ design - (barrier / slack) @ rows
            # The Hessian is rootᵀ root; working on the root halves the digits lost.
            curvature = np.sqrt(failures * odds * (1 + odds))
            root = np.vstack([design * curvature[:, None], rows * (barrier**0.5 / slack)[:, None]])
            inverse = np.linalg.inv(np.linalg.qr(root, mode="r"))
            step = -inverse @ (gradient @ inverse)
            if -gradient @ step < 0.01 * barrier:
                break
            now = cost(weights, barrier)
            trials = (weights + step * 0.5**halvings for halvings in range(40))
            if (better := next((w for w in trials if cost(w, barrier) < now), None)) is None:
                break
            weights = better
    return weights
