"""Where a header puts its voxels. Every reader asks here, so units and orientation are settled one way."""

import math
from pathlib import Path
from typing import Any

import nibabel as nb
import numpy as np
from nibabel.arrayproxy import ArrayProxy

from cortiflow.algorithms.types import Affine, spacing_of

FIELD_OF_VIEW_MM = (20.0, 700.0)  # the longest side of any scan of a head
_MILLIMETRES = {"meter": 1000.0, "micron": 0.001}
_BEST_DEFLATION = 1032  # no gzip stream unpacks to more times its size
_SAME_SIZE = 0.01  # relative, between two statements of a voxel's size


def placement(image: Any) -> tuple[Affine, dict[str, str]]:
    """The affine from voxels to millimetres, and flags for what is doubtful in it."""
    affine, flags = _orientation(image)
    unit = _unit(image.header)
    factor, (least, most) = millimetres_in_unit(image.header), FIELD_OF_VIEW_MM
    longest = longest_side(affine, image.shape)
    if not least <= longest * factor <= most and least <= longest <= most:
        flags["units"] = f"the header's unit ({unit}) would give a head of impossible size; millimetres are assumed"
    else:
        affine[:3] *= factor
    return affine, flags


def check_length(image: Any) -> None:
    """Refuse a file that cannot hold the voxels that its header claims, before memory is taken for them."""
    if isinstance(proxy := image.dataobj, ArrayProxy) and isinstance(proxy.file_like, str):
        path, needed = Path(proxy.file_like), math.prod(map(int, proxy.shape)) * proxy.dtype.itemsize
        size = path.stat().st_size
        if needed > size * (_BEST_DEFLATION if path.suffix in (".gz", ".mgz") else 1):
            raise EOFError(f"its {size:,} bytes cannot hold {' x '.join(map(str, proxy.shape))} voxels")


def longest_side(affine: Affine, shape: tuple[int, ...]) -> float:
    return max(size * length for size, length in zip(spacing_of(affine), shape, strict=False))


def millimetres_in_unit(header: Any) -> float:
    return _MILLIMETRES.get(_unit(header), 1.0)


def _unit(header: Any) -> str:
    code = int(header["xyzt_units"]) & 7 if isinstance(header, nb.Nifti1Header) else 2
    return {1: "meter", 3: "micron"}.get(code, "mm")


def _orientation(image: Any) -> tuple[Affine, dict[str, str]]:
    header, affine = image.header, np.array(image.affine, float)
    if not isinstance(header, nb.Nifti1Header):
        return affine, {}
    if not header["sform_code"]:
        unknown = "neither qform nor sform is set, so left and right are unknown and may be swapped"
        return affine, {} if header["qform_code"] else {"no_orientation": unknown}
    qform, sizes = readable_qform(header), header["pixdim"][1:4]
    if not np.allclose(spacing_of(affine), sizes, rtol=_SAME_SIZE, atol=0):
        stated = " x ".join(f"{size:.3g}" for size in sizes)
        if qform is None:
            return affine, {"voxel_size": f"the sform contradicts the voxel size of {stated}; the sform is used"}
        return qform, {"qform_differs": f"the sform contradicts the voxel size of {stated}; the qform is used"}
    if header["qform_code"] and (qform is None or not np.allclose(qform, affine, atol=0.02 * sizes[0])):
        return affine, {"qform_differs": "qform and sform disagree; the sform is used, as NIfTI prescribes"}
    return affine, {}


def readable_qform(header: Any) -> Affine | None:
    try:
        return header.get_qform() if header["qform_code"] else None
    except ValueError:  # a quaternion that is no rotation
        return None
