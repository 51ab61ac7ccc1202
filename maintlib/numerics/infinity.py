"""Finite numbers that stand in for infinity.

A cycle that never ends has an infinite length and an infinite cost, yet their ratio is a
perfectly good cost rate. Floating point would make it NaN. So such a cycle is given a vast but
finite length, the ordinary formulas apply, and every rate comes out as its limit.

That works because these three are far apart. Each is a multiple of the system's own time scale.
"""

from typing import Any

#: No tail of a distribution is followed beyond this, so no ordinary cycle is longer.
FARTHEST = 1e100
#: The length of a wait that never ends. Times any cost, it is still far from overflow.
FOREVER = 1e200
#: Between the two. A cycle with even a chance of 1e-70 of lasting `FOREVER` is longer than this.
_ENDLESS = 1e130


def never_ends(length: Any, scale: float) -> Any:
    """Say whether an expected length includes a wait that lasts `FOREVER`."""
    return length > _ENDLESS * scale
