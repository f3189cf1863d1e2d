"""The lesions as they are published."""

from pathlib import Path
from typing import Any

from cortiflow.algorithms.structures.labels import STRUCTURES, Label, among
from cortiflow.algorithms.structures.lesion_load import lesion_load
from cortiflow.bids_specs import derivatives
from cortiflow.formats import volumes
from cortiflow.formats.scan_files import open_scan
from cortiflow.interfaces.base import Step, input_file
from cortiflow.interfaces.export import ExportOutputSpec
from cortiflow.interfaces.mask import move_mask
from cortiflow.interfaces.specs import ScanInputSpec


class ExportLesionsInputSpec(ScanInputSpec):
    lesions_file = input_file("from a tissue method")
    structures_file = input_file("from SegmentStructures")


class ExportLesions(Step):
    """The lesion mask on the scan's grid, the count of lesions, and their volume near the ventricles and away."""

    input_spec = ExportLesionsInputSpec
    output_spec = ExportOutputSpec
    aside = True

    def compute(self, folder: Path) -> dict[str, Any]:
        scan, grid = open_scan(self.inputs.scan_file), volumes.grid_of(self.inputs.lesions_file)
        lesions = volumes.read_mask(self.inputs.lesions_file, grid)
        labels = volumes.read(self.inputs.structures_file, grid, labels=True)
        ventricles = among(labels, Label.VENTRICLE, STRUCTURES[Label.VENTRICLE].right or 0)
        path = scan.write_like(folder / derivatives.LESION_MASK, move_mask(lesions, grid, scan.grid))
        return {"labels_file": path, "derivatives": [path], "measures": lesion_load(lesions, ventricles, grid.spacing)}
