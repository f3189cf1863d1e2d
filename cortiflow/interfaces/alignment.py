"""Registration of the template."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import isdefined, traits

from cortiflow.algorithms.anatomy import Template
from cortiflow.algorithms.registration.alignment import Alignment, brain_box, field_of_view
from cortiflow.algorithms.registration.cortical import refined_in_cortex
from cortiflow.algorithms.registration.plausibility import (
    align_persistently,
    alignment_flags,
    in_template_space,
    reason_to_refuse,
)
from cortiflow.algorithms.registration.warp import Warp
from cortiflow.formats import volumes
from cortiflow.formats.head_models import read_model
from cortiflow.formats.sheets import read_per_vertex, read_sheets
from cortiflow.interfaces.base import (
    Step,
    input_file,
)
from cortiflow.interfaces.lesion_masks import LesionInputSpec, read_lesion
from cortiflow.interfaces.model import FitHead
from cortiflow.interfaces.specs import (
    ContrastInputSpec,
    PlacementOutputSpec,
    PoseInputSpec,
    WarpInputSpec,
    WarpOutputSpec,
    read_warp,
    write_placement,
    write_warp,
)
from cortiflow.template import load_template
from cortiflow.template.surfaces import landmarks


class AlignTemplateInputSpec(ContrastInputSpec, LesionInputSpec):
    in_file = input_file("a conformed head or stripped brain")
    corner_mm = traits.List(traits.Float, [0.0, 0.0, 0.0], usedefault=True, desc="from Conform")
    deform = traits.Bool(True, usedefault=True, desc="also fit the atlas's pose; needless if FitHead follows")


class AlignTemplateOutputSpec(PlacementOutputSpec):
    coverage = traits.Float(desc="the share of the cerebrum that is in the field of view")
    objection = traits.Str(desc="why this is no brain of the named contrast; empty if it is one")


class AlignTemplate(Step):
    """Register the MNI152 template to a scan: affinely, and then as FitHead deforms it."""

    input_spec = AlignTemplateInputSpec
    output_spec = AlignTemplateOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        grid, template = volumes.grid_of(self.inputs.in_file), load_template()
        alignment = align_persistently(volumes.read(self.inputs.in_file), grid.affine, template, self.inputs.contrast)
        warp = Warp(alignment.to_scan, np.zeros((3, 2, 2, 2), np.float32), np.eye(4))
        found, cause = (
            _placed(alignment, warp, grid, template, folder),
            reason_to_refuse(alignment, self.inputs.contrast),
        )
        if cause.startswith("no brain"):
            found["measures"]["template_fit"] = alignment.likeness  # a deformation would make anything fit
        elif self.inputs.deform:
            given = {name: getattr(self.inputs, name) for name in ("in_file", "lesion_file")}
            fitted = FitHead(priors_file=found["priors_file"], **given).compute(folder)
            found["measures"]["template_fit"] = fitted["measures"]["template_fit"]
            found |= {name: fitted[name] for name in ("priors_file", "affine_file", "displacement_file")}
        space = in_template_space(alignment, np.array(self.inputs.corner_mm))
        return found | {"objection": cause, "flags": alignment_flags(alignment, self.inputs.contrast) | space}


def _placed(alignment: Alignment, warp: Warp, grid: volumes.Grid, template: Template, folder: Path) -> dict[str, Any]:
    box = brain_box(alignment, template, grid.affine, grid.shape)
    return write_placement(folder, warp, grid.cropped(box).every(2)) | {
        "coverage": alignment.coverage,
        "measures": {"coverage": alignment.coverage},
        "details": {"template": "MNI152NLin2009aSym", "fit": round(alignment.likeness, 3)},
    }


class RefineWarpInputSpec(WarpInputSpec, LesionInputSpec):
    model_file = input_file("from FitHead")
    sheets_file = input_file("from a cortex method; with it and the next, the sphere guides the warp", mandatory=False)
    registered_file = input_file("from RegisterSphere", mandatory=False)


class RefineWarp(Step):
    """Let the warp follow the template's gyri, for volumes in a standard space and atlases that lie there."""

    input_spec = RefineWarpInputSpec
    output_spec = WarpOutputSpec
    survives_gate = True

    def compute(self, folder: Path) -> dict[str, Any]:
        model, grid = read_model(self.inputs.model_file)
        lesion = read_lesion(self.inputs, grid)
        usable = np.ones(grid.shape, bool) if lesion is None else ~lesion
        pairs = None
        if isdefined(self.inputs.sheets_file) and isdefined(self.inputs.registered_file):
            pairs = landmarks(read_sheets(self.inputs.sheets_file), read_per_vertex(self.inputs.registered_file))
        warp = refined_in_cortex(read_warp(self.inputs), model, grid.affine, load_template(), usable, pairs)
        return write_warp(folder, warp) | {"details": {"guided_by_sphere": bool(pairs)}}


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
        inputs, grid, warp = self.inputs, volumes.grid_of(self.inputs.in_file), read_warp(self.inputs)
        warp, template = replace(warp, to_scan=np.array(inputs.pose) @ warp.to_scan), load_template()
        seen = field_of_view(volumes.read(inputs.in_file), grid.affine, template, warp.to_scan)
        alignment = Alignment(warp.to_scan, inputs.fit, inputs.contrast, *seen)
        found = _placed(alignment, warp, grid, template, folder)
        found["measures"]["template_fit"] = inputs.fit
        return found | {"objection": "", "flags": alignment_flags(alignment, inputs.contrast) | inputs.doubts}
