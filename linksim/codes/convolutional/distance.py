"""The distance properties of a convolutional code, punctured or not.

Both functions walk a graph whose nodes are (phase of the puncturing mask, encoder state).
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from linksim.base.arrays import Ints
from linksim.codes.convolutional.trellis import branch_outputs


@cache
def is_catastrophic(polynomials: tuple[int, ...], mask: tuple[bool, ...]) -> bool:
    """Whether input bits can go on being 1 while every coded bit is 0."""
    weights = _branch_weights(polynomials, mask)
    silent = weights == 0
    silent[:, 0] = False  # resting in state 0 is no error
    registers = np.arange(weights.shape[1])
    alive = np.ones((len(weights), len(registers) // 2), bool)
    while True:  # keep the nodes from which a silent branch leads to another such node
        onward = silent & np.roll(alive, -1, axis=0)[:, registers >> 1]
        still = onward.reshape(len(weights), 2, -1).any(axis=1)
        if (still == alive).all():
            return bool(alive.any()) or _has_silent_event(silent)
        alive = still


def distance_spectrum(
    polynomials: tuple[int, ...], mask: tuple[bool, ...], terms: int
) -> dict[int, tuple[int, int]]:
    """Distance: (error events, their wrong input bits), summed over the phases of the mask."""
    weights = _branch_weights(polynomials, mask).tolist()
    states = len(weights[0]) // 2
    spectrum: dict[int, tuple[int, int]] = {}
    # Paths that have left state 0, by weight so far: node -> (paths, their input ones).
    paths: dict[int, dict[tuple[int, int], tuple[int, int]]] = {}

    def extend(weight: int, phase: int, register: int, count: int, ones: int) -> None:
        bucket = paths.setdefault(weight + weights[phase][register], {})
        node = (phase + 1) % len(weights), register >> 1
        known = bucket.get(node, (0, 0))
        bucket[node] = known[0] + count, known[1] + ones + count * (register >= states)

    for phase in range(len(weights)):
        extend(0, phase, states, 1, 0)
    while paths and (len(spectrum) < terms or min(paths) in spectrum):
        weight = min(paths)
        for (phase, state), (count, ones) in paths.pop(weight).items():
            if state == 0:
                known = spectrum.get(weight, (0, 0))
                spectrum[weight] = known[0] + count, known[1] + ones
            else:
                extend(weight, phase, state, count, ones)
                extend(weight, phase, state + states, count, ones)
    return spectrum


def _has_silent_event(silent: NDArray[np.bool_]) -> bool:
    """Whether a path can leave state 0 and come back without a coded 1."""
    states = silent.shape[1] // 2
    nodes = {(phase, 0) for phase in range(len(silent))}
    while nodes := {
        ((phase + 1) % len(silent), register >> 1)
        for phase, state in nodes
        for register in (state, state + states)
        if silent[phase, register]
    }:
        if any(state == 0 for _, state in nodes):
            return True
    return False


def _branch_weights(polynomials: tuple[int, ...], mask: tuple[bool, ...]) -> Ints:
    """Phase × register: how many ones are sent."""
    kept = np.reshape(mask, (-1, len(polynomials))) @ (1 << np.arange(len(polynomials)))
    return np.asarray(np.bitwise_count(kept[:, None] & branch_outputs(polynomials)), np.int64)
