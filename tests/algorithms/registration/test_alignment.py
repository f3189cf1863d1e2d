import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cortiflow.algorithms.conform import conform
from cortiflow.algorithms.head.model import model_head
from cortiflow.algorithms.numerics.sampling import grid_points, nearest, sample, scaling, transform
from cortiflow.algorithms.registration.alignment import align
from cortiflow.algorithms.registration.cortical import refined_in_cortex
from cortiflow.algorithms.registration.warp import Warp, bounded, jacobian
from cortiflow.algorithms.simulation import simulate_head
from cortiflow.template import load_template
from validation.support import dice, radii


@pytest.mark.parametrize("contrast", ["T1w", "T2w", "PDw"])
def test_the_template_finds_a_tilted_far_off_head(contrast):
    template = load_template()
    head = simulate_head(template, contrast, voxel_mm=2.0)
    move = np.eye(4)
    move[:3, :3], move[:3, 3] = Rotation.from_euler("xyz", (22, 8, -12), degrees=True).as_matrix(), (300, -200, 90)
    image, affine = conform(head.image, move @ head.affine, voxel_mm=2.0)
    start = align(image, affine, template, contrast).template_points(affine @ scaling(2.0), image[::2, ::2, ::2].shape)
    model, pose = model_head(image, np.ones_like(image), affine, start, template.atlas)
    warp = refined_in_cortex(pose.warp, model, affine, template, np.ones(image.shape, bool))
    labels = nearest(head.labels, grid_points(np.linalg.inv(move @ head.affine) @ affine, image.shape))

    def overlap(points):
        return dice(sample(template.tissues[1], transform(np.linalg.inv(template.affine), points)) > 0.5, labels == 2)

    points = warp.template_points(affine, image.shape)
    assert overlap(points) > max(0.85, overlap(pose.warp.template_points(affine, image.shape)) + 0.01)
    assert jacobian(points, affine)[labels > 0].min() > 0.2


def test_a_fold_is_smoothed_away_and_the_rest_is_left():
    affine, field = scaling(2.0), np.zeros((3, 40, 40, 40), np.float32)
    field[0] = 12 * np.exp(-((radii(40) / 3) ** 2))
    places = grid_points(affine, field.shape[1:])
    assert jacobian(places + field, affine).min() == 0
    smooth = bounded(field, affine, 3.0)
    assert jacobian(places + smooth, affine).min() >= 1 / 3
    assert smooth.max() > 4
    assert np.abs(smooth - field)[:, radii(40) > 15].max() < 1e-3


def test_a_warp_that_stretches_sixfold_is_inverted():
    affine, field = scaling(2.0, -40.0), np.zeros((3, 41, 41, 41), np.float32)
    points = grid_points(affine, field.shape[1:])
    field[0] = 5 * np.clip(points[0], -4, 4)
    warp = Warp(scaling(1.1, 3.0), field, affine)
    assert np.abs(warp.into_template(warp.into_scan(points)) - points).max() < 0.02


def test_a_twist_that_keeps_volumes_is_eased_until_it_has_an_inverse():
    affine = scaling(2.0, -40.0)
    points, angle = grid_points(affine, (41, 41, 41)), 2.5 * np.exp(-((radii(41) / 10) ** 2))
    turned = (points[0] + 1j * points[1]) * (np.exp(1j * angle) - 1)
    field = np.array([turned.real, turned.imag, 0 * angle], np.float32)
    assert jacobian(points + field, affine).min() > 0.5
    warp = Warp(np.eye(4), bounded(field, affine), affine)
    assert np.abs(warp.into_template(warp.into_scan(points)) - points).max() < 0.05
