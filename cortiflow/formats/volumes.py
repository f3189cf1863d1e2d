"""The NIfTI files that pass between nodes. Those that shrink much and are seldom read are compressed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import nibabel as nb
import numpy as np
from isal import igzip
from nibabel.arrayproxy import ArrayProxy
from numpy.typing import NDArray

from cortiflow.algorithms.numerics.layout import contiguous
from cortiflow.algorithms.numerics.sampling import box_affine, resample, resample_labels, scaling
from cortiflow.algorithms.numerics.threads import in_parallel, in_slabs
from cortiflow.algorithms.numerics.voxelwise import voxelwise
from cortiflow.algorithms.types import Affine, BoolArray, Box, FloatArray, Shape, Spacing, spacing_of
from cortiflow.errors import ScanError
from cortiflow.files import as_it_is_now
from cortiflow.formats.headers import placement
from cortiflow.formats.recent import recall, remember

INTENSITY_STEP = 10 / 2**16


@dataclass(frozen=True)
class Grid:
    shape: Shape
    affine: Affine

    @property
    def spacing(self) -> Spacing:
        return spacing_of(self.affine)

    @property
    def voxel_mm(self) -> float:
        if max(self.spacing) > 1.03 * min(self.spacing):
            raise ScanError("this step needs cubic voxels. Pass the image through Conform first.")
        return float(np.mean(self.spacing))

    def cropped(self, box: Box) -> "Grid":
        return Grid(tuple(part.stop - part.start for part in box), self.affine @ box_affine(box))

    def every(self, step: int) -> "Grid":
        """That of `volume[::step, ::step, ::step]`."""
        return Grid(tuple(-(-length // step) for length in self.shape), self.affine @ scaling(step))

    def lies_on(self, other: "Grid") -> bool:
        """Whether its voxels' centres are among the other's, in any order of axes, or would be if that went on."""
        to_other = np.linalg.inv(other.affine) @ self.affine
        whole = np.rint(to_other)
        drift = np.abs(to_other - whole)[:3] @ [*self.shape, 1]
        return bool(drift.max() < 0.01 and (np.count_nonzero(whole[:3, :3], axis=1) == 1).all())

    def transposed(self) -> "Grid":
        """What is read on it is, after `.T`, on this grid and in a file's memory order."""
        return Grid(self.shape[::-1], self.affine[:, [2, 1, 0, 3]])


def grid_of(path: str | Path) -> Grid:
    grid = _header(*as_it_is_now(path))[0]
    return Grid(grid.shape, grid.affine.copy())


@lru_cache(64)
def _header(path: Path, status: str) -> tuple[Grid, float]:
    """A file's grid, and the factor by which its stored values become its voxels; 1 if NiBabel is to scale them."""
    image: Any = nb.load(path)
    proxy, affine = image.dataobj, placement(image)[0]
    slope = float(proxy.slope) if isinstance(proxy, ArrayProxy) and proxy.inter == 0 else 1.0
    return Grid(image.shape[:3], affine), slope


@contextmanager
def opened(path: str | Path) -> Iterator[Any]:
    """An image whose voxels are to be read. nibabel alone would inflate with zlib, at half the speed."""
    image = nb.load(path)
    if isinstance(image, nb.Nifti1Image) and str(path).endswith(".gz"):
        with igzip.open(path) as stream:
            yield image.from_stream(stream)
    else:
        yield image


def read(
    path: str | Path,
    grid: Grid | None = None,
    *,
    labels: bool = False,
    zero_outside: bool = False,
    only: int | None = None,
) -> NDArray[Any]:
    """A volume on `grid`: float32, or as stored for `labels`. Several come as (n, x, y, z), or `only` one of them.

    Beyond the file's field of view its edge continues, unless `zero_outside`.
    """
    source, slope = _header(*as_it_is_now(path))
    if (stack := recall(Path(path))) is None:
        with opened(path) as image:
            data = np.asarray(image.dataobj.get_unscaled() if slope != 1 else image.dataobj)
        stack = np.moveaxis(data.reshape(*source.shape, -1), 3, 0)
    grid, stack = grid or source, stack if only is None else stack[only : only + 1]
    moved = in_parallel(lambda stored: regrid(stored, source, grid, labels=labels, zero_outside=zero_outside), stack)
    kind = moved[0].dtype.newbyteorder("=") if labels and slope == 1 else np.float32
    is_spare = len(moved) == 1 and moved[0].dtype == kind and not np.may_share_memory(moved[0], stack)
    out = moved[0][None] if is_spare and moved[0].flags.c_contiguous else np.empty((len(moved), *grid.shape), kind)

    def scale(start: int, stop: int) -> None:
        """It comes last, so that only small integers are moved."""
        for volume, result in zip(moved, out, strict=True):
            if slope == 1:
                result[start:stop] = volume[start:stop]
            else:
                np.multiply(volume[start:stop], slope, out=result[start:stop], dtype=np.float32)

    in_slabs(scale, grid.shape[0])
    return out[0] if len(out) == 1 else out


