"""The image that a white and a pial surface predict, in a narrow band around the cortex. Lengths are in voxels.

With W and P each voxel's share within the two surfaces, and h the scanner's blur, it is

    CSF + (GM - CSF) h * P + (WM - GM) h * W.

The three levels vary slowly over the brain, and h has one width along each axis. All are fitted to the scan.
"""

from typing import Any

import numpy as np

from cortiflow.algorithms.cortex.evidence import Evidence
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.kernels import inline, kernel
from cortiflow.algorithms.numerics.morphology import voxels_of
from cortiflow.algorithms.numerics.sampling import sample
from cortiflow.algorithms.numerics.separable import separable
from cortiflow.algorithms.surface.vectors import Vector, cross, dot
from cortiflow.algorithms.types import FloatArray, IntArray

# The band ends where these shares remain after a blur of 1 mm: 2.7 mm into the white matter, 1.9 mm into the fluid.
_INNER_EDGE, _OUTER_EDGE = 0.003, 0.03
_WINDOW_MM = 2.5  # the sigma of the neighbourhood that shares its levels
_CELL = 3  # the levels are solved at every third voxel
# The whole brain's levels count as much as this share of a window. Vessels and meninges brighten a sulcus's fluid.
_TRUST = np.array([0.003, 0.003, 0.005])
_FIRST_VARIANCE = 0.25
_VARIANCES = (-0.1, 1.0)  # a scan that is cut in k-space can be sharper than the mean over each voxel
_STRIDE = 29  # so few voxels of the band settle the blur and the noise
_MOMENTS = 9


