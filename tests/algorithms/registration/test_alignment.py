import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cortiflow.algorithms.conform import conform
from cortiflow.algorithms.numerics.sampling import grid_points, nearest, sample, transform
from cortiflow.algorithms.registration.alignment import align
from cortiflow.algorithms.simulation import simulate_head
from cortiflow.template import load_template
from validation.support import dice


@pytest.mark.parametrize("contrast", ["T1w", "T2w", "PDw"])
def test_the_template_finds_a_tilted_far_off_head(contrast):
    template = load_template()
    head = simulate_head(template, contrast, voxel_mm=2.0)
    move = np.eye(4)
    move[:3, :3], move[:3, 3] = Rotation.from_euler("xyz", (22, 8, -12), degrees=True).as_matrix(), (300, -200, 90)
    image, affine = conform(head.image, move @ head.affine, voxel_mm=2.0)
    points = align(image, affine, template, contrast).template_points(affine, image.shape)
    white = sample(template.tissues[1], transform(np.linalg.inv(template.affine), points))
    labels = nearest(head.labels, grid_points(np.linalg.inv(move @ head.affine) @ affine, image.shape))
    assert dice(white > 0.5, labels == 2) > 0.85
