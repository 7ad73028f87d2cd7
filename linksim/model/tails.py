"""Fit −ln FSR on a logarithmic scale, where equation (1) cannot follow it."""

import numpy as np
from numpy.typing import NDArray

from linksim.base.arrays import Floats
from linksim.model.bounds import Spectrum, pairwise_error
from linksim.model.curves import FsrCurve, exponent, impairment_at
from linksim.model.information import qpsk_snr_for
from linksim.model.log_table import LogTable
from linksim.model.tallies import Tallies

_TERMS = 8  # distances of the union bound; with more it runs away while frames still decode
_NEAR_BOUND = 0.4  # the highest FER that tells of the tail
_HANDOVER = 0.01, 0.1  # between these FERs, equation (1) gradually takes over
_MOST_KNOTS = 6

# What the weights of `_bound_terms` are taken to be where counts are few, and how surely. Soft
# decisions never tie, so their bound ends up exact; hard ones count some ties more than once.
_EXPECTED = {"hard": (-0.3, -0.9, 0.0), "soft": (0.0, -0.15, -0.25)}
_SPREAD = {"hard": (0.5, 0.3, 0.2), "soft": (1e-3, 0.2, 0.2)}


def along_bound(form: FsrCurve, spectrum: Spectrum, tallies: Tallies) -> LogTable:
    """The union bound, lowered to meet the measurements, up to where `form` takes over."""
    near = tallies.where(tallies.failed < _NEAR_BOUND * tallies.sent)
    expected, spread = np.array(_EXPECTED[form.decoding]), np.array(_SPREAD[form.decoding])
    bound, terms = _bound_terms(form.decoding, spectrum, near.impairment)
    change, _ = _most_likely(terms * spread, bound + terms @ expected, near)

    x = np.geomspace(1e-12, 0.5 if form.decoding == "hard" else 1.0, 4000)
    bound, terms = _bound_terms(form.decoding, spectrum, x)
    tail = np.maximum.accumulate(np.exp(bound + terms @ (expected + change * spread)))
    body = exponent(form, x)
    part = np.interp(np.log(np.maximum(tail, body / 10) + 1e-300), np.log(_HANDOVER), [0, 1])
    part[-1] = 1
    end = max(int(np.argmax(part == 1)), 1) + 1
    return LogTable.through(x[:end], (tail + (body - tail) * part)[:end])


def meets_bound(tallies: Tallies) -> bool:
    """Whether enough was measured, and far enough down, to trust `along_bound`."""
    fer = tallies.failed / tallies.sent
    enough = tallies.failed[fer < _NEAR_BOUND].sum() >= 100
    return bool(enough and fer[fer > 0].min() < 0.05)


def without_bound(tallies: Tallies) -> LogTable:
    """A natural cubic spline in ln x, which is straight beyond the measurements."""
    known = np.log(tallies.informative)
    failed, sent = tallies.failed + 0.5, tallies.sent + 1
    telling = np.isin(tallies.impairment, tallies.informative)
    rough = np.log(-np.log1p(-failed / sent))[telling]
    line = np.polynomial.Polynomial.fit(np.log(tallies.impairment[telling]), rough, 1)

    x = np.exp(np.linspace(known[0], known[-1], 1000))
    x = np.unique([*np.geomspace(1e-12, 1, 1000), *x])
    logs, fits = np.log(tallies.impairment), []
    for count in range(2, min(_MOST_KNOTS, len(known) - 1) + 1):
        knots = np.quantile(known, np.linspace(0, 1, count))
        weights, cost = _most_likely(_spline_terms(knots, logs), line(logs), tallies)
        found = line(np.log(x)) + _spline_terms(knots, np.log(x)) @ weights
        rises = found[1] > found[0] and found[-1] > found[-2]
        fits.append((not rises, cost + 2 * count, count, found))
    return LogTable.through(x, np.exp(np.clip(min(fits)[-1], -600, 50)))


def _bound_terms(decoding: str, spectrum: Spectrum, x: Floats) -> tuple[Floats, Floats]:
    """ln of the bound, and the powers 0 to 2 of ln(the bound / the part that lasts as x → 0)."""
    kept = spectrum.distances < spectrum.distances[0] + _TERMS
    distances, snr = spectrum.distances[kept], qpsk_snr_for(decoding, impairment_at(decoding, x))
    chances = pairwise_error(decoding, distances, snr) * spectrum.events[kept]
    orders = distances if decoding == "soft" else (distances + 1) // 2
    lasting: NDArray[np.bool_] = orders == orders[0]
    whole, part = np.log(np.maximum([chances.sum(axis=1), chances @ lasting], 1e-300))
    return whole, np.vander(whole - part, 3, increasing=True)


def _spline_terms(knots: Floats, t: Floats) -> Floats:
    """A basis of the natural cubic splines, so large that `_most_likely` hardly restrains it."""
    at, knots = ((values - knots[0]) / (knots[-1] - knots[0]) for values in (t, knots))
    cubes = np.maximum(at[:, None] - knots, 0) ** 3
    bends = (cubes[:, :-1] - cubes[:, -1:]) / (1 - knots[:-1])
    return np.asarray(30 * np.column_stack([np.ones_like(at), at, bends[:, :-1] - bends[:, -1:]]))


def _most_likely(terms: Floats, offset: Floats, tallies: Tallies) -> tuple[Floats, float]:
    """The likeliest weights for ln(−ln FSR) = offset + terms @ weights, and their cost.

    Each weight starts from a unit Gaussian, so there is one optimum however few the counts.
    """
    failed, decoded = tallies.failed, tallies.sent - tallies.failed

    def exponents(weights: Floats) -> Floats:
        return np.asarray(np.exp(np.clip(offset + terms @ weights, -300, 6)))

    def cost(weights: Floats) -> float:
        y = exponents(weights)
        return float(decoded @ y - failed @ np.log(-np.expm1(-y)) + weights @ weights / 2)

    weights = np.zeros(terms.shape[1])
    for _ in range(100):
        y = exponents(weights)
        odds = y / np.expm1(y)
        gradient = (decoded * y - failed * odds) @ terms + weights
        curvature = decoded * y + failed * odds * np.maximum(y + odds - 1, 0)
        step = np.linalg.solve((terms.T * curvature) @ terms + np.eye(len(weights)), -gradient)
        now, trials = cost(weights), (weights + step * 0.5**halvings for halvings in range(30))
        if (better := next((w for w in trials if cost(w) < now - 1e-7), None)) is None:
            break
        weights = better
    return weights, cost(weights)
