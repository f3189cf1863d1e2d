"""A session's FLAIR or T2w, brought onto its T1w."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import traits

from cortiflow.algorithms.bias.flatten import flatten
from cortiflow.algorithms.numerics.sampling import transform, within
from cortiflow.algorithms.registration.affine import register_affine
from cortiflow.algorithms.registration.contrasts import WELL_PLACED, agrees_better, reflection, register_contrast
from cortiflow.algorithms.registration.rigid import nearest_rigid
from cortiflow.algorithms.registration.template_head import template_head
from cortiflow.algorithms.sessions.poses import moved
from cortiflow.algorithms.tissue.levels import rough_levels
from cortiflow.algorithms.types import DARK_TO_BRIGHT
from cortiflow.bids_specs import derivatives
from cortiflow.errors import ScanError
from cortiflow.formats import itk, volumes
from cortiflow.formats.scan_files import open_scan
from cortiflow.interfaces.base import Step, input_file, output_file
from cortiflow.interfaces.conform import read_conformed
from cortiflow.interfaces.specs import DerivativesOutputSpec, PriorsInputSpec, ScanInputSpec, read_atlas
from cortiflow.settings import REFINERS
from cortiflow.template import load_template

_LEAST_COVERAGE = 0.9  # of the brain mask; 2D scans often end above the foot of the cerebellum
_BLANK = 1e-3  # of the bright end


class CoregisterInputSpec(ScanInputSpec, PriorsInputSpec):
    other_file = input_file("the FLAIR or T2w of the same session")
    other_contrast = traits.Enum(*REFINERS, mandatory=True, parameter=True, desc="its suffix")
    flattened_file = input_file("the T1w, from Flatten")
    mask_file = input_file("from FinishMask")
    affine_file = input_file("from AlignTemplate")


class CoregisterOutputSpec(DerivativesOutputSpec):
    out_file = output_file("without most of its bias, on the mask's grid; 0 outside its field of view")
    slice_mm = traits.Float(desc="the longest side of its own voxels")


class Coregister(Step):
    """Register another contrast rigidly to the T1w scan. One that cannot serve fails the scan, with the cause."""

    input_spec = CoregisterInputSpec
    output_spec = CoregisterOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        try:
            return self._registered(folder)
        except ScanError as error:
            raise ScanError(
                f"its {self.inputs.other_contrast} {self.inputs.other_file} cannot refine it: {error} "
                "To go on without it, leave out --refine-with."
            ) from error

    def _registered(self, folder: Path) -> dict[str, Any]:
        inputs, contrast, grid = self.inputs, self.inputs.other_contrast, volumes.grid_of(self.inputs.mask_file)
        mask, atlas = volumes.read_mask(inputs.mask_file, grid), read_atlas(inputs, grid)
        other, own, _ = read_conformed(source := open_scan(inputs.other_file), grid.voxel_mm)
        other, t1w = flatten(other, own.spacing)[0], volumes.read(inputs.flattened_file, grid)
        brain = transform(grid.affine, 4.0 * np.argwhere(mask[::4, ::4, ::4]).T)
        register = partial(
            register_contrast, t1w, mask, rough_levels(t1w, mask, atlas), grid.affine, other, own.affine, contrast
        )
        pose, agreement = register(np.eye(4))
        to_scan = np.loadtxt(inputs.affine_file)
        if agreement < WELL_PLACED:  # the headers may be far apart
            placed = register_affine(other, own.affine, template_head(load_template()), contrast)
            start = nearest_rigid(placed @ np.linalg.inv(to_scan), brain.mean(axis=1))
            pose, agreement = max((pose, agreement), register(start), key=lambda found: found[1])
        _, mirrored = register(pose @ reflection(to_scan))
        figures = f"The two agree by {agreement:.2f}, and by {mirrored:.2f} if one is mirrored."
        if agrees_better(mirrored, than=agreement):
            raise ScanError(f"it or the T1w is mirrored left to right. {figures} Convert both again from DICOM.")
        if not agrees_better(agreement, than=mirrored):
            raise ScanError(f"it does not register. {figures} Is it of the same person, and of that contrast?")
        to_other = np.linalg.inv(own.affine) @ pose
        if (coverage := float(within(transform(to_other, brain), own.shape).mean())) < _LEAST_COVERAGE:
            raise ScanError(f"it covers only {coverage:.0%} of the brain, and {_LEAST_COVERAGE:.0%} is needed.")
        placed_grid = volumes.Grid(own.shape, np.linalg.inv(pose) @ own.affine)
        seen = volumes.regrid(np.ones(own.shape, bool), placed_grid, grid, labels=True, zero_outside=True)
        image = np.maximum(moved(other, to_other @ grid.affine, grid.shape), _BLANK) * seen
        levels = rough_levels(image, mask & seen, atlas)
        if (np.argmin(levels) == DARK_TO_BRIGHT["FLAIR"][0]) != (contrast == "FLAIR") or levels[1] > 1.1 * levels[0]:
            raise ScanError(f"the brightness of its tissues is not that of {contrast}. Rename it.")
        scan = open_scan(inputs.scan_file)
        native = volumes.regrid(other, placed_grid, scan.grid, zero_outside=True)
        return {
            "out_file": volumes.write_intensities(folder / f"{contrast}.nii", image, grid),
            "slice_mm": max(source.grid.spacing),
            "derivatives": [
                scan.write_like(folder / derivatives.COREGISTERED.format(suffix=contrast), native),
                itk.write_affine(folder / derivatives.COREGISTRATION.format(suffix=contrast), pose),
            ],
            "details": {"source": Path(inputs.other_file).name, "agreement": round(agreement, 3)},
        }
