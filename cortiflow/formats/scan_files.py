"""Read scans as scanners and converters write them, and write derivatives on their grid."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nibabel as nb
import numpy as np
from numpy.typing import NDArray

from cortiflow.algorithms.numerics.layout import in_file_order
from cortiflow.algorithms.stored_values import lifted, unwrapped
from cortiflow.algorithms.types import FloatArray, Shape, spacing_of
from cortiflow.errors import ScanError
from cortiflow.formats.headers import FIELD_OF_VIEW_MM, check_length, longest_side, placement
from cortiflow.formats.volumes import Grid, opened, write_compressed

MOST_VOXELS = 1_500_000_000  # a whole head at 0.25 mm has 1024 cubed, or 1.07 billion
_FEWEST_SLICES = 3


@dataclass(frozen=True)
class ScanFile:
    """A scan whose header has been checked. Its voxels are read on demand."""

    path: Path
    image: Any
    grid: Grid  # in millimetres
    flags: dict[str, str]

    def intensities(self) -> tuple[FloatArray, dict[str, str]]:
        """The voxels as the scanner meant them, and flags for what had to be undone."""
        data, stored, proxy = self.voxels(), self.image.get_data_dtype(), self.image.dataobj
        if stored.kind == "i" and not getattr(proxy, "inter", 0):
            slope = abs(getattr(proxy, "slope", 1))
            if data.min() < 0 and (whole := unwrapped(data / slope, np.iinfo(stored).max)) is not None:
                return whole * slope, {"overflow": "the brightest voxels were stored as negative, and are restored"}
        if (brain := lifted(data)) is not None:
            return brain, {"centred": "the brain was centred on 0; its darkest voxels are taken for no signal"}
        return data, {}

    def voxels(self) -> FloatArray:
        try:
            with opened(self.path) as image:
                if image.get_data_dtype().kind == "c":
                    return np.abs(np.asanyarray(image.dataobj)).astype(np.float32).reshape(self.grid.shape)
                # Single precision would overflow on extreme doubles, and lose a signal on a large offset.
                precision = np.float64 if image.get_data_dtype().itemsize == 8 else np.float32
                data: FloatArray = image.get_fdata(dtype=precision, caching="unchanged")
        except MemoryError:
            raise
        except Exception as error:  # nibabel passes on whatever its decompressor raises
            raise _unreadable(error) from error
        return data.reshape(self.grid.shape)

    def write_like(self, path: Path, data: NDArray[Any]) -> str:
        """Write a compressed volume with this scan's geometry."""
        source = self.image.header
        kind = nb.Nifti2Image if isinstance(source, nb.Nifti2Header) else nb.Nifti1Image
        data = in_file_order(data.view(np.uint8) if data.dtype == bool else data)
        if isinstance(source, nb.Nifti1Header):
            image = kind(data, None)
            for key in _GEOMETRY:
                image.header[key] = source[key]
            image.header["pixdim"][:4] = source["pixdim"][:4]
            image.header["xyzt_units"] = source["xyzt_units"] & 7
        else:
            image = kind(data, self.grid.affine)
            image.header.set_xyzt_units("mm")
        return write_compressed(path, image)


_GEOMETRY = (
    *("qform_code", "quatern_b", "quatern_c", "quatern_d", "qoffset_x", "qoffset_y", "qoffset_z"),
    *("sform_code", "srow_x", "srow_y", "srow_z"),
)


def open_scan(path: str | Path) -> ScanFile:
    """Check the header, without reading a voxel."""
    try:
        image: Any = nb.load(path)
    except Exception as error:
        raise _unreadable(error) from error
    shape = tuple(int(length) for length in image.shape)
    _check_array(shape, image.get_data_dtype())
    try:
        check_length(image)
    except (EOFError, OSError) as error:
        raise _unreadable(error) from error
    affine, flags = placement(image)
    if not np.isfinite(affine).all() or abs(np.linalg.det(affine[:3, :3])) <= 1e-3 * math.prod(spacing_of(affine)):
        raise ScanError("its affine is singular, so its voxels have no place in space. Repair the sform and qform.")
    if not FIELD_OF_VIEW_MM[0] <= (longest := longest_side(affine, shape)) <= FIELD_OF_VIEW_MM[1]:
        raise ScanError(
            f"its field of view is {longest:.4g} mm long, which no head scan is. "
            "Repair the voxel sizes and their unit in the header."
        )
    return ScanFile(Path(path), image, Grid(shape[:3], affine), flags)


def _check_array(shape: Shape, dtype: np.dtype[Any]) -> None:
    size = " x ".join(map(str, shape))
    if len(shape) < 3 or min(shape[:3]) < _FEWEST_SLICES:
        raise ScanError(f"it is a 2D image ({size}). Stack the slices into one 3D volume.")
    if math.prod(shape[3:]) != 1:
        raise ScanError(f"it is a series of volumes ({size}). Keep one volume, or their mean.")
    if math.prod(shape) > MOST_VOXELS:
        raise ScanError(f"it is too large ({size}): the limit is {MOST_VOXELS:,} voxels. Crop or downsample it.")
    if dtype.kind not in "iufc":
        raise ScanError("its voxels are colours, not intensities. Convert the original MRI again.")


def _unreadable(error: Exception) -> ScanError:
    cause = " ".join(str(error).split()) or type(error).__name__
    return ScanError(f"the file is truncated, damaged or not NIfTI ({cause}). Copy or convert it again.")
