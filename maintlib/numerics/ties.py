"""An order that does not hang on the last digits of a search."""

from typing import Any

import numpy as np


def ranked(values: Any, tolerance: float) -> list[int]:
    """Return the indices from the least value up. Those within `tolerance` keep their order."""
    order = np.argsort(values)
    groups = np.split(order, 1 + np.flatnonzero(np.diff(np.sort(values)) > tolerance))
    return [int(index) for group in groups for index in sorted(group)]
