import numpy as np
import pytest

from cortiflow.algorithms.conform import conform, head_intensities
from cortiflow.algorithms.numerics.sampling import grid_points
from cortiflow.algorithms.types import spacing_of
from cortiflow.errors import ScanError


def test_thick_slices_become_cubes_in_the_same_place():
    affine = np.diag([0.8, 1.0, 5.0, 1.0])
    centre = np.reshape([50.0, 47.0, 61.0], (3, 1, 1, 1))
    blob = np.exp(-np.sum((grid_points(affine, (140, 110, 24)) - centre) ** 2, axis=0) / 300)
    image, new_affine = conform(blob, affine)
    assert spacing_of(new_affine) == pytest.approx((1, 1, 1))
    assert max(image.shape) < 100
    found = (grid_points(new_affine, image.shape) * image).sum(axis=(1, 2, 3)) / image.sum()
    assert found == pytest.approx(centre.ravel(), abs=0.05)


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e9, 0), (3, -1000), (1, 500)])
def test_the_intensity_range_does_not_matter(head, scale, shift):
    expected = conform(head.image, head.affine, voxel_mm=2)[0]
    image = conform(head.image.astype(float) * scale + shift, head.affine, voxel_mm=2)[0]
    assert np.abs(image - expected).max() < 1e-4


@pytest.mark.parametrize("value", [0, 7, np.nan])
def test_a_blank_image_is_refused(value):
    with pytest.raises(ScanError, match="blank"):
        conform(np.full((30, 30, 30), value, np.float32), np.eye(4))


def test_grey_air_and_bone_are_blanked_where_fluid_is_darker():
    distance = np.linalg.norm(np.indices((90, 90, 90)) - 45, axis=0)
    signed = np.select([distance < size for size in (10, 24, 28, 30, 35, 39)], [-0.22, 0.28, -0.08, -0.22, 0, 0.5])
    image = head_intensities(2048 + 2000 * (signed + np.random.default_rng(0).normal(0, 0.01, signed.shape)))
    assert np.mean(image[distance > 42] == 0) > 0.99
    assert np.mean(image[np.abs(distance - 32.5) < 0.7] == 0) > 0.9
    assert image[(distance > 11) & (distance < 27)].min() > 0
