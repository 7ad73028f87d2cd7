"""The FER of frames, right in its leading digits however small it is."""

import math
from functools import lru_cache

import numpy as np

from linksim.base.arrays import Floats
from linksim.compiler.jit import inline
from linksim.model.curves import FsrCurve
from linksim.model.frames import Frames, frame_exponent
from linksim.model.tables import POINTS, lookup

_DEPTH = 35.0  # −ln of the least impairment that counts; the bits' tables end just beyond it
_POSITIONS = np.linspace(0, 1, POINTS)
_LEVELS = np.exp(-_DEPTH * _POSITIONS**2)


def frame_failure(curve: FsrCurve, frames: Frames) -> Floats:
    """The FER of each frame. Unevenness enters as a factor, which keeps a small FER positive."""
    position = np.sqrt(-np.log(np.clip(frames.even, _LEVELS[-1], 1)) / _DEPTH)
    fer = np.interp(position, _POSITIONS, failure_table(curve))
    bend = np.interp(position, _POSITIONS, _relative_curvature(curve))
    return np.asarray(np.minimum(fer * np.exp(np.minimum(-bend * frames.unevenness / 2, 1)), 1))


@lru_cache(maxsize=32)
def failure_table(curve: FsrCurve) -> Floats:
    """For `failure_at`."""
    return np.maximum(-np.expm1(-frame_exponent(curve, np.append(_LEVELS[:-1], 0.0))), 0.0)


@inline
def failure_at(table: Floats, level: float) -> float:
    return lookup(table, math.sqrt(max(-math.log(level), 0.0) / _DEPTH))


@lru_cache(maxsize=32)
def _relative_curvature(curve: FsrCurve) -> Floats:
    """FER'' / FER, by differences wide enough to pass over the kinks of interpolated tables."""
    level, fer = _LEVELS[16:-1:16], failure_table(curve)[16:-1:16]
    curvature = np.gradient(np.gradient(fer, level), level)
    relative = np.divide(curvature, fer, out=np.zeros_like(fer), where=fer > 1e-200)
    return np.asarray(np.interp(_POSITIONS, _POSITIONS[16:-1:16], relative))
