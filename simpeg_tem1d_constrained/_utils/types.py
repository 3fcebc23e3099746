"""The names of array types, and of a path."""

import os

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Texts = NDArray[np.object_]
PathLike = str | os.PathLike[str]
