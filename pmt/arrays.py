"""The array type of every kernel: C-ordered doubles, indexed [r, θ] when two-dimensional."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
