"""Dual-front active contours with active regions from the histogram (Li, Yezzi and Cohen 2006, section 3.2)."""

import numpy as np

from cortiflow.algorithms.numerics.diffusion import perona_malik
from cortiflow.algorithms.numerics.filters import box_mean
from cortiflow.algorithms.numerics.kernels import inline, kernel
from cortiflow.algorithms.published.chen_afcm import fuzzy_centroids
from cortiflow.algorithms.tissue.dual_front import potential, trough
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray

_WIDTHS = (20, 10)  # h1 and h2 of section 4.1, in grey levels
_NOISY = 0.04  # of the brightest tissue: the paper smooths from 5%, and not at 3%
_UNREACHED = 1e30


def dual_front(
    image: FloatArray, mask: BoolArray, grey_level: float, noise: float, *, weighted: bool = True
) -> tuple[IntArray, FloatArray]:
    """Labels from 1 to 3, dark to bright, and each class's mean. Without `weighted`, omega 1 is 0."""
    peaks = fuzzy_centroids(image[mask][::7])  # Stand-in for reading the three peaks off the histogram
    if noise > _NOISY * peaks[-1]:
        image = perona_malik(image, edge=noise)
    ranks, active = np.ones(image.shape, np.uint8), np.zeros_like(mask)
    for darker, brighter, width in zip(peaks[:-1], peaks[1:], _WIDTHS, strict=True):
        centre = trough(image[mask], darker, brighter)
        ranks += image > centre
        active |= mask & (np.abs(image - centre) < width * grey_level / 2)
    seeds, local = ranks * (mask & ~active), box_mean(image)
    classes = [image[seeds == rank].astype(float) if (seeds == rank).any() else peaks[[rank - 1]] for rank in (1, 2, 3)]
    costs = np.stack([potential(local, own.mean(), own.std() + 1e-6) for own in classes])  # equation 9
    labels = evolve(seeds, active, costs if weighted else np.ones_like(costs), ranks)
    return np.where(mask & (labels == 0), ranks, labels), np.array([own.mean() for own in classes])


def evolve(seeds: IntArray, active: BoolArray, potentials: FloatArray, in_doubt: IntArray) -> IntArray:
    """The appendix: eight sweeps, in which each active voxel takes the label of its earliest neighbour.

    Stand-in: the paper does not say who wins where neighbours are equally early, as seeds are. We take `in_doubt`.
    """
    labels = np.pad(seeds.astype(np.uint8), 1)
    times = np.where(labels > 0, 0, _UNREACHED)
    _sweep(labels, times, np.pad(active, 1), potentials, in_doubt.astype(np.uint8))
    return labels[1:-1, 1:-1, 1:-1]


@inline
def _arrival(x: float, y: float, z: float, cost: float) -> float:
    """Equation A.3, from the earlier neighbour along each axis."""
    a, b, c = min(x, y, z), max(min(x, y), min(max(x, y), z)), max(x, y, z)
    b, c = b - a, c - a  # the squares of late times would lose a small potential
    delay = cost
    if delay > b:
        delay = (b + np.sqrt(2 * cost**2 - b**2)) / 2
    if delay > c:
        delay = (b + c + np.sqrt((b + c) ** 2 - 3 * (b**2 + c**2 - cost**2))) / 3
    return a + delay


@kernel
def _sweep(labels: IntArray, u: FloatArray, active: BoolArray, potentials: FloatArray, in_doubt: IntArray) -> None:
    """The first three are padded by a voxel."""
    nx, ny, nz = in_doubt.shape
    for order in range(8):
        for i in range(nx, 0, -1) if order & 1 else range(1, nx + 1, 1):
            for j in range(ny, 0, -1) if order & 2 else range(1, ny + 1, 1):
                for k in range(nz, 0, -1) if order & 4 else range(1, nz + 1, 1):
                    if not active[i, j, k]:
                        continue
                    earliest, label, favourite = u[i, j, k], labels[i, j, k], in_doubt[i - 1, j - 1, k - 1]
                    for at in (i - 1, j, k), (i + 1, j, k), (i, j - 1, k), (i, j + 1, k), (i, j, k - 1), (i, j, k + 1):
                        if u[at] < earliest or (u[at] == earliest and labels[at] == favourite):  # equation A.1
                            earliest, label = u[at], labels[at]
                    if label:
                        x, y = min(u[i - 1, j, k], u[i + 1, j, k]), min(u[i, j - 1, k], u[i, j + 1, k])  # equation A.2
                        z = min(u[i, j, k - 1], u[i, j, k + 1])
                        time = _arrival(x, y, z, np.float64(potentials[label - 1, i - 1, j - 1, k - 1]))
                        labels[i, j, k], u[i, j, k] = label, min(u[i, j, k], time)
