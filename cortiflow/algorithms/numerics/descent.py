"""Quasi-Newton descent (BFGS) in a few parameters.

SciPy's L-BFGS-B takes no first guess at the curvature, and so needs more steps. It is also slow to import.
"""

from collections.abc import Callable

import numpy as np

from cortiflow.algorithms.types import FloatArray

_MOST_STEPS, _MOST_HALVINGS = 40, 4


def descend(
    cost: Callable[[FloatArray], tuple[float, FloatArray]],
    start: FloatArray,
    curvature: FloatArray,
    longest: float,
    tolerance: float,
) -> tuple[float, FloatArray]:
    """The least cost near `start`, and its place.

    `cost` also returns its gradient, and `curvature` is about its Hessian. No step is longer than `longest`, and the
    descent ends when the next promises less than `tolerance`.
    """
    place, (value, gradient), inverse = start, cost(start), np.linalg.inv(curvature)
    for _ in range(_MOST_STEPS):
        step = -inverse @ gradient
        if -step @ gradient / 2 < tolerance:
            break
        step *= min(1.0, longest / float(np.linalg.norm(step)))
        for _ in range(_MOST_HALVINGS):
            lower, next_gradient = cost(place + step)
            if lower < value:
                break
            step /= 2
        else:
            break
        turn = next_gradient - gradient
        if (bend := step @ turn) > 0:
            keep = np.eye(len(step)) - np.outer(step, turn) / bend
            inverse = keep @ inverse @ keep.T + np.outer(step, step) / bend
        place, value, gradient = place + step, lower, next_gradient
    return value, place
