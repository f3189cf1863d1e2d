"""The local operator (Chen 2007, section 2.4): how likely a voxel lies on a boundary of the cortex."""

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.numerics.threads import in_slabs
from cortiflow.algorithms.types import CSF, GM, WM, FloatArray

SHARP_EDGE = 1 / 3  # the response to a flat step through a voxel's face


@kernel
def _opposite_pairs(start: int, stop: int, one: FloatArray, other: FloatArray, out: FloatArray) -> None:
    """The mean of one(v + s) other(v - s) over the 27 offsets s. The inputs are padded by a voxel."""
    for i in range(start, stop):
        for j in range(out.shape[1]):
            total = out[i, j]
            for di in range(3):
                for dj in range(3):
                    for dk in range(3):
                        here, opposite = one[i + di, j + dj, dk:], other[i + 2 - di, j + 2 - dj, 2 - dk :]
                        for k in range(total.size):
                            total[k] += here[k] * opposite[k] * np.float32(1 / 27)


def boundary_likelihood(one: FloatArray, other: FloatArray) -> FloatArray:
    """From 0 within a tissue to 1 where the two tissues face each other across the voxel."""
    out = np.zeros(one.shape, np.float32)
    padded = (np.pad(np.ascontiguousarray(tissue, np.float32), 1, mode="edge") for tissue in (one, other))
    in_slabs(_opposite_pairs, one.shape[0], *padded, out)
    return np.minimum(out / np.float32(SHARP_EDGE), 1)


def fluid_or_outside(memberships: FloatArray) -> FloatArray:
    """What lies outside the mask bounds the cortex as CSF does."""
    return memberships[CSF] + (1 - memberships.sum(axis=0))


def local_operator(memberships: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The likelihoods of the inner (WM/GM) and the outer (GM/CSF) boundary."""
    fluid = fluid_or_outside(memberships)
    return boundary_likelihood(memberships[WM], memberships[GM]), boundary_likelihood(fluid, memberships[GM])


def stopping_term(likelihood: FloatArray, sharpness: float = 10.0) -> FloatArray:
    """1 within a tissue and near 0 on a boundary (Goldenberg et al. 2002, equations 11 and 12)."""
    return 1 / (1 + np.float32(sharpness) * likelihood**2)
