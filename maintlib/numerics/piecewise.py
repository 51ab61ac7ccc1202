"""Integrate a function once, and then read the integral off anywhere."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from . import Array, Function

_DEGREE = 11
_NODES = -np.cos(np.linspace(0, np.pi, _DEGREE + 1))
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
# Each matrix acts on the values at the nodes.
_INTEGRAL = chebyshev.chebval(_NODES, chebyshev.chebint(_TO_SERIES, lbnd=-1)).T
_DERIVATIVE = chebyshev.chebval(_NODES, chebyshev.chebder(_TO_SERIES)).T
_VANDERMONDE = np.vander(_NODES)


@dataclass(frozen=True)
class Piecewise:
    """A polynomial on each panel, and constant beyond the first and the last."""

    edges: Array
    coefficients: Array

    @classmethod
    def through(cls, edges: Array, values: Array) -> "Piecewise":
        """Interpolate values [panel, node], or a stack of such."""
        coefficients = np.linalg.solve(_VANDERMONDE, values.swapaxes(-1, -2))
        return cls(edges, np.ascontiguousarray(np.moveaxis(coefficients, -2, 0)))

    def __call__(self, x: Array) -> Array:
        """Return the values at `x`."""
        edges = self.edges
        x = np.minimum(np.maximum(x, edges[0]), edges[-1])
        panel = edges[1:-1].searchsorted(x)
        low = edges.take(panel)
        z = 2 * (x - low) / (edges[1:].take(panel) - low) - 1
        value = self.coefficients[0].take(panel, -1)
        for row in self.coefficients[1:]:
            value *= z
            value += row.take(panel, -1)
        return value


def _panels(knots: Array, parts: int = 8) -> tuple[Array, Array, Array]:
    """Cut each panel into parts. Eight take its error from nine digits to rounding."""
    edges = knots[:-1, None] + np.diff(knots)[:, None] * np.arange(parts) / parts
    edges = np.unique(np.append(edges, knots[-1]))
    half = np.diff(edges)[:, None] / 2
    return edges, half, edges[:-1, None] + half * (_NODES + 1)


def interpolate(f: Function, knots: Array, parts: int) -> Piecewise:
    """Tabulate a finite `f` that is smooth between its knots, with so many polynomials there."""
    edges, _, x = _panels(knots, parts)
    return Piecewise.through(edges, f(x))


def integral(f: Function, knots: Array) -> Piecewise:
    """Tabulate the integral of `f`, or of a stack of functions, from the first knot."""
    edges, half, x = _panels(knots)
    within = half * (f(x) @ _INTEGRAL.T)
    within[..., 1:, :] += np.cumsum(within[..., :-1, -1:], axis=-2)
    return Piecewise.through(edges, within)


def time_until_exit(length: Any, rate: Any) -> Any:
    """Return the integral of exp(-rate s) up to `length`: how much of it passes before an exit."""
    return -np.expm1(-rate * length) / rate if rate else length


def discounted_tail(f: Function, knots: Array, rate: float) -> Piecewise:
    """Tabulate g(x), the integral of exp(-rate s) f(x + s) over s, up to the last knot.

    It solves rate g - g' = f backwards by collocation, which is stable at any rate.
    """
    edges, half, x = _panels(knots)
    system = rate * half[:, :, None] * np.eye(_DEGREE + 1) - _DERIVATIVE
    system[:, -1] = np.eye(_DEGREE + 1)[-1]
    # Per panel, one solution that ends at 0 and a homogeneous one that ends at 1.
    sides = np.stack([half * f(x), np.zeros_like(x)], axis=-1)
    sides[:, -1] = 0.0, 1.0
    own, carried = np.moveaxis(np.linalg.solve(system, sides), -1, 0)
    ends = [0.0]
    for gained, kept in zip(own[:0:-1, 0].tolist(), carried[:0:-1, 0].tolist(), strict=True):
        ends.append(gained + kept * ends[-1])
    return Piecewise.through(edges, own + carried * np.array(ends[::-1])[:, None])
