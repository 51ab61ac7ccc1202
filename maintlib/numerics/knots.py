"""Find where a function must be cut so that a Gauss rule integrates every piece.

A function is studied once. Any later integral, over intervals of any width, then
asks only for the knots that matter at that width: none for a smooth function.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from . import Array, Function

# Chebyshev extrema, so that a kink next to a panel's edge is seen too.
_POINTS = (1 - np.cos(np.linspace(0, np.pi, 21))) / 2
_LAST_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(2 * _POINTS - 1, 20))[-2:].T
_GRADING = 4.0 ** -np.arange(1, 25)
_SPLIT = 0.47  # off centre, so that a kink at a round number never lands on a knot unseen
_MOST_PANELS = 3000
#: Knots that are this close together, relative to where they lie, mark a corner.
_CROWDED = 1e-5
#: A cut that is no corner may be rounded to a grid of up to this share of its reach.
_ROUNDING = 0.9
#: A Gauss rule follows exp(-z) from each of these to the next, and the rest is negligible.
_LAYER = np.array([6.0, 14.0, 26.0])


@dataclass(frozen=True)
class Knots:
    """Sorted cut points of a function.

    Attributes
    ----------
    points
        The cuts.
    reach
        An interval narrower than this may span the cut. It is 0 at a corner.
    scale
        A typical width of the function.
    singular
        Whether the knots crowd towards an end, where a density may be infinite.
    """

    points: Array
    reach: Array
    scale: float
    singular: bool = False

    def needed(self, width: float, finest: float) -> Array:
        """Return the cuts that matter over `width`, down to a fraction `finest` of it."""
        floor = finest * min(width, self.scale)
        return self.points[(self.reach < width) & ((self.reach > floor) | (self.reach == 0))]

    def shifted(self, shifts: Array, width: float = math.inf) -> Array:
        """Return the cuts for the function moved back by each of several amounts at once.

        Only a corner must be met exactly. Any other cut is rounded to a grid well within its
        reach, so that nearby copies of it coincide. Cuts that `width` may span are left out.
        """
        points, reach = self.points[self.reach < width], self.reach[self.reach < width]
        cuts = np.subtract.outer(points, shifts)
        smooth = reach > 0
        grid = 2.0 ** np.floor(np.log2(reach[smooth, None] * _ROUNDING))
        cuts[smooth] = np.round(cuts[smooth] / grid) * grid
        return np.unique(cuts)

    def __or__(self, other: "Knots") -> "Knots":
        """Return the knots of a sum of two functions."""
        points = np.concatenate([self.points, other.points])
        order = np.argsort(points)
        reach = np.concatenate([self.reach, other.reach])[order]
        scale = min(self.scale, other.scale)
        return Knots(points[order], reach, scale, self.singular or other.singular)

    def layers(self, rate: float, width: float = math.inf, after: bool = False) -> Array:
        """Return cuts for the layer that a factor exp(-rate t) leaves before or after a corner."""
        if rate * width <= _LAYER[0] or not rate:
            return np.empty(0)
        corners = np.append(np.round(self.points[self.reach * rate < _LAYER[0] / 1.5] * rate), 0)
        return (np.unique(corners)[:, None] + (_LAYER if after else -_LAYER)).ravel() / rate


def refine(
    f: Function, edges: Array, *, floor: float = 0.0, graded: bool = True
) -> tuple[Array, bool]:
    """Split panels until a polynomial of degree 20 matches `f` on each, to nine digits.

    `f` maps points [panel, node] to values of that shape, or to a stack of such.
    Errors under `floor` are ignored. With `graded`, trouble at either end is met at once
    by a geometric ladder of cuts. Returns the new edges, and whether a ladder was needed.
    """
    first, last = edges[0], edges[-1]
    found, low, high = [edges], edges[:-1], edges[1:]
    count, singular = low.size, False
    while low.size and count < _MOST_PANELS:
        width = high - low
        values = f(low[:, None] + width[:, None] * _POINTS)
        size = np.abs(values).max(-1)
        # Rounding the argument alone moves the values by this much.
        noise = 1e-15 * high / width * np.abs(values[..., -1] - values[..., 0])
        error = np.abs(values @ _LAST_COEFFICIENTS).max(-1)
        rough = (error > 1e-9 * size + floor + noise).reshape(-1, low.size).any(0)
        rough &= width > 1e-13 * high
        pieces = []
        for a, b in zip(low[rough].tolist(), high[rough].tolist(), strict=True):
            if graded and a == first and count > edges.size:
                cuts, first, singular = a + (b - a) * _GRADING, np.nan, True
            elif graded and b == last and b - a < 0.01 * (b - edges[0]):
                cuts, last, singular = b - (b - a) * _GRADING, np.nan, True
            elif a == edges[0] and singular:
                continue  # the ladder's last rung
            else:
                cuts = np.array([a + (b - a) * _SPLIT])
            pieces.append(np.array(sorted({a, *cuts.tolist(), b})))
        if not pieces:
            break
        found += pieces
        low = np.concatenate([piece[:-1] for piece in pieces])
        high = np.concatenate([piece[1:] for piece in pieces])
        count += low.size
    return np.array(sorted(set(np.concatenate(found).tolist()))), singular


def find_knots(f: Function, edges: Array, scale: float, *, floor: float, bounded: bool) -> Knots:
    """Return the knots of `f`, which starts at the first edge; if `bounded`, ends at the last."""
    points, singular = refine(f, edges, floor=floor)
    widths = points[1:] - points[:-1]
    reach = np.concatenate([[0.0], np.minimum(widths[:-1], widths[1:]), [widths[-1]]])
    if bounded:
        reach[-1] = 0.0
    knots = Knots(points, reach, scale, singular)
    # Rounding can push mass just past a corner: a sliver of a panel there catches it.
    guards = [points[0] * (1 - 1e-11)] * bool(points[0]) + [points[-1] * (1 + 1e-11)] * bounded
    return knots | Knots(np.array(guards), np.zeros(len(guards)), scale) if guards else knots


def find_corners(f: Function, edges: Array, scale: float, *, floor: float) -> Knots:
    """Do as `find_knots` for a function that may jump or bend sharply anywhere.

    Knots crowd towards such a place. One corner there serves as well, and at far less cost.
    """
    knots = find_knots(f, edges, scale, floor=floor, bounded=False)
    reach = np.pad(knots.reach, 1, constant_values=math.inf)
    closest = (knots.reach <= reach[2:]) & (knots.reach < reach[:-2])
    corners = knots.points[closest & (knots.reach < _CROWDED * knots.points)]
    if not corners.size:
        return knots

    def inside(x: Array) -> Array:
        return f(x + _CROWDED * (x.mean(-1, keepdims=True) - x))

    smooth = find_knots(inside, np.union1d(edges, corners), scale, floor=floor, bounded=False)
    reach = np.where(np.isin(smooth.points, corners), 0.0, smooth.reach)
    return Knots(smooth.points, reach, scale, smooth.singular)
