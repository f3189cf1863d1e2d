"""The deep structures, the hindbrain, and the intracranial volume."""

from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import isdefined, traits

from cortiflow.algorithms.head.cranium import REACH_MM, Cranium, find_cranium
from cortiflow.algorithms.numerics.morphology import erode
from cortiflow.algorithms.numerics.sampling import scaling
from cortiflow.algorithms.numerics.threads import Task
from cortiflow.algorithms.registration.warp import Warp
from cortiflow.algorithms.structures.labels import Label, with_sides
from cortiflow.algorithms.structures.segmentation import (
    agreeing_fractions,
    as_t1w,
    brightness_of,
    structures_of,
    without_stray_ventricles,
)
from cortiflow.algorithms.structures.volumes import out_of_view, under_lesion
from cortiflow.algorithms.tissue.partial_volume import occupied_by
from cortiflow.algorithms.types import DARK_FLUID, GM, WM, BoolArray, FloatArray
from cortiflow.bids_specs import derivatives
from cortiflow.formats import volumes
from cortiflow.formats.head_models import unstacked
from cortiflow.formats.scan_files import ScanFile, open_scan
from cortiflow.interfaces.base import Step, input_file, output_file
from cortiflow.interfaces.lesion_masks import LesionInputSpec, read_lesion
from cortiflow.interfaces.model import ModelInputSpec, model_of
from cortiflow.interfaces.specs import (
    ConformedInputSpec,
    ContrastInputSpec,
    DerivativesOutputSpec,
    FractionsInputSpec,
    GainInputSpec,
    PriorsInputSpec,
    ScanInputSpec,
    WarpInputSpec,
    read_warp,
)
from cortiflow.template import load_atlas

_RIM_MM = 4.0  # of the mask: what is dark there may be bone, and would push the skull out
_LEAST_COVERAGE = 0.8  # of the cerebrum; less does not tell the size of the head


class SegmentStructuresInputSpec(
    ScanInputSpec,
    ConformedInputSpec,
    PriorsInputSpec,
    WarpInputSpec,
    FractionsInputSpec,
    GainInputSpec,
    LesionInputSpec,
    ContrastInputSpec,
    ModelInputSpec,
):
    flattened_file = input_file("from Flatten, whose field also holds for the skull")
    lesions_file = input_file("from a tissue method")
    labels_file = input_file("from a tissue method; without it, the model's own are taken", mandatory=False)
    coverage = traits.Float(1.0, usedefault=True, desc="from AlignTemplate")
    shared = traits.Dict(traits.Str, traits.Float, desc="the measures of the subject's template, in place of its own")


class SegmentStructuresOutputSpec(DerivativesOutputSpec):
    intracranial_file = output_file("desc-intracranial_mask, if enough of the head is in view")
    skull_file = output_file("where the skull was fitted: the share of each voxel within its inner and outer table")
    structures_file = output_file("FreeSurfer's numbers, on the grid of the fractions")
    brightness_file = output_file("the scan on a fixed scale, which tells the shares of a mixed voxel")
    fractions_file = output_file("the fractions, with each nucleus as GM and each ventricle as CSF")
    unmeasured = traits.Dict(traits.Int, traits.Str, desc="the structures that have no volume, and why")


