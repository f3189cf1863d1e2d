"""Inner skull, outer skull and scalp as radii along common rays, so that they are closed and nested."""

from typing import Any, NamedTuple

import numpy as np

from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.morphology import close, fill_slices, largest_component
from cortiflow.algorithms.numerics.sampling import resample, sample, transform, within
from cortiflow.algorithms.surface.mesh import neighbour_mean
from cortiflow.algorithms.types import Affine, FloatArray, IntArray, spacing_of

_RADII_MM = np.arange(20.0, 170.0, 0.5)
_SKIN = 0.12  # of the bright end
_SKULL_MM = (3.0, 10.0)  # the base is a mass of bone, which a model of three shells cannot have
_THINNEST_SCALP_MM = 2.5
_SMOOTHINGS = {"skull": 12, "scalp": 2}


class Layers(NamedTuple):
    inner_skull: FloatArray  # vertices in the scan's millimetres
    outer_skull: FloatArray
    outer_skin: FloatArray
    unseen: float  # the share of the upper head in which no scalp lies beyond the skull


def head_layers(
    tables: FloatArray, affine: Affine, image: FloatArray, image_affine: Affine, rays: FloatArray, faces: IntArray
) -> Layers:
    """`tables` are the shares within the inner and the outer table; `rays` and `faces` a mesh of the unit sphere."""
    centre, mean = transform(affine, np.argwhere(tables[0] > 0.5).mean(axis=0)[:, None]), neighbour_mean(faces)
    points = centre[..., None] + rays.T[..., None] * _RADII_MM

    def outermost(volume: FloatArray, to_mm: Affine) -> FloatArray:
        voxels = transform(np.linalg.inv(to_mm), points)
        inside = (sample(volume, voxels) > 0.5) & within(voxels, volume.shape)
        return np.max(inside * _RADII_MM, axis=1)

    spacing = spacing_of(image_affine)
    skull = resample(tables[1], np.linalg.inv(affine) @ image_affine, image.shape) > 0.5  # it joins brain and scalp
    bright = gaussian(image, 1.0, spacing) > _SKIN
    head = fill_slices(close(bright & largest_component(skull | bright), 4.0, spacing))
    inner, outer = (_smoothed(outermost(table, affine), mean, "skull") for table in tables)
    skin = _smoothed(outermost(gaussian(head, 1.0, spacing), image_affine), mean, "scalp")
    outer = inner + _smoothed(np.clip(np.minimum(outer, skin - _THINNEST_SCALP_MM) - inner, *_SKULL_MM), mean, "skull")
    unseen = float(np.mean((skin < inner + _SKULL_MM[0])[rays[:, 2] > -0.3]))
    radii = (inner, outer, np.maximum(skin, outer + _THINNEST_SCALP_MM))
    first, second, third = (centre.T + rays * radius[:, None] for radius in radii)
    return Layers(first, second, third, unseen)


def _smoothed(radii: FloatArray, mean: Any, layer: str) -> FloatArray:
    for _ in range(_SMOOTHINGS[layer]):
        radii = mean @ radii
    return radii
