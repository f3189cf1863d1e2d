"""Results where subjects can be compared: on a standard mesh, and in a template's volume."""

from pathlib import Path
from typing import Any

import nibabel as nb
import numpy as np
from nipype.interfaces.base import isdefined, traits

from cortiflow.algorithms.numerics.layout import in_file_order
from cortiflow.algorithms.numerics.sampling import grid_points, resample, sample, transform, within
from cortiflow.algorithms.numerics.threads import in_parallel
from cortiflow.algorithms.registration.warp import jacobian
from cortiflow.algorithms.sphere.inflation import Folds, inflate
from cortiflow.algorithms.sphere.resampling import resample_maps
from cortiflow.algorithms.tissue.partial_volume import hard_labels
from cortiflow.algorithms.types import FloatArray
from cortiflow.bids_specs import derivatives
from cortiflow.formats import gifti, itk, volumes
from cortiflow.formats.cifti import write_dense_scalar
from cortiflow.formats.scan_files import open_scan
from cortiflow.formats.sheets import HEMIS, MeasuredSheet, read_folds, read_per_vertex, read_sheets
from cortiflow.interfaces.base import Step, input_file
from cortiflow.interfaces.specs import (
    ContrastInputSpec,
    DerivativesOutputSpec,
    NativeMaskInputSpec,
    ScanInputSpec,
    SheetsInputSpec,
    WarpInputSpec,
    read_warp,
)
from cortiflow.interfaces.sphere import mapped, registered
from cortiflow.settings import TEMPLATE, VOLUME_SPACES
from cortiflow.template import load_template
from cortiflow.template.asymmetric import onward_to_asymmetric
from cortiflow.template.fsaverage import fslr_cortex, load_mesh, standard_cortex

_FIELD_MM = 2.0  # the deformation holds no finer detail
_MESHES = {  # the space and the density in their files' names
    "fsaverage5": ("fsaverage", "10k"),
    "fsaverage6": ("fsaverage", "41k"),
    "fsaverage": ("fsaverage", "164k"),
    "fsLR": ("fsLR", "32k"),
}


class ToFsaverageInputSpec(WarpInputSpec, SheetsInputSpec):
    folds_file = input_file("from Inflate", mandatory=False)
    registered_file = input_file("from RegisterSphere; without these two, they are computed here", mandatory=False)
    space = traits.Enum(*_MESHES, usedefault=True, desc="the standard mesh")


class ToFsaverage(Step):
    """Thickness, area, curvature and depth on a standard mesh, by way of the registered sphere."""

    input_spec = ToFsaverageInputSpec
    output_spec = DerivativesOutputSpec
    aside = True

    def compute(self, folder: Path) -> dict[str, Any]:
        sheets, (space, density) = read_sheets(self.inputs.sheets_file), _MESHES[self.inputs.space]

        def resampled(hemi: str) -> dict[str, FloatArray]:
            sheet, target = sheets[hemi], load_mesh(self.inputs.space, hemi)
            return resample_maps(
                sheet.white,
                sheet.faces,
                sheet.thickness,
                *self._sphere(hemi, sheet),
                target,
                standard_cortex(self.inputs.space, hemi),
            )

        maps, written = dict(zip(HEMIS, in_parallel(resampled, HEMIS), strict=True)), []
        for shape in maps["L"]:
            for hemi in HEMIS:
                path = folder / derivatives.STANDARD_SHAPE.format(hemi=hemi, space=space, density=density, shape=shape)
                written.append(gifti.write_shape(path, hemi, shape, maps[hemi][shape]))
            if space == "fsLR":
                sign = -1 if shape in derivatives.SIGNED_SHAPES else 1  # the HCP's is not FreeSurfer's
                values, cortex = (
                    {hemi: sign * maps[hemi][shape] for hemi in HEMIS},
                    {hemi: fslr_cortex(hemi) for hemi in HEMIS},
                )
                written.append(
                    write_dense_scalar(folder / derivatives.DENSE_SHAPE.format(shape=shape), shape, values, cortex)
                )
        return {"derivatives": written, "details": {"mesh": self.inputs.space}}

    def _sphere(self, hemi: str, sheet: MeasuredSheet) -> tuple[Folds, FloatArray]:
        if isdefined(self.inputs.folds_file) and isdefined(self.inputs.registered_file):
            return read_folds(self.inputs.folds_file)[hemi], read_per_vertex(self.inputs.registered_file)[hemi]
        folds = inflate(sheet.white, sheet.faces)
        return folds, registered(hemi, sheet, folds, mapped(hemi, sheet, read_warp(self.inputs)))[0]


