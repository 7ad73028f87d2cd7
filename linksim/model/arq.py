"""What selective repeat costs: repeats after lost feedback, and slots idle behind a full window.

Time is in frame slots. A frame is resent exactly one round trip after each attempt that is not
acknowledged, so it holds one of `round_trip` interleaved lanes until it is done.
"""

from functools import lru_cache

import numpy as np

from linksim.base.arrays import Floats, Ints
from linksim.compiler.jit import kernel
from linksim.link import SelectiveRepeat


def arq_efficiency(arq: SelectiveRepeat, fsr: Floats) -> Floats:
    """Distinct frames received per slot: busy fraction × P(received) / attempts per frame.

    With the ideal protocol this is the FSR itself. Chase combining is left out.

    >>> arq_efficiency(SelectiveRepeat(window=1, round_trip=4), np.array([1.0, 0.5]))
    array([0.25 , 0.125])
    """
    acknowledged = fsr * (1 - arq.feedback_loss)
    busy = busy_fraction(arq, acknowledged)
    if arq.max_attempts is None or arq.feedback_loss == 0:
        return busy * acknowledged
    # A frame counts once it is received, even if the sender never hears of it and gives up.
    chance = np.clip(acknowledged, 1e-200, 1)
    attempts = _at_least_once(chance, arq.max_attempts) / chance
    return busy * _at_least_once(np.minimum(fsr, 1), arq.max_attempts) / attempts


def busy_fraction(arq: SelectiveRepeat, acknowledged: Floats) -> Floats:
    """The share of slots that carry a frame, given the chance that an attempt is acknowledged."""
    if arq.window is None or arq.round_trip == 1:
        return np.ones_like(acknowledged)
    if arq.window == 1 or arq.max_attempts == 1:
        return np.full_like(acknowledged, min(1, arq.window / arq.round_trip))
    if arq.max_attempts and arq.window >= arq.max_attempts * arq.round_trip:
        return np.ones_like(acknowledged)  # a frame is dropped before the window can fill
    return np.interp(acknowledged, *_busy_table(arq.window, arq.round_trip, arq.max_attempts))


def _at_least_once(chance: Floats, tries: int) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(-np.expm1(tries * np.log1p(-chance)))


@lru_cache(maxsize=64)
def _busy_table(window: int, round_trip: int, max_attempts: int | None) -> tuple[Floats, Floats]:
    """The window recursion, evaluated on a grid that is even in the log-odds of success."""
    chances = 1 / (1 + np.exp(-np.arange(-5, np.log(window) + 5, 0.25)))
    frames = min(max(window << 15, 1 << 19), 1 << 21)
    # Every point uses the same evenly spread quantiles, which makes the table precise and smooth.
    waits = -np.log((np.random.default_rng(0).permutation(frames) + 0.5) / frames)
    busy = []
    for chance in chances:
        attempts = np.minimum(waits / -np.log1p(-chance) + 1, max_attempts or np.inf)
        whole = attempts.astype(np.int64)
        slots = _slots(whole, np.zeros(window, np.int64), np.zeros(round_trip, np.int64))
        busy.append(min(1.0, whole.sum() / slots))
    # When all frames take equally many attempts, the window is never held up by one of them.
    in_step = min(1, window / round_trip)
    hopeless = in_step if max_attempts else busy[0]
    return np.array([0, *chances, 1]), np.array([hopeless, *busy, in_step])


@kernel
def _slots(attempts: Ints, window_opens: Ints, lane_free: Ints) -> int:
    """The slots that frames with these numbers of attempts take, after a warm-up on the last."""
    window, round_trip = len(window_opens), len(lane_free)
    slot = lane = place = all_done = start = 0
    for frame in range(-len(attempts) // 8, len(attempts)):
        if frame == 0:
            start = slot
        if slot < window_opens[place]:
            slot = window_opens[place]
            lane = slot % round_trip
        while lane_free[lane] > slot:
            slot += 1
            lane = lane + 1 if lane + 1 < round_trip else 0
        lane_free[lane] = slot + attempts[frame] * round_trip
        window_opens[place] = all_done = max(all_done, lane_free[lane])
        place = place + 1 if place + 1 < window else 0
    return slot - start
