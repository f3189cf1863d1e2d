import numpy as np
import pytest
from scipy import ndimage

from cortiflow.algorithms.cortex.topology import correct_topology
from cortiflow.algorithms.surface.crossings import crossing_faces
from cortiflow.algorithms.surface.distance import thickness
from cortiflow.algorithms.surface.marching_cubes import marching_cubes
from cortiflow.algorithms.surface.mesh import neighbour_mean, vertex_areas, vertex_normals, vertex_volumes
from cortiflow.algorithms.surface.untangling import Untangler
from cortiflow.algorithms.surface.voxelise import voxelise
from tests.surfaces import assert_sphere
from validation.support import radii

CENTRE = 19.7


@pytest.fixture(scope="module")
def sphere():
    return marching_cubes(radii(40) - 12)


@pytest.mark.parametrize("seed", range(8))
def test_any_topological_ball_meshes_to_a_sphere(seed):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(24, 24, 24)), 0.1 * seed)
    ball = correct_topology(noise)
    vertices, faces = marching_cubes(np.where(ball, -0.5, 0.5))
    assert ball.sum() > 2000
    assert_sphere(vertices, faces)
    assert np.array_equal(voxelise(vertices, faces, ball.shape), ball)


def test_a_shells_area_volume_and_thickness(sphere):
    inner, faces = sphere
    outer = CENTRE + (inner - CENTRE) * 15 / 12
    assert vertex_areas(inner, faces).sum() == pytest.approx(4 * np.pi * 12**2, rel=0.01)
    assert vertex_volumes(inner, outer, faces).sum() == pytest.approx(4 / 3 * np.pi * (15**3 - 12**3), rel=0.01)
    assert np.sum(vertex_normals(inner, faces) * (inner - CENTRE) / 12, axis=1).min() > 0.98
    assert thickness(inner, outer, faces) == pytest.approx(3, abs=0.05)


def test_thickness_is_to_the_closest_point_and_not_the_linked_vertex(sphere):
    inner, faces = sphere
    twist = np.array([[0.8, -0.6, 0], [0.6, 0.8, 0], [0, 0, 1]])
    assert thickness(inner, CENTRE + (inner - CENTRE) @ twist * 15 / 12, faces) == pytest.approx(3, abs=0.05)


def test_a_crossing_is_found_and_undone(sphere):
    vertices, faces = sphere
    pierced = vertices.copy()
    pierced[0] = CENTRE + 1.2 * (CENTRE - vertices[0])
    assert not crossing_faces(vertices, faces).any()
    assert crossing_faces(pierced, faces)[(faces == 0).any(axis=1)].all()
    assert not crossing_faces(Untangler(pierced, faces, neighbour_mean(faces)).run(), faces).any()
