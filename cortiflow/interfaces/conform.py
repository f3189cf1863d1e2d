"""The first step of every scan."""

from pathlib import Path
from typing import Any

import numpy as np
from nibabel import orientations
from nipype.interfaces.base import isdefined, traits

from cortiflow.algorithms.background import grey_air
from cortiflow.algorithms.conform import head_intensities, on_working_grid, relative_intensities
from cortiflow.algorithms.numerics.sampling import transform
from cortiflow.algorithms.types import FloatArray
from cortiflow.errors import ScanError
from cortiflow.formats import volumes
from cortiflow.formats.scan_files import ScanFile, open_scan
from cortiflow.interfaces.base import Step, StepInputSpec, StepOutputSpec, input_file, output_file, parameter


class ConformInputSpec(StepInputSpec):
    in_file = input_file("a head scan, as the scanner or converter wrote it")
    second_inversion_file = input_file("for an MP2RAGE's uniform image: its inv-2 magnitude", mandatory=False)
    voxel_mm = parameter(1.0, 0.25, 4.0, "the size of the working grid's voxels")


class ConformOutputSpec(StepOutputSpec):
    out_file = output_file("RAS, isotropic, cropped to the head; air is near 0 and bright tissue near 1")
    slice_mm = traits.Float(desc="the longest side of the scan's own voxels")
    corner_mm = traits.List(traits.Float, desc="the lowest coordinates of the scan's own grid")


class Conform(Step):
    """Check a scan and bring it to the working grid."""

    input_spec = ConformInputSpec
    output_spec = ConformOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        second = self.inputs.second_inversion_file if isdefined(self.inputs.second_inversion_file) else None
        image, grid, flags = read_conformed(scan := open_scan(self.inputs.in_file), self.inputs.voxel_mm, second)
        corners = transform(scan.grid.affine, np.outer(np.subtract(scan.grid.shape, 1.0), [0, 1]))
        return {
            "out_file": volumes.write_intensities(folder / "conformed.nii.gz", image, grid),
            "flags": flags,
            "slice_mm": max(scan.grid.spacing),
            "corner_mm": corners.min(axis=1).tolist(),
        }


def read_conformed(
    scan: ScanFile, voxel_mm: float, second_inversion_file: str | Path | None = None
) -> tuple[FloatArray, volumes.Grid, dict[str, str]]:
    orientation = orientations.io_orientation(scan.grid.affine)
    data, repairs = scan.intensities()
    data = orientations.apply_orientation(data, orientation)
    affine = scan.grid.affine @ orientations.inv_ornt_aff(orientation, scan.grid.shape)
    second = (
        _second_inversion(second_inversion_file, volumes.Grid(data.shape, affine)) if second_inversion_file else None
    )
    if not second_inversion_file and grey_air(relative_intensities(data[::3, ::3, ::3])):
        repairs = repairs | {"grey_air": "the air is brighter than the fluid, as in phase-sensitive inversion recovery"}
    data, second = head_intensities(data, second), None  # a fine scan leaves no room for what it was made from
    image, affine = on_working_grid(data, affine, voxel_mm)
    return image, volumes.Grid(image.shape, affine), scan.flags | repairs


def _second_inversion(path: str | Path, grid: volumes.Grid) -> FloatArray:
    try:
        file = open_scan(path)
        return volumes.regrid(file.voxels(), file.grid, grid)
    except ScanError as error:
        raise ScanError(f"its second inversion {path} cannot be used: {error}") from error