class ToTemplateInputSpec(WarpInputSpec, NativeMaskInputSpec, ScanInputSpec, ContrastInputSpec):
    tissue_files = traits.List(input_file("a volume"), usedefault=True, desc="the derivatives of ExportTissue")
    space = traits.Enum(*VOLUME_SPACES, usedefault=True, desc="the template")


class ToTemplate(Step):
    """Volumes on the template's 1 mm grid, modulated GM and WM, and the transforms as ITK displacement fields."""

    input_spec = ToTemplateInputSpec
    output_spec = DerivativesOutputSpec
    aside = True

    def compute(self, folder: Path) -> dict[str, Any]:
        warp, template, scan = read_warp(self.inputs), load_template(), open_scan(self.inputs.scan_file)
        space, target = self.inputs.space, volumes.Grid(template.shape, template.affine)
        if space != TEMPLATE:
            warp, target = onward_to_asymmetric(warp)
        coarse = itk.field_grid(target, _FIELD_MM)
        in_scan = warp.into_scan(grid_points(coarse.affine, coarse.shape))
        to_coarse = np.linalg.inv(coarse.affine) @ target.affine
        voxels = resample(transform(np.linalg.inv(scan.grid.affine), in_scan), to_coarse, target.shape)
        growth = resample(jacobian(in_scan, coarse.affine), to_coarse, target.shape)
        seen, written = within(voxels, scan.grid.shape), []
        for path in map(Path, [self.inputs.native_mask_file, *self.inputs.tissue_files]):
            data = volumes.read(path)
            if path.name == derivatives.DSEG:
                shares = np.stack([sample(data == label, voxels) for label in (1, 2, 3)])
                moved: np.ndarray = hard_labels(shares * (shares.sum(axis=0) >= 0.5))
            else:
                moved = sample(data, voxels)
                moved = (moved >= 0.5).astype(np.uint8) if path.name.endswith("_mask.nii.gz") else moved
            versions = {path.name: moved * seen}
            for tissue in ("GM", "WM"):
                if path.name == derivatives.PROBSEG.format(tissue=tissue):
                    versions[derivatives.MODULATED.format(tissue=tissue)] = moved * seen * growth
            for name, volume in versions.items():
                image = nb.Nifti1Image(in_file_order(volume), target.affine)
                written.append(volumes.write_in_space(folder / f"space-{space}_{name}", image, "mni"))

        as_itk_sees_it = volumes.Grid(scan.grid.shape, itk.itk_affine(scan.image))
        to_itk = as_itk_sees_it.affine @ np.linalg.inv(scan.grid.affine)
        scale = abs(np.linalg.det(to_itk)) ** (1 / 3)  # not 1 if the header's unit is wrong
        around = itk.field_grid(as_itk_sees_it, _FIELD_MM * scale)
        spaces = (self.inputs.contrast, space)
        for (source, reference), grid, points in (
            (spaces, coarse, transform(to_itk, in_scan)),
            (spaces[::-1], around, warp.template_points(np.linalg.inv(to_itk) @ around.affine, around.shape)),
        ):
            path = folder / derivatives.TRANSFORM.format(source=source, reference=reference)
            written.append(itk.write_field(path, points, grid.affine))
        return {"derivatives": written}