class Prediction:
    """`white` and `pial` are the shares within the two surfaces. The methods take them blurred."""

    def __init__(self, evidence: Evidence, white: FloatArray, pial: FloatArray, voxel_mm: float) -> None:
        self._image, self._voxel_mm = evidence.image, voxel_mm
        in_white, in_pial = (gaussian(each, 1.0, (voxel_mm,) * 3) for each in (white, pial))
        near = evidence.usable & (in_pial - in_white > _INNER_EDGE) & (in_pial > _OUTER_EDGE)
        near = np.pad(near[1:-1, 1:-1, 1:-1], 1)
        self._band, voxels = np.flatnonzero(near).astype(np.uint32), voxels_of(near)
        self._coarse = tuple((length + 1) // _CELL + 1 for length in near.shape)
        self._cells = np.ravel_multi_index(tuple((voxels + 1) // _CELL), self._coarse).astype(np.uint32)
        self._places = voxels.astype(np.float32) / np.float32(_CELL)
        self._usual = np.array([1, evidence.grey, evidence.fluid])
        self.variances = np.full(3, _FIRST_VARIANCE)  # of the blur along each axis

    def blurred(self, volume: FloatArray) -> FloatArray:
        """By three taps, twice: that is near a Gaussian, and its variance may be negative."""
        passes = (np.array([side, 1 - 2 * side, side]) for side in self.variances / 4)
        return separable(volume, [np.convolve(taps, taps)[2:] for taps in passes])

    def fit_levels(self, white: FloatArray, pial: FloatArray) -> None:
        """By least squares in a Gaussian window around each place."""
        sums = _moments(self._image, white, pial, self._band, self._cells, int(np.prod(self._coarse)))
        means = gaussian(sums.T.reshape(_MOMENTS, *self._coarse) / _CELL**3, _WINDOW_MM, (_CELL * self._voxel_mm,) * 3)
        self._levels = _solved(means.reshape(_MOMENTS, -1), _TRUST, self._usual).reshape(3, *self._coarse)
        self._band_levels = sample(self._levels, self._places)

    def contrast(self, surface: int, points: FloatArray) -> FloatArray:
        """The step in brightness across the white (0) or the pial surface (1), and at least half the usual one."""
        local = sample(self._levels[surface] - self._levels[surface + 1], points / np.float32(_CELL))
        return np.maximum(local, np.float32(self._usual[surface] - self._usual[surface + 1]) / 2)

    def residual(self, white: FloatArray, pial: FloatArray) -> FloatArray:
        """The scan less the prediction; 0 outside the band."""
        return _residual(self._image, white, pial, self._band, self._band_levels)

    def noise(self, residual: FloatArray) -> float:
        """The residual's robust standard deviation, as a share of the step from GM to WM."""
        return 1.4826 * float(np.median(np.abs(residual.take(self._band[::_STRIDE]))) / (1 - self._usual[1]))

    def fit_blur(self, white: FloatArray, pial: FloatArray, residual: FloatArray) -> None:
        """A step of Gauss and Newton. More variance along an axis adds half the second derivative along it."""
        products, pulls = _bends(residual, white, pial, self._band, self._band_levels)
        self.variances = np.clip(self.variances + 2 * np.linalg.lstsq(products, pulls)[0], *_VARIANCES)


@kernel
def _moments(
    image: FloatArray, white: FloatArray, pial: FloatArray, band: IntArray, cells: IntArray, count: int
) -> FloatArray:
    """For each cell, the six products of the tissues' shares with each other, and the three with the image."""
    sums, values, inner, outer = np.zeros((count, _MOMENTS), np.float32), image.ravel(), white.ravel(), pial.ravel()
    for n in range(len(band)):
        at, cell = band[n], cells[n]
        w, g, f, value = inner[at], outer[at] - inner[at], np.float32(1) - outer[at], values[at]
        terms = (w * w, w * g, w * f, g * g, g * f, f * f, w * value, g * value, f * value)
        for term in range(_MOMENTS):
            sums[cell, term] += terms[term]
    return sums


@inline
def _determinant(a: Vector, b: Vector, c: Vector) -> float:
    return dot(a, cross(b, c))


@kernel
def _solved(means: FloatArray, trust: FloatArray, usual: FloatArray) -> FloatArray:
    """Each cell's normal equations, by Cramer's rule."""
    levels = np.empty((3, means.shape[1]), np.float32)
    for cell in range(means.shape[1]):
        wg, wf, gf = np.float64(means[1, cell]), np.float64(means[2, cell]), np.float64(means[4, cell])
        a, b, c = (
            (means[0, cell] + trust[0], wg, wf),
            (wg, means[3, cell] + trust[1], gf),
            (wf, gf, means[5, cell] + trust[2]),
        )
        right = (
            means[6, cell] + trust[0] * usual[0],
            means[7, cell] + trust[1] * usual[1],
            means[8, cell] + trust[2] * usual[2],
        )
        whole = _determinant(a, b, c)
        levels[0, cell] = _determinant(right, b, c) / whole
        levels[1, cell] = _determinant(a, right, c) / whole
        levels[2, cell] = _determinant(a, b, right) / whole
    return levels


@inline
def _predicted(levels: FloatArray, n: int, inner: FloatArray, outer: FloatArray, at: Any) -> float:
    return levels[2, n] + (levels[1, n] - levels[2, n]) * outer[at] + (levels[0, n] - levels[1, n]) * inner[at]


@kernel
def _residual(image: FloatArray, white: FloatArray, pial: FloatArray, band: IntArray, levels: FloatArray) -> FloatArray:
    residual, values, inner, outer = np.zeros(image.size, np.float32), image.ravel(), white.ravel(), pial.ravel()
    for n in range(len(band)):
        residual[band[n]] = values[band[n]] - _predicted(levels, n, inner, outer, band[n])
    return residual.reshape(image.shape)


@kernel
def _bends(
    residual: FloatArray, white: FloatArray, pial: FloatArray, band: IntArray, levels: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The normal equations of the residual on the prediction's second differences along the three axes."""
    products, pulls, bends = np.zeros((3, 3)), np.zeros(3), np.empty(3)
    rest, inner, outer = residual.ravel(), white.ravel(), pial.ravel()
    strides = (white.shape[1] * white.shape[2], white.shape[2], 1)
    for n in range(0, len(band), _STRIDE):
        at = np.int64(band[n])
        here = _predicted(levels, n, inner, outer, at)
        for axis in range(3):
            before = _predicted(levels, n, inner, outer, at - strides[axis])
            bends[axis] = before - 2 * here + _predicted(levels, n, inner, outer, at + strides[axis])
        for axis in range(3):
            pulls[axis] += bends[axis] * rest[at]
            for other in range(3):
                products[axis, other] += bends[axis] * bends[other]
    return products, pulls
