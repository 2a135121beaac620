"""Building blocks that keep small numbers right: they add and multiply, and do not subtract."""

from typing import Any

import numpy.typing as npt

Array = npt.NDArray[Any]
