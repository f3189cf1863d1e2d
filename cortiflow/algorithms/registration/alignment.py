"""Register the template to a scan, and carry its knowledge onto the scan's grid."""

from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.anatomy import Priors, Template, Zone
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.morphology import bounding_box
from cortiflow.algorithms.numerics.sampling import (
    grid_points,
    nearest,
    sample,
    scaling,
    transform,
    within,
)
from cortiflow.algorithms.numerics.threads import Task, in_slabs
from cortiflow.algorithms.registration.affine import register_affine
from cortiflow.algorithms.registration.deformable import register_deformable
from cortiflow.algorithms.registration.head_model import SPACING, HeadModel, detail_correlation, head_model
from cortiflow.algorithms.registration.warp import Warp
from cortiflow.algorithms.types import Affine, BoolArray, Box, Contrast, FloatArray, Shape, rotation_of, spacing_of

_MARGIN_MM = 10.0
_AIR = 0.05  # of the bright end


@dataclass(frozen=True)
class Alignment(Warp):
    """A warp, and how well it fits."""

    fit: float  # the correlation of scan and template in their detail within the brain
    likeness: float  # the same before the deformation, which could make any texture fit
    contrast: Contrast
    coverage: float  # the share of the template's cerebrum that lies in the field of view
    empty: float  # the share of that which is as dark as air

    @property
    def turn_degrees(self) -> float:
        """How far the head lies from where its header says."""
        return float(np.degrees(np.arccos(np.clip((np.trace(rotation_of(self.to_scan)) - 1) / 2, -1, 1))))


def align(
    image: FloatArray,
    affine: Affine,
    template: Template,
    contrast: Contrast = "T1w",
    ignored: BoolArray | None = None,
    **search: bool,
) -> Alignment:
    """Register the template to a conformed head or stripped brain. `search` are options of the affine search."""
    model = head_model(template)
    to_scan = register_affine(image, affine, model, contrast, **search)
    likeness = Task(lambda: _likeness(image, affine, model, contrast, to_scan), aside=True)
    displacement, fit = register_deformable(image, affine, model, contrast, to_scan, ignored)
    seen = field_of_view(image, affine, template, to_scan)
    return Alignment(to_scan, displacement, model.affine, fit, likeness.result(), contrast, *seen)


def field_of_view(image: FloatArray, affine: Affine, template: Template, to_scan: Affine) -> tuple[float, float]:
    """The share of the cerebrum that is in it, and the share of that which is as dark as air."""
    every = (slice(None, None, 4),) * 3
    cerebrum = (template.tissues[:2, *every].sum(axis=0) > 0.5) & (template.zones[every] < Zone.CEREBELLUM)
    voxels = transform(np.linalg.inv(affine) @ to_scan @ template.affine @ scaling(4.0), np.argwhere(cerebrum).T * 1.0)
    seen = within(voxels, image.shape)
    empty = float(np.mean(sample(image, voxels[:, seen]) < _AIR)) if seen.any() else 1.0
    return float(seen.mean()), empty


def _likeness(image: FloatArray, affine: Affine, model: HeadModel, contrast: Contrast, to_scan: Affine) -> float:
    on_model = grid_points(np.linalg.inv(affine) @ to_scan @ model.affine, model.outside_mm.shape)
    scan, typical = sample(gaussian(image, 1.5, spacing_of(affine)), on_model), model.appearance(contrast, 1.5)
    return detail_correlation(scan, typical, model.outside_mm == 0, within(on_model, image.shape), SPACING)


def carry_priors(alignment: Alignment, template: Template, affine: Affine, shape: Shape) -> Priors:
    maps, to_template = alignment.template_points(affine, shape), np.linalg.inv(template.affine)
    zones, rightward_mm = np.empty(shape, template.zones.dtype), maps[0].copy()

    def look_up(start: int, stop: int) -> None:
        """The tissues take the place of the points, a plane at a time."""
        for plane in range(start, stop):
            voxels = transform(to_template, maps[:, plane])
            # The template ends in the brainstem, and so does the brain.
            np.multiply(sample(template.tissues, voxels), voxels[2] > -0.5, out=maps[:, plane])
            zones[plane] = nearest(template.zones, voxels)

    in_slabs(look_up, shape[0])
    return Priors(maps, zones, rightward_mm)


def brain_box(alignment: Alignment, template: Template, affine: Affine, shape: Shape) -> Box:
    """The part of a scan's grid that holds the template's brain, with a margin."""
    step = 4
    coarse_shape = tuple(-(-length // step) for length in shape)
    voxels = transform(np.linalg.inv(template.affine), alignment.template_points(affine @ scaling(step), coarse_shape))
    brain = (sample(template.tissues, voxels).sum(axis=0) > 0.5) & within(voxels, template.zones.shape)
    box = bounding_box(brain, _MARGIN_MM, spacing_of(affine @ scaling(step)))
    return tuple(
        slice(part.start * step, min(part.stop * step, length)) for part, length in zip(box, shape, strict=True)
    )
