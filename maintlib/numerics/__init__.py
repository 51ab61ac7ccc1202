"""Quadrature and interpolation. Nothing here knows about maintenance."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Function = Callable[[Array], Array]
