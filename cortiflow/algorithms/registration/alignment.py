"""Where a head lies: the template's affine registration, and how well it fits."""

from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.anatomy import Template
from cortiflow.algorithms.head.placed import PlacedAtlas
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.morphology import bounding_box
from cortiflow.algorithms.numerics.sampling import grid_points, sample, scaling, transform, within
from cortiflow.algorithms.registration.affine import register_affine
from cortiflow.algorithms.registration.template_head import SPACING, detail_correlation, template_head
from cortiflow.algorithms.structures.labels import GREY_MATTER, HINDBRAIN, WHITE_MATTER
from cortiflow.algorithms.types import Affine, Box, Contrast, FloatArray, Shape, rotation_of, spacing_of

_MARGIN_MM = 10.0
_AIR = 0.05  # of the bright end


@dataclass(frozen=True)
class Alignment:
    to_scan: Affine  # template millimetres to scan millimetres
    likeness: float  # the correlation of scan and template in their detail within the brain
    contrast: Contrast
    coverage: float  # the share of the template's cerebrum that lies in the field of view
    empty: float  # the share of that which is as dark as air

    def template_points(self, affine: Affine, shape: Shape) -> FloatArray:
        """Where each voxel of a grid in the scan's space lies in the template: (3, x, y, z) in mm."""
        return grid_points(np.linalg.inv(self.to_scan) @ affine, shape)

    @property
    def turn_degrees(self) -> float:
        """How far the head lies from where its header says."""
        return float(np.degrees(np.arccos(np.clip((np.trace(rotation_of(self.to_scan)) - 1) / 2, -1, 1))))


def align(
    image: FloatArray, affine: Affine, template: Template, contrast: Contrast = "T1w", **search: bool
) -> Alignment:
    """Register the template to a conformed head or stripped brain. `search` are options of the affine search."""
    model = template_head(template)
    to_scan = register_affine(image, affine, model, contrast, **search)
    on_model = grid_points(np.linalg.inv(affine) @ to_scan @ model.affine, model.outside_mm.shape)
    scan, typical = sample(gaussian(image, 1.5, spacing_of(affine)), on_model), model.appearance(contrast, 1.5)
    likeness = detail_correlation(scan, typical, model.outside_mm == 0, within(on_model, image.shape), SPACING)
    return Alignment(to_scan, likeness, contrast, *field_of_view(image, affine, template, to_scan))


def field_of_view(image: FloatArray, affine: Affine, template: Template, to_scan: Affine) -> tuple[float, float]:
    """The share of the cerebrum that is in it, and the share of that which is as dark as air."""
    every = (slice(None, None, 4),) * 3
    tissue = template.tissues[:2, *every].sum(axis=0) > 0.5
    atlas = PlacedAtlas.near(template.atlas, grid_points(template.affine @ scaling(4.0), tissue.shape))
    cerebrum = tissue & (atlas.prior(*GREY_MATTER, *WHITE_MATTER) > 0.5) & (atlas.prior(*HINDBRAIN) < 0.5)
    voxels = transform(np.linalg.inv(affine) @ to_scan @ template.affine @ scaling(4.0), np.argwhere(cerebrum).T * 1.0)
    seen = within(voxels, image.shape)
    empty = float(np.mean(sample(image, voxels[:, seen]) < _AIR)) if seen.any() else 1.0
    return float(seen.mean()), empty


def brain_box(alignment: Alignment, template: Template, affine: Affine, shape: Shape) -> Box:
    """The part of a scan's grid that holds the template's brain, with a margin."""
    step = 4
    coarse_shape = tuple(-(-length // step) for length in shape)
    voxels = transform(np.linalg.inv(template.affine), alignment.template_points(affine @ scaling(step), coarse_shape))
    brain = (sample(template.tissues, voxels).sum(axis=0) > 0.5) & within(voxels, template.shape)
    box = bounding_box(brain, _MARGIN_MM, spacing_of(affine @ scaling(step)))
    return tuple(
        slice(part.start * step, min(part.stop * step, length)) for part, length in zip(box, shape, strict=True)
    )
