"""The vocabulary of the algorithms."""

from enum import IntEnum
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
BoolArray = NDArray[np.bool_]
IntArray = NDArray[np.integer[Any]]
Affine = NDArray[np.floating[Any]]  # 4 x 4
Index = Any  # an integer of any width and sign, in a kernel
Shape = tuple[int, ...]
Spacing = tuple[float, ...]  # millimetres along each array axis
Box = tuple[slice, ...]
Contrast = Literal["T1w", "T2w", "PDw", "FLAIR"]
DARK_FLUID = ("T1w", "FLAIR")

# The order of tissues along the first axis of memberships and fractions. A label is its index plus 1.
GM, WM, CSF = 0, 1, 2

DARK_TO_BRIGHT: dict[Contrast, tuple[int, int, int]] = {
    "T1w": (CSF, GM, WM),
    "T2w": (WM, GM, CSF),
    "PDw": (WM, GM, CSF),
    "FLAIR": (CSF, WM, GM),
}


class ByteEnum(IntEnum):
    """The values of an 8-bit volume. NumPy would widen the volume to 64 bits to compare it with a plain IntEnum."""

    def __array_ufunc__(self, function: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return getattr(function, method)(*(int(each) if each is self else each for each in inputs), **options)


def spacing_of(affine: Affine) -> Spacing:
    return tuple(float(size) for size in np.linalg.norm(affine[:3, :3], axis=0))


def rotation_of(affine: Affine) -> FloatArray:
    """The 3 x 3 rotation that is most like it."""
    left, _, right = np.linalg.svd(affine[:3, :3])
    return left @ right


def volume_ml(mask: BoolArray, spacing: Spacing) -> float:
    return float(np.count_nonzero(mask) * np.prod(spacing) / 1000)
