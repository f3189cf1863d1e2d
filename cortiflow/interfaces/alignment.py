"""Registration of the template."""

from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import traits

from cortiflow.algorithms.anatomy import Template
from cortiflow.algorithms.registration.alignment import Alignment, brain_box, field_of_view
from cortiflow.algorithms.registration.plausibility import align_persistently, doubts, in_template_space, objection
from cortiflow.formats import volumes
from cortiflow.interfaces.base import (
    Step,
    StepOutputSpec,
    input_file,
    output_file,
)
from cortiflow.interfaces.lesion_masks import LesionInputSpec, read_lesion
from cortiflow.interfaces.specs import (
    ContrastInputSpec,
    PoseInputSpec,
    WarpInputSpec,
    read_warp,
)
from cortiflow.template import load_template


class AlignTemplateInputSpec(ContrastInputSpec, LesionInputSpec):
    in_file = input_file("a conformed head or stripped brain")
    corner_mm = traits.List(traits.Float, [0.0, 0.0, 0.0], usedefault=True, desc="from Conform")


class AlignTemplateOutputSpec(StepOutputSpec):
    priors_file = output_file("around the brain, where every second voxel lies in the template and its atlas, in mm")
    affine_file = output_file("a 4 x 4 text matrix, from the template's RAS millimetres to the scan's")
    displacement_file = output_file("millimetres to add after the inverse of the affine")
    coverage = traits.Float(desc="the share of the cerebrum that is in the field of view")
    objection = traits.Str(desc="why this is no brain of the named contrast; empty if it is one")


class AlignTemplate(Step):
    """Register the MNI152 template to a scan: affinely, then deformably."""

    input_spec = AlignTemplateInputSpec
    output_spec = AlignTemplateOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        grid, template = volumes.grid_of(self.inputs.in_file), load_template()
        image, lesion = volumes.read(self.inputs.in_file), read_lesion(self.inputs, grid)
        alignment = align_persistently(image, grid.affine, template, self.inputs.contrast, lesion)
        found = _carried(alignment, template, grid, folder)
        if (cause := objection(alignment, self.inputs.contrast)).startswith("no brain"):
            found["measures"]["template_fit"] = alignment.likeness  # the deformation makes anything fit
        space = in_template_space(alignment, np.array(self.inputs.corner_mm))
        return found | {"objection": cause, "flags": doubts(alignment, self.inputs.contrast) | space}


def _carried(alignment: Alignment, template: Template, grid: volumes.Grid, folder: Path) -> dict[str, Any]:
    grid = grid.cropped(brain_box(alignment, template, grid.affine, grid.shape)).every(2)
    points = alignment.template_points(grid.affine, grid.shape)
    np.savetxt(folder / "affine.txt", alignment.to_scan)
    field_grid = volumes.Grid(alignment.displacement.shape[1:], alignment.displacement_affine)
    return {
        "priors_file": volumes.write(folder / "priors.nii.gz", points, grid, step=1 / 128, kind=np.int16),
        "affine_file": str(folder / "affine.txt"),
        "displacement_file": volumes.write(
            folder / "displacement.nii", alignment.displacement, field_grid, step=1 / 512, kind=np.int16
        ),
        "coverage": alignment.coverage,
        "measures": {"template_fit": alignment.fit, "coverage": alignment.coverage},
        "details": {"template": "MNI152NLin2009aSym", "fit": round(alignment.fit, 3)},
    }


class CarryAlignmentInputSpec(WarpInputSpec, PoseInputSpec, ContrastInputSpec):
    in_file = input_file("a conformed session")
    fit = traits.Float(mandatory=True, desc="of the subject's template")
    sessions = traits.Int(mandatory=True, parameter=True, desc="in that template")
    doubts = traits.Dict(traits.Str, traits.Str, usedefault=True, hash_files=False, desc="from SubjectTemplate")


class CarryAlignment(Step):
    """In place of AlignTemplate: give a session the registration of its subject's template."""

    input_spec = CarryAlignmentInputSpec
    output_spec = AlignTemplateOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        grid, image, warp = (
            volumes.grid_of(self.inputs.in_file),
            volumes.read(self.inputs.in_file),
            read_warp(self.inputs),
        )
        to_scan, fit = np.array(self.inputs.pose) @ warp.to_scan, self.inputs.fit
        seen = field_of_view(image, grid.affine, template := load_template(), to_scan)
        contrast = self.inputs.contrast
        alignment = Alignment(to_scan, warp.displacement, warp.displacement_affine, fit, fit, contrast, *seen)
        flags = doubts(alignment, contrast) | self.inputs.doubts
        return _carried(alignment, template, grid, folder) | {"objection": "", "flags": flags}
