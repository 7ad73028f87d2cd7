"""Names for the kinds of array."""

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
Ints = NDArray[np.int64]
Llrs = NDArray[np.int16]  # soft decisions, as position × lane
Words = NDArray[np.uint64]
Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
