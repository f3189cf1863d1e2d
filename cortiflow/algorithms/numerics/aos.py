"""Additive operator splitting (Weickert et al. 1998) within a narrow band. Lengths are in voxels."""

import numpy as np

from cortiflow.algorithms.numerics.kernels import inline, kernel, subroutine
from cortiflow.algorithms.numerics.lanes import WIDTH, load, store
from cortiflow.algorithms.numerics.layout import transpose
from cortiflow.algorithms.numerics.threads import in_slabs
from cortiflow.algorithms.types import BoolArray, FloatArray

_LINES = 512  # in a sheet across the planes
_Fields = tuple[FloatArray, FloatArray, BoolArray]  # flat: the values, the conductance and the band


@subroutine
def _solve_sheet(
    fields: _Fields, first: int, stride: int, step: float, upper: FloatArray, solution: FloatArray
) -> None:
    """Solve (I - 3 step A) v = u down the rows of a sheet, by Thomas's algorithm, into `solution[1:]`.

    Voxels outside the band keep their values, and bound the runs within it. The lines are solved side by side, as many
    as `solution` has columns.
    """
    (values, weights, band), length, width = fields, len(upper) - 1, upper.shape[1]
    for j in range(length):
        here, behind, ahead = (
            first + j * stride,
            first + max(j - 1, 0) * stride,
            first + min(j + 1, length - 1) * stride,
        )
        back, forth = np.float32(1.5 * step * (j > 0)), np.float32(1.5 * step * (j < length - 1))
        for k in range(0, width, WIDTH):
            free, own, last = load(band, here + k), load(weights, here + k), j * width + k
            before = back * free * (own + load(weights, behind + k))
            after = forth * free * (own + load(weights, ahead + k))
            scale = 1 / (1 + after + before * (1 - load(upper, last)))
            store(upper, last + width, after * scale)
            store(solution, last + width, (load(values, here + k) + before * load(solution, last)) * scale)
    for at in range(length * width - WIDTH, width - 1, -WIDTH):
        store(solution, at, load(solution, at) + load(upper, at) * load(solution, at + width))


@inline
def _sheets(length: int, width: int) -> tuple[FloatArray, FloatArray]:
    """Room for `_solve_sheet`, in whole lanes."""
    shape = (length + 1, -(-width // WIDTH) * WIDTH)
    return np.zeros(shape, np.float32), np.zeros(shape, np.float32)


@inline
def _plane(size: int) -> _Fields:
    """The lanes of its last row may overhang."""
    return np.zeros(size + WIDTH, np.float32), np.zeros(size + WIDTH, np.float32), np.zeros(size + WIDTH, np.bool_)


@kernel
def _across_planes(start: int, stop: int, fields: _Fields, step: float, out: FloatArray) -> None:
    """For these of the lines along the first axis. Sheets may overlap."""
    nx, plane = len(out), out[0].size
    width = min(_LINES, plane // WIDTH * WIDTH)
    upper, solution = _sheets(nx, width)
    for some in range(start, stop, width):
        first = min(some, plane - width)
        _solve_sheet(fields, first, plane, step, upper, solution)
        for i in range(nx):
            for k in range(0, width, WIDTH):
                store(out, i * plane + first + k, load(solution, (i + 1) * width + k))


@kernel
def _within_planes(start: int, stop: int, fields: _Fields, step: float, out: FloatArray) -> None:
    """Average `out` with the solutions along the two last axes. For the very last, a plane is transposed."""
    _, ny, nz = out.shape
    (upper, along_y), (turned_upper, along_z), plane = _sheets(ny, nz), _sheets(nz, ny), _plane(ny * nz)
    for i in range(start, stop):
        first = i * ny * nz
        for n in range(np.uint64(ny * nz)):
            at = np.uint64(first) + n
            plane[0][n], plane[1][n], plane[2][n] = fields[0][at], fields[1][at], fields[2][at]
        _solve_sheet(plane, 0, nz, step, upper, along_y)
        transpose(fields[0], first, nz, ny, nz, plane[0], 0, ny)
        transpose(fields[1], first, nz, ny, nz, plane[1], 0, ny)
        transpose(fields[2], first, nz, ny, nz, plane[2], 0, ny)
        _solve_sheet(plane, 0, ny, step, turned_upper, along_z)
        transpose(along_z.ravel(), along_z.shape[1], along_z.shape[1], nz, ny, plane[0], 0, nz)
        for j in range(ny):
            for k in range(0, nz, WIDTH):
                store(plane[1], j * nz + k, load(along_y, (j + 1) * along_y.shape[1] + k))
        along_x = out[i].ravel()
        for n in range(along_x.size):
            along_x[n] = (along_x[n] + plane[1][n] + plane[0][n]) * np.float32(1 / 3)


def aos_step(u: FloatArray, conductance: FloatArray, band: BoolArray, step: float) -> FloatArray:
    """Advance du/dt = div(conductance grad u) by `step`, which is stable at any size."""
    if u[0].size < WIDTH:
        raise ValueError(f"a plane needs at least {WIDTH} voxels")
    fields = (np.asarray(u, np.float32).ravel(), np.asarray(conductance, np.float32).ravel(), band.ravel())
    out = np.empty(u.shape, np.float32)
    in_slabs(_across_planes, u[0].size, fields, float(step), out)
    in_slabs(_within_planes, u.shape[0], fields, float(step), out)
    return out
