"""A volume atlas's regions for a hemisphere whose vertices are in the template's millimetres."""

import numpy as np
import scipy  # it loads each part on first use

from cortiflow.algorithms.numerics.sampling import transform
from cortiflow.algorithms.types import Affine, BoolArray, FloatArray, IntArray

_NEAR_MM, _FAR_MM = 2.0, 10.0
_WHOLE_CORTEX = 0.6  # an atlas that labels this share of the vertices is meant to label them all
_OTHER_SIDE = 0.9  # a label with this share of its voxels across the midline is the other hemisphere's


def label_vertices(points: FloatArray, cortical: BoolArray, atlas: IntArray, affine: Affine) -> IntArray:
    """The label of the nearest labelled voxel. 0 on the medial wall, and where an atlas of few regions has none."""
    voxels = np.argwhere(atlas > 0)
    values, places = atlas[atlas > 0], transform(affine, voxels.T.astype(float)).T
    names, members = np.unique(values, return_inverse=True)
    across = places[:, 0] * np.median(points[:, 0]) < 0
    own = (np.bincount(members, across, len(names)) < _OTHER_SIDE * np.bincount(members))[members]
    if not (own.any() and cortical.any()):
        return np.zeros(len(points), np.int32)
    distances, nearest = scipy.spatial.cKDTree(places[own], balanced_tree=False).query(points)
    distances = distances - np.linalg.norm(affine[:3, :3], axis=0).max() / 2
    reach_mm = _FAR_MM if np.mean(distances[cortical] <= _NEAR_MM) >= _WHOLE_CORTEX else _NEAR_MM
    return np.where(cortical & (distances <= reach_mm), values[own][nearest], 0).astype(np.int32)
