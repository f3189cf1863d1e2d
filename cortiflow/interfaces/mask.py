"""The brain mask as it is published, and as the later stages use it."""

from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import isdefined, traits

from cortiflow.algorithms.conform import relative_intensities
from cortiflow.algorithms.extraction.stripped import occupied
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.morphology import bounding_box
from cortiflow.algorithms.types import BoolArray, volume_ml
from cortiflow.bids_specs import derivatives
from cortiflow.errors import ScanError
from cortiflow.formats import volumes
from cortiflow.formats.scan_files import ScanFile, open_scan
from cortiflow.interfaces.base import Step, input_file, output_file
from cortiflow.interfaces.lesion_masks import empty_edits
from cortiflow.interfaces.specs import (
    ConformedInputSpec,
    DerivativesOutputSpec,
    ScanInputSpec,
)

_MARGIN_MM = 4.0


class FinishMaskInputSpec(ScanInputSpec, ConformedInputSpec):
    mask_file = input_file("from an extraction method; not needed with a replacement", mandatory=False)
    stripped = traits.Bool(False, usedefault=True, desc="take the scan's own non-zero voxels as the mask")
    replacement_file = input_file("the user's mask, on the scan's grid", mandatory=False)
    keep_file = input_file("voxels to add, on the scan's grid", mandatory=False)
    cut_file = input_file("voxels to remove, on the scan's grid; they win over the added ones", mandatory=False)


class FinishMaskOutputSpec(DerivativesOutputSpec):
    mask_file = output_file("the mask on the working grid, cropped to the brain")
    native_mask_file = output_file("the mask on the scan's grid")


class FinishMask(Step):
    """Put the mask on the scan's grid, apply the user's edits, and crop the working grid to it."""

    input_spec = FinishMaskInputSpec
    output_spec = FinishMaskOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        inputs = self.inputs
        scan, grid = open_scan(inputs.scan_file), volumes.grid_of(inputs.conformed_file)
        paths = {"replace": inputs.replacement_file, "keep": inputs.keep_file, "cut": inputs.cut_file}
        edits = {action: _read_edit(path, scan) for action, path in paths.items() if isdefined(path)}

        if "replace" in edits or inputs.stripped:
            native = edits["replace"] if "replace" in edits else occupied(relative_intensities(scan.intensities()[0]))
            mask = move_mask(native, scan.grid, grid)
        else:
            mask = volumes.read_mask(inputs.mask_file, grid)
            native = move_mask(mask, grid, scan.grid)
        if "keep" in edits:
            native, mask = native | edits["keep"], mask | move_mask(edits["keep"], scan.grid, grid)
        if "cut" in edits:
            native, mask = native & ~edits["cut"], mask & ~move_mask(edits["cut"], scan.grid, grid)
        if not (native.any() and mask.any()):
            raise ScanError(f"the brain mask is empty. {'Check the edits.' if edits else 'Try another --extraction.'}")

        box = bounding_box(mask, _MARGIN_MM, grid.spacing)
        native_file = scan.write_like(folder / derivatives.BRAIN_MASK, native)
        return {
            "mask_file": volumes.write(folder / "mask.nii.gz", mask[box], grid.cropped(box)),
            "native_mask_file": native_file,
            "derivatives": [native_file],
            "measures": {"mask_ml": volume_ml(native, scan.grid.spacing)},
            "flags": empty_edits({paths[action]: marked for action, marked in edits.items()}),
            "details": {"edits": {action: Path(paths[action]).name for action in edits}},
        }


def _read_edit(path: str, scan: ScanFile) -> BoolArray:
    """An edit may have its axes in another order, as some viewers save it, but the voxels must coincide."""
    try:
        edit = open_scan(path)
        to_scan = np.linalg.inv(scan.grid.affine) @ edit.grid.affine
        corners = to_scan[:3] @ np.array([[0, 0, 0, 1], [*np.subtract(edit.grid.shape, 1), 1]]).T
        spans = np.allclose(np.sort(corners), np.outer(np.subtract(scan.grid.shape, 1), [0, 1]), atol=0.05)
        if not (spans and np.allclose(np.sort(np.abs(to_scan[:3, :3])), [0, 0, 1], atol=1e-3)):
            raise ScanError("it is not on the scan's grid. Draw it over the scan itself, or resample it to the scan.")
        return volumes.regrid(edit.voxels() >= 0.5, edit.grid, scan.grid, labels=True)
    except ScanError as error:
        raise ScanError(f"the edit {path} cannot be used: {error}") from error


def move_mask(mask: BoolArray, grid: volumes.Grid, target: volumes.Grid) -> BoolArray:
    """A voxel of the target is in the mask if half of its volume is."""
    widths = np.abs(np.linalg.inv(grid.affine) @ target.affine)[:3, :3].max(axis=1)
    sigmas = np.sqrt(np.maximum(widths**2 - 1, 0) / 12)  # of a box that wide
    share = gaussian(mask, tuple(sigmas), (1.0, 1.0, 1.0)) if sigmas.max() > 0.1 else mask.view(np.uint8)
    return volumes.regrid(share, grid, target, zero_outside=True) >= 0.5