def read_mask(path: str | Path, grid: Grid) -> BoolArray:
    return read(path, grid, labels=True, zero_outside=True) > 0


def regrid(
    volume: NDArray[Any], source: Grid, target: Grid, *, labels: bool = False, zero_outside: bool = False
) -> NDArray[Any]:
    """A volume on another grid. Where the voxels coincide, whatever the order of axes, values are copied."""
    to_source = np.linalg.inv(source.affine) @ target.affine
    if target.lies_on(source):
        whole = np.rint(to_source).astype(int)
        axes = np.abs(whole[:3, :3]).argmax(axis=0)
        return _window(volume.transpose(axes), whole[axes, 3], whole[axes, range(3)], target.shape, zero_outside)
    volume = contiguous(volume)
    if zero_outside:
        volume = np.pad(volume, 1)
        to_source[:3, 3] += 1
    if labels:
        return resample_labels(volume, to_source, target.shape)
    return resample(volume, to_source, target.shape)


def _window(volume: NDArray[Any], starts: NDArray[Any], steps: NDArray[Any], shape: Shape, zero: bool) -> NDArray[Any]:
    """Every `step`-th voxel from `start` along each axis. Beyond the volume is zero, or its edge continues."""
    wanted = [start + step * np.arange(length) for start, step, length in zip(starts, steps, shape, strict=True)]
    held = [np.clip(indices, 0, length - 1) for indices, length in zip(wanted, volume.shape, strict=True)]
    inside = [np.flatnonzero(indices == clipped) for indices, clipped in zip(wanted, held, strict=True)]
    if zero and not all(indices.size for indices in inside):
        return np.zeros(shape, volume.dtype)
    if not all(indices.size for indices in inside) or (not zero and np.abs(steps).max() > 1):
        for axis in np.argsort(-np.abs(volume.strides)):
            volume = volume[(slice(None),) * axis + (held[axis],)]
        return contiguous(volume)
    firsts = [slice(indices[kept[0]], None, step) for indices, kept, step in zip(wanted, inside, steps, strict=True)]
    part = contiguous(volume[tuple(firsts)][tuple(slice(kept.size) for kept in inside)])
    margins = [(kept[0], length - 1 - kept[-1]) for kept, length in zip(inside, shape, strict=True)]
    return part if part.shape == tuple(shape) else np.pad(part, margins, "constant" if zero else "edge")


def write(path: Path, data: NDArray[Any], grid: Grid, *, step: float | None = None, kind: type = np.uint8) -> str:
    """Write (x, y, z) or (n, x, y, z). With `step`, values are stored as integer multiples of it, of that `kind`."""

    def in_steps(values: NDArray[Any]) -> NDArray[Any]:
        return np.clip(np.rint(values / np.float32(step)), np.iinfo(kind).min, np.iinfo(kind).max).astype(kind)

    stored = voxelwise(in_steps, data) if step else data.view(np.uint8) if data.dtype == bool else data
    stack = stored.reshape(-1, *stored.shape[-3:])
    on_disk = np.stack([contiguous(volume.T) for volume in stack]) if data.ndim == 4 else contiguous(stored.T)
    image = nb.Nifti1Image(on_disk.T, grid.affine)
    image.header.set_xyzt_units("mm")
    if step:
        image.header.set_slope_inter(step, 0)
    if path.suffix == ".gz":
        write_compressed(path, image)
    else:
        image.to_filename(path)
    remember(path, stack)
    return str(path)


def write_compressed(path: Path, image: nb.Nifti1Image) -> str:
    """The same image gives the same bytes."""
    with path.open("wb") as file, igzip.IGzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0) as stream:
        image.to_stream(stream)
    return str(path)


def write_in_space(path: Path, image: nb.Nifti1Image, space: str) -> str:
    """With a qform and an sform that agree, so that every reader places it alike."""
    image.set_qform(image.affine, space)
    image.set_sform(image.affine, space)
    image.header.set_xyzt_units("mm")
    return write_compressed(path, image)


def write_fractions(path: Path, fractions: FloatArray, grid: Grid) -> str:
    return write(path, fractions, grid, step=1 / 255)


def write_intensities(path: Path, image: FloatArray, grid: Grid) -> str:
    """Relative values, from 0 to 10, in 16 bits."""
    return write(path, image, grid, step=INTENSITY_STEP, kind=np.uint16)
