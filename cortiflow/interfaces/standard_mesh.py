"""Maps on a standard mesh, where subjects can be compared."""

from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import isdefined, traits

from cortiflow.algorithms.numerics.threads import in_parallel
from cortiflow.algorithms.sphere.inflation import Folds, inflate
from cortiflow.algorithms.sphere.resampling import resample_maps, resample_values
from cortiflow.algorithms.types import FloatArray
from cortiflow.bids_specs import derivatives
from cortiflow.formats import gifti
from cortiflow.formats.cifti import write_dense_scalar
from cortiflow.formats.sheets import HEMIS, MeasuredSheet, read_folds, read_per_vertex, read_sheets
from cortiflow.interfaces.base import Step, input_file
from cortiflow.interfaces.specs import DerivativesOutputSpec, SheetsInputSpec, WarpInputSpec, read_warp
from cortiflow.interfaces.sphere import mapped, registered
from cortiflow.template.fsaverage import fslr_cortex, load_mesh, standard_cortex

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
        sheets = read_sheets(self.inputs.sheets_file)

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

        written = _write_standard(
            folder, self.inputs.space, dict(zip(HEMIS, in_parallel(resampled, HEMIS), strict=True))
        )
        return {"derivatives": written, "details": {"mesh": self.inputs.space}}

    def _sphere(self, hemi: str, sheet: MeasuredSheet) -> tuple[Folds, FloatArray]:
        if isdefined(self.inputs.folds_file) and isdefined(self.inputs.registered_file):
            return read_folds(self.inputs.folds_file)[hemi], read_per_vertex(self.inputs.registered_file)[hemi]
        folds = inflate(sheet.white, sheet.faces)
        return folds, registered(hemi, sheet, folds, mapped(hemi, sheet, read_warp(self.inputs)))[0]


class MapsInputSpec(SheetsInputSpec):
    registered_file = input_file("from RegisterSphere; with it, the maps go onto standard meshes too", mandatory=False)
    meshes = traits.List(traits.Enum(*_MESHES), ["fsaverage5"], usedefault=True, desc="those meshes")


def write_maps(
    folder: Path, inputs: Any, sheets: dict[str, MeasuredSheet], maps: dict[str, dict[str, FloatArray]]
) -> list[str]:
    """Maps, by their tail and hemisphere, on the subject's mesh and on the standard ones, whose medial wall is NaN."""
    written = [
        gifti.write_shape(folder / derivatives.SHAPE.format(hemi=hemi, shape=shape), hemi, shape, sides[hemi])
        for shape, sides in maps.items()
        for hemi in sheets
    ]
    for mesh in inputs.meshes if sheets and isdefined(inputs.registered_file) else ():
        moved = {}
        for (hemi, sheet), sphere in zip(sheets.items(), read_per_vertex(inputs.registered_file).values(), strict=True):
            own, cortex = [sides[hemi] for sides in maps.values()], standard_cortex(mesh, hemi)
            found = resample_values(sheet.white, sheet.faces, own, sphere, load_mesh(mesh, hemi))
            moved[hemi] = {shape: np.where(cortex, values, np.nan) for shape, values in zip(maps, found, strict=True)}
        written += _write_standard(folder, mesh, moved)
    return written


def _write_standard(folder: Path, mesh: str, maps: dict[str, dict[str, FloatArray]]) -> list[str]:
    """The maps of each hemisphere on a standard mesh, and on fsLR both together as CIFTI."""
    (space, density), written = _MESHES[mesh], []
    for shape in maps["L"]:
        for hemi in HEMIS:
            path = folder / derivatives.STANDARD_SHAPE.format(hemi=hemi, space=space, density=density, shape=shape)
            written.append(gifti.write_shape(path, hemi, shape, maps[hemi][shape]))
        if mesh == "fsLR":
            sign = -1 if shape in derivatives.SIGNED_SHAPES else 1  # the HCP's is not FreeSurfer's
            values = {hemi: sign * maps[hemi][shape] for hemi in HEMIS}
            path = folder / derivatives.DENSE_SHAPE.format(shape=shape)
            written.append(write_dense_scalar(path, shape, values, {hemi: fslr_cortex(hemi) for hemi in HEMIS}))
    return written
