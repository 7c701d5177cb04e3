"""What the optimizer's kernels share."""

from collections.abc import Callable
from typing import SupportsInt, cast

import numpy as np

whole = cast(Callable[[SupportsInt], int], np.int64)
"""A plain 64-bit integer. numba compiles a step afresh for every constant and every narrower type."""
