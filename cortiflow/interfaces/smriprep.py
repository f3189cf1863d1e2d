"""Exactly the files that sMRIPrep's and fMRIPrep's --derivatives read."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import traits

from cortiflow.bids_specs import derivatives
from cortiflow.formats import gifti, itk
from cortiflow.formats.sheets import read_folds, read_per_vertex, read_sheets
from cortiflow.interfaces.base import Step, StepOutputSpec, input_file, output_file
from cortiflow.interfaces.specs import FoldsInputSpec, NativeMaskInputSpec, RegisteredInputSpec, SheetsInputSpec
from cortiflow.interfaces.sphere import write_spheres


class ExportSmriprepInputSpec(NativeMaskInputSpec, SheetsInputSpec, FoldsInputSpec, RegisteredInputSpec):
    sphere_file = input_file("from SphericalMap")
    native_ribbon_file = input_file("from ExportCortex")
    tissue_files = traits.List(input_file("a volume"), mandatory=True, desc="the derivatives of ExportTissue")
    template_files = traits.List(input_file("a volume"), mandatory=True, desc="the derivatives of ToTemplate")


class ExportSmriprepOutputSpec(StepOutputSpec):
    smriprep_files = traits.List(output_file("named by its BIDS tail"))


class ExportSmriprep(Step):
    """The volumes, surfaces and morphometry on the scan's own grid, and the transforms in sMRIPrep's formats."""

    input_spec = ExportSmriprepInputSpec
    output_spec = ExportSmriprepOutputSpec
    aside = True

    def compute(self, folder: Path) -> dict[str, Any]:
        inputs, sheets = self.inputs, read_sheets(self.inputs.sheets_file)
        volumes = (inputs.native_mask_file, inputs.native_ribbon_file, *inputs.tissue_files)
        written = [str(shutil.copy(path, folder)) for path in volumes]
        for field in (path for path in map(Path, inputs.template_files) if path.name.startswith("from-")):
            written.append(itk.write_composite(folder / field.name.replace(".nii.gz", ".h5"), field))
        for source, reference in (("T1w", "fsnative"), ("fsnative", "T1w")):  # both lie in the scanner's space
            written.append(itk.write_affine(folder / f"from-{source}_to-{reference}_mode-image_xfm.txt", np.eye(4)))
        for (hemi, sheet), folds in zip(sheets.items(), read_folds(inputs.folds_file).values(), strict=True):
            for surface in ("white", "midthickness", "pial"):
                path = folder / derivatives.SURFACE.format(hemi=hemi, surface=surface)
                written.append(gifti.write_surface(path, hemi, surface, getattr(sheet, surface), sheet.faces))
            for shape, values in {"thickness": sheet.thickness, "sulc": folds.sulc, "curv": folds.curv}.items():
                path = folder / derivatives.SHAPE.format(hemi=hemi, shape=shape)
                written.append(gifti.write_shape(path, hemi, shape, values))
            cortex, path = (sheet.thickness > 0).astype(np.int32), folder / f"hemi-{hemi}_desc-cortex_mask.label.gii"
            written.append(gifti.write_labels(path, hemi, cortex, {1: "cortex"}))
        spheres = {derivatives.SURFACE: inputs.sphere_file, derivatives.REGISTERED_SPHERE: inputs.registered_file}
        for tail, source in spheres.items():
            written += write_spheres(folder, tail, read_per_vertex(source).values(), sheets)
        return {"smriprep_files": written}
