"""Regions and standard vertices for a hemisphere whose vertices are in the template's millimetres."""

import numpy as np
from scipy.spatial import cKDTree

from cortiflow.algorithms.numerics.sampling import transform
from cortiflow.algorithms.surface.mesh import neighbour_mean, vertex_normals
from cortiflow.algorithms.types import Affine, BoolArray, FloatArray, IntArray

_NEAR_MM, _FAR_MM = 2.0, 10.0
_WHOLE_CORTEX = 0.6  # an atlas that labels this share of the vertices is meant to label them all
_OTHER_SIDE = 0.9  # a label with this share of its voxels across the midline is the other hemisphere's
_NORMAL_MM = 4.0  # how much facing another way counts, which keeps opposite banks apart
_MATCHES = 8


def label_vertices(points: FloatArray, cortical: BoolArray, atlas: IntArray, affine: Affine) -> IntArray:
    """The label of the nearest labelled voxel. 0 on the medial wall, and where an atlas of few regions has none."""
    voxels = np.argwhere(atlas > 0)
    values, places = atlas[atlas > 0], transform(affine, voxels.T.astype(float)).T
    names, members = np.unique(values, return_inverse=True)
    across = places[:, 0] * np.median(points[:, 0]) < 0
    own = (np.bincount(members, across, len(names)) < _OTHER_SIDE * np.bincount(members))[members]
    if not (own.any() and cortical.any()):
        return np.zeros(len(points), np.int32)
    distances, nearest = cKDTree(places[own], balanced_tree=False).query(points)
    distances = distances - np.linalg.norm(affine[:3, :3], axis=0).max() / 2
    reach_mm = _FAR_MM if np.mean(distances[cortical] <= _NEAR_MM) >= _WHOLE_CORTEX else _NEAR_MM
    return np.where(cortical & (distances <= reach_mm), values[own][nearest], 0).astype(np.int32)


def corresponding_vertices(
    points: FloatArray, faces: IntArray, standard_points: FloatArray, standard_faces: IntArray
) -> IntArray:
    """For each standard vertex, the few of ours that are nearest and face the same way: (standard, matches)."""
    mean, normals = neighbour_mean(faces), vertex_normals(points, faces)
    for _ in range(5):  # the standard surface is an average, and smoother than any brain
        normals = mean @ normals
    standard = np.hstack([standard_points, _NORMAL_MM * vertex_normals(standard_points, standard_faces)])
    return cKDTree(np.hstack([points, _NORMAL_MM * normals]), balanced_tree=False).query(standard, _MATCHES)[1]


def resample_thickness(thickness: FloatArray, matches: IntArray) -> FloatArray:
    """The mean over each standard vertex's matches; 0 where most of them lie on the medial wall."""
    values = thickness[matches]
    cortical = np.count_nonzero(values, axis=1)
    return np.where(2 * cortical > matches.shape[1], values.sum(axis=1) / np.maximum(cortical, 1), 0)
