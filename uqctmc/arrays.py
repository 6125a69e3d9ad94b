"""The array type. Inside the package, the draws of a batch run along the last axis."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