class SegmentStructures(Step):
    """The structures that the head's model finds, and the space within the skull."""

    input_spec = SegmentStructuresInputSpec
    output_spec = SegmentStructuresOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        inputs, grid, scan = self.inputs, volumes.grid_of(self.inputs.fractions_file), open_scan(self.inputs.scan_file)
        fractions, warp = volumes.read(inputs.fractions_file), read_warp(inputs)
        head_size = Task(lambda: self._head_size(scan, warp, fractions, grid, folder))
        return self._structures(scan, warp, fractions, grid, folder) | head_size.result()

    def _structures(
        self, scan: ScanFile, warp: Warp, fractions: FloatArray, grid: volumes.Grid, folder: Path
    ) -> dict[str, Any]:
        inputs = self.inputs
        model, _ = model_of(inputs, inputs.conformed_file, folder, grid)
        found = model.labelling
        if isdefined(inputs.labels_file):
            found = unstacked(volumes.read(inputs.labels_file, grid, labels=True))
        found = without_stray_ventricles(found)
        labels = structures_of(found, fractions, volumes.read_mask(inputs.lesions_file, grid))
        numbers = with_sides(labels, found.right)
        cut = out_of_view(load_atlas(), warp, scan.grid.shape, scan.grid.affine, inputs.coverage)
        unmeasured = dict.fromkeys(cut, "outside the field of view")
        if (marked := read_lesion(inputs, grid)) is not None:
            expected = with_sides(found.expected * (found.expected > Label.CORTEX), found.right)
            unmeasured |= dict.fromkeys(under_lesion(marked, numbers, expected), "under the lesion mask")
        if inputs.contrast not in DARK_FLUID:
            unmeasured.setdefault(int(Label.LESION), f"{inputs.contrast} does not tell lesions from GM and CSF")
        if inputs.contrast == "T1w":
            corrected = volumes.read(inputs.conformed_file, grid) / model.gain
            brightness = brightness_of(corrected, model.levels, fractions, labels)
        else:
            brightness = as_t1w(fractions)
        return {
            "structures_file": volumes.write(folder / "structures.nii.gz", numbers, grid),
            "brightness_file": volumes.write(folder / "brightness.nii.gz", brightness, grid, step=1 / 200),
            "fractions_file": volumes.write_fractions(
                folder / "fractions.nii.gz", agreeing_fractions(fractions, found.labels), grid
            ),
            "unmeasured": unmeasured,
        }

    def _head_size(
        self, scan: ScanFile, warp: Warp, fractions: FloatArray, grid: volumes.Grid, folder: Path
    ) -> dict[str, Any]:
        if (coverage := self.inputs.coverage) < _LEAST_COVERAGE:
            cause = f"there is no intracranial volume: the scan holds only {coverage:.0%} of the cerebrum"
            return {"derivatives": [], "flags": {"no_skull": cause}}
        brain = occupied_by(fractions)
        surely_brain = (fractions[GM] + fractions[WM] > 0.5) | erode(brain, _RIM_MM, grid.spacing)
        cranium = self._cranium(scan, warp, surely_brain, grid)
        coarse = volumes.Grid(cranium.shares.shape, cranium.affine)
        inside = volumes.regrid(cranium.shares, coarse, scan.grid, zero_outside=True) > 0.5
        inside |= volumes.regrid(brain, grid, scan.grid, labels=True, zero_outside=True)
        path = scan.write_like(folder / derivatives.INTRACRANIAL_MASK, inside)
        cause = f"the intracranial volume is estimated from the atlas's scaling, since {cranium.why_scaled}"
        tables = np.stack([cranium.shares, cranium.with_skull])
        skull = (
            {}
            if cranium.why_scaled
            else {"skull_file": volumes.write_fractions(folder / "skull.nii.gz", tables, coarse)}
        )
        return {
            **skull,
            "intracranial_file": path,
            "derivatives": [path],
            "measures": self.inputs.shared or {"icv_ml": cranium.volume_ml},
            "details": {"icv_method": "scaling" if cranium.why_scaled else "skull"},
            "flags": {"no_skull": cause} if cranium.why_scaled else {},
        }

    def _cranium(self, scan: ScanFile, warp: Warp, brain: BoolArray, grid: volumes.Grid) -> Cranium:
        margin = int(REACH_MM / grid.voxel_mm)
        around = volumes.Grid(tuple(length + 2 * margin for length in grid.shape), grid.affine @ scaling(1.0, -margin))
        flat = volumes.read(self.inputs.flattened_file, around, zero_outside=True)
        to_scan = np.linalg.inv(scan.grid.affine) @ around.affine
        return find_cranium(
            flat[None], np.pad(brain, margin), around.affine, (to_scan, scan.grid.shape), warp, load_atlas()
        )
