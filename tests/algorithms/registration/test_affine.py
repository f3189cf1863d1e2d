import numpy as np

from cortiflow.algorithms.conform import conform
from cortiflow.algorithms.numerics.sampling import scaling
from cortiflow.algorithms.registration.affine import register_affine
from cortiflow.algorithms.registration.template_head import template_head
from cortiflow.template import load_template


def test_last_digits_such_as_another_cpu_gives_do_not_reach_the_pose(head):
    image, affine = conform(head.image, head.affine, voxel_mm=2.0)
    model = template_head(load_template())
    exact, nudged = (register_affine(image, scaling(1.0, mm) @ affine, model, "T1w") for mm in (0.0, 1e-13))
    assert np.array_equal(exact, nudged)
