"""Fit equation (1) to counts of decoded frames.

−ln FSR is linear in the constants, so the binomial log-likelihood is concave in them, and
"non-increasing and at most 1" is a set of linear constraints. There is one optimum, and a
barrier method finds it from any start.
"""

import math
from typing import NamedTuple

import numpy as np

from linksim.base.arrays import Floats
from linksim.model.tallies import Tallies

MAX_DEGREE = 12
GOOD = 0.0005  # a deviation in FSR, beyond three standard errors of the measurement


class Form(NamedTuple):
    excess: float  # the worst deviation, less three standard errors
    degree: int
    worst_deviation: float
    constants: tuple[float, ...]  # d, a₁, a₂, ...
    errors: tuple[float, ...]


def fit_form(tallies: Tallies, frame_bits: int, decoding: str, degree: int | None) -> Form:
    """Of this degree, or else of the lowest that fits."""
    informative, sent = tallies.informative, tallies.sent
    # In units of the last informative level, the powers of x stay near 1.
    unit = informative[-1]
    useless = (0.5 if decoding == "hard" else 1.0) / unit
    forms = []
    for order in [degree] if degree else range(1, min(MAX_DEGREE + 1, len(informative))):
        design = np.vander(tallies.impairment / unit, order + 1, increasing=True)
        limits = _limits(order, unit, useless, frame_bits)
        weights = _most_likely(design, sent, sent - tallies.failed, *limits)
        fsr = np.exp(-design @ weights)
        deviation, excess = tallies.misses(fsr)

        fisher = sent * fsr / np.maximum(1 - fsr, 1 / sent)
        errors = np.linalg.norm(np.linalg.pinv(design * np.sqrt(fisher)[:, None]), axis=1)
        constants, errors = (np.array([weights, errors]) / unit ** np.arange(order + 1)).tolist()
        constants[0] = math.exp(-constants[0])
        forms.append(Form(excess, order, deviation, tuple(constants), tuple(errors)))
        if excess <= GOOD:
            break
    return min(forms)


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
