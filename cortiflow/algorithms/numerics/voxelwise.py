"""NumPy arithmetic on whole volumes, threaded, and with temporaries that stay in the processor's cache."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cortiflow.algorithms.numerics.threads import in_slabs

_BLOCK_VOXELS = 60_000  # smaller blocks would spend their time handing over the GIL


def voxelwise(
    function: Callable[..., NDArray[Any]], *volumes: NDArray[Any], into: NDArray[Any] | None = None
) -> NDArray[Any]:
    """`function(*volumes)`, a few planes at a time. It must treat each voxel alone, and change no argument.

    Arguments and result are volumes or stacks of them, all on one grid. An argument may take the result, as `into`.
    """

    def of_planes(start: int, stop: int) -> NDArray[Any]:
        return function(*(volume[..., start:stop, :, :] for volume in volumes))

    (nx, ny, nz), empty = volumes[0].shape[-3:], of_planes(0, 0)
    out = np.empty((*empty.shape[:-3], nx, ny, nz), empty.dtype) if into is None else into
    step = 1 + _BLOCK_VOXELS // max(ny * nz, 1)

    def fill(start: int, stop: int) -> None:
        for first in range(start, stop, step):
            last = min(first + step, stop)
            out[..., first:last, :, :] = of_planes(first, last)

    in_slabs(fill, nx)
    return out
