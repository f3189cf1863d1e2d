"""The lesions as they are published."""

from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import isdefined

from cortiflow.algorithms.numerics.morphology import bounding_box
from cortiflow.algorithms.structures.labels import STRUCTURES, WHITES, Label, among
from cortiflow.algorithms.structures.lesion_load import lesion_load
from cortiflow.algorithms.tissue.filling import filled
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray, volume_ml
from cortiflow.bids_specs import derivatives
from cortiflow.formats import volumes
from cortiflow.formats.scan_files import ScanFile, open_scan
from cortiflow.interfaces.base import Step, input_file
from cortiflow.interfaces.export import ExportOutputSpec
from cortiflow.interfaces.lesion_masks import LesionInputSpec
from cortiflow.interfaces.mask import move_mask
from cortiflow.interfaces.specs import ContrastInputSpec, ScanInputSpec

_IN_HEALTH_ML = 1.0  # a T1w alone shows up to so much in healthy young brains: vessels' spaces, and ventricles' caps
_AROUND_MM = 20.0


class ExportLesionsInputSpec(ScanInputSpec, ContrastInputSpec, LesionInputSpec):
    flair_file = input_file("from a tissue method, if a FLAIR has shown the lesions", mandatory=False)
    lesions_file = input_file("from a tissue method")
    structures_file = input_file("from SegmentStructures")


class ExportLesions(Step):
    """The lesions' mask, count, and volume near the ventricles and away; and the scan with them filled."""

    input_spec = ExportLesionsInputSpec
    output_spec = ExportOutputSpec
    aside = True

    def compute(self, folder: Path) -> dict[str, Any]:
        scan, grid = open_scan(self.inputs.scan_file), volumes.grid_of(self.inputs.lesions_file)
        lesions = volumes.read_mask(self.inputs.lesions_file, grid)
        labels = volumes.read(self.inputs.structures_file, grid, labels=True)
        ventricles = among(labels, Label.VENTRICLE, STRUCTURES[Label.VENTRICLE].right or 0)
        native = move_mask(lesions, grid, scan.grid)
        written = [scan.write_like(folder / derivatives.LESION_MASK, native)]
        sure = (
            isdefined(self.inputs.lesion_file) or isdefined(self.inputs.flair_file) or self.inputs.contrast == "FLAIR"
        )
        if volume_ml(native, scan.grid.spacing) > (0 if sure else _IN_HEALTH_ML):
            path = folder / derivatives.FILLED.format(suffix=self.inputs.contrast)
            written.append(scan.write_like(path, _filled(scan, native, labels, grid)))
        measures = lesion_load(lesions, ventricles, grid.spacing)
        return {"labels_file": written[0], "derivatives": written, "measures": measures}


def _filled(scan: ScanFile, lesions: BoolArray, numbers: IntArray, grid: volumes.Grid) -> FloatArray:
    image, box = scan.intensities()[0].astype(np.float32), bounding_box(lesions, _AROUND_MM, scan.grid.spacing)
    image[~np.isfinite(image)] = 0
    white = volumes.regrid(among(numbers, *WHITES), grid, scan.grid.cropped(box), labels=True, zero_outside=True)
    image[box] = filled(np.ascontiguousarray(image[box]), lesions[box], white, scan.grid.spacing)
    return image
