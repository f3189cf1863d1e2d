"""Additive operator splitting (Weickert et al. 1998) within a narrow band. Lengths are in voxels."""

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.numerics.layout import transpose
from cortiflow.algorithms.numerics.threads import in_slabs
from cortiflow.algorithms.types import BoolArray, FloatArray

_Fields = tuple[FloatArray, FloatArray, BoolArray]  # flat: the values, the conductance and the band


@kernel
def _solve_sheet(
    fields: _Fields, first: int, stride: int, step: np.float32, upper: FloatArray, solution: FloatArray
) -> None:
    """Solve (I - 3 step A) v = u down the rows of a sheet, by Thomas's algorithm, into `solution[1:]`.

    Voxels outside the band keep their values, and bound the runs within it. The lines are solved side by side, which
    vectorises.
    """
    (values, weights, band), length, width = fields, len(upper) - 1, np.uint64(upper.shape[1])
    one, ratios, known = np.float32(1), upper.ravel(), solution.ravel()
    for j in range(length):
        here, last = np.uint64(first + j * stride), np.uint64(j) * width
        behind, ahead = np.uint64(first + max(j - 1, 0) * stride), np.uint64(first + min(j + 1, length - 1) * stride)
        back, forth = np.float32(1.5) * step * np.float32(j > 0), np.float32(1.5) * step * np.float32(j < length - 1)
        for k in range(width):
            free = np.float32(band[here + k])
            before = back * free * (weights[here + k] + weights[behind + k])
            after = forth * free * (weights[here + k] + weights[ahead + k])
            scale = one / (one + after + before * (one - ratios[last + k]))
            ratios[last + width + k] = after * scale
            known[last + width + k] = (values[here + k] + before * known[last + k]) * scale
    for j in range(length - 1, 0, -1):
        row = np.uint64(j) * width
        for k in range(width):
            known[row + k] += ratios[row + k] * known[row + width + k]


@kernel
def _across_planes(start: int, stop: int, fields: _Fields, step: np.float32, out: FloatArray) -> None:
    nx, ny, nz = out.shape
    upper, solution = np.zeros((nx + 1, nz), np.float32), np.zeros((nx + 1, nz), np.float32)
    for j in range(start, stop):
        _solve_sheet(fields, j * nz, ny * nz, step, upper, solution)
        for i in range(nx):
            for k in range(nz):
                out[i, j, k] = solution[i + 1, k]


@kernel
def _within_planes(start: int, stop: int, fields: _Fields, step: np.float32, out: FloatArray) -> None:
    """Average `out` with the solutions along the two last axes. For the very last, a plane is transposed."""
    _, ny, nz = out.shape
    upper, solution = np.zeros((ny + 1, nz), np.float32), np.zeros((ny + 1, nz), np.float32)
    turned_upper, turned_solution = np.zeros((nz + 1, ny), np.float32), np.zeros((nz + 1, ny), np.float32)
    turned = np.empty(ny * nz, np.float32), np.empty(ny * nz, np.float32), np.empty(ny * nz, np.bool_)
    for i in range(start, stop):
        first = i * ny * nz
        _solve_sheet(fields, first, nz, step, upper, solution)
        transpose(fields[0], first, nz, ny, nz, turned[0], 0, ny)
        transpose(fields[1], first, nz, ny, nz, turned[1], 0, ny)
        transpose(fields[2], first, nz, ny, nz, turned[2], 0, ny)
        _solve_sheet(turned, 0 * first, ny, step, turned_upper, turned_solution)  # a plain 0 would compile it anew
        transpose(turned_solution.ravel(), ny, ny, nz, ny, turned[0], 0, nz)
        along_x, along_y, along_z = out[i].ravel(), solution[1:].ravel(), turned[0]
        for n in range(along_x.size):
            along_x[n] = (along_x[n] + along_y[n] + along_z[n]) * np.float32(1 / 3)


def aos_step(u: FloatArray, conductance: FloatArray, band: BoolArray, step: float) -> FloatArray:
    """Advance du/dt = div(conductance grad u) by `step`, which is stable at any size."""
    fields = (np.asarray(u, np.float32).ravel(), np.asarray(conductance, np.float32).ravel(), band.ravel())
    out = np.empty(u.shape, np.float32)
    in_slabs(_across_planes, u.shape[1], fields, np.float32(step), out)
    in_slabs(_within_planes, u.shape[0], fields, np.float32(step), out)
    return out
