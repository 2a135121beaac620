"""The types of the arrays that the readers pass around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Values = NDArray[Any]
"""Of a column: whole nanoseconds, whole bytes, or seconds."""
Selection = slice | Mask | Integers
