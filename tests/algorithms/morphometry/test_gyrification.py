import numpy as np
import pytest

from cortiflow.algorithms.morphometry.gyrification import local_gyrification
from cortiflow.algorithms.surface.mesh import vertex_areas
from cortiflow.template.fsaverage import load_mesh

RADIUS_MM = 50.0


def grooved(depth_mm, where=1.0):
    """A sphere with narrow grooves along its parallels, 10 mm apart."""
    mesh = load_mesh("fsaverage", "L")
    along_mm = RADIUS_MM * np.arccos(mesh.vertices[:, 2].clip(-1, 1))
    radii = RADIUS_MM - where * depth_mm * np.sin(np.pi * along_mm / 10) ** 8
    return mesh.vertices * radii[:, None] + [30, -200, 7], mesh.faces


def test_a_sphere_has_1():
    assert np.abs(local_gyrification(*grooved(0.0)) - 1).max() < 0.02


@pytest.mark.parametrize("depth_mm", [4.0, 10.0])
def test_a_grooved_shell_has_its_area_over_the_spheres(depth_mm):
    vertices, faces = grooved(depth_mm)
    areas = vertex_areas(vertices, faces)
    expected = areas.sum() / (4 * np.pi * RADIUS_MM**2)
    assert expected > 1.25
    assert np.average(local_gyrification(vertices, faces), weights=areas) == pytest.approx(expected, rel=0.03)


def test_the_index_is_local():
    x = load_mesh("fsaverage", "L").vertices[:, 0]
    index = local_gyrification(*grooved(10.0, np.clip(10 * x, 0, 1)))
    assert index[x < -0.9].max() < 1.03
    assert index[x > 0.9].min() > 2
