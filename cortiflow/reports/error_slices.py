"""Slices through a scan, with a result's true positives, false positives and false negatives in colour."""

from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory

import nibabel as nb
import numpy as np
from numpy.typing import NDArray

from cortiflow.algorithms.numerics.morphology import voxels_of
from cortiflow.algorithms.numerics.sampling import transform
from cortiflow.algorithms.types import BoolArray
from cortiflow.bids_specs.label_files import STRUCTURES, find_label_file
from cortiflow.errors import ScanError
from cortiflow.formats import volumes
from cortiflow.formats.scan_files import open_scan
from cortiflow.reports import mosaic
from cortiflow.reports.comparison import Result
from cortiflow.reports.scoring import pair_up
from cortiflow.settings import SUFFIXES

# The structures that are drawn, and the kind of file that holds each.
DRAWN = {
    name: kind for kind, names in STRUCTURES.items() for name in names if kind != "aseg" and name != "lesion_count"
}
_SIDE_MM, _VOXEL_MM = (170, 210, 180), 1.0  # a box that holds a brain, and some of what is wrongly taken for it


def draw_errors(result: Result, truth_dir: Path, structure: str, backdrop: Path | None) -> bytes:
    """A JPEG of three slices, which are the same for every result on this truth."""
    kind = DRAWN[structure]
    found, true = (find_label_file(root, result.folder, result.scan, kind) for root in (result.root, truth_dir))
    if not (found and true):
        raise ScanError(f"the {structure} of {result.scan} has gone since it was scored. Run this again.")
    pairing = pair_up(kind, found, true)
    ours, truth = pairing.structures[structure]
    own = volumes.Grid(truth.shape, pairing.affine)
    corner = _corner(truth, own)
    layers = [
        mosaic.fill(volumes.regrid(voxels, own, _grid_at(corner), labels=True, zero_outside=True), colour, opacity)
        for voxels, colour, opacity in (
            (ours & truth, "found", 0.4),
            (truth & ~ours, "missed", 1.0),
            (ours & ~truth, "false", 1.0),
        )
    ]
    with TemporaryDirectory() as scratch:
        picture = mosaic.draw_mosaic(
            Path(scratch, "errors.jpg"), _grey(backdrop, corner), layers, small=True, width=400
        )
        return Path(picture).read_bytes()


def find_backdrop(results: Iterable[Result], truth_dir: Path) -> Path | None:
    """The scan that these results share: as a record names it, beside a result, or in the data set of the truth."""
    for result in results:
        candidates = [Path(result.record.source)] if result.record else []
        for root in (result.root, truth_dir, truth_dir.parent.parent):
            for tail in (f"{desc}{suffix}" for suffix in SUFFIXES for desc in ("", "desc-preproc_")):
                candidates += [root / result.folder / f"{result.scan}_{tail}.{end}" for end in ("nii.gz", "nii")]
        if path := next((path for path in candidates if path.is_file()), None):
            return path
    return None


def _corner(truth: BoolArray, grid: volumes.Grid) -> tuple[float, ...]:
    """Of the box around the truth's middle, and on a voxel's centre, so that few voxels are resampled."""
    voxels = voxels_of(truth) if truth.any() else np.array([np.zeros(3), truth.shape]).T
    middle = np.rint((voxels.min(axis=1) + voxels.max(axis=1)) / 2)
    return tuple(transform(grid.affine, middle) - np.divide(_SIDE_MM, 2))


def _grid_at(corner: tuple[float, ...]) -> volumes.Grid:
    shape = tuple(round(side / _VOXEL_MM) for side in _SIDE_MM)
    return volumes.Grid(shape, nb.affines.from_matvec(_VOXEL_MM * np.eye(3), corner))


@lru_cache(1)
def _grey(path: Path | None, corner: tuple[float, ...]) -> NDArray[np.uint8]:
    """Black without a readable scan: the colours alone still show the errors."""
    grid = _grid_at(corner)
    if path:
        with suppress(ScanError):
            scan = open_scan(str(path))
            image = volumes.regrid(np.nan_to_num(scan.intensities()[0]), scan.grid, grid, zero_outside=True)
            return mosaic.to_bytes(image, float(np.percentile(image[::2, ::2, ::2], 99)))
    return np.zeros(grid.shape, np.uint8)
