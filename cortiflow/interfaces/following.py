"""A session's cortex and nuclei, from those of its subject's template."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import isdefined, traits

from cortiflow.algorithms.cortex.fitting import STEPS_FOR_A_VISIT, fit_surfaces, fractions_of
from cortiflow.algorithms.cortex.meshing import Sheet
from cortiflow.algorithms.numerics.morphology import bounding_box
from cortiflow.algorithms.sessions.following import alike, growth
from cortiflow.algorithms.sessions.poses import moved
from cortiflow.algorithms.structures.labels import NUCLEI, NUMBERS, among, without_sides
from cortiflow.algorithms.structures.volumes import volumes_ml
from cortiflow.algorithms.types import BoolArray, FloatArray
from cortiflow.bids_specs import derivatives
from cortiflow.formats import volumes
from cortiflow.formats.sheets import read_per_vertex, read_sheets
from cortiflow.interfaces.base import Step, StepOutputSpec, input_file, output_file
from cortiflow.interfaces.specs import (
    UNUSED,
    ConformedInputSpec,
    GainInputSpec,
    PoseInputSpec,
    RegisteredInputSpec,
    SheetsInputSpec,
)
from cortiflow.interfaces.sphere import RegisterSphereOutputSpec, write_spheres
from cortiflow.interfaces.surfaces import FITTED, SurfacesOutputSpec, measured, read_evidence, write_surfaces

_MARGIN_MM = 10.0


class FollowInputSpec(ConformedInputSpec, GainInputSpec, PoseInputSpec):
    template_conformed_file = input_file("of the subject's template, as are all inputs of such a name")
    template_gain_file = input_file("from its tissue method")


def _both_images(inputs: Any, grid: volumes.Grid, brain: BoolArray) -> tuple[FloatArray, FloatArray]:
    """Template and session on a grid of the template, and alike."""
    own = volumes.grid_of(inputs.gain_file)
    template = volumes.read(inputs.template_conformed_file, grid) / volumes.read(inputs.template_gain_file, grid)
    session = volumes.read(inputs.conformed_file, own) / volumes.read(inputs.gain_file)
    to_session = np.linalg.inv(own.affine) @ np.array(inputs.pose) @ grid.affine
    return alike(template, moved(session, to_session, grid.shape), brain, grid.spacing)


class FollowNucleiInputSpec(FollowInputSpec):
    template_structures_file = input_file("from SegmentStructures")
    template_brightness_file = input_file("from SegmentStructures")


class FollowNucleiOutputSpec(StepOutputSpec):
    followed = traits.Dict(traits.Int, traits.Float, desc="each nucleus's volume in mL")


class FollowNuclei(Step):
    """The template's volumes, times their growth. Labels alone miss change at a border that the atlas has to draw."""

    input_spec = FollowNucleiInputSpec
    output_spec = FollowNucleiOutputSpec
    aside = True

    def compute(self, folder: Path) -> dict[str, Any]:
        path = self.inputs.template_structures_file
        whole, labels = volumes.grid_of(path), volumes.read(path, labels=True)
        box = bounding_box(among(without_sides(labels), *NUCLEI), _MARGIN_MM, whole.spacing)
        grid, labels = whole.cropped(box), np.ascontiguousarray(labels[box])
        before = volumes_ml(labels, volumes.read(self.inputs.template_brightness_file, grid), grid.spacing)
        grown = growth(*_both_images(self.inputs, grid, labels > 0), labels > 0, grid.voxel_mm)
        nuclei = (number for number, (label, _) in NUMBERS.items() if label in NUCLEI and before[number])
        return {"followed": {number: before[number] * float(grown[labels == number].mean()) for number in nuclei}}


class FollowSurfacesInputSpec(ConformedInputSpec, GainInputSpec, PoseInputSpec):
    template_sheets_file = input_file("from the cortex method of the subject's template")
    fractions_file = input_file(
        "of this session; without them, the template's surfaces tell the tissues", mandatory=False
    )
    structures_file = input_file("from SegmentStructures; they take no part in the fit", mandatory=False)
    template_conformed_file = input_file(UNUSED, mandatory=False)
    template_gain_file = input_file(UNUSED, mandatory=False)
    template_ribbon_file = input_file(UNUSED, mandatory=False)
    template_interior_file = input_file(UNUSED, mandatory=False)


class FollowSurfaces(Step):
    """Fit the template's surfaces to the session's image."""

    input_spec = FollowSurfacesInputSpec
    output_spec = SurfacesOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        inputs, grid = self.inputs, volumes.grid_of(self.inputs.gain_file)
        to_voxels = np.linalg.inv(grid.affine) @ np.array(inputs.pose)
        template = read_sheets(inputs.template_sheets_file).values()
        starts = [Sheet(each.white, each.pial, each.faces).moved(to_voxels) for each in template]
        if isdefined(inputs.fractions_file):
            fractions = volumes.read(inputs.fractions_file, grid)
        else:
            fractions = fractions_of(starts, grid.shape)
        evidence = read_evidence(inputs, grid, fractions)
        fitted = fit_surfaces(starts, evidence, grid.voxel_mm, STEPS_FOR_A_VISIT)
        return write_surfaces(folder, measured(fitted, grid), grid) | FITTED


class ShareSphereInputSpec(SheetsInputSpec, RegisteredInputSpec):
    sphere_file = input_file("of the subject's template, as are the registered sphere and the next three")
    parcels_file = input_file("from RegisterSphere")
    quality = traits.Dict(traits.Str, traits.Float, usedefault=True, desc="the measures of its cortex")
    doubts = traits.Dict(traits.Str, traits.Str, usedefault=True, hash_files=False, desc="the flags of its cortex")


class ShareSphereOutputSpec(RegisterSphereOutputSpec):
    sphere_file = output_file("as from SphericalMap")


class ShareSphere(Step):
    """All sessions have the template's vertices, and so its spheres and its regions."""

    input_spec = ShareSphereInputSpec
    output_spec = ShareSphereOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        inputs, sheets, written = self.inputs, read_sheets(self.inputs.sheets_file), []
        for tail, path in (
            (derivatives.SURFACE, inputs.sphere_file),
            (derivatives.REGISTERED_SPHERE, inputs.registered_file),
        ):
            written += write_spheres(folder, tail, read_per_vertex(path).values(), sheets)
        fields = ("sphere_file", "registered_file", "parcels_file")
        copies = {field: shutil.copy(getattr(inputs, field), folder) for field in fields}
        return copies | {"derivatives": written, "measures": inputs.quality, "flags": inputs.doubts}
