"""What the viewer of a subject's page draws, packed for its size."""

from pathlib import Path

import nibabel as nb
import numpy as np
from isal import igzip

from cortiflow.algorithms.numerics.layout import in_file_order
from cortiflow.algorithms.numerics.sampling import transform
from cortiflow.formats import volumes
from cortiflow.formats.sheets import MeasuredSheet

_STEPS_A_VOXEL = 16  # viewer.js has it too


def write_volume(folder: Path, name: str, volume: np.ndarray, grid: volumes.Grid) -> str:
    image = nb.Nifti1Image(in_file_order(volume.astype(np.uint8, copy=False)), grid.affine)
    return volumes.write_compressed(folder / f"viewer-fine-{name}.nii.gz", image)


def write_mesh(folder: Path, hemi: str, sheet: MeasuredSheet, grid: volumes.Grid) -> str:
    """As int32, a byte plane at a time: the counts of vertices and faces; then column by column, each value less
    the one before: the white vertices in voxels, the steps from them to the pial ones, and the faces."""
    white, pial = (
        np.rint(_STEPS_A_VOXEL * transform(np.linalg.inv(grid.affine), points.T)).astype(np.int32)
        for points in (sheet.white, sheet.pial)
    )
    columns = (np.diff(each, prepend=np.int32(0)).ravel() for each in (white, pial - white, sheet.faces.T))
    values = np.concatenate([[len(sheet.white), len(sheet.faces)], *columns], dtype=np.int32)
    unsigned = ((values << 1) ^ (values >> 31)).astype("<i4")  # small ones of either sign have no high bytes
    path = folder / f"viewer-fine-mesh{hemi}.bin.gz"
    path.write_bytes(igzip.compress(unsigned.view(np.uint8).reshape(-1, 4).T.tobytes(), 1, mtime=0))
    return str(path)
