"""Additive operator splitting (Weickert et al. 1998) within a narrow band. Lengths are in voxels."""

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.numerics.threads import in_slabs
from cortiflow.algorithms.types import BoolArray, FloatArray


@kernel
def _diffuse_lines(
    start: int,
    stop: int,
    u: FloatArray,
    conductance: FloatArray,
    band: BoolArray,
    length: int,
    stride: int,
    step: float,
    out: FloatArray,
) -> None:
    """Add a third of the solution of (I - 3 step A) v = u along one axis, by Thomas's algorithm.

    The arrays are flat. Voxels outside the band keep their values, and bound the runs within it.
    """
    upper, solution = np.empty((2, length), np.float32)
    for line in range(start, stop):
        first = line // stride * stride * length + line % stride
        for position in range(length):
            index = first + position * stride
            if not band[index]:
                upper[position], solution[position] = 0, u[index]
                continue
            before = after = 0.0
            if position < length - 1:
                after = 1.5 * step * (conductance[index] + conductance[index + stride])
            pivot, right = 1 + after, u[index]
            if position > 0:
                before = 1.5 * step * (conductance[index] + conductance[index - stride])
                pivot += before * (1 - upper[position - 1])
                right += before * solution[position - 1]
            upper[position], solution[position] = after / pivot, right / pivot
        following = np.float32(0)
        for position in range(length - 1, -1, -1):
            following = solution[position] + upper[position] * following
            out[first + position * stride] += following / 3


def aos_step(u: FloatArray, conductance: FloatArray, band: BoolArray, step: float) -> FloatArray:
    """Advance du/dt = div(conductance grad u) by `step`, which is stable at any size."""
    values, weights = (np.ascontiguousarray(array, np.float32).ravel() for array in (u, conductance))
    active, out = np.ascontiguousarray(band).ravel(), np.zeros(u.size, np.float32)
    for length, stride in zip(u.shape, (u.shape[1] * u.shape[2], u.shape[2], 1), strict=True):
        in_slabs(_diffuse_lines, u.size // length, values, weights, active, length, stride, float(step), out)
    return out.reshape(u.shape)
