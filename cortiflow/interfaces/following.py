"""A session's cortex and nuclei, from those of its subject's template."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import traits

from cortiflow.algorithms.numerics.morphology import bounding_box, dilate
from cortiflow.algorithms.numerics.sampling import transform_rows
from cortiflow.algorithms.numerics.threads import in_parallel
from cortiflow.algorithms.sessions.following import alike, follow, growth
from cortiflow.algorithms.sessions.poses import moved
from cortiflow.algorithms.structures.labels import NUCLEI, NUMBERS, among, without_sides
from cortiflow.algorithms.structures.volumes import volumes_ml
from cortiflow.algorithms.surface.distance import thickness
from cortiflow.algorithms.types import BoolArray, FloatArray
from cortiflow.bids_specs import derivatives
from cortiflow.formats import volumes
from cortiflow.formats.sheets import MeasuredSheet, read_per_vertex, read_sheets
from cortiflow.interfaces.base import Step, StepOutputSpec, input_file, output_file
from cortiflow.interfaces.specs import (
    ConformedInputSpec,
    GainInputSpec,
    PoseInputSpec,
    RegisteredInputSpec,
    SheetsInputSpec,
)
from cortiflow.interfaces.sphere import RegisterSphereOutputSpec, write_spheres
from cortiflow.interfaces.surfaces import SurfacesOutputSpec, write_surfaces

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


class FollowSurfacesInputSpec(FollowInputSpec):
    template_sheets_file = input_file("from its cortex method")
    template_ribbon_file = input_file("from its cortex method")
    template_interior_file = input_file("from its cortex method")


class FollowSurfaces(Step):
    """Move each vertex of the template's surfaces as far as the session's edge has moved."""

    input_spec = FollowSurfacesInputSpec
    output_spec = SurfacesOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        inputs, pose = self.inputs, np.array(self.inputs.pose)
        grid, own = volumes.grid_of(inputs.template_ribbon_file), volumes.grid_of(inputs.gain_file)
        ribbon, interior = (
            volumes.read(inputs.template_ribbon_file),
            volumes.read(inputs.template_interior_file, labels=True),
        )
        images = _both_images(inputs, grid, (interior > 0) | dilate(ribbon > 0.5, 1.0, grid.spacing))

        def one_side(sheet: MeasuredSheet) -> MeasuredSheet:
            before = [transform_rows(np.linalg.inv(grid.affine), points) for points in (sheet.white, sheet.pial)]
            after = follow(before[0], before[1], sheet.faces, *images, grid.voxel_mm)
            white, pial = (transform_rows(pose @ grid.affine, points) for points in after)
            return MeasuredSheet(white, pial, sheet.faces, thickness(white, pial, sheet.faces))

        return write_surfaces(folder, in_parallel(one_side, read_sheets(inputs.template_sheets_file).values()), own)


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
