"""Powers of a substochastic matrix: a Markov chain that leaks."""

import math

import numpy as np

from . import Array

NEGLIGIBLE = 1e-14


def _square(matrix: Array) -> Array:
    square = matrix @ matrix
    # Rounding must not let a row gain mass: a hundred squarings would blow it up.
    return square / np.maximum(square.sum(-1, keepdims=True), 1.0)


def powers(matrix: Array, exponents: Array, rows: int | None = None) -> Array:
    """Raise the matrix to whole exponents, keeping `rows` rows: [exponent, row, column]."""
    if len(matrix) == 1:
        return matrix ** exponents[:, None, None]
    result = np.tile(np.eye(len(matrix))[:rows], (exponents.size, 1, 1))
    while exponents.any():
        exponents, odd = np.divmod(exponents, 2)
        result[odd == 1] = result[odd == 1] @ matrix
        matrix = _square(matrix)
    return result


def decay(matrix: Array, negligible: float = NEGLIGIBLE) -> float:
    """Return a number of steps after which the chain has leaked all but a negligible share."""
    if len(matrix) == 1:
        kept = max(matrix.item(), 1e-300)
        return math.ceil(math.log(negligible) / math.log(kept)) if kept < 1 else math.inf
    for doublings in range(50):
        if matrix.sum(-1).max() < negligible:
            return 2.0**doublings
        matrix = _square(matrix)
    return math.inf


def follow(start: Array, steps: Array) -> Array:
    """Return `start` [..., state] and what it becomes after each step [step, ..., from, to]."""
    states = np.empty((len(steps) + 1, *np.broadcast_shapes(start.shape, steps.shape[1:-1])))
    states[0] = start
    if start.shape[-1] == 1:
        states[1:] = steps[..., 0]
        return states.cumprod(0)
    for index, step in enumerate(steps):
        states[index + 1] = (states[index][..., None, :] @ step)[..., 0, :]
    return states


def accumulate(inflow: Array, steps: Array) -> Array:
    """Solve pool[k] = pool[k - 1] @ steps[k] + inflow[k], by doubling. One step may serve all k."""
    pool, shift = inflow.copy(), 1
    if len(steps) == 1:
        step = steps[0]
        while shift < len(pool) and step.max() > NEGLIGIBLE:
            pool[shift:] += pool[:-shift].dot(step)
            step, shift = step.dot(step), 2 * shift
        return pool
    steps = steps[1:]  # each leads from row k to row k + shift
    while shift < len(pool):
        pool[shift:] += np.einsum("km,kmn->kn", pool[:-shift], steps)
        steps, shift = steps[:-shift] @ steps[shift:], 2 * shift
    return pool
